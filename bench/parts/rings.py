"""How long a large ring takes to build, and what reloading one does to latency."""

import re
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

import crowd
import method
import peers
import stage
import tables
import workloads
from workloads import Result, Workload

SIZES = (method.SERVERS, 1000, 10000)
RELOAD_PAUSE_SECONDS = 0.1


def locate_ms(path: Path) -> float:
    start = time.perf_counter()
    crowd.locate(path, "key\n")
    return 1000 * (time.perf_counter() - start)


def measure_building(plan: method.Plan) -> Iterator[str]:
    """`ringway locate` reads the file and builds the ring, and connects to nothing."""
    yield tables.head("servers", "`ringway locate` of one key", f"more than with {SIZES[0]}")
    with stage.fleet() as fleet:
        paths = [fleet.directory / f"{size}.ini" for size in SIZES]
        for size, path in zip(SIZES, paths):
            path.write_text("[pool]\n" + "".join(
                f"server = 127.1.{number // 250}.{number % 250 + 1}\n" for number in range(size)))
        rounds = [[locate_ms(path) for path in paths] for _ in range(plan.rounds)]
    times = [statistics.median(column) for column in zip(*rounds)]
    for size, ms in zip(SIZES, times):
        yield tables.row(f"{size:,}", f"{ms:.0f} ms", f"{ms - times[0]:.0f} ms")


class Reloader:
    """Each reload removes one more of the servers that have none of the load's keys. None is put
    back, because the proxy would wait for it to answer."""

    def __init__(self, proxy: Any, lines: list[str]) -> None:
        self.proxy = proxy
        self.lines = lines
        self.reloads = 0
        self.reload_ms: list[float] = []

    def reload(self) -> None:
        first_kept = method.SERVERS + self.reloads + 1
        start = time.perf_counter()
        log = self.proxy.reload(servers=self.lines[:method.SERVERS] + self.lines[first_kept:])
        self.reload_ms.append(1000 * (time.perf_counter() - start))
        self.reloads += 1
        if not re.search(r"server \S+ removed", log):
            raise SystemExit(f"a reload did not change the ring:\n{log}")

    def trial(self, target: Any, workload: Workload) -> method.Trial:
        def run(seconds: float) -> Result:
            with ThreadPoolExecutor(1) as executor:
                load = executor.submit(workloads.run, target, workload, seconds)
                while not wait([load], RELOAD_PAUSE_SECONDS).done:
                    self.reload()
                return load.result()
        return run


def measure_reloading(plan: method.Plan) -> Iterator[str]:
    """No process is pinned to a core, because a reload would then share that core with the worker.

    A reload also competes with the load for the cores. Reloading a second proxy, which has no load,
    shows how much of the latency comes from that alone.
    """
    method.allow_descriptors(crowd.SERVERS)
    yield tables.head(f"workload, {crowd.SERVERS:,} servers", "p99", "while another proxy reloads",
                      "while this one does", "reloads", "each took")
    with stage.fleet() as fleet:
        servers = fleet.servers(method.SERVERS)
        with crowd.server_lines(servers) as lines:
            steady, changing = (peers.start_ringway(fleet, lines) for _ in range(2))
            keys = crowd.keys_of(servers, steady.path)
            reloader = Reloader(changing, lines)
            for name, shape in plan.workloads("single", "conns").items():
                workload = replace(shape, keys=keys)
                workloads.fill(steady, workload)
                reloader.reload_ms.clear()
                results = method.take_turns(plan, {"quiet": method.trial(steady, workload),
                                                   "beside": reloader.trial(steady, workload),
                                                   "own": reloader.trial(changing, workload)})
                if not reloader.reload_ms:
                    raise SystemExit("the rounds were too short for a reload; raise --seconds")
                if crowd.locate(steady.path, keys) != crowd.locate(changing.path, keys):
                    raise SystemExit("a reload has moved keys of the load")
                usual, *others = method.medians(results, "p99_us").values()
                cells = [f"{p99:,.0f} µs ({p99 / usual - 1:+.0%})" for p99 in others]
                yield tables.row(name, f"{usual:,.0f} µs", *cells, str(len(reloader.reload_ms)),
                                 f"{statistics.median(reloader.reload_ms):.0f} ms")


def measure(plan: method.Plan) -> Iterator[str]:
    yield from measure_building(plan)
    yield ""
    yield from measure_reloading(plan)
