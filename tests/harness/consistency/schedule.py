"""What happens to the fleet while a workload runs. An event is any function of no arguments."""

import collections
import random
import time

from .checker import by_key
from .workload import RARE_KEYS

# `weights` has the weight of each server, or 0 for a server that is left out.
Ring = collections.namedtuple("Ring", "weights dialect", defaults=["ketama"])
Leftover = collections.namedtuple("Leftover", "key value returned_at")

THREE, FOUR, TWO = Ring((1, 1, 1, 0)), Ring((1, 1, 1, 1)), Ring((0, 1, 1, 0))
OTHERS = Ring((0, 1, 1, 1))
REWEIGHTED, OTHER_DIALECT = Ring((3, 1, 1, 0)), Ring((1, 1, 1, 0), "twemproxy")
RINGS = (THREE, FOUR, TWO, OTHERS, REWEIGHTED, OTHER_DIALECT)
UNTIL_TOLD = "1h"


def play(workload, events, operations_between=700):
    for event in events:
        workload.advance(operations_between)
        event()
    workload.advance(operations_between)


def random_rings(seed, count, after=THREE):
    chooser = random.Random(seed)
    for _ in range(count):
        after = chooser.choice([ring for ring in RINGS if ring != after])
        yield after


class ChangingProxy:
    """A proxy that starts with the ring THREE. With the default `handoff`, a handoff window ends
    only when `end_window` is called."""

    def __init__(self, fleet, servers, handoff=UNTIL_TOLD, pool="", proxy=""):
        self.servers, self.handoff, self.pool = servers, handoff, pool
        self.ring = THREE
        self.changes = 0
        self.awaits_end = False
        self.losses = []
        self.leftovers = []
        self.owners_by_ring = {}
        self.proxy = fleet.proxy(proxy=f"threads = 3\n{proxy}", **self.settings(handoff))

    def settings(self, handoff):
        return {"servers": [f"{server} weight={weight} name=server-{at}" for at, (server, weight)
                            in enumerate(zip(self.servers, self.ring.weights)) if weight],
                "pool": f"dialect = {self.ring.dialect}\nhandoff = {handoff}\n{self.pool}"}

    def change(self, ring):
        self.ring = ring
        self.changes += 1
        self.awaits_end = self.handoff == UNTIL_TOLD
        since = len(self.proxy.log())
        if "is put off" in self.proxy.reload(**self.settings(self.handoff)):
            # On a busy machine, a working server can miss the first probe's short timeout.
            self.proxy.wait_until(lambda: "is now in force" in self.proxy.log()[since:], "the ring")

    def end_window(self):
        start = time.monotonic()
        self.proxy.reload(**self.settings("1ms"))
        self.proxy.wait_for_log("handoff from ring", self.changes)
        self.losses.append((start, time.monotonic()))
        self.awaits_end = False

    def owners(self):
        if self.ring not in self.owners_by_ring:
            self.owners_by_ring[self.ring] = self.proxy.locate(RARE_KEYS)
        return self.owners_by_ring[self.ring]

    def change_noting_leftovers(self, ring):
        """Changes the ring, and notes the leftovers: items that already lie on the server which now
        gains their key. Call it only when no window is open."""
        owners = self.owners()
        held = {}
        for server in self.servers:
            with server.connect() as connection:
                held[server.address] = connection.get_many(
                    [key for key in RARE_KEYS if owners[key] != server.address])
        self.change(ring)
        now = time.monotonic()
        self.leftovers += [Leftover(key, held[owner][key].decode(), now) for key, owner
                           in self.owners().items() if key in held[owner]]

    def count_temptations(self, operations):
        """Counts the leftovers that the proxy could have served by mistake: they were out of date
        when their key came back, and the next operation on the key was a get."""
        histories = by_key(operations)
        count = 0
        for key, value, returned_at in self.leftovers:
            following = next(each for each in histories[key].operations if each.end > returned_at)
            count += following.verb == "get" and histories[key].is_outdated(value, returned_at)
        return count
