"""When a server is marked down, what reaches it then, and what a lost connection costs."""

import contextlib
import time

import pytest

from harness.moving import fill
from harness.net import wait_until
from harness.observe import PATIENT
from harness.outages import (DROP, LOSE_REPLY, PASS, RESET, Link, bring_up, changes, links,
                             take_down, wait_for_service, wait_for_state)
from harness.versions import needs


@pytest.mark.parametrize("fault", ["refuses", "resets", "hangs", "is cut off"])
def test_a_failing_server_is_marked_down_once_and_then_no_worker_waits_for_it(fleet, fault):
    server = fleet.memcached()
    if fault in ("resets", "is cut off"):
        server = fleet.own(Link(server))

    def switch(mode):
        server.mode = mode

    begin, end = {
        "refuses": (lambda: server.kill(), lambda: server.start()),
        "hangs": (lambda: server.pause(), lambda: server.resume()),
        "resets": (lambda: switch(RESET), lambda: switch(PASS)),
        "is cut off": (lambda: switch(DROP), lambda: switch(PASS)),
    }[fault]
    proxy = fleet.proxy([server], proxy="threads = 4", pool="timeout = 300ms")
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(proxy.connect()) for _ in range(8)]
        begin()
        assert clients[0].get("key") is None
        wait_for_state(proxy, server, "down")
        # From here on, a request that waited for the server would make the test time out.
        proxy.reload(pool="timeout = 1h")
        for client in clients:
            assert client.get("key") is None
            assert client.store("key", "x").startswith(f"SERVER_ERROR {server}: ".encode())
        proxy.reload(pool="timeout = 1s")
        end()
        wait_for_state(proxy, server, "up")
        for client in clients:
            wait_for_service(client, "key")
    assert changes(proxy, server) == ["down", "up"]


def test_a_down_server_gets_only_probes_with_growing_pauses(fleet):
    [link] = links(fleet, 1)
    proxy = fleet.proxy([link], pool=PATIENT)
    take_down(proxy, link, "key")
    since = len(link.arrivals)
    with proxy.connect() as client:
        def last_pause_after_requests():
            client.get("key")
            client.store("key", "x")
            client.stats()
            times = [moment for moment, _ in link.arrivals[since:]]
            return times[-1] - times[-2] if len(times) > 1 else 0

        wait_until(lambda: last_pause_after_requests() > 0.4, "a long pause between probes")
    assert set(link.lines(since)) == {"version"}
    assert len(link.lines(since)) <= 7


def test_a_server_that_keeps_flapping_has_to_answer_for_a_while_first(fleet):
    [link] = links(fleet, 1)
    proxy = fleet.proxy([link], pool=PATIENT)
    probes = []
    for _ in range(3):
        take_down(proxy, link, "key")
        answered = []
        link.decide = lambda data: answered.append(time.monotonic()) or PASS
        wait_for_state(proxy, link, "up")
        probes.append((len(answered), time.monotonic() - answered[0]))
        del link.decide
    assert probes[0][0] == probes[1][0] == 1
    assert probes[2][0] > 1 and probes[2][1] >= 0.49
    assert changes(proxy, link) == ["down", "up"] * 3


def test_a_server_that_answers_only_probes_is_marked_down_too(fleet):
    [link] = links(fleet, 1)
    link.decide = lambda data: PASS if data == b"version\r\n" else RESET
    proxy = fleet.proxy([link], pool=PATIENT)
    with proxy.connect() as client:
        wait_until(lambda: client.get("key") or "down" in changes(proxy, link), "it to be down")


def test_a_connection_that_the_server_closes_for_being_idle_costs_nothing(fleet):
    server = fleet.memcached(extra=["-o", "idle_timeout=1"])
    proxy = fleet.proxy([server], pool=PATIENT)
    with proxy.connect() as client:
        assert client.store("key", "1") == b"STORED"
        wait_until(lambda: server.stat("idle_kicks"), "the server to close the connection")
        assert client.get("key") == b"1"
        assert client.ask("incr key 1") == b"2"
    assert changes(proxy, server) == []


@pytest.mark.parametrize("mode, timeout", [(RESET, "30s"), (DROP, "1s")])
def test_connections_that_a_firewall_forgot_cost_no_read_and_no_outage(fleet, mode, timeout):
    [link] = links(fleet, 1)
    proxy = fleet.proxy([link], proxy="threads = 1", pool=f"timeout = {timeout}\nconnections = 3")
    keys = [f"key:{number}" for number in range(30)]
    stored = fill(proxy, keys)
    assert len(link.sockets) == 3
    link.doom_open_connections(mode)
    with proxy.connect() as client:
        assert {key: client.get(key) for key in keys} == stored
    assert changes(proxy, link) == []


@pytest.mark.parametrize("failover", ["off", "next"])
@pytest.mark.parametrize("command", ["incr key 1", "append key 0 0 1\r\n0",
                                     pytest.param("ma key", marks=needs("meta"))])
def test_a_command_that_is_not_idempotent_is_never_sent_twice(fleet, command, failover):
    both = links(fleet, 2)
    verb = command.split()[0]
    for link in both:
        link.decide = lambda data: LOSE_REPLY if data.startswith(verb.encode()) else PASS
    proxy = fleet.proxy(both, pool=f"{PATIENT}\nfailover = {failover}")
    with proxy.connect() as client:
        assert client.store("key", "1") == b"STORED"
        assert client.ask(command).startswith(b"SERVER_ERROR ")
        wait_for_service(client, "key")
    assert sum(line.startswith(verb) for link in both for line in link.lines()) == 1


def test_a_delete_that_the_server_rejects_does_not_keep_it_down(fleet):
    [link] = links(fleet, 1)
    proxy = fleet.proxy([link], pool=PATIENT)
    stored = fill(proxy, ["missed", "kept"])
    take_down(proxy, link, "kept")
    with proxy.connect() as client:
        assert client.ask("delete missed").startswith(b"SERVER_ERROR ")
        link.rejects_deletes = True
        bring_up(proxy, link)
        assert client.get("kept") == stored["kept"]
        assert client.ask("get missed") in (b"END", b"ERROR")
