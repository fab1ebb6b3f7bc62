"""ring --svg and plan --svg, checked against the figures that --json gives."""

import json
import math
import re
from collections import Counter
from xml.etree import ElementTree

import pytest
from pytest import approx

from harness.processes import ringway

CORNER = re.compile(r"([\d.]+) ([\d.]+)(?=[LAZ])")


def hosts(count):
    return [f"10.0.{i // 250}.{i % 250 + 1}:11211" for i in range(count)]


def pool(servers, settings="", name=""):
    return f"[pool {name}]\n{settings}\n" + "".join(f"server = {server}\n" for server in servers)


@pytest.fixture
def files(tmp_path):
    def write(*texts):
        paths = [tmp_path / f"{i}.ini" for i in range(len(texts))]
        for path, text in zip(paths, texts):
            path.write_text(text)
        return paths
    return write


def output(*arguments):
    result = ringway(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def drawing(*arguments):
    return ElementTree.fromstring(output(*arguments, "--svg"))


def paths(svg, band):
    return svg.findall(f".//*[@class='{band}']/{{*}}path")


def texts(svg):
    return [element.text for element in svg.findall(".//{*}text")]


def covered(svg, band):
    """Returns the fraction of the circle that each server's sectors cover."""
    turns = Counter()
    for path in paths(svg, band):
        for sector in path.get("d").split("M")[1:]:
            first, end = (math.atan2(float(x) - 220, 220 - float(y)) / math.tau
                          for x, y in CORNER.findall(sector)[:2])
            turns[path.get("data-server")] += (end - first) % 1
    return turns


def colours(svg):
    return {path.get("data-server"): path.get("fill") for path in paths(svg, "arcs")}


@pytest.mark.parametrize("text", [
    pool(hosts(1)), pool(hosts(3), "points = 1"), pool([*hosts(2), "10.0.9.9 weight=3"]),
    pool(hosts(3), "dialect = libmemcached-plain\nhash = crc32"),
], ids=["one server", "three points", "weights", "a hash of 15 bits"])
def test_the_arcs_of_a_server_cover_its_share(files, text):
    path, = files(text)
    servers = json.loads(output("ring", "-c", path, "--json"))["pools"][0]["servers"]
    turns = covered(drawing("ring", "-c", path), "arcs")
    assert sum(turns.values()) == approx(1, abs=0.002)
    for server in servers:
        assert turns[server["address"]] == approx(server["share"], abs=0.02)


def test_a_plan_marks_what_moves_in_the_colour_of_the_server_that_gives_it(files):
    old, new = files(pool(hosts(4), "points = 4"), pool(hosts(3), "points = 4"))
    moved = json.loads(output("plan", old, new, "--json"))["moved"]
    svg = drawing("plan", old, new)
    assert covered(svg, "moved") == {hosts(4)[3]: approx(moved, abs=0.01)}
    assert paths(svg, "moved")[0].get("fill") == colours(drawing("ring", "-c", old))[hosts(4)[3]]
    assert f"{moved:.2%} → removed" in texts(svg)


def test_arcs_that_move_are_marked_though_they_are_far_below_a_pixel(files):
    assert paths(drawing("plan", *files(pool(hosts(1000)), pool(hosts(1001)))), "moved")


def test_no_arc_is_marked_if_nothing_moves_or_keys_are_hashed_differently(files):
    for settings, words in ("", "nothing moves"), ("hash = murmur", "about "):
        svg = drawing("plan", *files(pool(hosts(3)), pool(hosts(3), settings)))
        assert paths(svg, "arcs") and not paths(svg, "moved")
        assert any(text.startswith(words) for text in texts(svg))


def test_a_server_keeps_its_colour_when_others_come_and_go(files):
    few, many = (colours(drawing("ring", "-c", path))
                 for path in files(pool(hosts(5)[:1:-1]), pool(hosts(8))))
    assert len(few) == 3 and few.items() <= many.items()
    assert len(set(many.values())) == 8


def test_the_size_is_bounded_however_many_servers_and_points_there_are(files):
    old, new = files(pool(hosts(1000), "points = 100"), pool(hosts(1000), "points = 300"))
    assert len(output("plan", old, new, "--svg")) < 400_000


def test_every_pool_is_drawn_with_the_notes_of_the_plan(files):
    old, new = files(pool(hosts(2)) + pool(hosts(1), "prefix = a:", "gone"),
                     pool(hosts(3)) + pool(hosts(2), "prefix = b:", "fresh"))
    assert len(drawing("ring", "-c", new).findall(".//*[@class='ring']")) == 2
    svg = drawing("plan", old, new)
    assert len(svg.findall(".//*[@class='ring']")) == 3
    assert {"pool default", "pool fresh: added", "pool gone: removed",
            "note: pool gone is removed"} <= set(texts(svg))


def test_names_and_paths_stay_text():
    svg = drawing("ring", "--server", "/a<b>&\"'\udcff\ufffe name=<i>]]>\"'\x01\uffff\udcc3")
    address = "/a<b>&\"'\\xff\\xef\\xbf\\xbe"
    assert list(colours(svg)) == [address]
    assert f"{address} <i>]]>\"'\\x01\\xef\\xbf\\xbf\\xc3" in texts(svg)


def test_a_pool_that_loses_keys_to_another_is_not_said_to_move_nothing(files):
    old, new = files(pool(hosts(2)), pool(hosts(2)) + pool(hosts(1), "prefix = a:", "fresh"))
    svg = output("plan", old, new, "--svg")
    assert "nothing moves" not in svg and "the other keys stay in place" in svg


def test_svg_together_with_json_is_a_usage_error(files):
    path, = files(pool(hosts(1)))
    for arguments in ("ring", "-c", path), ("plan", path, path):
        result = ringway(*arguments, "--svg", "--json")
        assert (result.returncode, result.stdout) == (2, "")
        assert "--json or --svg" in result.stderr
