"""No old values after an outage: the journal, its overflow, and shutting down while it holds
pending deletes."""

import signal
import threading

import pytest

from harness.moving import ask_all, fill, owned_by, read, values_of
from harness.net import PATIENCE_SECONDS, numbered_keys, wait_until
from harness.observe import PATIENT
from harness.outages import (DROP, LOSE_REPLY, PASS, bring_up, links, take_down, wait_for_service,
                             wait_for_state)
from harness.versions import needs

FULL = "is full"


def set_all(proxy, keys, value):
    """Returns the first words of the replies."""
    with proxy.connect() as client:
        replies = ask_all(client, [f"set {key} 0 0 {len(value)}\r\n{value}" for key in keys])
    return {reply.split()[0] for reply in replies}


def outage(fleet, settings, key_count=400):
    """Starts a proxy with two servers, and takes the first down. That server holds all the keys
    that are returned."""
    down, other = links(fleet, 2)
    proxy = fleet.proxy([down, other], pool=f"{PATIENT}\n{settings}")
    keys = owned_by(proxy, down, key_count)
    fill(proxy, keys)
    take_down(proxy, down, keys[0])
    return proxy, down, other, keys


@pytest.mark.parametrize("failover", ["off", "next"])
def test_what_a_server_missed_is_deleted_there_before_it_is_up(fleet, failover):
    proxy, down, other, keys = outage(fleet, f"failover = {failover}", key_count=2000)
    written, deleted, kept = keys[0::3], keys[1::3], keys[2::3]
    assert set_all(proxy, written, "new") == {"STORED" if failover == "next" else "SERVER_ERROR"}
    with proxy.connect() as client:
        ask_all(client, [f"delete {key}" for key in deleted])
    logs_at_deletes = []

    def note_log(data):
        if b"delete" in data:
            logs_at_deletes.append(proxy.log())
        return PASS

    down.decide = note_log
    wait_for_state(proxy, down, "up")
    assert read(down.server, keys) == read(proxy, keys) == values_of(kept)
    assert logs_at_deletes and f"server {down} is up" not in logs_at_deletes[-1]
    wait_until(lambda: not read(other.server, keys), "the stand-in's copies to be deleted")


@needs("meta")
def test_a_key_that_is_not_text_is_deleted_too(fleet):
    [link] = links(fleet, 1)
    proxy = fleet.proxy([link], pool=PATIENT)
    key = "YSBiCmM= b"  # "a b\nc"
    with proxy.connect() as client:
        assert client.ask("ms YSBiCmM= 1 b\r\nx") == b"HD"
        take_down(proxy, link, "key")
        assert client.ask(f"md {key}").startswith(b"SERVER_ERROR ")
    bring_up(proxy, link)
    assert link.server.stat("curr_items") == 0


@pytest.mark.parametrize("rejects_deletes", [False, True])
def test_a_second_outage_brings_nothing_back_from_the_stand_in(fleet, rejects_deletes):
    proxy, down, other, keys = outage(fleet, "failover = next")
    unwritten = keys.pop()
    assert set_all(proxy, keys, "first") == {"STORED"}
    other.rejects_deletes = rejects_deletes
    bring_up(proxy, down)
    assert set_all(proxy, keys, "second") == {"STORED"}
    take_down(proxy, down, unwritten)
    if rejects_deletes:
        assert read(other.server, keys) == dict.fromkeys(keys, b"first")
    other.rejects_deletes = False
    assert read(proxy, keys) == {}


@pytest.mark.parametrize("failover", ["off", "next"])
def test_a_set_that_a_stopped_server_carries_out_on_waking_does_not_survive(fleet, failover):
    stopped, other = fleet.servers(2)
    proxy = fleet.proxy([stopped, other], pool=f"timeout = 300ms\nfailover = {failover}")
    key = owned_by(proxy, stopped)[0]
    with proxy.connect() as client:
        wait_for_service(client, key)
        sets = stopped.stat("cmd_set")
        stopped.pause()
        client.store(key, "late")
        wait_for_state(proxy, stopped, "down")
        assert (client.store(key, "newer") == b"STORED") == (failover == "next")
        stopped.resume()
        wait_for_state(proxy, stopped, "up")
        assert stopped.stat("cmd_set") == sets + 1
        assert read(stopped, [key]) == {}
        assert client.get(key) in (None, b"newer")


def test_no_write_of_a_key_is_acknowledged_while_an_earlier_one_can_still_arrive(fleet):
    [link] = links(fleet, 1)
    let_go = threading.Event()

    def delay(data):
        if b"late" in data:
            let_go.wait(PATIENCE_SECONDS)
        return PASS

    link.decide = delay
    proxy = fleet.proxy([link], pool="timeout = 500ms")
    with proxy.connect() as client:
        assert client.store("key", "late").endswith(b"timed out")
        proxy.reload(pool=PATIENT)
        wait_for_service(client, "other")
        assert client.store("key", "newer").endswith(b"may still be under way")
        let_go.set()
        wait_for_service(client, "key")
        assert link.server.stat("cmd_set") == 3
    assert read(link.server, ["key"]) == {"key": b"back"}


