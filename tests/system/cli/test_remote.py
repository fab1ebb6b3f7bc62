"""`ringway status` and `ringway reload`."""

import json
import re
import signal

import pytest

from harness.awkward import ESCAPED, is_plain, name_awkwardly
from harness.http import get_json
from harness.net import free_port, numbered_keys, wait_until
from harness.observe import PATIENT, keys_by_server
from harness.processes import Proxy, ringway
from harness.scripted import ScriptedServer
from harness.versions import needs


def succeed(*arguments, **variables):
    result = ringway(*arguments, **variables)
    assert result.returncode == 0, result.stderr
    return result.stdout


def fail(*arguments, **variables):
    result = ringway(*arguments, **variables)
    assert (result.returncode, result.stdout) == (1, ""), result.stderr
    return result.stderr


def row_of(text, server):
    return re.search(rf"^ +(\S+) +(\S+)% +(\d+) +(\d+) +(\d+) +(\d+)  {server}(.*)$", text,
                     re.MULTILINE).groups()


@needs("handoff")
def test_status_gives_each_servers_state_share_and_counts(fleet):
    servers = fleet.servers(2)
    proxy = fleet.proxy(servers, pool=PATIENT, admin=True)
    first, second = keys_by_server(proxy, servers)
    with proxy.connect() as client:
        client.fill(first[:3])
        for key in first[:5] + second[:1]:
            client.get(key)
        text = succeed("status", "-c", proxy.path)
        assert re.match(rf"ringway \S+ is ready, up \d+s, 1 client, 2 workers, "
                        rf"pid {proxy.popen.pid}\n", text)
        pool, = json.loads(succeed("status", "--json", "-c", proxy.path))["pools"]
        assert pool["fingerprint"] in succeed("ring", "-c", proxy.path)
        assert f"pool default: dialect ketama, fingerprint {pool['fingerprint']}\n" in text
        share_of = {server["address"]: server["share"] for server in pool["servers"]}
        shares = [f"{100 * share_of[server.address]:.2f}" for server in servers]
        assert row_of(text, servers[0]) == ("up", shares[0], "8", "3", "2", "0", "")
        assert row_of(text, servers[1]) == ("up", shares[1], "1", "0", "1", "0", "")

        servers[1].kill()
        wait_until(lambda: not client.get(second[0]) and " is down" in proxy.log(), "the outage")
    state, *_, trouble = row_of(succeed("status", "-c", proxy.path), servers[1])
    assert state == "down" and "Connection refused" in trouble


def test_ready_fails_while_the_proxy_drains_and_once_it_has_gone(fleet):
    proxy = fleet.proxy(fleet.servers(1), proxy="threads = 1\ndrain_delay = 5m", admin=True)
    assert succeed("status", "--ready", "-c", proxy.path) == "ready\n"
    proxy.signal(signal.SIGTERM)
    proxy.wait_for_log("no longer ready")
    result = ringway("status", "--ready", "-c", proxy.path)
    assert result.returncode == 1 and result.stdout.startswith("not ready")
    assert " is draining" in succeed("status", "-c", proxy.path)
    proxy.signal(signal.SIGTERM)
    proxy.wait_for_exit()
    assert f"cannot connect to {proxy.admin_address}: Connection refused" in fail(
        "status", "--ready", "-c", proxy.path)


def test_the_proxy_is_found_by_flag_variable_or_file(fleet):
    proxy = fleet.proxy(fleet.servers(1), admin=True)
    port = proxy.admin_address.rpartition(":")[2]
    unused = f"127.0.0.1:{free_port()}"
    silent = fleet.directory / "silent.ini"
    silent.write_text("[pool]\nserver = cache-1\n")
    for arguments, variables in [
        (["--admin", proxy.admin_address], {"RINGWAY_ADMIN": unused}),
        (["--admin", f"localhost:{port}"], {}),
        (["-c", silent], {"RINGWAY_ADMIN": proxy.admin_address}),
        ([], {"RINGWAY_CONFIG": str(proxy.path), "RINGWAY_DEFAULT_ADMIN": unused}),
        ([], {"RINGWAY_DEFAULT_ADMIN": f"0.0.0.0:{port}"}),
        (["-c", silent], {"RINGWAY_DEFAULT_ADMIN": proxy.admin_address}),
    ]:
        assert succeed("status", "--ready", *arguments, **variables) == "ready\n"
    assert f"cannot connect to 127.0.0.1:{unused.rpartition(':')[2]}" in fail(
        "status", "--admin", unused.replace("127.0.0.1", "0.0.0.0"))
    assert f"admin is off or not valid in {silent}" in fail("status", "-c", silent)
    assert "No such file" in fail("status", "-c", fleet.directory / "none.ini")


