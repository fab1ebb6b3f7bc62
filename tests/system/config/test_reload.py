"""SIGHUP: what changes, what stays, and what the log says."""

import re
import signal
import socket
import stat

import pytest

from harness.load import Load, faults
from harness.net import Connection, accepts, free_port, numbered_keys, wait_until
from harness.versions import needs

KEYS = numbered_keys(600)
# No reply exceeds this timeout, however loaded the machine is.
PATIENT = "timeout = 60s"


def key_on(proxy, server):
    return next(key for key, owner in proxy.locate(KEYS).items() if owner == server.address)


def wait_for_gets(server):
    before = server.stat("cmd_get")
    wait_until(lambda: server.stat("cmd_get") > before + 50, f"gets to reach {server}")


def backends_of(server):
    """Returns the peer addresses of the server's connections, except the one that asks for them."""
    with server.connect() as client:
        own = f"tcp:127.0.0.1:{client.socket.getsockname()[1]}"
        report = client.stats("conns")
    return {value for name, value in report.items() if name.endswith(":addr")
            and report[name.replace(":addr", ":state")] not in ("conn_listening", "conn_closed")
            } - {own}


def wait_for_unread_request(server):
    """Waits until the paused server has unread bytes in one of its sockets."""
    def unread():
        with open("/proc/net/tcp") as table:
            rows = [line.split() for line in table][1:]
        return any(row[1] == f"0100007F:{server.port:04X}" and int(row[4][-8:], 16) > 0
                   for row in rows if row[3] == "01")
    wait_until(unread, "the request to reach the server")


@needs("handoff")
def test_fifty_reloads_under_load_fail_no_request(fleet):
    servers = fleet.servers(5)
    proxy = fleet.proxy(servers[:3], pool=PATIENT)
    load = fleet.own(Load(proxy.port, fill=1, clients=16, value_bytes=3000))
    wait_for_gets(servers[0])
    for turn in range(1, 51):
        chosen = [servers[(turn + step) % 5] for step in range(2 + turn % 3)]
        proxy.reload(servers=chosen)
        wait_for_gets(chosen[-1])
    counts = load.result()
    assert faults(counts) == {}
    assert counts["hits"] > 0
    assert "warning" not in proxy.log()


@needs("handoff")
def test_reloads_under_load_lose_no_hit_on_a_fleet_that_holds_every_key(fleet):
    """A failed get looks like a miss. Every server holds every key here, so any miss is a failed
    get."""
    servers = fleet.servers(3)
    for server in servers:
        assert faults(fleet.own(Load(server.port, fill=1, milliseconds=0)).result()) == {}
    proxy = fleet.proxy(servers, pool=PATIENT)
    load = fleet.own(Load(proxy.port))
    for turn in range(20):
        chosen = [servers[(turn + step) % 3] for step in range(1 + turn % 2)]
        proxy.reload(servers=chosen, pool=f"{PATIENT}\nconnections = {1 + turn % 4}")
        wait_for_gets(chosen[-1])
    counts = load.result()
    assert faults(counts) == {}
    assert counts["misses"] == 0


def test_from_three_servers_to_four_only_the_new_servers_keys_miss(fleet):
    *old, new = fleet.servers(4)
    proxy = fleet.proxy(old, pool=f"{PATIENT}\nhandoff = off")
    with proxy.connect() as client:
        stored = client.fill(KEYS)
        proxy.reload(servers=[*old, new])
        found = client.get_many(KEYS)
    moved = {key for key, owner in proxy.locate(KEYS).items() if owner == new.address}
    assert 0.1 < len(moved) / len(KEYS) < 0.4
    assert found == {key: value for key, value in stored.items() if key not in moved}
    assert new.stat("get_misses") == len(moved)


def test_kept_servers_keep_their_connections(fleet):
    kept, reweighted, removed, added = fleet.servers(4)
    proxy = fleet.proxy([kept, reweighted, removed], pool=PATIENT)
    with proxy.connect() as client:
        client.fill(KEYS)
        wait_until(lambda: len(backends_of(kept)) == len(backends_of(reweighted)) == 1, "backends")
        before = [backends_of(kept), backends_of(reweighted)]
        proxy.reload(servers=[added, f"{reweighted} weight=2", kept])
        client.fill(KEYS)
        wait_until(lambda: [backends_of(kept), backends_of(reweighted)] == before, "the same ones")


