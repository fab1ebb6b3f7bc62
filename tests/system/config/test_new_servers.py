"""A change that adds a server waits until that server answers."""

import signal

import pytest

from harness.certificates import Authority
from harness.dns import Dns
from harness.http import Metrics, get_json
from harness.moving import fill, read, values_of
from harness.net import free_port, numbered_keys, wait_until
from harness.observe import PATIENT
from harness.processes import ringway
from harness.versions import needs

KEYS = numbered_keys(200)
IN_FORCE = "the change that was put off is now in force"
NAME = "cache.ringway.test"


def unused_address():
    return f"127.0.0.1:{free_port()}"


def pool_of(proxy, index=0):
    return get_json(proxy, "/status")["pools"][index]


def ring_of(proxy, index=0):
    return {server["address"] for server in pool_of(proxy, index)["servers"] if server["on_ring"]}


def awaited(proxy):
    waiting = pool_of(proxy).get("waiting")
    return [server["address"] for server in waiting["servers"]] if waiting else []


@needs("handoff")
def test_a_mistyped_port_costs_no_key_and_the_server_joins_when_it_answers(fleet):
    servers, late = fleet.servers(2), unused_address()
    proxy = fleet.proxy(servers, pool=PATIENT, admin=True)
    fill(proxy, KEYS)
    proxy.write(proxy.text(servers=[*servers, late], pool=f"{PATIENT}\nflush_all = off"))
    result = ringway("reload", "-c", proxy.path)
    assert read(proxy, KEYS) == values_of(KEYS)
    fill(proxy, KEYS)
    with proxy.connect() as client:
        assert client.ask("flush_all") != b"OK"

    warning = f"new server {late} of pool default did not answer (Connection refused)"
    waits = f"a change of pool default waits for {late} (Connection refused), at most "
    assert result.returncode == 0 and warning in result.stderr and waits in result.stdout
    assert "keys moved" not in result.stdout
    proxy.wait_for_log(warning)
    assert waits in ringway("status", "-c", proxy.path).stdout
    assert "a change waits" in ringway("top", "--count", 1, "-c", proxy.path).stdout
    metrics = Metrics(proxy)
    assert metrics.sum("change_waiting") == metrics.sum("server_awaited", server=late) == 1

    joined = fleet.memcached(late)
    proxy.wait_for_log(IN_FORCE)
    assert read(proxy, KEYS) == values_of(KEYS) and joined.stat("curr_items") > 0
    change = get_json(proxy, "/status")["last_change"]
    assert (change["cause"], change["pools"][0]["added"]) == ("file", [late])
    assert Metrics(proxy).sum("change_waiting") == 0 and awaited(proxy) == []


@needs("handoff")
def test_a_later_edit_replaces_the_one_that_waits_but_a_refused_edit_does_not(fleet):
    old, new = fleet.servers(2)
    first, second = unused_address(), unused_address()
    proxy = fleet.proxy([old], pool=PATIENT, admin=True)
    proxy.reload(servers=[old, first])
    proxy.reload(servers=[old, new, second], pool=f"{PATIENT}\nreplicas = 2")
    assert (ring_of(proxy), pool_of(proxy)["replicas"]) == ({old.address}, 1)
    proxy.write(proxy.text(servers=[old, first], proxy=f"listen = {old}"))
    assert "reload refused" in proxy.hang_up()
    assert awaited(proxy) == [second]
    assert "warning" not in proxy.reload(servers=[old, new], proxy="threads = 2")
    assert (ring_of(proxy), pool_of(proxy)["replicas"]) == ({old.address, new.address}, 2)
    assert awaited(proxy) == []


def test_the_wait_ends_with_the_handoff_time_however_often_the_file_is_reloaded(fleet):
    server, dead = fleet.memcached(), unused_address()
    proxy = fleet.proxy([server], pool="handoff = 700ms", admin=True)
    proxy.reload(servers=[server, dead])
    wait_until(lambda: proxy.reload() and dead in ring_of(proxy), "the change")
    assert "has joined all the same, because the handoff time is over" in proxy.log()


def test_the_wait_ends_by_itself(fleet):
    server, dead = fleet.memcached(), unused_address()
    proxy = fleet.proxy([server], pool="handoff = 300ms", admin=True)
    proxy.reload(servers=[server, dead])
    proxy.wait_for_log("because the handoff time is over")
    assert dead in ring_of(proxy)


def test_a_new_pool_and_a_pool_without_handoff_warn_but_do_not_wait(fleet):
    server, dead = fleet.memcached(), unused_address()
    proxy = fleet.proxy([server], admin=True)
    log = proxy.reload(servers=[server, dead],
                       pool=f"handoff = off\n[pool new]\nprefix = n:\nserver = {dead}")
    assert log.count("it has joined all the same, and its keys will fail") == 2
    assert dead in ring_of(proxy, 0) and ring_of(proxy, 1) == {dead}


def test_a_pool_leaves_its_dead_servers_when_some_new_ones_work(fleet):
    old, new = fleet.servers(2)
    dead = unused_address()
    proxy = fleet.proxy([old], pool=PATIENT, admin=True)
    proxy.reload(servers=[new, dead])
    assert ring_of(proxy) == {old.address}
    old.kill()
    wait_until(lambda: not read(proxy, KEYS[:1]) and IN_FORCE in proxy.log(), "the change")
    assert ring_of(proxy) == {new.address, dead}


def test_old_servers_keep_their_tls_setting_while_their_replacements_are_awaited(fleet):
    authority = Authority(fleet.directory)
    old, late = fleet.memcached(), unused_address()
    proxy = fleet.proxy([old], pool=PATIENT, admin=True)
    proxy.reload(servers=[late], pool=f"{PATIENT}\ntls = on\ntls_ca = {authority.cert}")
    fill(proxy, KEYS)
    assert old.stat("curr_items") == len(KEYS)
    fleet.memcached(late, authority.issue().memcached_flags)
    proxy.wait_for_log(IN_FORCE)
    assert ring_of(proxy) == {late}


def test_a_server_that_hangs_is_awaited_and_does_not_keep_the_proxy_from_stopping(fleet):
    old, hung = fleet.servers(2)
    hung.pause()
    proxy = fleet.proxy([old], pool=PATIENT, admin=True)
    proxy.reload(servers=[old, hung])
    assert awaited(proxy) == [hung.address]
    proxy.signal(signal.SIGHUP)
    proxy.signal(signal.SIGTERM)
    assert proxy.wait_for_exit() == 0


@pytest.mark.parametrize("by_name", [False, True])
def test_what_dns_gives_is_awaited_too(fleet, by_name):
    port = free_port()
    old = fleet.memcached(f"127.0.0.2:{port}")
    dns = fleet.own(Dns(fleet.directory, {} if by_name else {NAME: ["127.0.0.2"]})).start()
    proxy = fleet.proxy([old], proxy=f"threads = 2\n{dns.setting}", admin=True,
                        pool=PATIENT if by_name else f"{PATIENT}\ndiscover = {NAME}:{port}")
    late = f"{NAME if by_name else '127.0.0.3'}:{port}"
    if by_name:
        assert "cannot resolve it" in proxy.reload(servers=[old, late])
    dns.change({NAME: ["127.0.0.3"]})
    wait_until(lambda: awaited(proxy) or late in ring_of(proxy), "the new server to be known")
    assert (awaited(proxy), ring_of(proxy)) == ([late], {old.address})
    fleet.memcached(f"127.0.0.3:{port}")
    wait_until(lambda: late in ring_of(proxy), "the server to join")
    assert proxy.log().count("did not answer") == 1
