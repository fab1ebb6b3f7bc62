"""Stopping on a signal."""

import contextlib
import itertools
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.http import fetch
from harness.net import accepts, wait_until
from harness.scripted import Relay


def start(fleet, drain):
    relay = fleet.own(Relay(fleet.memcached()))
    return relay, fleet.proxy([relay], proxy=f"threads = 2\ndrain = {drain}", pool="timeout = 1h")


def open_request(relay, client, more=""):
    relay.gate.clear()
    client.send("delete key\r\n" + more)
    wait_until(lambda: b"delete" in relay.received, "the request to reach the server")


def begin_drain(proxy, number=signal.SIGTERM):
    proxy.signal(number)
    proxy.wait_for_log("draining")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_open_requests_are_answered_while_idle_and_new_clients_are_not_kept(fleet, number):
    relay, proxy = start(fleet, "1h")
    with proxy.connect() as busy, proxy.connect() as idle:
        open_request(relay, busy, "get key\r\n" * 1000)
        begin_drain(proxy, number)
        assert idle.rest() == b""
        assert not accepts(proxy.address)
        relay.gate.set()
        assert busy.rest() == b"NOT_FOUND\r\n" + b"END\r\n" * 1000
    assert proxy.wait_for_exit() == 0


def test_commands_that_wait_in_the_socket_of_a_paused_client_are_answered(fleet):
    relay, proxy = start(fleet, "1h")
    with proxy.connect() as client:
        open_request(relay, client, "get key\r\n" * 1000)
        client.send("delete last\r\n")
        begin_drain(proxy)
        relay.gate.set()
        assert client.rest() == b"NOT_FOUND\r\n" + b"END\r\n" * 1000 + b"NOT_FOUND\r\n"


def test_a_command_that_has_begun_may_be_finished(fleet):
    _, proxy = start(fleet, "1h")
    with proxy.connect() as client:
        client.send("set key 0 0 4\r\nha")
        begin_drain(proxy)
        client.send("lf\r\n")
        assert client.rest() == b"STORED\r\n"
    assert proxy.wait_for_exit() == 0


def test_the_drain_has_a_limit(fleet):
    relay, proxy = start(fleet, "200ms")
    with proxy.connect() as client:
        open_request(relay, client)
        begin_drain(proxy)
        assert proxy.wait_for_exit() == 0
        assert client.rest() == b""
    assert "clients cut off: 1" in proxy.log()


def test_a_second_signal_stops_at_once(fleet):
    relay, proxy = start(fleet, "1h")
    with proxy.connect() as client:
        open_request(relay, client)
        begin_drain(proxy)
        proxy.signal(signal.SIGTERM)
        assert proxy.wait_for_exit() == 0
        assert client.rest() == b""


def count_until_closed(client, key):
    """Keeps up to 100 increments open until the connection closes. Returns their answers."""
    answers = []
    with client, contextlib.suppress(ConnectionError):
        for lines in itertools.chain([100], itertools.repeat(10)):
            with contextlib.suppress(ConnectionError):
                client.send(f"incr {key} 1\r\n" * lines)
            for _ in range(10):
                if not (line := client.reader.readline()):
                    return answers
                answers.append(line)
    return answers


def test_under_load_every_request_that_was_read_is_answered(fleet):
    """A counter on the server tells how many of a client's requests the proxy has passed on."""
    server = fleet.memcached()
    proxy = fleet.proxy([server], proxy="threads = 2\ndrain = 15s", pool="timeout = 1h", admin=True)
    keys = [f"counter:{number}" for number in range(8)]
    with server.connect() as direct, proxy.connect() as slow, ThreadPoolExecutor(8) as pool:
        for key in keys:
            direct.store(key, 0)
        clients = [pool.submit(count_until_closed, proxy.connect(), key) for key in keys]
        try:
            wait_until(lambda: min(map(int, direct.get_many(keys).values())) > 1000, "the load")
            assert fetch(proxy.admin_address, "/readyz").status == 200
            slow.send("set slow 0 0 4\r\nha")
        finally:
            begin_drain(proxy)
        assert fetch(proxy.admin_address, "/readyz").status == 503
        assert fetch(proxy.admin_address, "/healthz").status == 200
        slow.send("lf\r\n")
        assert slow.rest() == b"STORED\r\n"
        assert proxy.wait_for_exit() == 0
        for key, client in zip(keys, clients):
            done = int(direct.get(key))
            assert client.result() == [b"%d\r\n" % (number + 1) for number in range(done)]
    assert "cut off" not in proxy.log()


def test_during_drain_delay_it_is_not_ready_but_serves_old_and_new_clients(fleet):
    proxy = fleet.proxy(fleet.servers(1), proxy="drain_delay = 1h", admin=True)
    with proxy.connect() as old:
        proxy.signal(signal.SIGTERM)
        proxy.wait_for_log("no longer ready")
        assert fetch(proxy.admin_address, "/readyz").status == 503
        assert old.store("key", "value") == b"STORED"
        with proxy.connect() as new:
            assert new.get("key") == b"value"
        proxy.signal(signal.SIGTERM)
        assert proxy.wait_for_exit() == 0


@pytest.mark.parametrize("number, delay, delayed", [
    (signal.SIGTERM, "100ms", True), (signal.SIGINT, "1h", False)])
def test_the_drain_follows_the_delay_which_sigint_skips(fleet, number, delay, delayed):
    proxy = fleet.proxy(fleet.servers(1), proxy=f"drain_delay = {delay}")
    begin_drain(proxy, number)
    assert proxy.wait_for_exit() == 0
    assert ("no longer ready" in proxy.log()) == delayed


def test_a_client_that_connected_just_before_the_signal_may_send_its_first_command(fleet):
    def is_answered():
        proxy = fleet.proxy([server], proxy="threads = 1")
        with proxy.connect() as silent, proxy.connect() as spoken:
            assert spoken.get("key") is None
            proxy.signal(signal.SIGTERM)
            assert spoken.rest() == b""
            with contextlib.suppress(ConnectionError):
                silent.send("delete key\r\n")
                return silent.rest() == b"NOT_FOUND\r\n"
    server = fleet.memcached()
    # On a busy machine the test may send its command too late, so it tries again.
    wait_until(is_answered, "a first command to be answered")
