"""The routes of the admin address, and its limits."""

import contextlib
import json
import os
import select
import signal
import time
from pathlib import Path
from urllib.parse import quote

import pytest

from harness.dns import Dns
from harness.http import Metrics, fetch, get_json
from harness.manager import hung_worker
from harness.net import Connection, accepts, free_port, numbered_keys, wait_until
from harness.observe import PATIENT
from harness.processes import BUILD, Process, Proxy, ringway


@pytest.fixture
def proxy(fleet):
    return fleet.proxy(fleet.servers(2), pool=PATIENT, admin=True)


def post_reload(proxy):
    return fetch(proxy.admin_address, "/reload", "POST")


def answer_to(proxy, request):
    with Connection(proxy.admin_address) as visitor, contextlib.suppress(ConnectionError):
        visitor.send(request)
        return visitor.reader.readline()
    return b""


def test_a_running_proxy_is_alive_and_ready(proxy):
    assert fetch(proxy.admin_address, "/healthz").status == 200
    assert fetch(proxy.admin_address, "/readyz").status == 200
    head = fetch(proxy.admin_address, "/healthz", "HEAD")
    assert (head.status, head.body) == (200, b"")


def test_a_proxy_is_not_ready_until_discovery_has_given_each_pool_a_server(fleet):
    server = fleet.memcached()
    dns = fleet.own(Dns(fleet.directory, {"cache.test": ["127.0.0.1"]}))
    found = f"[pool found]\nprefix = f:\ndiscover = cache.test:{server.port}\n"
    proxy = fleet.proxy([server], proxy=dns.setting, pool=found, admin=True)
    response = fetch(proxy.admin_address, "/readyz")
    assert (response.status, response.text) == (503, "starting\n")
    assert get_json(proxy, "/status")["state"] == "starting"
    assert Metrics(proxy).sum("ready") == 0
    assert fetch(proxy.admin_address, "/healthz").status == 200
    assert "none has been discovered yet" in fetch(proxy.admin_address, "/locate?key=f:1").text
    proxy.reload()
    assert fetch(proxy.admin_address, "/readyz").status == 503

    dns.start()
    wait_until(lambda: get_json(proxy, "/status")["pools"][1]["servers"], "the first answer")
    proxy.reload(pool=f"{found}[pool later]\nprefix = l:\ndiscover = none.test:{server.port}\n")
    assert fetch(proxy.admin_address, "/readyz").status == 200


def test_a_stuck_worker_fails_healthz_and_no_request_waits_for_it(proxy):
    with hung_worker(proxy, 1):
        for method, path in ("GET", "/hotkeys"), ("GET", "/healthz"), ("POST", "/reload"):
            response = fetch(proxy.admin_address, path, method)
            assert response.status == 503
            assert response.json() == {"error": "worker 2 does not respond"}
        assert get_json(proxy, "/status")["reloads"]["done"] == 0
    proxy.wait_for_log("all workers respond again")
    assert fetch(proxy.admin_address, "/healthz").status == 200


def test_sighup_is_refused_while_a_worker_is_stuck_and_healthz_still_answers(proxy):
    with hung_worker(proxy, 1):
        log = proxy.hang_up()
        assert "worker 2 does not respond" in log and "reload refused" in log
        assert fetch(proxy.admin_address, "/healthz").status == 503
    proxy.wait_for_log("all workers respond again")
    proxy.reload()


