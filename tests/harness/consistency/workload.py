"""Concurrent clients that record all they do. The seed fixes their choices, not their timing."""

import itertools
import os
import random
import threading
import time
from dataclasses import dataclass

from ..net import Connection, wait_until
from .model import (ABSENT, COUNTER_STRIDE, DONE, STORES, Operation, is_counter, is_lock, padded,
                    unpadded)
from .syntaxes import SYNTAXES

SEED = int(os.environ.get("HISTORY_SEED", 1))
ROUNDS = int(os.environ.get("HISTORY_ROUNDS", 1))
# The verbs for each kind of key, in their proportions.
VERBS = {"value": ["get"] * 4 + ["set"] * 3 + ["cas"] * 2 + ["add", "delete"],
         "counter": ["incr"] * 8 + ["get"] * 3 + ["set"],
         "list": ["append"] * 6 + ["get"] * 4 + ["set"],
         "lock": ["add"]}
BUSY_KEYS = [f"{kind}:busy{number}" for kind in VERBS for number in range(4)]
# These keys are often untouched for a whole handoff window, and so become leftovers.
RARE_KEYS = [f"{kind}:rare{number}" for kind, count in
             (("value", 400), ("counter", 100), ("list", 100)) for number in range(count)]
RARE_SHARE = 0.35
HOT_KEY, HOT_READS = BUSY_KEYS[0], 40
# The share of a pipelining client's steps that stay on one key.
ONE_KEY_SHARE = 0.3


@dataclass
class Items:
    """What a workload stores."""
    busy_keys: tuple = tuple(BUSY_KEYS)  # a key that is listed twice is used twice as often
    rare_keys: tuple = tuple(RARE_KEYS)
    prefix: str = ""  # is sent before each key, and left out of the history
    paddings: tuple = (0,)  # each value but a counter gets one of these sizes, in bytes
    visited_at_once: int = 1000

    def __post_init__(self):
        self.keys = list(dict.fromkeys([*self.busy_keys, *self.rare_keys]))
        # The rare keys that stay in use while the others rest. On a slow machine windows last
        # longer, so chance alone would leave too few rare keys untouched.
        self.restless_keys = [key for at, key in enumerate(self.rare_keys) if at % 4]


def raise_cas_counter(server, gaps):
    with server.connect() as connection:
        connection.send(b"set spread 0 0 0 noreply\r\n\r\n" * (gaps * 30000))
        connection.ask("delete spread")


def spread_cas_counters(servers):
    """Moves the servers' CAS counters far apart.

    Servers issue the same CAS numbers. With a release of the proxy that passes them on unchanged, a
    token from before a move can match another value. This keeps that out of a benchmark's history.
    """
    for index, server in enumerate(servers):
        raise_cas_counter(server, index)


def encode(syntax, request, prefix):
    """A request is a list of operations: several gets, or one operation of any other verb."""
    first = request[0]
    keys = [(prefix + each.key).encode() for each in request]
    if first.verb == "get":
        # Both forms of a read get used, and a single get has the token that a cas will need.
        return syntax.gets(keys) if len(keys) % 2 else syntax.get(keys)
    value = padded(first.argument or "")
    return syntax.write(first.verb, keys[0], b"," + value if first.verb == "append" else value,
                        token=first.token)


def record(request, reply):
    """Fills in the outcomes of a request's operations."""
    first = request[0]
    if first.verb == "get":
        for each, hit in zip(request, reply, strict=True):
            each.outcome = DONE if hit else ABSENT
            if hit:
                each.seen, each.token = unpadded(hit.value), hit.token
    else:
        first.outcome = reply.outcome
        if reply.number is not None:
            first.seen = str(reply.number)


