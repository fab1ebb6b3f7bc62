"""Who may reload and see key names."""

import subprocess
import sys

import pytest

from harness.http import fetch, get_json
from harness.processes import Proxy

GUARDED = [("GET", "/locate?key=k"), ("GET", "/hotkeys"), ("POST", "/reload")]
OPEN = ["/", "/healthz", "/readyz", "/metrics", "/status"]
TOKEN = "s3cret-token"


def statuses(address, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return {fetch(address, path, method, headers).status for method, path in GUARDED}


def token_setting(fleet, token=TOKEN):
    (fleet.directory / "token").write_text(token + "\n")
    return f"admin_token_file = {fleet.directory}/token"


def test_without_a_token_a_peer_on_loopback_may_unless_another_site_sent_it(fleet):
    proxy = fleet.proxy(fleet.servers(1), admin=True)
    address = proxy.admin_address
    assert statuses(address, Origin="http://other.example") == {403}
    assert statuses(address, Origin="null") == {403}
    assert statuses(address, Origin="http://127.0.0.1:1") == {403}
    assert statuses(address, Sec_Fetch_Site="cross-site") == {403}
    assert statuses(address, Sec_Fetch_Site="same-site") == {403}
    assert statuses(address, Host="rebound.example", Origin="http://rebound.example",
                    Sec_Fetch_Site="same-origin") == {403}
    assert statuses(address, Host="localhost.rebound.example") == {403}
    assert get_json(proxy, "/status")["reloads"]["done"] == 0
    assert statuses(address) == {200}
    assert statuses(address, Host="localhost:1", Origin="http://localhost:1") == {200}


def test_with_a_token_only_its_holder_may(fleet):
    proxy = fleet.proxy(fleet.servers(1), proxy=token_setting(fleet), admin=True)
    address = proxy.admin_address
    assert statuses(address) == {401}
    for wrong in ("Bearer ", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", f"Basic {TOKEN}"):
        assert statuses(address, Authorization=wrong) == {401}
    assert statuses(address, Authorization=f"Bearer {TOKEN}", Origin="http://x.example") == {403}
    assert statuses(address, Authorization=f"Bearer {TOKEN}", Host="ringway.example") == {200}
    for path in OPEN:
        response = fetch(address, path)
        assert response.status == 200 and TOKEN not in response.text
    assert TOKEN not in proxy.log()


def test_a_reload_changes_the_token_and_an_empty_one_is_refused(fleet):
    proxy = fleet.proxy(fleet.servers(1), proxy=token_setting(fleet), admin=True)
    token_setting(fleet, "")
    assert "expected a token" in proxy.hang_up()
    assert statuses(proxy.admin_address) == {401}
    proxy.reload(proxy=token_setting(fleet, "new"))
    assert statuses(proxy.admin_address, Authorization=f"Bearer {TOKEN}") == {401}
    assert statuses(proxy.admin_address, Authorization="Bearer new") == {200}


def test_the_control_socket_needs_no_token_and_is_its_owner_s_alone(fleet):
    control = fleet.directory / "control"
    proxy = fleet.own(Proxy(fleet.directory, fleet.servers(1), proxy=token_setting(fleet)))
    proxy.command += ["--control", str(control)]
    proxy.start()
    assert statuses(str(control)) == {200}
    assert control.stat().st_mode & 0o777 == 0o600


ASK = """
import http.client, sys
for method, path in zip(sys.argv[2::2], sys.argv[3::2]):
    connection = http.client.HTTPConnection(sys.argv[1])
    connection.request(method, path)
    print(connection.getresponse().status)
"""


def test_without_a_token_a_peer_elsewhere_gets_only_the_open_routes(fleet):
    if subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode:
        pytest.skip("this user cannot make a network namespace")
    server = fleet.memcached(str(fleet.directory / "server"))
    proxy = fleet.own(Proxy(fleet.directory, [server], proxy="admin = 192.0.2.1:11280"))
    proxy.command[:0] = ["unshare", "-rn", "sh", "-c",
                         'ip link set lo up && ip address add 192.0.2.1 dev lo && exec "$@"', "sh"]
    proxy.start()
    asked = [word for pair in GUARDED + [("GET", path) for path in OPEN] for word in pair]
    answers = subprocess.run(
        ["nsenter", "-t", str(proxy.popen.pid), "-U", "-n", "--preserve-credentials",
         sys.executable, "-c", ASK, "192.0.2.1:11280", *asked], capture_output=True, text=True)
    assert answers.stdout.split() == ["403"] * len(GUARDED) + ["200"] * len(OPEN), answers.stderr
