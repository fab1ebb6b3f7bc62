"""Operations in each of the three syntaxes.

A request is a list of operations: several gets, or one of anything else. `encode` gives its bytes,
and `read` fills in the outcomes from the reply.
"""

from ..packets import counting, packet, read_response, storing
from .model import ABSENT, DONE, ERROR, REFUSED


def payload(operation):
    return f",{operation.argument}" if operation.verb == "append" else operation.argument


def outcome_of_line(operation, line):
    word = line.split(b" ")[0]
    if word in (b"NOT_STORED", b"NS"):
        return REFUSED if operation.verb == "add" else ABSENT
    return {b"STORED": DONE, b"DELETED": DONE, b"HD": DONE, b"VA": DONE,
            b"NOT_FOUND": ABSENT, b"NF": ABSENT, b"EN": ABSENT,
            b"EXISTS": REFUSED, b"EX": REFUSED, b"SERVER_ERROR": ERROR}[word]


class Classic:
    def encode(self, request):
        first = request[0]
        if first.verb == "get":
            verb = "gets" if len(request) % 2 else "get"
            return f"{verb} {' '.join(each.key for each in request)}\r\n".encode()
        if first.verb in ("delete", "incr"):
            return f"{first.verb} {first.key}{' 1' * (first.verb == 'incr')}\r\n".encode()
        token = f" {first.token}" if first.verb == "cas" else ""
        value = payload(first)
        return f"{first.verb} {first.key} 0 0 {len(value)}{token}\r\n{value}\r\n".encode()

    def read(self, connection, request):
        first = request[0]
        if first.verb == "get":
            hits = {key.decode(): rest for key, *rest in connection.values()}
            for each in request:
                each.outcome = DONE if each.key in hits else ABSENT
                if each.key in hits:
                    value, numbers = hits.pop(each.key)
                    each.seen, each.token = value.decode(), numbers[2] if numbers[2:] else None
            assert not hits, f"nobody asked for {hits}"
        elif (line := connection.line()).isdigit():
            first.outcome, first.seen = DONE, line.decode()
        else:
            first.outcome = outcome_of_line(first, line)


class Meta:
    def encode(self, request):
        return "".join(map(self.command, request)).encode()

    def command(self, operation):
        if operation.argument is None:
            form = {"get": "mg {} v c", "delete": "md {}", "incr": "ma {} v"}[operation.verb]
            return form.format(operation.key) + "\r\n"
        mode = {"set": "MS", "add": "ME", "append": "MA", "cas": f"C{operation.token}"}
        value = payload(operation)
        return f"ms {operation.key} {len(value)} {mode[operation.verb]}\r\n{value}\r\n"

    def read(self, connection, request):
        for each in request:
            line = connection.line()
            if line.startswith(b"VA "):
                _, length, *flags = line.split()
                each.seen = connection.data(int(length)).decode()
                each.token = int(flags[0][1:]) if flags else None
            each.outcome = outcome_of_line(each, line)


class Binary:
    def encode(self, request):
        first = request[0]
        if len(request) > 1:
            return b"".join(packet("getkq", each.key, opaque=at)
                            for at, each in enumerate(request)) + packet("noop")
        extras = {"set": storing(), "add": storing(), "cas": storing(), "incr": counting()}
        return packet("set" if first.verb == "cas" else first.verb, first.key, payload(first) or "",
                      extras.get(first.verb, b""), cas=first.token or 0)

    def read(self, connection, request):
        if len(request) == 1:
            self.take(request[0], self.response(connection))
            return
        answers = {}
        while (response := self.response(connection)).key or response.status:
            answers[response.opaque] = response
        for at, each in enumerate(request):
            each.outcome = ABSENT
            if at in answers:
                self.take(each, answers[at])

    def response(self, connection):
        response = read_response(connection.reader)
        assert response, "the connection ended"
        return response

    def take(self, operation, response):
        operation.outcome = {0: DONE, 1: ABSENT, 2: REFUSED, 5: ABSENT}.get(response.status, ERROR)
        if operation.outcome == DONE and operation.verb == "get":
            operation.seen, operation.token = response.value.decode(), response.cas
        elif operation.outcome == DONE and operation.verb == "incr":
            operation.seen = str(int.from_bytes(response.value, "big"))


SYNTAXES = (Classic(), Meta(), Binary())
