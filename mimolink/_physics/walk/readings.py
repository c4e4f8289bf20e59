"""A query as compiled code reads it, and the times of its readings."""

import math
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._compiled.lanes import inlined
from mimolink._physics.walk.interface import Query

NEVER = 1e300


class ScaledQuery(NamedTuple):
    """A `Query` in a walk's unit of time. Its horizon is the launcher's."""

    times: Floats
    period: float
    everywhere: bool
    hit_points: bool
    fine_points: bool
    held_points: bool
    """Whether observations have positions, for either reason."""
    stops_at_deadline: bool
    merges_stays: bool

    @classmethod
    def of(cls, query: Query, seconds: float) -> "ScaledQuery":
        """A reading at infinite time is left out, since by then the fluid holds nothing."""
        times = query.times[query.times < math.inf]
        return cls(
            times=np.minimum(times, NEVER * min(seconds, 1.0)) / seconds,
            period=query.period / seconds,
            everywhere=query.everywhere,
            hit_points=query.hit_points,
            fine_points=query.fine_points,
            held_points=query.everywhere or query.held_points,
            stops_at_deadline=query.stops_at_deadline,
            merges_stays=query.merges_stays,
        )


@inlined
def time_of(query: ScaledQuery, reading: int) -> float:
    count = len(query.times)
    if query.period:
        return float(reading // count * query.period + query.times[reading % count])
    if reading < count:
        return float(query.times[reading])
    return NEVER


@inlined
def next_reading(query: ScaledQuery, reading: int, clock: float) -> int:
    """The first after this one and after the clock, by exponential search."""
    stride = 1
    while time_of(query, reading + stride) <= clock:
        reading += stride
        stride *= 2
    while stride > 1:
        stride //= 2
        reading += stride * (time_of(query, reading + stride) <= clock)
    return reading + 1


@inlined
def first_reading(query: ScaledQuery, clock: float) -> int:
    """The first at or after the clock."""
    if clock <= time_of(query, 0):
        return 0
    reading: int = next_reading(query, 0, clock)
    return reading - int(time_of(query, reading - 1) == clock)
