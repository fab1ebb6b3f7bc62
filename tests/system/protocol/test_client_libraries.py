"""Debian's client libraries, with their default settings, in front of three servers.

Each library has a driver in drivers/. A driver reads one operation from each line, and answers with
one line: `yes`, `no` (also for a miss), `error ...` for an exception, or the result. Single values
are in hex. `set_many` stores each key as its own value, and `cas` uses the token of the last
`gets`.
"""

import random
import select
import subprocess
from pathlib import Path

import pytest

from harness.net import numbered_keys, wait_until
from harness.observe import PATIENT
from harness.versions import has, needs, require

CLIENTS = Path(__file__).parent / "drivers"
PYTHON = ["/usr/bin/python3", CLIENTS / "driver.py"]
PHP = ["/usr/bin/php", CLIENTS / "driver.php"]
JAVA = ["/usr/bin/java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC",
        "-cp", "/usr/share/java/spymemcached.jar", CLIENTS / "Driver.java"]
# For each library: the words of its command before the port, and any words after the port.
LIBRARIES = {
    "pylibmc-text": (PYTHON, "pylibmc-text"),
    "pylibmc-binary": (PYTHON, "pylibmc-binary"),
    "pymemcache": (PYTHON, "pymemcache"),
    "python-memcache": (PYTHON, "python-memcache"),
    "php-text": (PHP, "text"),
    "php-binary": (PHP, "binary"),
    "dalli": (["/usr/bin/ruby", CLIENTS / "driver.rb"],),
    "spymemcached-text": (JAVA, "text"),
    "spymemcached-binary": (JAVA, "binary"),
    "perl": (["/usr/bin/perl", CLIENTS / "driver.pl"],),
}
KEYS = numbered_keys(300, prefix="key")


class Driver:
    def __init__(self, command):
        # The caller's environment must not make an interpreter load other libraries than Debian's.
        self.popen = subprocess.Popen([str(word) for word in command], stdin=subprocess.PIPE,
                                      stdout=subprocess.PIPE, text=True, env={"PATH": "/usr/bin"})

    def line(self):
        assert select.select([self.popen.stdout], [], [], 120)[0], "the driver hangs"
        line = self.popen.stdout.readline()
        assert line.endswith("\n"), "the driver ended"
        return line[:-1]

    def __call__(self, *words):
        print(*words, file=self.popen.stdin, flush=True)
        return self.line()

    def get_many(self, keys):
        return dict(pair.split("=") for pair in self("get_many", *keys).split())

    def end(self):
        self.popen.stdin.close()
        return self.popen.wait(120)

    def finish(self):
        with self.popen:
            self.popen.kill()


@pytest.fixture
def servers(fleet):
    return fleet.servers(3)


@pytest.fixture
def proxy(fleet, servers):
    return fleet.proxy(servers, pool=PATIENT)


@pytest.fixture(params=LIBRARIES)
def library(request):
    if request.param == "dalli" or request.param.endswith("-binary"):
        require("binary")
    return request.param


@pytest.fixture
def client(fleet, proxy, library):
    command, *mode = LIBRARIES[library]
    return fleet.own(Driver([*command, proxy.port, *mode]))


def check_single_keys(client):
    assert client("get", "one") == "no"
    assert client("add", "one", "0d0a00ff") == "yes"
    assert client("add", "one", "02") == "no"
    assert client("get", "one") == "0d0a00ff"
    assert client("delete", "one") == "yes"
    assert client("get", "one") == "no"
    large = random.Random(1).randbytes(900_000).hex()
    assert client("set", "large", large) == "yes"
    assert client("get", "large") == large


def check_cas(client):
    assert client("set", "guarded", "01") == "yes"
    assert client("gets", "guarded") == "01"
    assert client("cas", "guarded", "02") == "yes"
    assert client("cas", "guarded", "03") == "no"
    assert client("get", "guarded") == "02"


def check_counters_and_touch(client, plain):
    assert plain.store("counter", "10") == b"STORED"
    assert client("incr", "counter", 32) == "42"
    assert client("decr", "counter", 2) == "40"
    assert client("touch", "counter", 5000) == "yes"
    if has("meta"):  # no classic command shows an item's time to live
        assert 4000 < int(plain.ask("mg counter t").removeprefix(b"HD t")) <= 5000
    assert client("touch", "absent", 5000) == "no"


def test_a_library_does_all_its_operations(servers, proxy, client, library):
    check_single_keys(client)
    check_cas(client)
    with proxy.connect() as plain:
        check_counters_and_touch(client, plain)
    assert client("set_many", *KEYS) == "yes"
    assert client.get_many(["absent", *KEYS]) == {key: key for key in KEYS}
    assert all(server.stat("curr_items") > 30 for server in servers)
    assert client("version") == "1.6.18"
    if library != "perl":  # which has no stats
        assert client("stat", "curr_items") == str(len(KEYS) + 3)


def test_a_library_keeps_the_other_servers_while_one_is_down(servers, proxy, client):
    owners = proxy.locate(KEYS)
    lost = next(key for key in KEYS if owners[key] == str(servers[0]))
    kept = {key: key for key in KEYS if owners[key] != str(servers[0])}
    assert client("set_many", *KEYS) == "yes"
    assert len(client.get_many(KEYS)) == len(KEYS)

    servers[0].kill()
    assert client("get", lost) == "no"
    assert client.get_many(KEYS) == kept
    assert client("add", lost, "01").split()[0] in ("no", "error")
    wait_until(lambda: client.get_many(KEYS) == kept, "the client to read the other servers")

    servers[0].start()
    wait_until(lambda: (client("set", lost, "02"), client("get", lost)) == ("yes", "02"),
               "the server to be used again")


def visit(fleet, proxy, session):
    return fleet.own(Driver(["/usr/bin/php", "-d", "display_errors=stderr",
                             CLIENTS / "session.php", proxy.port, session]))


@needs("binary")
def test_a_php_session_is_locked_while_a_request_has_it(fleet, proxy):
    first = visit(fleet, proxy, "abc")
    assert first.line() == "1"
    assert visit(fleet, proxy, "abc").end() == 1
    assert first.end() == 0
    second = visit(fleet, proxy, "abc")
    assert second.line() == "2"
    assert second.end() == 0
    with proxy.connect() as plain:
        assert plain.get("memc.sess.key.abc") == b"visits|i:2;"
        assert plain.get("memc.sess.key.lock.abc") is None


@needs("binary")
def test_a_php_session_fails_to_start_only_while_its_server_is_down(fleet, servers, proxy):
    owner = proxy.locate(["memc.sess.key.lock.abc"])["memc.sess.key.lock.abc"]
    server = next(server for server in servers if str(server) == owner)
    server.kill()
    assert visit(fleet, proxy, "abc").end() == 1
    server.start()
    wait_until(lambda: visit(fleet, proxy, "abc").end() == 0, "a session to start")
    assert visit(fleet, proxy, "abc").line() == "2"
