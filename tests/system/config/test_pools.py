"""Named pools, chosen by key prefix or by listener."""

import json

import pytest

from harness.net import Connection, accepts, free_port, numbered_keys
from harness.observe import listening_ports
from harness.processes import Proxy, ringway


def section(name, *lines):
    return "\n".join([f"[pool {name}]", *lines, ""])


def held_by(server, keys):
    with server.connect() as direct:
        return set(direct.get_many(keys))


def test_the_longest_prefix_wins_and_a_multi_get_spans_pools(fleet):
    rest, users, admins = fleet.servers(3)
    proxy = fleet.proxy([rest], pool=section("users", "prefix = user:", "prefix = u/",
                                             f"server = {users}")
                        + section("admins", "prefix = user:admin:", f"server = {admins}"))
    keys = ["user:1", "other", "user:admin:1", "u/2", "user", "User:3", "user:admin"]
    with proxy.connect() as client:
        stored = client.fill(keys)
        assert list(client.get_many(keys).items()) == list(stored.items())
    for server, expected in ((rest, {"other", "user", "User:3"}), (admins, {"user:admin:1"}),
                             (users, {"user:1", "u/2", "user:admin"})):
        assert held_by(server, keys) == expected
        assert {key for key, at in proxy.locate(keys).items() if at == server.address} == expected


def test_a_pools_own_listener_reaches_only_that_pool(fleet):
    rest, users, reports = fleet.servers(3)
    own = f"127.0.0.1:{free_port()}"
    proxy = fleet.proxy([rest], pool=section("users", "prefix = user:", f"server = {users}")
                        + section("reports", f"listen = {own}", f"server = {reports}"))
    with proxy.connect() as shared, Connection(own) as apart:
        shared.fill(["user:1", "other"])
        apart.fill(["user:2"])
        assert held_by(reports, ["user:1", "user:2"]) == {"user:2"}
        assert (shared.stats()["curr_items"], apart.stats()["curr_items"]) == ("2", "1")
        assert shared.ask("flush_all") == b"OK"
        assert shared.get_many(["user:1", "other"]) == {}
        assert apart.get("user:2")
    located = ringway("locate", "-c", proxy.path, "--pool", "reports", "user:2")
    assert located.stdout == f"user:2\t{reports}\n"


def test_a_server_in_two_pools_counts_once_and_either_pool_can_forbid_a_flush(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool=section("a", "prefix = a", f"server = {server}",
                                               "flush_all = off"))
    with proxy.connect() as client:
        client.fill(["a", "b"])
        assert client.ask("flush_all") == b"CLIENT_ERROR flush_all not allowed"
        assert client.stats()["curr_items"] == "2"


def test_without_a_default_pool_other_keys_miss_and_cannot_be_written(fleet):
    proxy = fleet.own(Proxy(fleet.directory, []))
    proxy.write(f"[proxy]\nlisten = {proxy.address}\n"
                + section("a", "prefix = a", f"server = {fleet.memcached()}"))
    with proxy.start().connect() as client:
        assert client.store("b", "value") == b"SERVER_ERROR no pool serves this key"
        stored = client.fill(["a"])
        assert client.get_many(["b", "a"]) == stored
    located = ringway("locate", "-c", proxy.path, "b")
    assert located.returncode == 1 and "no prefix matches" in located.stderr


def test_pools_that_all_have_their_own_listener_open_no_other(fleet):
    proxy = fleet.own(Proxy(fleet.directory, []))
    proxy.write(section("a", f"listen = {proxy.address}", f"server = {fleet.memcached()}"))
    assert listening_ports(proxy.start()) == {proxy.port}


def test_a_reload_adds_and_removes_pools_and_listeners_and_keeps_the_clients(fleet):
    rest, extra = fleet.servers(2)
    own = f"127.0.0.1:{free_port()}"
    keys = numbered_keys(20, "x:")
    proxy = fleet.proxy([rest])
    with proxy.connect() as shared:
        log = proxy.reload(pool=section("x", "prefix = x:", f"listen = {own}", f"server = {extra}"))
        assert "pool x added" in log and f"listening on {own}" in log
        stored = shared.fill(keys)
        with Connection(own) as apart:
            assert apart.get_many(keys) == stored

            proxy.reload(pool=section("x", "prefix = x:", f"server = {extra}"))
            assert not accepts(own)
            apart.fill(["no-prefix"])
            assert held_by(extra, ["no-prefix"])

            assert "pool x removed" in proxy.reload(pool="")
            assert apart.store("key", "value") == b"SERVER_ERROR no pool serves this key"
        shared.fill(["x:late"])
        assert held_by(rest, [*keys, "x:late"]) == {"x:late"}


def test_a_listener_that_passes_to_another_pool_takes_its_clients_along(fleet):
    rest, other = fleet.servers(2)
    own = f"127.0.0.1:{free_port()}"
    proxy = fleet.proxy([rest], pool=section("a", f"listen = {own}", f"server = {rest}"))
    with Connection(own) as client:
        proxy.reload(pool=section("b", f"listen = {own}", f"server = {other}"))
        client.fill(["key"])
    assert held_by(other, ["key"])


@pytest.mark.parametrize("text, error", [
    ("[pool a]\nserver = s", ":1: no key reaches [pool a]"),
    ("[pool a]\nprefix = a", ':1: no server; add "server = host:port" under [pool a]'),
    ("[pool]\nserver = s\nprefix = a", '"prefix" and "listen" are for a [pool NAME]'),
    ("[pool a b]\nserver = s", ":1: a pool's name has"),
    ("[pool:a]\nserver = s", "the sections are [proxy], [pool] and [pool NAME]"),
    ("[pool a]\nserver = s\nprefix = a*", ":3: prefix = a*: a prefix is not a pattern"),
    ("[pool a]\nserver = s\nprefix = p\n[pool b]\nserver = s\nprefix = p",
     ':4: [pool a] already has the prefix "p"'),
    ("[pool a]\nserver = s\nlisten = h:1\n[pool b]\nserver = s\nlisten = h:1",
     ":4: [pool a] already listens on h:1"),
    ("[pool]\nserver = s\n[pool a]\nserver = s\nlisten = 127.0.0.1",
     ":3: [proxy] already listens on 127.0.0.1:11211"),
    ("[proxy]\nlisten = h:2\n[pool a]\nserver = s\nlisten = h:1",
     "no pool serves the listener h:2"),
])
def test_check_refuses_pools_that_cannot_work(tmp_path, text, error):
    (tmp_path / "f.ini").write_text(text)
    result = ringway("check", "-c", tmp_path / "f.ini")
    assert result.returncode == 1
    [line] = result.stderr.splitlines()
    assert error in line


def test_ring_shows_each_pool(tmp_path):
    (tmp_path / "f.ini").write_text("[pool]\nserver = a\n[pool b]\nprefix = b\nserver = b")
    pools = json.loads(ringway("ring", "--json", "-c", tmp_path / "f.ini").stdout)["pools"]
    assert [(pool["name"], pool["servers"][0]["address"]) for pool in pools] == [
        ("default", "a:11211"), ("b", "b:11211")]
