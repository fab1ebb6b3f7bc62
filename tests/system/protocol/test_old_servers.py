"""A server that is too old for handoff and replicas is reported, and causes nothing but misses."""

import pytest

from harness.http import get_json
from harness.moving import ask_all, fill, read
from harness.net import numbered_keys
from harness.observe import PATIENT
from harness.processes import Proxy, ringway
from harness.replicas import lose, named, replicated, ring_order
from harness.scripted import OtherVersion

KEYS = numbered_keys(20)
PAIRS = [("1.6.9", "1.6.9"), ("1.6.9", "1.6.18"), ("1.6.18", "1.6.9"), ("1.6.12", "1.6.12")]


def release(fleet, version):
    return fleet.own(OtherVersion(fleet.memcached(), version))


def problem(version, what_needs):
    return f"its version is {version}, but {what_needs} memcached 1.6.13 or later"


def problems(proxy):
    return [server["version_problem"]
            for server in get_json(proxy, "/status")["pools"][0]["servers"]]


def test_the_log_and_status_name_an_old_server_until_it_is_upgraded(fleet):
    old, new = release(fleet, "1.6.12"), release(fleet, "1.6.13")
    proxy = fleet.proxy([old, new], pool=replicated(2), admin=True)
    fill(proxy, KEYS)
    expected = problem("1.6.12", "handoff and replicas need")
    proxy.wait_for_log(f"server {old}: {expected}")
    assert set(problems(proxy)) == {expected, None}
    assert f"{old} ({expected})" in ringway("status", "-c", proxy.path).stdout
    old.replace_with("1.6.13")
    proxy.wait_until(lambda: read(proxy, KEYS) and problems(proxy) == [None, None], "the upgrade")
    assert proxy.log().count("its version is") == 1


def test_an_old_server_is_reported_only_once_a_setting_needs_more(fleet):
    old = release(fleet, "1.5.22")
    proxy = fleet.proxy([old], pool=f"{PATIENT}\nhandoff = off", admin=True)
    with proxy.connect() as client:
        assert client.ask("mg key").startswith(b"SERVER_ERROR")
    assert problems(proxy) == [None]
    proxy.reload(pool=PATIENT)
    proxy.wait_for_log(f"server {old}: {problem('1.5.22', 'handoff needs')}")
    assert proxy.log().count("its version is") == 1


@pytest.mark.parametrize("pool, status, verdicts", [
    ("handoff = off", 0, ["ok      {}: version 1.6.12"]),
    ("", 0, ["ok      {}: version 1.6.12", "note    {}: " + problem("1.6.12", "handoff needs")]),
    ("sweep = on", 1, ["FAILED  {}: " + problem("1.6.12", "handoff needs")]),
    ("replicas = 2\nhandoff = off", 1, ["FAILED  {}: " + problem("1.6.12", "replicas need")]),
])
def test_check_says_which_setting_needs_a_newer_server(fleet, pool, status, verdicts):
    old, new = release(fleet, "1.6.12"), release(fleet, "1.6.13")
    path = Proxy(fleet.directory, [old, new], pool=f"{PATIENT}\n{pool}").path
    result = ringway("check", "--connect", "-c", path)
    assert result.returncode == status
    assert sorted(result.stdout.splitlines()[1:]) == sorted(
        [verdict.format(old) for verdict in verdicts] + [f"ok      {new}: version 1.6.13"])


@pytest.mark.parametrize("versions", PAIRS)
def test_a_change_between_old_servers_fails_no_command_and_returns_no_old_value(fleet, versions):
    before, after = (release(fleet, version) for version in versions)
    proxy = fleet.proxy([before], pool=PATIENT)
    with proxy.connect() as client:
        for key in ("read", "touched", "set", "deleted", "counted"):
            client.store(key, "1")
        proxy.reload(servers=[after])
        # An old owner that is new enough goes on serving what the new owner cannot be given.
        kept = versions[0] == "1.6.18"
        assert client.get("read") == (b"1" if kept else None)
        assert client.store("set", "2") == b"STORED"
        assert ask_all(client, ["touch touched 0", "delete deleted", "incr counted 2"]) == (
            ["TOUCHED", "DELETED", "3"] if kept else ["NOT_FOUND"] * 3)
        assert client.get_many(["set", "deleted", "counted"]) == {"set": b"2"} | (
            {"counted": b"3"} if kept else {})
        lose(after.server, ["set"])
        assert client.get("set") is None


@pytest.mark.parametrize("versions", PAIRS)
def test_replicas_on_old_servers_fail_no_command_and_return_no_old_value(fleet, versions):
    servers = [release(fleet, version) for version in versions]
    first, _ = ring_order(servers, ["key"])["key"]
    proxy = fleet.proxy(named(servers), pool=replicated(2))
    with proxy.connect() as client:
        assert client.store("key", "1") == b"STORED"
        lose(first.server, ["key"])
        assert client.get("key") in (None, b"1")
        assert client.store("key", "2") == b"STORED"
        assert client.ask("incr key 1") == b"3"
        lose(first.server, ["key"])
        assert client.get("key") in (None, b"3")
