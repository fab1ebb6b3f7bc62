"""Binary keys that hold a space and are too long for base64. test_differential.py runs every opcode
on such keys."""

import base64
import hashlib
import subprocess

import pytest

from harness.observe import PATIENT
from harness.packets import BinaryConnection, packet, storing
from harness.versions import needs

# They differ only in the part that the digest replaces.
KEYS = [b"%s %03d %s" % (b"a" * 120, number, b"z" * 95) for number in range(40)]


def digest_key(key):
    return key[:100] + b"\0sha256:" + base64.b64encode(hashlib.sha256(key).digest()) + key[-34:]


def fill(proxy, keys):
    with BinaryConnection(proxy.address) as client:
        for key in keys:
            assert client.call("set", key, key, storing()).status == 0


def assert_all_hit(proxy, keys):
    with BinaryConnection(proxy.address) as client:
        client.send(b"".join(packet("getkq", key) for key in keys) + packet("noop"))
        hits = list(iter(lambda: client.response()[-2:], (b"", b"")))
    assert hits == [(key, key) for key in keys]


@needs("binary")
def test_dalli_reads_a_long_key_among_others(fleet):
    script = """
        client = Dalli::Client.new(ARGV[0], socket_timeout: 20)
        long = 'a b'.ljust(220, 'c')
        %w[ax bx cy].each { |key| client.set(key, key) }
        print client.get_multi(long, 'ax', 'bx').values, client.get('cy')
        client.set(long, 'long')
        print client.get_multi('ax', long) == { 'ax' => 'ax', long => 'long' }"""
    proxy = fleet.proxy(fleet.servers(2), pool=PATIENT)
    result = subprocess.run(["/usr/bin/ruby", "-rdalli", "-e", script, proxy.address], text=True,
                            capture_output=True, env={"PATH": "/usr/bin"}, timeout=120)
    assert result.stdout == '["ax", "bx"]cytrue', result.stderr


@pytest.mark.parametrize("pool", ["", "replicas = 2", "hot_cache = 1m"])
def test_long_keys_are_handed_off(fleet, pool):
    servers = fleet.servers(4)
    proxy = fleet.proxy(servers[:2], pool=f"{PATIENT}\n{pool}")
    fill(proxy, KEYS)
    assert_all_hit(proxy, KEYS[:1] * 600 + KEYS)
    proxy.reload(servers=servers[2:])
    assert_all_hit(proxy, KEYS)
    # The hot cache may have answered for the first key, which then has not moved.
    assert sum(server.stat("curr_items") for server in servers[2:]) >= len(KEYS) - 1


def test_long_keys_are_swept(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=f"{PATIENT}\nsweep = on")
    fill(proxy, KEYS)
    proxy.reload(servers=[new])
    proxy.wait_for_log(f"server {old} can be switched off\n")
    old.kill()
    assert_all_hit(proxy, KEYS)


@pytest.mark.parametrize("form", [b"b:{tag}%s", b"b:%s{tag}"])
def test_a_long_key_keeps_its_prefix_and_its_hash_tag(fleet, form):
    other, *servers = fleet.servers(3)
    lines = "".join(f"server = {server}\n" for server in servers)
    proxy = fleet.proxy([other], pool=f"[pool b]\nprefix = b:\nhash_tag = {{}}\n{lines}{PATIENT}")
    fill(proxy, [form % key for key in [b"short", *KEYS]])
    assert sorted(server.stat("curr_items") for server in servers) == [0, len(KEYS) + 1]


def test_no_other_key_names_the_item_of_a_long_key(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool=PATIENT)
    stored_as = digest_key(KEYS[0])
    fill(proxy, [KEYS[0], stored_as])
    assert_all_hit(proxy, [KEYS[0], stored_as])
    with server.connect() as direct, proxy.connect() as text:
        assert direct.ask(b"mg %s b s" % base64.b64encode(stored_as)) == b"HD s%d" % len(KEYS[0])
        assert b"reserved" in text.ask(b"ms %s 1 b\r\nx" % base64.b64encode(stored_as))
    assert_all_hit(proxy, KEYS[:1])
