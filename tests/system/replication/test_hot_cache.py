"""The hot cache. A server's own counts show which reads the cache has spared it."""

import contextlib
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.differential import comparable_packets, comparable_text, play
from harness.moving import ask_all
from harness.net import Connection, numbered_keys, wait_until
from harness.observe import PATIENT
from harness.packets import BinaryConnection, counting, expiring, packet, storing
from harness.pipelines import Binary, Text
from harness.scripted import Relay
from harness.tokens import token_offset, with_tokens
from harness.versions import needs

LONG = f"{PATIENT}\nhot_cache = 1m"
MEBIBYTE = 1 << 20


def exchange(client, data):
    """Sends text commands, and returns all their replies."""
    client.send(data + b"mn\r\n")
    return list(iter(client.line, b"MN"))


def heat(server, read):
    """Reads until the proxy answers from its hot cache, and returns that answer."""
    def cached():
        for _ in range(20):
            read()
        before = server.stat("cmd_get")
        answer = read()
        return server.stat("cmd_get") == before and [answer]
    return wait_until(cached, "the key to be cached")[0]


@pytest.fixture
def server(fleet):
    return fleet.memcached(extra=["-I", "16m"])


@contextlib.contextmanager
def clients_of(proxy, count=4):
    """Connects enough clients that each worker has some."""
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(proxy.connect()) for _ in range(count)]


@needs("meta")
@pytest.mark.parametrize("value", [None, b"", b"value", b"v" * 200000],
                         ids=["absent", "empty", "small", "large"])
def test_the_proxy_answers_a_hot_key_as_its_server_would(fleet, server, value):
    proxy = fleet.proxy([server], proxy="threads = 1", pool=LONG)
    commands = [b"get hot", b"gets hot", b"get hot hot", b"mg hot", b"mg hot v", b"mg hot Oa v k",
                b"mg hot k s Ob f c t v", b"mg hot v q Oc", b"mg aG90 b v"]
    with server.connect() as direct, proxy.connect() as client:
        if value is not None:
            direct.store("hot", value, flags=7)
        for command in commands:
            line = command + b"\r\n"
            answer = heat(server, lambda: exchange(client, line))
            assert answer == [with_tokens(server, each) for each in exchange(direct, line)], command
        for line in (b"mg aG90 b k v\r\n", b"mg hot v MS\r\n", b"mg hot v v v v v v v v v v\r\n"):
            expected = exchange(direct, line)
            assert all(exchange(client, line) == expected for _ in range(40))
    with BinaryConnection(server.address) as direct, BinaryConnection(proxy.address) as client:
        for key in (b"hot", b"not text\n"):
            if value is not None:
                client.call("set", key, value, storing(7))
            for name in ("get", "getk"):
                answer = heat(server, lambda: client.call(name, key, opaque=9))
                expected = direct.call(name, key, opaque=9)
                token = expected.cas and expected.cas + token_offset(server)
                assert answer == expected._replace(cas=token)


def test_a_value_too_large_to_keep_is_fetched_every_time(fleet, server):
    proxy = fleet.proxy([server], proxy="threads = 1\nmax_value = 16m", pool=LONG)
    value = b"v" * 9 * MEBIBYTE
    with proxy.connect() as client:
        heat(server, lambda: client.get("hot"))
        assert client.store("hot", value) == b"STORED"
        before = server.stat("cmd_get")
        assert client.get("hot") == value and client.get("hot") == value
    assert server.stat("cmd_get") == before + 2


@needs("meta")
def test_reads_that_come_during_a_fetch_wait_for_it(fleet, server):
    relay = fleet.own(Relay(server))
    proxy = fleet.proxy([relay], proxy="threads = 1", pool=LONG)
    with clients_of(proxy, 8) as clients, proxy.connect() as other:
        heat(server, lambda: clients[0].get("hot"))
        assert clients[0].ask("ms hot 5\r\nvalue") == b"HD"
        relay.take_lines()
        relay.gate.clear()
        for client in clients:
            client.send("get hot\r\nmg marker h\r\n")
        other.await_turn()
        relay.gate.set()
        for client in clients:
            assert (client.values(), client.line()) == ([(b"hot", b"value", [0, 5])], b"EN")
    assert (relay.received.count(b"hot"), relay.received.count(b"marker")) == (1, len(clients))


TEXT_WRITES = [
    b"set hot 0 0 1\r\n7", b"set hot 0 0 1 noreply\r\n7\r\nmg other", b"replace hot 0 0 1\r\n7",
    b"append hot 0 0 1\r\n7", b"prepend hot 0 0 1\r\n7", b"cas hot 0 0 1 TOKEN\r\n7",
    b"delete hot", b"incr hot 1", b"decr hot 1", b"touch hot -1", b"gat -1 hot", b"gats -1 hot",
    b"ms hot 1\r\n7", b"ms hot 1 MA q\r\n7", b"ms aG90 1 b\r\n7", b"md hot", b"ma hot",
    b"mg hot T-1", b"flush_all", b"set hot 0 0 %d\r\n%s" % (2 * MEBIBYTE, b"v" * 2 * MEBIBYTE)]
BINARY_WRITES = [
    packet("set", "hot", "7", storing()), packet("append", "hot", "7"), packet("delete", "hot"),
    packet("incr", "hot", extras=counting()), packet("touch", "hot", extras=expiring(2592001)),
    packet("gat", "hot", extras=expiring(2592001)), packet("flush")]


