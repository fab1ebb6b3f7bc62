"""A check on `race`: the shape of `conns`, with libmemcached's memcaslap as the load."""

import re
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import method
import peers
import stage
import tables
from workloads import WORKLOADS

SHAPE = WORKLOADS["conns"]
# memcaslap's clock counts whole seconds, so a round is a number of requests.
REQUESTS_FOR_A_SECOND = 60000
PROFILE = (f"key\n24 24 1\nvalue\n{SHAPE.value_bytes} {SHAPE.value_bytes} 1\n"
           f"cmd\n0 {SHAPE.set_percent / 100}\n1 {1 - SHAPE.set_percent / 100}\n")


def cpu_us(proxy: Any, profile: Path, requests: int) -> float:
    command = ["memcaslap", f"--servers=127.0.0.1:{proxy.port}", "--threads=1", "--verify=1.0",
               f"--concurrency={SHAPE.clients}", f"--execute_number={requests}",
               f"--cfg_cmd={profile}"]
    before = stage.cpu_seconds(proxy)
    ended = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                           errors="replace", timeout=60 + requests / 1000)
    spent = stage.cpu_seconds(proxy) - before
    counts = {name: int(count) for name, count in re.findall(r"(?m)^(\w+): (\d+)$", ended.stdout)}
    faults = [counts.get(name) for name in ("get_misses", "verify_misses", "verify_failed")]
    if ended.returncode != 0 or faults != [0, 0, 0] or not counts.get("cmd_get") \
            or "ERROR" in ended.stdout:
        raise SystemExit(f"a fault, so no figure counts: {proxy.command[0]} under memcaslap\n"
                         f"{ended.stdout[-2000:]}")
    return 1e6 * spent / (counts["cmd_get"] + counts["cmd_set"])


def measure(plan: method.Plan) -> Iterator[str]:
    yield tables.head("load", "ringway", "twemproxy", "twemproxy ÷ ringway")
    requests = max(round(plan.seconds * REQUESTS_FOR_A_SECOND), 100 * SHAPE.clients)
    with method.one_core(), stage.fleet() as fleet:
        proxies = peers.start_both(fleet, fleet.servers(method.SERVERS))
        profile = fleet.directory / "memcaslap.cnf"
        profile.write_text(PROFILE)
        rounds = [[cpu_us(proxy, profile, requests) for proxy in proxies.values()]
                  for _ in range(plan.rounds)]
    ours, theirs = (statistics.median(column) for column in zip(*rounds))
    yield tables.row(f"memcaslap, {SHAPE.clients} × 1", f"{ours:.2f} µs", f"{theirs:.2f} µs",
                     f"{theirs / ours:.2f}")
