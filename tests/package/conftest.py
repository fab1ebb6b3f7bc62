"""Tests of what users install. scripts/package runs them."""

import subprocess
import tempfile
from pathlib import Path

import pytest

from harness.net import numbered_keys, release_ports
from harness.processes import Fleet, Proxy


@pytest.fixture
def main_job():
    """Gives a function that checks an installed program: it must route keys, and add a server
    without a miss. The program runs in a folder outside the checkout."""
    def run(program):
        servers = fleet.servers(4)
        proxy = fleet.own(Proxy(fleet.directory, servers[:3], admin=True))
        proxy.command = ["env", "--chdir", fleet.directory, program, "-c", proxy.path]
        with proxy.start().connect() as client:
            values = client.fill(numbered_keys(1000))
            counts = [server.stat("curr_items") for server in servers[:3]]
            assert sum(counts) == 1000 and min(counts) > 0
            proxy.write(proxy.text(servers=servers))
            subprocess.run([program, "reload", "-c", proxy.path], cwd="/", check=True)
            assert client.get_many(values) == values
            assert servers[3].stat("curr_items") > 0

    with tempfile.TemporaryDirectory(prefix="ringway-") as directory:
        fleet = Fleet(Path(directory))
        try:
            yield run
        finally:
            fleet.finish()
            release_ports()
