"""Replicas across changes of the ring, and across changes of the number of replicas."""

import concurrent.futures
import itertools

import pytest

from harness.replicas import holders, item_on, named, replicated, ring_order
from harness.differential import SYNTAXES, compare
from harness.moving import ENDED, ask_all, fill, owned_by, read, reload_and_outwait
from harness.net import numbered_keys
from harness.observe import PATIENT
from harness.scripted import Relay
from harness.versions import needs

KEYS = numbered_keys(200)

# Each step is a pair: how many of six servers are on the ring, and the setting `replicas`.
RUNS = {
    "grow": [(2, 2), (4, 2), (6, 2)],
    "shrink": [(6, 2), (4, 2), (2, 2)],
    "there and back": [(3, 2), (6, 2), (3, 2)],
    "fewer copies": [(4, 3), (4, 2), (4, 1)],
    "more copies": [(4, 1), (4, 2), (5, 3)],
    "fewer and more": [(4, 3), (6, 1), (4, 3)],
}


def step_settings(servers, step, *more):
    count, replicas = step
    return {"servers": named(servers[:count]), "pool": replicated(replicas, *more)}


def places(servers, step):
    count, replicas = step
    return {key: set(order[:replicas]) for key, order in ring_order(servers[:count], KEYS).items()}


def write_some(proxy, stored, keys):
    """Sets, appends to or deletes each key, and keeps `stored` up to date."""
    with proxy.connect() as client:
        for key in keys[0::3]:
            stored[key] = b"new " + stored[key]
            assert client.store(key, stored[key]) == b"STORED"
        for key in keys[1::3]:
            stored[key] += b"!"
            assert client.store(key, "!", "append") == b"STORED"
        for key in keys[2::3]:
            del stored[key]
            assert client.ask(f"delete {key}") == b"DELETED"


@needs("handoff")
@pytest.mark.parametrize("sweep", [False, True], ids=["on demand", "sweep"])
@pytest.mark.parametrize("run", RUNS)
def test_changes_inside_the_window_lose_nothing_and_leave_no_old_copy(fleet, run, sweep):
    servers = fleet.servers(6)
    first, *steps = RUNS[run]
    proxy = fleet.proxy(**step_settings(servers, first))
    stored = fill(proxy, KEYS)
    for step, keys in zip(steps, (KEYS[:60], KEYS[60:120])):
        proxy.reload(**step_settings(servers, step))
        write_some(proxy, stored, keys)
    if sweep:
        proxy.reload(**step_settings(servers, steps[-1], "sweep = on"))
        proxy.wait_for_log(ENDED, len(steps))
    assert read(proxy, KEYS) == stored
    for server in servers:
        assert read(server, KEYS).items() <= stored.items()
    held, expected = holders(servers, KEYS), places(servers, steps[-1])
    assert all(held[key] == expected[key] for key in KEYS[60:120] if key in stored)
    assert not sweep or all(held[key] <= expected[key] for key in KEYS)


def test_after_a_sweep_each_key_has_all_its_copies_on_the_new_ring(fleet):
    servers = fleet.servers(5)
    proxy = fleet.proxy(**step_settings(servers, (3, 2)))
    fill(proxy, KEYS)
    reload_and_outwait(proxy, **step_settings(servers, (5, 2), "sweep = on"))
    assert holders(servers, KEYS) == places(servers, (5, 2))


@pytest.mark.parametrize("away", [(3, 1), (6, 2)], ids=["fewer copies", "more servers"])
def test_a_copy_that_was_left_behind_is_not_served_when_it_is_one_again(fleet, away):
    servers = fleet.servers(6)
    proxy = fleet.proxy(**step_settings(servers, (3, 2)))
    fill(proxy, KEYS)
    reload_and_outwait(proxy, **step_settings(servers, away, "handoff = 100ms"))
    with proxy.connect() as client:
        ask_all(client, [f"delete {key}" for key in KEYS])
    assert any(holders(servers, KEYS).values())
    proxy.reload(**step_settings(servers, (3, 2)))
    assert read(proxy, KEYS) == {}


def test_a_former_copy_does_not_outlive_an_expiry_that_gat_gave(fleet):
    servers = fleet.servers(2)
    proxy = fleet.proxy(servers, pool=replicated(2))
    fill(proxy, ["key"])
    proxy.reload(pool=replicated(1))
    with proxy.connect() as client:
        client.send("gat -1 key\r\n")
        assert len(client.values()) == 1
        assert client.get("key") is None
    assert [item_on(server, "key") for server in servers] == [None, None]


def test_a_change_of_replicas_is_logged_as_that(fleet):
    proxy = fleet.proxy(fleet.servers(2), pool=replicated(1))
    log = proxy.reload(pool=replicated(3, "handoff = 100ms"))
    assert "each key is now kept on 2 servers instead of 1" in log
    assert "replicas = 3, but the ring has only 2 servers" in log
    proxy.wait_for_log("with replicas = 1 ended")


def test_a_copy_that_changes_its_address_loses_nothing(fleet):
    servers = fleet.servers(3)
    proxy = fleet.proxy(named(servers), pool=replicated(2))
    stored = fill(proxy, KEYS)
    proxy.reload(servers=named([fleet.own(Relay(servers[0])), *servers[1:]]))
    write_some(proxy, stored, KEYS[:90])
    reload_and_outwait(proxy, pool=replicated(2, "sweep = on"))
    assert read(proxy, KEYS) == stored
    expected = places(servers, (3, 2))
    assert holders(servers, stored) == {key: expected[key] for key in stored}


@needs("handoff")
def test_the_sweep_gives_no_key_to_a_stand_in(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=PATIENT)
    stored = fill(proxy, KEYS)
    old.pause()  # holds up the sweep until the new server, which must answer to join, is dead
    proxy.reload(servers=[old, new], pool=f"{PATIENT}\nfailover = next\nsweep = on")
    new.kill()
    old.resume()
    proxy.wait_for_log(f"sweep of server {old} interrupted")
    new.start()
    proxy.wait_for_log(ENDED)
    assert read(proxy, KEYS) == stored
    assert set(read(new, KEYS)) == set(owned_by(proxy, new, len(KEYS)))


@pytest.mark.parametrize("replicas", [1, 2])
def test_a_move_under_way_does_not_undo_a_flush(fleet, replicas):
    servers = fleet.servers(4)
    proxy = fleet.proxy(servers[:2], proxy="threads = 4", pool=replicated(replicas))
    for ring in [servers[2:], servers[:2]] * 3:
        fill(proxy, KEYS)
        proxy.reload(servers=ring)
        with proxy.connect() as reader, proxy.connect() as flusher:
            reader.send(f"get {' '.join(KEYS)}\r\n")
            assert flusher.ask("flush_all") == b"OK"
            assert flusher.get_many(KEYS) == {}
            reader.values()
            assert flusher.get_many(KEYS) == {}


@pytest.mark.parametrize("syntax", SYNTAXES)
def test_random_pipelines_get_what_one_memcached_answers_while_all_changes(fleet, syntax):
    reference, *servers = fleet.servers(6)
    proxy = fleet.proxy(servers, pool=replicated(2))
    rings = itertools.cycle([servers[:3], servers[2:], servers[1:], servers[:2]])
    numbers = itertools.cycle([2, 3, 1, 2, 3])
    with concurrent.futures.ThreadPoolExecutor(1) as background:
        for seed in range(8):
            playing = background.submit(compare, reference, proxy, syntax, seed)
            proxy.reload(servers=next(rings), pool=replicated(next(numbers)))
            playing.result()
    assert "lost a connection" not in proxy.log()
