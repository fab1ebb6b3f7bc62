"""Pools whose servers come from DNS records or from a cluster's configuration endpoint."""

import json
import re
import time

import pytest

from harness.dns import Dns
from harness.net import Connection, free_port, numbered_keys, wait_until
from harness.observe import PATIENT, needs_ipv6
from harness.processes import Proxy, ringway
from harness.scripted import FullBacklog, ScriptedServer
from harness.versions import needs

NAME = "cache.ringway.test"
OTHER = "other.ringway.test"
SERVICE = f"_memcache._tcp.{NAME}"
HOSTS = ["127.0.0.2", "127.0.0.3", "127.0.0.4"]
KEYS = numbered_keys(300)
DIALECTS = ["ketama", "libketama", "libmemcached", "libmemcached-plain", "twemproxy",
            "spymemcached", "dalli"]
NO_SERVER = b"SERVER_ERROR no server has been discovered yet"
FOLLOWING = "now following"


class Endpoint(ScriptedServer):
    """A configuration endpoint. While `reply` is None it says nothing."""

    def __init__(self, version, nodes):
        self.publish(version, nodes)
        super().__init__(self._answer)

    def publish(self, version, nodes):
        body = f"{version}\n{' '.join(nodes)}\n"
        self.reply = f"CONFIG cluster 0 {len(body)}\r\n{body}\r\nEND\r\n".encode()

    def _answer(self, sock):
        with sock.makefile("rb") as lines:
            if lines.readline() == b"config get cluster\r\n":
                sock.sendall(self.reply or b"")
                lines.read()


def nodes_of(servers):
    return [f"|{server.address.replace(':', '|')}" for server in servers]


def on_one_port(fleet, hosts=HOSTS):
    port = free_port()
    return port, [fleet.memcached(f"{host}:{port}") for host in hosts]


def start_dns(fleet, records, **more):
    return fleet.own(Dns(fleet.directory, records, **more)).start()


def pool(discover, grace="0s"):
    return f"discover = {discover}\ndiscover_grace = {grace}\n{PATIENT}\n"


def start(fleet, dns, lines, servers=(), **variables):
    proxy = fleet.own(Proxy(fleet.directory, servers, pool=lines,
                            proxy=f"threads = 2\nlog_level = debug\n{dns.setting}"))
    proxy.variables.update(variables)
    return proxy.start()


def rings(proxy):
    """Returns the fingerprints that the proxy has had, in order."""
    seen = re.findall(r"fingerprint (\w+)", proxy.log())
    return [ring for before, ring in zip([None] + seen, seen) if ring != before]


def ring_of(fleet, servers, lines=""):
    """Returns the fingerprint that these servers have when they are given as `server` lines."""
    written = Proxy(fleet.directory, servers, pool=lines)
    result = ringway("ring", "--json", "-c", written.path)
    return json.loads(result.stdout)["pools"][0]["fingerprint"]


def at(port, hosts):
    return [f"{host}:{port}" for host in hosts]


def wait_for_answers(proxy, text, more=2):
    proxy.wait_for_log(text, proxy.log().count(text) + more)


@needs("handoff")
def test_keys_survive_address_records_that_come_and_go(fleet):
    port, servers = on_one_port(fleet)
    dns = start_dns(fleet, {NAME: HOSTS[:2]})
    proxy = start(fleet, dns, pool(f"{NAME}:{port}"))
    with proxy.connect() as client:
        stored = client.fill(KEYS)
        for changes, hosts in enumerate([HOSTS, HOSTS[1:]], 1):
            dns.change({NAME: hosts})
            proxy.wait_for_log(FOLLOWING, changes)
            assert client.get_many(KEYS) == stored
    assert servers[2].stat("curr_items") > 0
    assert f"server {servers[2]} added" in proxy.log()
    assert f"server {servers[0]} removed" in proxy.log()
    assert rings(proxy) == [ring_of(fleet, chosen)
                            for chosen in (servers[:2], servers, servers[1:])]


@needs_ipv6
def test_an_ipv6_record_is_a_server(fleet):
    port, servers = on_one_port(fleet, [HOSTS[0], "[::1]"])
    proxy = start(fleet, start_dns(fleet, {NAME: [HOSTS[0], "::1"]}), pool(f"{NAME}:{port}"))
    with proxy.connect() as client:
        client.fill(KEYS)
    assert all(server.stat("curr_items") for server in servers)


