"""Clients that misbehave. They write only keys that no checker reads."""

import contextlib
import random
import socket
import struct
from collections.abc import Callable

LARGE_VALUE = b"set rough:large 0 0 300000 noreply\r\n" + b"x" * 300_000 + b"\r\n"
REQUESTS = [
    b"",
    b"get rou",
    b"set rough:half 0 0 900000\r\n" + b"x" * 50_000,
    b"ms copies:rough 5000\r\nhalf",
    b"set rough:huge 0 0 2000000000\r\n" + b"x" * 10_000,
    b"get rough:large\r\n" * 30,
    b"get" + b" rough:large copies:rough next:rough" * 20 + b"\r\nstats\r\n",
    b"".join(b"set copies:rough:%d 0 0 2 noreply\r\nxy\r\n" % number for number in range(100)),
    b"set " + b"k" * 20_000,
    b"nonsense\r\n" * 50,
    b"\x80\x00\x00\x03",
    b"\x80" + b"\xff" * 40,
]


class RoughClients:
    """Each sends one of REQUESTS and never reads. Most leave at once; the others stay a while."""

    def __init__(self, connect: Callable[[], socket.socket], chooser: random.Random) -> None:
        self.connect = connect
        self.random = chooser
        self.staying: list[socket.socket] = []
        self.count = 0

    def arrive(self) -> None:
        with self.connect() as sock:
            sock.sendall(LARGE_VALUE)
        for request in REQUESTS:
            sock = self.connect()
            self.count += 1
            if self.random.random() < 0.5:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            sock.setblocking(False)
            with contextlib.suppress(BlockingIOError, ConnectionError):
                sock.send(request)
            if self.random.random() < 0.3:
                self.staying.append(sock)
            else:
                sock.close()

    def finish(self) -> None:
        while self.staying:
            self.staying.pop().close()
