"""Certificates of the proxy's own that have expired, or are not valid yet."""

import pytest

from harness.certificates import Authority
from harness.net import Connection
from harness.processes import Proxy, ringway


def with_chain(identity, link):
    identity.cert.write_bytes(identity.cert.read_bytes() + link.cert.read_bytes())
    return identity


def faulty(authority, kind):
    """Returns an identity with this kind of fault, and the message for it."""
    return {
        "expired": lambda: (authority.issue(days_left=-1), "the certificate has expired"),
        "early": lambda: (authority.issue(days_left=31), "the certificate is not valid yet"),
        "chain": lambda: (with_chain(authority.issue(), Authority(authority.directory, -1)),
                          "a certificate in the chain has expired"),
    }[kind]()


KINDS = pytest.mark.parametrize("kind", ["expired", "early", "chain"])


def assert_refused(proxy, message, /, **changes):
    proxy.write(proxy.text(**changes))
    log = proxy.hang_up()
    assert "reload refused" in log and message in log


@KINDS
def test_a_reload_keeps_the_valid_certificate(fleet, kind):
    authority = Authority(fleet.directory)
    valid, (bad, message) = authority.issue(), faulty(authority, kind)
    proxy = fleet.proxy(fleet.servers(1), proxy=valid.settings)
    assert_refused(proxy, f"{bad.cert}: {message}", proxy=bad.settings)
    with Connection(proxy.address, authority.client_context()) as client:
        assert int(client.socket.getpeercert()["serialNumber"], 16) == valid.serial


@KINDS
def test_a_pools_client_certificate_is_checked_too(fleet, kind):
    authority = Authority(fleet.directory)
    bad, message = faulty(authority, kind)
    proxy = fleet.proxy(fleet.servers(1), pool=f"tls = on\n{authority.issue().settings}")
    assert_refused(proxy, message, pool=f"tls = on\n{bad.settings}")


def test_a_file_of_authorities_needs_one_that_is_valid(fleet):
    valid, expired = Authority(fleet.directory), Authority(fleet.directory, -1)
    proxy = fleet.proxy(fleet.servers(1), pool=f"tls = on\ntls_ca = {valid.cert}")
    assert_refused(proxy, "no authority in it is valid", pool=f"tls = on\ntls_ca = {expired.cert}")
    with_chain(expired, valid)
    assert "warning" not in proxy.reload()


@KINDS
def test_check_the_start_and_a_reload_that_keeps_the_certificate_only_warn(fleet, kind):
    bad, message = faulty(Authority(fleet.directory), kind)
    proxy = fleet.own(Proxy(fleet.directory, fleet.servers(1), proxy=bad.settings))
    checked = ringway("check", "-c", proxy.path)
    assert checked.returncode == 0 and f"warning: {message}" in checked.stderr
    assert message in proxy.start().log()
    assert message in proxy.reload(pool="timeout = 2s")


def test_a_fault_in_the_chain_is_no_excuse_for_an_expired_certificate(fleet):
    authority = Authority(fleet.directory)
    proxy = fleet.proxy(fleet.servers(1), proxy=faulty(authority, "chain")[0].settings)
    bad, message = faulty(authority, "expired")
    assert_refused(proxy, message, proxy=bad.settings)
