"""Other tests and the benchmark trust the load generator to see faults, so it is shown each kind.

The benchmark runs it with on_fault=stop, as `run_until_fault` does. Tests run it with
on_fault=count, through `Load` and `run_load`.
"""

import contextlib
import json
import subprocess

import pytest

from harness.load import Load, faults, load_command, run_load
from harness.net import numbered_keys, wait_until
from harness.scripted import Relay, ScriptedServer
from harness.versions import needs

SYNTAXES = ["classic", "meta", "meta-flags", "binary"]
each_syntax = pytest.mark.parametrize(
    "syntax", [*SYNTAXES[:-1], pytest.param("binary", marks=needs("binary"))])
KEYS = "left\nright\n"
ONE_KEY = {"keys": 1, "clients": 1, "depth": 1, "keys_per_get": 1}


def run_until_fault(address, **options):
    options = {"milliseconds": 20, "value_bytes": 3} | options
    return subprocess.run(load_command(address.rpartition(":")[2], **options), input=KEYS,
                          text=True, capture_output=True, timeout=60)


class Spoiler(Relay):
    """Flips a bit in the byte at `offset` of the replies, except in those that give CAS numbers."""

    offset = 0

    def _pass_replies(self, upstream, sock):
        passed = 0
        with contextlib.suppress(OSError):
            while data := bytearray(upstream.recv(65536)):
                if data.startswith(b"HD c"):
                    passed = self.offset + 1
                if 0 <= self.offset - passed < len(data):
                    data[self.offset - passed] ^= 1
                passed += len(data)
                sock.sendall(data)


@pytest.fixture
def filled(fleet):
    server = fleet.memcached()
    assert run_until_fault(server.address, fill=1, milliseconds=0).returncode == 0
    return server


@each_syntax
def test_its_count_of_requests_agrees_with_the_server(filled, syntax):
    ended = run_until_fault(filled.address, syntax=syntax, clients=3, depth=4, keys_per_get=5)
    assert ended.returncode == 0, ended.stderr
    learning_cas = len(KEYS.split()) if syntax == "binary" else 0
    assert 5 * json.loads(ended.stdout)["requests"] == filled.stat("cmd_get") - learning_cas > 0


@pytest.mark.parametrize("keys_per_get", [1, 2])
@each_syntax
def test_it_notices_a_wrong_byte_anywhere_in_a_reply(fleet, filled, syntax, keys_per_get):
    spoiler = fleet.own(Spoiler(filled))
    for spoiler.offset in range(48 * keys_per_get):
        ended = run_until_fault(spoiler.address, syntax=syntax, keys_per_get=keys_per_get,
                                milliseconds=10000)
        assert (ended.returncode, ended.stdout) == (1, "")
        assert f"a wrong byte at offset {spoiler.offset} " in ended.stderr


def test_a_miss_is_a_fault(fleet):
    ended = run_until_fault(fleet.memcached().address)
    assert ended.returncode == 1 and "received: END" in ended.stderr


def test_a_closed_connection_is_a_fault(fleet):
    ended = run_until_fault(fleet.own(ScriptedServer(lambda sock: None)).address)
    assert ended.returncode == 1 and "the connection was lost" in ended.stderr


def test_silence_is_a_fault(filled):
    filled.pause()
    ended = run_until_fault(filled.address, clients=2, depth=3, patience=1, milliseconds=10000)
    assert ended.returncode == 1 and "requests left unanswered: 6" in ended.stderr


def test_its_counts_agree_with_the_servers(fleet):
    server = fleet.memcached()
    counts = run_load(fleet, server.port, milliseconds=1000, keys=50000, value_bytes=3000)
    assert faults(counts) == {}
    assert counts["hits"] == server.stat("get_hits") > 0
    assert counts["misses"] == server.stat("get_misses") > 0


def test_a_fill_stores_each_key_once(fleet):
    server = fleet.memcached()
    assert run_load(fleet, server.port, fill=1, milliseconds=0, keys=777)["requests"] == 777
    assert server.stat("curr_items") == 777


@pytest.mark.parametrize("flags, spoil", [
    (0, lambda value: value[:-1] + bytes([value[-1] ^ 1])),
    (0, lambda value: value + b"x"),
    (1, lambda value: value),
], ids=["one bit", "length", "flags"])
def test_it_notices_wrong_bytes(fleet, flags, spoil):
    server = fleet.memcached()
    run_load(fleet, server.port, fill=1, milliseconds=0, **ONE_KEY)
    assert run_load(fleet, server.port, set_percent=0, **ONE_KEY)["hits"] > 0
    with server.connect() as client:
        assert client.store("load:0", spoil(client.get("load:0")), flags=flags) == b"STORED"
    counts = run_load(fleet, server.port, set_percent=0, **ONE_KEY)
    assert (counts["wrong"], counts["hits"]) == (1, 0)


def test_it_notices_error_lines(fleet):
    server = fleet.memcached(extra=["-I", "512k"])
    counts = run_load(fleet, server.port, fill=1, milliseconds=0, keys=20, value_bytes=1000000)
    assert faults(counts) == {"errors": 20 - server.stat("curr_items")}


def test_it_notices_closed_connections(fleet):
    server = fleet.memcached()
    load = fleet.own(Load(server.port, clients=3, milliseconds=60000))
    wait_until(lambda: server.stat("cmd_get"), "the load")
    server.kill()
    assert load.result()["closed"] == 3


def test_it_notices_unanswered_requests(fleet):
    server = fleet.memcached()
    server.pause()
    counts = run_load(fleet, server.port, clients=3, depth=4, patience=1)
    assert faults(counts) == {"unanswered": 12}


def test_it_counts_a_wrong_byte_anywhere_in_a_reply(fleet, filled):
    spoiler = fleet.own(Spoiler(filled))
    for spoiler.offset in range(96):
        ended = run_until_fault(spoiler.address, on_fault="count", keys_per_get=2, depth=2,
                                milliseconds=10000)
        assert json.loads(ended.stdout)["wrong"] == 1


@needs("binary")
def test_a_varied_load_has_many_sizes_and_flags_in_every_syntax(fleet):
    server = fleet.memcached()
    run_load(fleet, server.port, fill=1, milliseconds=0, keys=100)
    with server.connect() as client:
        client.send(f"get {' '.join(numbered_keys(100, 'load:'))}\r\n")
        flags, sizes = zip(*(numbers for _, _, numbers in client.values()))
    assert flags == tuple(range(100))
    assert len(set(sizes)) > 50 and 1 <= min(sizes) and max(sizes) <= 300
    for syntax in SYNTAXES:
        assert run_load(fleet, server.port, keys=100, syntax=syntax, on_fault="stop", set_percent=0,
                        milliseconds=20)["requests"] > 0
