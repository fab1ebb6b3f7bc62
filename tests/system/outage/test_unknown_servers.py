"""What is reported of a server that has not answered yet."""

from harness.http import Metrics, get_json
from harness.net import wait_until
from harness.observe import PATIENT, keys_by_server
from harness.scripted import Relay


def states(proxy):
    return [server["state"] for server in get_json(proxy, "/status")["pools"][0]["servers"]]


def test_a_server_is_not_called_up_until_it_answers_but_gets_its_requests(fleet):
    quick, slow = fleet.memcached(), fleet.own(Relay(fleet.memcached()))
    slow.gate.clear()
    proxy = fleet.proxy([quick, slow], pool=f"{PATIENT}\nfailover = next", admin=True)
    assert Metrics(proxy).sum("server_up", server=slow) == 0
    assert Metrics(proxy).sum("server_state", server=slow, state="unknown") == 1
    wait_until(lambda: sorted(states(proxy)) == ["unknown", "up"], "the other server's check")
    _, [key, *_] = keys_by_server(proxy, [quick, slow])
    with proxy.connect() as client:
        client.send(f"set {key} 0 0 1\r\nx\r\n")
        wait_until(lambda: b"set " in slow.received, "the request to reach the server")
        slow.gate.set()
        assert client.line() == b"STORED"
    assert states(proxy) == ["up", "up"]
    assert Metrics(proxy).sum("server_up") == 2
