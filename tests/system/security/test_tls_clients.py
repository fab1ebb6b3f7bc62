"""TLS between clients and the proxy."""

import fcntl
import os
import random
import signal
import ssl
import termios

import pymemcache
import pytest

from harness.certificates import Authority
from harness.net import Connection, numbered_keys, wait_until
from harness.observe import PATIENT
from harness.packets import BinaryConnection, storing
from harness.pressure import reached
from harness.processes import Proxy, ringway
from harness.versions import needs


@pytest.fixture
def authority(fleet):
    return Authority(fleet.directory)


def start(fleet, settings):
    return fleet.proxy(fleet.servers(2), proxy=f"threads = 2\n{settings}", pool=PATIENT, admin=True)


@needs("meta")
@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_every_syntax_and_size_goes_through(fleet, authority, version):
    proxy = start(fleet, authority.issue().settings)
    context = authority.client_context()
    context.maximum_version = version
    values = {f"size:{size}": random.Random(size).randbytes(size)
              for size in (0, 1, 4096, 16360, 16384, 16385, 262100, 1_000_000)}
    with Connection(proxy.address, context) as client:
        for key, value in values.items():
            assert client.store(key, value) == b"STORED"
        values |= client.fill(numbered_keys(3000))
        assert client.get_many(values) == values
        assert client.ask("mg size:1 s") == b"HD s1"
    with BinaryConnection(proxy.address, context) as client:
        assert client.call("set", "binary", "value", storing()).status == 0
    library = pymemcache.Client(("127.0.0.1", proxy.port), tls_context=context)
    assert library.get("binary") == b"value"
    library.close()


def test_a_client_that_reads_late_gets_every_byte(fleet, authority):
    proxy = start(fleet, authority.issue().settings)
    value = random.Random(1).randbytes(300_000)
    with Connection(proxy.address, authority.client_context()) as client:
        assert client.store("big", value) == client.store("small", "x") == b"STORED"
        client.send("get small big\r\nget small\r\n" * 100 + "mn\r\n" * 8000 + "quit\r\n")
        small, big = b"VALUE small 0 1\r\nx\r\n", b"VALUE big 0 300000\r\n%s\r\n" % value
        assert client.rest() == (small + big + b"END\r\n" + small + b"END\r\n") * 100 + (
            b"MN\r\n" * 8000)


def test_the_end_of_a_record_is_read_when_it_did_not_fit_at_first(fleet, authority):
    proxy = start(fleet, authority.issue().settings)
    with Connection(proxy.address, authority.client_context()) as client:
        for size in range(262_080, 262_130, 7):
            client.send(b"set key 0 0 %d\r\nx" % size)
            client.send(b"x" * (size - 1) + b"\r\n" + b"mn\r\n" * 10)
            assert [client.line() for _ in range(11)] == [b"STORED"] + [b"MN"] * 10


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_tls_1_1_is_refused(fleet, authority):
    proxy = start(fleet, authority.issue().settings)
    context = authority.client_context()
    context.set_ciphers("ALL:@SECLEVEL=0")
    context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1_1
    with pytest.raises(ssl.SSLError, match="PROTOCOL_VERSION"):
        Connection(proxy.address, context)
    proxy.wait_for_log("closing client 127.0.0.1: TLS: unsupported protocol")


def test_a_plain_client_is_told_and_nothing_is_forwarded(fleet, authority):
    proxy = start(fleet, authority.issue().settings)
    with proxy.connect() as client:
        assert client.store("key", "value") == b"SERVER_ERROR this port needs TLS"
    proxy.wait_for_log("closing client 127.0.0.1: it does not speak TLS")
    assert sum(server.stat("cmd_set") for server in proxy.parts["servers"]) == 0
    assert reached(proxy, "handshake") == 1


def test_a_unix_socket_stays_plain(fleet, authority):
    path = str(fleet.directory / "socket")
    start(fleet, f"{authority.issue().settings}\nlisten = {path}")
    with Connection(path) as client:
        assert client.store("key", "value") == b"STORED"


def test_a_handshake_has_a_deadline_and_a_client_past_it_has_none(fleet, authority):
    proxy = start(fleet, authority.issue().settings)
    with Connection(proxy.address, authority.client_context()) as done:
        with proxy.connect() as silent, proxy.connect() as slow:
            slow.send(b"\x16\x03\x01\x02\x00\x01")
            assert silent.rest() == slow.rest() == b""
        assert done.get("key") is None
    assert "its TLS handshake took too long" in proxy.log()
    assert reached(proxy, "handshake") == 2


