"""What the proxy tells a service manager."""

import signal
import time

import pytest

from harness.http import fetch
from harness.manager import Notifications, hung_worker
from harness.processes import Proxy

SERVING = {"READY": "1", "STATUS": "Serving"}
GONE = {"STATUS": ""}
ALIVE = {"WATCHDOG": "1"}


def prepare(fleet, kind="", settings="", **variables):
    manager = fleet.own(Notifications(f"{kind}{fleet.directory}/notify"))
    proxy = fleet.own(Proxy(fleet.directory, fleet.servers(1), f"threads = 2\n{settings}",
                            admin=True))
    proxy.variables = {"NOTIFY_SOCKET": manager.name, **variables}
    return manager, proxy


@pytest.mark.parametrize("kind", ["", "@"], ids=["path", "abstract"])
def test_ready_comes_when_clients_are_served_and_stopping_asks_for_the_time_to_drain(fleet, kind):
    manager, proxy = prepare(fleet, kind, "drain = 10m\ndrain_delay = 10ms")
    proxy.launch()
    assert manager.next() == SERVING
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"
    proxy.signal(signal.SIGTERM)
    assert proxy.wait_for_exit() == 0
    assert manager.waiting() == [
        {"STOPPING": "1", "STATUS": "Draining", "EXTEND_TIMEOUT_USEC": "605010000"}, GONE]


def test_a_start_that_fails_is_never_ready(fleet):
    manager, proxy = prepare(fleet)
    proxy.write(proxy.text(proxy=f"listen = {fleet.memcached()}"))
    proxy.launch()
    assert proxy.wait_for_exit() == 1
    proxy.popen = None
    assert manager.waiting() == [GONE]


def test_the_status_tells_of_a_refused_file_until_one_is_taken(fleet):
    manager, proxy = prepare(fleet)
    proxy.start()
    assert manager.next() == SERVING
    proxy.write("nonsense")
    proxy.hang_up()
    assert manager.next() == {"STATUS": "Serving; the last reload was refused"}
    proxy.reload()
    assert manager.next() == SERVING


def test_a_reload_while_stopping_does_not_make_it_ready_again(fleet):
    manager, proxy = prepare(fleet, settings="drain_delay = 1h")
    proxy.start().signal(signal.SIGTERM)
    assert [manager.next()["STATUS"], manager.next()["STATUS"]] == ["Serving", "Draining"]
    proxy.reload()
    proxy.signal(signal.SIGTERM)
    assert proxy.wait_for_exit() == 0
    assert manager.waiting() == [GONE]


@pytest.mark.parametrize("worker", [0, 1])
def test_the_watchdog_is_not_fed_while_a_worker_hangs(fleet, worker):
    manager, proxy = prepare(fleet, WATCHDOG_USEC="200000")
    proxy.launch()
    assert [manager.next() for _ in range(4)].count(ALIVE) == 3

    def is_starving():
        manager.waiting()
        log = proxy.log()
        return log.rfind("does not respond") > log.rfind("respond again")

    with hung_worker(proxy, worker):
        # The worker may have answered one round of checks before it was held, so wait twice.
        proxy.wait_until(is_starving, "the proxy to notice")
        time.sleep(0.2)
        proxy.wait_until(is_starving, "the proxy to notice")
        manager.waiting()
        time.sleep(0.2)
        assert fetch(proxy.admin_address, "/healthz").status == 503
        assert manager.waiting() == []
    assert manager.next() == ALIVE


@pytest.mark.parametrize("variables", [
    {"WATCHDOG_USEC": "1000", "WATCHDOG_PID": "1"}, {"WATCHDOG_USEC": "soon"}])
def test_a_watchdog_that_is_not_meant_for_the_proxy_is_not_fed(fleet, variables):
    manager, proxy = prepare(fleet, **variables)
    proxy.start().reload()
    assert [manager.next(), manager.next()] == [SERVING, SERVING]


@pytest.mark.parametrize("name, warning", [
    ("{}/nobody", "cannot notify systemd through NOTIFY_SOCKET: No such file or directory"),
    ("{}/" + "long" * 30, "ignoring NOTIFY_SOCKET"),
    ("relative", "ignoring NOTIFY_SOCKET"),
])
def test_a_manager_that_cannot_be_reached_costs_one_warning(fleet, name, warning):
    _, proxy = prepare(fleet, NOTIFY_SOCKET=name.format(fleet.directory), WATCHDOG_USEC="40000")
    proxy.start().reload()
    proxy.wait_for_log(warning)
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"
    assert proxy.log().count("NOTIFY_SOCKET") == 1