def test_a_removed_server_finishes_its_requests_and_is_then_disconnected(fleet):
    kept, removed = fleet.servers(2)
    proxy = fleet.proxy([kept, removed], pool=f"{PATIENT}\nhandoff = off")
    key = key_on(proxy, removed)
    with proxy.connect() as client:
        assert client.store(key, "old") == b"STORED"
        removed.pause()
        client.send(f"get {key}\r\nappend {key} 0 0 2\r\ner\r\n")
        wait_for_unread_request(removed)
        proxy.reload(servers=[kept])
        removed.resume()
        assert [value for _, value, _ in client.values()] == [b"old"]
        assert client.line() == b"STORED"
        wait_until(lambda: not backends_of(removed), "the backend to close")
        assert client.get(key) is None
    with removed.connect() as direct:
        assert direct.get(key) == b"older"


@pytest.mark.parametrize("spoil, reason", [
    (lambda proxy: proxy.write(proxy.text(servers=["/none"], pool="timout = 1s")),
     ':7: unknown setting "timout"; did you mean "timeout"?'),
    (lambda proxy: proxy.path.unlink(), ": cannot read the file: No such file or directory"),
    (lambda proxy: proxy.write(proxy.text(servers=[])), ": no server"),
    (lambda proxy: proxy.write(""), ": no server"),
], ids=["broken", "missing", "serverless", "empty"])
def test_a_bad_file_changes_nothing_and_the_log_says_why(fleet, spoil, reason):
    servers = fleet.servers(2)
    proxy = fleet.proxy(servers, pool=PATIENT)
    with proxy.connect() as client:
        stored = client.fill(KEYS)
        spoil(proxy)
        log = proxy.hang_up()
        assert f"{proxy.path}{reason}" in log
        assert "reload refused" in log
        assert client.get_many(KEYS) == stored
    assert " 0.0% of the ring moved" in proxy.reload(servers=servers, pool=PATIENT)


def test_the_log_names_what_changed(fleet):
    first, second, third, fourth = fleet.servers(4)
    proxy = fleet.proxy([first, second, third])
    log = proxy.reload(servers=[first, f"{second} weight=3", fourth], pool="timeout = 2500ms")
    assert f"server {fourth} added" in log
    assert f"server {third} removed" in log
    assert f"server {second}: weight changed from 1 to 3" in log
    assert "timeout changed from 1s to 2500ms" in log
    assert f"server {first}" not in log


def test_the_logged_share_is_the_share_of_keys_that_moved(fleet):
    servers = fleet.servers(3)
    proxy = fleet.proxy(servers[:2])
    keys = numbered_keys(20000)
    before = proxy.locate(keys)
    logged = re.search(r"([\d.]+)% of the ring moved", proxy.reload(servers=servers))
    moved = sum(before[key] != owner for key, owner in proxy.locate(keys).items())
    assert float(logged[1]) == pytest.approx(100 * moved / len(keys), abs=2)


def test_control_characters_in_a_name_stay_text_in_the_log(fleet):
    server = fleet.memcached()
    log = fleet.proxy([server]).reload(servers=[f"{server} name=a\x1b[2J%n"])
    assert r"a\x1b[2J%n" in log
    assert "\x1b" not in log


def test_threads_is_named_as_needing_a_restart_until_it_is_changed_back(fleet):
    proxy = fleet.proxy(fleet.servers(1))
    for _ in range(2):
        log = proxy.reload(proxy="threads = 3")
        assert "threads = 3 needs a restart; until then it stays 2" in log
    with proxy.connect() as client:
        assert client.stats()["threads"] == "2"
    assert "restart" not in proxy.reload(proxy="threads = 2")


def test_a_new_timeout_applies_to_a_kept_connection(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool="timeout = 1h")
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"
        proxy.reload(pool="timeout = 50ms")
        server.pause()
        assert client.store("key", "value") == f"SERVER_ERROR {server}: timed out".encode()


