"""How long a normal step may be, if it is not to reach a surface. The units have D = 1."""

from mimolink._compiled.lanes import Lanes, fma, inlined, most, sqrt, where

FAR = 1e12
"""Stands for no limit, where infinity would give NaN."""
CLEARANCE = 4.0
"""Standard deviations that a step keeps from every surface but the nearest.

One in 16,000 steps still grazes such a surface, and ends so near it that the next step makes up for
most of that.
"""
# Against a drift w, a molecule ever gets back across a gap g with probability exp(−wg).
_OUT_OF_REACH = 16.0


@inlined
def deviation_within(gap: Lanes, deviations: float, speed: float) -> Lanes:
    """The largest σ for which `deviations` × σ and the drift |v| σ²/2 stay within a gap."""
    if speed:
        return _deviation_in_drift(gap, deviations, speed)
    return gap * (1 / deviations)


@inlined
def deviation_clear_of(gap: Lanes, receding: Lanes) -> Lanes:
    """The largest σ that stays clear of a plane, for a drift away from it that may be negative."""
    deviation = _deviation_in_drift(gap, CLEARANCE, most(0 - receding, 0))
    return where(most(gap, 0) * receding > _OUT_OF_REACH, FAR, deviation)


@inlined
def _deviation_in_drift(gap: Lanes, deviations: float, speed: Lanes) -> Lanes:
    return 2 * gap / (deviations + sqrt(fma(most(gap, 0), 2 * speed, deviations**2)))