def test_sigterm_ends_a_proxy_with_a_stuck_thread_and_lets_a_sound_one_take_its_time(fleet):
    sound = fleet.proxy(fleet.servers(1), proxy="threads = 1\ndrain_delay = 1h", admin=True)
    sound.signal(signal.SIGTERM)
    sound.wait_for_log("no longer ready")

    # This pipe never ends, so the control thread is stuck in reading its file.
    pipe = fleet.directory / "pipe"
    os.mkfifo(pipe)
    stuck = fleet.own(Process([BUILD / "ringway", "-c", pipe], fleet.directory / "log"))
    with open(pipe, "r+b", buffering=0) as writer:
        writer.write(b"[pool]\n")
        stuck.launch()
        stuck.wait_until(lambda: not select.select([writer], [], [], 0)[0], "the proxy to read")
        stuck.signal(signal.SIGTERM)
        # This proxy's control thread reads the signal, and then waits for the worker.
        waiting = fleet.proxy(fleet.servers(1))
        with hung_worker(waiting, 1):
            waiting.signal(signal.SIGTERM)
            status = Path(f"/proc/{waiting.popen.pid}/status")
            wait_until(lambda: "State:\tZ" in status.read_text(), "the proxy to end")
        assert waiting.wait_for_exit() == 1 and "a thread is stuck" in waiting.log()
        waiting.popen = None
        wait_until(lambda: stuck.popen.poll() == 1, "the proxy to end")
    assert "a thread is stuck" in stuck.log()
    assert fetch(sound.admin_address, "/healthz").status == 200


def test_a_wrong_path_or_method_is_refused_with_the_reason(proxy):
    assert fetch(proxy.admin_address, "/nowhere").status == 404
    response = fetch(proxy.admin_address, "/reload")
    assert (response.status, response.headers["Allow"]) == (405, "POST")
    assert response.json() == {"error": "/reload takes POST"}
    assert fetch(proxy.admin_address, "/status", "DELETE").status == 405
    assert get_json(proxy, "/status")["reloads"] == {"done": 0, "refused": 0}


def test_status_describes_the_ring_and_shows_no_key_or_value(proxy):
    with proxy.connect() as client:
        client.fill(["secret"])
        assert client.get("secret")
    wait_until(lambda: "unknown" not in fetch(proxy.admin_address, "/status").text, "the checks")
    status = get_json(proxy, "/status")
    ring = ringway("ring", "-c", proxy.path).stdout
    [pool] = status["pools"]
    assert pool["fingerprint"] in ring
    assert {server["address"]: server["state"] for server in pool["servers"]} == {
        str(server): "up" for server in proxy.parts["servers"]}
    assert sum(server["hits"] for server in pool["servers"]) == 1
    assert (status["state"], status["pid"]) == ("ready", proxy.popen.pid)
    assert "secret" not in json.dumps(status)


def test_locate_agrees_with_the_command(proxy):
    for key, owner in proxy.locate(numbered_keys(20) + ["a&b=c+d%20", "ключ"]).items():
        found = get_json(proxy, f"/locate?key={quote(key)}")
        assert (found["key"], found["owner"], found["replicas"]) == (key, owner, [owner])


def answer_of_route(proxy, key, pool):
    found = fetch(proxy.admin_address, f"/locate?key={quote(key)}" + f"&pool={pool}" * bool(pool))
    return found.json().get("owner") or f"ringway: {found.json()['error']}"


def answer_of_command(proxy, key, pool):
    result = ringway("locate", "-c", proxy.path, *["--pool", pool] * bool(pool), "--", key)
    return (result.stdout.split("\t")[-1] or result.stderr).splitlines()[-1]


@pytest.mark.parametrize("reached_by", ["listen = {}/own", "prefix = a:"])
def test_locate_has_the_messages_of_the_command_and_its_rule_for_a_single_pool(fleet, reached_by):
    proxy = fleet.own(Proxy(fleet.directory, [], admin=True))
    shared = f"listen = {proxy.address}" if "prefix" in reached_by else ""
    proxy.write(f"[proxy]\nadmin = {proxy.admin_address}\n{shared}\n[pool only]\n"
                f"{reached_by.format(fleet.directory)}\nserver = {fleet.memcached()}\n")
    proxy.start()
    for key, pool in [("a:1", None), ("b\t1", None), ("b", "ONLY"), ("b", "onyl"), ("foo ", None),
                      ("foo ", "only"), ("", None), ("é" * 126, None), (r"a:\x41", None)]:
        assert answer_of_route(proxy, key, pool) == answer_of_command(proxy, key, pool)


