"""A real memcached that is at its -c limit."""

import contextlib
import socket

import pytest

from harness.certificates import Authority
from harness.net import connect
from harness.observe import PATIENT
from harness.outages import PASS, RESET, Link, changes, wait_for_service, wait_for_state

CAUSE = "it has too many open connections; raise memcached's -c"
LIMIT = 64


@contextlib.contextmanager
def at_its_limit(server):
    """Takes all the connections that the server has left."""
    with contextlib.ExitStack() as stack:
        for _ in range(LIMIT + 1):
            last = stack.enter_context(connect(server.address))
        assert last.recv(100, socket.MSG_PEEK).startswith(b"ERROR Too many open connections")
        yield


def limited_server(fleet, security="plain"):
    """Returns the server, and the settings of a pool for it."""
    flags, settings = [], ""
    if security == "tls":
        authority = Authority(fleet.directory)
        flags, settings = authority.issue().memcached_flags, f"tls = on\ntls_ca = {authority.cert}"
    elif security == "auth":
        users = fleet.directory / "users"
        users.write_text("app:secret\n")
        users.chmod(0o600)
        flags, settings = ["-Y", users], f"auth_file = {users}"
    return fleet.memcached(extra=["-c", LIMIT, *flags]), f"{PATIENT}\n{settings}"


@pytest.mark.parametrize("security", ["plain", "tls", "auth"])
def test_open_connections_go_on_serving_and_the_log_names_the_limit(fleet, security):
    server, settings = limited_server(fleet, security)
    proxy = fleet.proxy([server], pool=settings)
    with proxy.connect() as connected, proxy.connect() as other:  # one on each worker
        assert connected.store("kept", "1") == b"STORED"
        with at_its_limit(server):
            for _ in range(5):
                assert other.store("key", "x").decode() == f"SERVER_ERROR {server}: {CAUSE}"
                assert other.get("kept") is None
                assert connected.get("kept") == b"1"
                assert connected.store("key", "y") == b"STORED"
        wait_for_service(other, "key")
    assert changes(proxy, server) == []
    assert CAUSE in proxy.log() and "tls" not in proxy.log().lower()


def test_without_an_open_connection_the_server_is_down_and_the_log_names_the_limit(fleet):
    server, settings = limited_server(fleet)
    proxy = fleet.proxy([server], pool=settings)
    with proxy.connect() as client:
        with at_its_limit(server):
            assert client.get("key") is None
            proxy.wait_for_log(f"server {server} is down: {CAUSE}")
        wait_for_service(client, "key")


def test_a_down_server_comes_back_for_its_open_connections_although_it_is_full(fleet):
    server, settings = limited_server(fleet)
    link = fleet.own(Link(server))
    proxy = fleet.proxy([link], pool=settings)
    with proxy.connect() as connected, proxy.connect() as other:
        stored = connected.fill(["kept", "missed"])
        link.mode = RESET
        assert other.get("kept") is None
        wait_for_state(proxy, link, "down")
        assert other.ask("delete missed").startswith(b"SERVER_ERROR ")
        link.script = lambda sock: sock.sendall(b"ERROR Too many open connections\r\n")
        wait_for_state(proxy, link, "up")
        link.mode = PASS
        assert connected.get("kept") == stored["kept"]
        assert connected.get("missed") is None
