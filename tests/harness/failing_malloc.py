"""A proxy whose allocations fail when a test says so, and a client that knows which values it may
be given."""

import contextlib
import mmap
import os
import re
import ssl

from .net import wait_until
from .processes import BUILD, Proxy

COUNT, FIRST, END = range(3)
# Unless this is set, each test fails only a few allocations, evenly spread.
EVERY_ALLOCATION = bool(os.environ.get("RINGWAY_EVERY_ALLOCATION"))


class FailingMallocProxy(Proxy):
    def __init__(self, directory, servers, **settings):
        super().__init__(directory, servers, **settings)
        path = self.path.with_suffix(".orders")
        path.write_bytes(bytes(24))
        with open(path, "r+b") as file:
            self.orders = memoryview(mmap.mmap(file.fileno(), 0)).cast("Q")
        self.variables |= {"LD_PRELOAD": str(BUILD / "libfailing_malloc.so"),
                           "FAILING_MALLOC_FILE": str(path),
                           "ASAN_OPTIONS": "verify_asan_link_order=0"}
        self.allocations = 0

    @contextlib.contextmanager
    def failing(self, number, run):
        """Inside the block, `run` allocations fail after `number` have succeeded."""
        start = self.orders[COUNT]
        self.orders[FIRST] = start + number
        self.orders[END] = start + number + run
        try:
            yield
        finally:
            self.orders[END] = 0
            self.allocations = self.orders[COUNT] - start

    def wait_while_failing(self, text):
        """Waits until the log has the text. A failed allocation may cost that line, so after a
        failure it also stops waiting once the proxy has stopped allocating."""
        counts = []

        def is_over():
            counts.append(self.orders[COUNT])
            failed = self.orders[FIRST] < min(counts[-1], self.orders[END])
            return text in self.log() or (failed and counts[-3:] == counts[-1:] * 3)
        self.wait_until(is_over, f"{text!r} in the log")


def for_each_failure(attempt, samples):
    """Calls `attempt(number, run)`, which must fail `run` allocations after the first `number`, and
    return how many allocations were made.

    In the first call none fails. Then each chosen allocation fails alone, and then as the first of
    a long run.
    """
    count = attempt(0, 0)
    assert count > 0
    for run in (1, 40):
        step = 1 if EVERY_ALLOCATION else -(-count // samples)
        for number in range(run % step, count, step):
            print(f"failing {run} after {number} of {count}")
            attempt(number, run)


class Cut(Exception):
    """The connection ended, between two replies or inside one."""


CUTS = (Cut, ConnectionError, ssl.SSLError)


class Ledger:
    """Knows the values that each key may have: the last value that was acknowledged, and any value
    whose write got no answer. A miss is always allowed."""

    def __init__(self, connect, keys):
        self.connect = connect
        self.keys = [key.encode() for key in keys]
        self.readable = {key: set() for key in self.keys}
        self.version = 0
        self.reader = None

    def set(self, key, size=20):
        self.version += 1
        value = (b"%s %d;" % (key, self.version) * size)[:size]
        return (b"set %s 0 0 %d\r\n%s\r\n" % (key, size, value),
                lambda: self._check_write(key, b"STORED", {value}), key, value)

    def delete(self, key):
        return (b"delete %s\r\n" % key,
                lambda: self._check_write(key, b"DELETED|NOT_FOUND", set()), key, None)

    def get(self, *keys):
        return b"get %s\r\n" % b" ".join(keys), lambda: self._check_get(keys), None, None

    def meta_get(self, key):
        return b"mg %s v\r\n" % key, lambda: self._check_meta_get(key), None, None

    def exchange(self, requests):
        """Sends the requests on a new connection. Returns whether every write worked and every read
        hit."""
        outcomes = []
        with contextlib.suppress(*CUTS), self.connect() as client:
            self.reader = client.reader
            client.send(b"".join(request[0] for request in requests))
            for _, check, _, _ in requests:
                outcomes.append(check())
        for _, _, key, value in requests[len(outcomes):]:
            if value:
                self.readable[key].add(value)
        return outcomes == [True] * len(requests)

    def fill(self):
        requests = [self.set(key) for key in self.keys] + [self.get(*self.keys)]
        wait_until(lambda: self.exchange(requests), "every key to be served")

    def read_all(self):
        self.exchange([self.get(*self.keys)])

    def _expect(self, pattern):
        line = self.reader.readline()
        if not line.endswith(b"\n") or line == b"ERROR Too many open connections\r\n":
            raise Cut
        assert (match := re.fullmatch(b"(?:%s)\r\n" % pattern, line)), line
        return match

    def _check_value(self, key, length):
        value = self.reader.read(int(length))
        assert any(known.startswith(value) and len(known) == int(length)
                   for known in self.readable[key]), (key, value[:50])
        self._expect(b"")

    def _check_write(self, key, success, values):
        worked = self._expect(b"(%s)|SERVER_ERROR .*" % success)[1] is not None
        self.readable[key] = values if worked else self.readable[key] | values
        return worked

    def _check_get(self, keys):
        still_open, hits = iter(keys), 0
        while (match := self._expect(rb"VALUE (\S+) 0 (\d+)|END"))[1]:
            assert match[1] in still_open
            self._check_value(match[1], match[2])
            hits += 1
        return hits == len(keys)

    def _check_meta_get(self, key):
        if length := self._expect(rb"VA (\d+)|EN")[1]:
            self._check_value(key, length)
        return bool(length)
