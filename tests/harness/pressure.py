"""Misbehaving clients, and a well-behaved load that they must not disturb."""

import contextlib
import resource
import socket
import struct
from pathlib import Path

from .http import Metrics
from .load import Load, faults
from .net import connect, wait_until
from .observe import peak_memory_bytes
from .processes import RINGWAY

MIB = 2**20
# A sanitizer uses far more memory than the proxy itself.
SANITIZED = b"san.so" in RINGWAY.read_bytes()


def allow_descriptors(count):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, count), max(hard, count)))


def reached(proxy, limit):
    return Metrics(proxy).sum("limit_reached_total", limit=limit)


def resident_bytes(process):
    return int(Path(f"/proc/{process.popen.pid}/statm").read_text().split()[1]) * 4096


def reset(sock):
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    sock.close()


def send_what_fits(sock, data):
    sock.setblocking(False)
    with contextlib.suppress(BlockingIOError, ConnectionError):
        return sock.send(data)
    return 0


class Crowd:
    """Sockets that `fleet.own` closes when the test ends."""

    def __init__(self, address, count):
        allow_descriptors(count + 1000)
        self.sockets = [connect(address) for _ in range(count)]

    def __iter__(self):
        return iter(self.sockets)

    def finish(self):
        for sock in self.sockets:
            sock.close()


@contextlib.contextmanager
def undisturbed(fleet, proxy, value_bytes=20000):
    """Runs a load that checks every reply, from before the block until after it."""
    def hits():
        return Metrics(proxy).sum("hits_total")
    before = hits()
    load = fleet.own(Load(proxy.port, clients=4, keys=100, fill=1, keys_per_get=3,
                          set_percent=20, value_bytes=value_bytes, patience=20))
    wait_until(lambda: hits() > before + 100, "the load to start")
    yield
    before = hits()
    wait_until(lambda: hits() > before + 100, "the load to go on")
    counts = load.result()
    assert faults(counts) == {} and counts["misses"] == 0, counts
    metrics = Metrics(proxy)
    limit = metrics.sum("buffer_limit_bytes")
    assert metrics.sum("buffer_peak_bytes") <= limit
    print(f"peak: {peak_memory_bytes(proxy) / MIB:.1f} MiB of {limit / MIB:.0f}")
    assert SANITIZED or peak_memory_bytes(proxy) < limit + 32 * MIB
