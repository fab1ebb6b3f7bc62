"""Throughput and p99, with the proxy on one core and the load and the servers on another."""

from collections.abc import Iterator

import method
import peers
import stage
import tables


def measure(plan: method.Plan) -> Iterator[str]:
    if len(method.CORES) < 2:
        yield "Not measured: it takes two cores."
        return
    yield tables.head("workload", "requests/s, ringway", "twemproxy", "ringway ÷ twemproxy",
                      "direct", "p99, ringway", "twemproxy", "ringway ÷ twemproxy", "direct")
    for name, workload in plan.workloads().items():
        with method.scheduled(method.CORES[-1:]), stage.fleet() as fleet:
            servers = fleet.servers(method.SERVERS)
            with method.scheduled(method.CORES[:1]):
                proxies = peers.start_both(fleet, servers)
            results = method.race(plan, proxies | {"direct": fleet.memcached()}, workload)
        cells = []
        for figure, unit in (("per_second", ""), ("p99_us", " µs")):
            ours, theirs, direct = method.medians(results, figure).values()
            cells += [f"{ours:,.0f}{unit}", f"{theirs:,.0f}{unit}", f"{ours / theirs:.2f}",
                      f"{direct:,.0f}{unit}"]
        yield tables.row(name, *cells)
