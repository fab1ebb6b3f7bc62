"""Samples of what the proxy holds, and whether that grows."""

from typing import NamedTuple


class Sample(NamedTuple):
    resident_kib: int
    buffers_kib: int
    descriptors: int


ALLOWED_GROWTH = Sample(resident_kib=2048, buffers_kib=2048, descriptors=6)


def floors(samples: list[Sample]) -> tuple[Sample, Sample]:
    """The least of each figure in the second quarter and in the last; the first is for warming up.

    A burst raises some samples. Only a leak raises the least.
    """
    def least(part: list[Sample]) -> Sample:
        return Sample._make(min(column) for column in zip(*part))
    quarter = len(samples) // 4
    return least(samples[quarter:2 * quarter]), least(samples[-quarter:])


def grown(early: Sample, late: Sample) -> list[str]:
    return [name for name, before, after, allowed
            in zip(Sample._fields, early, late, ALLOWED_GROWTH) if after - before > allowed]
