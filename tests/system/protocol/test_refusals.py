"""A command that the proxy refuses has no effect, and leaves the connection in step."""

import base64

import pytest

from harness.packets import BinaryConnection, counting, expiring, packet, storing
from harness.versions import needs

BAD_FORMAT = b"CLIENT_ERROR bad command line format\r\n"
RESERVED = b"CLIENT_ERROR this key is reserved for the proxy"
OWN_KEYS = ["ringway:lock:a", "ringway:copy:a", "ringway:flush"]


@pytest.fixture
def server(fleet):
    return fleet.memcached()


@pytest.fixture
def proxy(fleet, server):
    return fleet.proxy([server], proxy="threads = 1\nmax_value = 1k", pool="timeout = 30s")


@needs("meta")
def test_the_data_of_a_refused_line_is_not_run_as_a_command(proxy):
    answers = {
        f"set {'k' * 251} 0 0 9": BAD_FORMAT,
        f"set {'k' * 251} 0 0 9 noreply": b"",
        "add key x 0 9": BAD_FORMAT,
        "append key 0 x 9": BAD_FORMAT,
        "cas key 0 0 9 x": BAD_FORMAT,
        "cas key 0 0 9": BAD_FORMAT,
        "set key 0 0 9 too many words": b"STORED\r\n",
        "set k\0y 0 0 9": b"ERROR\r\nERROR\r\n",
        f"ms {'k' * 251} 9": BAD_FORMAT,
        "ms k\0y 9": BAD_FORMAT,
        "ms key 9" + " v" * 30: b"CLIENT_ERROR options flags too long\r\n",
    }
    for line, answer in answers.items():
        with proxy.connect() as client:
            assert client.store("kept", "value") == b"STORED"
            client.send(f"{line}\r\nflush_all\r\nmg kept\r\nquit\r\n")
            assert client.rest() == answer + b"HD\r\n", line


@pytest.fixture
def own_items(server):
    """Stores items of the proxy's own, and checks after the test that they are unchanged."""
    with server.connect() as direct:
        def state():
            return [direct.ask(f"mg {key} c t s") for key in OWN_KEYS]
        for key in OWN_KEYS:
            assert direct.store(key, "1") == b"STORED"
        before = state()
        yield
        assert state() == before


def test_a_text_client_can_read_but_not_change_the_proxys_items(proxy, own_items):
    commands = ["set {} 0 0 1\r\n2", "add {} 0 0 1\r\n2", "append {} 0 0 1\r\n2", "delete {}",
                "cas {} 0 0 1 1\r\n2", "incr {} 1", "touch {} -1", "gat -1 {}", "gats -1 a {} b",
                "set {} 0 0 2000\r\n" + "v" * 2000, "ms {} 1 q\r\n2", "md {}", "ma {}",
                "mg {} T-1", "mg {} N5", "md {encoded} b", "ms {encoded} 1 b\r\n2"]
    with proxy.connect() as client:
        for key in OWN_KEYS:
            encoded = base64.b64encode(key.encode()).decode()
            for command in commands:
                assert client.ask(command.format(key, encoded=encoded)) == RESERVED, command
            client.send(f"delete {key} noreply\r\n")
            assert client.get(key) == b"1"
        for key in ("ringway:flushed", "ringway:lock", "my:ringway:lock:a"):
            assert client.store(key, "1") == b"STORED"
            client.send(f"gat 100 {key}\r\n")
            assert len(client.values()) == 1


def test_a_binary_client_can_read_but_not_change_the_proxys_items(proxy, own_items):
    requests = [("set", "2", storing()), ("setq", "v" * 2000, storing()), ("append", "2", b""),
                ("delete", "", b""), ("incr", "", counting()), ("touch", "", expiring(9)),
                ("gatk", "", expiring(9))]
    with BinaryConnection(proxy.address) as client:
        for key in [*OWN_KEYS, "ringway:lock:".ljust(220)]:
            client.send(packet("gatkq", key, extras=expiring(9)))
            for name, value, extras in requests:
                response = client.call(name, key, value, extras)
                assert (response.status, response.value) == (0x04, RESERVED), name
        assert client.call("get", OWN_KEYS[0]).value == b"1"
