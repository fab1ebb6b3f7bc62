"""ringway plan, checked against where keys really go."""

import json
import math
import random
from collections import Counter

import pytest
from pytest import approx

from harness.net import numbered_keys
from harness.observe import PATIENT
from harness.processes import ringway


def pool(servers, settings="", name=""):
    return f"[pool {name}]\n{settings}\n" + "".join(f"server = {server}\n" for server in servers)


class Files:
    def __init__(self, directory):
        self.old, self.new = directory / "old.ini", directory / "new.ini"

    def run(self, old, new, *flags, **variables):
        self.old.write_text(old)
        self.new.write_text(new)
        return ringway("plan", self.old, self.new, *flags, **variables)

    def text(self, old, new, *flags, **variables):
        result = self.run(old, new, *flags, **variables)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def json(self, old, new, **variables):
        return json.loads(self.text(old, new, "--json", **variables))


@pytest.fixture
def plan(tmp_path):
    return Files(tmp_path)


def owners(path, keys):
    located = ringway("locate", "-c", path, stdin="\n".join(keys) + "\n")
    return [line.split("\t")[1] for line in located.stdout.splitlines()]


def shares(path):
    total = Counter()
    for server in json.loads(ringway("ring", "-c", path, "--json").stdout)["pools"][0]["servers"]:
        total[server["address"]] += server["share"]
    return dict(total)


def test_without_handoff_a_fourth_server_misses_the_share_that_was_planned(fleet, plan):
    servers = fleet.servers(4)
    proxy = fleet.proxy(servers[:3], pool=f"handoff = off\n{PATIENT}")
    planned = plan.json(proxy.text(), proxy.text(servers=servers))
    keys = numbered_keys(20000)
    with proxy.connect() as client:
        client.fill(keys)
        proxy.reload()
        hits = sum(len(client.get_many(keys[at:at + 500])) for at in range(0, len(keys), 500))
    assert 1 - hits / len(keys) == approx(planned["moved"], abs=0.01)
    assert planned["moved_between_kept"] == 0
    assert planned["modulo_moved"] == 0.75
    assert planned["notes"] == ["pool default has handoff = off, so the keys that move will miss"]


@pytest.mark.parametrize("old, new, estimated", [
    (pool("abc"), pool("abcd"), False),
    (pool("abcd"), pool("acd"), False),
    (pool("abc"), pool(["a weight=3", "b", "c"]), False),
    (pool("abc"), pool("abd", "dialect = libmemcached\nhash = md5"), False),
    (pool(["a name=x", "a name=y", "b"]), pool(["a name=x", "c name=y", "c name=z", "b"]), False),
    (pool("abc"), pool("abcd", "hash = murmur"), True),
], ids=["added", "removed", "weight", "dialect", "names", "hash"])
def test_each_figure_agrees_with_where_keys_are_located(plan, old, new, estimated):
    planned = plan.json(old, new)
    [detail] = planned["pools"]
    keys = numbered_keys(40000)
    pairs = Counter(zip(owners(plan.old, keys), owners(plan.new, keys)))
    seen = {pair: count / len(keys) for pair, count in pairs.items() if pair[0] != pair[1]}
    moves = {(move["from"], move["to"]): move["share"] for move in detail["moves"]}
    before, after = shares(plan.old), shares(plan.new)
    kept = before.keys() & after.keys()

    assert planned["estimated"] == estimated == ("estimates" in plan.text(old, new))
    assert moves == approx(seen, abs=0.01)
    assert planned["moved"] == detail["moved"] == approx(sum(moves.values()))
    assert planned["moved_between_kept"] == approx(
        sum(share for pair, share in moves.items() if kept.issuperset(pair)))
    assert len(detail["servers"]) == len(before | after)
    for server in detail["servers"]:
        address = server["address"]
        assert server["before"] == approx(before.get(address))
        assert server["after"] == approx(after.get(address))
        assert server["takes"] - server["gives"] == approx(
            after.get(address, 0) - before.get(address, 0))


@pytest.mark.parametrize("seed", range(20))
def test_the_modulo_figure_is_that_of_trying_every_remainder(plan, seed):
    chooser = random.Random(seed)
    fleets = [[(chooser.choice("abc"), chooser.choice([1, 2, 4, 5, 6, 12]))
               for _ in range(chooser.randint(2, 5))] for _ in range(2)]
    old, new = ([host for host, weight in fleet for _ in range(weight)] for fleet in fleets)
    period = math.lcm(len(old), len(new))
    moved = sum(old[value % len(old)] != new[value % len(new)] for value in range(period))
    texts = (pool(f"{host} weight={weight} name=n{index}"
                  for index, (host, weight) in enumerate(fleet)) for fleet in fleets)
    assert plan.json(*texts)["modulo_moved"] == approx(moved / period)


