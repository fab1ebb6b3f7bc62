#!/usr/bin/python3
"""Whether a multi-get takes time in proportion to its number of keys.

One client asks three servers through the proxy, with its default settings, for keys that all hit.
The time runs from the first byte sent to the last one read, and the bytes are checked afterwards.
That time includes the servers' work, so the proxy's own CPU time is given too.
"""

import argparse
import statistics
import time
from typing import Any

import stage

SIZES = (1_000, 10_000, 100_000, 1_000_000)


def time_multiget(proxy: Any, request: bytes, expected: bytes) -> tuple[float, float]:
    with proxy.connect() as client:
        cpu_before = stage.cpu_seconds(proxy)
        start = time.perf_counter()
        client.send(request)
        reply = client.reader.read(len(expected))
        seconds = time.perf_counter() - start
        if reply != expected:
            raise SystemExit("a multi-get did not return exactly its keys' values, in order")
        return seconds, stage.cpu_seconds(proxy) - cpu_before


def measure(fleet: Any, rounds: int) -> None:
    proxy = fleet.proxy(fleet.servers(3), proxy="", watch=None)
    with proxy.connect() as client:
        values = client.fill(b"key:%07d" % number for number in range(max(SIZES)))
    hits = [b"VALUE %s 0 %d\r\n%s\r\n" % (key, len(value), value) for key, value in values.items()]
    print(f"{'keys':>10}{'median':>14}{'for each key':>16}{'proxy CPU for each':>22}")
    for size in SIZES:
        request = b"get %s\r\n" % b" ".join(list(values)[:size])
        expected = b"".join(hits[:size]) + b"END\r\n"
        times = [time_multiget(proxy, request, expected) for _ in range(rounds)]
        seconds, cpu = (statistics.median(column) for column in zip(*times))
        print(f"{size:10}{1e3 * seconds:11.1f} ms{1e6 * seconds / size:13.2f} us"
              f"{1e6 * cpu / size:19.2f} us", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    rounds = stage.parse_arguments(parser).rounds
    if rounds < 1:
        parser.error("it takes at least one round")
    with stage.fleet() as fleet:
        measure(fleet, rounds)


if __name__ == "__main__":
    main()
