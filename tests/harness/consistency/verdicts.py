"""What the tests assert about a recorded history."""

import pytest

from .checker import check, describe
from .model import ABSENT, DONE, ERROR, REFUSED


def errors_in(operations):
    return [str(each) for each in operations if each.outcome == ERROR]


def assert_varied(operations):
    """A history proves little unless every verb has worked, and clients have been in each other's
    way."""
    assert {(each.verb, each.outcome) for each in operations} >= {
        *((verb, DONE) for verb in ("get", "set", "delete", "add", "incr", "append", "cas")),
        ("get", ABSENT), ("add", REFUSED), ("cas", REFUSED)}


def assert_sound(operations, **options):
    """`options` are those of `check`."""
    if violations := check(operations, **options):
        pytest.fail(describe(violations, operations))