class Client:
    def __init__(self, address, number, seed, serials, resting, items, hot_share=0):
        self.address, self.items = address, items
        self.connection = Connection(address)
        self.syntax = SYNTAXES[number % len(SYNTAXES)]
        self.depth = 6 if number // len(SYNTAXES) % 2 else 1
        self.name = f"{type(self.syntax).__name__}-{number}"
        self.random = random.Random(f"{seed} {number}")
        self.serials = serials
        self.resting = resting
        self.hot_share = hot_share
        self.positions = itertools.count()
        self.operations = []
        self.follow_ups = []

    def operation(self, verb, key, **fields):
        if verb in STORES or verb == "append":
            serial = next(self.serials)
            fields["argument"] = str(serial * COUNTER_STRIDE) if is_counter(key) else f"w{serial}"
        if verb in STORES and not is_counter(key) and any(self.items.paddings):
            fields["argument"] += f"+{self.random.choice(self.items.paddings)}"
        return Operation(verb, key, client=self.name, address=self.address, **fields)

    def choose_key(self):
        rare = self.items.restless_keys if self.resting() else self.items.rare_keys
        is_rare = self.random.random() < RARE_SHARE
        return self.random.choice(rare if is_rare else self.items.busy_keys)

    def choose_request(self, key=None):
        """Returns a request, and whether a cas is to follow it."""
        if self.follow_ups:
            return [self.follow_ups.pop()], False
        if self.random.random() < 0.05:
            keys = dict.fromkeys(self.choose_key() for _ in range(6))
            return [self.operation("get", key) for key in keys], False
        key = key or self.choose_key()
        verb = self.random.choice(VERBS[key.partition(":")[0]])
        return [self.operation("get" if verb == "cas" else verb, key)], verb == "cas"

    def exchange(self, requests):
        encoded = [encode(self.syntax, request, self.items.prefix) for request in requests]
        start = time.monotonic()
        self.connection.send(b"".join(each.data for each in encoded))
        for request, (_, read) in zip(requests, encoded):
            record(request, read(self.connection))
            end = time.monotonic()
            for each in request:
                each.start, each.end, each.position = start, end, next(self.positions)
            self.operations += request

    def hot_reads(self):
        return [[self.operation("get", HOT_KEY)] for _ in range(HOT_READS)]

    def step(self):
        if self.random.random() < self.hot_share:
            self.exchange(self.hot_reads())
        key = self.choose_key() if self.random.random() < ONE_KEY_SHARE else None
        chosen = [self.choose_request(key) for _ in range(self.random.randint(1, self.depth))]
        self.exchange([request for request, _ in chosen])
        for (first, *_), swaps in chosen:
            if first.outcome == DONE and swaps:
                self.follow_ups.append(
                    self.operation("cas", first.key, token=first.token, seen=first.seen))
            elif first.verb == "cas" and first.outcome != DONE:
                first.seen = None
            elif first.outcome == DONE and first.verb == "add" and is_lock(first.key):
                self.follow_ups.append(self.operation("delete", first.key))

    def visit_all(self, verb):
        keys = [key for key in self.items.keys if not is_lock(key)]
        count = self.items.visited_at_once
        for at in range(0, len(keys), count):
            self.exchange([[self.operation(verb, key)] for key in keys[at:at + count]])


class Workload:
    """Stores every key, then runs clients until `stop`.

    Each address gets `clients` connections. Six cover each syntax with and without pipelining.
    While `resting()` is true, some rare keys are left alone. `hot_share` of the steps start with a
    run of reads of HOT_KEY. `visitor` is one more client, for use in the caller's own thread.
    """

    def __init__(self, addresses, seed, clients=6, resting=lambda: False, hot_share=0,
                 items=Items()):
        shared = seed, itertools.count(1), resting, items
        self.items = items
        self.clients = [Client(address, at * clients + number, *shared, hot_share)
                        for at, address in enumerate(addresses) for number in range(clients)]
        self.visitor = Client(addresses[0], len(self.clients), *shared)
        self.stopping = False
        self.failures = []
        self.visitor.visit_all("set")
        self.threads = [threading.Thread(target=self.run, args=[each]) for each in self.clients]
        for thread in self.threads:
            thread.start()

    def run(self, client):
        try:
            while not self.stopping:
                client.step()
        except Exception as failure:
            self.failures.append(failure)

    def count(self):
        if self.failures:
            raise self.failures[0]
        return sum(len(client.operations) for client in self.clients)

    def advance(self, operations):
        """Waits for that many more operations. Counting operations and not time gives a slow
        machine the same kind of history."""
        goal = self.count() + operations
        wait_until(lambda: self.count() >= goal, "the clients to get on")

    def await_commands_under_way(self):
        now = time.monotonic()
        wait_until(lambda: self.count() and all(
            client.operations and client.operations[-1].start > now for client in self.clients),
            "every client to get on")

    def join(self):
        self.stopping = True
        for thread in self.threads:
            thread.join()

    def stop(self):
        """Reads every key once more, and returns the history."""
        self.join()
        self.count()
        self.visitor.visit_all("get")
        return [each for client in [self.visitor, *self.clients] for each in client.operations]

    def finish(self):
        self.join()
        for client in [self.visitor, *self.clients]:
            client.connection.close()
