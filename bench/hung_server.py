#!/usr/bin/python3
"""What one hung server of four costs the clients that use only the other three.

The proxy has its default settings. A bystander sends one get at a time for keys of the three
healthy servers, and times each get. Other clients keep reading and writing keys of the fourth
server, at a bounded rate. Each round measures first with the fourth server running, and then from
the moment that it is stopped. The time before the proxy marks it down is therefore included.
"""

import argparse
import itertools
import multiprocessing
import selectors
import statistics
import time
from typing import Any

import stage
from stage import net

outages = stage.harness("outages")

KEYS = 4000
BYSTANDER_CONNECTIONS = 8
ASKERS = 16
ASKER_PAUSE_SECONDS = 0.005


def keep_asking(address: str, keys: list[str]) -> None:
    """Each connection sends a set and a get, waits for the replies, and repeats."""
    selector = selectors.DefaultSelector()
    idle = [net.connect(address) for _ in range(ASKERS)]
    for sock in idle:
        selector.register(sock, selectors.EVENT_READ)
    commands = itertools.cycle(f"set {key} 0 0 1\r\nx\r\nget {key}\r\n".encode() for key in keys)
    while True:
        for sock in idle:
            sock.sendall(next(commands))
        time.sleep(ASKER_PAUSE_SECONDS)
        ready: list[Any] = [entry.fileobj for entry, _ in selector.select(0)]
        idle = [sock for sock in ready if sock.recv(4096).endswith(b"END\r\n")]


def p99_microseconds(clients: list[Any], keys: list[str], seconds: float) -> float:
    """The connections take turns, so that every worker is measured."""
    latencies = []
    end = time.perf_counter() + seconds
    for client, key in zip(itertools.cycle(clients), itertools.cycle(keys)):
        if (start := time.perf_counter()) > end:
            break
        value = client.get(key)
        latencies.append(time.perf_counter() - start)
        if value != net.value_of(key):
            raise SystemExit(f"{key}, on a running server, gave {value!r}")
    return 1e6 * statistics.quantiles(latencies, n=100)[-1]


def time_multiget(client: Any, keys: list[str], expected: set[str]) -> float:
    start = time.perf_counter()
    hits = client.get_many(keys)
    if hits != {key: net.value_of(key) for key in keys if key in expected}:
        raise SystemExit("a multi-get did not return exactly the running servers' keys")
    return 1000 * (time.perf_counter() - start)


def run_round(fleet: Any, seconds: float) -> tuple[float, float, float, float]:
    """Returns the p99 before the hang and during it, then the time of a multi-get just as a hang
    begins and after the server is marked down."""
    hung, *others = fleet.servers(4)
    proxy = fleet.proxy([hung, *others], proxy="", watch=None)
    owners = proxy.locate(net.numbered_keys(KEYS))
    good = [key for key in owners if owners[key] != str(hung)]
    bad = [key for key in owners if owners[key] == str(hung)]
    asker = multiprocessing.Process(target=keep_asking, args=(proxy.address, bad), daemon=True)
    asker.start()
    clients = [proxy.connect() for _ in range(BYSTANDER_CONNECTIONS)]
    try:
        clients[0].fill(good)
        usual = p99_microseconds(clients, good, seconds)
        hung.pause()
        during = p99_microseconds(clients, good, seconds)
        outages.wait_for_state(proxy, hung, "down")
        known_ms = time_multiget(clients[0], list(owners)[:100], set(good))
        hung.resume()
        outages.wait_for_state(proxy, hung, "up")
        hung.pause()
        first_ms = time_multiget(clients[0], list(owners)[:100], set(good))
        if not asker.is_alive():
            raise SystemExit("the clients of the hung server have ended")
    finally:
        asker.terminate()
        asker.join()
        for client in clients:
            client.close()
    return usual, during, first_ms, known_ms


def measure(seconds: float) -> tuple[float, float, float, float]:
    with stage.fleet() as fleet:
        return run_round(fleet, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=3, help="of each half of a round")
    arguments = stage.parse_arguments(parser)
    if arguments.rounds < 1 or arguments.seconds < 0.1:
        parser.error("it takes at least one round, of at least 0.1 seconds")
    print(f"{'':10}{'p99 of bystanders':>24}{'':8}{'multi-get of 100 keys':>32}")
    print(f"{'round':10}{'usual':>12}{'hung':>12}{'ratio':>8}{'as it hangs':>16}{'once down':>16}")
    ratios = []
    for number in range(1, arguments.rounds + 1):
        usual, during, first_ms, known_ms = measure(arguments.seconds)
        ratios.append(during / usual)
        print(f"{number:<10}{usual:9.0f} us{during:9.0f} us{ratios[-1]:8.2f}"
              f"{first_ms:13.1f} ms{known_ms:13.1f} ms", flush=True)
    print(f"median ratio {statistics.median(ratios):.2f}; "
          "each multi-get returned exactly the running servers' keys")


if __name__ == "__main__":
    main()
