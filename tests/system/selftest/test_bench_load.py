"""The benchmark's figures count only because its load generator sees every fault."""

import contextlib
import json
import subprocess

import pytest

from harness.processes import BUILD
from harness.scripted import Relay, ScriptedServer

SYNTAXES = ["classic", "meta", "meta-flags", "binary"]
KEYS = "left\nright\n"


def bench_load(address, **options):
    options = {"port": address.rpartition(":")[2], "milliseconds": 20, "value_bytes": 3} | options
    return subprocess.run([BUILD / "bench-load", *(f"{n}={v}" for n, v in options.items())],
                          input=KEYS, text=True, capture_output=True, timeout=60)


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
    assert bench_load(server.address, fill=1).returncode == 0
    return server


@pytest.mark.parametrize("syntax", SYNTAXES)
def test_its_count_of_requests_agrees_with_the_server(filled, syntax):
    ended = bench_load(filled.address, syntax=syntax, clients=3, depth=4, keys_per_get=5)
    assert ended.returncode == 0, ended.stderr
    learning_cas = len(KEYS.split()) if syntax == "binary" else 0
    assert 5 * json.loads(ended.stdout)["requests"] == filled.stat("cmd_get") - learning_cas > 0


@pytest.mark.parametrize("keys_per_get", [1, 2])
@pytest.mark.parametrize("syntax", SYNTAXES)
def test_it_notices_a_wrong_byte_anywhere_in_a_reply(fleet, filled, syntax, keys_per_get):
    spoiler = fleet.own(Spoiler(filled))
    for spoiler.offset in range(48 * keys_per_get):
        ended = bench_load(spoiler.address, syntax=syntax, keys_per_get=keys_per_get,
                           milliseconds=10000)
        assert (ended.returncode, ended.stdout) == (1, "")
        assert f"a wrong byte at offset {spoiler.offset} " in ended.stderr


def test_a_miss_is_a_fault(fleet):
    ended = bench_load(fleet.memcached().address)
    assert ended.returncode == 1 and "received: END" in ended.stderr


def test_a_closed_connection_is_a_fault(fleet):
    ended = bench_load(fleet.own(ScriptedServer(lambda sock: None)).address)
    assert ended.returncode == 1 and "the connection was lost" in ended.stderr


def test_silence_is_a_fault(filled):
    filled.pause()
    ended = bench_load(filled.address, clients=2, depth=3, patience=1, milliseconds=10000)
    assert ended.returncode == 1 and "requests left unanswered: 6" in ended.stderr
