"""Clients that stop reading, vanish, send too much or say goodbye."""

import os
import select
import socket
from pathlib import Path

import pytest

from harness.net import numbered_keys, wait_until
from harness.observe import PATIENT, peak_memory_bytes
from harness.pressure import MIB, Crowd, reset
from harness.scripted import Relay


def send_until_blocked(sock, request, limit_bytes):
    """Repeats the request until the socket has taken nothing for a second. Returns how many bytes
    were sent."""
    data = request * (MIB // len(request) + 1)
    sent = 0
    while sent < limit_bytes and select.select([], [sock], [], 1)[1]:
        sent += sock.send(data[sent % len(request):])
    return sent


def test_a_client_that_stops_reading_is_not_read_from_and_others_are_served(fleet):
    proxy = fleet.proxy(fleet.servers(1), proxy="threads = 1", pool=PATIENT)
    value = b"v" * 100000
    with proxy.connect() as deaf, proxy.connect() as other:
        assert other.store("key", value) == b"STORED"
        before = peak_memory_bytes(proxy)
        assert send_until_blocked(deaf.socket, b"get key\r\n", 64 * MIB) < 64 * MIB
        assert other.get("key") == value
        assert peak_memory_bytes(proxy) - before < 128 * MIB  # most of it is for a sanitizer
        for _ in range(600):  # far more than were buffered
            assert [hit[1] for hit in deaf.values()] == [value]


def test_a_client_is_not_read_from_faster_than_its_server_takes_writes(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool=PATIENT)
    server.pause()
    request = b"set key 0 0 500000 noreply\r\n" + b"v" * 500000 + b"\r\n"
    with proxy.connect() as client:
        assert send_until_blocked(client.socket, request, 128 * MIB) < 128 * MIB


@pytest.mark.parametrize("sent", [True, False], ids=["sent", "kept back"])
def test_clients_that_reset_with_requests_open_disturb_nobody(fleet, sent):
    relay = fleet.own(Relay(fleet.memcached()))
    proxy = fleet.proxy([relay], proxy="threads = 1", pool=PATIENT)
    # The proxy keeps requests back only from a server that has answered it before.
    with (relay.server if sent else proxy).connect() as filler:
        stored = filler.fill(numbered_keys(20))
    with proxy.connect() as client:
        relay.gate.clear()
        for number, tail in enumerate(["", "get ke", "set key:0 0 0 9\r\nhalf", "flush_all\r\n"]):
            leaver = proxy.connect()
            leaver.send(f"get key:1 mark:{number}\r\n{tail}")
            if sent:
                wait_until(lambda: b"mark:%d" % number in relay.received, "the request")
            client.await_turn()
            leaver.reader.close()
            reset(leaver.socket)
        client.await_turn()
        relay.gate.set()
        assert client.get_many(stored) == stored
        wait_until(lambda: client.stats()["curr_connections"] == "1", "the clients to be freed")
    assert len(relay.sockets) == 1


def test_a_value_over_max_value_is_refused_and_its_data_is_not_run(fleet):
    proxy = fleet.proxy(fleet.servers(1), proxy="max_value = 1k", pool=PATIENT)
    with proxy.connect() as client:
        assert client.store("fits", "v" * 1024) == b"STORED"
        for value in ("v" * 1025, "delete fits\r\n" * 50000):
            assert client.store("large", value) == b"SERVER_ERROR object too large for cache"
        assert client.get_many(["fits", "large"]) == {"fits": b"v" * 1024}


@pytest.mark.parametrize("goodbye", ["half-close", "quit"])
def test_all_that_was_sent_before_a_goodbye_is_answered(fleet, goodbye):
    proxy = fleet.proxy(fleet.servers(2), pool=PATIENT)
    value = b"v" * 50000
    with proxy.connect() as client:
        assert client.store("key", value) == b"STORED"
        client.send("get key\r\n" * 300)
        if goodbye == "quit":
            client.send("quit\r\ndelete key\r\n")
        else:
            client.send("delete key")
            client.socket.shutdown(socket.SHUT_WR)
        for _ in range(300):
            assert [hit[1] for hit in client.values()] == [value]
        assert client.rest() == b""
    with proxy.connect() as client:
        assert client.get("key") == value


def test_noreply_writes_of_a_client_that_closes_at_once_are_carried_out(fleet):
    server = fleet.memcached()
    with fleet.proxy([server], pool=PATIENT).connect() as client:
        client.send("".join(f"set {key} 0 0 1 noreply\r\nx\r\n" for key in numbered_keys(5000)))
    wait_until(lambda: server.stat("curr_items") == 5000, "every write")


def test_clients_that_arrive_together_are_spread_evenly_and_gaps_are_filled(fleet):
    def watched():
        """Returns how many descriptors each event loop watches."""
        process = Path(f"/proc/{proxy.popen.pid}")
        loops = [fd.name for fd in (process / "fd").iterdir()
                 if "eventpoll" in os.path.realpath(fd)]
        return [(process / "fdinfo" / fd).read_text().count("tfd:") for fd in sorted(loops)]

    def spread():
        return sorted(now - then for now, then in zip(watched(), before))
    proxy = fleet.proxy(fleet.servers(1), proxy="threads = 4")
    before = watched()
    proxy.pause()
    crowd = fleet.own(Crowd(proxy.address, 8))
    proxy.resume()
    wait_until(lambda: spread() == [0, 2, 2, 2, 2], "two clients in each worker")
    for sock in crowd.sockets[1::4]:
        sock.close()
    wait_until(lambda: spread() == [0, 0, 2, 2, 2], "one worker to lose its clients")
    fleet.own(Crowd(proxy.address, 2))
    wait_until(lambda: spread() == [0, 2, 2, 2, 2], "that worker to get the new ones")
