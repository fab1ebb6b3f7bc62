"""A firewall that forgets idle connections, and then resets them or drops their packets."""

import contextlib
import time

import pytest

from harness.net import numbered_keys
from harness.outages import DROP, RESET, changes, links

# The proxy doubts a connection that has been idle for a second.
IDLE_SECONDS = 1.1


@contextlib.contextmanager
def sixteen_connections(fleet, timeout):
    """Gives the proxy, the link and a client on each of two workers."""
    [link] = links(fleet, 1)
    proxy = fleet.proxy([link], pool=f"timeout = {timeout}\nconnections = 8")
    with proxy.connect() as first, proxy.connect() as second:
        first.fill(numbered_keys(100))
        second.fill(numbered_keys(100))
        assert len(link.sockets) == 16
        yield proxy, link, (first, second)


def assert_one_failure_at_most(proxy, link, answers):
    assert len(answers) - answers.count(b"STORED") <= 1
    sent = [line for line in link.lines() if line.startswith("set new")]
    assert len(sent) == len(set(sent)) == len(answers)
    assert changes(proxy, link) == []


@pytest.mark.parametrize("mode, timeout", [(RESET, "30s"), (DROP, "2s")])
def test_of_sets_one_after_another_one_fails_at_most(fleet, mode, timeout):
    with sixteen_connections(fleet, timeout) as (proxy, link, clients):
        link.doom_open_connections(mode)
        answers = [clients[number % 2].store(f"new:{number}", "x") for number in range(6)]
    assert_one_failure_at_most(proxy, link, answers)


@pytest.mark.parametrize("mode, timeout", [(RESET, "30s"), (DROP, "1s")])
def test_of_sets_at_the_same_moment_one_fails_at_most(fleet, mode, timeout):
    with sixteen_connections(fleet, timeout) as (proxy, link, clients):
        time.sleep(IDLE_SECONDS)
        link.doom_open_connections(mode)
        for number, client in enumerate(clients):
            client.send("".join(f"set new{number}:{key} 0 0 1\r\nx\r\n" for key in range(12)))
        answers = [client.line() for client in clients for _ in range(12)]
    assert_one_failure_at_most(proxy, link, answers)


def test_a_lone_command_on_an_idle_connection_is_still_one_round_trip(fleet):
    with sixteen_connections(fleet, "30s") as (_, link, (first, second)):
        since = len(link.arrivals)
        time.sleep(IDLE_SECONDS)
        assert first.store("key:1", "x") == b"STORED"
        assert second.store("key:2", "y") == b"STORED"
        assert second.get("key:1") == b"x"
    assert link.lines(since) == ["set key:1 0 0 1", "x", "set key:2 0 0 1", "y", "get key:1"]
