"""The protocol and the placement of keys, checked against libmemcached."""

import subprocess

import pylibmc

from harness.net import numbered_keys
from harness.observe import PATIENT


def test_memccapable_passes_every_text_protocol_test(fleet):
    proxy = fleet.proxy(fleet.servers(3), pool=PATIENT)
    command = ["memccapable", "-a", "-t", "20", "-h", "127.0.0.1", "-p", str(proxy.port)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stdout.count("[pass]")) == (0, 27), result


def test_libmemcached_finds_on_the_servers_each_key_stored_through_the_proxy(fleet):
    servers = fleet.servers(4)
    with fleet.proxy(servers, pool=PATIENT).connect() as client:
        stored = client.fill(numbered_keys(5000))
    direct = pylibmc.Client([str(server) for server in servers],
                            behaviors={"ketama_weighted": True})
    assert direct.get_multi(list(stored)) == stored
    assert all(server.stat("curr_items") > 500 for server in servers)


def test_pylibmc_works_through_the_proxy(fleet):
    proxy = fleet.proxy(fleet.servers(3), pool=PATIENT)
    client = pylibmc.Client([proxy.address], behaviors={"cas": True})
    values = {"text": "é", "number": 41, "object": {"a": [1, 2]}}
    assert client.set_multi(values) == []
    assert client.get_multi([*values, "absent"]) == values
    assert client.incr("number") == 42
    _, token = client.gets("text")
    assert client.cas("text", "new", token)
    assert not client.cas("text", "newer", token)
