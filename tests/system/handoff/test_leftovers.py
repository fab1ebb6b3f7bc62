"""A leftover is an item that stayed on an old owner after the handoff window. It must not be served
when its arc returns to that server."""

import contextlib
import re

import pytest

from harness.moving import ask_all, fill, read, reload_and_outwait
from harness.net import numbered_keys, wait_until
from harness.observe import PATIENT
from harness.outages import RESET, Link
from harness.packets import BinaryConnection, counting, storing
from harness.scripted import Relay

KEYS = numbered_keys(100)
BRIEF = f"{PATIENT}\nhandoff = 100ms"


def leave_and_return(fleet, home, pool=BRIEF, away="", back=""):
    """Sets each key to "1" on `home`, takes `home` off the ring, sets each key to "2", and puts
    `home` back. Returns the proxy."""
    proxy = fleet.proxy([home], proxy="threads = 1", pool=pool)
    change = proxy.reload if "= off" in pool else (
        lambda **changes: reload_and_outwait(proxy, **changes))
    with proxy.connect() as client:
        assert set(ask_all(client, [f"set {key} 0 0 1\r\n1" for key in KEYS])) == {"STORED"}
        change(servers=[fleet.memcached()], pool=f"{pool}\n{away}")
        assert set(ask_all(client, [f"set {key} 0 0 1\r\n2" for key in KEYS])) == {"STORED"}
    change(servers=[home], pool=f"{pool}\n{back}")
    return proxy


@pytest.mark.parametrize("settings", [
    pytest.param({}, id="after the window"),
    pytest.param({"pool": f"{PATIENT}\nhandoff = off"}, id="without handoff"),
    pytest.param({"away": "dialect = dalli"}, id="another hash in between"),
    pytest.param({"back": "dialect = dalli"}, id="another hash afterwards"),
])
def test_every_command_finds_a_leftover_absent(fleet, settings):
    home = fleet.memcached()
    proxy = leave_and_return(fleet, home, **settings)
    assert read(home, KEYS) == dict.fromkeys(KEYS, b"1")
    keys = iter(KEYS)
    with proxy.connect() as client:
        for command, reply in {
            "get {}": "END", "gets {}": "END", "gat 0 {}": "END", "touch {} 0": "NOT_FOUND",
            "add {} 0 0 1\r\n3": "STORED", "replace {} 0 0 1\r\n3": "NOT_STORED",
            "append {} 0 0 1\r\n3": "NOT_STORED", "cas {} 0 0 1 1\r\n3": "NOT_FOUND",
            "incr {} 1": "NOT_FOUND", "delete {}": "NOT_FOUND", "mg {} v": "EN", "me {}": "EN",
            "mg {} N30": "HD W", "md {}": "NF", "ma {}": "NF", "ms {} 1 ME\r\n3": "HD",
        }.items():
            assert client.ask(command.format(next(keys))).decode() == reply, command
    with BinaryConnection(proxy.address) as client:
        assert client.call("get", next(keys)).status == 1
        assert client.call("delete", next(keys)).status == 1
        assert client.call("incr", next(keys), extras=counting()).status == 1
        assert client.call("add", next(keys), b"3", storing()).status == 0
    rest = list(keys)
    assert read(proxy, rest[:40]) == {}
    assert fill(proxy, rest) == read(proxy, rest)
    with proxy.connect() as client:
        assert client.ask(f"get {rest[0]}").split()[2:] == [b"0", b"15"], "no CAS was asked for"


def test_the_newer_value_is_fetched_over_a_leftover(fleet):
    home, away = fleet.servers(2)
    proxy = fleet.proxy([home], pool=BRIEF)
    fill(proxy, KEYS)
    reload_and_outwait(proxy, servers=[away])
    with proxy.connect() as client:
        assert set(ask_all(client, [f"set {key} 0 0 1\r\n2" for key in KEYS[:50]])) == {"STORED"}
    proxy.reload(servers=[home], pool=PATIENT)
    assert read(proxy, KEYS) == dict.fromkeys(KEYS[:50], b"2")


def test_a_leftover_is_not_handed_on_to_a_third_server(fleet):
    proxy = leave_and_return(fleet, fleet.memcached())
    stored = fill(proxy, KEYS[:10])
    proxy.reload(servers=[fleet.memcached()], pool=PATIENT)
    assert read(proxy, KEYS) == stored


def test_a_get_does_not_pass_an_earlier_gat_on_a_distrusted_arc(fleet):
    proxy = leave_and_return(fleet, fleet.memcached())
    with proxy.connect() as client:
        client.send("set key 0 0 1\r\n3\r\ngat -1 key\r\nget key\r\n")
        assert client.line() == b"STORED"
        assert [len(client.values()), len(client.values())] == [1, 0]


def wait_for_plain_path(proxy, relay):
    with proxy.connect() as client:
        def is_plain():
            relay.take_lines()
            client.get("absent")
            return "get absent" in relay.take_lines()
        wait_until(is_plain, "a get to go out as it came")


def test_the_distrust_ends_when_a_listing_finds_no_leftover(fleet):
    relay = fleet.own(Relay(fleet.memcached()))
    proxy = leave_and_return(fleet, relay)
    with proxy.connect() as client:
        assert client.get("absent") is None
        assert b"gets absent" in relay.received
    stored = fill(proxy, KEYS)
    proxy.wait_for_log(f"server {relay} holds no leftovers")
    wait_for_plain_path(proxy, relay)
    assert read(proxy, KEYS) == stored


def test_new_items_are_trusted_after_the_server_restarts(fleet):
    home = fleet.memcached()
    proxy = leave_and_return(fleet, home)
    assert read(proxy, KEYS[:1]) == {}
    home.kill()
    home.start()
    stored = fill(home, KEYS[:10])  # as another proxy would; the CAS is below the watermark
    wait_until(lambda: read(proxy, KEYS[:10]) == stored, "the new items")
    assert fill(proxy, KEYS) == read(proxy, KEYS)
    with proxy.connect() as client:
        def is_plain():
            before = home.stat("cmd_get")
            assert client.ask("touch absent 0") == b"NOT_FOUND"
            return home.stat("cmd_get") == before
        wait_until(is_plain, "a touch to need no inspection")


def test_the_keys_of_one_get_share_one_cas_probe(fleet):
    home = fleet.own(Link(fleet.memcached()))
    proxy = leave_and_return(fleet, home)
    home.doom_open_connections(RESET)
    since = len(home.arrivals)
    assert read(proxy, KEYS[:60]) == {}
    # The leftover scan may make one of its own.
    assert 1 <= home.lines(since).count("stats") <= 2


class OldCasForFirstSet(Link):
    """After a refused `ms`, memcached 1.6.38 gives the next set on that connection an old CAS. This
    server does so for the first set of each CAS probe."""

    def _with_cas(self, value_line):
        stores = self.lines().count(f"set {value_line[2].decode()} 0 60 0")
        return value_line[1] + b"1" if stores == 1 else value_line[0]

    def _pass_replies(self, upstream, sock):
        with contextlib.suppress(OSError):
            while data := upstream.recv(65536):
                sock.sendall(re.sub(rb"(VALUE (ringway:survey:\w+) 0 0 )\d+", self._with_cas, data))


def test_an_old_cas_for_the_probes_item_lets_no_leftover_pass(fleet):
    proxy = leave_and_return(fleet, fleet.own(OldCasForFirstSet(fleet.memcached())))
    assert read(proxy, KEYS) == {}
