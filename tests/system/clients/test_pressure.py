"""A misbehaving client harms only itself, and all clients together use at most max_memory."""

import contextlib
import resource
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.http import Metrics
from harness.net import connect, numbered_keys, wait_until
from harness.observe import PATIENT, keys_by_server, peak_memory_bytes
from harness.pressure import (MIB, SANITIZED, Crowd, reached, reset, resident_bytes,
                              send_what_fits, undisturbed)
from harness.processes import Proxy
from harness.versions import needs

BIG = b"0123456789" * 100_000


def start(fleet, memory="64m", more="", extra=()):
    proxy = fleet.proxy([fleet.memcached(extra=extra)], admin=True, pool=f"{PATIENT}\n{more}",
                        proxy=f"threads = 2\nmax_memory = {memory}")
    with proxy.connect() as client:
        assert client.store("big", BIG) == b"STORED"
    return proxy


def buffers(proxy):
    return Metrics(proxy).sum("buffer_bytes")


def test_a_client_that_never_reads_is_paused(fleet):
    proxy = start(fleet)
    with undisturbed(fleet, proxy), proxy.connect() as client:
        client.send("get big\r\n" * 10_000)
        wait_until(lambda: buffers(proxy) > 20 * MIB, "its answers to pile up")
        assert [client.values()[0][1] for _ in range(100)] == [BIG] * 100
    assert reached(proxy, "pipeline") == 1
    assert reached(proxy, "memory_dropped") == 0


@pytest.mark.parametrize("clients, request_text", [
    (1, "get" + " big" * 10_000 + "\r\n"), (8, "get big\r\n" * 10_000)], ids=["multi-get", "many"])
def test_those_who_never_read_are_dropped_when_memory_runs_short(fleet, clients, request_text):
    proxy = start(fleet)
    with undisturbed(fleet, proxy):
        for sock in fleet.own(Crowd(proxy.address, clients)):
            send_what_fits(sock, request_text.encode())
        proxy.wait_for_log("memory is short and it holds the most")
    assert 1 <= reached(proxy, "memory_dropped") <= clients


def test_with_the_default_memory_a_huge_multiget_is_answered_as_it_is_read(fleet):
    proxy = start(fleet, "256m")
    with undisturbed(fleet, proxy), proxy.connect() as client:
        client.send("get" + " big" * 10_000 + "\r\n")
        wait_until(lambda: buffers(proxy) > 100 * MIB, "its answers to pile up")
        for _ in range(200):
            assert (client.line(), client.data(len(BIG))) == (b"VALUE big 0 1000000", BIG)


@pytest.mark.parametrize("announced", [200_000, 1_000_000, 20_000_000])
def test_clients_that_stop_halfway_through_a_value_make_way(fleet, announced):
    proxy = start(fleet)
    half = b"set half 0 0 %d\r\n" % announced + b"x" * min(announced // 2, 500_000)
    with undisturbed(fleet, proxy):
        for sock in fleet.own(Crowd(proxy.address, 500)):
            send_what_fits(sock, half)
        proxy.wait_for_log("memory is short and it holds the most")
        with proxy.connect() as client:
            assert client.store("whole", BIG) == b"STORED"
            assert client.get_many(["half", "whole"]) == {"whole": BIG}
    assert reached(proxy, "memory_paused") > 0


def test_more_large_values_than_fit_at_once_take_turns(fleet):
    proxy = start(fleet, "32m", extra=["-I", "16m"])
    value = BIG * 6

    def store(number):
        with proxy.connect() as client:
            return client.store(f"turn:{number % 2}", value)
    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(store, range(16))) == [b"STORED"] * 16
    assert Metrics(proxy).sum("buffer_peak_bytes") <= 32 * MIB


@pytest.mark.parametrize("memory, start_of_line, limit, answer", [
    ("64m", b"set ", "line", b""), ("64m", b"get ", "memory_refused", b""),
    ("256m", b"get ", "line", b"CLIENT_ERROR a multi-get can have at most 32 MiB\r\n")])
