"""Where a down server's keys go with `failover = next`."""

from harness.moving import ask_all, fill, owned_by, read, values_of
from harness.net import numbered_keys, wait_until
from harness.observe import PATIENT
from harness.outages import LOSE_REPLY, PASS, bring_up, links, take_down

FAILOVER = f"{PATIENT}\nfailover = next"
KEYS = numbered_keys(400)


def holders(all_links):
    return {key: str(link) for link in all_links for key in read(link.server, KEYS)}


def test_keys_go_where_a_ring_without_the_down_servers_would_put_them(fleet):
    four = links(fleet, 4)
    proxy = fleet.proxy(four, pool=FAILOVER)
    owners = proxy.locate(KEYS)
    for count in (1, 2):
        down, up = four[count - 1], four[count:]
        take_down(proxy, down, owned_by(proxy, down)[0])
        assert fill(proxy, KEYS) == read(proxy, KEYS)
        expected = fleet.proxy(up).locate(KEYS)
        assert holders(up) == expected
        assert all(expected[key] == owners[key] for key in KEYS if owners[key] in map(str, up))


def test_the_first_write_to_a_dead_server_already_goes_to_the_next(fleet):
    dead, other = fleet.servers(2)
    proxy = fleet.proxy([dead, other], pool=FAILOVER)
    dead.kill()
    keys = owned_by(proxy, dead)
    assert fill(proxy, keys) == read(other, keys)


def test_with_every_server_down_a_write_fails_and_a_read_misses(fleet):
    servers = fleet.servers(2)
    for server in servers:
        server.kill()
    with fleet.proxy(servers, pool=FAILOVER).connect() as client:
        assert client.store("key", "x").startswith(b"SERVER_ERROR ")
        assert client.get("key") is None


def test_a_stand_in_that_was_down_too_does_not_serve_what_it_missed(fleet):
    owner, *others = three = links(fleet, 3)
    proxy = fleet.proxy(three, pool=FAILOVER)
    key = owned_by(proxy, owner)[0]
    take_down(proxy, owner, key)
    fill(proxy, [key])
    [stand_in] = [link for link in others if read(link.server, [key])]
    take_down(proxy, stand_in, key)
    with proxy.connect() as client:
        assert client.store(key, "newer") == b"STORED"
        assert client.get(key) == b"newer"
        bring_up(proxy, stand_in)
        assert client.get(key) in (None, b"newer")
        bring_up(proxy, owner)
        assert client.get(key) in (None, b"newer")
    wait_until(lambda: not holders(three), "every copy to be deleted")


def test_ring_changes_during_an_outage_bring_no_old_value_back(fleet):
    *three, spare = links(fleet, 4)
    down = three[0]
    proxy = fleet.proxy(three, pool=FAILOVER)
    keys = owned_by(proxy, down)
    others = sorted(set(KEYS) - set(keys))
    fill(proxy, KEYS)
    take_down(proxy, down, keys[0])

    def overwrite(value):
        with proxy.connect() as client:
            replies = ask_all(client, [f"set {key} 0 0 1\r\n{value}" for key in keys])
        assert set(replies) == {"STORED"}
        assert read(proxy, keys) == dict.fromkeys(keys, value.encode())

    overwrite("1")
    proxy.reload(servers=[*three, spare])
    assert set(read(proxy, keys).values()) <= {b"1"}
    overwrite("2")
    proxy.reload(servers=three)
    assert set(read(proxy, keys).values()) <= {b"2"}
    overwrite("3")
    bring_up(proxy, down)
    for servers in (three, [*three, spare], three[1:], three):
        proxy.reload(servers=servers)
        assert set(read(proxy, keys).values()) <= {b"3"}
    assert read(proxy, others) == values_of(others)


def test_a_set_whose_reply_is_lost_is_not_sent_to_a_failover_server_again(fleet):
    owner, other = two = links(fleet, 2)
    proxy = fleet.proxy(two, pool=FAILOVER, proxy="threads = 1")
    key = owned_by(proxy, owner)[0]
    take_down(proxy, owner, key)
    fill(proxy, owned_by(proxy, other)[:1])
    since = len(other.arrivals)
    other.decide = lambda data: LOSE_REPLY if b"set " in data else PASS
    with proxy.connect() as client:
        assert client.store(key, "x").startswith(b"SERVER_ERROR ")
    assert other.lines(since).count(f"set {key} 0 0 1") == 1
