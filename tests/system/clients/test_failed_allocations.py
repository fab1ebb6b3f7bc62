"""A failed allocation ends only a request or a connection. The proxy survives, gives no wrong or
old value, and serves again.

Each test fails a few of its allocations. With RINGWAY_EVERY_ALLOCATION=1 it fails each in turn.
"""

import contextlib
import http.client
import json
import re
import signal

import pytest

from harness.certificates import Authority
from harness.failing_malloc import CUTS, Cut, Ledger, FailingMallocProxy, for_each_failure
from harness.http import Metrics, await_first_answer, fetch
from harness.net import Connection, numbered_keys, wait_until
from harness.observe import PATIENT
from harness.outages import PASS, RESET, Link, wait_for_state
from harness.versions import needs

KEYS = numbered_keys(12)


@contextlib.contextmanager
def fresh_proxy(fleet, servers, **settings):
    """Starts a new proxy for one attempt, because a worker that has warmed up does not allocate."""
    proxy = FailingMallocProxy(fleet.directory, servers, **settings)
    try:
        yield proxy.start()
    finally:
        proxy.finish()


def mixed_requests(ledger):
    one, two, three, *others = ledger.keys
    return [ledger.get(one), ledger.set(one), ledger.get(one), ledger.meta_get(two),
            ledger.delete(two), ledger.get(two), ledger.set(three, 300_000), ledger.get(three),
            *(ledger.set(key, 100 << shift) for shift, key in enumerate(others[:6])),
            ledger.get(*ledger.keys), ledger.meta_get(three)]


def empty(servers):
    for server in servers:
        with server.connect() as client:
            assert client.ask("flush_all") == b"OK"


def preload(ledger, servers):
    """Stores the keys directly on the servers, so that the proxy does not warm up."""
    for server in servers:
        with server.connect() as client:
            for key, value in client.fill(ledger.keys).items():
                ledger.readable[key] = {value}


def assert_no_old_value_and_service_again(ledger):
    for _ in range(2):
        ledger.read_all()
    ledger.fill()


@needs("meta")
@pytest.mark.parametrize("pool, moves", [
    ("", False), ("hot_cache = 1m", False), ("replicas = 2", False), ("", True),
    ("replicas = 2\nsweep = on", True)],
    ids=["plain", "hot cache", "replicas", "handoff", "replicas and sweep"])
def test_while_clients_connect_and_ask(fleet, pool, moves):
    servers = fleet.servers(3)

    def attempt(number, run):
        empty(servers)
        with fresh_proxy(fleet, servers[:2], pool=f"{PATIENT}\n{pool}") as proxy:
            ledger = Ledger(proxy.connect, KEYS)
            preload(ledger, servers[:2] if "replicas" in pool or not moves else [])
            if moves:
                ledger.fill()
                proxy.reload(servers=servers[1:])
            # The idle connection occupies the first worker, so the next client is handed to the
            # second.
            with proxy.failing(number, run):
                with proxy.connect():
                    heating = [ledger.get(*ledger.keys[:2] * 300)] if "hot" in pool else []
                    ledger.exchange(heating + mixed_requests(ledger))
                ledger.exchange(heating + mixed_requests(ledger))
            ledger.read_all()
            if moves or "replicas" in pool:
                proxy.reload(servers=servers[:1])
            assert_no_old_value_and_service_again(ledger)
            return proxy.allocations
    for_each_failure(attempt, samples=5)


@needs("meta")
@pytest.mark.parametrize("pool", ["replicas = 2", "failover = next"])
def test_while_a_server_misses_writes(fleet, pool):
    servers = fleet.servers(2)
    link = fleet.own(Link(servers[0]))

    def attempt(number, run):
        empty(servers)
        with fresh_proxy(fleet, [link, servers[1]], pool=f"{PATIENT}\n{pool}",
                         admin=True) as proxy:
            ledger = Ledger(proxy.connect, keys)
            ledger.fill()
            link.mode = RESET
            ledger.read_all()
            wait_for_state(proxy, link, "down")
            with proxy.failing(number, run):
                ledger.exchange(mixed_requests(ledger))
                link.mode = PASS
                proxy.wait_while_failing(" is up")
            wait_until(lambda: Metrics(proxy).sum("server_up") == 2, "the server to be up")
            assert_no_old_value_and_service_again(ledger)
            return proxy.allocations
    owners = FailingMallocProxy(fleet.directory, [link, servers[1]]).locate(numbered_keys(100))
    keys = [key for key in owners if owners[key] == str(link)][:12]
    for_each_failure(attempt, samples=2)


def rings_of(proxy):
    """A new server that could not be tried for lack of memory is tried again, so this waits."""
    def settled():
        pools = fetch(proxy.admin_address, "/status").json()["pools"]
        return not any(pool["waiting"] for pool in pools) and pools
    pools = wait_until(settled, "no change to wait")
    return [(pool["name"], pool["fingerprint"]) for pool in pools]


