"""Tries every interleaving of a few commands on one key, in a model of the server lock and the copy
marker. The model is harness/consistency/replica_model.py. It runs no C code, so it shows that the
design is right only as far as it matches src/route/operation.

The model assumes:

- There are two replicas, and two or three clients, each with a proxy of its own. A client sends one
  command, or an add and then a delete. A cas may fail at any time.
- Every proxy has both servers up. No command fails or times out, and no handoff or flush happens.
- A server carries out each proxy's commands in order. Apart from that, any delay is possible.
- No item expires or is evicted during a run, though either replica may lack the item at the start.
  A marker outlasts the writes that cross its copy.
- Taking the lock and reading its CAS are one step. A read may give up waiting for the lock.
- No command of a dead proxy arrives after its lock has expired.
- No other fault happens than those that a test names.

Under these assumptions, and with no fault:

1. Once a delete or a set is acknowledged, no replica ever holds a value that was acknowledged
   before that command began, or a value that incr or cas has derived from such a value.
2. A lock that a client has taken with add and released with delete is free.
3. At rest the replicas agree, or one lacks the item. Without `balance`, two simultaneous sets are
   an exception.
4. At rest some replica holds an item that was set and never deleted.

This is less than one memcached gives. A set that is still under way has reached only one replica,
and so can take effect both before and after another command.

With faults, only some of these hold. The tests below say which, and LIMITS has a case of each way
in which they are known to fail.
"""

from itertools import combinations, combinations_with_replacement

import pytest

from harness.consistency.replica_model import (
    DEATH, DELETED_IS_BACK, EXPIRY, LOCK_REFUSED, LOCKED_FOR_GOOD, MARKER_REFUSED, OLD_VALUE_STAYS,
    REPLACED_IS_BACK, REPLICAS_DIFFER, SET_IS_LOST, STARVATION, VALUE_REFUSED,
    VALUE_REFUSED_HALFWAY, Design, counterexamples)

CLIENTS = ["get", "set", "delete", "cas", "incr", "add+delete"]
PAIRS = [pair for pair in combinations_with_replacement(CLIENTS, 2) if pair != ("set", "set")]
# To keep the search short, a triple has incr but not cas, which differs only in that it may fail.
TRIPLES = [*combinations([client for client in CLIENTS if client != "cas"], 3),
           ("get", "add+delete", "add+delete")]
TWO_SETS = [("set", "set"), ("set", "set", "delete")]


def assert_only(expected, found):
    assert set(found) == expected, "\n\n".join(
        f"{violation}:\n{run}" for violation, run in found.items() if violation not in expected)


def test_with_no_fault_nothing_goes_wrong():
    assert_only(set(), counterexamples(PAIRS + TRIPLES))


def test_simultaneous_sets_can_only_leave_the_replicas_different():
    assert_only({REPLICAS_DIFFER}, counterexamples(TWO_SETS))


def test_with_balance_simultaneous_sets_leave_the_replicas_alike():
    assert_only(set(), counterexamples(PAIRS + TRIPLES + TWO_SETS, design=Design(balance=True)))


def test_between_two_proxies_a_refused_value_can_only_cost_the_item():
    assert_only({SET_IS_LOST}, counterexamples(PAIRS, [VALUE_REFUSED]))


def test_between_two_proxies_a_refused_lock_or_marker_brings_no_old_value_back():
    assert_only({REPLICAS_DIFFER, SET_IS_LOST},
                counterexamples(PAIRS, [LOCK_REFUSED, MARKER_REFUSED]))


def test_between_two_proxies_a_death_can_only_leave_the_replicas_different():
    assert_only({REPLICAS_DIFFER}, counterexamples(PAIRS, [DEATH]))


@pytest.mark.parametrize("clients, violation", [(("get", "delete"), DELETED_IS_BACK),
                                                (("set", "incr"), REPLACED_IS_BACK),
                                                (("add+delete", "add+delete"), LOCKED_FOR_GOOD),
                                                (("incr", "incr"), REPLICAS_DIFFER)])
def test_the_search_finds_what_goes_wrong_without_the_lock(clients, violation):
    assert violation in counterexamples([clients], design=Design(lock=False))


def test_the_search_finds_what_goes_wrong_without_the_marker():
    assert_only({REPLACED_IS_BACK, OLD_VALUE_STAYS, REPLICAS_DIFFER},
                counterexamples([("set", "incr")], design=Design(marker=False)))


LIMITS = {
    "the lock expires during a delete": ([EXPIRY], ("get", "delete"), OLD_VALUE_STAYS),
    "a delete gives up waiting for a repair": ([STARVATION], ("get", "delete"), OLD_VALUE_STAYS),
    "a value is copied after a refused set and before its delete":
        ([VALUE_REFUSED_HALFWAY], ("set", "incr"), OLD_VALUE_STAYS),
    "the first replica loses a set that has not reached the second":
        ([DEATH], ("get", "set", "delete"), OLD_VALUE_STAYS),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_a_known_limit_still_exists(limit):
    """If this fails because a limit has been removed, take the limit out of the manual too."""
    faults, clients, violation = LIMITS[limit]
    assert violation in counterexamples([clients], faults)
