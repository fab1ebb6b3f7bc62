"""`ringway top`."""

import json
import re
import signal
import unicodedata
from pathlib import Path

import pytest

from harness.awkward import AWKWARD, ESCAPED, is_plain, name_awkwardly
from harness.net import wait_until
from harness.observe import PATIENT
from harness.processes import BUILD, Proxy, ringway
from harness.scripted import ScriptedServer
from harness.terminal import Terminal
from harness.versions import needs

ENTER, LEAVE = "\x1b[?1049h", "\x1b[?25h\x1b[?1049l"


def top(fleet, *arguments, **size):
    return fleet.own(Terminal([BUILD / "ringway", "top", "--interval", "100ms", *arguments],
                              **size))


def width(line):
    return sum(2 if unicodedata.east_asian_width(each) == "W" else 1 for each in line)


def scripted_proxy(fleet, servers_at):
    """Plays a proxy whose clock advances two seconds with each answer, so that the rates are known
    exactly. `servers_at(n)` gives the servers in answer number n."""
    answers = []

    def script(sock):
        with sock.makefile("rb") as lines:
            request = list(iter(lines.readline, b"\r\n"))[0]
        document = {"keys": [{"key": f"key:{n}", "server": "s", "per_second": 90 - n}
                             for n in range(20)]}
        if b"/status" in request:
            answers.append(request)
            document = {"pid": 1, "uptime_seconds": 2 * len(answers),
                        "pools": [{"name": "default", "servers": servers_at(len(answers))}]}
        sock.sendall(b"HTTP/1.0 200 OK\r\n\r\n" + json.dumps(document).encode())
    return fleet.own(ScriptedServer(script))


def test_rates_are_what_the_counters_grew_by_and_trouble_comes_first(fleet):
    proxy = scripted_proxy(fleet, lambda n: [
        {"address": "quiet", "state": "up", "share": 0.2, "requests": 500},
        {"address": "busy", "state": "up", "share": 0.5, "requests": 200 * n, "hits": 90 * n,
         "misses": 30 * n, "latency_seconds": 0.1 * n},
        {"address": "gone", "state": "down", "share": 0.3, "requests": 5 * n, "errors": 5 * n,
         "cause": "timed out"}])
    result = ringway("top", "--admin", proxy, "--count", 2, "--interval", "100ms")
    assert result.returncode == 0 and is_plain(result.stdout)
    assert result.stdout.count("req/s   hits") == 2
    assert [" ".join(line.split()) for line in result.stdout.splitlines()[2:7]] == [
        "state share req/s hits err/s latency server",
        "all 102 75.0% 2.5 0.49ms 2 of 3 up",
        "down 30.0% 2.5 - 2.5 0.00ms gone (timed out)",
        "up 50.0% 100 75.0% 0 0.50ms busy",
        "up 20.0% 0 - 0 - quiet"]


def test_a_large_fleet_fits_the_terminal_as_it_is_resized(fleet):
    proxy = scripted_proxy(fleet, lambda n: [
        {"address": f"cache-{i}" + "\u754c" * 60, "state": "up", "requests": i * n}
        for i in range(100)])
    terminal = top(fleet, "--admin", proxy, rows=24, columns=80)
    lines = terminal.wait_for("cache-99")
    assert len(lines) == 24 and "latency" in lines[2] and "key:5 " in lines[-1]
    terminal.wait_for("^and 89 more$")
    assert max(map(width, lines)) in (79, 80)
    terminal.resize(12, 50)
    lines = terminal.wait_for("^and 97 more$")
    assert len(lines) == 12 and "cache-99" in lines[4] and "key:1 " in lines[-1]
    assert max(map(width, lines)) in (49, 50)


@needs("handoff")
def test_live_traffic_shows_and_names_and_hot_keys_stay_text(fleet):
    server = fleet.memcached()
    proxy = fleet.own(Proxy(fleet.directory, [], pool=PATIENT, admin=True))
    name_awkwardly(proxy, server)
    proxy.start()
    terminal = top(fleet, "-c", proxy.path)
    terminal.wait_for(re.escape(f"{server} name={ESCAPED}") + "$")
    keys = {AWKWARD: ESCAPED, b"valid\x1b[2J\xc2\x9b": r"valid\x1b[2J\xc2\x9b"}

    def shown():
        client.send(b"get " + b" ".join(list(keys) * 100) + b"\r\n")
        assert len(client.values()) == 200
        screen = "\n".join(terminal.screen())
        return (all(f"  {key}  on {server}\n" in screen for key in keys.values())
                and re.search(r"^up +100.0% +[1-9][\d.]* +100.0% ", screen, re.MULTILINE))

    with proxy.connect() as client:
        client.fill(keys)
        wait_until(shown, "the traffic on the screen")
    terminal.type(b"q")
    assert terminal.wait_for_exit() == 0
    terminal.output.decode()
    assert is_plain(terminal.unexplained()) and "value of" not in terminal.text()


@pytest.mark.parametrize("how", [b"q", b"\x03", signal.SIGTERM], ids=["q", "ctrl-c", "sigterm"])
def test_the_terminal_is_put_back_on_leaving_though_the_proxy_hangs(fleet, how):
    proxy = fleet.proxy(fleet.servers(1), admin=True)
    terminal = top(fleet, "-c", proxy.path)
    terminal.wait_for("1 of 1 up")
    assert terminal.modes() != terminal.first_modes
    proxy.pause()
    if isinstance(how, bytes):
        terminal.type(how)
    else:
        terminal.popen.send_signal(how)
    assert terminal.wait_for_exit() == 0
    assert terminal.text().endswith(LEAVE) and terminal.modes() == terminal.first_modes


def test_ctrl_z_gives_the_terminal_back_until_it_goes_on(fleet):
    terminal = top(fleet, "--admin", scripted_proxy(fleet, lambda n: []))
    terminal.wait_for("0 of 0 up")
    terminal.type(b"\x1a")
    status = Path(f"/proc/{terminal.popen.pid}/status")
    wait_until(lambda: terminal.text().endswith(LEAVE) and "State:\tT" in status.read_text(),
               "it to stop")
    assert terminal.modes() == terminal.first_modes
    terminal.popen.send_signal(signal.SIGCONT)
    wait_until(lambda: terminal.text().count(ENTER) == 2, "it to go on")


def test_it_outlives_a_restart_and_says_why_it_has_no_hot_keys(fleet):
    (fleet.directory / "token").write_text("s3cret\n")
    proxy = fleet.proxy(fleet.servers(1), proxy="threads = 1\nadmin_token_file = token", admin=True)
    terminal = top(fleet, "--admin", proxy.admin_address)
    terminal.wait_for("hot keys are not shown: the proxy needs a token")
    top(fleet, "-c", proxy.path).wait_for("no hot keys")
    proxy.kill()
    terminal.wait_for("cannot connect to")
    result = ringway("top", "-c", proxy.path)
    assert result.returncode == 1 and "cannot connect to" in result.stderr
    proxy.start()
    terminal.wait_for("1 of 1 up")
