"""The proxy's limits, both configurable and fixed, and the deadlines of clients."""

import contextlib
import socket
import time

import pytest

from harness.net import wait_until
from harness.observe import PATIENT
from harness.packets import BinaryConnection, packet, storing
from harness.pressure import reached


def start(fleet, settings):
    return fleet.proxy(fleet.servers(1), proxy=f"threads = 2\n{settings}", pool=PATIENT, admin=True)


def test_past_max_clients_one_is_turned_away_until_another_leaves(fleet):
    def is_served():
        with proxy.connect() as client, contextlib.suppress(ConnectionError):
            return client.ask("mn") == b"MN"
    proxy = start(fleet, "max_clients = 2")
    with proxy.connect() as first:
        with proxy.connect() as second, proxy.connect() as third:
            assert third.rest() == b"ERROR Too many open connections\r\n"
            assert first.get("key") is second.get("key") is None
        assert reached(proxy, "clients") == 1
        wait_until(is_served, "the place to be free")
    assert "see max_clients" in proxy.log()


def test_a_reload_that_lowers_max_clients_closes_nobody(fleet):
    proxy = start(fleet, "")
    with proxy.connect() as first, proxy.connect() as second:
        assert first.get("key") is second.get("key") is None
        proxy.reload(proxy="threads = 2\nmax_clients = 1")
        with proxy.connect() as third:
            assert third.line() == b"ERROR Too many open connections"
        assert first.get("key") is second.get("key") is None


def test_max_clients_beyond_the_descriptors_is_warned_of(fleet):
    assert "descriptors leaves room for" in start(fleet, "max_clients = 100000000").log()


def test_no_value_may_take_more_than_half_of_max_memory(fleet):
    proxy = start(fleet, "max_memory = 32m")
    with proxy.connect() as client:
        assert client.ask("set key 0 0 16777217") == b"SERVER_ERROR object too large for cache"
    with BinaryConnection(proxy.address) as client:
        assert client.call("set", "key", b"x" * 16777217, storing()).value == b"Too large."
    assert reached(proxy, "value") == 2


def test_a_multiget_can_have_a_million_keys_and_no_more(fleet):
    proxy = start(fleet, "")
    with proxy.connect() as client:
        client.fill(["last"])
        assert client.ask("get" + " k" * 1_000_000 + " last") == (
            b"CLIENT_ERROR a multi-get can have at most 1000000 keys")
        assert client.ask("get" + " k" * 999_999 + " last") == b"VALUE last 0 13"
    assert reached(proxy, "keys") == 1


@pytest.mark.parametrize("unfinished", [
    b"get ke", b"set key 0 0 4\r\nha", b"set key 0 0 100000000\r\nskipped",
    packet("get", "key")[:-1]],
    ids=["line", "value", "refused value", "packet"])
def test_a_client_that_stalls_inside_a_command_is_closed_and_an_idle_one_is_not(fleet, unfinished):
    proxy = start(fleet, "stall_timeout = 200ms")
    with proxy.connect() as idle, proxy.connect() as stalled:
        assert idle.get("key") is None
        stalled.send(unfinished)
        stalled.rest()
        assert idle.get("key") is None
    assert reached(proxy, "stall") == 1
    assert "closing client 127.0.0.1: it has left a command unfinished" in proxy.log()


def test_a_trickle_does_not_keep_a_command_open(fleet):
    def is_closed():
        try:
            client.send("x")
        except ConnectionError:
            return True
    proxy = start(fleet, "stall_timeout = 500ms")
    began = time.monotonic()
    with proxy.connect() as client:
        client.send("set key 0 0 100000\r\n")
        wait_until(is_closed, "the deadline")
    assert time.monotonic() - began > 0.45
    assert reached(proxy, "stall") == 1
    proxy.wait_for_log("closing client 127.0.0.1: it has left a command unfinished")


def test_a_client_that_does_not_read_its_answers_is_closed(fleet):
    proxy = start(fleet, "stall_timeout = 500ms")
    with proxy.connect() as client:
        assert client.store("big", b"x" * 500_000) == b"STORED"
        client.send("get big\r\n" * 100)
        proxy.wait_for_log("it has not read its answers")


def test_a_client_that_reads_slowly_and_steadily_is_not_closed(fleet):
    proxy = start(fleet, "stall_timeout = 1500ms")
    with proxy.connect() as client:
        assert client.store("big", b"x" * 500_000) == b"STORED"
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        client.send("get big\r\n" * 30)
        for _ in range(150):
            assert len(client.reader.read(5000)) == 5000
            time.sleep(0.02)
        assert reached(proxy, "stall") == 0


def test_an_idle_client_is_closed_and_one_that_waits_for_a_server_is_not(fleet):
    proxy = start(fleet, "stall_timeout = 100ms")
    [server] = proxy.parts["servers"]
    with proxy.connect() as waiting, proxy.connect() as idle:
        assert idle.get("key") is waiting.get("key") is None
        server.pause()
        waiting.send("get key\r\n" * 1000)
        proxy.reload(proxy="threads = 2\nstall_timeout = 100ms\nidle_timeout = 200ms")
        assert idle.rest() == b""
        with proxy.connect() as silent:
            assert silent.rest() == b""
        server.resume()
        assert waiting.rest() == b"END\r\n" * 1000
    assert (reached(proxy, "idle"), reached(proxy, "stall")) == (3, 0)


def test_each_command_puts_off_the_idle_timeout(fleet):
    with start(fleet, "idle_timeout = 2s").connect() as client:
        until = time.monotonic() + 3
        while time.monotonic() < until:
            assert client.ask("mn") == b"MN"
            time.sleep(0.02)
