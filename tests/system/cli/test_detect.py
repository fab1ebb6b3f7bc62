"""`ringway detect`, on keys that real clients and twemproxy have placed."""

import base64
import json

import pytest
from harness.dns import Dns
from harness.net import free_port, numbered_keys
from harness.placers import nutcracker, store_with_dalli, store_with_pylibmc
from harness.processes import ringway
from harness.scripted import Relay, ScriptedServer, answering
from harness.versions import needs

KEYS = numbered_keys(600) + numbered_keys(200, "café%41+/")
WEIGHTS = [1, 2, 4]
HASH_WALK = b"lru_crawler metadump hash"
ITEM = b"key=a exp=-1 cas=1\n"


def flags(servers, weights=None):
    return [word for server, weight in zip(servers, weights or [1] * len(servers))
            for word in ("--server", f"{server} weight={weight}")]


def detect(*arguments):
    result = ringway("detect", "--json", *arguments)
    [pool] = json.loads(result.stdout)["pools"]
    assert result.returncode == (0 if pool["verdict"] == "fits" else 1)
    return pool


def finders(pool):
    return [(each["dialect"], each["hash"]) for each in pool["candidates"] if each["share"] == 1]


def assert_settings_find(fleet, pool, servers, weights, stored):
    settings = "".join(f"{name} = {value}\n" for name, value in pool["settings"].items())
    proxy = fleet.proxy([f"{server} weight={weight}" for server, weight in zip(servers, weights)],
                        pool=settings + "timeout = 30s")
    with proxy.connect() as connection:
        assert connection.get_many(list(stored)) == stored


@pytest.mark.parametrize("behavior, weights, expected", [
    ("ketama", [1, 1, 1], ("libmemcached-plain", "one_at_a_time")),
    ("ketama_weighted", WEIGHTS, ("libmemcached", "md5")),
])
def test_libmemcached_is_recognised(fleet, behavior, weights, expected):
    servers = fleet.servers(3)
    stored = store_with_pylibmc(servers, KEYS, {behavior: True}, weights)
    pool = detect(*flags(servers, weights))
    assert pool["keys"] == len(KEYS) and finders(pool)[0] == expected
    assert_settings_find(fleet, pool, servers, weights, stored)


def test_dalli_is_recognised(fleet):
    servers = fleet.servers(3)
    stored = store_with_dalli(servers, numbered_keys(500), WEIGHTS)
    pool = detect(*flags(servers, WEIGHTS))
    assert finders(pool) == [("dalli", "crc32a")]
    assert_settings_find(fleet, pool, servers, WEIGHTS, stored)


def test_twemproxy_is_recognised_on_sockets_and_under_names(fleet):
    servers = [*fleet.servers(2), fleet.memcached(f"{fleet.directory}/m.sock")]
    with nutcracker(fleet, servers, WEIGHTS, names="abc").connect() as connection:
        connection.fill(KEYS)
    named = [f"{server} name={name}" for server, name in zip(servers, "abc")]
    assert detect(*flags(named, WEIGHTS))["settings"] == {"dialect": "twemproxy",
                                                          "hash": "fnv1a_64"}

    unnamed = ringway("detect", *flags(servers, WEIGHTS))
    assert unnamed.returncode == 1 and "Nothing fits" in unnamed.stdout
    assert "name=" in unnamed.stdout and "dialect =" not in unnamed.stdout


def test_ketama_is_recommended_where_its_ring_is_the_same(fleet):
    servers = fleet.servers(3)
    store_with_pylibmc(servers, KEYS, {"ketama_weighted": True})
    pool = detect(*flags(servers))
    assert {("libmemcached", "md5"), ("twemproxy", "md5")} < set(finders(pool))
    shares = [each["share"] for each in pool["candidates"]]
    assert shares == sorted(shares, reverse=True) and shares[-1] < 0.5
    text = ringway("detect", *flags(servers)).stdout
    assert "make the same ring" in text and text.endswith("\ndialect = ketama\nhash = md5\n")


def test_nothing_is_recommended_where_different_rings_are_equally_good(fleet):
    servers = fleet.servers(3)
    proxy = fleet.proxy([f"{server} weight={weight}" for server, weight in zip(servers, WEIGHTS)])
    ketama = proxy.locate(KEYS)
    proxy.reload(pool="dialect = libmemcached\ntimeout = 30s")
    with proxy.connect() as connection:
        connection.fill(key for key, owner in proxy.locate(KEYS).items() if ketama[key] == owner)
    pool = detect("-c", proxy.path)
    assert (pool["verdict"], pool["settings"]) == ("ambiguous", None)


