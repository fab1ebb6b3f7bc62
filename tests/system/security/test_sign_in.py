"""Authentication: clients sign in to the proxy, and the proxy signs in to servers."""

import subprocess

import pylibmc
import pymemcache
import pytest

from harness.http import fetch
from harness.net import wait_until
from harness.observe import PATIENT
from harness.packets import BinaryConnection, packet, storing
from harness.pressure import reached
from harness.processes import Proxy, ringway
from harness.versions import needs

PASSWORD = "hunter2:open"
NOT_ALLOWED = 0x20


def users_file(fleet, text=f"app:{PASSWORD}\nother:word\n", name="users"):
    (fleet.directory / name).write_text(text)
    return fleet.directory / name


@pytest.fixture
def proxy(fleet):
    started = fleet.proxy(fleet.servers(1), pool=PATIENT, admin=True,
                          proxy=f"auth_file = {users_file(fleet)}\nlog_level = debug")
    yield started
    assert "hunter2" not in started.log()
    for path in ("/status", "/metrics", "/hotkeys"):
        assert "hunter2" not in fetch(started.admin_address, path).text


def sign_in(client, message, mechanism="PLAIN"):
    return client.call("sasl_auth", mechanism, message)


@pytest.mark.parametrize("request_text", [
    "get key", "version", "flush_all", "stats", "set key 0 0", "set key 0 0 x",
    "add key 0 0 10", "set key 0 0 10\r\nother word", "set key x y 10 noreply\r\nother word",
    "set key 0 0 10\r\nother ward", "set key 0 0 9\r\nother wor",
    "set key 0 0 8\r\napp word", "set key 0 0 5\r\nother", "set key 0 0 0\r\n",
    *(pytest.param(text, marks=needs("old parser"))
      for text in ("quit", "mn", "", "set key 0 0 11\r\nother  word"))])
def test_in_text_it_answers_as_memcached_does(fleet, request_text):
    users = users_file(fleet)
    proxy = fleet.proxy(fleet.servers(1), pool=PATIENT, proxy=f"auth_file = {users}")
    with proxy.connect() as ours, fleet.memcached(extra=["-Y", users]).connect() as theirs:
        assert ours.ask(request_text) == theirs.ask(request_text)
        assert ours.ask("get key") == theirs.ask("get key")


def test_nothing_is_forwarded_before_a_sign_in_nor_the_sign_in_itself(proxy):
    [server] = proxy.parts["servers"]
    with proxy.connect() as client:
        for command in ("get key", "ms key 0", "delete key noreply", "flush_all"):
            assert client.ask(command) == b"CLIENT_ERROR unauthenticated"
        assert client.store("key", "flush_all\r\n" * 200) == b"CLIENT_ERROR authentication failure"
        assert client.ask("set key 0 0 3\r\na b..").endswith(b"termination")
        assert client.line() == b"CLIENT_ERROR unauthenticated"
        assert client.store("key", "app:hunter2 open") == b"CLIENT_ERROR authentication failure"
        assert client.store("key", f"app {PASSWORD}") == b"STORED"
        assert [server.stat(f"cmd_{name}") for name in ("get", "set", "flush")] == [0, 0, 0]
        assert client.get("key") is None
    for request in (packet("get", "key"), packet("setq", "key", "x", storing()), packet("flush")):
        with BinaryConnection(proxy.address) as client:
            client.send(request + packet("noop"))
            assert client.response().status == NOT_ALLOWED
            assert client.response() is None
    assert [server.stat(f"cmd_{name}") for name in ("get", "set", "flush")] == [1, 0, 0]


def test_sasl_offers_plain_and_takes_only_the_right_password(proxy):
    with BinaryConnection(proxy.address) as client:
        assert client.call("version").status == 0
        assert client.call("sasl_list").value == b"PLAIN"
        for wrong in ("\0app\0word", "", f"app\0{PASSWORD}", f"\0app\0{PASSWORD}\0", "x" * 5000):
            assert sign_in(client, wrong).status == NOT_ALLOWED
        assert sign_in(client, f"\0app\0{PASSWORD}", "CRAM-MD5").status == NOT_ALLOWED
        accepted = sign_in(client, f"anyone\0app\0{PASSWORD}")
        assert (accepted.status, accepted.value) == (0, b"Authenticated")
        assert client.call("set", "key", "value", storing()).status == 0


def test_five_wrong_guesses_end_the_connection(proxy):
    with proxy.connect() as client:
        client.send("set key 0 0 12\r\napp hunter2x\r\n" * 5 + "set key 0 0 10\r\nother word\r\n")
        assert client.rest() == b"CLIENT_ERROR authentication failure\r\n" * 5
    with proxy.connect() as client:
        client.send("set key 0 0 12\r\napp hunter2x\r\n" * 5)
        assert client.rest() == b"CLIENT_ERROR authentication failure\r\n" * 5
    assert reached(proxy, "sign_in") == 10
    proxy.wait_for_log("client 127.0.0.1 gave a wrong name or password")


def test_a_client_that_does_not_sign_in_is_closed_however_much_it_talks(fleet):
    def is_closed():
        try:
            talking.send("version\r\n")
        except ConnectionError:
            return True
    proxy = fleet.proxy(fleet.servers(1), pool=PATIENT,
                        proxy=f"auth_file = {users_file(fleet)}\nstall_timeout = 1s")
    with proxy.connect() as known:
        assert known.store("key", "other word") == b"STORED"
        with proxy.connect() as silent, proxy.connect() as talking:
            wait_until(is_closed, "the deadline")
            assert silent.rest() == b""
        assert known.get("key") is None
    assert "it has not signed in within stall_timeout" in proxy.log()