def test_reload_prints_what_moved_once_it_is_in_force(fleet):
    kept, removed, added = fleet.servers(3)
    proxy = fleet.proxy([kept, removed], pool=PATIENT, admin=True)
    old = fleet.directory / "old.ini"
    old.write_text(proxy.text())
    proxy.write(proxy.text(servers=[kept, added], proxy="threads = 3"))
    moved = json.loads(succeed("plan", old, proxy.path, "--json"))["moved"]
    result = ringway("reload", "-c", proxy.path)
    assert result.returncode == 0
    assert "threads = 3 needs a restart" in result.stderr
    title, pool, *changes = result.stdout.splitlines()
    assert title == f"reloaded {proxy.path}"
    assert pool.startswith(f"pool default: {100 * moved:.2f}% of the keys moved, 0.00% between")
    assert changes == [f"  added {added}", f"  removed {removed}"]
    with proxy.connect() as client:
        client.fill(numbered_keys(100))
    assert removed.stat("curr_items") == 0 < added.stat("curr_items")
    assert f"  {pool}\n" in succeed("status", "-c", proxy.path)
    assert json.loads(succeed("reload", "--json", "-c", proxy.path))["pools"][0]["moved"] == 0


def test_reload_reports_an_edit_that_the_watch_loaded_first(fleet):
    first, second, third = fleet.servers(3)
    proxy = fleet.proxy([first], pool=PATIENT, watch="on", admin=True)
    proxy.write(proxy.text(servers=[first, second]))
    proxy.wait_for_log(": reloaded ")
    change = get_json(proxy, "/status")["last_change"]
    text = succeed("reload", "-c", proxy.path)
    assert f"{change['pools'][0]['moved']:.2%} of the keys moved" in text
    assert f"  added {second}\n" in text and "had loaded this edit by itself" in text
    assert get_json(proxy, "/status")["last_change"] == change
    assert ": 0.00% of the keys moved" in succeed("reload", "-c", proxy.path)

    proxy.write(proxy.text(servers=[first]))
    proxy.wait_for_log(": reloaded ", 4)
    proxy.write(proxy.text(servers=[first, third]))
    [pool] = json.loads(succeed("reload", "--json", "-c", proxy.path))["pools"]
    assert (pool["added"], pool["removed"]) == ([third.address], [])


def test_a_refused_reload_exits_with_1_and_every_error(fleet):
    proxy = fleet.proxy(fleet.servers(1), admin=True)
    proxy.write("what is this\n" + proxy.text(proxy="threads = many", pool="timout = 1s"))
    errors = fail("check", "-c", proxy.path).splitlines()
    assert len(errors) == 3
    assert fail("reload", "-c", proxy.path).splitlines() == [
        *errors, "ringway: reload refused; the running configuration stays"]
    as_json = ringway("reload", "--json", "-c", proxy.path)
    assert (as_json.returncode, json.loads(as_json.stdout)["errors"]) == (1, errors)
    status = succeed("status", "-c", proxy.path)
    assert "0 done, 2 refused" in status and all(f"  {error}\n" in status for error in errors)


@pytest.mark.parametrize("damage, reaches_the_proxy", [
    (lambda text: b"\xff = \xfe\n" + text, True),
    (lambda text: text.partition(b"[pool]")[0], True),
    (lambda text: text.replace(b"[pool]", b"[pool"), True),
    (lambda text: text.replace(b"listen = ", b"listen = ["), True),
    (lambda text: text + b"\0", False),
    (lambda text: b"", False),
], ids=["not-utf-8", "cut-short", "open-section", "bad-listen", "binary", "empty"])
def test_a_damaged_file_gives_its_errors_and_changes_nothing(fleet, damage, reaches_the_proxy):
    proxy = fleet.proxy(fleet.servers(1), admin=True)
    proxy.path.write_bytes(damage(proxy.path.read_bytes()))
    assert fail("reload", "-c", proxy.path).startswith(fail("check", "-c", proxy.path))
    assert get_json(proxy, "/status")["reloads"] == {"done": 0, "refused": int(reaches_the_proxy)}


def test_errors_that_hide_the_admin_address_are_shown(fleet):
    proxy = Proxy(fleet.directory, ["cache-1"], admin=True)
    proxy.write(proxy.text().replace("[proxy]", "[prxy]"))
    errors = fail("reload", "-c", proxy.path)
    assert f"{proxy.path}:1: " in errors and "give --admin" in errors