def outcome_of_reload(proxy):
    counts = fetch(proxy.admin_address, "/status").json()["reloads"]
    return "".join(outcome for outcome in counts if counts[outcome])


def test_a_reload_is_made_in_full_or_refused(fleet):
    servers = fleet.servers(3)
    before = dict(servers=servers[:2], pool=PATIENT)
    after = dict(servers=[f"{servers[1]} weight=2", f"localhost:{servers[2].port}"],
                 pool=f"{PATIENT}\n[pool b]\nprefix = b:\nlisten = {fleet.directory}/b\n"
                      f"server = {servers[0]} name=first\nreplicas = 2\nserver = {servers[1]}")
    rings = {}

    def attempt(number, run):
        empty(servers)
        with fresh_proxy(fleet, admin=True, **before) as proxy:
            ledger = Ledger(proxy.connect, KEYS)
            ledger.fill()
            rings.setdefault("refused", rings_of(proxy))
            proxy.write(proxy.text(**after))
            with proxy.failing(number, run):
                proxy.signal(signal.SIGHUP)
                proxy.wait_while_failing(": reload")
            outcome = wait_until(lambda: outcome_of_reload(proxy), "the reload")
            assert rings_of(proxy) == rings.setdefault(outcome, rings_of(proxy))
            assert_no_old_value_and_service_again(ledger)
            proxy.reload()
            assert rings_of(proxy) == rings["done"]
            ledger.fill()
            proxy.reload(**before)
            assert_no_old_value_and_service_again(ledger)
            return proxy.allocations
    for_each_failure(attempt, samples=6)


def test_with_tls_and_passwords_nobody_else_gets_in(fleet):
    """The allocations begin to fail in the reload that turns on TLS and passwords."""
    authority = Authority(fleet.directory)
    identity = authority.issue()
    context = authority.client_context()
    users = fleet.directory / "users"
    users.write_text("app:word\n")
    server = fleet.memcached(extra=[*identity.memcached_flags, "-Y", users])
    pool = f"{PATIENT}\ntls = on\ntls_ca = {authority.cert}\nauth_file = {users}"

    def connect(proxy, password):
        client = Connection(proxy.address, context)
        client.send(f"set key 0 0 8\r\napp {password}\r\n")
        if client.reader.readline() != b"STORED\r\n":
            client.close()
            raise Cut
        return client

    def attempt(number, run):
        with fresh_proxy(fleet, [server], pool=pool, admin=True) as proxy:
            ledger = Ledger(lambda: connect(proxy, "word"), numbered_keys(12, f"{proxy.port}:"))
            proxy.write(proxy.text(proxy=f"threads = 2\n{identity.settings}\nauth_file = {users}"))
            with proxy.failing(number, run):
                proxy.signal(signal.SIGHUP)
                proxy.wait_while_failing(": reload")
                if ": reloaded " in proxy.log():
                    ledger.exchange(mixed_requests(ledger))
                    with pytest.raises(CUTS):
                        connect(proxy, "ward")
            if wait_until(lambda: outcome_of_reload(proxy), "the reload") == "refused":
                proxy.reload()
            with Connection(proxy.address, context) as stranger:
                assert stranger.ask("get key") == b"CLIENT_ERROR unauthenticated"
            assert_no_old_value_and_service_again(ledger)
            return proxy.allocations
    for_each_failure(attempt, samples=3)


def shape_of(response):
    """Returns the body with its numbers zeroed, since they change from one answer to the next."""
    if "json" in response.headers.get("Content-Type", ""):
        json.loads(response.body)
    return re.sub(rb"\d[\d.e+-]*", b"0", response.body)


@pytest.mark.parametrize("path", ["/metrics", "/status", "/", "/ring"])
def test_an_http_answer_is_whole_or_an_error(fleet, path):
    proxy = fleet.own(FailingMallocProxy(fleet.directory, fleet.servers(1), admin=True)).start()
    ledger = Ledger(proxy.connect, KEYS)
    await_first_answer(proxy)
    whole = fetch(proxy.admin_address, path)
    assert whole.status == 200

    def attempt(number, run):
        response = None
        with proxy.failing(number, run), contextlib.suppress(ConnectionError,
                                                             http.client.HTTPException):
            response = fetch(proxy.admin_address, path)
        if response is None or response.status >= 400:
            assert run > 0 and number < proxy.allocations, "an error, though no allocation failed"
        else:
            assert shape_of(response) == shape_of(whole)
        return proxy.allocations
    for_each_failure(attempt, samples=40)
    assert shape_of(fetch(proxy.admin_address, path)) == shape_of(whole)
    ledger.fill()
