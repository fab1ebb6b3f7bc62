"""A server refuses what the proxy stores on it, for want of memory or for the item's size."""

import pytest

from harness.moving import fill, read, reload_and_outwait
from harness.net import numbered_keys
from harness.observe import PATIENT
from harness.refusing import LARGE_BYTES, fill_up, full_server, small_item_server
from harness.replicas import holders, lose, named, replicated, ring_order
from harness.versions import needs

REFUSED = "refused to store an item that it should hold"
KEYS = numbered_keys(40)
LARGE = b"x" * LARGE_BYTES

refusing = pytest.mark.parametrize("start_refuser", [full_server, small_item_server])


def store_large(target):
    with target.connect() as client:
        assert [client.store(key, LARGE) for key in KEYS] == [b"STORED"] * len(KEYS)
    return dict.fromkeys(KEYS, LARGE)


@refusing
def test_reads_keep_the_copy_that_one_replica_has_stored(fleet, start_refuser):
    refuser, healthy = servers = [start_refuser(fleet), fleet.memcached()]
    proxy = fleet.proxy(named(servers), pool=replicated(2))
    assert {order[0] for order in ring_order(servers, KEYS).values()} == set(servers)
    stored = store_large(proxy)
    assert read(proxy, KEYS) == read(proxy, KEYS) == read(healthy, KEYS) == stored
    assert f"server {refuser} {REFUSED}" in proxy.log()
    assert " is down" not in proxy.log()


@refusing
def test_conditional_writes_work_on_the_replica_that_has_the_item(fleet, start_refuser):
    servers = [start_refuser(fleet), fleet.memcached()]
    proxy = fleet.proxy(named(servers), pool=replicated(2))
    store_large(proxy)
    with proxy.connect() as client:
        for key in KEYS:
            assert client.store(key, "y", verb="add") == b"NOT_STORED"
            assert client.store(key, "!", verb="append") == b"STORED"
            assert client.ask(f"touch {key} 1000") == b"TOUCHED"
    assert read(proxy, KEYS) == dict.fromkeys(KEYS, LARGE + b"!")


def test_a_replica_that_refuses_a_repair_gets_no_copy_until_the_next_command(fleet):
    refuser, healthy = servers = [small_item_server(fleet), fleet.memcached()]
    proxy = fleet.proxy(named(servers), pool=replicated(2))
    key = next(key for key, order in ring_order(servers, KEYS).items() if order[0] is refuser)
    with proxy.connect() as client:
        assert client.store(key, LARGE) == b"STORED"
        assert client.store(key, "small", verb="replace") == b"STORED"
        assert holders(servers, [key]) == {key: {healthy}}
        assert client.get(key) == b"small"
        assert holders(servers, [key]) == {key: {refuser, healthy}}


def test_nothing_is_copied_to_a_replica_that_has_no_room_for_the_marker(fleet):
    healthy, full = servers = [fleet.memcached(), fleet.memcached(extra=["-M", "-m", 4])]
    proxy = fleet.proxy(named(servers), pool=replicated(2))
    key = next(key for key, order in ring_order(servers, KEYS).items() if order[0] is healthy)
    store_large(proxy)
    fill_up(full, [20_000, 1])
    with proxy.connect() as client:
        assert client.store(key, "!", verb="append") == b"STORED"
        assert client.get(key) == LARGE + b"!"
    assert holders(servers, [key]) == {key: {healthy}}
    assert f"server {full} refused to store a copy marker" in proxy.log()


def test_a_replica_that_refuses_a_value_does_not_keep_the_one_before(fleet):
    refuser, healthy = servers = [small_item_server(fleet), fleet.memcached()]
    proxy = fleet.proxy(named(servers), pool=replicated(2))
    fill(proxy, KEYS)
    store_large(proxy)
    assert holders(servers, KEYS) == dict.fromkeys(KEYS, {healthy})
    lose(healthy, KEYS)
    assert read(proxy, KEYS) == {}


@needs("handoff")
@refusing
def test_a_key_that_its_new_owner_refuses_is_served_from_the_old_one(fleet, start_refuser):
    old, new = fleet.memcached(), start_refuser(fleet)
    proxy = fleet.proxy([old], pool=PATIENT)
    stored = store_large(proxy)
    proxy.reload(servers=[new])
    assert read(proxy, KEYS) == read(proxy, KEYS) == read(old, KEYS) == stored
    assert f"server {new} {REFUSED}" in proxy.log()
    with proxy.connect() as client:
        assert client.ask(f"delete {KEYS[0]}") == b"DELETED"
        assert client.get(KEYS[0]) is None


@needs("handoff")
def test_a_sweep_does_not_count_a_refused_key_as_moved(fleet):
    old, new = fleet.memcached(), small_item_server(fleet)
    proxy = fleet.proxy([old], pool=f"{PATIENT}\nsweep = on")
    stored = store_large(proxy) | fill(proxy, numbered_keys(10, "small:"))
    proxy.reload(servers=[new])
    proxy.wait_until(lambda: " keys moved" in proxy.log(), "the end of the sweep")
    assert f"sweep of server {old} is not complete: 10 keys moved, and 40 refused" in proxy.log()
    assert "can be switched off" not in proxy.log()
    assert read(proxy, stored) == stored


def test_a_server_that_refuses_the_cas_probe_still_takes_what_it_has_room_for(fleet):
    first, second = fleet.memcached(extra=["-M", "-m", 4]), fleet.memcached()
    proxy = fleet.proxy([first], pool=f"{PATIENT}\nhandoff = 100ms")
    store_large(proxy)
    fill_up(first, [20_000, 1])
    reload_and_outwait(proxy, servers=[second])
    reload_and_outwait(proxy, servers=[first])
    with proxy.connect() as client:
        assert client.store(KEYS[0], LARGE + b"new") == b"STORED"
        assert client.get_many(KEYS) == {KEYS[0]: LARGE + b"new"}
