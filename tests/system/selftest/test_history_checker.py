"""The history checker on made-up histories."""

import pytest

from harness.consistency.checker import (DOUBLED, INVENTED, LOST, MISS, REORDERED, STALE,
                                         TWO_HOLDERS, check, end_stores_when_seen)
from harness.consistency.model import (ABSENT, COUNTER_STRIDE, DONE, ERROR, REFUSED, Operation,
                                       padded, unpadded)


def step(verb, argument=None, outcome=DONE, seen=None, during=None):
    return verb, argument, outcome, seen, during


def got(value, **named):
    return step("get", seen=value, **named)


def count(number):
    return str(COUNTER_STRIDE + number)


def raised(number, **named):
    return step("incr", seen=count(number), **named)


def kinds(key, steps, prepare=list, **options):
    """Returns the kinds of violation in the steps. Step n runs from time n to n + 0.5, unless it
    gives its own times."""
    operations = [Operation(verb, key, argument, *(during or (at, at + 0.5)), outcome, seen)
                  for at, (verb, argument, outcome, seen, during) in enumerate(steps)]
    return [violation.kind for violation in check(prepare(operations), **options)]


A, B, C, ZERO = step("set", "a"), step("set", "b"), step("set", "c"), step("set", count(0))
MISSED, DELETE = step("get", outcome=ABSENT), step("delete")
FAILED_B = step("set", "b", ERROR)


@pytest.mark.parametrize("key, steps, expected", [
    ("value:", [MISSED, A, got("a"), DELETE, MISSED], []),
    ("value:", [A, B, got("a")], [STALE]),
    ("value:", [A, DELETE, got("a")], [STALE]),
    ("value:", [A, DELETE, step("add", "b", REFUSED)], [STALE]),
    ("value:", [A, step("set", "b", during=(1, 3)), got("a")], []),
    ("value:", [A, got("b"), B], [INVENTED]),
    ("value:", [A, step("add", "b", REFUSED), got("b")], [INVENTED]),
    ("value:", [A, MISSED], [MISS]),
    ("value:", [A, DELETE, B, MISSED], [MISS]),
    ("value:", [A, B, step("cas", "c", seen="a")], [STALE]),
    ("value:", [A, step("cas", "b", seen="a", during=(1, 3)), step("cas", "c", seen="a")], [STALE]),
    ("value:", [A, FAILED_B, got("a"), got("b")], []),
    ("value:", [A, FAILED_B, C, got("b")], [STALE]),
    ("value:", [A, step("delete", outcome=ERROR), got("a"), MISSED], []),
    ("value:", [A, step("delete", outcome=ERROR), B, MISSED], [MISS]),
    ("value:", [A, step("flush"), MISSED, step("flush"), B, got("b")], []),
    ("value:", [A, step("flush"), got("a")], [STALE]),
    ("value:", [A, step("flush"), B, MISSED], [MISS]),
    ("value:", [step("flush", during=(0, 2.7)), A, got("a"), MISSED], []),
    ("counter:", [ZERO, raised(2, during=(1, 3)), raised(1), got(count(2))], []),
    ("counter:", [ZERO, raised(1), raised(1)], [LOST]),
    ("counter:", [ZERO, raised(1, during=(1, 3)), raised(1)], [LOST]),
    ("counter:", [ZERO, raised(1), got(count(0))], [STALE]),
    ("counter:", [ZERO, raised(1), raised(3)], [DOUBLED]),
    ("counter:", [ZERO, step("incr", outcome=ERROR), raised(1), raised(3)], []),
    ("list:", [A, step("append", "x"), step("append", "y", ERROR), got("a,x"), got("a,x,y")], []),
    ("list:", [A, step("append", "x"), got("a")], [LOST]),
    ("list:", [A, step("append", "x"), got("a,x,x")], [DOUBLED]),
    ("list:", [A, got("a,x")], [INVENTED]),
    ("lock:", [step("add", "a"), step("add", "b", REFUSED), DELETE, step("add", "c")], []),
    ("lock:", [step("add", "a"), step("add", "b")], [TWO_HOLDERS]),
    ("lock:", [step("add", "a"), step("delete", during=(1, 9)), step("add", "b"),
               step("add", "c")], [TWO_HOLDERS]),
])
def test_the_checker_reports_exactly_what_one_server_could_not_do(key, steps, expected):
    assert kinds(key, steps) == expected


