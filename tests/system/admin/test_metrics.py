"""What /metrics counts."""

import re
import subprocess

import pytest

from harness.http import Metrics, get_json
from harness.net import numbered_keys, wait_until
from harness.observe import PATIENT, keys_by_server
from harness.packets import BinaryConnection, packet, storing
from harness.processes import ROOT, Proxy, ringway


def counts(metrics, name, **wanted):
    """Returns the metric's value for each command, leaving out the zeros."""
    totals = {}
    for labels, value in metrics.select(name, **wanted):
        totals[labels["command"]] = totals.get(labels["command"], 0) + value
    return {command: value for command, value in totals.items() if value}


def promtool(metrics):
    result = subprocess.run(["promtool", "check", "metrics"], input=metrics.text, text=True,
                            capture_output=True)
    return result.returncode, result.stdout + result.stderr


@pytest.mark.parametrize("pool", ["", "failover = next"], ids=["plain", "careful"])
def test_known_traffic_gives_exactly_its_counts(fleet, pool):
    first, second = servers = fleet.servers(2)
    proxy = fleet.proxy(servers, pool=f"{PATIENT}\n{pool}", admin=True)
    ours, theirs = keys_by_server(proxy, servers)
    with proxy.connect() as client, BinaryConnection(proxy.address) as binary:
        client.fill(ours[:7] + theirs[:3])
        assert len(client.get_many(ours[:11] + theirs[:5])) == 10
        assert client.ask(f"mg {ours[0]}") == b"HD"
        assert client.ask(f"mg {ours[20]} q\r\nmg {ours[21]}") == b"EN"
        assert client.ask(f"incr {theirs[0]} 1").startswith(b"CLIENT_ERROR")
        assert client.ask(f"delete {theirs[1]} noreply\r\ndelete {theirs[1]}") == b"NOT_FOUND"
        assert client.ask("nonsense") == b"ERROR"
        assert binary.call("set", theirs[9], "x", storing()).status == 0
        binary.send(packet("getkq", theirs[30]))
        assert binary.call("get", theirs[9]).value == b"x"
        metrics = Metrics(proxy)

    on_first, on_second = ({"pool": "default", "server": server} for server in (first, second))
    assert counts(metrics, "requests_total", **on_first) == {"set": 7, "get": 11, "mg": 3}
    assert counts(metrics, "hits_total", **on_first) == {"get": 7, "mg": 1}
    assert counts(metrics, "misses_total", **on_first) == {"get": 4, "mg": 2}
    assert counts(metrics, "errors_total", **on_first) == {}
    assert counts(metrics, "requests_total", **on_second) == {
        "set": 4, "get": 7, "incr": 1, "delete": 2}
    assert counts(metrics, "hits_total", **on_second) == {"get": 4}
    assert counts(metrics, "misses_total", **on_second) == {"get": 3}
    assert counts(metrics, "errors_total", **on_second) == {"incr": 1}
    assert counts(metrics, "requests_total", server="") == {"other": 1}
    assert counts(metrics, "errors_total", server="") == {"other": 1}
    assert metrics.sum("request_duration_seconds_count", **on_first) == 21
    assert metrics.sum("request_duration_seconds_bucket", le="+Inf") == 36
    assert metrics.sum("clients") == metrics.sum("clients_accepted_total") == 2


def test_a_down_server_shows_as_down_and_its_reads_as_misses_and_errors(fleet):
    kept, lost = servers = fleet.servers(2)
    proxy = fleet.proxy(servers, admin=True)
    keys = keys_by_server(proxy, servers)[1][:5]
    lost.kill()
    with proxy.connect() as client:
        assert client.get_many(keys) == {}
        assert client.store(keys[0], "x").startswith(b"SERVER_ERROR")
    wait_until(lambda: Metrics(proxy).sum("server_up", server=lost) == 0, "the server to be down")
    metrics = Metrics(proxy)
    assert counts(metrics, "misses_total", server=lost) == {"get": 5}
    assert counts(metrics, "errors_total", server=lost) == {"get": 5, "set": 1}
    assert metrics.sum("server_state", server=lost, state="down") == 1
    assert metrics.sum("server_state", server=lost) == 1
    assert metrics.sum("server_up", server=kept) == 1


