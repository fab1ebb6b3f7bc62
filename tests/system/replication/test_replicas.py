"""With `replicas`, a key is on several servers, and its replicas agree."""

import concurrent.futures
import random

import pytest

from harness.replicas import Item, holders, item_on, lose, named, replicated, ring_order, rounded
from harness.differential import SYNTAXES, play
from harness.load import Load, faults, run_load
from harness.moving import ask_all, fill, read
from harness.net import numbered_keys, wait_until
from harness.observe import PATIENT
from harness.packets import BinaryConnection, counting, expiring, packet, storing
from harness.scripted import Relay
from harness.versions import needs

KEYS = numbered_keys(200)


def start(fleet, count, replicas, *more, **settings):
    """Returns the proxy, and the servers in the order in which they hold replicas of "key"."""
    servers = fleet.servers(count)
    proxy = fleet.proxy(named(servers), pool=replicated(replicas, *more), **settings)
    return proxy, ring_order(servers, ["key"])["key"]


@pytest.mark.parametrize("count, replicas, aliased",
                         [(5, 2, False), (5, 3, False), (3, 2, True), (2, 3, False), (2, 3, True)])
def test_each_key_is_on_the_next_distinct_servers(fleet, count, replicas, aliased):
    servers = fleet.servers(count)
    members = servers + servers[:1] * aliased
    proxy = fleet.proxy(named(members), pool=replicated(replicas))
    fill(proxy, KEYS)
    assert holders(servers, KEYS) == {key: set(order[:replicas])
                                      for key, order in ring_order(members, KEYS).items()}
    assert ("replicas = 3, but the ring has only 2 servers" in proxy.log()) == (replicas > count)


# Each is run on a key that holds "10", with flags 7 and 5000 seconds to live. TOKEN stands for the
# key's CAS token.
TEXT_WRITES = [
    "set key 3 9000 1\r\n5", "set key 3 -1 1\r\n5", "add key 3 0 1\r\n5", "replace key 3 0 1\r\n5",
    "append key 0 0 1\r\n5", "prepend key 0 0 1\r\n5", "cas key 3 9000 1 TOKEN\r\n5",
    "cas key 3 0 1 999999\r\n5", "incr key 95", "decr key 3", "touch key 9000", "touch key 0",
    "touch key -1", "gat 9000 key", "gats 0 key", "delete key", "ms key 1 F3 T9000\r\n5",
    "ms key 1 ME T9000\r\n5", "ms key 1 MR F3\r\n5", "ms key 1 MA\r\n5", "ms key 1 MP q\r\n5",
    "ms key 1 CTOKEN T9000\r\n5", "ms a2V5 1 b MA\r\n5", "md key", "md key CTOKEN",
    "md key C999999", "ma key D5", "ma key MD N9000 J4", "ma key N0 q", "ma key T9000",
    "mg key T9000", "mg key T0 v"]
BINARY_WRITES = [
    ("set", b"5", storing(3, 9000)), ("addq", b"5", storing(3)), ("replace", b"5", storing(3)),
    ("append", b"5", b""), ("prependq", b"5", b""), ("incr", b"", counting(95, 4, 9000)),
    ("decr", b"", counting(3)), ("touch", b"", expiring(9000)), ("gat", b"", expiring(0)),
    ("delete", b"", b"")]


def write_text(target, command, token):
    with target.connect() as client:
        client.send(command.replace("TOKEN", str(token)) + "\r\nmn\r\n")
        list(iter(client.line, b"MN"))


def write_binary(target, command, token):
    name, value, extras, with_token = command
    with BinaryConnection(target.address) as client:
        client.send(packet(name, "key", value, extras, cas=token * with_token) + packet("quit"))
        client.rest()


def reset(target, present):
    """Stores "key" anew if `present`, and otherwise deletes it. Returns its CAS token."""
    with target.connect() as client:
        if not present:
            client.ask("delete key")
            return 1
        return int(client.ask("ms key 2 F7 T5000 c\r\n10").removeprefix(b"HD c"))


@pytest.mark.parametrize("present", [True, False], ids=["present", "absent"])
@pytest.mark.parametrize("write, commands", [
    pytest.param(write_text, TEXT_WRITES, id="text"),
    pytest.param(write_binary, [(*command, with_token) for command in BINARY_WRITES
                                for with_token in (False, True)], id="binary")])
def test_every_write_leaves_each_copy_as_it_leaves_one_memcached(fleet, write, commands, present):
    reference = fleet.memcached()
    proxy, servers = start(fleet, 4, 3)
    for command in commands:
        for target in (reference, proxy):
            write(target, command, reset(target, present))
        expected = [rounded(item_on(reference, "key"))] * 3 + [None]
        assert [rounded(item_on(server, "key")) for server in servers] == expected, command


