"""CPU time for a request, and peak memory, with everything on one core."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import method
import peers
import stage
import svg
import tables


def peak_mib(process: Any) -> float:
    lines = Path(f"/proc/{process.popen.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM:")) / 1024


def measure(plan: method.Plan) -> Iterator[str]:
    yield tables.head("workload", "clients × depth", "ringway", "twemproxy", "twemproxy ÷ ringway",
                      "memcached itself, direct", "peak memory, ringway", "twemproxy")
    costs = {}
    for name, workload in plan.workloads().items():
        with method.one_core(), stage.fleet() as fleet:
            proxies = peers.start_both(fleet, fleet.servers(method.SERVERS))
            results = method.race(plan, proxies | {"memcached": fleet.memcached()}, workload)
            peaks = [peak_mib(proxy) for proxy in proxies.values()]
        costs[name] = method.medians(results, "cpu_us")
        ours, theirs, direct = costs[name].values()
        yield tables.row(name, f"{workload.clients} × {workload.depth}", f"{ours:.2f} µs",
                         f"{theirs:.2f} µs", f"{theirs / ours:.2f}", f"{direct:.2f} µs",
                         *(f"{peak:.1f} MiB" for peak in peaks))
    plot = svg.bars("CPU time for a request; each workload has its own scale", "µs", costs)
    (plan.output / "race.svg").write_text(plot, encoding="utf-8")
