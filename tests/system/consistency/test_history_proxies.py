"""Concurrent clients of several proxies, which share a replicated pool.

No ring changes and no server fails here, because consistency across those is promised only for one
proxy. HISTORY_SEED picks other random choices, and HISTORY_ROUNDS makes each run longer.
"""

import dataclasses
import itertools
import time

import pytest

from harness.consistency.checker import by_key, end_stores_when_seen
from harness.consistency.crossing import (cross, doubt_what_built_on_a_crossed_set,
                                          losses_by_crossing, sets_that_cross_a_delete)
from harness.consistency.model import ABSENT, DONE, Operation, origin_of, unpadded
from harness.consistency.verdicts import assert_sound, assert_varied, errors_in
from harness.consistency.workload import BUSY_KEYS, RARE_KEYS, ROUNDS, SEED, Items, Workload
from harness.http import Metrics
from harness.moving import read
from harness.net import Connection, free_port, wait_until
from harness.observe import PATIENT
from harness.refusing import LARGE_BYTES, full_server, nearly_full_server, small_item_server
from harness.replicas import named, replicated
from harness.scripted import Relay
from harness.versions import needs

# With few keys, proxies often work on the same key at the same moment.
FEW_KEYS = Items(BUSY_KEYS[::2], RARE_KEYS[::10])
# Most commands go to the keys that get deleted, because a copy can undo a delete.
DELETED_KEYS = Items(["lock:busy"] * 3 + ["value:busy"] * 3, ["counter:busy", "list:busy"])
OPERATIONS = 2000 * ROUNDS
BALANCE = "balance = 1.01"


def start_proxies(fleet, servers, count, pool):
    return [fleet.proxy(named(servers), pool=pool, admin=True) for _ in range(count)]


def start_distant_proxies(fleet, servers, count, pool):
    """Each proxy reaches another of the servers through a relay. Its writes arrive there later, so
    the other proxies have time to see replicas that differ."""
    return [fleet.proxy(named(fleet.own(Relay(server)) if server is distant else server
                              for server in servers), pool=pool)
            for distant in itertools.islice(itertools.cycle(servers), count)]


def start_workload(fleet, proxies, items=FEW_KEYS):
    return fleet.own(Workload([proxy.address for proxy in proxies], SEED, items=items))


def assert_exact(operations):
    assert errors_in(operations) == []
    assert_varied(operations)
    for history in by_key(operations).values():
        exempt = sets_that_cross_a_delete(history.operations)
        assert_sound(end_stores_when_seen(history.operations, exempt))


def differing_copies(servers, operations):
    """Returns the pairs of stores whose values now lie under one key on different servers."""
    histories = by_key(operations)
    contents = [read(server, histories) for server in servers]
    return [[history.stores[origin_of(key, value)] for value in pair]
            for key, history in histories.items() for pair in itertools.combinations(
                {unpadded(held[key]).strip() for held in contents if key in held}, 2)]


@pytest.mark.parametrize("count, replicas", [(2, 2), (3, 2), (3, 3)])
def test_several_proxies_answer_as_one_server_would(fleet, count, replicas):
    servers = fleet.servers(replicas)
    proxies = start_distant_proxies(fleet, servers, count, replicated(replicas))
    workload = start_workload(fleet, proxies, DELETED_KEYS)
    workload.advance(OPERATIONS)
    operations = workload.stop()
    assert_exact(operations)
    # A known limit: two sets at one moment can reach the replicas in different orders.
    assert [f"{first} and {second}" for first, second in differing_copies(servers, operations)
            if not (first.verb == second.verb == "set" and cross(first, second))] == []


def test_with_balance_the_copies_never_differ_either(fleet):
    servers = fleet.servers(2)
    proxies = start_distant_proxies(fleet, servers, 2, replicated(2, BALANCE))
    workload = start_workload(fleet, proxies, DELETED_KEYS)
    workload.advance(OPERATIONS)
    operations = workload.stop()
    assert errors_in(operations) == []
    assert_varied(operations)
    # Any replica may answer, so while a store is under way its value can be seen and then unseen.
    assert_sound(operations)
    assert differing_copies(servers, operations) == []


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("start_refuser", [full_server, nearly_full_server, small_item_server])
def test_a_server_that_refuses_values_brings_no_old_one_back(fleet, start_refuser, count):
    servers = [start_refuser(fleet), fleet.memcached()]
    proxies = start_proxies(fleet, servers, count, replicated(2))
    items = dataclasses.replace(FEW_KEYS, paddings=(0, 0, LARGE_BYTES))
    workload = start_workload(fleet, proxies, items)
    workload.advance(OPERATIONS)
    operations = workload.stop()
    assert_varied(operations)
    # memcached answers an append for which it has no room as if the item were absent.
    telling = [each for each in operations if (each.verb, each.outcome) != ("append", ABSENT)]
    for history in by_key(telling).values():
        assert_sound(doubt_what_built_on_a_crossed_set(history.operations), errors_delete=True,
                     losses=losses_by_crossing(history.operations))
    assert errors_in(each for each in operations if each.verb in ("set", "delete")) == []
    assert f"server {servers[0]} refused to store" in proxies[0].log()


