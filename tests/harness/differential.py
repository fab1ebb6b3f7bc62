"""Sends the same pipeline to one memcached and to the proxy, and compares their answers."""

import contextlib
import io
import itertools
import random
import re
import socket
import threading

from .net import connect
from .packets import OPCODES, read_response
from .pipelines import Binary, Text
from .versions import has

# Errors that memcached's new parser words differently from the old parser, and so from the proxy.
# A line that matches a pattern is compared as the text beside the pattern.
REWORDED = {
    rb"ERROR": b"CLIENT_ERROR bad command line format",
    rb"CLIENT_ERROR (invalid flag|duplicate flag|error decoding key|bad token in command line "
    rb"format)": b"CLIENT_ERROR invalid or duplicate flag",
}


def play(address, data, chooser):
    """Sends `data` in random pieces, shuts down the sending side, and returns all that comes
    back."""
    cuts = sorted(chooser.randrange(len(data)) for _ in range(chooser.choice([0, 5, 200])))
    with connect(address) as sock:
        def send():
            for start, end in itertools.pairwise([0, *cuts, len(data)]):
                sock.sendall(data[start:end])
            with contextlib.suppress(OSError):  # the last command may have closed it
                sock.shutdown(socket.SHUT_WR)

        sender = threading.Thread(target=send)
        sender.start()
        answer = b"".join(iter(lambda: sock.recv(1 << 16), b""))
        sender.join()
    return answer


def comparable_text(answer):
    """Returns the lines without what may differ: CAS tokens, times, a counter's padding and the
    version."""
    if not has("old parser"):
        for pattern, text in REWORDED.items():
            answer = re.sub(rb"(?m)^%s(?=\r$)" % pattern, text, answer)
    answer = re.sub(rb"(?m)^(VALUE [^ ]+ \d+ \d+) \d+\r$", rb"\1 TOKEN\r", answer)
    answer = re.sub(rb"(?m)^((?:VA|HD|NS|EX|NF)\b.* c)[1-9]\d*", rb"\1TOKEN", answer)
    answer = re.sub(rb"(?m)^((?:VA|HD)\b.* t)\d+", rb"\1TIME", answer)
    answer = re.sub(rb"(?m)^(ME [^ ]+) .*\r$", rb"\1\r", answer)
    answer = re.sub(rb"(?m)^(VALUE s\d+:n\d \d+) \d+\r\n(\d+) *\r$", rb"\1 \2\r", answer)
    return re.sub(rb"VERSION 1\.6\.\d+\S*", b"VERSION", answer).split(b"\r\n")


def comparable_packet(response):
    value = b"" if response.opcode == OPCODES["version"] else response.value
    return response._replace(cas=response.cas > 0, value=re.sub(rb"^(\d+) +$", rb"\1", value))


def comparable_packets(answer):
    reader = io.BytesIO(answer)
    return [comparable_packet(response) for response in iter(lambda: read_response(reader), None)]


class Sound(Text):
    """Text commands that make no stale item and no placeholder, which a handoff does not move."""

    def meta_flags(self, letters):
        left_out = "I" if "J" in letters else "INR"
        return super().meta_flags([letter for letter in letters if letter not in left_out])


SYNTAXES = {
    "classic": (lambda *arguments: Sound(*arguments).classic, comparable_text),
    "meta": (lambda *arguments: Sound(*arguments).meta, comparable_text),
    "binary": (lambda *arguments: Binary(*arguments).request, comparable_packets),
}


def pipeline(syntax, chooser):
    """Returns a few commands on each of many keys, so that most commands are the first on their key
    since the ring changed."""
    makers = [SYNTAXES[syntax][0](chooser, b"s%d:" % group) for group in range(12)]
    return b"".join(chooser.choice(makers)() for _ in range(400))


def compare(reference, proxy, syntax, seed):
    chooser = random.Random(seed)
    data = pipeline(syntax, chooser)
    expected, answer = (SYNTAXES[syntax][1](play(target.address, data, chooser))
                        for target in (reference, proxy))
    assert answer == expected, f"seed {seed}"