def test_python_clients_sign_in(proxy):
    text = pymemcache.Client(proxy.address, default_noreply=False)
    assert text.set("sign-in", f"app {PASSWORD}") and text.set("key", "value")
    text.close()
    binary = pylibmc.Client([proxy.address], binary=True, username="app", password=PASSWORD)
    assert binary.get("key") == b"value"
    with pytest.raises(pylibmc.Error):
        pylibmc.Client([proxy.address], binary=True, username="app", password="no").get("key")


@needs("binary")
@pytest.mark.parametrize("command", [
    ["/usr/bin/ruby", "-rdalli", "-e", "c = Dalli::Client.new(\"127.0.0.1:#{ARGV[0]}\", "
     "username: 'app', password: ARGV[1]); c.set('key', 'value'); print c.get('key')"],
    ["/usr/bin/php", "-r",
     "$c = new Memcached(); $c->setOption(Memcached::OPT_BINARY_PROTOCOL, true);"
     "$c->setSaslAuthData('app', $argv[2]); $c->addServer('127.0.0.1', (int)$argv[1]);"
     "$c->set('key', 'value'); echo $c->get('key');"]], ids=["dalli", "php"])
def test_other_clients_sign_in(proxy, command):
    def output(password):
        return subprocess.run([*command, str(proxy.port), password], capture_output=True, text=True,
                              env={"PATH": "/usr/bin"}, timeout=60).stdout
    assert not output("wrong").endswith("value")
    assert output(PASSWORD).endswith("value")


def test_a_reload_changes_the_users_and_keeps_those_who_have_signed_in(fleet):
    proxy = fleet.proxy(fleet.servers(1), pool=PATIENT)
    with proxy.connect() as early, proxy.connect() as late:
        assert early.get("key") is None
        proxy.reload(proxy=f"auth_file = {users_file(fleet)}")
        assert early.ask("get key") == b"CLIENT_ERROR unauthenticated"
        assert early.store("x", "other word") == b"STORED"
        users_file(fleet, "\ufeff# renewed\r\n\r\nother:new word\r\n")
        proxy.reload()
        assert early.get("key") is None
        assert late.store("x", "other word") == b"CLIENT_ERROR authentication failure"
        assert late.store("x", "other new word") == b"STORED"


@pytest.mark.parametrize("text, message", [
    ("", "users: no user"), ("app:word\nhunter2\n", "users:2: expected NAME:PASSWORD"),
    (":hunter2", "expected NAME:PASSWORD"), ("app: hunter2", "none at either end"),
    ("app:" + "hunter2" * 200, "1023 bytes")])
def test_a_bad_file_of_users_is_refused_without_being_quoted(fleet, text, message):
    proxy = Proxy(fleet.directory, ["cache"], proxy=f"auth_file = {users_file(fleet, text)}")
    result = ringway("check", "-c", proxy.path)
    assert result.returncode == 1 and message in result.stderr
    assert "hunter2" not in result.stderr


def test_the_pool_signs_in_to_its_servers_also_after_a_restart(fleet):
    users = users_file(fleet)
    server = fleet.memcached(extra=["-Y", users])
    proxy = fleet.proxy([server], pool=f"auth_file = {users}\n{PATIENT}")
    with proxy.connect() as client:
        assert client.fill(["key"]) == client.get_many(["key"])
        server.kill()
        server.start()
        wait_until(lambda: client.store("key", "new") == b"STORED", "the server to be up")
    assert ringway("check", "-c", proxy.path, "--connect").returncode == 0


@pytest.mark.parametrize("settings, cause", [
    ("", "it asks for a sign-in; give the pool an auth_file"),
    ("auth_file = wrong", "it refused the name and password in auth_file")])
def test_a_server_that_does_not_let_the_pool_in_is_down_with_the_cause(fleet, settings, cause):
    users_file(fleet, "app:hunter2-old\n", "wrong")
    server = fleet.memcached(extra=["-Y", users_file(fleet)])
    proxy = fleet.proxy([server], pool=f"{settings}\n{PATIENT}", admin=True)
    with proxy.connect() as client:
        assert client.get("key") is None
        assert client.store("key", "value").decode() == f"SERVER_ERROR {server}: {cause}"
    proxy.wait_for_log(cause)
    assert "hunter2" not in proxy.log() + fetch(proxy.admin_address, "/status").text


def test_a_server_that_asks_for_no_sign_in_does_not_give_the_password_away(fleet):
    proxy = fleet.proxy(fleet.servers(1), pool=f"auth_file = {users_file(fleet)}\n{PATIENT}")
    with proxy.connect() as client:
        assert client.get("ringway:sign-in") is None
        assert client.store("key", "value") == b"STORED"
    assert proxy.parts["servers"][0].stat("cmd_set") == 2


@pytest.mark.parametrize("host, guarded, warnings", [
    ("0.0.0.0", False, 1), ("0.0.0.0", True, 0), ("127.0.0.2", False, 0), ("localhost", False, 0)])
def test_an_open_listener_beyond_loopback_is_warned_of_once(fleet, host, guarded, warnings):
    proxy = fleet.own(Proxy(fleet.directory, fleet.servers(1)))
    proxy.address = f"{host}:{proxy.port}"
    proxy.write(proxy.text(proxy=f"auth_file = {users_file(fleet)}" if guarded else ""))
    proxy.start().reload()
    assert proxy.log().count("can read and write the cache") == warnings
