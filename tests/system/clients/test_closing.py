"""The proxy closes a connection only when the client's writes are done. The client may connect
again at once, and an earlier write must not land after what it then stores."""

import contextlib
import select

import pytest

from harness.certificates import Authority
from harness.failing_malloc import CUTS
from harness.net import Connection
from harness.observe import PATIENT

WRITE = b"set key 0 0 3\r\nold\r\n"


def assert_closed_only_after_the_write(server, proxy, client, tls=None):
    proxy.wait_for_log("closing client")
    with Connection(proxy.address, tls) as other:
        other.await_turn()
    assert not select.select([client.socket], [], [], 0)[0], "closed before the write was done"
    server.resume()
    with contextlib.suppress(*CUTS):
        assert client.rest() == b""
    with server.connect() as direct:
        assert direct.get("key") == b"old"


@pytest.mark.parametrize("secure", [False, True], ids=["plain", "TLS"])
def test_a_stalled_client_is_closed_after_its_writes(fleet, secure):
    authority = Authority(fleet.directory) if secure else None
    tls = authority.client_context() if secure else None
    settings = authority.issue().settings if secure else ""
    server = fleet.memcached()
    proxy = fleet.proxy([server], proxy=f"threads = 1\nstall_timeout = 200ms\n{settings}",
                        pool=PATIENT)
    server.pause()
    with Connection(proxy.address, tls) as client:
        client.await_turn()
        client.send(WRITE + b"get unfinished")
        assert_closed_only_after_the_write(server, proxy, client, tls)


def test_reads_do_not_delay_the_close(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], proxy="stall_timeout = 200ms", pool=PATIENT)
    server.pause()
    with proxy.connect() as client:
        client.send(b"get key\r\nget unfinished")
        assert client.rest() == b""
