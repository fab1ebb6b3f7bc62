"""`ringway import`. The tests of placement compare with a running twemproxy."""

import json
import os
import socket
import stat

import pytest
from harness.net import Connection, accepts, free_port, numbered_keys
from harness.observe import needs_ipv6
from harness.placers import Nutcracker
from harness.processes import Proxy, ringway

KEYS = numbered_keys(200) + numbered_keys(100, "café:") + [f"a{{user{n}}}b" for n in range(100)]

SMALL = """\
cache:
  listen: 127.0.0.1:22121
  timeout: 400
  servers:
    - 10.0.0.1:11211:1
    - 10.0.0.2:11212:3 two
"""


def run_import(fleet, text, encoding="utf-8"):
    path = fleet.directory / "pools.yml"
    path.write_bytes(text.encode(encoding))
    result = ringway("import", path)
    result.stderr = result.stderr.replace(f"{fleet.directory}/", "")
    return result


def pool(name, listen, servers, **settings):
    """Returns a pool in YAML's block style, the only style that twemproxy reads."""
    settings = {"listen": listen, "timeout": 30000} | settings
    return (f"{json.dumps(name)}:\n"
            + "".join(f"  {key}: {json.dumps(value)}\n" for key, value in settings.items())
            + "  servers:\n" + "".join(f"    - {json.dumps(server)}\n" for server in servers))


def local():
    return f"127.0.0.1:{free_port()}"


def assert_no_key_moves(fleet, text, listeners):
    """Stores through twemproxy, then puts ringway in its place and reads."""
    twemproxy = fleet.own(Nutcracker(fleet.directory, text, listeners[0])).start()
    stored = {}
    for number, listener in enumerate(listeners):
        twemproxy.wait_until(lambda: accepts(listener), "every pool to listen")
        with Connection(listener) as connection:
            stored[listener] = connection.fill(f"{key}/{number}" for key in KEYS)
    twemproxy.kill()

    result = run_import(fleet, text)
    assert result.returncode == 0, result.stderr
    proxy = fleet.own(Proxy(fleet.directory, []))
    proxy.write(result.stdout)
    proxy.start()
    for listener, values in stored.items():
        with Connection(listener) as connection:
            assert connection.get_many(list(values)) == values, listener


def test_keys_stored_through_twemproxy_are_found_in_every_pool(fleet):
    a, b, c = fleet.servers(3)
    d = fleet.memcached(f"{fleet.directory}/d.sock")
    listeners = [local(), local(), f"{fleet.directory}/in.sock"]
    assert_no_key_moves(
        fleet,
        pool("default", listeners[0], [f"{a}:1", f"{b}:2", f"{d}:3", f"127.0.0.1:0{c.port}:1"])
        + pool("named one", listeners[1],
               [f"{a}:1 a;b#c", f'{b}:5 "q"', f"{c}:2 weight=9", f"{d}:1 é'", f"{a}:1 again"],
               hash="md5", hash_tag="{}", distribution="ketama", server_connections=2)
        + pool("local", f"{listeners[2]} 0604", [f"{c}:1", f"{d}:1 sock"], hash_tag="::"),
        listeners)
    assert stat.S_IMODE(os.stat(listeners[2]).st_mode) == 0o604


def test_every_hash_that_is_imported_places_keys_as_twemproxy_does(fleet):
    servers = [f"{server}:1" for server in fleet.servers(3)]
    hashes = {name: local() for name in (
        "one_at_a_time", "md5", "crc32", "crc32a", "fnv1_64", "fnv1a_64", "fnv1_32", "fnv1a_32",
        "murmur", "jenkins")}
    text = "".join(pool(name, listen, servers, hash=name) for name, listen in hashes.items())
    assert_no_key_moves(fleet, text, list(hashes.values()))


def test_servers_on_the_usual_port_keep_their_keys(fleet):
    unique = free_port()
    hosts = [f"127.{unique // 256}.{unique % 256}.{number}" for number in (1, 2, 3)]
    for host in hosts:
        socket.create_server((host, 11211)).close()  # fails if the port is somebody else's
    listen = local()
    servers = [f"{fleet.memcached(f'{host}:11211')}:1" for host in hosts]
    assert_no_key_moves(fleet, pool("cache", listen, servers), [listen])