def test_a_slow_answer_falls_into_a_slow_bucket(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool="timeout = 120ms", admin=True)
    with proxy.connect() as client:
        server.pause()
        assert client.get("key") is None
    metrics = Metrics(proxy)
    assert metrics.sum("request_duration_seconds_bucket", le="0.1") == 0
    assert metrics.sum("request_duration_seconds_count") == 1
    assert metrics.sum("request_duration_seconds_sum") > 0.1


def test_counts_outlast_a_reload_and_the_ring_follows_it(fleet):
    servers = fleet.servers(3)
    proxy = fleet.proxy(servers[:2], pool=PATIENT, admin=True)
    with proxy.connect() as client:
        client.fill(numbered_keys(50))
    proxy.reload(servers=servers)
    metrics = Metrics(proxy)
    [(labels, _)] = metrics.select("ring_info")
    assert labels["fingerprint"] in ringway("ring", "-c", proxy.path).stdout
    assert metrics.sum("requests_total") == 50
    assert metrics.sum("ring_servers") == 3
    assert metrics.sum("server_ring_share_ratio") == pytest.approx(1)
    assert metrics.sum("handoffs_open") == 1
    assert 0 < metrics.sum("handoff_remaining_seconds") <= 600
    assert metrics.sum("reloads_total", result="done") == metrics.sum("last_reload_successful") == 1

    proxy.write("[pool]\nnonsense\n")
    proxy.hang_up()
    metrics = Metrics(proxy)
    assert metrics.sum("reloads_total", result="refused") == 1
    assert metrics.sum("last_reload_successful") == 0


def test_the_routing_fingerprint_covers_what_proxies_must_agree_on(fleet):
    servers = fleet.servers(2)
    proxy = fleet.proxy(servers, admin=True)

    def routing(pool, servers=servers):
        proxy.reload(servers=servers, pool=pool)
        [(labels, _)] = Metrics(proxy).select("routing_info", pool="default")
        figure = labels["routing_fingerprint"]
        assert get_json(proxy, "/status")["pools"][0]["routing_fingerprint"] == figure
        return figure

    other = f"[pool other]\nserver = {servers[0]}\n"
    figures = [routing("", servers[:1]), *map(routing, [
        "", "replicas = 2", "failover = next", f"{other}prefix = a",
        f"{other}prefix = a\nprefix = b"])]
    assert len(set(figures)) == len(figures)
    assert routing(f"timeout = 5s\n{other}prefix = b\nprefix = a", servers[::-1]) == figures[-1]
    assert f"routing fingerprint {figures[-1]}\n" in ringway("status", "-c", proxy.path).stdout


def test_writes_that_a_down_server_missed_show_in_its_journal(fleet):
    _, lost = servers = fleet.servers(2)
    proxy = fleet.proxy(servers, pool="failover = next", admin=True)
    keys = keys_by_server(proxy, servers)[1][:5]
    lost.kill()
    with proxy.connect() as client:
        wait_until(lambda: client.store(keys[0], "x") == b"STORED", "the failover")
        client.fill(keys)
    assert Metrics(proxy).sum("server_journal_keys", server=lost) == 5


def test_promtool_accepts_them_and_a_name_stays_one_label(fleet):
    server = fleet.memcached()
    proxy = fleet.own(Proxy(fleet.directory, [], admin=True))
    # The name is given by a flag, because a file must be valid UTF-8.
    proxy.command += ["--server", f"{server} name='<b>\"}},x=\"\\\udcff'"]
    proxy.start()
    with proxy.connect() as client:
        client.ask("nonsense")
        client.get("key")
    metrics = Metrics(proxy)
    assert promtool(metrics) == (0, "")
    assert [labels["name"] for labels, _ in metrics.select("server_info")] == [r'<b>"},x="\\xff']
    assert get_json(proxy, "/status")["pools"][0]["servers"][0]["names"] == [r'<b>"},x="\\xff']


def test_the_manual_lists_exactly_the_metrics_that_there_are(fleet):
    metrics = Metrics(fleet.proxy(fleet.servers(1), admin=True))
    rows = re.findall(r"^\| (`ringway_.*?) \|", (ROOT / "docs/monitoring.md").read_text(), re.M)
    assert sorted(re.findall(r"`(ringway_\w+)`", " ".join(rows))) == sorted(
        re.findall(r"^# TYPE (\w+)", metrics.text, re.M))
