"""TLS between the proxy and real servers that run with -Z."""

import random

import pytest

from harness.certificates import Authority
from harness.http import get_json
from harness.load import faults, run_load
from harness.net import Connection, numbered_keys, wait_until
from harness.observe import PATIENT
from harness.processes import Proxy, ringway


@pytest.fixture
def authority(fleet):
    return Authority(fleet.directory)


def trusting(authority):
    return f"tls = on\ntls_ca = {authority.cert}"


def secure_server(fleet, identity, *more):
    return fleet.memcached(extra=[*identity.memcached_flags, *more])


def refusal(proxy):
    """Returns the reason that a client is given for a failed write. The log must give it too."""
    with proxy.connect() as client:
        assert client.get("key") is None
        line = client.store("key", "value").decode()
    prefix = f"SERVER_ERROR {proxy.parts['servers'][0]}: "
    assert line.startswith(prefix)
    proxy.wait_for_log(line.removeprefix(prefix))
    return line.removeprefix(prefix)


def test_small_and_large_values_go_through(fleet, authority):
    servers = [secure_server(fleet, authority.issue()) for _ in range(2)]
    proxy = fleet.proxy(servers, pool=f"{trusting(authority)}\n{PATIENT}")
    large = random.Random(1).randbytes(1_000_000)
    with proxy.connect() as client:
        assert client.store("large", large) == b"STORED"
        assert client.get("large") == large
    for value_bytes in (100, 100_000):
        counts = run_load(fleet, proxy.port, milliseconds=1000, clients=4, depth=8, keys=100,
                          fill=1, keys_per_get=4, set_percent=30, value_bytes=value_bytes)
        assert faults(counts) == {} and counts["misses"] == 0 and counts["hits"] > 0


def test_no_command_is_left_unread_in_a_record_on_the_server(fleet, authority):
    proxy = fleet.proxy([secure_server(fleet, authority.issue())],
                        pool=f"{trusting(authority)}\ntimeout = 10s")
    with proxy.connect() as client:
        for size in range(100, 40_000, 997):
            client.send(b"set key 0 0 %d\r\n%s\r\n" % (size, b"x" * size) * 2 + b"delete key\r\n")
            assert [client.line() for _ in range(3)] == [b"STORED", b"STORED", b"DELETED"]
        values = client.fill(numbered_keys(128, prefix="k" * 240))
        for count in range(60, 129, 3):
            assert len(client.get_many(list(values)[:count])) == count
    assert "timed out" not in proxy.log()


@pytest.mark.parametrize("issued, settings, cause", [
    ({"days_left": -1}, "", "certificate has expired"),
    ({"names": ["other.example"]}, "", "IP address mismatch"),
    ({}, "tls_name = other.example", "hostname mismatch")])
def test_a_bad_certificate_is_refused_with_the_cause(fleet, authority, issued, settings, cause):
    server = secure_server(fleet, authority.issue(**issued))
    proxy = fleet.proxy([server], pool=f"{trusting(authority)}\n{settings}\n{PATIENT}", admin=True)
    assert refusal(proxy) == f"its TLS certificate is refused: {cause}"
    wait_until(lambda: cause in str(get_json(proxy, "/status")["pools"]), "the status to have it")
    result = ringway("check", "-c", proxy.path, "--connect")
    assert result.returncode == 1 and cause in result.stdout


def test_an_unknown_authority_is_refused_unless_verifying_is_off(fleet, authority):
    server = secure_server(fleet, authority.issue(["other.example"]))
    proxy = fleet.proxy([server], pool=f"tls = on\n{PATIENT}")
    assert "unable to get local issuer certificate" in refusal(proxy)
    proxy.reload(pool=f"tls = on\ntls_verify = off\n{PATIENT}")
    with proxy.connect() as client:
        wait_until(lambda: client.store("key", "value") == b"STORED", "the server to be up")


@pytest.mark.parametrize("host, settings", [
    ("localhost", ""), ("127.0.0.1", "tls_name = localhost.")])
def test_the_name_is_the_server_s_own_or_tls_name(fleet, authority, host, settings):
    server = secure_server(fleet, authority.issue(["localhost"]))
    proxy = fleet.proxy([f"{host}:{server.port}"],
                        pool=f"{trusting(authority)}\n{settings}\n{PATIENT}")
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"


def test_a_plain_server_is_named_as_that(fleet, authority):
    """A server without TLS answers the handshake only if its bytes happen to hold a newline."""
    proxy = fleet.proxy(fleet.servers(1), pool=f"{trusting(authority)}\ntimeout = 300ms")
    assert "speak TLS" in refusal(proxy)


def test_a_pool_without_tls_is_told_that_the_server_may_want_it(fleet, authority):
    proxy = fleet.proxy([secure_server(fleet, authority.issue())], pool=PATIENT)
    assert "does it need tls = on?" in refusal(proxy)


def test_a_server_can_demand_the_pool_s_certificate(fleet, authority):
    server = secure_server(fleet, authority.issue(), "-o",
                           f"ssl_verify_mode=2,ssl_ca_cert={authority.cert}")
    proxy = fleet.proxy([server], pool=f"{trusting(authority)}\n{PATIENT}")
    with proxy.connect() as client:
        assert client.store("key", "value").startswith(b"SERVER_ERROR")
        proxy.wait_for_log("alert certificate required")
        proxy.reload(pool=f"{trusting(authority)}\n{authority.issue().settings}\n{PATIENT}")
        wait_until(lambda: client.store("key", "value") == b"STORED", "the server to be up")


def test_a_reload_keeps_connections_and_a_restarted_server_gets_the_new_trust(fleet, authority):
    identity = authority.issue()
    server = secure_server(fleet, identity)
    proxy = fleet.proxy([server], pool=f"{trusting(authority)}\n{PATIENT}")
    successor = Authority(fleet.directory)
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"
        proxy.reload(pool=f"{trusting(successor)}\n{PATIENT}")
        assert client.get("key") == b"value"
        server.kill()
        renewed = successor.issue()
        renewed.cert.replace(identity.cert)
        renewed.key.replace(identity.key)
        server.start()
        wait_until(lambda: client.store("key", "new") == b"STORED", "the server to be up")


def test_the_sweep_and_detect_use_tls_and_the_sign_in_too(fleet, authority):
    users = fleet.directory / "users"
    users.write_text("proxy:password\n")
    old, new = (secure_server(fleet, authority.issue(), "-Y", users) for _ in range(2))
    proxy = fleet.proxy(
        [old], pool=f"{trusting(authority)}\nauth_file = {users}\nsweep = on\n{PATIENT}")
    with proxy.connect() as client:
        values = client.fill(numbered_keys(300))
    proxy.reload(servers=[new])
    with Connection(new.address, authority.client_context()) as direct:
        assert direct.store("sign-in", "proxy password") == b"STORED"
        wait_until(lambda: direct.get_many(values) == values, "the sweep")
    both = Proxy(fleet.directory, [old, new], pool=proxy.parts["pool"])
    assert "keys sampled: 300," in ringway("detect", "-c", both.path).stdout
