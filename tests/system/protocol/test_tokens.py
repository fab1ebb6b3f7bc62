"""A CAS token matches only the value that it came with, wherever the key has gone since."""

import re

import pytest

from harness.moving import reload_and_outwait
from harness.observe import PATIENT
from harness.packets import BinaryConnection, counting, storing
from harness.replicas import lose, named, replicated, ring_order
from harness.scripted import OtherVersion
from harness.tokens import server_with_flag_e, token_offset
from harness.versions import needs

pytestmark = needs("handoff")

EXISTS = 2
# The ends of the range, a version, and the time in microseconds and in nanoseconds.
CHOSEN = [1, 123, 1_800_000_000_000_000, 2**52, 2**53, 1_800_000_000_000_000_000, 2**64 - 1]
WARNING = "a client chooses CAS tokens with the flag E"


def ask(target, command):
    with target.connect() as client:
        return client.ask(command).decode()


def token_of(target, key="key"):
    """Returns the key's token, which must be the same in every syntax."""
    with target.connect() as client, BinaryConnection(target.address) as binary:
        tokens = {binary.call("get", key).cas, int(client.ask(f"mg {key} c")[len("HD c"):]),
                  int(re.search(rb" cas=(\d+) ", client.ask(f"me {key}"))[1])}
        for command in "gets", "gats 0":
            client.send(f"{command} {key}\r\n")
            [(_, _, (_, _, token))] = client.values()
            tokens.add(token)
    [token] = tokens
    return token


def assert_refused(proxy, token):
    assert ask(proxy, f"cas key 0 0 1 {token}\r\n9") == "EXISTS"
    for command in "ms key 1 C{}\r\n9", "ms key 1 MA C{}\r\n9", "ma key C{}", "md key C{}":
        assert ask(proxy, command.format(token)) == "EX", command
    with BinaryConnection(proxy.address) as client:
        assert client.call("set", "key", "9", storing(), token).status == EXISTS
        assert client.call("incr", "key", extras=counting(), cas=token).status == EXISTS
        assert client.call("delete", "key", cas=token).status == EXISTS


def count_up_to(server, cas):
    """Stores "key" directly on the server until the item has this CAS."""
    while (given := int(ask(server, "ms key 1 c\r\n2")[len("HD c"):])) < cas:
        continue
    assert given == cas


def test_a_token_from_before_a_move_is_refused_by_every_proxy(fleet):
    old, new = fleet.servers(2)
    reader, other = (fleet.proxy([f"{old} name=cache"], pool=PATIENT) for _ in range(2))
    count_up_to(old, 10)
    token = token_of(reader)
    for proxy in reader, other:
        proxy.reload(servers=[f"{new} name=cache"])
    count_up_to(new, 10)
    for proxy in reader, other:
        assert_refused(proxy, token)
    assert ask(other, f"cas key 0 0 1 {token_of(reader)}\r\n3") == "STORED"


@pytest.mark.parametrize("pool", ["failover = next", "replicas = 2"])
def test_a_token_from_a_server_that_has_failed_is_refused(fleet, pool):
    servers = fleet.servers(2)
    first, second = ring_order(servers, ["key"])["key"]
    proxy = fleet.proxy(named(servers), pool=f"{PATIENT}\n{pool}")
    count_up_to(first, 20)
    token = token_of(proxy)
    first.kill()
    proxy.wait_until(lambda: ask(proxy, "set key 0 0 1\r\n2") == "STORED", "the other server")
    count_up_to(second, 20)
    assert_refused(proxy, token)
    assert ask(proxy, f"cas key 0 0 1 {token_of(proxy)}\r\n3") == "STORED"


def test_a_token_has_53_bits_and_the_servers_own_number_is_refused(fleet):
    server = fleet.memcached()
    proxy = fleet.proxy([server], pool=PATIENT)
    count_up_to(server, 5)
    assert token_of(proxy) == token_offset(server) + 5 < 2**53
    assert_refused(proxy, 5)
    assert_refused(proxy, token_offset(server))  # as a CAS of 0 it would turn the comparison off


