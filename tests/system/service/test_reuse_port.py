"""A new process starts beside the old one, which then drains."""

import copy
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.http import fetch
from harness.net import Connection, wait_until
from harness.processes import Proxy


def start(fleet, reuse_port="on"):
    proxy = Proxy(fleet.directory, fleet.servers(1), admin=True,
                  proxy=f"reuse_port = {reuse_port}\nlisten = {fleet.directory}/clients.sock")
    proxy.command += ["--control", f"{fleet.directory}/control.sock"]
    return fleet.own(proxy).start()


def successor(fleet, old):
    new = copy.copy(old)
    new.log_path = old.log_path.with_name("next-" + old.log_path.name)
    new.popen = None
    return fleet.own(new)


def pids_behind(fleet, proxy):
    """Returns the ids of the processes that answer new clients, on either listener."""
    pids = set()
    for address in (proxy.address, f"{fleet.directory}/clients.sock") * 10:
        with Connection(address) as client:
            pids.add(int(client.stats()["pid"]))
    return pids


def readiness(fleet, proxy):
    return {fetch(address, "/readyz").status
            for address in (proxy.admin_address, f"{fleet.directory}/control.sock") * 10}


def test_the_new_process_gets_every_new_client_and_the_old_one_keeps_its_own(fleet):
    old = start(fleet)
    old.reload(proxy=old.parts["proxy"] + "\ndrain_delay = 1h")
    with old.connect() as client:
        new = successor(fleet, old).start()
        assert pids_behind(fleet, old) == {new.popen.pid}
        old.signal(signal.SIGTERM)
        old.wait_for_log("no longer ready")
        assert readiness(fleet, old) == {200}
        assert int(client.stats()["pid"]) == old.popen.pid
    old.signal(signal.SIGTERM)
    assert old.wait_for_exit() == 0
    assert pids_behind(fleet, old) == {new.popen.pid}
    assert readiness(fleet, old) == {200}


def test_no_client_that_connects_during_three_hand_overs_fails(fleet):
    proxy = start(fleet)
    done = threading.Event()
    served = []

    def visit(address):
        while not done.wait(0.001):
            with Connection(address) as client:
                assert client.store("key", "value") == b"STORED"
            served.append(address)

    def wait_for_traffic():
        goal = len(served) + 50
        wait_until(lambda: len(served) > goal or any(v.done() for v in visitors), "traffic")

    with ThreadPoolExecutor(4) as pool:
        visitors = [pool.submit(visit, address)
                    for address in (proxy.address, f"{fleet.directory}/clients.sock") * 2]
        try:
            for _ in range(3):
                wait_for_traffic()
                old, proxy = proxy, successor(fleet, proxy).start()
                wait_for_traffic()
                old.signal(signal.SIGTERM)
                assert old.wait_for_exit() == 0
            wait_for_traffic()
        finally:
            done.set()
    for visitor in visitors:
        visitor.result()


@pytest.mark.parametrize("reuse_port, setting", [("off", None), ("on", "listen"), ("on", "admin")])
def test_a_start_that_fails_leaves_the_old_process_its_addresses(fleet, reuse_port, setting):
    old = start(fleet, reuse_port)
    if setting:
        taken = {"listen": old.address, "admin": old.admin_address}[setting]
        old.write(old.text().replace(taken, fleet.memcached().address))
    new = successor(fleet, old)
    new.launch()
    assert new.wait_for_exit() == 1
    new.popen = None
    assert "Address already in use" in new.log()
    assert pids_behind(fleet, old) == {old.popen.pid}
    assert readiness(fleet, old) == {200}
    assert not list(fleet.directory.glob("*~"))
