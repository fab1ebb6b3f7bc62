"""The known limits of a plain set behind several proxies.

A set takes no server lock, so another proxy can work on its key while the set has reached only some
replicas. Two such operations are said to cross. The functions here take the operations on one key.
"""

import dataclasses

from .model import DONE, ERROR, origin_of


def cross(first, second):
    return (first.address != second.address
            and first.start <= second.end and second.start <= first.end)


def crossings(operations):
    """Returns each acknowledged set, paired with each operation that crosses it."""
    return [(store, other) for store in operations if (store.verb, store.outcome) == ("set", DONE)
            for other in operations if cross(store, other)]


def sets_that_cross_a_delete(operations):
    """Such a set can reach the first replica before the delete, and the second replica after it.
    Clients then see its value, a miss, and its value again."""
    return {store for store, other in crossings(operations) if other.verb == "delete"}


def losses_by_crossing(operations):
    """Returns the periods in which the key may vanish, if a server refuses values. The first
    replica refuses a set, and the other proxy finds no item there and deletes the second copy."""
    return [(store.start, max(store.end, other.end)) for store, other in crossings(operations)]


def doubt_what_built_on_a_crossed_set(operations):
    """Returns the history, with an unknown outcome for each operation that crossed a set and may
    have used its value.

    If the first replica refuses a set that crosses a copy, the proxy sends the set again. That
    undoes what other proxies have done with the value meanwhile.
    """
    doubtful = {other for store, other in crossings(operations) if other.outcome == DONE and (
        other.verb == "append" or origin_of(other.key, other.seen or "") == store.argument)}
    return [dataclasses.replace(each, outcome=ERROR, seen=None) if each in doubtful else each
            for each in operations]