@needs("meta")
def test_the_files_resolver_hash_tag_and_pool_are_used(fleet):
    dns = fleet.own(Dns(fleet.directory, {"cache.test": ["127.0.0.1"]})).start()
    proxy = fleet.proxy(
        [f"cache.test:{server.port}" for server in fleet.servers(2)], proxy=dns.setting,
        pool="dialect = dalli\nhash_tag = {}\ntimeout = 30s\n"
             f"[pool other]\nprefix = other:\nserver = {fleet.memcached()}")
    with proxy.connect() as connection:
        connection.fill(f"a{{{key}}}" for key in KEYS)
        for key in numbered_keys(50, "with space\n"):
            encoded = base64.b64encode(key.encode()).decode()
            assert connection.ask(f"ms {encoded} 1 b\r\nx") == b"HD"
    assert finders(detect("-c", proxy.path, "--pool", "default")) == [("dalli", "crc32a")]
    both = ringway("detect", "-c", proxy.path)
    assert both.returncode == 1 and "pool other: keys sampled: 0" in both.stdout


def test_it_only_reads_and_takes_a_bounded_sample(fleet):
    server = fleet.memcached()
    with server.connect() as connection:
        connection.fill(numbered_keys(5000))
        before = connection.stats()
        relay = fleet.own(Relay(server))
        pool = detect("--server", relay)
        after = connection.stats()
    assert (pool["keys"], pool["verdict"]) == (2000, "too_few_keys")
    assert set(relay.take_lines()) == {HASH_WALK.decode()}
    for name in ("cmd_set", "cmd_get", "cmd_touch", "cmd_flush", "delete_hits", "curr_items"):
        assert after[name] == before[name]


def test_servers_that_cannot_be_listed_are_named_and_the_others_decide(fleet):
    servers = [*fleet.servers(3), fleet.memcached(extra=["-X"])]
    store_with_pylibmc(servers, KEYS, {"ketama": True})
    servers[2].kill()
    result = ringway("detect", *flags(servers))
    assert result.returncode == 0 and "dialect = libmemcached-plain" in result.stdout
    assert "from 2 of 4 servers" in result.stdout
    assert f"{servers[2]}: Connection refused" in result.stderr
    assert f'{servers[3]}: it refuses lru_crawler metadump with "ERROR' in result.stderr


def test_empty_servers_give_no_ranking(fleet):
    pool = detect(*flags(fleet.servers(2)))
    assert (pool["verdict"], pool["candidates"]) == ("too_few_keys", [])
    assert [server["error"] for server in pool["servers"]] == [None, None]


def test_more_servers_than_are_read_at_once_are_all_tried(fleet):
    pool = detect(*flags([f"{fleet.directory}/absent-{number}" for number in range(150)]))
    assert [server["error"] for server in pool["servers"]] == ["No such file or directory"] * 150


def test_busy_old_and_faulty_servers_each_get_their_own_outcome(fleet):
    answers = iter([b"BUSY\r\n", b"BUSY\r\n", ITEM + b"END\r\n"])

    def busy_at_first(sock):
        sock.recv(100)
        sock.sendall(next(answers))

    cases = [
        (busy_at_first, 1, None),
        (answering({HASH_WALK: b"BADCLASS invalid class id\r\n",
                    b"lru_crawler metadump all": ITEM + b"END\r\n"}), 1, None),
        (answering({HASH_WALK: b"BUSY\r\n"}), 0, "its crawler stays busy with another request"),
        (answering({HASH_WALK: ITEM}), 1, "it stopped answering"),
        (answering({HASH_WALK: ITEM}, then_close=[HASH_WALK]), 1, "it closed the connection"),
        (answering({HASH_WALK: ITEM + b"BUSY\r\n"}), 1, 'it sent the unexpected line "BUSY"'),
        (answering({HASH_WALK: b"x" * 5000}), 0, "it sent a line without an end"),
    ]
    expected = {str(fleet.own(ScriptedServer(script))): (keys, error)
                for script, keys, error in cases}
    expected[f"127.0.0.1:{free_port()}"] = (0, "Connection refused")
    assert {server["address"]: (server["keys"], server["error"])
            for server in detect(*flags(list(expected)))["servers"]} == expected
