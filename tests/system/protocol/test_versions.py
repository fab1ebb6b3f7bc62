"""The proxy stays within what each release of memcached can do."""

import json

import pytest

from harness.moving import fill, read, reload_and_outwait
from harness.net import numbered_keys
from harness.observe import PATIENT
from harness.packets import BinaryConnection
from harness.processes import ringway
from harness.replicas import named, replicated, ring_order
from harness.scripted import OtherVersion, ScriptedServer, answering
from harness.tokens import token_offset
from harness.versions import needs

KEYS = numbered_keys(100)
LONG_KEYS = numbered_keys(100, "k" * 200)


def release(fleet, version):
    return fleet.own(OtherVersion(fleet.memcached(), version))


@needs("handoff")
def test_a_sweep_reads_a_listing_that_begins_with_ok(fleet):
    old, new = release(fleet, "1.6.45"), fleet.memcached()
    proxy = fleet.proxy([old], pool=f"{PATIENT}\nsweep = on")
    stored = fill(proxy, KEYS)
    proxy.reload(servers=[new])
    proxy.wait_for_log(f"sweep of server {old} ended: {len(KEYS)} keys moved")
    assert read(new, KEYS) == stored


def test_detect_reads_a_listing_that_begins_with_ok(fleet):
    servers = [release(fleet, "1.6.45") for _ in range(2)]
    fill(fleet.proxy(servers, pool=PATIENT), KEYS)
    result = ringway("detect", "--json", "--server", servers[0], "--server", servers[1])
    [pool] = json.loads(result.stdout)["pools"]
    assert (pool["verdict"], pool["keys"]) == ("fits", len(KEYS))


@needs("handoff")
def test_a_leftover_scan_reads_a_listing_that_begins_with_ok(fleet):
    home = release(fleet, "1.6.45")
    proxy = fleet.proxy([home], pool=f"{PATIENT}\nhandoff = 100ms")
    reload_and_outwait(proxy, servers=[fleet.memcached()])
    reload_and_outwait(proxy, servers=[home])
    proxy.wait_for_log(f"server {home} holds no leftovers")


@pytest.mark.parametrize("version, command", [("1.6.12", "get"), ("1.6.13", "gat 0")])
def test_no_line_is_longer_than_the_server_can_take(fleet, version, command):
    proxy = fleet.proxy([release(fleet, version)], proxy="threads = 1", pool=PATIENT)
    stored = fill(proxy, LONG_KEYS)
    with proxy.connect() as client:
        for _ in "before the version is known", "afterwards":
            client.send(f"{command} {' '.join(LONG_KEYS)}\r\n")
            assert {key.decode(): value for key, value, _ in client.values()} == stored


def test_a_server_that_can_take_long_gets_is_sent_them(fleet):
    server = release(fleet, "1.6.13")
    with fleet.proxy([server], proxy="threads = 1", pool=PATIENT).connect() as client:
        client.get_many(LONG_KEYS)
        server.lines.clear()
        client.get_many(LONG_KEYS[:10])
    assert server.lines == [f"get {' '.join(LONG_KEYS[:10])}"]


def test_a_delete_with_a_cas_token_is_refused_until_the_server_is_upgraded(fleet):
    server = release(fleet, "1.6.12")
    proxy = fleet.proxy([server], proxy="threads = 1", pool=PATIENT)
    refusal = f"{server}: a delete with a CAS token needs memcached 1.6.13 or later".encode()
    with proxy.connect() as client, BinaryConnection(proxy.address) as binary:
        cas = int(client.ask("ms key 1 c\r\nv").removeprefix(b"HD c"))
        assert client.ask(f"md key C{cas}") == b"SERVER_ERROR " + refusal
        assert refusal in binary.call("delete", "key", cas=cas).value
        assert client.ask("md other") == b"NF"
        server.replace_with("1.6.13")
        proxy.wait_until(lambda: client.get("key") == b"v", "a new connection")
        assert client.ask(f"md key C{cas}") == b"HD"


@needs("stats extstore")
def test_a_server_that_would_crash_is_not_asked_for_stats_extstore(fleet):
    old, new = release(fleet, "1.6.9"), release(fleet, "1.6.10")
    with fleet.proxy([old, new], pool=PATIENT).connect() as client:
        assert client.ask("stats extstore") == b"END"
    assert ["stats extstore" in server.lines for server in (old, new)] == [False, True]


def test_a_conditional_mg_is_one_read_of_one_replica(fleet):
    servers = [release(fleet, "1.6.45") for _ in range(2)]
    first, second = ring_order(servers, ["key"])["key"]
    with fleet.proxy(named(servers), pool=replicated(2)).connect() as client:
        assert client.store("key", "v") == b"STORED"
        assert client.ask(f"mg key s C{token_offset(first) + 77}") == b"HD s1"
    assert [line for line in first.lines if " key " in line][1:] == ["mg key s C77"]
    assert [line for line in second.lines if " key " in line][1:] == []


def test_the_reply_forms_of_other_releases_reach_the_client(fleet):
    replies = {
        b"md spaced": b"HD \r\n",  # before 1.6.18
        b"mg unchanged v c C7": b"HD c7\r\n",  # since 1.6.40
        b"ma created N0 q": b"",  # 1.6.45 is quiet here, and 1.6.38 is not
        b"mn": b"MN\r\n",
    }
    server = fleet.own(ScriptedServer(answering(replies)))
    token = token_offset(server) + 7
    with fleet.proxy([server]).connect() as client:
        assert client.ask("md spaced") == b"HD "
        assert client.ask(f"mg unchanged v c C{token} q") == b"HD c%d" % token
        assert client.ask("md spaced q\r\nma created N0 q\r\nmn") == b"MN"
