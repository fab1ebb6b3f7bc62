"""Bounded loads: which replica a read goes to, according to the servers' own counts."""

import random

import pytest

from harness.moving import ask_all, fill
from harness.net import numbered_keys
from harness.observe import PATIENT
from harness.packets import BinaryConnection
from harness.tokens import token_offset


def start(fleet, settings="balance = 1.25"):
    servers = fleet.servers(8)
    lines = [f"{server} name=cache{number}" for number, server in enumerate(servers)]
    return servers, fleet.proxy(lines, pool=f"{PATIENT}\nreplicas = 3\n{settings}")


def loads(servers):
    return [server.stat("get_hits") + server.stat("get_misses") for server in servers]


@pytest.mark.parametrize("settings, least, most", [("", 2.4, 8), ("balance = 1.25", 1, 1.35)])
def test_balance_bounds_the_load_that_a_hot_key_puts_on_its_owner(fleet, settings, least, most):
    servers, proxy = start(fleet, settings)
    keys = numbered_keys(500)
    values = fill(proxy, keys)
    chooser = random.Random(1)
    with proxy.connect() as client:
        for _ in range(100):
            batch = [keys[0]] * 15 + chooser.sample(keys, 35)
            chooser.shuffle(batch)
            client.send("".join(f"get {key}\r\n" for key in batch))
            assert [client.values()[0][1] for _ in batch] == [values[key] for key in batch]
    counts = loads(servers)
    assert least <= max(counts) * len(counts) / sum(counts) <= most


def test_a_plain_meta_read_is_spread_over_the_copies(fleet):
    servers, proxy = start(fleet)
    with proxy.connect() as client:
        client.store("hot", "value")
        assert ask_all(client, ["mg hot s"] * 300) == ["HD s5"] * 300
    assert sorted(loads(servers)) == [0] * 5 + [100] * 3


def test_reads_that_give_a_token_stay_on_the_first_copy(fleet):
    servers, proxy = start(fleet)
    [owner] = [server for server in servers if str(server) == proxy.locate(["hot"])["hot"]]
    with owner.connect() as direct, proxy.connect() as client:
        direct.fill(numbered_keys(50))  # so that its CAS tokens differ from other replicas'
        client.store("hot", "value")
        token = int(direct.ask("mg hot c")[4:]) + token_offset(owner)
        with BinaryConnection(proxy.address) as binary:
            for _ in range(30):
                for command in ("gets hot", "gats 0 hot"):
                    client.send(f"{command}\r\n")
                    assert client.values() == [(b"hot", b"value", [0, 5, token])]
                assert client.ask("mg hot c") == b"HD c%d" % token
                assert binary.call("get", "hot").cas == token
    assert loads(server for server in servers if server is not owner) == [0] * 7


def test_a_heavier_server_is_allowed_its_share_of_the_reads(fleet):
    heavy, *light = servers = fleet.servers(3)
    proxy = fleet.proxy([f"{heavy} weight=8", *light],
                        pool=f"{PATIENT}\nreplicas = 2\nbalance = 1.25")
    keys = numbered_keys(2000)
    values = fill(proxy, keys)
    with proxy.connect() as client:
        assert client.get_many(keys) == values
    assert 0.72 < loads(servers)[0] / len(keys) < 0.88
