"""How long the proxy goes on using an answer from DNS."""

import pytest

from harness.dns import Dns
from harness.net import free_port, wait_until
from harness.observe import PATIENT

NAME = "cache.ringway.test"
ALIAS = "alias.ringway.test"
OLD, NEW = "127.0.0.2", "127.0.0.3"
HOUR = 3600
# Whatever the TTL, the proxy polls again after 30 s. The tests must give up before that.
WITHIN_SECONDS = 20


def start(fleet, dns, pool):
    fleet.own(dns).start()
    return fleet.proxy([], proxy=f"threads = 1\n{dns.setting}", pool=f"{pool}\n{PATIENT}")


def wait_for_use(proxy, server):
    def stores_reach_it():
        for number in range(20):
            client.store(f"key:{number}", "value")
        return server.stat("curr_items")

    with proxy.connect() as client:
        wait_until(stores_reach_it, f"{server} to be used", seconds=WITHIN_SECONDS)


@pytest.mark.parametrize("setting", ["server", "discover"])
def test_addresses_are_asked_for_again_when_the_ttl_of_their_cname_ends(fleet, setting):
    port = free_port()
    old, new = [fleet.memcached(f"{host}:{port}") for host in (OLD, NEW)]
    dns = Dns(fleet.directory, {NAME: [OLD]}, ttl=HOUR, aliases={ALIAS: NAME}, alias_ttl=1)
    proxy = start(fleet, dns, f"{setting} = {ALIAS}:{port}")
    wait_for_use(proxy, old)
    dns.change({NAME: [NEW]})
    wait_for_use(proxy, new)


def test_a_service_is_asked_for_again_when_the_ttl_of_its_cname_ends(fleet):
    old, new = fleet.servers(2)
    dns = Dns(fleet.directory, {}, {NAME: [f"localhost:{old.port}"]}, ttl=HOUR,
              aliases={ALIAS: NAME}, alias_ttl=1)
    proxy = start(fleet, dns, f"discover = srv:{ALIAS}")
    wait_for_use(proxy, old)
    dns.change_services({NAME: [f"localhost:{new.port}"]})
    wait_for_use(proxy, new)


# In the next two tests the name exists from the start, but with a record of another type. The
# answer is then empty, and not "no such name".

def test_an_empty_answer_for_addresses_is_not_kept(fleet):
    server = fleet.memcached()
    dns = Dns(fleet.directory, {}, {NAME: ["localhost:1"]})
    proxy = start(fleet, dns, f"server = {NAME}:{server.port}")
    proxy.wait_for_log(f"cannot resolve {NAME}")
    dns.change({NAME: ["127.0.0.1"]})
    wait_for_use(proxy, server)


def test_an_empty_answer_for_a_service_is_not_kept(fleet):
    server = fleet.memcached()
    dns = Dns(fleet.directory, {NAME: ["127.0.0.1"]})
    proxy = start(fleet, dns, f"discover = srv:{NAME}")
    proxy.wait_for_log("cannot discover")
    dns.change_services({NAME: [f"localhost:{server.port}"]})
    wait_for_use(proxy, server)


def test_a_failed_connection_finds_the_new_address_before_the_ttl_ends(fleet):
    port = free_port()
    old, new = [fleet.memcached(f"{host}:{port}") for host in (OLD, NEW)]
    dns = Dns(fleet.directory, {NAME: [OLD]}, ttl=HOUR)
    proxy = start(fleet, dns, f"server = {NAME}:{port}")
    wait_for_use(proxy, old)
    dns.change({NAME: [NEW]})
    old.kill()
    wait_for_use(proxy, new)
