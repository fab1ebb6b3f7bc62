"""A flush_all affects its own pools, wholly, and nothing if it is refused."""

import pytest

from harness.moving import ask_all, fill, read
from harness.net import Connection, free_port, numbered_keys
from harness.observe import PATIENT
from harness.replicas import holders, replicated
from harness.versions import needs

KEYS = numbered_keys(100)


def count_during(proxy, flusher, command):
    """Increments new counters while `flusher` repeats the command. Returns the command's answers,
    once it has checked that every counter is still there."""
    with proxy.connect() as client:
        assert set(ask_all(client, [f"set {key} 0 0 1\r\n0" for key in KEYS])) == {"STORED"}
        answers = set()
        for key in KEYS:
            flusher.send(f"{command}\r\n" * 5)
            assert client.ask(f"incr {key} 1") == b"1"
            answers |= {flusher.line().decode() for _ in range(5)}
        assert client.get_many(KEYS) == dict.fromkeys(KEYS, b"1")
    return answers


@pytest.mark.parametrize("command", ["flush_all", "flush_all 1"])
def test_a_flush_that_the_proxy_refuses_costs_no_counter(fleet, command):
    proxy = fleet.proxy(fleet.servers(2), pool=replicated(2, "flush_all = off"))
    with proxy.connect() as flusher:
        assert count_during(proxy, flusher, command) == {"CLIENT_ERROR flush_all not allowed"}


def test_a_flush_that_one_server_refuses_has_no_effect(fleet):
    refuser, other = servers = [fleet.memcached(extra=["-F"]), fleet.memcached()]
    proxy = fleet.proxy(servers, pool=replicated(2))
    with proxy.connect() as flusher:
        assert count_during(proxy, flusher, "flush_all") == {
            f"SERVER_ERROR {refuser}: CLIENT_ERROR flush_all not allowed"}
    assert holders(servers, KEYS) == dict.fromkeys(KEYS, {refuser, other})


@needs("handoff")
def test_a_flush_that_a_server_refuses_does_not_end_a_handoff(fleet):
    old, new = (fleet.memcached(extra=["-F"]) for _ in range(2))
    proxy = fleet.proxy([old], pool=PATIENT)
    stored = fill(proxy, KEYS)
    proxy.reload(servers=[new])
    with proxy.connect() as client:
        assert client.ask("flush_all").endswith(b"flush_all not allowed")
    assert read(proxy, KEYS) == stored


def test_the_flush_of_another_pool_costs_no_counter(fleet):
    apart = f"127.0.0.1:{free_port()}"
    proxy = fleet.proxy(fleet.servers(2), pool=replicated(
        2, "[pool apart]", PATIENT, f"listen = {apart}", f"server = {fleet.memcached()}"))
    with Connection(apart) as flusher:
        assert count_during(proxy, flusher, "flush_all") == {"OK"}


def test_a_flush_that_is_due_much_later_costs_no_counter(fleet):
    proxy = fleet.proxy(fleet.servers(2), pool=replicated(2))
    with proxy.connect() as flusher:
        assert count_during(proxy, flusher, "flush_all 3600") == {"OK"}


@needs("handoff")
def test_an_item_does_not_escape_a_delayed_flush_by_moving_to_a_new_server(fleet):
    old, new = fleet.servers(2)
    flushing, moving = (fleet.proxy([old], pool=PATIENT) for _ in range(2))
    stored = fill(moving, KEYS)
    with flushing.connect() as client:
        assert client.ask("flush_all 1000") == b"OK"
    moving.reload(servers=[new])
    assert read(moving, KEYS) == stored
    with new.connect() as client:
        lives = {int(line[4:]) for line in ask_all(client, [f"mg {key} t" for key in KEYS])}
    assert 900 < min(lives) <= max(lives) <= 1000


def test_a_flush_is_logged_with_its_client_and_a_refused_one_with_its_cause(fleet):
    proxy = fleet.proxy(fleet.servers(1), pool=PATIENT)
    line = "flush_all from client 127.0.0.1 for pool default"
    with proxy.connect() as client:
        assert client.ask("flush_all") == b"OK"
        proxy.wait_for_log(f"info: {line}\n")
        proxy.reload(pool="flush_all = off")
        client.ask("flush_all 5")
    proxy.wait_for_log(f"warning: {line}, with a delay of 5 s failed: CLIENT_ERROR flush_all not")
