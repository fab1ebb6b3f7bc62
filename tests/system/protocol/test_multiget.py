"""Multi-gets, and the joining of single gets."""

import random
import time

import pytest

from harness.net import numbered_keys, value_of, wait_until
from harness.observe import PATIENT, keys_by_server
from harness.scripted import Relay


def relayed(fleet, count):
    relays = [fleet.own(Relay(server)) for server in fleet.servers(count)]
    return relays, fleet.proxy(relays, pool=PATIENT)


def hits(client):
    return [(key.decode(), value) for key, value, _ in client.values()]


@pytest.mark.parametrize("verb", ["get", "gets", "gat 100", "gats 100"])
@pytest.mark.parametrize("connections", [1, 4])
def test_hits_come_in_the_order_asked_with_duplicates(fleet, verb, connections):
    proxy = fleet.proxy(fleet.servers(3), pool=f"{PATIENT}\nconnections = {connections}")
    keys = numbered_keys(60)
    asked = random.Random(1).choices(keys, k=700)
    with proxy.connect() as client:
        stored = client.fill(keys[::2])
        client.send(f"{verb} {' '.join(asked)}\r\n")
        assert hits(client) == [(key, stored[key]) for key in asked if key in stored]


def test_each_server_gets_one_request_with_its_own_keys(fleet):
    relays, proxy = relayed(fleet, 3)
    with proxy.connect() as client:
        assert client.get_many(numbered_keys(100)) == {}
    for relay, keys in zip(relays, keys_by_server(proxy, relays, 100)):
        assert relay.take_lines() == ["get " + " ".join(keys)]


def test_single_gets_are_joined_and_each_gets_its_own_answer(fleet):
    (relay,), proxy = relayed(fleet, 1)
    with proxy.connect() as client:
        client.fill("ac")
        relay.take_lines()
        client.send("get a\r\nget b\r\nget c\r\nget a\r\nget d\r\n")
        a, c = ("a", value_of("a")), ("c", value_of("c"))
        assert [hits(client) for _ in range(5)] == [[a], [], [c], [a], []]
    assert relay.take_lines() == ["get a b c a d"]


def test_gets_for_a_server_that_is_behind_are_joined_when_it_catches_up(fleet):
    relay = fleet.own(Relay(fleet.memcached()))
    proxy = fleet.proxy([relay], proxy="threads = 1", pool=PATIENT)
    with proxy.connect() as client, proxy.connect() as other:
        began = time.monotonic()
        client.fill("c")
        longest_round_trip = time.monotonic() - began
        relay.take_lines()
        relay.gate.clear()
        client.send("get a\r\n")
        wait_until(lambda: relay.received, "the first get")
        time.sleep(3 * longest_round_trip)
        for key in "bcd":
            client.send(f"get {key}\r\n")
            other.await_turn()
        relay.gate.set()
        assert [hits(client) for _ in range(4)] == [[], [], [("c", value_of("c"))], []]
    assert relay.take_lines() == ["get a", "get b c d"]


def test_gets_are_not_joined_across_a_write(fleet):
    (relay,), proxy = relayed(fleet, 1)
    with proxy.connect() as client:
        client.send("get a\r\nset a 0 0 1 noreply\r\n1\r\nget a\r\ndelete a noreply\r\nget a\r\n")
        assert [hits(client) for _ in range(3)] == [[], [("a", b"1")], []]
    assert [line.split()[0] for line in relay.take_lines()] == "get set 1 get delete get".split()


def test_reads_of_different_kinds_are_not_joined(fleet):
    (relay,), proxy = relayed(fleet, 1)
    lines = ["get a", "gets a", "gat 10 a", "gat 20 a", "gats 20 a"]
    with proxy.connect() as client:
        client.send("".join(f"{line}\r\n" for line in lines))
        assert [client.line() for _ in lines] == [b"END"] * len(lines)
    assert relay.take_lines() == lines


@pytest.mark.parametrize("verb", ["get", "gat 100"])
def test_a_huge_multiget_is_complete_and_goes_out_in_pieces(fleet, verb):
    relays, proxy = relayed(fleet, 2)
    keys = numbered_keys(20000, "a-rather-long-prefix-for-a-key:")
    with proxy.connect() as client:
        stored = client.fill(keys[::7])
        relays[0].take_lines()
        client.send(f"{verb} {' '.join(keys)}\r\n")
        assert hits(client) == list(stored.items())
    assert max(line.count("key:") for line in relays[0].take_lines()) <= 512


def test_large_and_small_values_keep_their_order(fleet):
    proxy = fleet.proxy(fleet.servers(3), pool=PATIENT)
    chooser = random.Random(2)
    values = {key: chooser.randbytes(chooser.choice([0, 10, 3000, 70000, 900000]))
              for key in numbered_keys(40)}
    with proxy.connect() as client:
        for key, value in values.items():
            assert client.store(key, value) == b"STORED"
        assert list(client.get_many(values).items()) == list(values.items())
