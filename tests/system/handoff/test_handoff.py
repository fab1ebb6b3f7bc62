"""During the handoff window, a key whose owner has changed is fetched from its old owner."""

import base64
import random
import signal
import time
import urllib.parse

import pytest

from harness.load import Load, faults
from harness.moving import ENDED, ask_all, copies, fill, owned_by, read, values_of
from harness.net import numbered_keys, wait_until
from harness.observe import PATIENT, tcp_timers
from harness.scripted import Relay

KEYS = numbered_keys(400)
DAY = 24 * 3600
CHANGES = {
    "3 to 4": (3, lambda servers: {"servers": servers}),
    "4 to 3": (4, lambda servers: {"servers": servers[:3]}),
    "weight": (4, lambda servers: {"servers": [f"{servers[0]} weight=3", *servers[1:]]}),
    "dialect": (4, lambda servers: {"pool": f"{PATIENT}\ndialect = dalli"}),
}


def listing(server):
    """Returns the lines of a metadump with its END, or None while the server's crawler is busy."""
    with server.connect() as direct:
        direct.send("lru_crawler metadump hash\r\n")
        lines = []
        while (line := direct.reader.readline().decode()).startswith(("key=", "OK")):
            if line.startswith("key="):  # a newer memcached sends OK before the keys
                lines.append(line)
        assert line.startswith(("END", "BUSY")), line
        return [*lines, line] if line.startswith("END") else None


def deadlines(servers):
    """Returns the time at which each key expires, or -1 for never. It does not use `mg t`, which
    would add up to a second of error."""
    dates = {}
    for server in servers:
        for line in wait_until(lambda: listing(server), "the crawler")[:-1]:
            fields = dict(field.split("=") for field in line.split())
            dates[urllib.parse.unquote(fields["key"])] = int(fields["exp"])
    return dates


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_loses_no_key_flag_or_expiry(fleet, change):
    count, edit = CHANGES[change]
    servers = fleet.servers(4)
    proxy = fleet.proxy(servers[:count], pool=PATIENT)
    keys = numbered_keys(20000)
    expiries = [0, 1000, 30 * DAY, int(time.time()) + 90 * DAY]
    flags = {key: number * 214013 % 2**32 for number, key in enumerate(keys)}
    with proxy.connect() as client:
        assert set(ask_all(client, [
            f"set {key} {flags[key]} {expiries[number % 4]} {len(key)}\r\n{key}"
            for number, key in enumerate(keys)])) == {"STORED"}
        before = deadlines(servers)
        old_owners = proxy.locate(keys)
        proxy.reload(**edit(servers))
        client.send(f"get {' '.join(keys)}\r\n")
        assert [(key.decode(), value.decode(), numbers[0]) for key, value, numbers
                in client.values()] == [(key, key, flags[key]) for key in keys]
        after = deadlines(servers)
    for key in keys:
        assert (before[key] == -1) == (after[key] == -1), key
        assert abs(after[key] - before[key]) <= 2, key
    assert sum(date == -1 for date in before.values()) == len(keys) // 4
    owners = proxy.locate(keys)
    assert sum(owners[key] != old_owners[key] for key in keys) > 2000
    for server in servers:
        assert set(read(server, keys)) == {key for key in keys if owners[key] == server.address}


def test_large_values_and_keys_that_are_not_text_are_moved(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=PATIENT)
    items = {base64.b64encode(key): random.Random(size).randbytes(size) for key, size in [
        (b"a b", 0), (b"\r\n\0", 70000), (b"\xff " * 93, 5), (b"plain", 1000000)]}
    with proxy.connect() as client:
        for key, value in items.items():
            assert client.ask(b"ms %s %d b F7\r\n%s" % (key, len(value), value)) == b"HD"
        proxy.reload(servers=[new])
        for key, value in items.items():
            assert client.ask(b"mg %s b v f" % key) == b"VA %d f7" % len(value)
            assert client.data(len(value)) == value
    assert (old.stat("curr_items"), new.stat("curr_items")) == (0, len(items))


def test_a_multiget_asks_the_old_owner_without_waiting_for_each_key(fleet):
    old, new = fleet.servers(2)
    relay = fleet.own(Relay(old))
    proxy = fleet.proxy([relay], proxy="threads = 1", pool=PATIENT)
    stored = fill(proxy, KEYS[:100])
    with proxy.connect() as client:
        assert client.ask("mg absent") == b"EN"  # the proxy now knows the server's version
        proxy.reload(servers=[new])
        relay.take_lines()
        relay.gate.clear()
        client.send(f"get {' '.join(stored)}\r\n")
        wait_until(lambda: relay.received.count(b"mg ") == 100, "all keys to be asked for")
        relay.gate.set()
        assert {key.decode(): value for key, value, _ in client.values()} == stored


