"""Keys that other programs placed on the servers are all found through the proxy."""

import pytest

from harness import placers
from harness.net import numbered_keys
from harness.observe import PATIENT

# Every length up to four of Jenkins's blocks, with bytes above 127 at every offset.
KEYS = numbered_keys(600) + ["x" * before + "é" + "y" * after
                             for before in range(25) for after in range(0, 25, 2)]
TAGGED = [form % number for number in range(60) for form in
          ("a{%d}b", "{%d}", "{}%d", "{}{%d}", "{%d", "%d}", "}%d{", "}{%d}", "{{%d}}", "{a}{%d}")]
WEIGHTS = [1, 2, 3, 5]


def check_found(fleet, servers, stored, pool, weights=None, names=None):
    lines = [f"{server} weight={weight}" + (f" name={names[index]}" if names else "")
             for index, (server, weight) in enumerate(placers.weighted(servers, weights))]
    with fleet.proxy(lines, pool=f"{PATIENT}\n{pool}").connect() as client:
        assert client.get_many(stored) == stored
    counts = [server.stat("curr_items") for server in servers]
    assert sum(counts) == len(stored)
    return counts


@pytest.mark.parametrize("count, weights", [(4, None), (4, WEIGHTS), (25, None)])
@pytest.mark.parametrize("behavior, dialect", [("ketama_weighted", "libmemcached"),
                                               ("ketama", "libmemcached-plain")])
def test_keys_stored_by_pylibmc_are_found(fleet, behavior, dialect, count, weights):
    servers = fleet.servers(count)
    stored = placers.store_with_pylibmc(servers, KEYS, {behavior: True}, weights)
    assert all(check_found(fleet, servers, stored, f"dialect = {dialect}", weights))


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_keys_stored_by_dalli_are_found(fleet, weights):
    servers = fleet.servers(4)
    stored = placers.store_with_dalli(servers, KEYS, weights)
    assert all(check_found(fleet, servers, stored, "dialect = dalli", weights))


def test_keys_stored_by_spymemcached_are_found(fleet):
    servers = fleet.servers(4)
    stored = placers.store_with_spymemcached(fleet.directory, servers, KEYS)
    assert all(check_found(fleet, servers, stored, "dialect = spymemcached"))


@pytest.mark.parametrize("option, dialect", [("OPT_LIBKETAMA_COMPATIBLE", "libmemcached"),
                                             ("OPT_DISTRIBUTION", "libmemcached-plain")])
def test_keys_stored_by_php_under_a_prefix_are_found_with_hash_skip(fleet, option, dialect):
    servers = fleet.servers(4)
    options = {option: 1, "OPT_PREFIX_KEY": "shop:"}  # 1 is also DISTRIBUTION_CONSISTENT
    stored = placers.store_with_php(servers, numbered_keys(600), options)
    assert all(check_found(fleet, servers, stored, f"dialect = {dialect}\nhash_skip = shop:"))


@pytest.mark.parametrize("name", ["md5", "fnv1_32", "fnv1a_32", "fnv1_64", "fnv1a_64", "crc32",
                                  "crc32a", "one_at_a_time", "murmur", "jenkins"])
def test_keys_stored_through_twemproxy_are_found(fleet, name):
    servers = fleet.servers(4)
    with placers.nutcracker(fleet, servers, WEIGHTS, hash=name).connect() as client:
        stored = client.fill(KEYS)
    counts = check_found(fleet, servers, stored, f"dialect = twemproxy\nhash = {name}", WEIGHTS)
    assert name == "crc32" or max(counts) < len(stored)


@pytest.mark.parametrize("tag", ["{}", "{{"])
def test_tagged_keys_stored_through_twemproxy_on_named_servers_are_found(fleet, tag):
    servers = fleet.servers(4)
    names = ["one", "two", "three", "four:11211"]
    keys = TAGGED + [f"a{{{number}{{b" for number in range(60)]
    with placers.nutcracker(fleet, servers, names=names, hash_tag=tag).connect() as client:
        stored = client.fill(keys)
    assert all(check_found(fleet, servers, stored, f"dialect = twemproxy\nhash_tag = {tag}",
                           names=names))
