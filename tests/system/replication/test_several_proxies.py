"""Replicas behind two proxies, which know of each other only through the servers."""

import select
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.moving import fill
from harness.net import PATIENCE_SECONDS, wait_until
from harness.outages import PASS, Link
from harness.replicas import item_on, lose, named, replicated, ring_order
from harness.scripted import Relay
from harness.versions import small_item_options

KEY = "price"


class SlowCopy(Link):
    """Holds back a proxy's copy of KEY until `released` is set."""

    def __init__(self, server):
        self.holding, self.released = threading.Event(), threading.Event()
        super().__init__(server)

    def decide(self, data):
        if f"ms {KEY} ".encode() in data:
            self.holding.set()
            self.released.wait(PATIENCE_SECONDS)
        return PASS


class Race:
    """Two proxies in front of the two replicas of KEY. The copies that the proxy `slow` sends to
    replica number `held` are held back. The first replica is started with `first_options`."""

    def __init__(self, fleet, held, first_options=()):
        first_index = ring_order(range(2), [KEY])[KEY][0]
        servers = [fleet.memcached(extra=first_options if index == first_index else ())
                   for index in range(2)]
        self.replicas = ring_order(servers, [KEY])[KEY]
        self.link = fleet.own(SlowCopy(self.replicas[held]))
        self.fast = fleet.proxy(named(servers), pool=replicated(2))
        self.slow = fleet.proxy(named(self.link if server is self.link.server else server
                                      for server in servers), pool=replicated(2))
        fill(self.fast, [KEY])

    def run(self, copying, crossing):
        """Sends `crossing` while the copy for `copying` is on its way, and returns its answer."""
        first = self.replicas[0]
        with self.slow.connect() as copier, self.fast.connect() as client:
            copier.send(f"{copying}\r\nmn\r\n")
            assert self.link.holding.wait(PATIENCE_SECONDS)
            stores = first.stat("cmd_set")
            client.send(f"{crossing}\r\n")
            wait_until(lambda: select.select([client.socket], [], [], 0)[0]
                       or first.stat("cmd_set") > stores + 3, "an answer, or tries of a lock")
            self.link.released.set()
            while copier.line() != b"MN":
                pass
            return client.line()

    def values(self):
        return [item and item.value for item in (item_on(each, KEY) for each in self.replicas)]


def test_a_repair_does_not_bring_back_what_another_proxy_deletes(fleet):
    race = Race(fleet, held=0)
    lose(race.replicas[0], [KEY])
    assert race.run(f"get {KEY}", f"delete {KEY}") == b"DELETED"
    assert race.values() == [None, None]


@pytest.mark.parametrize("command, answer, left", [
    (f"delete {KEY}", b"DELETED", None), (f"set {KEY} 0 0 3\r\nnew", b"STORED", b"new")])
def test_the_copy_after_a_conditional_write_does_not_undo_a_later_write(fleet, command, answer,
                                                                        left):
    race = Race(fleet, held=1)
    assert race.run(f"append {KEY} 0 0 1\r\n!", command) == answer
    assert race.values() == [left, left]


def test_a_copy_does_not_undo_a_set_that_only_the_second_replica_has_stored(fleet):
    race = Race(fleet, held=1, first_options=small_item_options(fleet))
    large = "x" * 50_000
    assert race.run(f"append {KEY} 0 0 1\r\n!",
                    f"set {KEY} 0 0 {len(large)}\r\n{large}") == b"STORED"
    assert race.values() == [None, large.encode()]


@pytest.mark.parametrize("held, copying", [(0, f"get {KEY}"), (1, f"append {KEY} 0 0 1\r\n!")])
def test_a_copy_that_arrives_after_the_flush_of_another_proxy_is_deleted(fleet, held, copying):
    race = Race(fleet, held)
    lose(race.replicas[held], [KEY])
    assert race.run(copying, "flush_all") == b"OK"
    wait_until(lambda: race.values() == [None, None], "the copy to be deleted")


def two_proxies(fleet):
    servers = fleet.servers(4)
    return [fleet.proxy(servers, pool=replicated(2)) for _ in range(2)]


def test_a_deleted_value_stays_deleted_while_another_proxy_reads_it(fleet):
    writing, reading = two_proxies(fleet)
    done = threading.Event()

    def keep_reading():
        with reading.connect() as client:
            while not done.is_set():
                client.get(KEY)

    with ThreadPoolExecutor() as threads, writing.connect() as client:
        readers = [threads.submit(keep_reading) for _ in range(2)]
        try:
            for number in range(300):
                assert client.store(KEY, str(number)) == b"STORED"
                assert client.ask(f"delete {KEY}") == b"DELETED"
                assert client.get(KEY) is None
        finally:
            done.set()
    assert [reader.result() for reader in readers] == [None, None]


def test_a_lock_has_one_holder_and_is_free_once_it_is_released(fleet):
    proxies = two_proxies(fleet)
    inside = threading.Lock()

    def take_turns(proxy):
        with proxy.connect() as client:
            for _ in range(50):
                wait_until(lambda: client.store("lock", "x", verb="add") == b"STORED", "the lock")
                assert inside.acquire(blocking=False)
                assert client.get("lock") == b"x"
                inside.release()
                assert client.ask("delete lock") == b"DELETED"

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(take_turns, proxies * 2))
    with proxies[0].connect() as client:
        assert client.store("lock", "x", verb="add") == b"STORED"


def test_a_write_outlasts_the_lock_of_a_proxy_that_died(fleet):
    race = Race(fleet, held=1)
    for proxy in (race.slow, race.fast):
        proxy.reload(pool="replicas = 2\ntimeout = 1s")
    with race.slow.connect() as copier, race.fast.connect() as client:
        copier.send(f"append {KEY} 0 0 1\r\n!\r\n")
        assert race.link.holding.wait(PATIENCE_SECONDS)
        race.slow.kill()
        assert client.store(KEY, "?", verb="append") == b"STORED"
    assert race.values() == [b"value of price!?"] * 2
    race.link.released.set()


@pytest.mark.parametrize("command, answer", [(f"get {KEY}", f"VALUE {KEY} 0 14"),
                                             (f"set {KEY} 0 0 1\r\nx", "STORED")])
def test_a_hit_and_a_plain_set_take_one_round_trip(fleet, command, answer):
    relays = [fleet.own(Relay(server)) for server in fleet.servers(2)]
    proxy = fleet.proxy(named(relays), pool=replicated(2), proxy="threads = 1")
    fill(proxy, [KEY])
    asked = ring_order(relays, [KEY])[KEY][:1 if command.startswith("get") else 2]
    for relay in relays:
        relay.gate.clear()
        relay.take_lines()
    with proxy.connect() as client:
        client.send(f"{command}\r\n")
        wait_until(lambda: all(KEY.encode() in relay.received for relay in asked), "the commands")
        for relay in relays:
            relay.take_lines()
            relay.gate.set()
        assert client.line().decode() == answer
    assert [line for relay in relays for line in relay.take_lines() if line != "version"] == []
