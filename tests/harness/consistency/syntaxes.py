"""The three client syntaxes: the bytes of a request, and a strict reading of its reply.

The history tests and the soak both use them. Each syntax has the same three methods, which take
keys and values as bytes and return a Request:

    get(keys)    reads items with their flags, in the form in which a miss gets no reply
    gets(keys)   reads items with their CAS tokens
    write(verb, key, value, flags, token)   a set, add, cas, append, delete, or incr by one

The reply to a read becomes a list with a Hit or None for each key. The proxy answers a read that
failed with a miss, so an error is not accepted there. The reply to a write becomes a Written.
A reply that the request cannot have raises AssertionError.
"""

import re
from collections import namedtuple
from functools import partial

from ..packets import OPCODES, counting, packet, read_response, storing
from .model import ABSENT, DONE, ERROR, REFUSED

# Send `data`. Then `read(connection)` takes the reply from a Connection.
Request = namedtuple("Request", "data read")
# `flags` and `token` are None where the reply does not give them.
Hit = namedtuple("Hit", "value flags token")
# `number` is what an incr returned.
Written = namedtuple("Written", "outcome number", defaults=[None])

# For each verb, the outcome of each reply that it may get in the classic, meta and binary syntax.
# A server error is possible too. So is the number that an incr returns in a text syntax.
Replies = namedtuple("Replies", "classic meta binary")
STORED = Replies(b"STORED", b"HD", 0x00)
NOT_FOUND = Replies(b"NOT_FOUND", b"NF", 0x01)
OUTCOMES = {
    "set": {STORED: DONE},
    "add": {STORED: DONE, Replies(b"NOT_STORED", b"NS", 0x02): REFUSED},
    "cas": {STORED: DONE, NOT_FOUND: ABSENT, Replies(b"EXISTS", b"EX", 0x02): REFUSED},
    "append": {STORED: DONE, Replies(b"NOT_STORED", b"NS", 0x05): ABSENT},
    "delete": {Replies(b"DELETED", b"HD", 0x00): DONE, NOT_FOUND: ABSENT},
    "incr": {NOT_FOUND: ABSENT},
}
TOO_LARGE_STATUS, FIRST_SERVER_ERROR_STATUS = 0x03, 0x82


def outcome_of(verb, syntax, reply):
    allowed = {getattr(replies, syntax): outcome for replies, outcome in OUTCOMES[verb].items()}
    assert reply in allowed, f"a {syntax} {verb} was answered with {reply!r}"
    return allowed[reply]


def outcome_of_line(verb, syntax, line):
    return ERROR if re.fullmatch(b"SERVER_ERROR [ -~]+", line) else outcome_of(verb, syntax, line)


def expect(connection, pattern):
    line = connection.line()
    match = re.fullmatch(pattern, line)
    assert match, f"expected {pattern!r} and read {line[:200]!r}"
    return match


def read_hit(connection, match):
    """Reads the value that follows the line of `match`."""
    numbers = {name: int(digits) for name, digits in match.groupdict().items() if name != "key"}
    return Hit(connection.data(numbers["size"]), numbers.get("flags"), numbers.get("token"))


def read_hits(keys, pattern, end, connection):
    """Reads hits up to the line `end`. They must come in the order of `keys`."""
    hits = [None] * len(keys)
    at = 0
    while key := (match := expect(connection, pattern + b"|" + end))["key"]:
        assert key in keys[at:], f"{key!r} is out of place in the reply to {keys}"
        at = keys.index(key, at) + 1
        hits[at - 1] = read_hit(connection, match)
    return hits


class Classic:
    HIT = rb"VALUE (?P<key>\S+) (?P<flags>\d+) (?P<size>\d+)"

    def get(self, keys):
        return Request(b"get %s\r\n" % b" ".join(keys), partial(read_hits, keys, self.HIT, b"END"))

    def gets(self, keys):
        return Request(b"gets %s\r\n" % b" ".join(keys),
                       partial(read_hits, keys, self.HIT + rb" (?P<token>\d+)", b"END"))

    def write(self, verb, key, value=b"", flags=0, token=None):
        if verb == "delete":
            data = b"delete %s\r\n" % key
        elif verb == "incr":
            data = b"incr %s 1\r\n" % key
        else:
            tail = b" %d" % token if verb == "cas" else b""
            data = b"%s %s %d 0 %d%s\r\n%s\r\n" % (
                verb.encode(), key, flags, len(value), tail, value)
        return Request(data, partial(self._read_written, verb))

    def _read_written(self, verb, connection):
        line = connection.line()
        if verb == "incr" and line.isdigit():
            return Written(DONE, int(line))
        return Written(outcome_of_line(verb, "classic", line))


