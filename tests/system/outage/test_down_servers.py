"""What clients see while a server is down, and that it comes back."""

import pytest

from harness.observe import PATIENT, keys_by_server
from harness.outages import wait_for_service
from harness.scripted import FullBacklog


@pytest.mark.parametrize("when", ["before the start", "while in use"])
def test_a_dead_server_costs_only_its_own_keys_until_it_restarts(fleet, when):
    up, down = fleet.servers(2)
    if when == "before the start":
        down.kill()
    proxy = fleet.proxy([up, down], pool=PATIENT)
    kept, lost = keys_by_server(proxy, [up, down])
    key = lost[0]
    with proxy.connect() as client:
        stored = client.fill(kept)
        if down.running:
            client.fill(lost)
            down.kill()
        assert client.get_many(sorted(kept + lost)) == stored
        for command in (f"set {key} 0 0 1\r\nx", f"delete {key}", f"incr {key} 1",
                        f"touch {key} 1"):
            assert client.ask(command) == f"SERVER_ERROR {down}: Connection refused".encode()
        client.send(f"set {key} 0 0 1 noreply\r\nx\r\ndelete {key} noreply\r\n")
        assert client.ask(f"gat 1 {key}") == b"END"
        assert int(client.stats()["cmd_set"]) == len(kept)

        down.start()
        wait_for_service(client, key)
    assert proxy.log().count(f"server {down} is down") == 1
    assert proxy.log().count(f"server {down} is up") == 1


def test_version_and_stats_answer_with_every_server_down(fleet):
    server = fleet.memcached()
    server.kill()
    with fleet.proxy([server]).connect() as client:
        assert client.ask("version").startswith(b"VERSION 1.6.")
        assert client.stats()["curr_items"] == "0"
        assert client.stats("items") == {}


def test_a_restart_between_requests_is_not_noticed(fleet):
    server = fleet.memcached()
    with fleet.proxy([server], pool=PATIENT).connect() as client:
        assert client.store("key", "old") == b"STORED"
        server.kill()
        server.start()
        assert client.store("key", "new") == b"STORED"


def test_a_frozen_server_times_out_and_is_used_again_when_it_thaws(fleet):
    server = fleet.memcached()
    with fleet.proxy([server], pool="timeout = 500ms").connect() as client:
        wait_for_service(client, "key")
        server.pause()
        client.send("get key\r\ndelete other\r\n")
        assert client.line() == b"END"
        assert client.line() == f"SERVER_ERROR {server}: timed out".encode()
        server.resume()
        wait_for_service(client, "key")


def test_other_servers_are_served_while_a_request_waits(fleet):
    up, frozen = fleet.servers(2)
    proxy = fleet.proxy([up, frozen], proxy="threads = 1", pool="timeout = 1h")
    quick, slow = keys_by_server(proxy, [up, frozen])
    frozen.pause()
    with proxy.connect() as waiting, proxy.connect() as other:
        waiting.send(f"delete {slow[0]}\r\n")
        assert other.fill(quick) == other.get_many(quick)
        frozen.resume()
        assert waiting.line() == b"NOT_FOUND"


def test_connecting_times_out(fleet):
    server = fleet.own(FullBacklog())
    with fleet.proxy([server], pool="timeout = 200ms").connect() as client:
        assert client.ask("delete key") == f"SERVER_ERROR {server}: Connection timed out".encode()
        assert client.get("key") is None
