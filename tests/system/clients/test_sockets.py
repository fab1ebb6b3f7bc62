"""The kinds of socket that the proxy listens on and connects to."""

import stat

import pytest

from harness.net import Connection, accepts, free_port, wait_until
from harness.observe import PATIENT, needs_ipv6, tcp_timers
from harness.processes import ringway


@pytest.fixture(params=["ipv4", pytest.param("ipv6", marks=needs_ipv6), "unix"])
def address(request, fleet):
    port = free_port()
    return {"ipv4": f"127.0.0.1:{port}", "ipv6": f"[::1]:{port}",
            "unix": f"{fleet.directory}/s.sock"}[request.param]


def assert_serves(address):
    with Connection(address) as client:
        assert client.store("key", "value") == b"STORED"
        assert client.get("key") == b"value"


def assert_cannot_listen(fleet, address):
    result = ringway("--server", fleet.memcached(), "--listen", address)
    assert result.returncode == 1
    assert str(address) in result.stderr and "in use" in result.stderr


def test_clients_are_served_on_each_kind_of_listener(fleet, address):
    proxy = fleet.proxy(fleet.servers(1), proxy=f"listen = {address}", pool=PATIENT)
    assert_serves(address)
    assert_serves(proxy.address)


def test_servers_are_reached_at_each_kind_of_address(fleet, address):
    server = fleet.memcached(address)
    assert_serves(fleet.proxy([server], pool=PATIENT).address)
    assert server.stat("curr_items") == 1


def test_an_address_in_use_is_left_to_its_owner(fleet, address):
    fleet.memcached(address)
    assert_cannot_listen(fleet, address)
    assert_serves(address)


def test_the_socket_file_of_a_killed_proxy_is_replaced(fleet):
    path = fleet.directory / "s.sock"
    proxy = fleet.proxy(fleet.servers(1), proxy=f"listen = {path}", pool=PATIENT)
    proxy.kill()
    assert path.is_socket() and not accepts(str(path))
    proxy.start()
    assert_serves(str(path))


def test_a_regular_file_is_not_replaced(fleet):
    path = fleet.directory / "notes"
    path.write_text("precious")
    assert_cannot_listen(fleet, path)
    assert path.read_text() == "precious"


@pytest.mark.parametrize("setting, mode", [("", 0o660), ("socket_mode = 0606", 0o606)])
def test_a_socket_file_has_its_mode_and_goes_with_the_proxy(fleet, setting, mode):
    path = fleet.directory / "s.sock"
    proxy = fleet.proxy(fleet.servers(1), proxy=f"listen = {path}\n{setting}")
    assert stat.S_IMODE(path.stat().st_mode) == mode
    proxy.finish()
    assert not path.exists()


def test_keepalive_is_on_towards_clients_and_servers(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool=PATIENT)
    with proxy.connect() as client:
        assert client.get("key") is None
        wait_until(lambda: set(tcp_timers(local_port=proxy.port)) == {2}, "the client's timer")
        wait_until(lambda: set(tcp_timers(remote_port=server.port)) == {2}, "the backend's timer")