def test_a_refused_add_leaves_a_lock_alone(fleet):
    proxy, down, _, keys = outage(fleet, "")
    with proxy.connect() as client:
        assert client.store(keys[0], "mine", verb="add").startswith(b"SERVER_ERROR ")
        assert client.ask(f"ms {keys[1]} 1 ME\r\nx").startswith(b"SERVER_ERROR ")
    bring_up(proxy, down)
    assert read(proxy, keys) == values_of(keys)


def overflow(fleet):
    """Brings the first server back after it has missed more writes than its journal holds."""
    proxy, down, other, keys = outage(fleet, "failover = next\njournal = 50")
    assert set_all(proxy, keys[:100], "new") == {"STORED"}
    bring_up(proxy, down)
    assert proxy.log().count(f"server {down} {FULL}") == 1
    return proxy, down, keys


def test_after_an_overflow_older_items_count_as_absent_and_nothing_is_flushed(fleet):
    proxy, down, keys = overflow(fleet)
    assert read(down.server, keys[50:]) == values_of(keys[50:])
    assert read(proxy, keys[:-2]) == {}
    with proxy.connect() as client:
        assert client.store(keys[-1], "x", verb="append") == b"NOT_STORED"
        assert client.store(keys[-2], "x", verb="add") == b"STORED"
    assert fill(proxy, keys) == read(proxy, keys)
    assert down.server.stat("cmd_flush") == 0


@pytest.mark.parametrize("end", ["restart", "listing"])
def test_the_distrust_ends(fleet, end):
    proxy, down, keys = overflow(fleet)
    assert read(proxy, keys[-1:]) == {}
    if end == "restart":
        take_down(proxy, down, keys[0])
        down.server.kill()
        down.server.start()
        bring_up(proxy, down)
    else:
        assert read(proxy, keys) == {}
        proxy.wait_for_log(f"server {down} holds no leftovers")
    assert fill(proxy, keys[:10]) == read(proxy, keys[:10])
    since = len(down.arrivals)
    assert read(proxy, keys[:1]) == values_of(keys[:1])
    assert f"get {keys[0]}" in down.lines(since)  # a distrusted server is asked with gets


def test_an_overflow_with_refused_writes_distrusts_nothing(fleet):
    proxy, down, _, keys = outage(fleet, "journal = 10")
    assert set_all(proxy, keys[:100], "new") == {"SERVER_ERROR"}
    bring_up(proxy, down)
    assert read(proxy, keys) == values_of(keys[10:])
    assert FULL not in proxy.log()


def test_a_long_outage_does_not_overflow_the_stand_in(fleet):
    proxy, down, other, keys = outage(fleet, "failover = next\njournal = 100", key_count=2000)
    own = fill(proxy, owned_by(proxy, other))
    for start in range(0, len(keys), 100):
        assert set_all(proxy, keys[start:start + 100], "new") == {"STORED"}
        wait_until(lambda: other.server.stat("curr_items") <= len(own) + 100, "old loans to go")
    assert read(proxy, keys) == dict.fromkeys(keys[-100:], b"new")
    assert read(proxy, own) == own
    assert f"server {other} {FULL}" not in proxy.log()


@pytest.mark.parametrize("moment", ["a pause", "a probe", "the replay"])
def test_it_shuts_down_cleanly_during(fleet, moment):
    proxy, down, _, keys = outage(fleet, "failover = next")
    assert set_all(proxy, keys, "new") == {"STORED"}
    hangs_on = {"a probe": b"version", "the replay": b"delete"}.get(moment)
    if hangs_on:
        down.decide = lambda data: DROP if hangs_on in data else PASS
        wait_until(lambda: DROP in down.doomed.values(), moment)
    proxy.signal(signal.SIGTERM)
    assert proxy.wait_for_exit() == 0


def test_it_shuts_down_cleanly_with_writes_that_a_stopped_server_still_has(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool="timeout = 100ms")
    server.pause()
    assert set_all(proxy, numbered_keys(50), "x") == {"SERVER_ERROR"}
    proxy.signal(signal.SIGTERM)
    assert proxy.wait_for_exit() == 0


def test_with_a_full_journal_a_read_is_not_repeated_behind_a_later_write(fleet):
    link, = links(fleet, 1)
    proxy = fleet.proxy([link], proxy="threads = 1", pool=f"{PATIENT}\njournal = 1")
    with proxy.connect() as client:
        assert client.store("key", "earlier") == b"STORED"
        link.doom_open_connections(LOSE_REPLY)
        client.send("delete other\r\nget key\r\nset key 0 0 5\r\nlater\r\n")
        assert client.line().startswith(b"SERVER_ERROR")
        assert client.values() == []
        assert client.line().startswith(b"SERVER_ERROR")
