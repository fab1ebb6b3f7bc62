"""Other tests trust the load generator to see faults, so it is shown each kind."""

import pytest

from harness.load import Load, faults, run_load
from harness.net import wait_until

ONE_KEY = {"keys": 1, "connections": 1, "depth": 1, "keys_per_get": 1}


def test_its_counts_agree_with_the_servers(fleet):
    server = fleet.memcached()
    counts = run_load(fleet, server.port, seconds=1, keys=50000, value_bytes=3000)
    assert faults(counts) == {}
    assert counts["hits"] == server.stat("get_hits") > 0
    assert counts["misses"] == server.stat("get_misses") > 0


def test_a_fill_stores_each_key_once(fleet):
    server = fleet.memcached()
    assert run_load(fleet, server.port, fill=True, seconds=0, keys=777)["requests"] == 777
    assert server.stat("curr_items") == 777


@pytest.mark.parametrize("flags, spoil", [
    (0, lambda value: value[:-1] + bytes([value[-1] ^ 1])),
    (0, lambda value: value + b"x"),
    (1, lambda value: value),
], ids=["one bit", "length", "flags"])
def test_it_notices_wrong_bytes(fleet, flags, spoil):
    server = fleet.memcached()
    run_load(fleet, server.port, fill=True, seconds=0, **ONE_KEY)
    assert run_load(fleet, server.port, set_percent=0, **ONE_KEY)["hits"] > 0
    with server.connect() as client:
        assert client.store("load:0", spoil(client.get("load:0")), flags=flags) == b"STORED"
    counts = run_load(fleet, server.port, set_percent=0, **ONE_KEY)
    assert (counts["wrong"], counts["hits"]) == (1, 0)


def test_it_notices_error_lines(fleet):
    server = fleet.memcached(extra=["-I", "512k"])
    counts = run_load(fleet, server.port, fill=True, seconds=0, keys=20, value_bytes=1000000)
    assert faults(counts) == {"errors": 20 - server.stat("curr_items")}


def test_it_notices_closed_connections(fleet):
    server = fleet.memcached()
    load = fleet.own(Load(server.port, connections=3, seconds=60))
    wait_until(lambda: server.stat("cmd_get"), "the load")
    server.kill()
    assert load.result()["closed"] == 3


def test_it_notices_unanswered_requests(fleet):
    server = fleet.memcached()
    server.pause()
    counts = run_load(fleet, server.port, connections=3, depth=4, patience=1)
    assert faults(counts) == {"unanswered": 12}
