"""Concurrent clients across ring changes. The recorded history must be one that a single server
could have produced.

HISTORY_SEED picks other random choices, and HISTORY_ROUNDS makes each run that many times as long.
A proxy remembers the leftovers of 64 changes, and a run of more than 5 rounds has more changes.
"""

from functools import partial

import pytest

from harness.consistency.checker import MISS, check
from harness.consistency.schedule import (FOUR, OTHER_DIALECT, OTHERS, REWEIGHTED, THREE, TWO,
                                          UNTIL_TOLD, ChangingProxy, play, random_rings)
from harness.consistency.verdicts import assert_sound, assert_varied, errors_in
from harness.consistency.workload import ROUNDS, SEED, Workload
from harness.observe import PATIENT

# Each kind of change, as A-B-A and as A-B-C.
TOUR = [FOUR, THREE, TWO, OTHERS, REWEIGHTED, THREE, OTHER_DIALECT, THREE]

either_connections = pytest.mark.parametrize("connections", [1, 3])


def start(fleet, connections, handoff=UNTIL_TOLD, pool=""):
    servers = fleet.servers(4)
    return ChangingProxy(fleet, servers, handoff, f"{PATIENT}\nconnections = {connections}\n{pool}")


def record(fleet, changing, events, operations_between=700):
    workload = fleet.own(Workload([changing.proxy.address], SEED,
                                  resting=lambda: changing.awaits_end))
    play(workload, events, operations_between)
    operations = workload.stop()
    assert errors_in(operations) == []
    assert_varied(operations)
    return operations


def across_windows(changing):
    """Keys leave their server, the handoff window ends, and the keys come back: either at once, or
    by way of a third ring."""
    events = []
    for first, *others in ([TWO], [THREE], [OTHER_DIALECT, FOUR], [REWEIGHTED, OTHERS, THREE]):
        events += [partial(changing.change_noting_leftovers, first),
                   *(partial(changing.change, ring) for ring in others),
                   changing.end_window, lambda: None]
    return events * ROUNDS


@either_connections
def test_inside_the_window_nothing_misses_or_is_stale_lost_or_doubled(fleet, connections):
    changing = start(fleet, connections)
    # A longer run gets no more changes, because with over 32 in a window the oldest handoff ends
    # early.
    events = [partial(changing.change, ring) for ring in [*TOUR, *random_rings(SEED, 12)]]
    assert_sound(record(fleet, changing, events, 700 * ROUNDS))
    assert "handoff from ring" not in changing.proxy.log()


@either_connections
def test_after_the_window_a_key_may_miss_but_nothing_old_comes_back(fleet, connections):
    changing = start(fleet, connections)
    operations = record(fleet, changing, across_windows(changing))
    assert_sound(operations, losses=changing.losses)
    assert changing.count_temptations(operations) > 0
    assert MISS in {violation.kind for violation in check(operations)}


@either_connections
def test_with_a_sweep_nothing_misses_after_the_window_either(fleet, connections):
    changing = start(fleet, connections, pool="sweep = on")
    assert_sound(record(fleet, changing, across_windows(changing)))
    assert changing.leftovers == []


@pytest.mark.parametrize("handoff", ["off", "150ms"])
def test_nothing_old_comes_back_when_windows_are_off_or_end_amid_changes(fleet, handoff):
    changing = start(fleet, 3, handoff)
    change = changing.change_noting_leftovers if handoff == "off" else changing.change
    rings = [*TOUR, *random_rings(SEED, 10 * ROUNDS)]
    operations = record(fleet, changing, [partial(change, ring) for ring in rings])
    assert_sound(operations, misses_allowed=True)
    if handoff == "off":
        assert changing.count_temptations(operations) > 0
    else:
        assert "handoff from ring" in changing.proxy.log()