@needs_ipv6
def test_ipv6_addresses_without_brackets_keep_their_keys(fleet):
    servers = [f"::1:{fleet.memcached(f'[::1]:{free_port()}').port}:1" for _ in range(3)]
    port = free_port()
    assert_no_key_moves(fleet, pool("cache", f"::1:{port}", servers), [f"[::1]:{port}"])


@pytest.mark.parametrize("text, encoding", [
    (SMALL, "utf-8"), (SMALL, "utf-8-sig"), (SMALL.replace("\n", "\r\n"), "utf-16"),
    (f"---\n{SMALL}  redis: false\n  auto_eject_hosts: false # as ringway\n...\n", "utf-8"),
])
def test_a_plain_file_is_imported_without_a_warning(fleet, text, encoding):
    result = run_import(fleet, text, encoding)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines()[2:] == [
        "[pool cache]", "dialect = twemproxy", "listen = 127.0.0.1:22121", "timeout = 400ms",
        "deadline = 400ms", "server = 10.0.0.1:11211", "server = 10.0.0.2:11212 weight=3 name=two",
        "hash = fnv1a_64"]


@pytest.mark.parametrize("setting", [
    "auto_eject_hosts: true", "server_failure_limit: 3", "server_retry_timeout: 3000",
    "preconnect: true", "backlog: 1024", "client_connections: 10", "tcpkeepalive: false",
    "reuseport: true", "redis_db: 1", "redis_auth: secret", "server_connections: 100",
])
def test_a_setting_without_a_counterpart_is_a_comment_and_a_warning(fleet, setting):
    result = run_import(fleet, f"{SMALL}  {setting}\n")
    place, _, message = result.stderr.partition(" warning: ")
    assert (result.returncode, place) == (0, "pools.yml:7:")
    assert message.startswith(setting.split(":")[0])
    assert f"\n; {message}" in result.stdout
    assert "secret" not in result.stdout + result.stderr


def test_ejecting_hosts_points_to_failover_without_setting_it(fleet):
    result = run_import(fleet, f"{SMALL}  auto_eject_hosts: true\n")
    assert "failover = next" in result.stderr
    [line] = [line for line in result.stdout.splitlines() if "failover" in line]
    assert line.startswith("; ")


@pytest.mark.parametrize("timeout", ["", "  timeout: 0\n"])
def test_waiting_for_ever_is_warned_of(fleet, timeout):
    result = run_import(fleet, SMALL.replace("  timeout: 400\n", timeout))
    assert result.returncode == 0 and "ringway waits 1s" in result.stderr
    assert "\ntimeout" not in result.stdout


def test_sockets_with_different_modes_get_what_all_allow(fleet):
    result = run_import(fleet, "".join(
        pool(name, f"/run/{name}{mode}", ["a:1:1"])
        for name, mode in (("a", " 0666"), ("b", " 0640"), ("c", ""))))
    assert "\nsocket_mode = 0640\n" in result.stdout
    assert "differ in mode" in result.stderr
    assert "pools.yml:12: warning: the socket has no mode" in result.stderr


def test_pool_names_stay_text_and_stay_apart(fleet):
    names = ["default", "Cache", "cache", "x]\n[proxy]\nthreads = 1", "", "n" * 80, "n" * 81]
    result = run_import(fleet, "".join(
        pool(name, f"127.0.0.1:{1000 + number}", ["a:1:1"]) for number, name in enumerate(names)))
    assert result.returncode == 0 and result.stderr.count("which moves no key") == 6
    assert "\n[proxy]" not in result.stdout and "\nthreads" not in result.stdout
    (path := fleet.directory / "out.ini").write_text(result.stdout)
    assert "7 servers in 7 pools" in ringway("check", "-c", path).stdout


