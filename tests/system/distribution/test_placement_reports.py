"""What `check` and the log say about where keys go."""

import json
import re

import pytest

from harness.net import numbered_keys
from harness.processes import ringway

DIALECTS = ["ketama", "libketama", "libmemcached", "libmemcached-plain", "twemproxy",
            "spymemcached", "dalli"]


def run(tmp_path, settings, weights=(1, 1, 1), command=("check",)):
    """Runs the command on a file in which `settings` begin on line 2."""
    path = tmp_path / "pool.ini"
    path.write_text(f"[pool]\n{settings}\n" + "".join(
        f"server = cache-{index} weight={weight}\n" for index, weight in enumerate(weights)))
    return ringway(*command, "-c", path)


@pytest.mark.parametrize("settings, message", [
    ("points = 160\ndialect = dalli", '"points" is only for dialect ketama'),
    ("points = 0", "expected a whole number"),
    ("dialect = twemprox", 'did you mean "twemproxy"'),
    ("hash = hsieh", "expected one of default, md5, "),
    ("hash_tag = {", "expected two ASCII characters"),
    ("hash_tag = {{}}", "expected two ASCII characters"),
    ("hash_tag = é", "expected two ASCII characters"),
    ("hash_skip = " + "x" * 251, "no key is longer than 250 bytes"),
])
def test_a_bad_setting_of_the_ring_is_one_error_on_its_line(tmp_path, settings, message):
    result = run(tmp_path, settings)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and "pool.ini:2: " in line and message in line


@pytest.mark.parametrize("dialect", DIALECTS)
def test_an_ordinary_fleet_gets_no_warning(tmp_path, dialect):
    for weights in ([1], [1, 1], [1, 2, 3, 4], [1] * 25, [1] * 300):
        result = run(tmp_path, f"dialect = {dialect}", weights)
        assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("settings, weights, warning", [
    ("dialect = twemproxy", [1000, 1], ":4: warning: server cache-1:11211 owns nothing"),
    ("hash = crc32", [1], ":1: warning: hash crc32 has only 32768 values and cannot fill"),
    ("dialect = dalli\nhash = md5", [1, 1], "only with hash crc32a, not md5"),
])
def test_a_doubtful_ring_passes_with_a_warning(tmp_path, settings, weights, warning):
    result = run(tmp_path, settings, weights)
    [line] = result.stderr.splitlines()
    assert result.returncode == 0 and warning in line


def test_a_server_far_from_its_share_is_named_with_both_shares(tmp_path):
    result = run(tmp_path, "points = 1", [1] * 40, ("ring", "--json"))
    [pool] = json.loads(result.stdout)["pools"]
    far = [(index, server["share"]) for index, server in enumerate(pool["servers"])
           if abs(server["share"] * 40 - 1) > 0.5]
    *named, summary = run(tmp_path, "points = 1", [1] * 40).stderr.splitlines()
    assert [line.partition(": warning: ")[2] for line in named] == [
        f"server cache-{index}:11211 owns {100 * share:.3g}% of the ring, far from its weight's "
        "share of 2.5%" for index, share in far[:5]]
    assert f"{len(far)} servers in all" in summary


def test_the_log_has_the_warnings_at_start_and_at_a_reload(fleet):
    proxy = fleet.proxy(fleet.servers(2), pool="hash = crc32")
    assert "cannot fill the ring" in proxy.log()
    assert "warning" not in proxy.reload(pool="")
    assert "cannot fill the ring" in proxy.reload(pool="hash = crc32")


def reload_and_count(proxy, kept, **changes):
    """Reloads. Returns the log and two percentages: the keys that moved, and the keys that moved
    between servers in `kept`."""
    keys = numbered_keys(20000)
    before = proxy.locate(keys)
    log = proxy.reload(**changes)
    after = proxy.locate(keys)
    moved = [key for key in keys if before[key] != after[key]]
    between = [key for key in moved if {before[key], after[key]} <= set(map(str, kept))]
    return log, [100 * len(some) / len(keys) for some in (moved, between)]


def logged_figures(log):
    found = re.search(r"([\d.]+)% of the ring moved, ([\d.]+)% between servers that stay", log)
    return [float(figure) for figure in found.groups()]


def test_a_reload_logs_how_much_moves_between_servers_that_stay(fleet):
    *kept, added = fleet.servers(5)
    grown = [*kept, f"{added} weight=4"]
    assert "servers that stay" not in fleet.proxy(kept).reload(servers=grown)
    proxy = fleet.proxy(kept, pool="dialect = libmemcached")
    log, counted = reload_and_count(proxy, kept, servers=grown)
    assert logged_figures(log) == pytest.approx(counted, abs=2) and "estimate" not in log


def test_a_reload_that_changes_the_hash_logs_an_estimate(fleet):
    *kept, added = fleet.servers(4)
    proxy = fleet.proxy(kept)
    log, counted = reload_and_count(proxy, kept, servers=[*kept, added], pool="hash = murmur")
    assert logged_figures(log) == pytest.approx(counted, abs=2)
    assert "hash changed from default to murmur" in log and "an estimate" in log