@needs("handoff")
def test_the_discovered_fleet_outlasts_the_end_of_a_handoff(fleet):
    port, servers = on_one_port(fleet)
    dns = start_dns(fleet, {NAME: HOSTS[:2]})
    proxy = start(fleet, dns, pool(f"{NAME}:{port}") + "sweep = on\nhandoff = 100ms")
    with proxy.connect() as client:
        stored = client.fill(KEYS)
        dns.change({NAME: HOSTS[1:]})
        proxy.wait_for_log("switched off")
        servers[0].kill()
        wait_for_answers(proxy, "lists 2 servers")
        assert client.get_many(KEYS) == stored


def test_a_service_target_keeps_its_place_when_its_address_changes(fleet):
    port, servers = on_one_port(fleet)
    pods = [f"pod-{number}.{NAME}" for number in range(2)]
    dns = start_dns(fleet, {pods[0]: HOSTS[:1], pods[1]: HOSTS[1:2]},
                    services={SERVICE: at(port, pods)})
    proxy = start(fleet, dns, pool(f"srv:{SERVICE}"))
    with proxy.connect() as client:
        client.fill(KEYS)
        dns.change({pods[0]: HOSTS[:1], pods[1]: HOSTS[2:]})
        wait_until(lambda: client.fill(KEYS) and
                   servers[2].stat("curr_items") == servers[1].stat("curr_items"), "the move")
    assert 0 < servers[0].stat("curr_items") == len(KEYS) - servers[2].stat("curr_items")
    assert rings(proxy) == [ring_of(fleet, at(port, pods))]


@needs("handoff")
def test_keys_survive_a_new_service_record_found_by_search_domain_and_hosts_file(fleet):
    servers = fleet.servers(2)
    targets = [f"localhost:{server.port}" for server in servers]
    dns = start_dns(fleet, {}, services={SERVICE: targets[:1]})
    proxy = start(fleet, dns, pool("srv:_memcache._tcp.cache"),
                  LOCALDOMAIN="wrong.test ringway.test")
    with proxy.connect() as client:
        stored = client.fill(KEYS)
        dns.change_services({SERVICE: targets})
        proxy.wait_for_log(FOLLOWING)
        assert client.get_many(KEYS) == stored
    assert servers[1].stat("curr_items") > 0


@pytest.mark.parametrize("discover", [NAME, f"srv:{SERVICE}"])
def test_records_are_asked_for_again_when_their_ttl_ends(fleet, discover):
    dns = start_dns(fleet, {NAME: HOSTS[:1]}, services={SERVICE: [f"{NAME}:1"]}, ttl=3)
    before = time.monotonic()
    proxy = start(fleet, dns, pool(discover, grace="1h"))
    proxy.wait_for_log("lists 1 server", 2)
    assert time.monotonic() - before > 2.9


def test_a_missing_record_stays_for_the_grace(fleet):
    port = free_port()
    dns = start_dns(fleet, {NAME: HOSTS})
    proxy = start(fleet, dns, pool(f"{NAME}:{port}", grace="1h"))
    dns.change({NAME: HOSTS[:2]})
    wait_for_answers(proxy, "lists 2 servers")
    assert len(rings(proxy)) == 1
    proxy.reload(pool=pool(f"{NAME}:{port}", grace="500ms"))
    proxy.wait_for_log(f"server {HOSTS[2]}:{port} removed")


@pytest.mark.parametrize("fault", [lambda dns: dns.change({}), Dns.kill], ids=["empty", "dead"])
def test_a_failed_answer_keeps_the_fleet_even_through_a_reload(fleet, fault):
    port, _ = on_one_port(fleet)
    dns = start_dns(fleet, {NAME: HOSTS})
    proxy = start(fleet, dns, pool(f"{NAME}:{port}"))
    with proxy.connect() as client:
        stored = client.fill(KEYS)
        fault(dns)
        proxy.wait_for_log(f"cannot discover {NAME}:{port}")
        assert "discover changed" not in proxy.reload(pool=pool(f"{NAME.upper()}:{port}"))
        assert client.get_many(KEYS) == stored
    assert len(rings(proxy)) == 1


