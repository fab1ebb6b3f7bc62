"""Finds the answers in a history that no single memcached could have given.

Each rule is a necessary condition of linearizability, so operations that overlap in time may take
effect in any order. A write that got an error may never take effect, or may do so at any time until
a later write is acknowledged. A flush is recorded once for each key. It replaces what was stored
before it began, and anything may vanish while it lasts.
"""

import bisect
import collections
import dataclasses
import itertools
import math

from .model import (ABSENT, DONE, ERROR, REFUSED, STORES, Operation, is_counter, is_lock,
                    origin_of)
from .order import OrderCheck

STALE, INVENTED, MISS = "stale read", "value never written", "miss"
LOST, DOUBLED, TWO_HOLDERS = "lost update", "doubled update", "two lock holders"
REORDERED = "command out of order"

Violation = collections.namedtuple("Violation", "kind operation")


def check(operations, misses_allowed=False, exact_counters=True, losses=(), lag=0,
          errors_delete=False):
    """Returns the violations, oldest first.

    misses_allowed: any item may vanish at any time, which also frees a lock.
    losses: the (start, end) periods in which items may vanish, when misses_allowed is false.
    exact_counters: each acknowledged incr and append counts exactly once.
    lag: for how many seconds a get may return what has been overwritten.
    errors_delete: a write that got an error may delete its item, as when a server refuses a value.
    """
    losses = [(-math.inf, math.inf)] if misses_allowed else losses
    found = []
    for history in by_key(operations, losses, lag, errors_delete).values():
        found += history.check_values() + history.check_misses() + history.check_adds()
        found += [Violation(REORDERED, each) for each in OrderCheck(history).offenders()]
        if exact_counters:
            found += history.check_increments() + history.check_appends()
    return sorted(found, key=lambda violation: violation.operation.end)


def end_stores_when_seen(operations, exempt=()):
    """Returns a stricter history, in which a store ends as soon as any client has seen its value.

    A store takes effect only once. If a client reads a value and deletes it, the value must stay
    deleted, even if the store has not been acknowledged yet.
    """
    first_seen = collections.defaultdict(lambda: math.inf)
    for each in operations:
        if each.seen is not None:
            store = each.key, origin_of(each.key, each.seen)
            first_seen[store] = min(first_seen[store], each.end)
    return [dataclasses.replace(each, end=min(each.end, first_seen[each.key, each.argument]))
            if each.verb in STORES and each.outcome == DONE and each not in exempt else each
            for each in operations]


def by_key(operations, losses=(), lag=0, errors_delete=False):
    groups = collections.defaultdict(list)
    for operation in sorted(operations, key=lambda operation: operation.start):
        groups[operation.key].append(operation)
    return {key: KeyHistory(key, group, [*losses, *losses_in(group, errors_delete)], lag)
            for key, group in groups.items()}


def losses_in(operations, errors_delete):
    return [(each.start, each.end) for each in operations
            if each.verb == "flush" or errors_delete and each.outcome == ERROR]


def describe(violations, operations):
    """Returns the count of each kind of violation, and the operations before the first one."""
    kind, first = violations[0]
    before = sorted((each for each in operations if each.key == first.key
                     and each.start <= first.end), key=lambda each: each.start)
    counts = dict(collections.Counter(violation.kind for violation in violations))
    return "\n".join([f"{counts}; the first is a {kind}: {first}, after", *map(str, before[-20:])])


class Successors:
    """Of the operations that start after a given time, tells when the first one ended."""

    def __init__(self, operations):
        self.starts = [each.start for each in operations]
        ends = (each.end for each in reversed(operations))
        self.ends = list(itertools.accumulate(ends, min, initial=math.inf))[::-1]

    def first_end(self, after):
        return self.ends[bisect.bisect_right(self.starts, after)]


class Periods:
    """A set of (start, end) periods. Tells whether any of them overlaps a given period."""

    def __init__(self, periods):
        periods = sorted(periods)
        self.starts = [start for start, _ in periods]
        self.ends = list(itertools.accumulate((end for _, end in periods), max, initial=-math.inf))

    def overlap(self, start, end):
        return self.ends[bisect.bisect_right(self.starts, end)] >= start


def found_an_item(operation):
    return operation.outcome == REFUSED or (
        operation.outcome == DONE and operation.verb not in ("set", "add", "flush"))


