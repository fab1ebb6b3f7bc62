"""System calls and allocations for a request, on connections that are already warm."""

import contextlib
import signal
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import method
import peers
import stage
import tables
import workloads

CALLS_NAMED = 4


@contextlib.contextmanager
def counting_calls(proxy: Any, counts: Counter[str]) -> Iterator[None]:
    summary = proxy.path.with_suffix(".strace")
    command = ["strace", "--follow-forks", "--summary-only", "--summary-columns=name,calls",
               f"--output={summary}", f"--attach={proxy.popen.pid}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as tracer:
        try:
            assert tracer.stderr
            if " attached" not in (line := tracer.stderr.readline()):
                raise SystemExit(f"strace cannot trace the proxy: {line}")
            yield
        finally:
            tracer.send_signal(signal.SIGINT)
            tracer.communicate()
    for name, calls in map(str.split, summary.read_text().splitlines()):
        if calls.isdigit() and name != "total":
            counts[name] = int(calls)


@contextlib.contextmanager
def counting_allocations(path: Path, counts: Counter[str]) -> Iterator[None]:
    before = int.from_bytes(path.read_bytes(), sys.byteorder) if path.exists() else 0
    if before == 0:
        raise SystemExit("the counter saw no allocation at start-up; is the binary a static one?")
    yield
    counts["allocations"] = int.from_bytes(path.read_bytes(), sys.byteorder) - before


def measure(plan: method.Plan) -> Iterator[str]:
    yield tables.head("workload", "system calls", "the most frequent", "allocations", "in all")
    for name, workload in plan.workloads().items():
        calls: Counter[str] = Counter()
        memory: Counter[str] = Counter()
        with method.one_core(), stage.fleet() as fleet:
            path = fleet.directory / "allocations"
            proxy = peers.start_ringway(
                fleet, stage.named(fleet.servers(method.SERVERS)), ALLOCATIONS_FILE=str(path),
                LD_PRELOAD=str(stage.processes.BUILD / "bench-allocations.so"))
            workloads.fill(proxy, workload)
            # These are separate runs, because tracing slows the proxy down.
            plain, traced = (
                workloads.run_warm(proxy, workload, 2 * plan.seconds, observer).requests
                for observer in (counting_allocations(path, memory), counting_calls(proxy, calls)))
        yield tables.row(name, f"{calls.total() / traced:.3f}",
                         ", ".join(f"`{call}` {count / traced:.3f}"
                                   for call, count in calls.most_common(CALLS_NAMED)),
                         f"{memory.total() / plain:.4f}",
                         f"{memory.total():,} in {plain:,} requests")