def test_proxies_that_spell_a_name_in_different_case_agree(fleet):
    server = fleet.memcached()
    lower, upper = (fleet.proxy([f"{host}:{server.port}"], pool=PATIENT)
                    for host in ("localhost", "LocalHost"))
    count_up_to(server, 5)
    assert token_of(lower) == token_of(upper) == token_offset(f"localhost:{server.port}") + 5


def test_a_server_without_cas_gives_the_token_0(fleet):
    proxy = fleet.proxy([fleet.memcached(extra=["-C"])], pool=PATIENT)
    assert ask(proxy, "ms key 1 c\r\n1") == "HD c0"
    assert token_of(proxy) == 0


def choose_all(proxy):
    for number in CHOSEN:
        assert ask(proxy, f"ms key{number} 1 E{number} c\r\n1") == f"HD c{number}"


def assert_all_kept(proxy):
    for number in CHOSEN:
        assert token_of(proxy, f"key{number}") == number
        assert ask(proxy, f"ms key{number} 1 C124\r\n2") == "EX"
        assert ask(proxy, f"ms key{number} 1 C{number} E7 c\r\n2") == "HD c7"


def test_every_command_can_choose_a_token_and_the_log_warns_once(fleet):
    proxy = fleet.proxy([server_with_flag_e(fleet) for _ in range(2)], pool=PATIENT)
    assert ask(proxy, "ms key 1\r\n1") == "HD"
    assert WARNING not in proxy.log()
    choose_all(proxy)
    assert_all_kept(proxy)
    for number, command in enumerate(["ma key E{}", "md key I E{}", "ms key 1 E+0{}\r\n1"], 11):
        assert ask(proxy, command.format(number)) == "HD"
        assert f" cas={number} " in ask(proxy, "me key")
    assert ask(proxy, "cas key 0 0 1 13\r\n2") == "STORED"
    assert ask(proxy, "mg new N0 E14 c") == "HD c14 W"
    proxy.wait_for_log(WARNING)
    assert proxy.log().count(WARNING) == 1


def test_a_move_keeps_a_chosen_token(fleet):
    old, new = server_with_flag_e(fleet), server_with_flag_e(fleet)
    proxy = fleet.proxy([old], pool=PATIENT)
    choose_all(proxy)
    proxy.reload(servers=[new])
    assert_all_kept(proxy)
    assert {ask(old, f"mg key{number}") for number in CHOSEN} == {"EN"}


def test_a_copy_and_a_repair_keep_a_chosen_token(fleet):
    servers = [server_with_flag_e(fleet) for _ in range(2)]
    proxy = fleet.proxy(named(servers), pool=replicated(2))
    choose_all(proxy)
    for key, (first, _) in ring_order(servers, [f"key{number}" for number in CHOSEN]).items():
        lose(first, [key])
    assert_all_kept(proxy)


def test_a_server_that_lacks_the_flag_gets_the_item_with_a_new_token(fleet):
    new = fleet.own(OtherVersion(fleet.memcached(), "1.6.26"))
    proxy = fleet.proxy([server_with_flag_e(fleet)], pool=PATIENT)
    assert ask(proxy, "ms key 1 E123\r\n1") == "HD"
    proxy.reload(servers=[new])
    assert 0 < token_of(proxy) - token_offset(new) < 100
    assert_refused(proxy, 123)


def test_a_fresh_item_with_a_low_chosen_token_is_no_leftover(fleet):
    home = server_with_flag_e(fleet)
    proxy = fleet.proxy([home], pool=f"{PATIENT}\nhandoff = 100ms")
    for key in "leftover", "key":
        assert ask(proxy, f"ms {key} 1\r\n1") == "HD"
    reload_and_outwait(proxy, servers=[fleet.memcached()])
    reload_and_outwait(proxy, servers=[home])
    assert ask(proxy, "ms key 1 E1\r\n2") == "HD"
    assert ask(proxy, "mg key c") == "HD c1"
    assert ask(proxy, "mg leftover") == "EN"
