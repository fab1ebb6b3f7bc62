"""How figures are taken: on which cores, and in which order."""

import contextlib
import os
import resource
import statistics
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import workloads
from workloads import Result, Workload

CORES = sorted(os.sched_getaffinity(0))
SERVERS = 4
WARM_UP_SECONDS = 0.1
SPARE_DESCRIPTORS = 500

Trial = Callable[[float], Result]  # runs for that many seconds


@dataclass(frozen=True)
class Plan:
    seconds: float
    rounds: int
    only: list[str]
    output: Path

    def workloads(self, *names: str) -> dict[str, Workload]:
        """Returns the workloads in `names` that the user asked for. No names means all
        workloads."""
        return {name: workloads.WORKLOADS[name] for name in names or workloads.WORKLOADS
                if name in self.only}


@contextlib.contextmanager
def scheduled(cores: list[int], policy: int = os.SCHED_OTHER) -> Iterator[None]:
    """A process that is started inside the block keeps these cores and this policy."""
    cores_before, policy_before = os.sched_getaffinity(0), os.sched_getscheduler(0)
    os.sched_setaffinity(0, cores)
    os.sched_setscheduler(0, policy, os.sched_param(0))
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores_before)
        os.sched_setscheduler(0, policy_before, os.sched_param(0))


def one_core() -> contextlib.AbstractContextManager[None]:
    """Runs everything on one core under SCHED_BATCH. A process that wakes preempts no other, so a
    proxy finds full queues, as a saturated proxy does."""
    return scheduled(CORES[-1:], os.SCHED_BATCH)


def allow_descriptors(sockets: int) -> None:
    needed = sockets + SPARE_DESCRIPTORS
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most < needed:
        raise SystemExit(f"this part needs {needed} descriptors, but `ulimit -Hn` is {most}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def trial(target: Any, workload: Workload) -> Trial:
    return lambda seconds: workloads.run(target, workload, seconds)


def take_turns(plan: Plan, trials: Mapping[str, Trial]) -> dict[str, list[Result]]:
    """Every round runs each trial, so that a noisy period affects all trials alike."""
    for each in trials.values():
        each(WARM_UP_SECONDS)
    results: dict[str, list[Result]] = {name: [] for name in trials}
    for _ in range(plan.rounds):
        for name, each in trials.items():
            results[name].append(each(plan.seconds))
    return results


def race(plan: Plan, targets: dict[str, Any], workload: Workload) -> dict[str, list[Result]]:
    for target in targets.values():
        workloads.fill(target, workload)
    return take_turns(plan, {name: trial(target, workload) for name, target in targets.items()})


def medians(results: dict[str, list[Result]], figure: str) -> dict[str, float]:
    return {name: statistics.median(getattr(result, figure) for result in rounds)
            for name, rounds in results.items()}
