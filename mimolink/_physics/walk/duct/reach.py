"""How long a molecule can move before it may reach something, in lanes."""

from mimolink._base.arrays import Floats
from mimolink._compiled.lanes import Lanes, convert, fma, inlined, least, most, sqrt, where
from mimolink._physics.walk.duct.scaled import END, START, ScaledDuct

REACH = 4.5
"""In standard deviations. One move in 150,000 gets farther at some moment, and few stay there."""
_REACH_SQUARED = 2 * REACH**2
"""The square of the reach in a unit of time."""
_FARTHEST = 1e15


@inlined
def time_across(gap: Lanes) -> Lanes:
    """With no flow."""
    gap = most(gap, 0)
    return gap * gap * (1 / _REACH_SQUARED)


@inlined
def time_with_flow(gap: Lanes, speed: Lanes) -> Lanes:
    """The t at which speed × t + REACH √(2t) is the gap."""
    gap = most(gap, 0)
    root = 2 * gap / (sqrt(fma(gap, 4 * speed, _REACH_SQUARED)) + _REACH_SQUARED**0.5)
    return root * root


@inlined
def time_downstream(scene: ScaledDuct, gap: Lanes) -> Lanes:
    time = time_with_flow(gap, scene.flow.fastest)
    return where(gap < _FARTHEST, time, scene.limits.longest_move)


@inlined
def time_upstream(scene: ScaledDuct, gap: Lanes) -> Lanes:
    is_in_reach = gap < min(scene.flow.washout, _FARTHEST)
    return where(is_in_reach, time_across(gap), scene.limits.longest_move)


@inlined
def gaps_to(intervals: Floats, z: Lanes, like: Lanes) -> tuple[Lanes, Lanes]:
    """To the nearest of the intervals upstream and downstream. Both are 0 inside one."""
    upstream = convert(_FARTHEST, like)
    downstream = upstream
    for i in range(len(intervals)):
        before = convert(intervals[i, START] - z, like)
        beyond = convert(z - intervals[i, END], like)
        upstream = where(before > 0, upstream, least(upstream, beyond))
        downstream = where(beyond > 0, downstream, least(downstream, before))
    return most(upstream, 0), most(downstream, 0)


@inlined
def time_to(scene: ScaledDuct, intervals: Floats, z: Lanes, like: Lanes) -> Lanes:
    """To the nearest of the intervals."""
    upstream, downstream = gaps_to(intervals, z, like)
    return least(time_upstream(scene, upstream), time_downstream(scene, downstream))
