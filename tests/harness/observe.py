"""What tests need to know about a running proxy and its machine."""

import re
import socket
from pathlib import Path

import pytest

# For tests that are not about the timeout, so that a busy machine cannot trip it.
PATIENT = "timeout = 30s"


def _has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


needs_ipv6 = pytest.mark.skipif(not _has_ipv6(), reason="this machine has no ::1")


def keys_by_server(proxy, servers, count=200):
    """For each of `servers`, some keys that it owns."""
    owners = proxy.locate(f"key:{number}" for number in range(count))
    return [[key for key in owners if owners[key] == str(server)] for server in servers]


def peak_memory_bytes(process):
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def tcp_timers(local_port=None, remote_port=None):
    """Returns the kernel's timer for each established IPv4 socket with these ports. Timer 2 is
    keepalive."""
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    return [int(row[5][:2], 16) for row in rows if row[3] == "01"
            and local_port in (None, int(row[1][-4:], 16))
            and remote_port in (None, int(row[2][-4:], 16))]


def listening_ports(process):
    """The IPv4 ports that the process listens on."""
    sockets = {str(fd.readlink()) for fd in Path(f"/proc/{process.popen.pid}/fd").iterdir()}
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    return {int(row[1][-4:], 16) for row in rows
            if row[3] == "0A" and f"socket:[{row[9]}]" in sockets}
