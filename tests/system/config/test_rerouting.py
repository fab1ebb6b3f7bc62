"""What the log, `reload`, `status` and `plan` say of keys that go to another pool."""

import json

import pytest

from harness.http import get_json
from harness.moving import fill, read
from harness.observe import PATIENT
from harness.processes import ringway


def test_a_prefix_for_a_new_pool_is_reported_everywhere(fleet):
    first, second = fleet.servers(2)
    proxy = fleet.proxy([first], pool=PATIENT, admin=True)
    fill(proxy, ["s:1", "other"])
    old = fleet.directory / "old.ini"
    old.write_text(proxy.text())
    proxy.write(proxy.text(pool=f"{PATIENT}\n[pool s]\nprefix = s:\nserver = {second}"))
    planned, reloaded, status = (ringway(*words).stdout for words in (
        ["plan", old, proxy.path], ["reload", "-c", proxy.path], ["status", "-c", proxy.path]))
    assert list(read(proxy, ["s:1", "other"])) == ["other"]

    note = 'keys with the prefix "s:" change from pool default to pool s, and will miss'
    for text in planned, reloaded, status:
        assert note in text and "0.00% of" not in text and "nothing moves" not in text
    proxy.wait_for_log(f"warning: {note}")
    change = get_json(proxy, "/status")["last_change"]
    assert change["keys_change_pool"] and change["notes"] == [note]
    assert [(pool["status"], pool["loses_keys"]) for pool in change["pools"]] == [
        ("kept", True), ("added", False)]


def test_a_change_that_leaves_every_ring_alone_is_the_last_change(fleet):
    first, second = fleet.servers(2)
    proxy = fleet.proxy([first, second], pool=f"[pool s]\nserver = {second}\nprefix = a",
                        admin=True)
    for lines, note in [
        (f"[pool s]\nserver = {second}\nprefix = a\nprefix = b", 'keys with the prefix "b" change'),
        (f"replicas = 2\n[pool s]\nserver = {second}\nprefix = a\nprefix = b",
         "pool default keeps each key on 2 servers instead of 1"),
    ]:
        proxy.reload(pool=lines)
        assert note in ringway("status", "-c", proxy.path).stdout


def test_reload_says_that_keys_miss_without_handoff(fleet):
    servers = fleet.servers(2)
    proxy = fleet.proxy(servers, pool="handoff = off", admin=True)
    proxy.write(proxy.text(servers=servers[:1]))
    assert "the keys that moved will miss" in ringway("reload", "-c", proxy.path).stdout


def pool(name, *lines, server=None):
    return "\n".join([f"[pool {name}]", f"server = {server or name}", *lines, ""])


REST = pool("default")
SHARED = "[proxy]\nlisten = /shared\n"
MISS = ", and will miss"


@pytest.mark.parametrize("old, new, notes", [
    (REST + pool("a", "prefix = x", "prefix = y"), REST + pool("a", "prefix = x"),
     ['keys with the prefix "y" change from pool a to pool default' + MISS]),
    (pool("a", "prefix = x", "prefix = y") + pool("b", "prefix = z"),
     pool("a", "prefix = x") + pool("b", "prefix = z", "prefix = y"),
     ['keys with the prefix "y" change from pool a to pool b' + MISS]),
    (REST + pool("a", "prefix = xy"), REST + pool("a", "prefix = x"),
     ['keys with the prefix "x" change from pool default to pool a' + MISS]),
    (REST + pool("a", "prefix = x"), REST + pool("a", "prefix = x", "prefix = xy"), []),
    (REST + pool("a", "prefix = x"), pool("a", "prefix = x"),
     ["keys that match no prefix leave pool default for no pool: reads will miss, and writes "
      "fail"]),
    (pool("a", "prefix = x"), pool("b", "prefix = x"),
     ['keys with the prefix "x" change from pool a to pool b' + MISS]),
    (pool("a", "prefix = x"), pool("b", "prefix = x", server="a"),
     ['keys with the prefix "x" change from pool a to pool b, which has the same ring']),
    (pool("a", "listen = /1"), pool("b", "listen = /1"),
     ["keys from clients of /1 change from pool a to pool b" + MISS]),
    (REST + pool("a", "listen = /1"), REST,
     ["keys from clients of /1 leave pool a for no pool: reads will miss, and writes fail"]),
    (SHARED + "listen = /1\n" + REST + pool("a", "prefix = x"),
     SHARED + REST + pool("a", "prefix = x", "listen = /1"),
     ["keys that match no prefix from clients of /1 change from pool default to pool a" + MISS]),
    (pool("a", "listen = /1"), pool("a", "listen = /2"), []),
    (pool("default", "server = b", "replicas = 2"), pool("default", "server = b"),
     ["pool default keeps each key on 1 server instead of 2"]),
], ids=["prefix removed", "prefix moved", "prefix shortened", "prefix within its pool",
        "pool removed", "pool replaced", "pool renamed", "listener moved", "listener's pool gone",
        "shared listener taken", "listener replaced", "replicas"])
def test_plan_names_exactly_the_keys_that_change_pool(tmp_path, old, new, notes):
    paths = tmp_path / "old.ini", tmp_path / "new.ini"
    for path, text in zip(paths, (old, new)):
        path.write_text(text)
    planned = json.loads(ringway("plan", *paths, "--json").stdout)
    assert [note for note in planned["notes"]
            if " from pool " in note or "no pool" in note or "each key" in note] == notes