def test_the_token_comes_from_the_flag_or_the_file_and_is_never_printed(fleet):
    right, wrong = fleet.directory / "right", fleet.directory / "wrong"
    right.write_text("s3cret-right\n")
    wrong.write_text("s3cret-wrong\n")
    proxy = fleet.proxy(fleet.servers(1), proxy="threads = 1\nadmin_token_file = right", admin=True)
    by_address = ["--admin", proxy.admin_address]
    succeed("status", *by_address)
    succeed("status", *by_address, "--token-file", right)
    succeed("reload", "-c", proxy.path)
    succeed("reload", *by_address, "--token-file", right)
    assert "needs a token; give --token-file" in fail("reload", *by_address)
    refusal = fail("reload", "-c", proxy.path, "--token-file", wrong)
    assert f"refuses the token in {wrong}" in refusal and "s3cret" not in refusal
    right.unlink()
    assert "No such file" in fail("reload", *by_address, "--token-file", right)
    assert f"needs a token: {right}" in fail("reload", "-c", proxy.path)
    assert get_json(proxy, "/status")["reloads"] == {"done": 2, "refused": 0}


def test_the_control_socket_needs_no_token_admin_address_or_file(fleet):
    (fleet.directory / "token").write_text("s3cret\n")
    control = ["--control", str(fleet.directory / "control.sock")]
    proxy = fleet.own(Proxy(fleet.directory, fleet.servers(1), "admin_token_file = token"))
    proxy.command += control
    proxy.start()
    assert succeed("status", "--ready", *control, RINGWAY_ADMIN="off") == "ready\n"
    assert succeed("reload", *control).startswith("reloaded ")
    assert "no hot keys" in succeed("top", *control, "--count", 1, "--interval", "100ms")
    proxy.path.unlink()
    assert "No such file" in fail("reload", *control)


@needs("handoff")
def test_a_name_stays_text(fleet):
    server = fleet.memcached()
    proxy = fleet.own(Proxy(fleet.directory, [], admin=True))
    name_awkwardly(proxy, server)
    proxy.start()
    text, as_json = (succeed("status", "-c", proxy.path, *flags) for flags in ([], ["--json"]))
    assert is_plain(text) and f"{server} name={ESCAPED}\n" in text
    assert is_plain(as_json)
    assert json.loads(as_json)["pools"][0]["servers"][0]["names"] == [ESCAPED]

    # JSON can hold valid UTF-8 as it is, so this name is escaped only by the command.
    proxy = fleet.own(Proxy(fleet.directory, [], admin=True))
    proxy.command += ["--server", f"{server} name=a\x1b[2J\x9b1m"]
    proxy.start()
    text, as_json = (succeed("status", "-c", proxy.path, *flags) for flags in ([], ["--json"]))
    assert is_plain(text + as_json) and r"name=a\x1b[2J\xc2\x9b1m" in text
    assert json.loads(as_json)["pools"][0]["servers"][0]["names"] == ["a\x1b[2J\x9b1m"]


def test_the_address_for_clients_is_told_from_the_admin_address(fleet):
    proxy = fleet.proxy(fleet.servers(1))
    assert "not the one for clients" in fail("status", "--admin", proxy.address)


def test_a_reload_that_is_cut_off_fails_and_does_not_blame_the_address(fleet):
    def script(sock):
        with sock.makefile("rb") as lines:
            if list(iter(lines.readline, b"\r\n"))[0].startswith(b"GET /status"):
                sock.sendall(b'HTTP/1.0 200 OK\r\n\r\n{"pools": []}')

    dying = fleet.own(ScriptedServer(script))
    assert fail("reload", "--admin", dying).endswith("closed the connection; see the proxy's log\n")


@pytest.mark.parametrize("answer, message", [
    (b"HTTP/1.0 200 OK\r\n\r\n<html>", "is not ringway's admin address"),
    (b'HTTP/1.0 200 OK\r\n\r\n{"pools": 3}', "is not ringway's admin address"),
    (b"HTTP/1.0 200 OK\r\nContent-Length: 99\r\n\r\n{", "it closed the connection"),
    (b"", "it closed the connection"),
    (b'HTTP/1.0 500 Oh\r\n\r\n{"error": "\\u001b[2J"}', r"answers: \x1b[2J"),
])
def test_another_web_server_is_not_taken_for_the_proxy_or_sent_the_token(fleet, answer, message):
    heard = []

    def script(sock):
        with sock.makefile("rb") as lines:
            heard.extend(iter(lines.readline, b"\r\n"))
        sock.sendall(answer)

    token = fleet.directory / "token"
    token.write_text("s3cret\n")
    stranger = fleet.own(ScriptedServer(script))
    assert message in fail("reload", "--admin", stranger, "--token-file", token)
    assert stranger.address in fail("status", "--ready", "--admin", stranger)
    assert heard and b"s3cret" not in b"".join(heard)
