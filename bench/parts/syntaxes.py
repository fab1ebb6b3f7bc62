"""CPU time for a get in each syntax, and its ratio to a classic one."""

from collections.abc import Iterator
from dataclasses import replace

import method
import peers
import stage
import tables
import workloads

TITLES = {"classic": "classic", "meta": "`mg v`", "meta-flags": "`mg v f t k O`",
          "binary": "binary"}


def measure(plan: method.Plan) -> Iterator[str]:
    yield tables.head("workload, gets only", *TITLES.values())
    for name, workload in plan.workloads("single", "conns", "pipeline", "multiget").items():
        with method.one_core(), stage.fleet() as fleet:
            proxy = peers.start_ringway(fleet, stage.named(fleet.servers(method.SERVERS)))
            workloads.fill(proxy, workload)
            results = method.take_turns(plan, {
                syntax: method.trial(proxy, replace(workload, syntax=syntax, set_percent=0))
                for syntax in TITLES})
        classic, *others = method.medians(results, "cpu_us").values()
        yield tables.row(name, f"{classic:.2f} µs",
                         *(f"{cost:.2f} µs ({cost / classic:.2f})" for cost in others))