def test_half_a_record_counts_as_an_unfinished_command(fleet, authority):
    proxy = start(fleet, f"{authority.issue().settings}\nstall_timeout = 200ms")
    for start_of_record in (b"\x17\x03", b"\x17\x03\x03\x01\x00", b"\x17\x03\x03\x01\x00half"):
        with Connection(proxy.address, authority.client_context()) as client:
            assert client.get("key") is None
            os.write(client.socket.fileno(), start_of_record)
            assert client.rest() == b""
    assert reached(proxy, "stall") == 3


def test_with_a_client_authority_only_its_certificates_get_in(fleet, authority):
    clients = Authority(fleet.directory)
    proxy = start(fleet, f"{authority.issue().settings}\ntls_client_ca = {clients.cert}")
    for identity, cause in [(None, "peer did not return a certificate"),
                            (clients.issue(days_left=-1), "certificate has expired"),
                            (Authority(fleet.directory).issue(), "unable to get local issuer")]:
        with pytest.raises((ssl.SSLError, ConnectionError, AssertionError)):
            with Connection(proxy.address, authority.client_context(identity)) as client:
                client.store("key", "value")
        proxy.wait_for_log(cause)
    with Connection(proxy.address, authority.client_context(clients.issue())) as client:
        assert client.get("key") is None


def test_a_reload_takes_a_renewed_certificate_and_refuses_a_broken_one(fleet, authority):
    def serial_shown():
        with Connection(proxy.address, authority.client_context()) as client:
            return int(client.socket.getpeercert()["serialNumber"], 16)
    old, renewed = authority.issue(), authority.issue()
    proxy = start(fleet, old.settings)
    with Connection(proxy.address, authority.client_context()) as client:
        assert client.store("key", "value") == b"STORED"
        renewed.cert.replace(old.cert)
        assert "the key is not that of the certificate" in proxy.hang_up()
        assert serial_shown() == old.serial
        renewed.key.replace(old.key)
        proxy.reload()
        assert serial_shown() == renewed.serial
        assert client.get("key") == b"value"


def test_a_drain_answers_what_was_sent_and_does_not_wait_for_more(fleet, authority):
    proxy = start(fleet, f"{authority.issue().settings}\ndrain = 1h")
    with Connection(proxy.address, authority.client_context()) as client:
        assert client.get("key") is None
        for server in proxy.parts["servers"]:
            server.pause()
        for _ in range(20):
            client.send("get key\r\n" * 100)
        wait_until(lambda: fcntl.ioctl(client.socket, termios.TIOCOUTQ, bytes(4)) == bytes(4),
                   "all of it to have reached the proxy")
        proxy.signal(signal.SIGTERM)
        proxy.wait_for_log("draining")
        for server in proxy.parts["servers"]:
            server.resume()
        assert client.rest() == b"END\r\n" * 2000
    assert proxy.wait_for_exit() == 0


@pytest.mark.parametrize("settings, message", [
    ("tls_key = {good.key}", "tls_key needs tls_cert"),
    ("tls_client_ca = {good.cert}", "tls_client_ca needs tls_cert"),
    ("tls_cert = missing.pem", "missing.pem: cannot use it as a certificate: No such file"),
    ("tls_cert = {good.key}", "as a certificate: it has none in PEM form"),
    ("tls_cert = {good.cert}", "as a private key: it has none in PEM form"),
    ("{locked.settings}", "the key has a passphrase"),
    ("{good.settings}\ntls_client_ca = {good.key}", "as a list of authorities"),
    ("[pool]\ntls_ca = {good.cert}", "need tls = on"),
    ("[pool]\ntls = on\ntls_name = cache:11211", "without a port"),
    ("[pool]\ntls = on\ntls_verify = off\ntls_ca = {good.cert}", "tls_ca would not be used")])
def test_check_names_what_is_wrong_with_the_files(fleet, authority, settings, message):
    settings = settings.format(good=authority.issue(), locked=authority.issue(passphrase=b"word"))
    result = ringway("check", "-c", Proxy(fleet.directory, ["cache"], proxy=settings).path)
    assert result.returncode == 1 and message in result.stderr, result.stderr


def test_an_expired_certificate_of_its_own_is_warned_of(fleet, authority):
    proxy = start(fleet, authority.issue(days_left=-1).settings)
    assert "the certificate has expired; renew it" in proxy.log()
    with pytest.raises(ssl.SSLCertVerificationError, match="expired"):
        Connection(proxy.address, authority.client_context())
    proxy.wait_for_log("alert certificate expired")
