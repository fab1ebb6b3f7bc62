"""A pool of 1,000 servers of which only a few run, and keys that belong to those few."""

import contextlib
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stage
import workloads

SERVERS = 1000
KEYS = 5000
CANDIDATES_AT_ONCE = 250000


@contextlib.contextmanager
def server_lines(running: list[Any]) -> Iterator[list[str]]:
    """Yields the server lines, with the running servers first. The ports of the other servers stay
    bound, so that nobody can listen there."""
    with contextlib.ExitStack() as stack:
        closed = [stack.enter_context(socket.socket()) for _ in range(SERVERS - len(running))]
        for sock in closed:
            sock.bind(("127.0.0.1", 0))
        yield stage.named(running + [f"127.0.0.1:{sock.getsockname()[1]}" for sock in closed])


def locate(path: Path, keys: str) -> list[str]:
    """Returns a line for each key, with the key and its server."""
    ended = stage.processes.ringway("locate", "-c", path, stdin=keys)
    if ended.returncode != 0:
        raise SystemExit(f"ringway locate failed: {ended.stderr}")
    return str(ended.stdout).splitlines()


def keys_of(running: list[Any], path: Path) -> str:
    """Returns keys that belong to the running servers. With ketama these keys stay where they are
    when any of the other servers are left out of the file."""
    endings = tuple(f"\t{server}" for server in running)
    keys: list[str] = []
    first = 0
    while len(keys) < KEYS:
        lines = locate(path, workloads.make_keys(range(first, first + CANDIDATES_AT_ONCE)))
        found = [line.partition("\t")[0] for line in lines if line.endswith(endings)]
        if not found:
            raise SystemExit("ringway locate gives no keys to the running servers")
        keys += found
        first += CANDIDATES_AT_ONCE
    return "".join(f"{key}\n" for key in keys[:KEYS])
