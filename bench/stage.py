"""What every script here starts with: its command line, and a fleet on loopback."""

import argparse
import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))


def harness(name: str) -> Any:
    """Imports a module of the tests' harness. It has no annotations, so it is hidden from mypy."""
    return import_module(f"harness.{name}")


net = harness("net")
processes = harness("processes")


def parse_arguments(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Adds --ringway, and makes that the binary which every fleet starts."""
    parser.add_argument("--ringway", type=Path, default=processes.RINGWAY, metavar="BINARY",
                        help="the program to measure (default: %(default)s)")
    arguments = parser.parse_args()
    if not (arguments.ringway.is_file() and os.access(arguments.ringway, os.X_OK)):
        parser.error(f"{arguments.ringway} is no program; build it, or name one with --ringway")
    processes.RINGWAY = arguments.ringway.resolve()
    return arguments


@contextlib.contextmanager
def fleet() -> Iterator[Any]:
    """Yields a fleet, and stops all its processes when the block ends."""
    with tempfile.TemporaryDirectory(prefix="ringway-") as directory:
        started = processes.Fleet(Path(directory))
        try:
            yield started
        finally:
            started.finish()
            net.release_ports()


def named(servers: list[Any]) -> list[str]:
    """Server lines that give the same ring whichever ports were free."""
    return [f"{server} name=cache-{number}" for number, server in enumerate(servers, 1)]


def cpu_seconds(process: Any) -> float:
    return sum(int(path.read_text().split()[0])
               for path in Path(f"/proc/{process.popen.pid}/task").glob("*/schedstat")) / 1e9