def test_another_order_moves_nothing_on_the_ring_but_would_under_modulo(plan):
    assert plan.text(pool("abc"), pool("abc")) == "pool default: nothing moves\n"
    assert plan.text(pool("abc"), pool("acb")) == (
        "pool default: nothing moves\nmodulo hashing would move 66.67%\n")


def test_the_text_gives_the_figures_of_the_json(plan):
    files = pool("ab"), pool("ac")
    [detail] = plan.json(*files)["pools"]
    lines = [line.split() for line in plan.text(*files).splitlines()]
    assert f"{detail['moved']:.2%}" in lines[0]
    for server, mark in zip(detail["servers"], ([], ["(removed)"], ["(added)"]), strict=True):
        cells = [f"{server[column]:.2%}" if server[column] else "-"
                 for column in ("before", "after", "gives", "takes")]
        assert [*cells, server["address"], *mark] in lines
    assert lines[-3:] == [[f"{move['share']:.2%}", move["from"], "->", move["to"]]
                          for move in detail["moves"]]


def test_a_hundred_servers_get_a_line_each_and_only_the_largest_moves(plan):
    servers = [f"cache-{number}" for number in range(100)]
    files = pool(servers), pool(servers, "dialect = dalli")
    lines = plan.text(*files).splitlines()
    assert len(lines) < 125 and max(map(len, lines)) <= 100
    assert lines[-1].endswith("in 9888 smaller moves, which --json lists")
    assert len(plan.json(*files)["pools"][0]["moves"]) == 9900


def test_with_several_pools_the_top_figures_are_of_the_one_that_moves_most(plan):
    planned = plan.json(pool("abc") + pool("x", "prefix = s:", "s"),
                        pool("abcd") + pool("y", "prefix = s:", "s"))
    assert (planned["pool"], planned["moved"], planned["notes"]) == ("s", 1, [])
    assert 0.15 < planned["pools"][0]["moved"] < 0.35
    assert not planned["keys_may_change_pool"]


def test_pools_that_come_and_go_have_shares_but_no_figure(plan):
    files = pool("a", "prefix = a:", "one"), pool("b", "prefix = a:", "two")
    planned = plan.json(*files)
    assert [(each["name"], each["status"], each["moved"]) for each in planned["pools"]] == [
        ("two", "added", None), ("one", "removed", None)]
    assert planned["pools"][0]["servers"][0]["after"] == 1
    assert planned["moved"] is None and planned["keys_may_change_pool"]
    assert "pool two: added" in plan.text(*files) and "pool one: removed" in plan.text(*files)


@pytest.mark.parametrize("settings, note", [
    ("prefix = a:\nlisten = /s", "pool p has other prefixes"),
    ("prefix = a:\nprefix = b:\nlisten = /t", "pool p has other listeners"),
    ("prefix = b:\nprefix = a:\nlisten = /s", None),
])
def test_a_change_in_which_keys_reach_a_pool_is_noted(plan, settings, note):
    text = plan.text(pool("a") + pool("b", "prefix = a:\nprefix = b:\nlisten = /s", "p"),
                     pool("a") + pool("b", settings, "p"))
    if note:
        assert f"note: {note}\nnote: keys that go to another pool get no handoff" in text
    else:
        assert "note" not in text


def test_the_environment_does_not_reach_the_plan(plan):
    files = pool("abc"), pool("abcd")
    assert plan.json(*files) == plan.json(
        *files, RINGWAY_SERVERS="z", RINGWAY_LISTEN="::bad", RINGWAY_CONFIG="/none")


def test_the_errors_of_both_files_are_reported_and_nothing_is_planned(plan):
    result = plan.run(pool("a", "timout = 1s"), pool(["a weight=0"]), "--json")
    assert (result.returncode, result.stdout) == (1, "")
    assert "old.ini:2: " in result.stderr and "new.ini:3: " in result.stderr


@pytest.mark.parametrize("words", [[], ["a"], ["a", "b", "c"], ["a", ""], ["a", "b", "--server=x"]])
def test_anything_but_two_files_is_wrong_usage(words):
    assert ringway("plan", *words).returncode == 2


@pytest.mark.parametrize("old", [pool("ab"), pool("", "discover = cache.test:11211")])
def test_a_pool_with_discover_gets_a_note_and_no_figure(plan, old):
    other = pool("x", "prefix = x:", "other")
    files = old + other, pool("a", "discover = cache.test:11211") + other
    planned = plan.json(*files)
    assert (planned["pool"], planned["moved"]) == ("default", None)
    assert [(each["status"], each["moved"]) for each in planned["pools"]] == [
        ("kept", None), ("kept", 0)]
    assert planned["notes"] == ['pool default has "discover", so its servers are not in the file']
    assert "pool default: what moves cannot be told from the files" in plan.text(*files)
