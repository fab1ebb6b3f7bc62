"""A well-behaved client that checks every byte that it is given.

No other client writes its keys, so it knows which versions of a key may still be read: the last
version that was acknowledged, and those whose writes have failed since. An item's flags hold its
version, and its value is computed from the key and the version.
"""

import hashlib
import random
import threading
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import stage
from stage import net

model = stage.harness("consistency.model")

KEYS_IN_EACH_POOL = 200
LONGEST_PIPELINE = 16
LONGEST_MULTIGET = 12
PAUSE_SECONDS = 0.015

# A request of harness/consistency/syntaxes.py, and the check of its reply.
Step = tuple[Any, Callable[[Any], None]]


class Fault(Exception):
    """The proxy did something that it must never do."""


def value_of(key: bytes, version: int) -> bytes:
    stream = hashlib.shake_128(b"%s %d" % (key, version))
    draw = int.from_bytes(stream.digest(8), "big")
    longest = 500_000 if draw % 500 == 0 else 20_000 if draw % 20 == 0 else 400
    return stream.digest((draw >> 16) % longest)


class Checker(threading.Thread):
    """With `churns`, it reconnects every few pipelines. Otherwise it keeps one connection."""

    def __init__(self, name: str, syntax: Any, address: str, prefixes: list[str], churns: bool,
                 seed: int) -> None:
        super().__init__(name=name, daemon=True)
        self.syntax = syntax
        self.open = partial(net.Connection, address)
        self.connection = self.open()
        self.churns = churns
        self.random = random.Random(f"{name} {seed}")
        self.keys = [f"{prefix}{name}:{number}".encode()
                     for number in range(KEYS_IN_EACH_POOL) for prefix in prefixes]
        self.hot_keys = self.keys[:len(prefixes)]
        self.readable: dict[bytes, set[int]] = {key: set() for key in self.keys}
        self.version = 0
        self.counts = Counter(dict.fromkeys(("hits", "misses", "writes", "failed", "connects"), 0))
        self.fault: str | None = None
        self.resting = False
        self.stopping = threading.Event()

    def run(self) -> None:
        try:
            while not self.stopping.wait(PAUSE_SECONDS):
                if self.resting:
                    continue
                self._exchange([self._choose()
                                for _ in range(self.random.randint(1, LONGEST_PIPELINE))])
                if self.churns and self.random.random() < 0.3:
                    self.connection.close()
                    self.connection = self.open()
                    self.counts["connects"] += 1
        except Exception as error:
            self.fault = f"{self.name}: {type(error).__name__}: {error}"

    def finish(self) -> None:
        self.stopping.set()
        self.join()
        self.connection.close()

    def serves_every_key(self) -> bool:
        """Returns whether every key can be stored and read. Call it only after the thread has
        ended."""
        before = self.counts.copy()
        self.connection = self.open()
        for key in self.keys:
            self._exchange([self._set(key), self._get([key])])
        self.connection.close()
        return self.counts["hits"] - before["hits"] == len(self.keys)

    def _exchange(self, steps: list[Step]) -> None:
        self.connection.send(b"".join(request.data for request, _ in steps))
        for request, check in steps:
            check(request.read(self.connection))

    def _pick_key(self) -> bytes:
        return self.random.choice(self.hot_keys if self.random.random() < 0.3 else self.keys)

    def _choose(self) -> Step:
        draw = self.random.random()
        if draw < 0.25:
            return self._set(self._pick_key())
        if draw < 0.28:
            key = self._pick_key()
            return self.syntax.write("delete", key), partial(self._note_write, key)
        count = 1 if draw < 0.8 else self.random.randint(2, LONGEST_MULTIGET)
        return self._get([self._pick_key() for _ in range(count)])

    def _set(self, key: bytes) -> Step:
        self.version += 1
        return (self.syntax.write("set", key, value_of(key, self.version), flags=self.version),
                partial(self._check_set, key, self.version))

    def _get(self, keys: list[bytes]) -> Step:
        return self.syntax.get(keys), partial(self._check_get, keys)

    def _note_write(self, key: bytes, written: Any) -> None:
        acknowledged = written.outcome != model.ERROR
        self.counts["writes" if acknowledged else "failed"] += 1
        if acknowledged:
            self.readable[key].clear()

    def _check_set(self, key: bytes, version: int, written: Any) -> None:
        self._note_write(key, written)
        self.readable[key].add(version)

    def _check_get(self, keys: list[bytes], reply: list[Any]) -> None:
        hits = [(key, hit) for key, hit in zip(keys, reply, strict=True) if hit]
        for key, hit in hits:
            if hit.value != value_of(key, hit.flags):
                raise Fault(f"a wrong byte in version {hit.flags} of {key!r}")
            if hit.flags not in self.readable[key]:
                raise Fault(f"the old version {hit.flags} of {key!r}, where only "
                            f"{sorted(self.readable[key])} may be read")
        self.counts.update(hits=len(hits), misses=len(keys) - len(hits))
