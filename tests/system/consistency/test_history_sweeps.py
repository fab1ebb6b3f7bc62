"""Concurrent clients during sweeps: of servers that several pools share, and of large values.

Rings change here, so there is one proxy. HISTORY_SEED picks other random choices, and
HISTORY_ROUNDS repeats the changes of each run.
"""

from harness.consistency.schedule import FOUR, OTHERS, THREE, TWO, ChangingProxy, Ring
from harness.consistency.verdicts import assert_sound, assert_varied, errors_in
from harness.consistency.workload import RARE_KEYS, ROUNDS, SEED, Items, Workload
from harness.net import free_port
from harness.observe import PATIENT
from harness.scripted import Relay

SWEEP = f"{PATIENT}\nsweep = on"


def pool_section(name, servers, *lines):
    return "\n".join([f"\n[pool {name}]", PATIENT, *lines, *(
        f"server = {server} name={name}-{at}" for at, server in enumerate(servers))])


def change_rings(changing, rings, workloads, operations_between=300):
    for ring in rings * ROUNDS:
        changing.change(ring)
        for workload in workloads:
            workload.advance(operations_between)
        changing.end_window()
    for workload in workloads:
        workload.advance(operations_between)


def assert_ends_sound(workload, **options):
    operations = workload.stop()
    assert errors_in(operations) == []
    assert_varied(operations)
    assert_sound(operations, **options)


def test_pools_with_prefixes_share_servers_and_lose_nothing_when_one_sweeps(fleet):
    servers = fleet.servers(4)
    changing = ChangingProxy(fleet, servers, pool=SWEEP
                             + pool_section("plain", servers, "prefix = plain:")
                             + pool_section("copied", servers, "prefix = copied:", "replicas = 2"))
    workloads = [fleet.own(Workload([changing.proxy.address], f"{SEED} {prefix}",
                                    items=Items(prefix=prefix)))
                 for prefix in ("", "plain:", "copied:")]
    change_rings(changing, [TWO, FOUR, OTHERS, THREE], workloads)
    for workload in workloads:
        workload.join()
    for workload in workloads:
        assert_ends_sound(workload)


def test_a_pool_with_its_own_address_loses_nothing_when_another_would_sweep_its_servers(fleet):
    servers, address = fleet.servers(4), f"127.0.0.1:{free_port()}"
    changing = ChangingProxy(fleet, servers,
                             pool=SWEEP + pool_section("apart", servers, f"listen = {address}"))
    # The proxy is not told of this prefix. It only keeps the two workloads off each other's keys.
    apart = fleet.own(Workload([address], f"{SEED} apart", items=Items(prefix="apart:")))
    moving = fleet.own(Workload([changing.proxy.address], SEED))
    change_rings(changing, [TWO, FOUR, OTHERS, THREE], [apart, moving])
    moving.join()
    assert_ends_sound(apart)
    assert_ends_sound(moving, losses=changing.losses)
    assert "is not swept: pool apart uses it too" in changing.proxy.log()


def test_a_sweep_of_more_than_fits_in_memory_loses_no_value_and_no_client(fleet):
    servers = fleet.servers(4)
    # A relay takes values more slowly than a server gives them, so they could pile up in the proxy.
    slow = fleet.own(Relay(servers[3]))
    changing = ChangingProxy(fleet, [*servers[:3], slow], pool=f"{SWEEP}\nsweep_rate = 100000",
                             proxy="max_memory = 32m")
    changing.change(Ring((1, 0, 0, 0)))
    changing.end_window()
    items = Items(rare_keys=RARE_KEYS[::2], paddings=(0, 500_000), visited_at_once=8)
    workload = fleet.own(Workload([changing.proxy.address], SEED, clients=4, items=items))
    change_rings(changing, [Ring((0, 0, 0, 1)), THREE], [workload], 700)
    assert_ends_sound(workload)
    assert len(slow.received) > 32 * 2**20
    assert "interrupted" not in changing.proxy.log()