class KeyHistory:
    """`operations` are those on one key, in order of their start."""

    def __init__(self, key, operations, losses, lag):
        self.key, self.operations, self.lag = key, operations, lag
        self.stores = {each.argument: each for each in self.select(STORES, DONE, ERROR)}
        self.writes = Successors([each for each in operations if (
            each.verb in STORES and each.outcome == DONE
            or each.verb in ("delete", "flush") and each.outcome != ERROR)])
        self.sightings = Successors([each for each in operations if (
            each.outcome in (DONE, REFUSED) and each.verb not in ("delete", "flush")
            and not (lag and each.verb == "get"))])
        self.losses = Periods((start, self.sightings.first_end(end)) for start, end in losses)
        before_all = Operation("delete", key, start=-math.inf, end=-math.inf, outcome=DONE)
        self.removals = [before_all, *self.select(["delete"], DONE, ERROR)]

    def select(self, verbs, *outcomes):
        return [each for each in self.operations if each.verb in verbs and each.outcome in outcomes]

    def earliest(self, operation):
        """Returns the earliest moment whose state the operation may show."""
        return operation.start - (self.lag if operation.verb == "get" else 0)

    def replaced_at(self, write):
        """Returns the time after which the write's effect must not be seen."""
        successors = self.sightings if (write.verb, write.outcome) == ("delete", DONE) else (
            self.writes)
        return successors.first_end(write.end)

    def is_outdated(self, value, moment):
        return self.replaced_at(self.stores[origin_of(self.key, value)]) < moment

    def lifetimes(self, writes):
        return Periods((write.start, self.replaced_at(write)) for write in writes)

    def check_values(self):
        found, swapped = [], set()
        present = self.lifetimes(self.stores.values())
        for each in filter(found_an_item, self.operations):
            if each.seen is None:
                if not present.overlap(self.earliest(each), each.end):
                    found.append(Violation(STALE, each))
                continue
            store = self.stores.get(origin_of(self.key, each.seen))
            if not store or store.start > each.end:
                found.append(Violation(INVENTED, each))
            elif self.replaced_at(store) < self.earliest(each) or (
                    each.verb == "cas" and each.seen in swapped):
                found.append(Violation(STALE, each))
            if each.verb == "cas":
                swapped.add(each.seen)
        return found

    def check_misses(self):
        absent = self.lifetimes(self.removals)
        return [Violation(MISS, each) for each in self.operations if each.outcome == ABSENT
                and not absent.overlap(self.earliest(each), each.end)
                and not self.losses.overlap(self.earliest(each), each.end)]

    def check_adds(self):
        """Each successful add needs a removal of its own before it. The add is matched with the
        removal whose effect ends first."""
        found, lapses, waiting = [], [], collections.deque(self.removals)
        for add in sorted(self.select(["add"], DONE), key=lambda each: each.end):
            while waiting and waiting[0].start <= add.end:
                bisect.insort(lapses, self.replaced_at(waiting.popleft()))
            if self.losses.overlap(add.start, add.end):
                continue
            if (at := bisect.bisect_left(lapses, add.start)) < len(lapses):
                del lapses[at]
            else:
                found.append(Violation(TWO_HOLDERS if is_lock(self.key) else MISS, add))
        return found

    def readings(self):
        """Returns each known store, with the operations that saw a value which came from it."""
        groups = collections.defaultdict(list)
        for each in self.select(["get", "incr"], DONE):
            groups[origin_of(self.key, each.seen)].append(each)
        return [(self.stores[origin], group) for origin, group in groups.items()
                if origin in self.stores]

    def check_increments(self):
        if not is_counter(self.key):
            return []
        found = []
        for store, group in self.readings():
            increments = [each for each in group if each.verb == "incr"]
            starts = sorted(each.start for each in increments + self.select(["incr"], ERROR))
            by_end = sorted(increments, key=lambda each: each.end)
            ends = [each.end for each in by_end]
            floors = list(itertools.accumulate((int(each.seen) for each in by_end), max,
                                               initial=int(store.argument)))
            returned = set()
            for each in group:
                value, raises = int(each.seen), each.verb == "incr"
                if value > int(store.argument) + bisect.bisect_right(starts, each.end):
                    found.append(Violation(DOUBLED, each))
                elif value - raises < floors[bisect.bisect_left(ends, self.earliest(each))] or (
                        raises and value in returned):
                    found.append(Violation(LOST if raises else STALE, each))
                if raises:
                    returned.add(value)
        return found

    def check_appends(self):
        """An append that is lost or doubled is reported once, however many reads show it."""
        found = {}
        sent = {each.argument: each for each in self.select(["append"], DONE, ERROR)}
        done = self.select(["append"], DONE)
        starts = [each.start for each in done]
        for store, group in self.readings():
            first = bisect.bisect_right(starts, store.end if store.outcome == DONE else
                                        min(each.end for each in group))
            for read in group:
                words = collections.Counter(read.seen.split(",")[1:])
                for word, count in words.items():
                    if word not in sent or sent[word].start > read.end:
                        found.setdefault(word, Violation(INVENTED, read))
                    elif count > 1:
                        found.setdefault(word, Violation(DOUBLED, read))
                last = bisect.bisect_left(starts, min(read.start, self.replaced_at(store)))
                for append in done[first:last]:
                    if append.end < self.earliest(read) and append.argument not in words:
                        found.setdefault(append.argument, Violation(LOST, read))
        return list(found.values())
