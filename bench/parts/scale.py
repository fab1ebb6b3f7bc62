"""What idle clients, and servers that get no key, add to the CPU time for a request."""

import contextlib
import socket
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import crowd
import method
import peers
import stage
import tables

IDLE_CLIENTS = 10000
# Closing with a reset leaves no ports in TIME_WAIT.
NO_LINGER = struct.pack("ii", 1, 0)


@contextlib.contextmanager
def idle_clients(proxy: Any) -> Iterator[None]:
    """Holds idle connections open. Each has had one request answered."""
    with contextlib.ExitStack() as stack:
        for _ in range(IDLE_CLIENTS):
            client = stack.enter_context(proxy.connect())
            client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, NO_LINGER)
            if (answer := client.ask("get absent")) != b"END":
                raise SystemExit(f"an idle client's get was answered with {answer!r}")
        yield
        with proxy.connect() as client:
            if int(client.stats()["curr_connections"]) <= IDLE_CLIENTS:
                raise SystemExit("the proxy has closed some of the idle clients")


def measure(plan: method.Plan) -> Iterator[str]:
    method.allow_descriptors(IDLE_CLIENTS + crowd.SERVERS)
    yield tables.head("workload", f"{method.SERVERS} servers", f"{IDLE_CLIENTS:,} idle clients",
                      f"{crowd.SERVERS:,} servers")
    with method.one_core(), stage.fleet() as fleet:
        servers = fleet.servers(method.SERVERS)
        with crowd.server_lines(servers) as lines:
            proxies = {"plain": peers.start_ringway(fleet, stage.named(servers)),
                       "clients": peers.start_ringway(fleet, stage.named(servers)),
                       "servers": peers.start_ringway(fleet, lines)}
            keys = crowd.keys_of(servers, proxies["servers"].path)
            with idle_clients(proxies["clients"]):
                for name, workload in plan.workloads("conns", "pipeline").items():
                    results = method.race(plan, proxies, replace(workload, keys=keys))
                    plain, *others = method.medians(results, "cpu_us").values()
                    yield tables.row(name, f"{plain:.2f} µs", *(
                        f"{cost:.2f} µs ({cost / plain - 1:+.1%})" for cost in others))
