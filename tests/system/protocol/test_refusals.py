"""A command that the proxy refuses has no effect, and leaves the connection in step."""

import pytest

BAD_FORMAT = b"CLIENT_ERROR bad command line format\r\n"


@pytest.fixture
def server(fleet):
    return fleet.memcached()


@pytest.fixture
def proxy(fleet, server):
    return fleet.proxy([server], proxy="threads = 1\nmax_value = 1k", pool="timeout = 30s")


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
