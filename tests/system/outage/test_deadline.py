"""What `deadline` does about a server that is slow, but never silent for `timeout`."""

import contextlib
import threading
import time

import pytest

from harness.moving import fill, owned_by, read
from harness.net import connect, wait_until
from harness.observe import PATIENT
from harness.outages import changes, wait_for_state
from harness.pressure import reached
from harness.replicas import named, ring_order
from harness.scripted import ScriptedServer
from harness.versions import needs

DEADLINE = f"{PATIENT}\ndeadline = 400ms"
LARGE = b"x" * 200000
EXPIRED = b"deadline exceeded"


class SlowLink(ScriptedServer):
    """While `slow` is set, replies arrive at 1 kB/s, so LARGE outlasts any test. A request that
    contains `holds` is kept back until `release` is set."""

    def __init__(self, server):
        self.server = server
        self.slow = False
        self.holds = None
        self.holding, self.release = threading.Event(), threading.Event()
        self.requests = b""
        super().__init__(self._pass_requests)

    def _pass_requests(self, sock):
        with connect(self.server.address) as upstream:
            upstream.settimeout(None)
            replies = threading.Thread(target=self._pass_replies, args=(upstream, sock),
                                       daemon=True)
            replies.start()
            while data := sock.recv(65536):
                self.requests += data
                if self.holds and self.holds in data:
                    self.holding.set()
                    self.release.wait()
                upstream.sendall(data)
            upstream.sendall(b"quit\r\n")
            replies.join()
            sock.close()

    def _pass_replies(self, upstream, sock):
        with contextlib.suppress(OSError):
            while data := upstream.recv(10 if self.slow else 65536):
                sock.sendall(data)
                if self.slow:
                    time.sleep(0.01)

    def finish(self):
        self.slow = False
        self.release.set()
        super().finish()


def slow_links(fleet, count):
    return [fleet.own(SlowLink(server)) for server in fleet.servers(count)]


def store_on(server, key, value):
    with server.connect() as client:
        assert client.store(key, value) == b"STORED"


def clog(link, client, key):
    """Leaves the client waiting for a large value."""
    store_on(link.server, key, LARGE)
    link.slow = True
    client.send(f"get {key}\r\n")
    wait_until(lambda: f" {key}\r\n".encode() in link.requests, "the get to be sent")


def store_in_the_end(client, key, value):
    wait_until(lambda: client.store(key, value) == b"STORED", "the key to be writable")


@pytest.mark.parametrize("more", ["", "failover = next", "hot_cache = 1m"])
def test_a_request_behind_a_large_value_ends_and_the_server_stays_up(fleet, more):
    [link] = slow_links(fleet, 1)
    proxy = fleet.proxy([link], proxy="threads = 1", pool=f"{DEADLINE}\n{more}", admin=True)
    store_on(link.server, "small", "s")
    with proxy.connect() as first, proxy.connect() as second:
        clog(link, first, "large")
        assert second.get("small") in (None, b"s")
        assert first.values() == []
        link.slow = False
        wait_until(lambda: first.get("small") == b"s", "a hit")
        wait_until(lambda: second.get("large") == LARGE, "the large value")
    assert reached(proxy, "deadline") > 0
    assert changes(proxy, link) == []


def test_the_log_names_the_setting_once_and_a_reload_applies_it(fleet):
    [link] = slow_links(fleet, 1)
    proxy = fleet.proxy([link], proxy="threads = 1", pool="timeout = 400ms")
    with proxy.connect() as first, proxy.connect() as second:
        clog(link, first, "large")
        proxy.wait_for_log("set deadline")
        proxy.reload(pool=DEADLINE)
        assert second.get("large") is None
    assert proxy.log().count(f"server {link} is slow") == 1


@pytest.mark.parametrize("more", ["", "failover = next", "replicas = 2", "hot_cache = 1m"])
def test_an_expired_write_that_arrives_late_does_not_replace_a_later_write(fleet, more):
    two = slow_links(fleet, 2)
    proxy = fleet.proxy(named(two), pool=f"{DEADLINE}\n{more}")
    owner, other = ring_order(two, ["key"])["key"]
    owner.holds = b"late"
    with proxy.connect() as client:
        store_in_the_end(client, "key", "first")
        answer = client.store("key", "late")
        assert answer == b"STORED" if "replicas" in more else EXPIRED in answer
        assert client.get("key") in (None, b"late")
        stored = client.store("key", "last") == b"STORED"
        sets = owner.server.stat("cmd_set")
        owner.release.set()
        wait_until(lambda: owner.server.stat("cmd_set") != sets, "the late write")
        if not stored:
            store_in_the_end(client, "key", "last")
        wait_until(lambda: read(owner.server, ["key"]) != {"key": b"late"}, "the delete")
        assert client.get("key") == b"last"
    assert changes(proxy, owner) == []


def test_writes_that_queue_for_a_key_all_end_and_leave_no_old_value(fleet):
    two = slow_links(fleet, 2)
    proxy = fleet.proxy(two, pool=f"{DEADLINE}\nreplicas = 2")
    with proxy.connect() as client:
        store_in_the_end(client, "key", "1")
        for link in two:
            link.holds = b"incr"
        client.send("incr key 1\r\n" * 100)
        assert all(client.line().startswith(b"SERVER_ERROR") for _ in range(100))
        assert client.get("key") is None
    assert sum(link.requests.count(b"incr") for link in two) == 1


def test_a_server_that_hangs_is_marked_down_though_the_deadline_is_shorter(fleet):
    [server] = fleet.servers(1)
    proxy = fleet.proxy([server], proxy="threads = 1", pool="timeout = 300ms\ndeadline = 100ms")
    server.pause()
    with proxy.connect() as client:
        wait_until(lambda: client.get("key") or changes(proxy, server), "a change of state")
    wait_for_state(proxy, server, "down")
    server.resume()


@needs("handoff")
def test_a_write_that_expires_on_an_old_owner_costs_the_handoff_only_its_own_key(fleet):
    [old] = slow_links(fleet, 1)
    [new] = fleet.servers(1)
    proxy = fleet.proxy([old], pool=PATIENT)
    keys = owned_by(proxy, old, 2)
    values = fill(proxy, keys)
    proxy.reload(servers=[new], pool=DEADLINE)
    old.holds = b"delete"
    with proxy.connect() as client:
        assert EXPIRED in client.store(keys[0], "new")
        assert client.get(keys[0]) is None
        wait_until(lambda: client.get(keys[1]) == values[keys[1]], "the other key to move")
    assert "given up" not in proxy.log()


@needs("handoff")
def test_a_read_does_not_wait_for_the_sweep_to_move_its_key(fleet):
    [old] = slow_links(fleet, 1)
    [new] = fleet.servers(1)
    store_on(old.server, "key", "value")
    proxy = fleet.proxy([old], pool=f"{DEADLINE}\nsweep = on", admin=True)
    old.holds = b"mg key"
    proxy.reload(servers=[new])
    wait_until(old.holding.is_set, "the sweep to fetch the key")
    with proxy.connect() as client:
        assert client.get("key") is None
        assert reached(proxy, "deadline") == 1
        old.release.set()
        wait_until(lambda: client.get("key") == b"value", "the key to move")
