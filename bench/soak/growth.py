"""Samples of what the proxy holds, and whether that grows."""

from typing import NamedTuple


class Sample(NamedTuple):
    resident_kib: int
    buffers_kib: int
    descriptors: int


ALLOWED_GROWTH = Sample(resident_kib=2048, buffers_kib=2048, descriptors=6)


def floors(samples: list[Sample]) -> tuple[Sample, Sample]:
    """Returns the minimum of each figure in the second quarter of the samples, and in the last
    quarter. The first quarter is for warming up.

    A burst raises some samples, but only a leak raises the minimum.
    """
    def least(part: list[Sample]) -> Sample:
        return Sample._make(min(column) for column in zip(*part))
    quarter = len(samples) // 4
    return least(samples[quarter:2 * quarter]), least(samples[-quarter:])


def grown(early: Sample, late: Sample) -> list[str]:
    return [name for name, before, after, allowed
            in zip(Sample._fields, early, late, ALLOWED_GROWTH) if after - before > allowed]
