#!/usr/bin/python3
"""Shows what one hot key does to a fleet, and what `balance` and `hot_cache` do about it.

One key takes 30% of the reads, and the others share the rest by Zipf's law. Every reply is checked.
Loads are the servers' own counts of reads.
"""

import argparse
import itertools
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import stage
from stage import net

SERVERS, CLIENTS, PIPELINE, KEYS = 8, 4, 32, 10000
HOT_SHARE, ZIPF_EXPONENT = 0.3, 0.99
# The prefix lets the servers count this key's reads apart from the others'.
HOT_KEY = b"hot:key"
OTHER_KEYS = [b"key:%d" % rank for rank in range(KEYS)]
REPLIES = {key: b"VALUE %s 0 %d\r\n%s\r\nEND\r\n" % (key, len(net.value_of(key)), net.value_of(key))
           for key in [HOT_KEY, *OTHER_KEYS]}
SETTINGS = {"plain": "", "replicas = 3, balance = 1.25": "replicas = 3\nbalance = 1.25",
            "hot_cache = 100ms": "hot_cache = 100ms"}


def draw_keys(count: int, seed: int) -> list[bytes]:
    weights = [rank ** -ZIPF_EXPONENT for rank in range(1, KEYS + 1)]
    hot_weight = sum(weights) * HOT_SHARE / (1 - HOT_SHARE)
    return random.Random(seed).choices([HOT_KEY, *OTHER_KEYS], [hot_weight, *weights], k=count)


def read_and_check(proxy: Any, keys: list[bytes]) -> None:
    with proxy.connect() as client:
        for start in range(0, len(keys), PIPELINE):
            batch = keys[start:start + PIPELINE]
            # The mn always gets a reply, so misses cannot leave the read below waiting.
            client.send(b"".join(b"get %s\r\n" % key for key in batch) + b"mn\r\n")
            answer = b"".join(line + b"\r\n" for line in iter(client.line, b"MN"))
            if answer != b"".join(REPLIES[key] for key in batch):
                sys.exit(f"a wrong reply to {batch!r}: {answer!r}")


def start_counting(server: Any) -> None:
    with server.connect() as client:
        if (client.ask("stats reset"), client.ask("stats detail on")) != (b"RESET", b"OK"):
            sys.exit(f"{server} does not count reads by prefix")


def hot_reads(server: Any) -> int:
    with server.connect() as client:
        client.send("stats detail dump\r\n")
        rows = [line.split() for line in iter(client.line, b"END")]
    return sum(int(row[3]) for row in rows if row[:3] == [b"PREFIX", b"hot", b"get"])


def measure(fleet: Any, setting: str, keys: list[bytes]) -> str:
    # The servers get names, so that the ring does not depend on their ports.
    servers = fleet.servers(SERVERS)
    lines = [f"{server} name=cache{number}" for number, server in enumerate(servers)]
    proxy = fleet.proxy(lines, pool=f"timeout = 30s\n{setting}")
    with proxy.connect() as client:
        client.fill(REPLIES)
    for server in servers:
        start_counting(server)
    start = time.monotonic()
    with ThreadPoolExecutor(CLIENTS) as executor:
        shares = (keys[number::CLIENTS] for number in range(CLIENTS))
        list(executor.map(read_and_check, itertools.repeat(proxy), shares))
    seconds = time.monotonic() - start
    loads = [server.stat("cmd_get") for server in servers]
    spared = 1 - sum(map(hot_reads, servers)) / keys.count(HOT_KEY)
    return (f"{max(loads) * SERVERS / sum(loads):14.3f}{sum(loads):14}{spared:18.2%}"
            f"{len(keys) / seconds:10.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reads", type=int, default=400000, help="for each setting")
    parser.add_argument("--seed", type=int, default=1)
    arguments = stage.parse_arguments(parser)
    if arguments.reads < 1000:
        parser.error("--reads must be at least 1000")
    keys = draw_keys(arguments.reads, arguments.seed)
    print(f"{SERVERS} servers, {len(keys)} reads, {keys.count(HOT_KEY) / len(keys):.1%} of one key")
    print(f"{'':30}{'busiest/mean':>14}{'server reads':>14}{'hot reads spared':>18}{'reads/s':>10}")
    for name, setting in SETTINGS.items():
        with stage.fleet() as fleet:
            print(f"{name:30}{measure(fleet, setting, keys)}", flush=True)


if __name__ == "__main__":
    main()