def test_a_key_that_stays_causes_no_extra_traffic(fleet):
    relays = [fleet.own(Relay(server)) for server in fleet.servers(3)]
    proxy = fleet.proxy(relays[:2], pool=PATIENT)
    proxy.reload(servers=relays)
    assert relays[2].take_lines() == ["version"]
    key = owned_by(proxy, relays[0])[0]
    commands = [f"get {key}", f"incr {key} 1", f"set {key} 0 0 1\r\n1", f"delete {key}"]
    with proxy.connect() as client:
        assert ask_all(client, commands) == ["END", "NOT_FOUND", "STORED", "DELETED"]
    assert [relay.take_lines() for relay in relays] == ["\n".join(commands).splitlines(), [], []]


def test_stale_items_and_placeholders_are_not_moved(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=PATIENT)
    with proxy.connect() as client:
        client.fill(["stale", "good"])
        assert ask_all(client, ["md stale I", "mg placeholder N100"]) == ["HD", "HD W"]
        proxy.reload(servers=[new])
        assert client.get_many(["stale", "placeholder", "good"]) == values_of(["good"])
    assert (old.stat("curr_items"), new.stat("curr_items")) == (0, 1)


def test_a_change_of_names_loses_nothing(fleet):
    first, second = fleet.servers(2)
    proxy = fleet.proxy([f"{first} name=a", f"{second} name=b"], pool=PATIENT)
    stored = fill(proxy, KEYS)
    for names in ("cb", "bc", "ab"):
        proxy.reload(servers=[f"{first} name={names[0]}", f"{second} name={names[1]}"])
        assert read(proxy, KEYS) == stored
        assert copies([first, second], KEYS) == dict.fromkeys(KEYS, 1)


def test_a_name_that_goes_to_another_server_takes_its_keys_along(fleet):
    kept, old, new = fleet.servers(3)
    proxy = fleet.proxy([f"{kept} name=a", f"{old} name=b"], pool=PATIENT)
    stored = fill(proxy, KEYS)
    proxy.reload(servers=[f"{kept} name=a", f"{new} name=b"])
    assert read(proxy, KEYS) == stored
    assert old.stat("curr_items") == 0


def test_one_process_under_two_addresses_loses_nothing(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool=PATIENT)
    stored = fill(proxy, KEYS)
    proxy.reload(servers=[fleet.own(Relay(server))])
    with proxy.connect() as client:
        assert set(ask_all(client, [f"append {key} 0 0 1\r\n!" for key in KEYS])) == {"STORED"}
        assert set(ask_all(client, [f"add {key} 0 0 1\r\n?" for key in KEYS])) == {"NOT_STORED"}
        assert client.get_many(KEYS) == {key: value + b"!" for key, value in stored.items()}
        assert client.ask(f"delete {KEYS[0]}") == b"DELETED"
    proxy.reload(pool=f"{PATIENT}\nsweep = on")
    proxy.wait_for_log(ENDED)
    assert set(read(proxy, KEYS)) == set(KEYS[1:])


@pytest.mark.parametrize("fault", ["kill", "pause"])
def test_a_removed_server_that_fails_costs_misses_and_one_timeout(fleet, fault):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool="timeout = 1s")
    fill(proxy, KEYS)
    proxy.reload(servers=[new])
    getattr(old, fault)()
    deadline = time.monotonic() + 20  # a timeout for each request would take 400 s
    with proxy.connect() as client:
        for key in KEYS:
            assert client.get(key) is None
            assert time.monotonic() < deadline
        assert client.ask(f"incr {KEYS[0]} 1") == b"NOT_FOUND"
        assert client.fill(KEYS) == client.get_many(KEYS)
    assert f"handoff from server {old} given up" in proxy.log()


