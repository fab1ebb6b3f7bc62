"""`ringway check --connect`."""

from harness.dns import Dns
from harness.net import free_port
from harness.observe import PATIENT
from harness.processes import Proxy, ringway
from harness.scripted import FullBacklog, ScriptedServer, answering
from harness.versions import needs


def check(fleet, servers, **settings):
    """Returns the result, and its lines in the order of `servers`."""
    result = ringway("check", "--connect", "-c", Proxy(fleet.directory, servers, **settings).path)
    lines = result.stdout.splitlines()[1:]
    if servers:
        order = list(map(str, servers))
        lines.sort(key=lambda line: order.index(line.split()[1].removesuffix(":")))
    return result, lines


def version_of(server):
    with server.connect() as connection:
        return connection.stats()["version"]


@needs("handoff")
def test_each_server_is_asked_for_its_version_and_only_with_the_flag(fleet):
    servers = [fleet.memcached(), fleet.memcached(str(fleet.directory / "cache.sock"))]
    result, lines = check(fleet, servers, pool=PATIENT)
    assert (result.returncode, result.stderr) == (0, "")
    assert lines == [f"ok      {server}: version {version_of(server)}" for server in servers]
    assert ringway("check", "--server", f"127.0.0.1:{free_port()}").returncode == 0


@needs("handoff")
def test_each_server_that_fails_is_named_with_its_cause(fleet):
    good, absent = fleet.memcached(), f"127.0.0.1:{free_port()}"
    stranger = fleet.own(ScriptedServer(answering({b"version": b"HTTP/1.0 400 Bad\r\n"})))
    odd = fleet.own(ScriptedServer(answering({b"version": b"VERSION \x1b[2J\xff\r\n"})))
    result, lines = check(fleet, [good, absent, stranger, odd], pool=PATIENT)
    assert (result.returncode, result.stderr) == (1, "ringway: 2 of 4 servers failed\n")
    assert lines[0].startswith(f"ok      {good}: ")
    assert lines[1].startswith(f"FAILED  {absent}: ") and "Connection refused" in lines[1]
    assert lines[2].startswith(f"FAILED  {stranger}: ")
    assert lines[3] == rf"ok      {odd}: version \x1b[2J\xff"


def test_a_server_that_hangs_is_given_the_pools_timeout(fleet):
    paused, full = fleet.memcached(), fleet.own(FullBacklog())
    paused.pause()
    result, lines = check(fleet, [paused, full], pool="timeout = 100ms")
    assert result.returncode == 1 and len(lines) == 2
    assert all(line.startswith("FAILED") and "timed out" in line for line in lines)


@needs("handoff")
def test_names_are_resolved_and_servers_discovered_as_the_proxy_would(fleet):
    server = fleet.memcached()
    dns = fleet.own(Dns(fleet.directory, {"cache.test": ["127.0.0.1"]})).start()
    known, unknown = f"cache.test:{server.port}", f"typo.test:{server.port}"
    result, lines = check(fleet, [known, unknown], proxy=dns.setting, pool=PATIENT)
    assert result.returncode == 1 and lines[0].startswith(f"ok      {known}: version")
    assert lines[1].startswith(f"FAILED  {unknown}: cannot resolve it")
    result, lines = check(fleet, [], proxy=dns.setting, pool=f"discover = {known}\n{PATIENT}")
    assert (result.returncode, lines) == (0, [f"ok      {server}: version {version_of(server)}"])
    result, lines = check(fleet, [], proxy=dns.setting, pool=f"discover = {unknown}")
    assert result.returncode == 1 and lines[0].startswith("FAILED") and unknown in lines[0]
