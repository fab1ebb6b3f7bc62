"""Listening sockets that a service manager passes in."""

import signal
import socket

import pytest

from harness.http import fetch
from harness.manager import pass_sockets
from harness.net import Connection, free_port
from harness.processes import Proxy
from harness.versions import needs


@pytest.fixture
def listen():
    sockets = []

    def bind(address):
        if address.startswith("/"):
            sockets.append(socket.create_server(address, family=socket.AF_UNIX))
        else:
            host, _, port = address.rpartition(":")
            sockets.append(socket.create_server((host, int(port))))
        return sockets[-1]

    yield bind
    for sock in sockets:
        sock.close()


def prepare(fleet, **settings):
    return fleet.own(Proxy(fleet.directory, fleet.servers(1), **settings))


@needs("handoff")
def test_clients_wait_over_a_restart_and_none_is_refused(fleet, listen):
    path = f"{fleet.directory}/clients.sock"
    proxy = prepare(fleet, proxy=f"listen = {path}\ndrain = 1h", admin=True)
    pass_sockets(proxy, listen(proxy.admin_address), listen(path), listen(proxy.address))
    with proxy.connect() as first:
        first.send("set key 0 0 5\r\nvalue\r\nget ke")
        proxy.start()
        assert first.line() == b"STORED"
        proxy.signal(signal.SIGTERM)
        proxy.wait_for_log("draining")
        waiting = [proxy.connect(), Connection(path)]
        first.send("y\r\n")
        assert first.rest() == b"VALUE key 0 5\r\nvalue\r\nEND\r\n"
    assert proxy.wait_for_exit() == 0
    waiting += [proxy.connect(), Connection(path)]
    proxy.start()
    for client in waiting:
        with client:
            assert client.get("key") == b"value"
    assert fetch(proxy.admin_address, "/readyz").status == 200
    assert proxy.log().count("a socket from systemd") == 4
    assert "warning" not in proxy.log()


def test_a_socket_that_the_file_does_not_name_turns_clients_away_until_it_does(fleet, listen):
    other = f"127.0.0.1:{free_port()}"
    proxy = pass_sockets(prepare(fleet), listen(other)).start()
    for times in (1, 2):
        proxy.wait_for_log(f"systemd listens on {other}, but no", times)
        with Connection(other) as client:
            assert client.rest() == b""
        proxy.reload(proxy=f"threads = 2\nlisten = {other}")
        with Connection(other) as client:
            assert client.store("key", "value") == b"STORED"
        proxy.reload(proxy="threads = 2")


def test_a_listen_that_overlaps_a_passed_socket_says_what_to_change(fleet, listen):
    proxy = prepare(fleet)
    pass_sockets(proxy, listen(proxy.address)).start()
    proxy.write(proxy.text().replace(proxy.address, f"0.0.0.0:{proxy.port}"))
    assert f"systemd holds this port as {proxy.address}" in proxy.hang_up()
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM])
def test_a_descriptor_that_does_not_listen_is_ignored_with_a_warning(fleet, kind):
    with socket.socket(type=kind) as idle:
        proxy = pass_sockets(prepare(fleet), idle).start()
    assert "ignoring descriptor 3 from systemd" in proxy.log()
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"


def test_sockets_that_are_meant_for_another_process_are_left_alone(fleet, listen):
    proxy = pass_sockets(prepare(fleet), listen(f"127.0.0.1:{free_port()}"))
    proxy.variables["LISTEN_PID"] = "1"
    assert "systemd" not in proxy.start().log()


def test_a_count_that_is_too_high_costs_only_warnings(fleet, listen):
    proxy = prepare(fleet)
    pass_sockets(proxy, listen(proxy.address)).variables["LISTEN_FDS"] = "99999999999"
    assert "LISTEN_FDS is 99999999999, but" in proxy.start().log()
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"