class Meta:
    MODES = {"set": b"MS", "add": b"ME", "append": b"MA"}

    def get(self, keys):
        hit = rb"VA (?P<size>\d+) k(?P<key>\S+) f(?P<flags>\d+)"
        return Request(b"".join(b"mg %s k f v q\r\n" % key for key in keys) + b"mn\r\n",
                       partial(read_hits, keys, hit, b"MN"))

    def gets(self, keys):
        return Request(b"".join(b"mg %s v c\r\n" % key for key in keys),
                       lambda connection: [self._read_with_token(connection) for _ in keys])

    def write(self, verb, key, value=b"", flags=0, token=None):
        if verb == "delete":
            data = b"md %s\r\n" % key
        elif verb == "incr":
            data = b"ma %s v\r\n" % key
        else:
            tail = b"C%d" % token if verb == "cas" else self.MODES[verb]
            tail += b" F%d" % flags if flags else b""
            data = b"ms %s %d %s\r\n%s\r\n" % (key, len(value), tail, value)
        return Request(data, partial(self._read_written, verb))

    def _read_with_token(self, connection):
        match = expect(connection, rb"VA (?P<size>\d+) c(?P<token>\d+)|EN")
        return read_hit(connection, match) if match["size"] else None

    def _read_written(self, verb, connection):
        line = connection.line()
        if verb == "incr" and (match := re.fullmatch(rb"VA (\d+)", line)):
            return Written(DONE, int(connection.data(int(match[1]))))
        return Written(outcome_of_line(verb, "meta", line))


class Binary:
    def get(self, keys):
        gets = b"".join(packet("getkq", key, opaque=at) for at, key in enumerate(keys))
        return Request(gets + packet("noop"), partial(self._read_hits, keys))

    def gets(self, keys):
        return Request(b"".join(packet("get", key) for key in keys),
                       lambda connection: [self._read_with_token(connection) for _ in keys])

    def write(self, verb, key, value=b"", flags=0, token=None):
        name = "set" if verb == "cas" else verb
        extras = {"set": storing(flags), "add": storing(flags), "incr": counting()}.get(name, b"")
        return Request(packet(name, key, value, extras, cas=token or 0),
                       partial(self._read_written, verb, name))

    def _response(self, connection, *names):
        response = read_response(connection.reader)
        assert response, "the connection ended"
        assert response.opcode in map(OPCODES.get, names), f"expected {names} and read {response}"
        return response

    def _hit(self, response):
        return Hit(response.value, int.from_bytes(response.extras, "big"), response.cas)

    def _read_hits(self, keys, connection):
        hits = [None] * len(keys)
        at = -1
        while True:
            response = self._response(connection, "getkq", "noop")
            assert response.status == 0, f"a read was answered with {response}"
            if response.opcode == OPCODES["noop"]:
                return hits
            assert at < response.opaque < len(keys) and response.key == keys[response.opaque], (
                f"{response.key!r} is out of place in the reply to {keys}")
            at = response.opaque
            hits[at] = self._hit(response)

    def _read_with_token(self, connection):
        response = self._response(connection, "get")
        assert response.status in (0, NOT_FOUND.binary), f"a read was answered with {response}"
        return None if response.status else self._hit(response)

    def _read_written(self, verb, name, connection):
        response = self._response(connection, name)
        if response.status == TOO_LARGE_STATUS or response.status >= FIRST_SERVER_ERROR_STATUS:
            return Written(ERROR)
        if verb == "incr" and response.status == 0:
            return Written(DONE, int.from_bytes(response.value, "big"))
        return Written(outcome_of(verb, "binary", response.status))


SYNTAXES = (Classic(), Meta(), Binary())
