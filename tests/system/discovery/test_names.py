"""Servers that are given by name."""

import threading

import pytest

from harness.dns import Dns
from harness.net import free_port, wait_until
from harness.observe import PATIENT
from harness.processes import Proxy
from harness.scripted import FullBacklog, ScriptedServer

NAME = "cache.ringway.test"
HOSTS = ["127.0.0.2", "127.0.0.3", "127.0.0.4"]


def start(fleet, port, hosts, pool=PATIENT):
    dns = fleet.own(Dns(fleet.directory, {NAME: hosts})).start()
    return dns, fleet.proxy([f"{NAME}:{port}"], proxy=f"threads = 1\n{dns.setting}", pool=pool)


def wait_for_service(client):
    wait_until(lambda: client.store("key", "value") == b"STORED", "the server to be reached")


def test_a_name_that_does_not_resolve_yet_is_used_once_it_does(fleet):
    server = fleet.memcached()
    dns, proxy = start(fleet, server.port, [])
    with proxy.connect() as client:
        assert client.ask("delete key").decode() == (
            f"SERVER_ERROR {NAME}:{server.port}: the name does not resolve")
        dns.change({NAME: ["127.0.0.1"]})
        wait_for_service(client)
    assert proxy.log().count(f"cannot resolve {NAME}") == 1


@pytest.mark.parametrize("host", HOSTS)
def test_each_address_of_a_name_is_tried_for_the_first_request(fleet, host):
    server = fleet.memcached(f"{host}:{free_port()}")
    _, proxy = start(fleet, server.port, HOSTS)
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"


@pytest.mark.parametrize("good, silent", [HOSTS[:2], HOSTS[1::-1]])
def test_an_address_that_never_connects_leaves_time_for_the_next(fleet, good, silent):
    server = fleet.memcached(f"{good}:{free_port()}")
    fleet.own(FullBacklog(f"{silent}:{server.port}"))
    _, proxy = start(fleet, server.port, HOSTS[:2], pool="timeout = 2s")
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"


def test_an_address_that_connects_but_does_not_answer_gives_way_to_the_next(fleet):
    port = free_port()
    servers = [fleet.memcached(f"{host}:{port}") for host in HOSTS[:2]]
    _, proxy = start(fleet, port, HOSTS[:2], pool="timeout = 500ms")
    with proxy.connect() as client:
        wait_for_service(client)
        next(server for server in servers if server.stat("curr_items")).pause()
        wait_for_service(client)


def test_a_server_that_moves_is_followed(fleet):
    port = free_port()
    old, new = [fleet.memcached(f"{host}:{port}") for host in HOSTS[:2]]
    dns, proxy = start(fleet, port, HOSTS[:1])
    with proxy.connect() as client:
        wait_for_service(client)
        dns.change({NAME: HOSTS[1:2]})
        old.kill()
        wait_for_service(client)
    assert new.stat("curr_items") == 1


def test_the_last_address_is_kept_while_the_name_does_not_resolve(fleet):
    server = fleet.memcached()
    dns, proxy = start(fleet, server.port, ["127.0.0.1"])
    dns.change({})
    proxy.wait_for_log(f"cannot resolve {NAME}")
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"


def test_the_order_of_the_records_does_not_choose_the_address(fleet):
    port = free_port()
    for host in HOSTS[:2]:
        fleet.memcached(f"{host}:{port}")
    _, first = start(fleet, port, HOSTS[:2])
    _, second = start(fleet, port, HOSTS[1::-1])
    with first.connect() as writer, second.connect() as reader:
        assert writer.store("key", "value") == b"STORED"
        assert reader.get("key") == b"value"


def test_a_new_address_is_taken_while_the_old_one_still_answers(fleet):
    port = free_port()
    old, new = [fleet.memcached(f"{host}:{port}") for host in HOSTS[:2]]
    dns, proxy = start(fleet, port, HOSTS[:1])
    batches = 0

    def store_a_batch():
        nonlocal batches
        batches += 1
        client.fill([f"key:{batches}:{number}" for number in range(200)])
        return new.stat("curr_items")

    with proxy.connect() as client:
        store_a_batch()
        dns.change({NAME: HOSTS[1:2]})
        wait_until(store_a_batch, "the new address to be used")
    assert old.stat("cmd_set") + new.stat("cmd_set") == 200 * batches
    assert "warning" not in proxy.log() and "ring moved" not in proxy.log()


def test_what_was_sent_to_the_old_address_is_answered_before_the_new_one_gets_anything(fleet):
    new = fleet.memcached(f"{HOSTS[1]}:{free_port()}")
    asked, dribbling = threading.Event(), threading.Event()
    dribbling.set()
    size = 100_000
    later = []

    def answer_slowly(sock):
        sock.recv(100)
        asked.set()
        sock.sendall(b"VALUE slow 0 %d\r\n" % size)
        sent = 0

        def dribble():
            nonlocal sent
            sent += sock.send(b"x")
            return not dribbling.is_set()
        wait_until(dribble, "the test to let the reply end")
        sock.sendall(b"x" * (size - sent) + b"\r\nEND\r\n")
        later.append(sock.recv(100))

    fleet.own(ScriptedServer(answer_slowly, f"{HOSTS[0]}:{new.port}"))
    dns, proxy = start(fleet, new.port, HOSTS[:1])
    with proxy.connect() as first, proxy.connect() as second:
        first.send("get slow\r\n")
        wait_until(asked.is_set, "the request to arrive")
        for hosts, changes in [(HOSTS[1:], 1), (HOSTS[1:2], 2)]:
            dns.change({NAME: hosts})
            proxy.wait_for_log("the addresses of server", changes)
        second.send("set key 0 0 1\r\na\r\nappend key 0 0 1\r\nb\r\n")
        assert new.stat("cmd_set") == 0
        dribbling.clear()
        assert first.values() == [(b"slow", b"x" * size, [0, size])]
        assert [second.line(), second.line(), second.get("key")] == [b"STORED", b"STORED", b"ab"]
    assert wait_until(lambda: later, "the old connection to close") == [b""]


def test_a_connection_stays_while_its_address_is_among_the_records(fleet):
    port = free_port()
    for host in HOSTS[:2]:
        fleet.memcached(f"{host}:{port}")
    dns, proxy = start(fleet, port, HOSTS[1:2])
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"
        dns.change({NAME: HOSTS[:2]})
        proxy.wait_for_log("the addresses of server")
        assert client.get("key") == b"value"


def test_a_short_name_is_looked_up_in_the_search_domains(fleet):
    server = fleet.memcached()
    dns = fleet.own(Dns(fleet.directory, {NAME: ["127.0.0.1"]})).start()
    proxy = fleet.own(Proxy(fleet.directory, [f"cache:{server.port}"], dns.setting, PATIENT))
    proxy.variables["LOCALDOMAIN"] = "other.test ringway.test"
    with proxy.start().connect() as client:
        assert client.store("key", "value") == b"STORED"