@pytest.mark.parametrize("query, status", [
    ("", 400), ("?key=", 400), ("?key=" + "k" * 251, 400), ("?key=k&pool=other", 404)])
def test_locate_refuses_what_it_cannot_place(proxy, query, status):
    response = fetch(proxy.admin_address, f"/locate{query}")
    assert response.status == status and response.json()["error"]


def test_the_hottest_keys_come_first_and_stay_text(proxy):
    hottest = b'<b>"\xff'
    with proxy.connect() as client:
        client.fill([hottest, "warm"])
        for cold in numbered_keys(500):
            client.send(b"get %s %s %s %s warm %s\r\n" % (*[hottest] * 4, cold.encode()))
            client.values()
    keys = get_json(proxy, "/hotkeys")["keys"]
    assert [key["key"] for key in keys[:2]] == [r'<b>"\xff', "warm"]
    assert keys[1]["server"] == proxy.locate(["warm"])["warm"]
    assert "value of" not in json.dumps(keys)


def test_a_reload_answers_with_what_it_moved(fleet, proxy):
    before = proxy.path.with_suffix(".old")
    before.write_text(proxy.text())
    added = fleet.memcached()
    proxy.write(proxy.text(servers=proxy.parts["servers"] + [added]))
    response = post_reload(proxy)
    plan = json.loads(ringway("plan", before, proxy.path, "--json").stdout)
    [pool] = response.json()["pools"]
    assert response.status == 200
    assert (pool["added"], pool["removed"]) == ([str(added)], [])
    assert pool["moved"] == pytest.approx(plan["moved"])
    assert get_json(proxy, "/status")["pools"][0]["fingerprint"] == pool["fingerprint"]


def test_a_refused_reload_answers_with_the_errors_and_changes_nothing(proxy):
    before = get_json(proxy, "/status")["pools"][0]["fingerprint"]
    proxy.write(proxy.text(pool="timout = 1s\nreplicas = many"))
    response = post_reload(proxy)
    errors = response.json()["errors"]
    assert response.status == 422
    assert len(errors) == 2 and 'did you mean "timeout"' in errors[0]
    status = get_json(proxy, "/status")
    assert status["last_reload"]["errors"] == errors
    assert status["pools"][0]["fingerprint"] == before


def test_without_a_file_there_is_nothing_to_reload(fleet):
    admin = f"127.0.0.1:{free_port()}"
    process = fleet.own(Process(
        [BUILD / "ringway", "--server", fleet.memcached(), "--listen", f"127.0.0.1:{free_port()}",
         "--admin", admin], fleet.directory / "log"))
    process.launch()
    process.wait_for_log(" is ready")
    response = fetch(admin, "/reload", "POST")
    assert response.status == 409 and "nothing to reload" in response.json()["error"]


def test_a_reload_moves_the_admin_address_and_still_answers_whoever_asked(proxy):
    old, proxy.admin_address = proxy.admin_address, f"127.0.0.1:{free_port()}"
    proxy.write(proxy.text())
    assert fetch(old, "/reload", "POST").status == 200
    assert fetch(proxy.admin_address, "/healthz").status == 200
    assert not accepts(old)


def test_an_admin_address_that_is_taken_refuses_the_reload(proxy):
    old, proxy.admin_address = proxy.admin_address, str(proxy.parts["servers"][0])
    proxy.write(proxy.text())
    response = fetch(old, "/reload", "POST")
    assert response.status == 422 and "Address already in use" in response.text
    assert fetch(old, "/healthz").status == 200


@pytest.mark.parametrize("request_bytes", [
    b"GET /healthz HTTP/1.1\r\nX: " + b"x" * 17000 + b"\r\n\r\n",
    b"GET /healthz?" + b"x" * 17000 + b" HTTP/1.1\r\n\r\n",
    b"POST /reload HTTP/1.1\r\nContent-Length: 17000\r\n\r\n" + b"x" * 17000,
    b"get key\r\n"], ids=["header", "path", "body", "memcached"])