@pytest.mark.parametrize("rings", [
    pytest.param([[0, 1], [1, 2], [2, 3]], id="A-B-C"),
    pytest.param([[0, 1], [1, 2], [0, 1]], id="A-B-A"),
    pytest.param([[turn % 4, (turn + 1 + turn % 3) % 4] for turn in range(21)], id="20 changes"),
])
def test_changes_inside_the_window_lose_nothing_and_bring_nothing_back(fleet, rings):
    servers = fleet.servers(4)
    proxy = fleet.proxy([servers[index] for index in rings[0]], pool=PATIENT)
    expected = fill(proxy, KEYS)
    chooser = random.Random(1)
    with proxy.connect() as client:
        for turn, ring in enumerate(rings[1:]):
            proxy.reload(servers=[servers[index] for index in ring])
            for key in chooser.sample(KEYS, 200 // len(rings)):
                action = chooser.choice(["set", "delete", "get"])
                if action == "set":
                    expected[key] = b"%d" % turn
                    assert client.store(key, turn) == b"STORED"
                elif action == "delete":
                    reply = b"DELETED" if expected.pop(key, None) else b"NOT_FOUND"
                    assert client.ask(f"delete {key}") == reply
                else:
                    assert client.get(key) == expected.get(key)
        assert client.get_many(KEYS) == expected
    assert copies(servers, KEYS) == dict.fromkeys(expected, 1)


def test_a_value_whose_delete_went_unconfirmed_does_not_come_back(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], proxy="threads = 1", pool="timeout = 1s")
    fill(proxy, ["first", "rewritten", "deleted"])
    proxy.reload(servers=[new])
    old.pause()
    with proxy.connect() as client:
        assert client.get("first") is None
        # Only the write that ends the handoff is journalled. For the later writes, the watermark
        # hides the old values.
        assert client.store("first", "new") == b"STORED"
        assert client.store("rewritten", "new") == b"STORED"
        assert client.ask("delete deleted") == b"NOT_FOUND"
        proxy.wait_for_log(f"server {old} is down")
        old.resume()
        assert len(read(old, ["rewritten", "deleted"])) == 2
        assert client.get("deleted") is None
        proxy.reload(servers=[old], pool=PATIENT)
        proxy.wait_for_log(f"server {old} is up")
        wait_until(lambda: client.store("probe", "") == b"STORED", "the server to be used")
        assert client.get_many(["rewritten", "deleted"]) == {"rewritten": b"new"}


def test_flush_all_reaches_old_owners(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=PATIENT)
    fill(proxy, KEYS)
    proxy.reload(servers=[new])
    with proxy.connect() as client:
        assert client.ask("flush_all") == b"OK"
    assert read(old, KEYS) == read(proxy, KEYS) == {}


def test_after_the_window_keys_miss_and_the_removed_server_is_let_go(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=PATIENT)
    fill(proxy, KEYS)
    proxy.reload(servers=[new])
    moved = read(proxy, KEYS[:10])
    assert len(moved) == 10 and tcp_timers(remote_port=old.port)
    proxy.reload(pool=f"{PATIENT}\nhandoff = 100ms")
    proxy.wait_for_log(f"server {old} can be switched off; the keys that are left on it will miss")
    wait_until(lambda: not tcp_timers(remote_port=old.port), "the connections to close")
    assert read(proxy, KEYS) == moved


def test_windows_that_end_under_load_fail_no_request(fleet):
    servers = fleet.servers(3)
    proxy = fleet.proxy(servers[:2], pool=f"{PATIENT}\nhandoff = 100ms")
    load = fleet.own(Load(proxy.port, fill=1, clients=8))
    for turn in range(1, 7):
        proxy.reload(servers=[servers[turn % 3], servers[(turn + 1) % 3]])
        proxy.wait_for_log(ENDED, turn)
    counts = load.result()
    assert faults(counts) == {} and counts["hits"] > 0


def test_a_stop_answers_the_requests_that_are_moving_a_key(fleet):
    old, new = fleet.servers(2)
    relay = fleet.own(Relay(old))
    proxy = fleet.proxy([relay], pool=PATIENT)
    fill(proxy, ["key"])
    proxy.reload(servers=[new])
    relay.take_lines()
    relay.gate.clear()
    with proxy.connect() as client:
        client.send("touch key 0\r\n")
        wait_until(lambda: relay.received, "the old owner to be asked")
        proxy.signal(signal.SIGTERM)
        relay.gate.set()
        assert client.rest() == b"TOUCHED\r\n"
    assert proxy.wait_for_exit() == 0


def test_a_forced_stop_ends_requests_that_wait_for_a_turn_or_an_earlier_ring(fleet):
    old, new, newest = fleet.servers(3)
    relay = fleet.own(Relay(old))
    proxy = fleet.proxy([relay], pool=PATIENT)
    fill(proxy, KEYS)
    proxy.reload(servers=[new])
    relay.take_lines()
    relay.gate.clear()
    commands = "".join(f"get {key}\r\nincr {key} 1\r\n" for key in KEYS[:20])
    with proxy.connect() as first, proxy.connect() as second, proxy.connect() as third:
        first.send(commands)
        second.send(commands)
        wait_until(lambda: relay.received, "the old owner to be asked")
        proxy.reload(servers=[newest])
        third.send(commands)
        proxy.signal(signal.SIGTERM)
        proxy.signal(signal.SIGINT)
        assert proxy.wait_for_exit() == 0
