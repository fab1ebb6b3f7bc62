#!/usr/bin/python3
"""Counts what goes wrong when two proxies in front of one fleet do not change rings together.

It runs the history test's clients through both proxies. The clients contend for 16 keys as fast as
they can, so the figures are those of a bad case.
"""

import argparse
import collections
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import stage

checker = stage.harness("consistency.checker")
history = stage.harness("consistency.model")
schedule = stage.harness("consistency.schedule")
workloads = stage.harness("consistency.workload")

Period = tuple[float, float]
PHASES = ("rings disagree", "afterwards")
ROWS = ("operations", "errors", checker.STALE, checker.MISS, checker.LOST, checker.DOUBLED,
        checker.TWO_HOLDERS, checker.INVENTED)


def change_both(proxies: list[Any], ring: Any, gap_seconds: float) -> Period:
    """Changes the ring of both proxies. Returns the period in which their rings may have
    differed."""
    start = time.monotonic()
    with ThreadPoolExecutor() as executor:
        first = executor.submit(proxies[0].change, ring)
        time.sleep(gap_seconds)
        proxies[1].change(ring)
        first.result()
    return start, time.monotonic()


def record(fleet: Any, gap_seconds: float, seed: int) -> tuple[list[Any], list[Period]]:
    servers = fleet.servers(4)
    workloads.spread_cas_counters(servers)
    proxies = [schedule.ChangingProxy(fleet, servers, pool="timeout = 30s") for _ in range(2)]
    workload = fleet.own(workloads.Workload([each.proxy.address for each in proxies], seed))
    periods = []
    for ring in (schedule.FOUR, schedule.THREE, schedule.REWEIGHTED, schedule.THREE):
        periods.append(change_both(proxies, ring, gap_seconds))
        time.sleep(1)
    return workload.stop(), periods


def tally(operations: list[Any], periods: list[Period]) -> collections.Counter[tuple[str, str]]:
    """Counts the faults in each phase. A fault belongs to the phase in which a client saw it, which
    can be later than the phase that caused it."""
    disagreement = checker.Periods(periods)
    entries = [("operations", each) for each in operations]
    entries += [("errors", each) for each in operations if each.outcome == history.ERROR]
    entries += checker.check(operations)
    return collections.Counter(
        (row, PHASES[0] if disagreement.overlap(each.start, each.end) else PHASES[1])
        for row, each in entries if each.end >= periods[0][0])


def measure(gap_seconds: float, seed: int) -> None:
    with stage.fleet() as fleet:
        operations, periods = record(fleet, gap_seconds, seed)
    counts = tally(operations, periods)
    print(f"{len(periods)} changes, reloads {gap_seconds:g} s apart, seed {seed}")
    print(f"{'':20}" + "".join(f"{phase:>16}" for phase in PHASES))
    for row in ROWS:
        print(f"{row:20}" + "".join(f"{counts[row, phase]:16}" for phase in PHASES))
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gap", type=float, nargs="+", default=[1, 0], metavar="SECONDS",
                        help="time between the two reloads; a run for each (default: 1 0)")
    parser.add_argument("--seed", type=int, default=1)
    arguments = stage.parse_arguments(parser)
    if min(arguments.gap) < 0:
        parser.error("a gap cannot be negative")
    for gap_seconds in arguments.gap:
        measure(gap_seconds, arguments.seed)


if __name__ == "__main__":
    main()
