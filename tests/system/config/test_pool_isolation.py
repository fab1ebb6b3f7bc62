"""The trouble of one pool does not reach another."""

import socket
import threading

from harness.moving import fill, owned_by, read
from harness.net import PATIENCE_SECONDS, Connection, free_port, numbered_keys, wait_until
from harness.observe import PATIENT
from harness.outages import bring_up, links, take_down
from harness.replicas import replicated
from harness.scripted import Relay, ScriptedServer
from harness.versions import needs

KEYS = numbered_keys(100)


def hang(relay, client, command):
    """Sends a command, and returns when the relay is holding back the reply."""
    relay.gate.clear()
    relay.take_lines()
    client.send(f"{command}\r\n")
    wait_until(lambda: relay.received, "the command to reach the server")


@needs("handoff")
def test_moving_keys_do_not_wait_for_a_request_of_another_pool(fleet):
    old, new, slow = fleet.servers(3)
    relay = fleet.own(Relay(slow))
    proxy = fleet.proxy([old], pool=f"{PATIENT}\n[pool slow]\nprefix = slow:\ntimeout = 60s\n"
                                    f"server = {relay}")
    stored = fill(proxy, KEYS)
    fill(proxy, ["slow:1"])
    with proxy.connect() as waiting:
        hang(relay, waiting, "get slow:1")
        proxy.reload(servers=[new])
        assert read(proxy, KEYS) == stored
        relay.gate.set()
        assert [key for key, *_ in waiting.values()] == [b"slow:1"]


def test_moving_keys_wait_for_a_request_of_their_own_pool_only_so_long(fleet):
    begun, done = threading.Event(), threading.Event()

    def answer_byte_by_byte(sock):
        for line in sock.makefile("rb"):
            if line.startswith(b"version"):
                sock.sendall(b"VERSION 1.6.18\r\n")
                continue
            sock.sendall(b"VALUE slow 0 100000\r\n")
            begun.set()
            while not done.wait(0.02):
                sock.sendall(b"x")
            sock.shutdown(socket.SHUT_RDWR)

    proxy = fleet.proxy([fleet.own(ScriptedServer(answer_byte_by_byte))], pool="timeout = 1s")
    with proxy.connect() as waiting, proxy.connect() as client:
        waiting.send("get slow\r\n")
        assert begun.wait(PATIENCE_SECONDS)
        proxy.reload(servers=fleet.servers(1))
        answer = client.store("other", "x")
        done.set()
    assert answer == b"SERVER_ERROR requests from before the reload are still under way"


def test_a_key_is_not_locked_by_the_same_key_in_another_pool(fleet):
    relay = fleet.own(Relay(fleet.memcached()))
    apart = f"127.0.0.1:{free_port()}"
    proxy = fleet.proxy(fleet.servers(2), pool=replicated(
        2, "[pool slow]", f"listen = {apart}", "timeout = 60s", "replicas = 2",
        f"server = {relay}", f"server = {fleet.memcached()}"))
    with Connection(apart) as waiting, proxy.connect() as client:
        waiting.fill(["key"])
        hang(relay, waiting, "delete key")
        assert client.store("key", "x") == b"STORED"
        relay.gate.set()
        assert waiting.line() == b"DELETED"


def test_a_server_that_comes_back_leaves_the_failover_keys_of_other_pools(fleet):
    down, spare, brief = links(fleet, 3)
    proxy = fleet.proxy([down, spare], pool=f"{PATIENT}\nfailover = next\n[pool brief]\n"
                                            f"prefix = brief:\n{PATIENT}\nserver = {brief}")
    keys = owned_by(proxy, down)
    take_down(proxy, down, keys[0])
    stored = fill(proxy, keys)
    take_down(proxy, brief, "brief:1")
    bring_up(proxy, brief)
    assert read(proxy, keys) == stored


def test_a_server_whose_keys_cannot_be_told_apart_is_not_swept(fleet):
    shared, new = fleet.servers(2)
    apart = f"127.0.0.1:{free_port()}"
    proxy = fleet.proxy([shared], pool=f"{PATIENT}\nsweep = on\n[pool apart]\nlisten = {apart}\n"
                                       f"{PATIENT}\nserver = {shared}")
    with Connection(apart) as client:
        stored = client.fill(KEYS)
        proxy.reload(servers=[new])
        proxy.wait_until(lambda: "swept" in proxy.log() or "keys moved" in proxy.log(), "a sweep")
        assert client.get_many(KEYS) == stored
    assert f"server {shared} is not swept: pool apart uses it too" in proxy.log()


@needs("handoff")
def test_a_sweep_leaves_the_keys_that_have_the_prefix_of_another_pool(fleet):
    shared, new = fleet.servers(2)
    proxy = fleet.proxy([shared], pool=f"{PATIENT}\nsweep = on\n[pool users]\nprefix = user:\n"
                                       f"{PATIENT}\nserver = {shared}")
    ours, theirs = fill(proxy, KEYS), fill(proxy, numbered_keys(100, "user:"))
    proxy.reload(servers=[new])
    proxy.wait_for_log(f"sweep of server {shared} ended")
    assert (read(new, ours | theirs), read(shared, ours | theirs)) == (ours, theirs)