def test_a_copy_keeps_an_expiry_beyond_thirty_days(fleet):
    proxy, servers = start(fleet, 2, 2)
    with proxy.connect() as client:
        assert client.store("key", "1", "add", expiry=2**31 - 1) == b"STORED"
    first, second = (item_on(server, "key").seconds_left for server in servers)
    assert first > 31 * 24 * 3600 and abs(first - second) < 30


@pytest.mark.parametrize("balance", ["", "balance = 1.25"])
@pytest.mark.parametrize("invalidation", ["md key I", "ms key 1 I C1\r\n5"])
def test_a_stale_item_is_on_one_copy_and_one_client_may_refresh_it(fleet, invalidation, balance):
    proxy, servers = start(fleet, 2, 2, balance)
    with proxy.connect() as client:
        for reads in range(12):  # to meet `balance` at each point of its rotation
            client.fill(["key", "key"])  # twice, so that its token is above 1
            assert set(ask_all(client, ["mg key"] * (reads + 1))) == {"HD"}
            assert client.ask(invalidation) == b"HD"
            assert item_on(servers[1], "key") is None
            assert set(client.ask("mg key").split()) == {b"HD", b"X", b"W"}
            assert set(client.ask("mg key").split()) == {b"HD", b"X", b"Z"}


def compare(reference, proxy, syntax, seed, flushes=True):
    """Each seed has keys of its own. A flush_all is an error while a server is down."""
    chooser = random.Random(seed)
    maker, comparable = SYNTAXES[syntax]
    makers = [maker(chooser, b"s%d%d:" % (seed, group)) for group in range(4)]
    left_out = () if flushes else (b"flush_all", packet("flush")[:2], packet("flushq")[:2])
    commands = [chooser.choice(makers)() for _ in range(400)]
    data = b"".join(command for command in commands if not command.startswith(left_out))
    expected, answer = (comparable(play(target.address, data, chooser))
                        for target in (reference, proxy))
    assert len(expected) > 50 and answer == expected, f"seed {seed}"


@needs("handoff")
@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("pool", ["replicas = 2", "replicas = 3\nconnections = 3",
                                  "failover = next"], ids=["two", "three", "failover"])
def test_random_pipelines_get_what_one_memcached_answers(fleet, syntax, pool):
    reference, *servers = fleet.servers(5)
    proxy = fleet.proxy(servers, pool=f"{PATIENT}\n{pool}")
    for seed in range(8):
        compare(reference, proxy, syntax, seed)
    assert "warning" not in proxy.log()


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("pool", ["replicas = 2", "failover = next"])
def test_random_pipelines_get_the_same_with_a_server_down(fleet, syntax, pool):
    reference, *servers = fleet.servers(4)
    proxy = fleet.proxy(servers, pool=f"{PATIENT}\n{pool}")
    servers[0].kill()
    read(proxy, KEYS)
    proxy.wait_for_log("is down")
    for seed in range(4):
        compare(reference, proxy, syntax, seed, flushes=False)


@pytest.mark.parametrize("survivor", range(3))
def test_writes_succeed_while_one_copy_is_up(fleet, survivor):
    proxy, servers = start(fleet, 3, 3)
    for server in servers:
        if server is not servers[survivor]:
            server.kill()
    with proxy.connect() as client:
        assert ask_all(client, ["add key 0 0 1\r\n1", "set key 0 0 1\r\n2", "incr key 1",
                                "append key 0 0 1\r\n0", "touch key 0"]) == [
            "STORED", "STORED", "3", "STORED", "TOUCHED"]
        assert client.get("key") == b"30"
        assert client.ask("delete key") == b"DELETED"
        servers[survivor].kill()
        assert client.store("key", "4").startswith(b"SERVER_ERROR")


def test_a_read_falls_to_the_next_copy_when_one_fails(fleet):
    proxy, servers = start(fleet, 3, 3)
    stored = fill(proxy, KEYS)
    for server in servers[:2]:
        server.kill()
        assert read(proxy, KEYS) == stored


@pytest.mark.parametrize("command", ["get key", "gets key", "gat 5000 key", "mg key v", "mg key q"])
def test_a_read_falls_to_the_next_copy_on_a_miss_and_repairs_it(fleet, command):
    proxy, servers = start(fleet, 3, 3)
    reset(proxy, True)
    for server in servers[:2]:
        lose(server, ["key"])
    with proxy.connect() as client:
        assert client.ask(command).startswith((b"VALUE key 7 2", b"VA 2", b"HD"))
    assert [rounded(item_on(server, "key")) for server in servers] == [Item(b"10", 7, 5000)] * 3


