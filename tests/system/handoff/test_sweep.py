"""With `sweep = on`, keys that nobody asks for are moved in the background."""

import re
import signal
import time

from harness.moving import ENDED, copies, fill, owned_by, read
from harness.net import numbered_keys, wait_until
from harness.observe import PATIENT
from harness.scripted import Relay

SWEEP = f"{PATIENT}\nsweep = on"


def test_after_a_sweep_the_removed_server_can_be_killed(fleet):
    servers = fleet.servers(4)
    proxy = fleet.proxy(servers, pool=SWEEP)
    keys = numbered_keys(20000)
    stored = fill(proxy, keys)
    held = servers[3].stat("curr_items")
    proxy.reload(servers=servers[:3])
    proxy.wait_for_log(f"server {servers[3]} can be switched off\n")
    assert f"sweep of server {servers[3]} ended: {held} keys moved" in proxy.log()
    servers[3].kill()
    assert read(proxy, keys) == stored
    assert copies(servers[:3], keys) == dict.fromkeys(keys, 1)


def test_a_slow_sweep_keeps_its_rate_reports_progress_and_outlasts_the_window(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=f"{SWEEP}\nsweep_rate = 100\nhandoff = 100ms")
    keys = numbered_keys(3000)
    stored = fill(proxy, keys)
    started = time.monotonic()
    proxy.reload(servers=[new])
    proxy.wait_until(lambda: re.search(r": [1-9]\d* of 3000 keys moved", proxy.log()), "progress")
    assert new.stat("curr_items") <= 100 * (time.monotonic() - started) + 1
    assert ENDED not in proxy.log()
    assert read(proxy, keys[::10]) == {key: stored[key] for key in keys[::10]}
    proxy.reload(pool=f"{SWEEP}\nhandoff = 100ms")
    proxy.wait_for_log(f"server {old} can be switched off\n")
    assert read(new, keys) == stored


def test_keys_that_the_old_ring_would_not_have_put_there_stay(fleet):
    kept, old = fleet.servers(2)
    proxy = fleet.proxy([kept, old], pool=SWEEP)
    foreign = fill(old, owned_by(proxy, kept))
    ours = fill(proxy, owned_by(proxy, old))
    proxy.reload(servers=[kept])
    proxy.wait_for_log(ENDED)
    assert read(old, foreign | ours) == foreign
    assert read(kept, foreign | ours) == ours


def test_a_dead_server_does_not_keep_the_handoff_open(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=f"{SWEEP}\nhandoff = 100ms")
    old.kill()
    proxy.reload(servers=[new])
    proxy.wait_for_log(f"server {old} can be switched off; the keys that are left on it will miss")
    assert f"sweep of server {old} interrupted" in proxy.log()


def test_a_dead_server_does_not_hold_up_the_sweep_of_another(fleet):
    old, dead, new = fleet.servers(3)
    proxy = fleet.proxy([old], pool=PATIENT)
    stored = fill(proxy, numbered_keys(2000))
    dead.kill()
    proxy.reload(servers=[dead])
    proxy.reload(servers=[new], pool=SWEEP)
    proxy.wait_for_log(f"sweep of server {old} ended")
    assert f"sweep of server {old} interrupted" not in proxy.log()
    assert read(new, stored) == stored


def test_a_ring_that_changes_back_during_a_sweep_loses_nothing(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=f"{SWEEP}\nsweep_rate = 500")
    stored = fill(proxy, numbered_keys(3000))
    proxy.reload(servers=[new])
    wait_until(lambda: new.stat("curr_items") > 50, "the sweep to begin")
    proxy.reload(servers=[old], pool=SWEEP)
    proxy.wait_for_log(f"server {new} can be switched off\n")
    new.kill()
    assert read(proxy, stored) == stored


def test_a_stop_in_the_middle_of_a_sweep_is_clean(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=f"{SWEEP}\nsweep_rate = 500")
    keys = numbered_keys(10000)
    fill(proxy, keys)
    proxy.reload(servers=[new])
    wait_until(lambda: new.stat("curr_items") > 50, "the sweep to begin")
    proxy.signal(signal.SIGTERM)
    assert proxy.wait_for_exit() == 0
    assert ENDED not in proxy.log()
    assert len(copies([old, new], keys)) == len(keys)


def test_a_sweep_of_large_values_has_few_of_them_in_memory_and_spares_clients(fleet):
    old, new = fleet.servers(2)
    relay = fleet.own(Relay(new))
    proxy = fleet.proxy([old], pool=f"{SWEEP}\nsweep_rate = 100000", proxy="max_memory = 32m")
    keys, value = numbered_keys(100), b"x" * 1_000_000
    with proxy.connect() as client:
        assert {client.store(key, value) for key in keys} == {b"STORED"}
        proxy.reload(servers=[relay])
        most_fetched_ahead = 0
        while ENDED not in proxy.log():
            most_fetched_ahead = max(most_fetched_ahead, old.stat("bytes_written") // len(value)
                                     - len(relay.received) // len(value))
            assert client.store("small", "x") == b"STORED"
    assert most_fetched_ahead <= 16
    assert new.stat("curr_items") == len(keys) + 1