def test_every_kind_of_write_is_seen_by_every_worker_once_it_is_acknowledged(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool=LONG)
    with clients_of(proxy) as clients, BinaryConnection(proxy.address) as binary:
        for write in TEXT_WRITES + BINARY_WRITES:
            clients[0].store("hot", "5")
            for client in clients:
                assert heat(server, lambda: client.get("hot")) == b"5"
            if write in BINARY_WRITES:
                binary.send(write)
                assert binary.response().status == 0
            else:
                token = clients[0].ask("mg hot c h").split()[1][1:]
                exchange(clients[0], write.replace(b"TOKEN", token) + b"\r\n")
            seen = [client.get("hot") for client in clients]
            with server.connect() as direct:
                assert seen == [direct.get("hot")] * len(clients) != [b"5"] * 4, write[:40]


@pytest.mark.parametrize("write", ["add hot 0 0 1\r\n0",
                                   pytest.param("ma hot N0", marks=needs("meta"))])
def test_a_write_ends_a_cached_miss(fleet, server, write):
    with clients_of(fleet.proxy([server], pool=LONG)) as clients:
        for client in clients:
            assert heat(server, lambda: client.get("hot")) is None
        clients[0].ask(write)
        assert [client.get("hot") for client in clients] == [b"0"] * len(clients)


def test_no_read_is_behind_a_write_while_reloads_turn_the_cache_on_and_off(fleet, server):
    proxy = fleet.proxy([server], pool=LONG)

    def count(client):
        while not reloads.done():
            written = int(client.ask("incr hot 1"))
            client.send("get hot\r\n" * 30)
            assert min(int(client.values()[0][1]) for _ in range(30)) >= written
        return written

    with clients_of(proxy) as clients, ThreadPoolExecutor(5) as executor:
        clients[0].store("hot", "0")
        settings = [PATIENT, LONG, PATIENT, "timeout = 31s", LONG] * 5
        reloads = executor.submit(lambda: [proxy.reload(pool=pool) for pool in settings])
        assert min(executor.map(count, clients)) > 0
        reloads.result()


def test_a_write_from_elsewhere_is_seen_once_the_time_has_passed(fleet, server):
    proxy = fleet.proxy([server], pool=f"{PATIENT}\nhot_cache = 300ms")
    with proxy.connect() as client, server.connect() as direct:
        direct.store("hot", "old")
        assert heat(server, lambda: client.get("hot")) == b"old"
        direct.store("hot", "new")
        deadline = time.monotonic() + 0.32
        wait_until(lambda: client.get("hot") and time.monotonic() > deadline, "the time to pass")
        assert client.get("hot") == b"new"


def test_a_reload_that_turns_the_cache_off_ends_it_at_once(fleet, server):
    proxy = fleet.proxy([server], pool=LONG)
    with proxy.connect() as client, server.connect() as direct:
        heat(server, lambda: client.get("hot"))
        direct.store("hot", "new")
        proxy.reload(pool=PATIENT)
        assert client.get("hot") == b"new"


def test_a_key_that_is_no_longer_read_is_dropped_and_can_get_hot_again(fleet, server):
    proxy = fleet.proxy([server], pool=LONG)
    with proxy.connect() as client, server.connect() as direct:
        heat(server, lambda: client.get("hot"))
        direct.store("hot", "new")
        # Any read could keep the key hot, so the test has to sleep between reads.
        wait_until(lambda: time.sleep(3) or client.get("hot") == b"new", "the key to cool")
        assert heat(server, lambda: client.get("hot")) == b"new"


@needs("meta")
def test_cold_keys_are_never_cached(fleet, server):
    commands = [f"mg {key}" for key in numbered_keys(2000)] * 3
    with fleet.proxy([server], pool=LONG).connect() as client:
        assert set(ask_all(client, commands)) == {"EN"}
    assert server.stat("cmd_get") == len(commands)


@needs("meta")
def test_only_one_reader_of_a_stale_item_wins_the_right_to_refresh_it(fleet, server):
    with clients_of(fleet.proxy([server], pool=LONG)) as clients:
        clients[0].store("hot", "value")
        for client in clients:
            heat(server, lambda: client.ask("mg hot s"))
        assert clients[0].ask("md hot I") == b"HD"
        for client in clients:
            client.send("mg hot s\r\n" * 10)
        lines = [client.line() for client in clients for _ in range(10)]
    with Connection(server.address) as direct:
        assert sorted(lines) == [b"HD s5 X W"] + [direct.ask("mg hot s")] * 39


def text_steps(chooser, prefix):
    text = Text(chooser, prefix)
    text.keys = text.keys[:2]
    text.meta_key = lambda: (text.key(), b"")
    for _ in range(60):
        yield text.meta()
        flags = b" ".join(chooser.sample([b"v", b"k", b"Ox", b"s", b"q"], 3))
        for _ in range(10):
            yield text.pick(b"get %s\r\n", b"gets %s\r\n", b"mg %s " + flags + b"\r\n") % text.key()


def binary_steps(chooser, prefix):
    binary = Binary(chooser, prefix)
    binary.keys = [binary.keys[0], binary.binary_key]
    for _ in range(60):
        yield binary.request()
        for _ in range(10):
            yield packet(binary.pick("get", "getk", "getq", "getkq"), binary.key())


@pytest.mark.parametrize("steps, comparable", [
    (text_steps, comparable_text), (binary_steps, comparable_packets)], ids=["text", "binary"])
def test_random_pipelines_on_hot_keys_get_what_one_memcached_answers(fleet, steps, comparable):
    reference, *servers = fleet.servers(3)
    proxy = fleet.proxy(servers, pool=f"{LONG}\nconnections = 2")
    for seed in range(30):
        chooser = random.Random(seed)
        data = b"".join(steps(chooser, b"s%d:" % seed))
        expected = comparable(play(reference.address, data, chooser))
        assert comparable(play(proxy.address, data, chooser)) == expected, f"seed {seed}"
    assert sum(server.stat("cmd_get") for server in servers) < reference.stat("cmd_get")
