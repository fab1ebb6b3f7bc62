"""A server that corrupts its first reply at one offset, and the syntaxes in which clients ask
it."""

import collections
import re

from .packets import packet, read_response
from .scripted import ScriptedServer
from .tokens import token_offset

Item = collections.namedtuple("Item", "key flags value cas")

# What each fault does to the reply from that offset on. The server then closes the connection,
# unless the fault is "stall".
FAULTS = {
    "close": lambda rest: b"",
    "stall": lambda rest: b"",
    "change": lambda rest: bytes([rest[0] ^ 2]) + rest[1:],
    "drop": lambda rest: rest[1:],
}


class Classic:
    """Each of `names` is a list for one client, with the suffixes of that client's keys."""

    def __init__(self, *names, gives_cas=False):
        self.names = names
        self.gives_cas = gives_cas
        self.reply_bytes = len(self.reply([self.item(b"00:" + name) for name in sum(names, [])]))

    def item(self, key):
        """The value holds a line end, so that a reply with a corrupted length can still be well
        formed."""
        return Item(key, b"7", key[-1:] + b"\r\n", b"4" if self.gives_cas else b"")

    def reply(self, items):
        return b"".join(b"VALUE %s %s %d%s\r\n%s\r\n" % (
            item.key, item.flags, len(item.value), item.cas and b" " + item.cas, item.value)
            for item in items) + b"END\r\n"

    def request(self, keys):
        return b"%s %s\r\n" % (b"gets" if self.gives_cas else b"get", b" ".join(keys))

    def keys_in(self, line):
        return line.split()[1:]

    def read(self, client, keys):
        return [Item(key, b"%d" % numbers[0], value, b"".join(b"%d" % cas for cas in numbers[2:]))
                for key, value, numbers in client.values()]


class Binary(Classic):
    def request(self, keys):
        return packet("getk", *keys)

    def read(self, client, keys):
        response = read_response(client.reader)
        assert response.status in (0, 1)
        flags = b"%d" % int.from_bytes(response.extras, "big")
        hit = Item(response.key, flags, response.value, b"%d" % response.cas)
        return [] if response.status else [hit]


class Meta(Classic):
    """An item's `flags` is all that follows the length, because the proxy passes that on
    unchanged."""

    def item(self, key):
        return Item(key, b"f7", key[-3:], b"")

    def reply(self, items):
        return b"".join(b"VA %d %s\r\n%s\r\n" % (len(item.value), item.flags, item.value)
                        for item in items)

    def request(self, keys):
        return b"mg %s v f\r\n" % keys[0]

    def keys_in(self, line):
        return line.split()[1:2]

    def read(self, client, keys):
        if (line := client.line()) == b"EN":
            return []
        length, flags = re.fullmatch(rb"VA (\d+) (.*)", line).groups()
        return [Item(keys[0], flags, client.data(int(length)), b"")]


ASKINGS = {
    "get": Classic([b"one"]),
    "joined": Classic([b"one", b"two"], [b"six"]),
    "gets": Classic([b"one"], gives_cas=True),
    "binary": Binary([b"one"], gives_cas=True),
    "meta": Meta([b"one"]),
}


class Case:
    def __init__(self, asking, fault, offset):
        self.asking = asking
        self.fault = fault
        self.offset = offset
        self.prefix = b"%02d:" % offset
        self.keys_of_clients = [[self.prefix + name for name in own] for own in asking.names]
        self.spoiled_keys = self.spoiled_reply = None
        self.server = ScriptedServer(self.script)

    def truth(self, keys):
        return [self.asking.item(key) for key in keys]

    def read(self, client, keys):
        """Returns the client's hits, with the server's CAS in place of each token."""
        return [hit._replace(cas=hit.cas and b"%d" % (int(hit.cas) - token_offset(self.server)))
                for hit in self.asking.read(client, keys)]

    def script(self, sock):
        with sock.makefile("rb") as lines:
            for line in lines:
                if line == b"version\r\n":
                    sock.sendall(b"VERSION 1.6.18\r\n")
                    continue
                keys = self.asking.keys_in(line)
                reply = self.asking.reply(self.truth(keys))
                if self.spoiled_keys:
                    sock.sendall(reply)
                    continue
                self.spoiled_reply = reply[:self.offset] + FAULTS[self.fault](reply[self.offset:])
                self.spoiled_keys = keys
                sock.sendall(self.spoiled_reply)
                if self.fault == "stall":
                    lines.read()
                return

    def may_give(self, item):
        """Returns whether the proxy may give this item to a client. It may give the true item. It
        may also give one with other flags, value or CAS, if the corrupted reply is exactly what an
        honest server with that item would have sent."""
        return item == self.asking.item(item.key) or self.spoiled_reply == self.asking.reply(
            item if key == item.key else self.asking.item(key) for key in self.spoiled_keys)
