"""Runs the proxy for a long time under reloads, server kills and clients that come and go.

Each round changes the ring, kills a server and starts it again, in a random order, while rough
clients arrive; then the load rests, and a sample is taken. It fails on a wrong byte, an old value
or a well-behaved client that is cut off, and if memory or descriptors grow.
"""

import argparse
import random
import signal
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import stage
from checker import Checker, Fault
from growth import Sample, floors, grown
from rough import RoughClients
from stage import net

http = stage.harness("http")
syntaxes = stage.harness("consistency.syntaxes")

SERVERS = 5
STEP_SECONDS = 2.5
# Long enough for the proxy to give back the memory that it keeps spare.
REST_SECONDS = 4.5
FEWEST_ROUNDS = 4
# A pool keeps up to 64 earlier rings. With the default points, their memory would look like a leak.
POINTS = "points = 16"
# The pools besides the default one, which has no such settings. Each name is also a key prefix.
POOLS = {"copies": "replicas = 2\nhot_cache = 100ms\nsweep = on", "next": "failover = next"}


class Soak:
    def __init__(self, fleet: Any, seed: int) -> None:
        self.random = random.Random(seed)
        self.servers = fleet.servers(SERVERS)
        self.proxy = fleet.proxy(**self._choose_ring(), admin=True)
        connect = partial(net.connect, self.proxy.address)
        self.rough = fleet.own(RoughClients(connect, self.random))
        prefixes = ["", *(f"{name}:" for name in POOLS)]
        self.checkers = [Checker(f"{type(syntax).__name__.lower()}-{kind}", syntax,
                                 self.proxy.address, prefixes, kind == "churning", seed)
                         for syntax in syntaxes.SYNTAXES for kind in ("steady", "churning")]
        for checker in self.checkers:
            checker.start()
            fleet.own(checker)

    def _choose_ring(self) -> dict[str, Any]:
        members = self.random.sample(self.servers, self.random.randint(3, SERVERS))
        lines = [f"{server} weight={self.random.randint(1, 3)}" for server in members]
        handoff = self.random.choice(["4s", "15s", "15s", "off"])
        servers = "".join(f"server = {line}\n" for line in lines)
        return {"servers": lines, "pool": f"{POINTS}\nhandoff = {handoff}\n" + "".join(
            f"[pool {name}]\nprefix = {name}:\n{POINTS}\nhandoff = 15s\n{servers}{settings}\n"
            for name, settings in POOLS.items())}

    def _raise_faults(self) -> None:
        if not self.proxy.running:
            raise Fault(f"the proxy ended with the status {self.proxy.popen.returncode}")
        for checker in self.checkers:
            if checker.fault:
                raise Fault(checker.fault)

    def play_round(self) -> None:
        hits = [checker.counts["hits"] for checker in self.checkers]
        victim = self.random.choice(self.servers)
        steps = [victim.kill, victim.start]
        steps.insert(self.random.randint(0, 2), lambda: self.proxy.reload(**self._choose_ring()))
        for step in steps:
            self.rough.arrive()
            step()
            time.sleep(STEP_SECONDS)
            self._raise_faults()
        self.rough.finish()
        for checker, before in zip(self.checkers, hits):
            if checker.counts["hits"] == before:
                raise Fault(f"{checker.name} had no hit in a whole round")

    def sample_at_rest(self) -> Sample:
        for checker in self.checkers:
            checker.resting = True
        time.sleep(REST_SECONDS)
        self._raise_faults()
        descriptors = len(list(Path(f"/proc/{self.proxy.popen.pid}/fd").iterdir()))
        pressure = stage.harness("pressure")  # importing it reads the binary that --ringway names
        sample = Sample(pressure.resident_bytes(self.proxy) // 1024,
                        int(http.Metrics(self.proxy).sum("buffer_bytes")) // 1024, descriptors)
        for checker in self.checkers:
            checker.resting = False
        return sample

    def counts(self) -> Counter[str]:
        return sum((checker.counts for checker in self.checkers), Counter())

    def check_service(self) -> None:
        for checker in self.checkers:
            checker.finish()
        self._raise_faults()
        for checker in self.checkers:
            net.wait_until(checker.serves_every_key, f"{checker.name} to be served in full")


def print_row(*cells: object) -> None:
    print("".join(f"{cell:>14}" for cell in cells), flush=True)


def run(soak: Soak, seconds: float) -> None:
    columns = ("hits", "misses", "writes", "failed")
    print_row("seconds", *Sample._fields, *columns)
    samples: list[Sample] = []
    start = time.monotonic()
    while time.monotonic() - start < seconds or len(samples) < FEWEST_ROUNDS:
        soak.play_round()
        samples.append(soak.sample_at_rest())
        counts = soak.counts()
        print_row(round(time.monotonic() - start), *samples[-1], *map(counts.__getitem__, columns))
    soak.check_service()
    early, late = floors(samples)
    print_row("least, early", *early)
    print_row("least, late", *late)
    if names := grown(early, late):
        raise Fault(f"growth of {', '.join(names)}")
    print(f"Passed: {len(samples)} reloads and kills, {soak.counts()['connects']} reconnections, "
          f"{soak.rough.count} rough clients, {soak.counts()['hits']} values checked")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("minutes", type=float, nargs="?", default=20, metavar="MINUTES",
                        help="20 unless given")
    parser.add_argument("--seed", type=int, default=1, help="of the faults and the requests")
    arguments = stage.parse_arguments(parser)
    if not 0 < arguments.minutes <= 1440:
        parser.error("MINUTES must be above 0 and at most 1440")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with stage.fleet() as fleet:
        try:
            soak = Soak(fleet, arguments.seed)
            try:
                run(soak, 60 * arguments.minutes)
            except (Fault, AssertionError, OSError) as error:
                print("The end of the proxy's log:", *soak.proxy.log().splitlines()[-40:], sep="\n")
                raise SystemExit(f"soak: failed: {error}") from None
        except KeyboardInterrupt:
            raise SystemExit("soak: interrupted") from None


if __name__ == "__main__":
    main()
