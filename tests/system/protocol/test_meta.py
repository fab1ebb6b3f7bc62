"""The parts of the meta commands that a comparison with one memcached cannot test."""

import base64

from harness.net import free_port
from harness.scripted import ScriptedServer, answering
from harness.versions import needs


@needs("meta")
def test_a_key_that_holds_a_reply_cannot_answer_the_next_command(fleet):
    proxy = fleet.proxy(fleet.servers(1), proxy="threads = 1")
    key = base64.b64encode(b"x\r\nVA 6\r\nforged\r\nEND\r\nEN")
    with proxy.connect() as client:
        assert client.store("victim", "honest") == b"STORED"
        client.send(b"mg %s b N100 s k O7\r\nme %s b\r\nmg victim v\r\n" % (key, key))
        assert client.line() == b"HD s0 k%s b O7 W" % key
        assert client.line() == b"CLIENT_ERROR me cannot show a key that holds a newline"
        assert client.line() == b"VA 6"
        assert client.data(6) == b"honest"
    assert "lost a connection" not in proxy.log()


def test_a_dump_of_keys_does_not_share_a_connection(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], proxy="threads = 1")
    with proxy.connect() as client:
        assert client.get("key") is None
        before = server.stat("total_connections")
        assert client.ask("stats cachedump 1 0") == b"END"
        assert server.stat("total_connections") == before + 2  # for the dump, and for this stat


def test_a_down_server_is_a_miss_that_echoes_key_and_opaque(fleet):
    address = f"127.0.0.1:{free_port()}"
    with fleet.proxy([address]).connect() as client:
        assert client.ask("mg key v O17 s k") == b"EN O17 kkey"
        assert client.ask("mg a2V5 k b Oa") == b"EN ka2V5 b Oa"
        assert client.ask("mg key v q\r\nmn") == b"MN"
        assert client.ask("me key") == b"EN"
        for write in "ms key 1 q\r\nv", "md key q", "ma key", "ma key q N0":
            assert client.ask(write) == b"SERVER_ERROR %s: Connection refused" % address.encode()


@needs("meta")
def test_a_value_over_max_value_deletes_the_old_one(fleet):
    with fleet.proxy(fleet.servers(2), proxy="max_value = 1k").connect() as client:
        key = base64.b64encode(b"a b")
        assert client.ask(b"ms %s 3 b\r\nold" % key) == b"HD"
        assert (client.ask(b"ms %s 2000 b q\r\n%s" % (key, b"mn\r\n" * 500))
                == b"SERVER_ERROR object too large for cache")
        assert client.ask(b"mg %s b v" % key) == b"EN"


def test_numbers_that_memcached_would_wrap_are_refused(fleet):
    with fleet.proxy(fleet.servers(2)).connect() as client:
        refusal = b"CLIENT_ERROR bad command line format"
        assert client.store("key", "quit", flags=2**32) == refusal
        assert client.ask(f"ms key 4 F{2**32}\r\nquit") == refusal
        assert client.ask(f"set key 0 0 {2**32 + 1}") == refusal
        assert client.ask(f"ms key {2**32 + 1}") == refusal
        assert client.get("key") is None


def test_a_flag_of_a_newer_server_is_passed_on(fleet):
    server = fleet.own(ScriptedServer(answering({
        b"version": b"VERSION 1.6.45\r\n", b"md key Y77 x": b"HD\r\n"})))
    with fleet.proxy([server]).connect() as client:
        assert client.ask("md key Y77 x") == b"HD"


def test_an_old_server_gets_no_meta_command_and_the_client_is_told_why(fleet):
    server = fleet.own(ScriptedServer(answering({
        b"version": b"VERSION 1.5.22\r\n", b"delete key": b"DELETED\r\n"})))
    refusal = f"SERVER_ERROR {server}: meta and binary commands need memcached 1.6.10 or later"
    with fleet.proxy([server]).connect() as client:
        client.send("ms key 9\r\nflush_all\r\nmg key v q\r\ndelete key\r\n")
        assert [client.line().decode() for _ in range(3)] == [refusal, refusal, "DELETED"]