def test_odd_names_and_paths_are_read_back_unchanged(fleet):
    servers = [("/run/a b=c;d", "x=y"), ("/run/#'", '"'), ("/run/e=f", None), ("a:1", "\xa0n“")]
    result = run_import(fleet, pool("cache", "127.0.0.1:1", [
        f"{address}:1" + (f" {name}" if name else "") for address, name in servers]))
    (path := fleet.directory / "out.ini").write_text(result.stdout, encoding="utf-8")
    read = json.loads(ringway("ring", "-c", path, "--json").stdout)["pools"][0]["servers"]
    assert [(server["address"], server["name"]) for server in read] == servers


@pytest.mark.parametrize("line, message", [
    ("  redis: true", "only to memcached"),
    ("  redis: yes", "expected true or false"),
    ("  distribution: modula", "would move them"),
    ("  distribution: random", "would move them"),
    ("  distribution: ring", "expected ketama"),
    ("  hash: hsieh", "would move the keys"),
    ("  hash: crc16", "would move the keys"),
    ("  hash: default", "lacks this hash"),
    ("  hash_tag: {}", "need quotes"),
    ('  hash_tag: "{"', "two characters"),
    ('  hash_tag: "\\n}"', "control character"),
    ("  hash_tga: x", 'did you mean "hash_tag"?'),
    ("  timeout: 5", "already set on line 3"),
    ("  server_connections: many", "whole number"),
    ("  server_connections: 0", "from 1 to 64"),
    ("    - 10.0.0.3:11211", "expected host:port:weight"),
    ("    - 10.0.0.3:11211:0", "weight must be"),
    ("    - 10.0.0.3:11211:9999999", "weight must be"),
    ("    - 10.0.0.3:70000:1", "the port must be"),
    ("    - 10.0.0.3:11211:1 two", "already places the server on line 6"),
    ('    - "10.0.0.3:11211:1 a\\n[proxy]"', "control character"),
    ('    - "10.0.0.3:11211:1 a\\0b"', "control character"),
    ("    - 10.0.0.3:11211:1 a'b\"", "both kinds of quote"),
    ("    - [a]", "expected a server"),
    ("other: 1", "expected the settings"),
    ("other: {timeout: 1, servers: ['a:1:1']}", 'no "listen"'),
    ("other: {timeout: 1, listen: 'a:1'}", 'no "servers"'),
    ("other: {timeout: 1, listen: 'a:1', servers: []}", "expected a list"),
    ("other: {timeout: 1, listen: '/a 888', servers: ['a:1:1']}", "in octal"),
    ("other: {timeout: 1, listen: '127.0.0.1:22121', servers: ['a:1:1']}", "already listens"),
    ("\thash: md5", "not YAML"),
    ("--- {a: b}", "second YAML document"),
])
def test_what_cannot_be_imported_is_an_error_with_its_line(fleet, line, message):
    result = run_import(fleet, f"{SMALL}{line}\n")
    assert (result.returncode, result.stdout) == (1, "")
    [error] = result.stderr.splitlines()
    assert error.startswith("pools.yml:7: ") and message in error


def test_one_run_reports_the_errors_of_every_pool(fleet):
    result = run_import(fleet, pool("a", "h:1", ["s:1:1"], redis=True, hash="hsieh")
                        + pool("b", "h:2", ["s:1:1"], distribution="modula")
                        + pool("c", "h:3", ["s:1:1", "s:1:2"]))
    assert (result.returncode, result.stdout) == (1, "")
    assert [line.split(":")[1] for line in result.stderr.splitlines()] == ["4", "5", "11", "19"]


def test_a_file_that_is_empty_missing_or_not_named_is_refused(fleet):
    assert "no pool" in run_import(fleet, "# nothing\n").stderr
    assert ringway("import", fleet.directory / "missing.yml").returncode == 1
    assert ringway("import").returncode == 2


def test_a_name_in_a_code_page_is_refused_because_its_bytes_place_keys(fleet):
    result = run_import(fleet, SMALL.replace("two", "cafés"), "cp1252")
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("pools.yml:6: ") and "as plain UTF-8" in result.stderr