def test_a_server_line_stands_beside_the_records_and_wins_over_its_own(fleet):
    port = free_port()
    written = [f"{HOSTS[2]}:{port}", f"{HOSTS[0]}:{port} weight=3"]
    proxy = start(fleet, start_dns(fleet, {NAME: HOSTS[:2]}), pool(f"{NAME}:{port}"), written)
    assert rings(proxy) == [ring_of(fleet, written + at(port, HOSTS[1:2]))]


@needs("handoff")
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("from_lines", [False, True])
def test_a_new_discover_goes_straight_from_the_old_ring_to_its_own(fleet, late, from_lines):
    port, servers = on_one_port(fleet)
    dns = start_dns(fleet, {NAME: HOSTS[:2], OTHER: [] if late else HOSTS[1:2]})
    proxy = (start(fleet, dns, PATIENT, servers[:2]) if from_lines
             else start(fleet, dns, pool(f"{NAME}:{port}")))
    with proxy.connect() as client:
        stored = client.fill(KEYS)
        log = proxy.reload(servers=servers[2:], pool=pool(f"{OTHER}:{port}") + "dialect = dalli")
        assert ("keeps the ring that it has" in log) == late
        assert client.get_many(KEYS[:100]).keys() == set(KEYS[:100])
        if late:
            dns.change({OTHER: HOSTS[1:2]})
            proxy.wait_for_log(FOLLOWING)
        assert client.get_many(KEYS) == stored
    assert rings(proxy) == [ring_of(fleet, servers[:2]),
                            ring_of(fleet, servers[:0:-1], "dialect = dalli")]


def test_a_refused_reload_leaves_the_running_discover_at_work(fleet):
    port, servers = on_one_port(fleet)
    dns = start_dns(fleet, {NAME: HOSTS[:1], OTHER: HOSTS[2:]})
    proxy = start(fleet, dns, pool(f"{NAME}:{port}"))
    proxy.write(proxy.text(pool=pool(f"{OTHER}:{port}") + f"[proxy]\nlisten = {servers[0]}"))
    assert "reload refused" in proxy.hang_up()
    dns.change({NAME: HOSTS[:2], OTHER: HOSTS[2:]})
    proxy.wait_for_log(FOLLOWING)
    assert rings(proxy) == [ring_of(fleet, servers[:1]), ring_of(fleet, servers[:2])]


def test_a_proxy_starts_with_no_answer_and_serves_once_there_is_one(fleet):
    port, _ = on_one_port(fleet, HOSTS[:1])
    dns = start_dns(fleet, {})
    proxy = start(fleet, dns, pool(f"{NAME}:{port}"))
    assert "reads miss and writes fail" in proxy.log()
    with proxy.connect() as client:
        assert client.get_many(KEYS) == {}
        assert [client.store("key", "value"), client.ask("flush_all")] == [NO_SERVER] * 2
        assert "pid" in client.stats()
        dns.change({NAME: HOSTS[:1]})
        wait_until(lambda: client.store("key", "value") == b"STORED", "the first server")


def test_the_keys_of_a_pool_with_no_server_go_to_no_other_pool(fleet):
    port, (found, other) = on_one_port(fleet, HOSTS[:2])
    own = f"127.0.0.1:{free_port()}"
    dns = start_dns(fleet, {})
    proxy = start(fleet, dns, f"{PATIENT}\n[pool late]\nprefix = late:\nlisten = {own}\n"
                  + pool(f"{NAME}:{port}"), [other])
    with proxy.connect() as shared, Connection(own) as direct:
        assert [shared.store("late:key", "a"), direct.store("key", "b")] == [NO_SERVER] * 2
        assert shared.store("key", "c") == b"STORED"
        assert direct.get("key") is None
        dns.change({NAME: HOSTS[:1]})
        proxy.wait_for_log(FOLLOWING)
        assert [shared.store("late:key", "a"), direct.store("key", "b")] == [b"STORED"] * 2
    assert [found.stat("curr_items"), other.stat("curr_items")] == [2, 1]


def test_silent_sources_hold_up_neither_the_start_nor_the_stop(fleet):
    dns = start_dns(fleet, {})
    dns.pause()
    endpoint = fleet.own(FullBacklog())
    proxy = start(fleet, dns, pool(NAME) + "[pool b]\nprefix = b\n" + pool(f"cluster:{endpoint}"))
    with proxy.connect() as client:
        assert [client.store("a", "value"), client.store("b", "value")] == [NO_SERVER] * 2


