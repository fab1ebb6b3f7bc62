"""Finds commands of one client on one key that did not take effect in the order sent.

Pipelined commands all overlap in time, so the rules of checker.py, which compare times, say nothing
about their order.
"""

import collections
import itertools

from .model import ABSENT, DONE, ERROR, STORES, is_counter, origin_of


def sent_before(first, second):
    return first.client == second.client and first.position < second.position


def precedes(first, second):
    return first.end < second.start or sent_before(first, second)


def replaces(operation):
    return (operation.verb in STORES and operation.outcome == DONE
            or operation.verb == "delete" and operation.outcome != ERROR)


def shows_value(operation):
    return operation.verb in ("get", "incr") and operation.outcome == DONE


def words_of(operation):
    return operation.seen.split(",")[1:]


class OrderCheck:
    """`history` is a KeyHistory."""

    def __init__(self, history):
        self.history = history
        self.appends = {each.argument: each for each in history.select(["append"], DONE)}
        pipelines = collections.defaultdict(list)
        for each in history.operations:
            pipelines[each.client, each.start].append(each)
        self.pairs = [(first, second) for pipeline in pipelines.values()
                      for first, second in itertools.permutations(pipeline, 2)
                      if first.position < second.position]

    def store_of(self, operation):
        if not shows_value(operation):
            return None
        return self.history.stores.get(origin_of(operation.key, operation.seen))

    def sees_the_future(self, first, second):
        return shows_value(first) and (
            self.store_of(first) is second or second.argument in words_of(first))

    def sees_the_past(self, first, second):
        if not (store := self.store_of(second)):
            return False
        if replaces(first):
            return precedes(store, first)
        if first.verb == "append" and first.outcome == DONE:
            return (store.outcome == DONE and precedes(store, first)
                    and first.argument not in words_of(second))
        return (is_counter(first.key) and self.store_of(first) is store
                and int(second.seen) - (second.verb == "incr") < int(first.seen))

    def misses_what_it_stored(self, first, second):
        return (first.verb in STORES and first.outcome == DONE and second.outcome == ABSENT
                and not self.history.losses.overlap(second.start, second.end)
                and all(precedes(removal, first) or precedes(second, removal)
                        for removal in self.history.removals))

    def within_pipelines(self):
        return [second for first, second in self.pairs if self.sees_the_future(first, second)
                or self.sees_the_past(first, second) or self.misses_what_it_stored(first, second)]

    def has_swapped_appends(self, read):
        latest = {}
        for append in filter(None, map(self.appends.get, words_of(read))):
            if append.position < latest.get(append.client, append.position):
                return True
            latest[append.client] = append.position
        return False

    def afterwards(self):
        """Returns the reads, by any client, which show that two writes changed places."""
        replaced_at = {}
        for first, second in self.pairs:
            if replaces(second):
                replaced_at.setdefault(first, second.end)
        return [read for read in filter(shows_value, self.history.operations)
                if replaced_at.get(self.store_of(read), read.end) < self.history.earliest(read)
                or self.has_swapped_appends(read)]

    def offenders(self):
        return list(dict.fromkeys(self.within_pipelines() + self.afterwards()))
