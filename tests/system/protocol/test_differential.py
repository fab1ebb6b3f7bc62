"""The same random pipelines go to one memcached and to the proxy, and the answers must agree."""

import random
import re

import pytest

from harness.differential import comparable_packets, comparable_text, play
from harness.net import Connection
from harness.packets import packet
from harness.pipelines import Binary, Text
from harness.versions import needs

SEEDS = range(60)


def binary_pipeline(chooser, prefix):
    binary = Binary(chooser, prefix)
    return (b"".join(binary.request() for _ in range(300))
            + b"".join(packet("getk", key) for key in binary.keys) + binary.last_request())


def text_pipeline(kind):
    def build(chooser, prefix):
        text = Text(chooser, prefix)
        return b"".join(getattr(text, kind)() for _ in range(300)) + b"get " + b" ".join(
            text.keys) + b"\r\n"
    return build


@pytest.mark.parametrize("build, comparable", [
    pytest.param(text_pipeline("classic"), comparable_text, id="classic"),
    pytest.param(text_pipeline("meta"), comparable_text, id="meta"),
    pytest.param(binary_pipeline, comparable_packets, id="binary"),
])
@pytest.mark.parametrize("connections", [1, 3])
def test_random_pipelines_get_what_one_memcached_answers(fleet, build, comparable, connections):
    reference = fleet.memcached()
    proxy = fleet.proxy(fleet.servers(3), pool=f"connections = {connections}\ntimeout = 20s")
    for seed in SEEDS:
        chooser = random.Random(f"{seed}/{connections}")
        data = build(chooser, b"s%d:" % seed)
        expected = comparable(play(reference.address, data, chooser))
        assert len(expected) > 50, f"seed {seed}: the pipeline ended early"
        assert comparable(play(proxy.address, data, chooser)) == expected, f"seed {seed}"
    assert "lost a connection" not in proxy.log()


def write_with_tokens(address):
    """Yields (command, reply) for writes with CAS tokens. They are not pipelined, because a token
    must be read before it is used."""
    chooser = random.Random(1)
    tokens = {}
    with Connection(address) as client:
        for _ in range(1000):
            key = f"key{chooser.randrange(6)}"
            if key not in tokens or chooser.random() < 0.4:
                tokens[key] = re.search(rb" c(\d+)", client.ask(f"mg {key} c N0"))[1].decode()
            command = chooser.choice([
                "cas {} 0 0 1 {}\r\n1", "ms {} 1 C{}\r\n2", "ms {} 1 C{} MA\r\n3", "md {} C{}",
                "ms {} 1 C{} I\r\n4", "ms {} 1 C{} ME\r\n5", "md {} C{} I", "ma {} C{}"])
            yield command, client.ask(command.format(key, tokens[key]))


@needs("meta")
def test_current_and_stale_tokens_get_what_one_memcached_answers(fleet):
    expected = list(write_with_tokens(fleet.memcached().address))
    assert {b"STORED", b"EXISTS", b"HD", b"EX", b"NF"} <= {reply for _, reply in expected}
    proxy = fleet.proxy(fleet.servers(3), pool="timeout = 20s")
    assert list(write_with_tokens(proxy.address)) == expected
