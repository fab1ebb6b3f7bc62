"""Ports, waiting, and a connection that shows the bytes."""

import fcntl
import os
import random
import socket
import tempfile
import time

PATIENCE_SECONDS = 20
_reservations = []


def free_port():
    """Returns a port that stays reserved for this test, even while its server is down.

    The port lies below the range that the kernel gives to outgoing connections. A lock file keeps
    concurrent test runs from picking it too.
    """
    chooser = random.SystemRandom()
    while True:
        port = chooser.randrange(12000, 32000)
        lock = open(os.path.join(tempfile.gettempdir(), f"ringway-port-{os.getuid()}-{port}"), "w")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            lock.close()
            continue
        _reservations.append(lock)
        return port


def release_ports():
    while _reservations:
        with _reservations.pop() as lock:
            if os.path.exists(lock.name):
                os.unlink(lock.name)


def wait_until(condition, what, seconds=PATIENCE_SECONDS):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


def connect(address):
    """`address` is written as in the configuration file."""
    if address.startswith("/"):
        sock = socket.socket(socket.AF_UNIX)
        sock.settimeout(PATIENCE_SECONDS)
        try:
            sock.connect(address)
        except OSError:
            sock.close()
            raise
        return sock
    host, _, port = address.rpartition(":")
    sock = socket.create_connection((host.strip("[]"), int(port)), PATIENCE_SECONDS)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return sock


def accepts(address):
    try:
        connect(address).close()
    except OSError:
        return False
    return True


def as_bytes(text):
    return text if isinstance(text, bytes) else str(text).encode()


class Connection:
    """A text-protocol client. It takes str or bytes, and returns bytes."""

    def __init__(self, address, tls=None):
        """`tls` is an ssl.SSLContext; the certificate must be for localhost."""
        self.socket = connect(address)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self.reader = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.reader.close()
        self.socket.close()

    def send(self, data):
        self.socket.sendall(as_bytes(data))

    def line(self):
        """Returns the next line, without its line end."""
        line = self.reader.readline()
        assert line.endswith(b"\r\n"), f"the connection ended after {line!r}"
        return line[:-2]

    def data(self, length):
        """Reads a value and the line end that follows it. Returns the value."""
        data = self.reader.read(length + 2)
        assert len(data) == length + 2 and data.endswith(b"\r\n")
        return data[:-2]

    def rest(self):
        """Reads until the other side closes the connection."""
        return self.reader.read()

    def ask(self, command):
        """Sends a line and returns the one line that answers it."""
        self.send(as_bytes(command) + b"\r\n")
        return self.line()

    def values(self):
        """Reads up to END. Returns (key, value, the numbers on the VALUE line) for each hit."""
        hits = []
        while (line := self.line()) != b"END":
            word, key, *numbers = line.split(b" ")
            assert word == b"VALUE", line
            numbers = [int(number) for number in numbers]
            hits.append((key, self.data(numbers[1]), numbers))
        return hits

    def store(self, key, value, verb="set", flags=0, expiry=0, tail=""):
        value = as_bytes(value)
        numbers = f" {flags} {expiry} {len(value)} {tail}".rstrip()
        return self.ask(as_bytes(verb) + b" " + as_bytes(key) + as_bytes(numbers) + b"\r\n" + value)

    def get_many(self, keys):
        """Returns the hits of one multi-get. Each key stays str or bytes, as it was given."""
        by_bytes = {as_bytes(key): key for key in keys}
        self.send(b"get " + b" ".join(by_bytes) + b"\r\n")
        return {by_bytes[key]: value for key, value, _ in self.values()}

    def get(self, key):
        return self.get_many([key]).get(key)

    def fill(self, keys):
        """Stores each key with value_of(key), and returns what get_many should then give."""
        keys = list(keys)
        for start in range(0, len(keys), 500):
            batch = keys[start:start + 500]
            self.send(b"".join(
                b"set %s 0 0 %d\r\n%s\r\n" % (as_bytes(key), len(value_of(key)), value_of(key))
                for key in batch))
            assert [self.line() for _ in batch] == [b"STORED"] * len(batch)
        return {key: value_of(key) for key in keys}

    def await_turn(self):
        """Returns when this client's worker has read what its other clients have sent so far."""
        for _ in range(2):  # the worker may read the first one ahead of the other clients
            assert self.ask("version").startswith(b"VERSION")

    def stats(self, report=""):
        self.send(f"stats {report}\r\n")
        pairs = (line.decode().split(" ", 2)[1:] for line in iter(self.line, b"END"))
        return dict(pairs)


def value_of(key):
    return b"value of " + as_bytes(key)


def numbered_keys(count, prefix="key:"):
    return [f"{prefix}{number}" for number in range(count)]
