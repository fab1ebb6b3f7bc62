"""Servers that send wrong bytes, stop in the middle of a reply, or answer very slowly."""

import contextlib
import time

import pytest

from harness.liar import ASKINGS, FAULTS, Case
from harness.net import wait_until
from harness.observe import PATIENT
from harness.scripted import ScriptedServer, answering

GOOD = {b"get good": b"VALUE good 0 2\r\nok\r\nEND\r\n"}
HIT = b"VALUE key 0 5\r\nvalue\r\nEND\r\n"


def assert_recovers(client):
    assert wait_until(lambda: client.get("good"), "a new connection") == b"ok"


@pytest.mark.parametrize("lie", [
    b"VALUE other 0 1\r\nx\r\nEND\r\n", b"VALUE key 0 1\r\nxyz\r\nEND\r\n",
    b"VALUE key 0 -1\r\nEND\r\n", b"VALUE key 0 99999999999999999999\r\n",
    b"VALUE key 0 1 7\r\nx\r\nEND\r\n", b"STORED\r\n", b"HTTP/1.1 400 Bad Request\r\n\r\n",
    pytest.param(b"x" * 100000, id="endless line"),
])
def test_a_lie_is_a_miss_and_costs_the_connection(fleet, lie):
    server = fleet.own(ScriptedServer(answering(GOOD | {b"get key": lie})))
    with fleet.proxy([server], pool=PATIENT).connect() as client:
        assert client.ask("get key") == b"END"
        assert_recovers(client)
    assert len(server.sockets) == 3  # the connection that lied, the probe's, and the new one


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("asking", ASKINGS)
def test_a_fault_at_any_byte_of_a_reply_gives_the_whole_value_or_a_miss(fleet, asking, fault):
    """Each offset has a pool and a server of its own, so that all can be tried at once."""
    asking = ASKINGS[asking]
    cases = [Case(asking, fault, offset) for offset in range(asking.reply_bytes)]
    pools = "".join(f"[pool p{case.offset}]\nprefix = {case.prefix.decode()}\n"
                    f"server = {fleet.own(case.server)}\n{PATIENT}\n"
                    for case in cases)
    proxy = fleet.proxy([fleet.own(ScriptedServer(answering(GOOD)))], proxy="threads = 1",
                        pool=pools)
    with contextlib.ExitStack() as stack:
        clients = [(case, keys, stack.enter_context(proxy.connect()))
                   for case in cases for keys in case.keys_of_clients]
        with proxy.connect() as last:
            assert_recovers(last)
        # When the proxy resumes, it reads all requests in one turn of its loop, and joins those
        # that go to the same server.
        proxy.pause()
        for case, keys, client in clients:
            client.send(asking.request(keys))
        proxy.resume()
        wait_until(lambda: all(case.spoiled_keys for case in cases), "the faults")
        if fault == "stall":
            proxy.reload(pool=pools.replace(PATIENT, "timeout = 300ms"))
        for case, keys, client in clients:
            hits = case.read(client, keys)
            assert sorted(case.spoiled_keys) == sorted(sum(case.keys_of_clients, []))
            assert all(hit.key in keys for hit in hits), (case.spoiled_reply, hits)
            assert all(map(case.may_give, hits)), (case.spoiled_reply, hits)
        for case, keys, client in clients:
            def is_served():
                client.send(asking.request(keys))
                hits = case.read(client, keys)
                assert set(hits) <= set(case.truth(keys))
                return hits == case.truth(keys)
            wait_until(is_served, "a new connection")


def test_a_write_whose_reply_is_lost_fails_and_is_not_sent_again(fleet):
    seen = []
    replies = GOOD | {b"version": b"VERSION 1.6.18\r\n", b"delete key": b"NOT_FOUND\r\n"}

    def script(sock):
        while line := sock.recv(100):
            seen.append(line)
            if line.startswith(b"incr"):
                return
            sock.sendall(replies[line.rstrip()])

    server = fleet.own(ScriptedServer(script))
    with fleet.proxy([server], pool=PATIENT).connect() as client:
        assert_recovers(client)
        assert client.ask("incr key 1").startswith(f"SERVER_ERROR {server}: ".encode())
        assert_recovers(client)
    assert seen.count(b"incr key 1\r\n") == 1


def test_a_meta_value_that_is_longer_than_it_says_is_a_miss(fleet):
    server = fleet.own(ScriptedServer(answering({b"mg key v": b"VA 3\r\nabc\r\ndef\r\n"})))
    with fleet.proxy([server]).connect() as client:
        assert client.ask("mg key v") == b"EN"


def test_a_reply_too_many_is_not_given_to_the_next_request(fleet):
    replies = {b"delete a": b"DELETED\r\nDELETED\r\n", b"delete b": b"NOT_FOUND\r\n"}
    server = fleet.own(ScriptedServer(answering(replies)))
    with fleet.proxy([server], pool=PATIENT).connect() as client:
        assert client.ask("delete a") == b"DELETED"
        assert client.ask("delete b") == b"NOT_FOUND"


def test_a_server_that_keeps_delivering_is_not_down(fleet):
    def crawl(sock):
        sock.recv(100)
        for byte in HIT:
            time.sleep(0.08)
            sock.sendall(bytes([byte]))

    proxy = fleet.proxy([fleet.own(ScriptedServer(crawl))], pool="timeout = 1s")
    with proxy.connect() as client:
        assert client.get("key") == b"value"
    assert "is down" not in proxy.log()


def test_a_server_that_turns_each_connection_away_stays_down(fleet):
    def turn_away(sock):
        sock.recv(100)
        sock.sendall(b"ERROR Too many open connections\r\n")

    server = fleet.own(ScriptedServer(turn_away))
    proxy = fleet.proxy([server], pool=PATIENT)
    with proxy.connect() as client:
        assert client.get("key") is None
        wait_until(lambda: len(server.sockets) >= 4, "three more attempts")
        assert client.ask("delete key").startswith(f"SERVER_ERROR {server}: ".encode())
    assert proxy.log().count("is down") == 1 and "is up" not in proxy.log()
