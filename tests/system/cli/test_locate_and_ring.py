"""ringway locate and ringway ring"""

import collections
import itertools
import json
import socket

import pytest

from harness.net import free_port, numbered_keys
from harness.processes import ROOT, ringway

SERVERS = ["10.0.0.1:11211", "10.0.0.2:11212 weight=3", "[2001:db8::1]:11211 name=third"]


def flags(servers):
    return [word for server in servers for word in ("--server", server)]


def ring(servers):
    [pool] = json.loads(ringway("ring", "--json", *flags(servers)).stdout)["pools"]
    return pool


def test_locate_agrees_with_another_ketama_client(tmp_path):
    lines = (ROOT / "tests/vectors/ketama-weighted.tsv").read_text().splitlines()
    servers = [line.split()[2:] for line in lines if line.startswith("# server:")]
    owners = [line.split("\t") for line in lines if not line.startswith("# ")]
    path = tmp_path / "ringway.ini"
    path.write_text("[pool]\n" + "".join(f"server = {address} weight={weight}\n"
                                         for address, weight in servers))
    expected = "".join(f"{key}\t{servers[int(index)][0]}\n" for key, index in owners)
    keys = [key for key, _ in owners]
    assert len(keys) > 100
    assert ringway("locate", "-c", path, "--", *keys).stdout == expected
    assert ringway("locate", "-c", path, stdin="\n".join(keys)).stdout == expected


def test_locate_reads_keys_as_windows_saves_them():
    saved = ringway("locate", *flags(SERVERS), stdin="\ufeffone\r\n\r\ntwo\r\n")
    assert saved.stdout == ringway("locate", *flags(SERVERS), "one", "two").stdout
    assert saved.stdout.startswith("one\t")


@pytest.mark.parametrize("key, cause", [
    ("k" * 251, "1 to 250 bytes"), ("key ", "a space"), ("k\0e\0y\0", "UTF-16")])
def test_locate_refuses_what_is_no_key_and_goes_on(key, cause):
    result = ringway("locate", "--server", "a:1", stdin=f"first\n{key}\nlast\n")
    assert (result.returncode, result.stdout) == (1, "first\ta:1\nlast\ta:1\n")
    assert cause in result.stderr


def test_locate_resolves_and_connects_to_nothing(fleet):
    with socket.create_server(("127.0.0.1", free_port())) as server, \
            socket.socket(type=socket.SOCK_DGRAM) as dns:
        dns.bind(("127.0.0.1", 0))
        addresses = {"Cache-1.test:11211", f"127.0.0.1:{server.getsockname()[1]}"}
        path = fleet.directory / "ringway.ini"
        path.write_text(f"[proxy]\nresolver = 127.0.0.1:{dns.getsockname()[1]}\n[pool]\n"
                        + "".join(f"server = {address}\n" for address in addresses))
        result = ringway("locate", "-c", path, *numbered_keys(100))
        assert {line.split("\t")[1] for line in result.stdout.splitlines()} == addresses
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
        with pytest.raises(BlockingIOError):
            dns.recv(512, socket.MSG_DONTWAIT)


def test_control_characters_in_keys_and_names_stay_text():
    result = ringway("locate", "--server", "a:1", "\x1b[2J%n", "a\tb\nc")
    assert result.stdout == "\\x1b[2J%n\ta:1\na\\x09b\\x0ac\ta:1\n"
    server = 'a:1 name=x\x1b"\\%n'
    assert 'name=x\\x1b"\\%n\n' in ringway("ring", "--server", server).stdout
    assert ring([server])["servers"][0]["name"] == 'x\x1b"\\%n'


def test_the_shares_are_those_that_keys_get():
    pool = ring(SERVERS)
    assert (pool["dialect"], pool["points"]) == ("ketama", 5 * 160)
    assert [(server["address"], server["weight"], server["name"]) for server in pool["servers"]] \
        == [("10.0.0.1:11211", 1, None), ("10.0.0.2:11212", 3, None),
            ("[2001:db8::1]:11211", 1, "third")]
    assert sum(server["share"] for server in pool["servers"]) == pytest.approx(1)
    located = ringway("locate", *flags(SERVERS), stdin="\n".join(numbered_keys(20000))).stdout
    counts = collections.Counter(line.split("\t")[1] for line in located.splitlines())
    for server in pool["servers"]:
        assert server["share"] == pytest.approx(counts[server["address"]] / 20000, abs=0.015)


def test_the_table_says_what_the_json_says():
    pool = ring(SERVERS)
    title, _, *rows = ringway("ring", *flags(SERVERS)).stdout.splitlines()
    assert pool["fingerprint"] in title
    assert [row.split()[:3] for row in rows] == [
        [f"{server['share']:.2%}", str(server["weight"]), server["address"]]
        for server in pool["servers"]]


def test_the_fingerprint_follows_the_ring_and_not_the_order():
    [fingerprint] = {ring(order)["fingerprint"] for order in itertools.permutations(SERVERS)}
    assert ring(SERVERS[:2])["fingerprint"] != fingerprint
    assert ring([SERVERS[0] + " weight=2", *SERVERS[1:]])["fingerprint"] != fingerprint


def test_a_pool_with_discover_is_named_and_not_guessed_at(tmp_path):
    path = tmp_path / "discover.ini"
    path.write_text("[pool]\ndiscover = cache.test:11211\n"
                    "[pool other]\nlisten = /other\nserver = /none\n")
    for words in (["ring"], ["detect"], ["locate", "key"], ["locate", "--pool", "default", "key"]):
        result = ringway(*words, "-c", path)
        assert result.returncode == 1 and 'has "discover", so its servers' in result.stderr
        assert ("/none" in result.stdout + result.stderr) == (words[0] != "locate")
    assert ringway("locate", "-c", path, "--pool", "other", "key").stdout == "key\t/none\n"
    assert 'ok, 1 server, and 1 pool with "discover"' in ringway("check", "-c", path).stdout