def test_a_first_copy_that_restarted_empty_decides_as_if_it_had_the_value(fleet):
    proxy, servers = start(fleet, 2, 2)
    owners = proxy.locate(KEYS)
    added, swapped, counted, appended, deleted, mismatched = [
        key for key in KEYS if owners[key] == str(servers[0])][:6]
    with proxy.connect() as client:
        for key in KEYS:
            client.store(key, "10")
        servers[0].kill()
        servers[0].start()
        assert client.store(added, "1", "add") == b"NOT_STORED"
        token = client.ask(f"mg {swapped} c").removeprefix(b"HD c").decode()
        assert client.store(swapped, "2", "cas", tail=token) == b"STORED"
        assert client.store(mismatched, "2", "cas", tail="999999") == b"EXISTS"
        assert client.ask(f"incr {counted} 1") == b"11"
        assert client.store(appended, "0", "append") == b"STORED"
        assert client.ask(f"delete {deleted}") == b"DELETED"
    expected = {added: b"10", swapped: b"2", mismatched: b"10", counted: b"11", appended: b"100"}
    assert [read(target, [*expected, deleted]) for target in (proxy, *servers)] == [expected] * 3


def in_parallel(count, work):
    with concurrent.futures.ThreadPoolExecutor(count) as threads:
        return list(threads.map(work, range(count)))


def test_concurrent_writers_leave_the_copies_alike_and_lose_no_increment(fleet):
    proxy, servers = start(fleet, 3, 3, proxy="threads = 4")
    forms = ["set {0} 0 0 1\r\n{1}", "add {0} 0 0 1\r\n{1}", "append {0} 0 0 1\r\n{1}",
             "delete {0}", "mg {0}", "incr counter 1"]

    def write(number):
        chooser = random.Random(number)
        commands = [chooser.choice(forms).format(key, number) for key in KEYS for _ in range(2)]
        with proxy.connect() as client:
            return [int(line) for line in ask_all(client, commands) if line.isdigit()]

    with proxy.connect() as client:
        client.store("counter", "0")
    counts = in_parallel(6, write)
    assert all(own == sorted(own) for own in counts)
    assert sorted(sum(counts, [])) == list(range(1, sum(map(len, counts)) + 1))
    first, *others = (read(server, [*KEYS, "counter"]) for server in servers)
    assert len(first) > 50 and others == [first] * 2


@pytest.mark.parametrize("removal", ["delete", "flush_all"])
def test_a_repair_under_way_does_not_undo_a_removal(fleet, removal):
    proxy, servers = start(fleet, 2, 2, proxy="threads = 4")
    commands = [f"delete {key}" for key in KEYS] if removal == "delete" else [removal]
    for _ in range(10):
        fill(proxy, KEYS)
        lose(servers[0], KEYS)
        with proxy.connect() as reader, proxy.connect() as remover:
            reader.send(f"get {' '.join(KEYS)}\r\n" * 2)
            assert set(ask_all(remover, commands)) <= {"DELETED", "OK"}
            assert remover.get_many(KEYS) == {}
            reader.values(), reader.values()
            assert remover.get_many(KEYS) == {}


def test_a_repair_does_not_undo_a_delayed_flush_that_one_server_is_late_with(fleet):
    proxy, servers = start(fleet, 2, 2)
    fill(proxy, ["key"])
    with proxy.connect() as client:
        assert client.ask("flush_all 2") == b"OK"
        lose(servers[0], ["key"])
        client.get("key")
        lose(servers[1], ["key"])
        assert client.get("key") is None


def test_one_process_as_both_copies_counts_once(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server, fleet.own(Relay(server))], pool=replicated(2))
    with proxy.connect() as client:
        assert ask_all(client, ["add key 0 0 1\r\n1", "incr key 1", "append key 0 0 1\r\n0",
                                "incr key 1", "delete key", "delete key"]) == [
            "STORED", "2", "STORED", "21", "DELETED", "NOT_FOUND"]


@pytest.mark.parametrize("fault", ["kill", "pause"])
def test_losing_one_of_four_servers_under_load_costs_no_miss_and_no_error(fleet, fault):
    servers = fleet.servers(4)
    proxy = fleet.proxy(servers, proxy="threads = 3", pool="replicas = 2\ntimeout = 2s")
    run_load(fleet, proxy.port, keys=2000, fill=1, milliseconds=0)
    loads = [fleet.own(Load(proxy.port, keys=2000, clients=4, depth=4, set_percent=10,
                            keys_per_get=keys_per_get)) for keys_per_get in (1, 10)]

    def await_traffic(server):
        target = server.stat("cmd_get") + 2000
        wait_until(lambda: server.stat("cmd_get") > target, "traffic")

    await_traffic(servers[0])
    getattr(servers[0], fault)()
    proxy.wait_for_log(f"server {servers[0]} is down")
    await_traffic(servers[1])
    for counts in [load.result() for load in loads]:
        assert counts["hits"] > 0 and counts["misses"] == 0 and faults(counts) == {}
