"""Commands that concern every server: stats and flush_all."""

import pytest

from harness.net import numbered_keys
from harness.observe import PATIENT, keys_by_server

KEYS = numbered_keys(90)


def test_stats_sums_the_servers_and_describes_the_proxy(fleet):
    proxy = fleet.proxy(fleet.servers(3), pool=PATIENT)
    with proxy.connect() as client:
        client.fill(KEYS)
        client.get_many(numbered_keys(100))
        stats = client.stats()
    expected = {"curr_items": 90, "cmd_set": 90, "get_hits": 90, "get_misses": 10,
                "limit_maxbytes": 3 * 256 << 20, "pid": proxy.popen.pid, "threads": 2,
                "curr_connections": 1}
    assert {name: int(stats[name]) for name in expected} == expected


def test_settings_items_and_slabs_sum_only_what_adds_up(fleet):
    servers = fleet.servers(3)
    proxy = fleet.proxy(servers, pool=PATIENT)
    with proxy.connect() as client, servers[0].connect() as direct:
        for key in KEYS:
            assert client.store(key, "x") == b"STORED"
        settings, slabs = client.stats("settings"), client.stats("slabs")
        assert int(settings["maxbytes"]) == 3 * 256 << 20
        assert int(settings["tcpport"]) == proxy.port
        assert settings["item_size_max"] == direct.stats("settings")["item_size_max"]
        assert slabs["1:cmd_set"] == "90"
        assert slabs["1:chunk_size"] == direct.stats("slabs")["1:chunk_size"]
        # memcached does not count an item while it is moving the item between its lists.
        proxy.wait_until(lambda: client.stats("items")["items:1:number"] == "90", "90 items")


def test_stats_reset_reaches_every_server(fleet):
    servers = fleet.servers(3)
    with fleet.proxy(servers, pool=PATIENT).connect() as client:
        client.fill(KEYS)
        assert client.ask("stats reset") == b"RESET"
    assert [server.stat("cmd_set") for server in servers] == [0, 0, 0]


def test_flush_all_reaches_every_server_once(fleet):
    servers = fleet.servers(3)
    with fleet.proxy(servers, pool=PATIENT).connect() as client:
        client.fill(KEYS)
        assert client.ask("flush_all") == b"OK"
        assert client.get_many(KEYS) == {}
    assert [server.stat("cmd_flush") for server in servers] == [1, 1, 1]


@pytest.mark.parametrize("tail", ["", " noreply"])
def test_flush_all_keeps_its_place_in_a_pipeline_over_several_connections(fleet, tail):
    servers = [fleet.memcached(extra=["-t", 4]) for _ in range(2)]
    proxy = fleet.proxy(servers, pool=f"{PATIENT}\nconnections = 4")
    before, after = numbered_keys(50, "before:"), numbered_keys(50, "after:")

    def sets(keys):
        return "".join(f"set {key} 0 0 1 noreply\r\nx\r\n" for key in keys)

    with proxy.connect() as client:
        for _ in range(10):
            client.send(f"{sets(before)}flush_all{tail}\r\n{sets(after)}")
            if not tail:
                assert client.line() == b"OK"
            assert list(client.get_many(before + after)) == after


def test_flush_all_can_be_turned_off(fleet):
    proxy = fleet.proxy(fleet.servers(2), pool=f"{PATIENT}\nflush_all = off")
    with proxy.connect() as client:
        stored = client.fill(KEYS)
        assert client.ask("flush_all") == b"CLIENT_ERROR flush_all not allowed"
        client.send("flush_all noreply\r\n")
        assert client.get_many(KEYS) == stored


def test_flush_all_names_the_server_that_it_did_not_reach(fleet):
    up, down = fleet.servers(2)
    proxy = fleet.proxy([up, down], pool=PATIENT)
    keys, = keys_by_server(proxy, [up])
    down.kill()
    with proxy.connect() as client:
        client.fill(keys)
        assert client.ask("flush_all") == f"SERVER_ERROR {down}: Connection refused".encode()
        assert client.get_many(keys) == {}