@needs("handoff")
def test_keys_survive_a_new_cluster_version_and_an_older_one_is_ignored(fleet):
    servers = fleet.servers(3)
    endpoint = fleet.own(Endpoint(9, nodes_of(servers[:2])))
    dns = start_dns(fleet, {NAME: ["127.0.0.1"]})
    proxy = start(fleet, dns, pool(f"cluster:{endpoint.address.replace('127.0.0.1', NAME)}"))
    with proxy.connect() as client:
        stored = client.fill(KEYS)
        endpoint.publish(10, nodes_of(servers[1:]))
        proxy.wait_for_log(FOLLOWING)
        endpoint.publish(9, nodes_of(servers[:2]))
        proxy.wait_for_log("older than the last")
        assert client.get_many(KEYS) == stored
    assert rings(proxy) == [ring_of(fleet, servers[:2]), ring_of(fleet, servers[1:])]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_cluster_nodes_are_placed_by_name_whatever_their_order_and_case(fleet, dialect):
    names = [f"{letter}.{NAME}" for letter in "abc"]
    endpoint = fleet.own(Endpoint(1, [f"{name.upper()}|{host}|1"
                                      for name, host in zip(names[::-1], HOSTS)]))
    lines = f"dialect = {dialect}"
    proxy = start(fleet, start_dns(fleet, {}), pool(f"cluster:{endpoint}") + lines)
    assert rings(proxy) == [ring_of(fleet, at(1, names), lines)]


@pytest.mark.parametrize("reply, cause", [
    (b"ERROR\r\n", 'does not know "config get cluster"'),
    (b"CONFIG cluster 0 3\r\n2\n\n\r\nEND\r\n", "lists no node"),
    (b"CONFIG cluster 0 9\r\n2\n" + b"x" * 600_000, "too long"),
    (b"CONFIG cluster 0 9\r\n2\n%s\n\r\nEND\r\n"
     % b" ".join(b"node-%d.test||1" % number for number in range(1001)), "more than 1000 servers"),
    (None, "timed out"),
], ids=["error", "empty", "endless", "too many", "silent"])
def test_a_bad_cluster_reply_keeps_the_fleet(fleet, reply, cause):
    endpoint = fleet.own(Endpoint(1, nodes_of(fleet.servers(1))))
    proxy = start(fleet, start_dns(fleet, {}), pool(f"cluster:{endpoint}"))
    endpoint.reply = reply
    proxy.wait_for_log(cause)
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"
    assert len(rings(proxy)) == 1


def test_a_fleet_too_large_for_the_ring_is_not_taken(fleet):
    endpoint = fleet.own(Endpoint(1, [f"node-{number}.test||1" for number in range(200)]))
    proxy = start(fleet, start_dns(fleet, {}), pool(f"cluster:{endpoint}") + "points = 100000")
    assert "too many servers for this many points" in proxy.log() and rings(proxy) == []


@pytest.mark.parametrize("value, cause", [
    ("127.0.0.1:11211", 'a fixed address is a "server"'),
    ("cluster:/run/cache.sock", "expected NAME:PORT"),
    ("srv:cache.test:11211", "leave out the port"),
    ("srv:", "the host is missing"),
    ("cache.test:0", "the port must be"),
])
def test_a_bad_discover_is_refused_with_its_cause(fleet, value, cause):
    result = ringway("check", "-c", Proxy(fleet.directory, [], pool=pool(value)).path)
    assert result.returncode == 1 and cause in result.stderr


@pytest.mark.parametrize("reached_by, key, message", [
    ("prefix = a:", "a:key", 'has "discover"'),
    ("prefix = a:", "b:key", "no prefix matches"),
    ("listen = /own", "key", 'has "discover"'),
])
def test_locate_tells_a_discovered_pools_key_from_a_key_of_no_pool(fleet, reached_by, key, message):
    path = fleet.directory / "named.ini"
    path.write_text(f"[pool a]\n{reached_by}\n{pool(NAME)}")
    result = ringway("locate", "-c", path, key)
    assert (result.returncode, result.stdout) == (1, "") and message in result.stderr
