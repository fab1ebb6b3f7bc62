"""The proxies that are measured, each with one thread and MD5 ketama."""

from typing import Any

import stage


def start_ringway(fleet: Any, lines: list[str], **variables: str) -> Any:
    proxy = fleet.own(stage.processes.Proxy(fleet.directory, lines, proxy="threads = 1"))
    proxy.variables = variables
    return proxy.start()


def start_twemproxy(fleet: Any, servers: list[Any]) -> Any:
    port = stage.net.free_port()
    address = f"127.0.0.1:{port}"
    path = fleet.directory / f"twemproxy-{port}.yml"
    settings = {"listen": address, "distribution": "ketama", "hash": "md5", "timeout": 1000,
                "servers": ""}
    lines = ["bench:", *(f"  {name}: {value}" for name, value in settings.items()),
             *(f"    - {server}:1 cache-{number}" for number, server in enumerate(servers, 1))]
    path.write_text("\n".join(lines) + "\n")
    command = ["nutcracker", "--conf-file", path, "--stats-addr", "127.0.0.1",
               "--stats-port", stage.net.free_port()]
    proxy = fleet.own(stage.processes.Process(command, path.with_suffix(".log")))
    proxy.port = port
    proxy.launch()
    proxy.wait_until(lambda: stage.net.accepts(address), "twemproxy to listen")
    return proxy


def start_both(fleet: Any, servers: list[Any]) -> dict[str, Any]:
    return {"ringway": start_ringway(fleet, stage.named(servers)),
            "twemproxy": start_twemproxy(fleet, servers)}