def assert_flushes_have_no_effect(fleet, proxies, address, command, answer):
    workload = start_workload(fleet, proxies)
    with Connection(address) as flusher:
        while workload.count() < OPERATIONS:
            assert flusher.ask(command).decode() == answer
    assert_exact(workload.stop())


def test_a_flush_that_the_proxy_refuses_has_no_effect(fleet):
    proxies = start_proxies(fleet, fleet.servers(3), 2, replicated(2, "flush_all = off"))
    assert_flushes_have_no_effect(fleet, proxies, proxies[0].address, "flush_all",
                                  "CLIENT_ERROR flush_all not allowed")


def test_a_flush_that_one_server_refuses_has_no_effect(fleet):
    servers = [fleet.memcached(extra=["-F"]), *fleet.servers(2)]
    proxies = start_proxies(fleet, servers, 2, replicated(2))
    assert_flushes_have_no_effect(fleet, proxies, proxies[0].address, "flush_all",
                                  f"SERVER_ERROR {servers[0]}: CLIENT_ERROR flush_all not allowed")


def test_a_flush_that_is_due_much_later_has_no_effect_yet(fleet):
    proxies = start_proxies(fleet, fleet.servers(3), 2, replicated(2))
    assert_flushes_have_no_effect(fleet, proxies, proxies[0].address, "flush_all 3600", "OK")


def test_the_flush_of_another_pool_has_no_effect(fleet):
    servers, apart = fleet.servers(3), f"127.0.0.1:{free_port()}"
    proxies = [fleet.proxy(named(servers), pool=replicated(2, more)) for more in (
        "", f"[pool apart]\n{PATIENT}\nlisten = {apart}\nserver = {fleet.memcached()}")]
    assert_flushes_have_no_effect(fleet, proxies, apart, "flush_all", "OK")


def await_delayed_flush(server):
    """Waits until the key "witness" is gone, and the server keeps what it is given again. memcached
    goes on flushing for a whole second."""
    with server.connect() as client:
        wait_until(lambda: not client.get("witness"), "the flush to begin")
        wait_until(lambda: client.store("witness", "x") and client.get("witness"),
                   "the flush to end")


def flush(proxy, servers, delay):
    """Returns when every server has carried the flush out."""
    for server in servers:
        with server.connect() as client:
            client.fill(["witness"])
    with proxy.connect() as client:
        assert client.ask(f"flush_all {delay}") == b"OK"
    for server in servers if delay else []:
        await_delayed_flush(server)


def await_crossed_commands(workload, proxies):
    """Waits until the commands that crossed a flush can have no further effect.

    A known limit: a flush removes the server locks too. A proxy that has lost its lock answers the
    client, and only then deletes the key. Until then other proxies can read its copy, and what they
    store can be lost.
    """
    workload.await_commands_under_way()
    wait_until(lambda: not any(Metrics(proxy).sum("server_journal_keys") for proxy in proxies),
               "the proxies to empty their journals")


@needs("exact flush")
@pytest.mark.parametrize("delay, times", [(0, 5), (2, 1)], ids=["at once", "delayed"])
def test_nothing_comes_back_after_a_flush(fleet, delay, times):
    servers = fleet.servers(3)
    proxies = start_proxies(fleet, servers, 3, replicated(2))
    workload = start_workload(fleet, proxies)
    flushes = []
    for proxy in itertools.islice(itertools.cycle(proxies), times * ROUNDS):
        workload.visitor.visit_all("set")
        workload.advance(300)
        start = time.monotonic()
        flush(proxy, servers, delay)
        await_crossed_commands(workload, proxies)
        end = time.monotonic()
        flushes += [Operation("flush", key, start=start, end=end, outcome=DONE)
                    for key in workload.items.keys]
        workload.visitor.visit_all("get")
    workload.advance(300)
    operations = workload.stop()
    assert errors_in(operations) == []
    assert_varied(operations)
    assert_sound(operations + flushes)