def test_the_number_of_connections_follows_the_file(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool=PATIENT)
    with proxy.connect() as client:
        for count in (1, 4, 2):
            proxy.reload(pool=f"{PATIENT}\nconnections = {count}")
            client.fill(KEYS)
            wait_until(lambda: len(backends_of(server)) == count, f"{count} backends")


@pytest.mark.parametrize("before, after", [(1, 4), (4, 1), (3, 2)])
def test_a_clients_order_on_a_key_holds_while_connections_changes(fleet, before, after):
    # With -R 1 the server takes one request from each connection in turn. A later request that went
    # on another connection would therefore overtake a long queue.
    server = fleet.memcached(extra=["-R", 1])
    proxy = fleet.proxy([server], proxy="threads = 1")
    with proxy.connect() as client, proxy.connect() as bystander:
        for key in KEYS[:6]:
            proxy.reload(pool=f"{PATIENT}\nconnections = {before}")
            # Many small replies also make the proxy read far ahead.
            stored = client.fill(KEYS)
            server.pause()
            client.send(f"append {key} 0 0 1\r\na\r\n" * 100)
            wait_for_unread_request(server)
            proxy.reload(pool=f"{PATIENT}\nconnections = {after}")
            client.send(f"append {key} 0 0 1\r\nb\r\n")
            # There is one worker, so it has seen that request by the time it answers this later
            # one.
            assert bystander.ask("version").startswith(b"VERSION ")
            server.resume()
            assert {client.line() for _ in range(101)} == {b"STORED"}
            assert client.get(key) == stored[key] + b"a" * 100 + b"b"


def test_listeners_come_and_go_and_their_clients_stay(fleet):
    proxy = fleet.proxy(fleet.servers(1), pool=PATIENT)
    address = f"127.0.0.1:{free_port()}"
    path = fleet.directory / "proxy.sock"
    assert f"listening on {address}" in proxy.reload(proxy=f"listen = {address}\nlisten = {path}")
    with Connection(address) as over_tcp, Connection(str(path)) as over_socket:
        assert over_tcp.store("key", "value") == b"STORED"
        proxy.reload(proxy="")
        assert not accepts(address)
        assert not path.exists()
        assert over_tcp.get("key") == over_socket.get("key") == b"value"


def test_a_new_socket_mode_applies_to_a_kept_listener(fleet):
    path = fleet.directory / "proxy.sock"
    proxy = fleet.proxy(fleet.servers(1), proxy=f"listen = {path}")
    assert stat.S_IMODE(path.stat().st_mode) == 0o660
    proxy.reload(proxy=f"listen = {path}\nsocket_mode = 0600")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_listener_that_cannot_be_bound_refuses_the_whole_reload(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], pool=PATIENT)
    free = f"127.0.0.1:{free_port()}"
    with proxy.connect() as client, socket.create_server(("127.0.0.1", free_port())) as holder:
        stored = client.fill(KEYS)
        taken = f"127.0.0.1:{holder.getsockname()[1]}"
        proxy.write(proxy.text(servers=[new], proxy=f"listen = {free}\nlisten = {taken}"))
        log = proxy.hang_up()
        assert f"{taken}: cannot listen: Address already in use\n" in log
        assert "reload refused" in log
        assert not accepts(free)
        assert client.get_many(KEYS) == stored


def test_another_address_on_the_proxys_own_port_is_named_as_needing_a_restart(fleet):
    proxy = fleet.proxy(fleet.servers(1))
    proxy.write(proxy.text().replace(proxy.address, f"localhost:{proxy.port}"))
    log = proxy.hang_up()
    assert f"the proxy holds this port as {proxy.address}" in log
    assert "needs a restart" in log
    assert accepts(proxy.address)


def test_a_burst_of_signals_ends_on_the_last_file(fleet):
    *others, last = fleet.servers(3)
    proxy = fleet.proxy(others, pool=PATIENT)
    for servers in [others[:1], others[1:]] * 15 + [[last]]:
        proxy.write(proxy.text(servers=servers))
        proxy.signal(signal.SIGHUP)
    proxy.wait_for_log(f"server {last} added")
    with proxy.connect() as client:
        client.fill(KEYS)
    assert last.stat("curr_items") == len(KEYS)