def test_allowing_misses_does_not_allow_stale_reads():
    assert kinds("value:", [A, B, MISSED, got("a")], misses_allowed=True) == [STALE]


def test_a_loss_excuses_only_items_that_have_not_been_seen_since():
    losses = [(0.6, 0.7)]
    assert kinds("value:", [A, MISSED], losses=losses) == []
    assert kinds("value:", [A, got("a"), MISSED], losses=losses) == [MISS]


def test_an_error_can_excuse_a_miss_until_the_item_is_seen_again():
    assert kinds("value:", [A, FAILED_B, MISSED]) == [MISS]
    assert kinds("value:", [A, FAILED_B, MISSED], errors_delete=True) == []
    assert kinds("value:", [A, FAILED_B, got("a"), MISSED], errors_delete=True) == [MISS]


@pytest.mark.parametrize("steps", [
    [step("set", "a", during=(0, 9)), got("a"), DELETE, got("a")],
    [A, step("set", "b", during=(1, 9)), got("b"), got("a")],
])
def test_a_store_that_was_seen_has_taken_effect_before_it_is_acknowledged(steps):
    assert kinds("value:", steps) == []
    assert kinds("value:", steps, prepare=end_stores_when_seen) == [STALE]


def test_padding_is_checked_and_left_out():
    assert unpadded(padded("w1+100") + b",w2") == "w1+100,w2"
    for damaged in (padded("w1+100")[:-1], padded("w1+100")[:50] + padded("w2+100")[50:]):
        with pytest.raises(AssertionError, match="damaged"):
            unpadded(damaged)


def test_counters_need_not_be_exact():
    assert kinds("counter:", [ZERO, raised(1), raised(1), raised(9)], exact_counters=False) == []


def test_a_lag_excuses_old_values_only_for_so_long():
    assert kinds("value:", [A, B, got("a"), got("a")], lag=1) == [STALE]


def pipelined(key, before, pipeline, after, client_of):
    """The steps of `pipeline` are all sent at once."""
    steps = [(each, 0) for each in before] + [(each, 1) for each in pipeline] + [
        (each, 2) for each in after]
    operations = [Operation(verb, key, argument, start, start + 0.5, outcome, seen,
                            client=client_of(at), position=at)
                  for at, ((verb, argument, outcome, seen, _), start) in enumerate(steps)]
    return [violation.kind for violation in check(operations)]


X, Y = step("append", "x"), step("append", "y")


@pytest.mark.parametrize("key, before, pipeline, after", [
    ("value:", [A], [B, got("a")], []),
    ("value:", [A], [got("b"), B], []),
    ("value:", [A], [DELETE, got("a")], []),
    ("value:", [], [A, B, got("a")], []),
    ("value:", [], [A, MISSED], []),
    ("value:", [], [A, B], [got("a")]),
    ("value:", [A], [FAILED_B, C], [got("b")]),
    ("value:", [A], [B, DELETE], [got("b")]),
    ("counter:", [ZERO], [raised(2), raised(1)], []),
    ("counter:", [ZERO], [raised(1), got(count(0))], []),
    ("counter:", [ZERO], [got(count(1)), raised(1)], []),
    ("list:", [A], [X, got("a")], []),
    ("list:", [A], [got("a,x"), X], []),
    ("list:", [A], [X, Y], [got("a,y,x")]),
])
def test_what_several_clients_may_see_is_out_of_order_for_one(key, before, pipeline, after):
    assert pipelined(key, before, pipeline, after, client_of=str) == []
    assert pipelined(key, before, pipeline, after, client_of=lambda _: "one") == [REORDERED]


@pytest.mark.parametrize("key, before, pipeline, after", [
    ("value:", [A], [got("a"), B, got("b"), DELETE, MISSED, C], [got("c")]),
    ("value:", [A], [FAILED_B, got("a")], [got("b")]),
    ("counter:", [ZERO], [got(count(0)), raised(1), got(count(1)), raised(2)], []),
    ("list:", [A], [got("a"), X, got("a,x"), Y], [got("a,x,y")]),
])
def test_a_pipeline_that_took_effect_in_order_passes(key, before, pipeline, after):
    assert pipelined(key, before, pipeline, after, client_of=lambda _: "one") == []