def test_an_endless_line_ends_its_connection(fleet, memory, start_of_line, limit, answer):
    def talk():
        with contextlib.suppress(OSError):
            client.send(start_of_line)
            for _ in range(100):
                client.send(b"key " * (MIB // 4))
    proxy = start(fleet, memory)
    with undisturbed(fleet, proxy), proxy.connect() as client:
        talk()
        with contextlib.suppress(ConnectionResetError):
            assert client.reader.readline() == answer
    assert reached(proxy, limit) == 1


def test_a_set_that_announces_2_gb_is_refused_at_once_and_its_data_is_not_kept(fleet):
    proxy = start(fleet)
    with undisturbed(fleet, proxy), proxy.connect() as client:
        assert client.ask("set big 0 0 2000000000") == b"SERVER_ERROR object too large for cache"
        for _ in range(150):
            client.send(b"flush_all\r\n" * 100_000)
    assert reached(proxy, "value") == 1


def test_a_flood_of_noreply_sets_to_a_stopped_server_is_held_back(fleet):
    stopped = fleet.memcached()
    proxy = start(fleet, more=f"[pool other]\nprefix = other:\nserver = {stopped}\ntimeout = 1h")
    stopped.pause()
    sets = b"".join(b"set other:%d 0 0 50000 noreply\r\n%s\r\n" % (number, b"x" * 50000)
                    for number in range(200))

    def flood():
        for sock in crowd:
            sent[sock] += send_what_fits(sock, memoryview(sets)[sent[sock]:])
        # When memory is tight the proxy frees what it can spare, so its use may stay just below
        # that threshold.
        return Metrics(proxy).sum("buffer_peak_bytes") > 32 * MIB
    with undisturbed(fleet, proxy):
        crowd = fleet.own(Crowd(proxy.address, 40))
        sent = dict.fromkeys(crowd, 0)
        wait_until(flood, "memory to be tight")
        for _ in range(20):
            flood()
    assert sum(sent.values()) < 40 * len(sets)


def test_clients_that_reset_mid_request_leave_nothing_behind(fleet):
    proxy = start(fleet)
    requests = [b"get big big big\r\n", b"set big 0 0 1000000\r\nhalf", b"get bi",
                b"get big\r\nstats\r\nget big\r\n", b"\x80\x00\x00\x03"]
    with undisturbed(fleet, proxy):
        for request in requests * 40:
            sock = connect(proxy.address)
            sock.sendall(request)
            reset(sock)
    wait_until(lambda: Metrics(proxy).sum("clients") == 0, "all clients to be freed")
    with proxy.connect() as client:
        assert client.get("big") == BIG


def test_more_clients_than_descriptors_are_turned_away_and_servers_can_still_be_reached(fleet):
    late = fleet.memcached()
    proxy = fleet.own(Proxy(fleet.directory, fleet.servers(1), admin=True,
                            pool=f"{PATIENT}\n[pool late]\nprefix = late:\nserver = {late}"))
    proxy.command[:0] = ["prlimit", "--nofile=64:300"]
    proxy.start()
    assert resource.prlimit(proxy.popen.pid, resource.RLIMIT_NOFILE) == (300, 300)
    with undisturbed(fleet, proxy), proxy.connect() as early:
        crowd = fleet.own(Crowd(proxy.address, 400))
        assert crowd.sockets[-1].recv(100) == b"ERROR Too many open connections\r\n"
        assert early.store("late:key", "value") == b"STORED"
    assert reached(proxy, "descriptors") == 0


def test_out_of_descriptors_it_does_not_spin_and_later_accepts_again(fleet):
    proxy = start(fleet)
    with proxy.connect() as first, proxy.connect() as second:
        assert first.get("big") == second.get("big") == BIG
        limits = resource.prlimit(proxy.popen.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(proxy.popen.pid, resource.RLIMIT_NOFILE, (40, limits[1]))
        crowd = fleet.own(Crowd(proxy.address, 60))
        proxy.wait_for_log("cannot accept clients")
        began = time.monotonic()
        assert first.get("big") == second.get("big") == BIG
        resource.prlimit(proxy.popen.pid, resource.RLIMIT_NOFILE, limits)
        crowd.sockets[-1].sendall(b"version\r\n")
        assert crowd.sockets[-1].recv(100).startswith(b"VERSION")
    # Each failed accept is counted, and the proxy waits 100 ms before it tries again.
    assert 1 <= reached(proxy, "descriptors") <= 20 + 10 * (time.monotonic() - began)


def test_a_server_is_not_blamed_when_the_proxy_has_no_descriptor_for_it(fleet):
    proxy = fleet.proxy(fleet.servers(1), pool=PATIENT)
    with proxy.connect() as client:
        assert client.ask("mn") == b"MN"
        limits = resource.prlimit(proxy.popen.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(proxy.popen.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        assert client.ask("add key 0 0 1\r\nx").endswith(b": Too many open files")
        resource.prlimit(proxy.popen.pid, resource.RLIMIT_NOFILE, limits)
        assert client.store("key", "value") == b"STORED"
    assert "cannot connect to server" in proxy.log() and " is down" not in proxy.log()


@needs("meta")
def test_a_value_that_memory_cannot_hold_is_a_miss_and_the_connection_stays(fleet):
    server = fleet.memcached(extra=["-I", "64m"])
    proxy = fleet.proxy([server], proxy="threads = 1\nmax_memory = 32m", pool=PATIENT, admin=True)
    with server.connect() as direct, proxy.connect() as client:
        assert direct.store("huge", BIG * 40) == b"STORED"
        expected = client.fill(["before", "after"])
        connections = server.stat("total_connections")
        assert client.get_many(["before", "huge", "after"]) == expected
        assert client.ask("mg huge v k") == b"EN khuge"
        assert client.get_many(["after", "huge"]) == {"after": expected["after"]}
        assert client.get_many(expected) == expected
        assert int(direct.stats()["total_connections"]) == connections
    assert reached(proxy, "memory_refused") == 3


def test_a_value_that_waits_too_long_for_memory_is_refused_and_the_old_one_removed(fleet):
    stopped = fleet.memcached()
    proxy = start(fleet, "32m", f"[pool other]\nprefix = other:\nserver = {stopped}\ntimeout = 1h")
    stopped.pause()
    with proxy.connect() as stuck, proxy.connect() as client:
        stuck.send(b"set other:key 0 0 15000000\r\n" + BIG * 15 + b"\r\n")
        wait_until(lambda: buffers(proxy) > 15e6, "its value")
        assert client.store("big", BIG * 15) == b"SERVER_ERROR out of memory storing object"
        assert client.get("big") is None
    assert reached(proxy, "memory_refused") == 1


@needs("handoff")
def test_answers_that_wait_for_a_slow_server_do_not_take_a_sound_one_down(fleet):
    sound, slow = servers = fleet.servers(2)
    proxy = fleet.proxy(servers, proxy="threads = 1\nmax_memory = 32m", pool=PATIENT, admin=True)
    (big, small, *_), (held_up, *_) = keys_by_server(proxy, servers)
    with proxy.connect() as client:
        assert client.store(big, BIG[:33_000]) == b"STORED"
        slow.pause()
        for sock in fleet.own(Crowd(proxy.address, 700)):
            sock.sendall(f"get {held_up} {big}\r\n".encode())
            assert client.store(small, "value") == b"STORED"
    assert reached(proxy, "memory_dropped") > 0
    assert f"server {sound}" not in proxy.log()


def test_reports_that_wait_for_a_slow_server_count_as_buffers(fleet):
    full, slow = servers = fleet.servers(2)
    proxy = fleet.proxy(servers, proxy="max_memory = 32m", pool=PATIENT, admin=True)
    with full.connect() as direct:
        direct.fill(numbered_keys(9000, prefix="k" * 200))
        [slab_class] = {name.split(":")[1] for name in direct.stats("items")}
        wait_until(lambda: len(direct.stats(f"cachedump {slab_class} 0")) > 5000, "cold items")
    slow.pause()
    crowd = fleet.own(Crowd(proxy.address, 60))
    for sock in crowd:
        sock.sendall(f"stats cachedump {slab_class} 0\r\n".encode())
    wait_until(lambda: reached(proxy, "memory_refused") >= 35, "most to be refused")
    assert SANITIZED or peak_memory_bytes(proxy) < 64 * MIB
    slow.resume()
    assert [sock.recv(26) for sock in crowd].count(b"SERVER_ERROR out of memory") >= 35


def test_the_hot_caches_leave_room_for_requests(fleet):
    proxy = fleet.proxy(fleet.servers(1), proxy="threads = 4\nmax_memory = 32m", admin=True,
                        pool=f"{PATIENT}\nhot_cache = 60s")
    values = dict.fromkeys(numbered_keys(30), BIG[:70_000])
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(proxy.connect()) for _ in range(4)]
        for client in clients * 500:
            assert client.get_many(values) == {}
        for key, value in values.items():
            assert clients[0].store(key, value) == b"STORED"
        for client in clients * 2:
            assert {key: client.get(key) for key in values} == values
    assert Metrics(proxy).sum("hot_cache_answers_total") > 0
    assert Metrics(proxy).sum("buffer_peak_bytes") < 16 * MIB


def test_many_sign_ins_to_servers_at_once_take_little_memory(fleet):
    users = fleet.directory / "users"
    users.write_text("proxy:password\n")
    proxy = fleet.proxy([fleet.memcached(extra=["-Y", users]) for _ in range(3)], admin=True,
                        proxy="threads = 1\nmax_memory = 32m",
                        pool=f"{PATIENT}\nconnections = 64\nauth_file = {users}")
    with proxy.connect() as client:
        assert client.get_many(numbered_keys(128)) == {}
        assert client.fill(numbered_keys(1000)) == client.get_many(numbered_keys(1000))
    assert Metrics(proxy).sum("buffer_peak_bytes") < 8 * MIB


def test_slow_uploads_make_way_for_one_that_waits(fleet):
    def trickle():
        for sock in crowd:
            send_what_fits(sock, b"x" * 4000)
        return stored.done()
    proxy = start(fleet, "32m", extra=["-I", "16m"])
    crowd = fleet.own(Crowd(proxy.address, 2))
    for sock in crowd:
        sock.sendall(b"set slow 0 0 10000000\r\n")
    wait_until(lambda: [send_what_fits(sock, b"x" * 4000) for sock in crowd]
               and buffers(proxy) > 20e6, "their reservations")
    with ThreadPoolExecutor(1) as pool, proxy.connect() as client:
        stored = pool.submit(client.store, "prompt", BIG * 5)
        wait_until(trickle, "the set")
    assert stored.result() == b"STORED"


def test_memory_goes_back_after_a_burst(fleet):
    proxy = start(fleet, "256m")
    before = resident_bytes(proxy)
    with proxy.connect() as client:
        client.fill(["small"])
        assert client.store("middle", BIG[:3000]) == b"STORED"
        crowd = fleet.own(Crowd(proxy.address, 30))
        for sock in crowd:
            send_what_fits(sock, b"get middle\r\n" * 5000)
        client.send("get big\r\n" * 40)
        wait_until(lambda: buffers(proxy) > 40 * MIB, "the burst")
        crowd.finish()
        assert [client.values()[0][1] for _ in range(40)] == [BIG] * 40
        wait_until(lambda: buffers(proxy) < 6 * MIB, "the buffers to be freed")
        wait_until(lambda: SANITIZED or resident_bytes(proxy) < before + 8 * MIB, "the pages")


@pytest.mark.skipif(SANITIZED, reason="a sanitizer adds to each allocation")
def test_an_idle_client_costs_under_2_kib(fleet):
    proxy = start(fleet)
    before = resident_bytes(proxy)
    for sock in fleet.own(Crowd(proxy.address, 10_000)):
        sock.sendall(b"get key\r\n")
        assert sock.recv(100) == b"END\r\n"
    print(f"each: {(resident_bytes(proxy) - before) / 10_000:.0f} bytes")
    assert (resident_bytes(proxy) - before) / 10_000 < 2048
