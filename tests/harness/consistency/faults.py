"""Outages during a recorded history. Each waits until the log shows that the proxy has noticed
it."""

import collections
import contextlib
import random
import time

from .relay import REPLIES, REQUESTS, Relay
from .schedule import ChangingProxy, random_rings
from .workload import Workload, raise_cas_counter

BOTH_WAYS = (REQUESTS, REPLIES)
OPERATIONS_BETWEEN = 300


class Node:
    """A server as the proxy reaches it: either directly, so that it can refuse connections, or
    through a relay."""

    def __init__(self, fleet, index, relayed):
        self.index = index
        self.server = fleet.memcached()
        self.relay = fleet.own(Relay(self.server.address)) if relayed else None
        self.address = (self.relay or self.server).address
        self.outages = 0
        self.leave_low_tokens()

    def __str__(self):
        return self.address

    def leave_low_tokens(self):
        """Raises the server's CAS counter, so that only a server that has just restarted issues the
        lowest CAS numbers."""
        raise_cas_counter(self.server, self.index + 1)


class Stage:
    """Four servers, a proxy and a workload. Each fault is a context manager, and has healed when
    its block ends."""

    def __init__(self, fleet, seed, pool):
        self.random = random.Random(seed)
        self.nodes = [Node(fleet, index, relayed=index % 2) for index in range(4)]
        self.changing = ChangingProxy(fleet, self.nodes, pool=pool)
        self.proxy = self.changing.proxy
        self.rings = random_rings(seed, 1000)
        self.workload = fleet.own(Workload([self.proxy.address], seed, hot_share=0.02))
        self.failing = set()
        self.met = collections.Counter()
        # For each fault, the period from its start until the proxy noticed it.
        self.onsets = []

    def advance(self):
        self.workload.advance(OPERATIONS_BETWEEN)

    def read_all(self):
        self.workload.visitor.visit_all("get")

    def write_all(self):
        self.workload.visitor.visit_all("set")

    def change_ring(self):
        """Skips the rings that add a failing server, because the proxy would put those off."""
        present = self.changing.ring
        absent = [node.index for node in self.failing if not present.weights[node.index]]
        self.changing.change(next(ring for ring in self.rings if ring != present
                                  and not any(ring.weights[index] for index in absent)))

    def choose(self, relayed=False):
        """Returns a working server on the ring. It picks one with the fewest outages, because the
        proxy is slow to take back a server that flaps."""
        nodes = [node for node, weight in zip(self.nodes, self.changing.ring.weights)
                 if weight and node not in self.failing and (node.relay or not relayed)]
        return min(nodes, key=lambda node: (node.outages, self.random.random()))

    def is_down(self, node):
        log = self.proxy.log()
        return log.rfind(f"server {node} is down") > log.rfind(f"server {node} is up")

    def has_timed_out(self, node, since):
        return f"server {node}: timed out" in self.proxy.log()[since:]

    def await_up(self, node):
        self.proxy.wait_until(lambda: not self.is_down(node), f"{node} to be up")

    @contextlib.contextmanager
    def fault(self, kind, node, strike, mend, brief=False):
        """`strike` starts the fault, and `mend` ends it. A `brief` fault lasts only until the first
        timeout, so the server may not have been marked down."""
        self.await_up(node)
        since, start = len(self.proxy.log()), time.monotonic()
        self.failing.add(node)
        strike()
        self.proxy.wait_until(
            lambda: self.is_down(node) or brief and self.has_timed_out(node, since),
            f"the proxy to notice that {node} is {kind}")
        self.onsets.append((start, time.monotonic()))
        node.outages += not brief
        yield node
        mend()
        self.failing.remove(node)
        # The proxy stops probing a server that it no longer uses, so put this one on the ring.
        while not self.changing.ring.weights[node.index]:
            self.change_ring()
        self.await_up(node)
        self.met[kind] += 1

    @contextlib.contextmanager
    def killed(self, node=None):
        node = node or self.choose()
        with self.fault("killed", node, node.server.kill, node.server.start):
            yield node
        self.advance()
        node.leave_low_tokens()

    def stopped(self, node=None, brief=False):
        node = node or self.choose()
        return self.fault("stopped", node, node.server.pause, node.server.resume, brief)

    def cut_off(self, ending, directions=None, brief=False):
        """`ending` names the method of the relay that ends the cut."""
        node = self.choose(relayed=True)
        directions = directions or self.random.choice([[REQUESTS], [REPLIES], BOTH_WAYS])
        return self.fault("cut off", node, lambda: node.relay.cut(*directions),
                          getattr(node.relay, ending), brief)

    def restart_at_once(self):
        node = self.choose()
        start = time.monotonic()
        node.server.kill()
        node.server.start()
        self.onsets.append((start, time.monotonic()))
        self.proxy.wait_until(lambda: node.server.stat("cmd_set"), f"the proxy to use {node} again")
        self.advance()
        self.await_up(node)
        node.leave_low_tokens()
        self.met["restarted"] += 1