def test_an_oversized_or_foreign_request_is_refused(proxy, request_bytes):
    assert answer_to(proxy, request_bytes)[:10] in (b"HTTP/1.1 4", b"")
    assert get_json(proxy, "/status")["reloads"]["done"] == 0


CHUNKED = b" HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"


@pytest.mark.parametrize("path, body", [
    (b"/healthz", b"1" * 70000), (b"/reload", b"1\r\nx\r\n" * 3000 + b"0\r\n\r\n")],
    ids=["size line", "many chunks"])
def test_chunks_without_end_are_refused_and_reloads_go_on(proxy, path, body):
    assert answer_to(proxy, b"POST " + path + CHUNKED + body).startswith(b"HTTP/1.1 413")
    proxy.reload()
    assert get_json(proxy, "/status")["reloads"]["done"] == 1


def test_the_forms_in_which_http_clients_send_a_request_are_understood(proxy):
    for request in [
        b"POST /reload" + CHUNKED + b"0\r\n\r\n",
        b"POST /reload" + CHUNKED + b"A;name=value\r\n0123456789\r\n0\r\nTrailer: x\r\n\r\n",
        b"POST /reload HTTP/1.0\r\ncontent-length: 2\r\n\r\n{}",
        b"GET http://localhost/status?unused HTTP/1.1\r\nHost:localhost\r\n\r\n",
        b"GET /healthz HTTP/1.0\n\n",
    ]:
        assert answer_to(proxy, request).endswith(b" 200 OK\r\n"), request
    with Connection(proxy.admin_address) as visitor:
        visitor.send("POST /reload HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n")
        assert visitor.reader.readline() == b"HTTP/1.1 100 Continue\r\n"
        visitor.send("x")
        assert b" 200 OK\r\n" in visitor.rest()


@pytest.mark.parametrize("request_bytes", [
    b"GET /healthz HTTP/1.1\r\n\r\n", b"CONNECT /healthz HTTP/1.1\r\n\r\n"], ids=["GET", "CONNECT"])
def test_of_requests_in_a_row_only_the_first_is_answered(proxy, request_bytes):
    with Connection(proxy.admin_address) as visitor:
        visitor.send(request_bytes * 3000)
        assert visitor.rest().count(b"HTTP/1.1 ") == 1


def test_answers_that_nobody_reads_are_dropped_oldest_first(fleet):
    control = str(fleet.directory / "control")
    absent = [f"{fleet.directory}/absent-{i} name={'n' * 200}{i}" for i in range(1000)]
    proxy = fleet.own(Proxy(fleet.directory, absent, proxy="threads = 1"))
    proxy.command += ["--control", control]
    proxy.start()
    answer_bytes = len(fetch(control, "/metrics").body)
    count = 32 * 2**20 // answer_bytes + 3
    assert count < 60
    with contextlib.ExitStack() as stack:
        readers = []
        for _ in range(count):
            reader = stack.enter_context(Connection(control))
            readers.append(reader)
            reader.send("GET /metrics HTTP/1.1\r\n\r\n")
            assert reader.reader.readline() == b"HTTP/1.1 200 OK\r\n"
        assert len(readers[0].rest()) < answer_bytes / 2
        assert len(readers[-1].rest()) > answer_bytes * 0.9


def test_a_request_that_trickles_in_is_cut_off(proxy):
    def is_cut_off():
        try:
            visitor.send("x")
        except ConnectionError:
            return True
    began = time.monotonic()
    with Connection(proxy.admin_address) as visitor:
        visitor.send("GET /healthz HTTP/1.1\r\nX: ")
        wait_until(is_cut_off, "the deadline")
    # A request has five seconds. An earlier close would have some other cause.
    assert time.monotonic() - began > 4.9


def test_silent_visitors_do_not_keep_others_out(proxy):
    with contextlib.ExitStack() as stack:
        silent = [stack.enter_context(Connection(proxy.admin_address)) for _ in range(100)]
        assert fetch(proxy.admin_address, "/healthz").status == 200
        assert silent[0].rest() == b""
