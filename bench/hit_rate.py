#!/usr/bin/python3
"""Hit rate over time while a fourth server joins three, with handoff and without.

One client reads keys at random, at a fixed rate, and stores each miss again as a cache-aside
application does. It needs memcached and a built ringway, and uses loopback only.
"""

import argparse
import random
import signal
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import stage
import svg
from svg import BLUE, INK, ORANGE, label

VALUE = b"v" * 100
BATCH = 100
SAMPLE_SECONDS = 0.25
SECONDS_BEFORE = 2
SECONDS_AFTER = 10

HEIGHT = 320
LEFT, RIGHT, TOP, BOTTOM = 56, 700, 44, 268


@dataclass
class Sample:
    seconds: float  # from the change to the middle of the sample
    reads: int
    misses: int

    @property
    def percent(self) -> float:
        return 100 * (1 - self.misses / self.reads)


class Client:
    def __init__(self, connection: Any) -> None:
        self.socket = connection.socket
        self.reader = connection.reader

    def store(self, keys: list[bytes]) -> None:
        self.socket.sendall(
            b"".join(b"set %s 0 0 %d\r\n%s\r\n" % (key, len(VALUE), VALUE) for key in keys))
        for _ in keys:
            if (line := self.reader.readline()) != b"STORED\r\n":
                raise SystemExit(f"a set was answered with {line!r}")

    def find_missing(self, keys: list[bytes]) -> list[bytes]:
        self.socket.sendall(b"get " + b" ".join(keys) + b"\r\n")
        hits = set()
        while (line := self.reader.readline()) != b"END\r\n":
            if not line.startswith(b"VALUE ") or self.reader.readline() != VALUE + b"\r\n":
                raise SystemExit(f"a get was answered with {line!r}")
            hits.add(line.split()[1])
        return [key for key in keys if key not in hits]


def run_load(client: Client, keys: list[bytes], rate: int, start: int, end: int) -> list[Sample]:
    """Reads from second `start` to second `end` of the plot, at `rate` if the machine keeps up."""
    chooser = random.Random(start)
    began = time.monotonic()
    samples: dict[int, Sample] = {}
    reads = 0
    while (elapsed := time.monotonic() - began) < end - start:
        index = int(elapsed / SAMPLE_SECONDS)
        sample = samples.setdefault(index, Sample(start + (index + 0.5) * SAMPLE_SECONDS, 0, 0))
        missing = client.find_missing(chooser.sample(keys, BATCH))
        client.store(missing)
        sample.reads += BATCH
        sample.misses += len(missing)
        reads += BATCH
        time.sleep(max(0, began + reads / rate - time.monotonic()))
    return list(samples.values())


def measure(handoff: str, key_count: int, rate: int) -> list[Sample]:
    keys = [b"key:%d" % number for number in range(key_count)]
    with stage.fleet() as fleet:
        servers = [fleet.memcached(extra=["-m", 1024]) for _ in range(4)]
        proxy = fleet.proxy(stage.named(servers[:3]), proxy="", pool=f"handoff = {handoff}")
        with proxy.connect() as connection:
            client = Client(connection)
            for start in range(0, key_count, BATCH):
                client.store(keys[start:start + BATCH])
            samples = run_load(client, keys, rate, -SECONDS_BEFORE, 0)
            proxy.write(proxy.text(servers=stage.named(servers)))
            proxy.signal(signal.SIGHUP)
            samples += run_load(client, keys, rate, 0, SECONDS_AFTER)
        if servers[3].stat("curr_items") == 0:
            raise SystemExit("the fourth server got no keys")
    return samples


def count_misses(samples: list[Sample]) -> int:
    return sum(sample.misses for sample in samples)


def plot(runs: dict[str, list[Sample]]) -> str:
    lowest = min(sample.percent for samples in runs.values() for sample in samples)
    floor = min(90, int(lowest // 10) * 10)

    def x_of(seconds: float) -> float:
        return LEFT + (RIGHT - LEFT) * (seconds + SECONDS_BEFORE) / (SECONDS_BEFORE + SECONDS_AFTER)

    def y_of(percent: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * (percent - floor) / (100 - floor)

    title = "Hit rate while a fourth server joins three"
    parts = [f"<title>{title}</title>", label(LEFT, 18, title, "start"),
             label((LEFT + RIGHT) / 2, HEIGHT - 10, "seconds after the change"),
             f'<path d="M{x_of(0):.1f} {TOP}V{BOTTOM}" stroke="{INK}" stroke-dasharray="4 4"/>']
    for percent in range(floor, 101, 10):
        parts += [f'<path d="M{LEFT} {y_of(percent):.1f}H{RIGHT}" stroke="{INK}" opacity="0.3"/>',
                  label(LEFT - 8, y_of(percent) + 5, f"{percent}%", "end")]
    for seconds in range(-SECONDS_BEFORE, SECONDS_AFTER + 1, 2):
        parts.append(label(x_of(seconds), BOTTOM + 20, str(seconds)))
    for (name, samples), colour, y in zip(runs.items(), (ORANGE, BLUE), (TOP + 110, TOP - 8)):
        points = " ".join(f"{x_of(sample.seconds):.1f},{y_of(sample.percent):.1f}"
                          for sample in samples)
        parts += [f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2.5"/>',
                  label(RIGHT, y, f"{name}: {count_misses(samples):,} misses", "end", colour)]
    return svg.document(HEIGHT, parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--keys", type=int, default=50000, help="how many keys are in use")
    parser.add_argument("--rate", type=int, default=20000, help="keys read in a second")
    parser.add_argument("--plot", type=Path, default=stage.ROOT / "docs/hit-rate.svg",
                        help="the output")
    options = stage.parse_arguments(parser)
    if options.keys < BATCH or options.rate < BATCH:
        parser.error(f"--keys and --rate must be at least {BATCH}")
    runs = {name: measure(handoff, options.keys, options.rate)
            for name, handoff in (("without handoff", "off"), ("with handoff", "10m"))}
    for name, samples in runs.items():
        print(f"{name}: {count_misses(samples):,} misses in "
              f"{sum(sample.reads for sample in samples):,} reads; lowest hit rate over "
              f"{SAMPLE_SECONDS} s: {min(sample.percent for sample in samples):.1f}%")
    options.plot.write_text(plot(runs))


if __name__ == "__main__":
    main()
