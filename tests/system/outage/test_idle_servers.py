"""Servers that get no requests."""

import contextlib

from harness.certificates import Authority
from harness.net import numbered_keys, wait_until
from harness.observe import PATIENT, tcp_timers
from harness.outages import changes, links, wait_for_state


def pool(name, server, *settings):
    return "\n".join([f"[pool {name}]", f"prefix = {name}:", f"server = {server}", *settings, ""])


def test_idle_servers_are_checked_cheaply_and_the_dead_ones_go_down(fleet):
    """One test has all the cases, because each waits several seconds for a check."""
    authority = Authority(fleet.directory)
    refuses, hangs, later_refuses, later_hangs = dead = fleet.servers(4)
    secure = fleet.memcached(extra=authority.issue().memcached_flags)
    unused, used = links(fleet, 2)
    refuses.kill()
    hangs.pause()
    proxy = fleet.proxy([refuses, hangs], pool="".join([
        pool("a", later_refuses), pool("b", later_hangs),
        pool("used", used, PATIENT, "connections = 4"), pool("unused", unused, PATIENT),
        pool("secure", secure, PATIENT, "tls = on", f"tls_ca = {authority.cert}")]))
    with contextlib.ExitStack() as stack:
        for client in [stack.enter_context(proxy.connect()) for _ in range(2)]:
            client.fill(["a:key", "b:key", *numbered_keys(50, "used:")])
    since = len(used.arrivals)
    later_refuses.kill()
    later_hangs.pause()

    for server in dead:
        wait_for_state(proxy, server, "down")
    wait_until(lambda: used.lines(since) and unused.lines(), "the checks of the healthy servers")
    # Eight open connections share one check, and need no new connection for it.
    assert len(used.sockets) == 8
    for arrivals in (used.arrivals[since:], unused.arrivals):
        assert {data for _, data in arrivals} == {b"version\r\n"}
        assert len(arrivals) <= 1 + (arrivals[-1][0] - arrivals[0][0]) / 3
    wait_until(lambda: unused.sockets[0].fileno() < 0, "the check to close its connection")
    wait_until(lambda: tcp_timers(remote_port=secure.port), "the check to keep its TLS connection")
    assert [changes(proxy, server) for server in (used, unused, secure)] == [[], [], []]
