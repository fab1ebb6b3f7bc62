"""The shapes of load, and running the load generator with them."""

import contextlib
import dataclasses
import json
import subprocess
from dataclasses import dataclass
from typing import Any

import stage


def make_keys(numbers: range) -> str:
    """Keys of 24 bytes, one on each line."""
    return "".join(f"bench:{number:018}\n" for number in numbers)


@dataclass(frozen=True)
class Workload:
    clients: int
    depth: int
    keys_per_get: int = 1
    value_bytes: int = 100
    set_percent: int = 10
    syntax: str = "classic"
    keys: str = dataclasses.field(default=make_keys(range(20000)), repr=False)


WORKLOADS = {
    "single": Workload(1, 1),
    "conns": Workload(64, 1),
    "pipeline": Workload(16, 32),
    "multiget": Workload(16, 1, keys_per_get=50, set_percent=0),
    "large": Workload(16, 1, value_bytes=100000, keys=make_keys(range(500))),
}


@dataclass(frozen=True)
class Result:
    requests: int
    seconds: float
    cpu_seconds: float  # of the process that the load was sent to
    p50_us: float
    p99_us: float

    @property
    def cpu_us(self) -> float:
        return 1e6 * self.cpu_seconds / self.requests

    @property
    def per_second(self) -> float:
        return self.requests / self.seconds


def command(target: Any, workload: Workload, **extra: int) -> list[str]:
    options = dataclasses.asdict(workload) | extra | {"port": target.port, "pid": target.popen.pid}
    return [str(stage.processes.BUILD / "load"),
            *(f"{name}={value}" for name, value in options.items() if name != "keys")]


def fault(target: Any, workload: Workload, message: str) -> SystemExit:
    return SystemExit(f"a fault, so no figure counts: {target.command[0]} under {workload}\n"
                      f"{message}{target.log()[-2000:]}")


def generate(target: Any, workload: Workload, **extra: int) -> Result:
    ended = subprocess.run(command(target, workload, **extra), input=workload.keys, text=True,
                           capture_output=True)
    if ended.returncode != 0:
        raise fault(target, workload, ended.stderr)
    return Result(**json.loads(ended.stdout))


def fill(target: Any, workload: Workload) -> None:
    generate(target, dataclasses.replace(workload, clients=4, depth=4, syntax="classic"), fill=1,
             milliseconds=0)


def run(target: Any, workload: Workload, seconds: float) -> Result:
    """`target` is a started proxy or server. A fault ends the program."""
    return generate(target, workload, milliseconds=round(1000 * seconds))


def run_warm(target: Any, workload: Workload, seconds: float,
             observer: contextlib.AbstractContextManager[None]) -> Result:
    """Runs twice on the same connections. `observer` is entered for the second run alone."""
    milliseconds = round(1000 * seconds)
    words = command(target, workload, milliseconds=milliseconds, warm_up_ms=milliseconds)
    pipe = subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as load:
        def go_on(text: str) -> Result:
            assert load.stdin and load.stdout and load.stderr
            print(text, end="", file=load.stdin, flush=True)
            if not (line := load.stdout.readline()):
                raise fault(target, workload, load.stderr.read())
            return Result(**json.loads(line))

        go_on(workload.keys + "\0")
        with observer:
            return go_on("\n")
