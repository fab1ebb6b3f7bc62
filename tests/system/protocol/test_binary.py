"""The parts of the binary protocol that a comparison with one memcached cannot test."""

import base64
import subprocess
import time

import pytest

from harness.net import free_port
from harness.packets import BinaryConnection, counting, expiring, packet, storing
from harness.scripted import ScriptedServer, answering
from harness.versions import needs

NOT_FOUND, EXISTS, TOO_LARGE, UNKNOWN, FAILURE = 0x01, 0x02, 0x03, 0x81, 0x86
OUT_OF_MEMORY = 0x82


@pytest.fixture
def proxy(fleet):
    return fleet.proxy(fleet.servers(3), proxy="threads = 2\nmax_value = 2m")


@pytest.fixture
def client(proxy):
    with BinaryConnection(proxy.address) as connection:
        yield connection


@needs("binary")
def test_memccapable_passes_every_binary_test(proxy):
    result = subprocess.run(["memccapable", "-h", "127.0.0.1", "-p", str(proxy.port), "-b", "-t",
                             "20"], capture_output=True, text=True)
    assert result.stdout.count("[pass]") == 27, result.stdout + result.stderr


@pytest.mark.parametrize("key", [b"plain", b"with a space\r\n\0", b" " * 250],
                         ids=["plain", "base64", "digest"])
@pytest.mark.parametrize("name, parts", [
    ("set", {"value": "2", "extras": storing()}), ("append", {"value": "2"}),
    ("incr", {"extras": counting()}), ("delete", {})])
def test_a_write_needs_the_current_token(client, key, name, parts):
    stale = client.call("set", key, "1", storing()).cas
    current = client.call("set", key, "1", storing()).cas
    assert client.call("get", key).cas == current
    assert client.call("touch", key, extras=expiring(0)).cas == current
    assert client.call(name, key, cas=stale, **parts).status == EXISTS
    written = client.call(name, key, cas=current, **parts)
    assert written.status == 0
    assert client.call("get", key).cas == written.cas


def test_all_three_syntaxes_name_the_same_items(proxy, client):
    with proxy.connect() as text:
        for number in range(30):
            assert client.call("set", f"key{number}", "one", storing(7)).status == 0
            assert client.call("set", f"key {number}", "two", storing(8)).status == 0
            assert text.get(f"key{number}") == b"one"
            assert text.ask(b"mg %s b f s" % base64.b64encode(b"key %d" % number)) == b"HD f8 s3"


def test_the_body_of_an_unknown_command_is_skipped(client):
    assert client.call("unknown", "key", "value", b"extras").status == UNKNOWN
    assert client.call("noop", opaque=5).opaque == 5


def test_a_wrong_magic_closes_the_connection_after_the_earlier_answers(client):
    client.send(packet("get", "key") + b"\x81" + packet("noop")[1:])
    assert client.response().status == NOT_FOUND
    assert client.response() is None


def test_a_date_past_2038_becomes_the_last_that_text_can_carry(proxy, client):
    assert client.call("set", "key", "value", storing(expiry=2**32 - 1)).status == 0
    with proxy.connect() as text:
        seconds_left = int(text.ask("mg key t").removeprefix(b"HD t"))
    assert abs(time.time() + seconds_left - 2**31) < 100


def test_sasl_is_unknown_as_on_a_server_without_it(client):
    assert client.call("sasl_list").status == UNKNOWN
    assert client.call("noop", opaque=5).opaque == 5


@pytest.mark.parametrize("size", [1100000, 3000000], ids=["server's limit", "max_value"])
def test_a_set_that_is_too_large_deletes_the_old_value(client, size):
    client.call("set", "key", "old", storing())
    assert client.call("setq", "key", b"v" * size, storing()).status == TOO_LARGE
    assert client.call("get", "key").status == NOT_FOUND


@pytest.mark.parametrize("pool", ["", "replicas = 2"])
def test_other_writes_that_are_too_large_keep_the_old_value(fleet, pool):
    proxy = fleet.proxy(fleet.servers(2), proxy="max_value = 2m", pool=f"timeout = 30s\n{pool}")
    with BinaryConnection(proxy.address) as client:
        for key, size in (("key", 1100000), ("a key", 1100000), ("key", 3000000)):
            token = client.call("set", key, "old", storing()).cas
            for name, extras, cas in (("add", storing(), 0), ("replaceq", storing(), token),
                                      ("append", b"", 0), ("prepend", b"", 0)):
                assert client.call(name, key, b"v" * size, extras, cas).status == TOO_LARGE
                assert client.call("get", key).value == b"old", name


def test_an_add_is_too_large_from_the_same_size_as_on_the_server(fleet):
    def outcomes(target):
        with BinaryConnection(target.address) as client:
            client.call("set", "key", "old", storing())
            return [client.call("add", "key", b"v" * size, storing(flags)).status
                    for flags in (0, 1) for size in range(2**19 - 70, 2**19 - 55)]
    server = fleet.memcached(extra=["-I", "512k"])
    expected = outcomes(server)
    assert set(expected) == {EXISTS, TOO_LARGE}
    assert outcomes(fleet.proxy([server], pool="timeout = 30s")) == expected


def test_stat_sums_the_fleet(proxy, client):
    with proxy.connect() as text:
        text.fill(range(50))
    client.send(packet("stat"))
    stats = dict(iter(lambda: client.response()[-2:], (b"", b"")))
    assert (stats[b"curr_items"], stats[b"version"]) == (b"50", b"1.6.18")
    assert client.call("stat", "nonsense").status == NOT_FOUND


def test_a_down_server_is_a_miss_for_reads_and_a_failure_for_writes(fleet):
    address = f"127.0.0.1:{free_port()}"
    with BinaryConnection(fleet.proxy([address]).address) as client:
        assert client.call("getk", "a key")[1:] == (NOT_FOUND, 0, 0, b"", b"a key", b"")
        client.send(packet("getq", "key"))
        for response in (client.call("setq", "key", "value", storing()), client.call("flush"),
                         client.call("touch", "key", extras=expiring(1))):
            assert response.status == FAILURE
            assert response.value.decode() == f"{address}: Connection refused"


def test_a_quiet_read_that_the_server_refuses_is_a_miss(fleet):
    refusal = b"SERVER_ERROR out of memory writing get response\r\n"
    server = fleet.own(ScriptedServer(answering({b"gets key": refusal, b"gats 1 key": refusal})))
    with BinaryConnection(fleet.proxy([server], pool="timeout = 30s").address) as client:
        client.send(packet("getkq", "key") + packet("gatq", "key", extras=expiring(1)))
        assert client.call("noop", opaque=5).opaque == 5
        assert client.call("get", "key").status == OUT_OF_MEMORY


def test_an_old_server_gives_an_error_that_names_the_version_needed(fleet):
    server = fleet.own(ScriptedServer(answering({b"version": b"VERSION 1.6.9\r\n"})))
    with BinaryConnection(fleet.proxy([server]).address) as client:
        response = client.call("set", "key", "value", storing())
        assert response.status == FAILURE and b"memcached 1.6.10 or later" in response.value
