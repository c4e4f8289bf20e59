"""The times between which anything happens, and the contour that inverts a decade of them."""

import math
from typing import NamedTuple

import numpy as np

from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.solver.layout import Layout

MOST_NODES = 4000
NEGLIGIBLE = 1e-10
DEVIATIONS = 6.6
"""A `NEGLIGIBLE` share of molecules diffuses farther than this many standard deviations."""
EARLIEST = 1e-20
"""By then a molecule has moved `NEGLIGIBLE` radii."""
# The integrand grows to exp(_GROWTH) on the contour. This value needs the fewest nodes.
_GROWTH = 2.4
# Growth of exp(4) more turns the linear systems' 1e-9 into 5e-8.
_MOST_EXCESS = 4.0
# Four times a diameter's diffusion time: a ball then is uniform to exp(−69).
_MIXING_TIME = 16.0


class Contour(NamedTuple):
    """F(t) ≈ Re Σ weights × u(rates) × exp(rates × t), over its nodes."""

    wavenumbers: Complexes
    rates: Complexes
    weights: Complexes


def contour(layout: Layout, first: float, last: float, exponent: float) -> Contour:
    """The quadrature that inverts u/s to about exp(−exponent), for times from `first` to `last`.

    Bromwich's integral is taken along a parabola in s, by the midpoint rule. With q² = s + shift,
    the parabola is the vertical line Re q = √(shift + `_GROWTH`/last). As a rule the shift is
    λ + κ², so that q is k. On that line u stays bounded however far the flow carries a molecule;
    on Talbot's contour it would not. The last node is the pole at s = 0, whose weight cancels what
    the midpoint rule gets wrong beside it. For the limit t → ∞, `last` is 0 and that node is all.

    Molecules that the flow holds against a surface put more poles between k = 0 and κ. Once the
    flow has crossed the scene, the parabola of still water passes them with far fewer nodes.
    """
    if last == 0:
        pole = max(math.sqrt(layout.decay), 1e-30)
        return Contour(np.array([pole + 0j]), np.zeros(1, np.complex128), np.ones(1, np.complex128))
    shift = layout.decay
    gain = downstream_exponent(layout)
    excess = max(0.0, gain - layout.drift**2 * first)
    as_in_still_water = layout.flow_traps and excess <= _MOST_EXCESS
    if as_in_still_water:
        shift = layout.degradation
        gain = 0.0
        exponent += excess
    pole = max(math.sqrt(shift), 1e-30)
    line = math.sqrt(shift + _GROWTH / last)

    # At a distance d from the line, the rule's error is the integrand there × exp(−2πd/spacing).
    # So the spacing must beat the integrand's growth to the left of the line, and to its right.
    left = (exponent + max(0.0, gain - shift * first)) / line
    if layout.flow_traps and not as_in_still_water:
        to_the_poles = (layout.degradation + _GROWTH / last) / (line + layout.drift)
        left = max(left, (exponent - layout.degradation * first) / to_the_poles)
    right = 2 * last * line + 2 * math.sqrt(last * (_GROWTH + exponent))
    spacing = 2 * math.pi / max(left, right)
    # Up the line, exp(st) falls as exp(−t (Im q)²).
    top = math.sqrt((exponent + _GROWTH) / first)
    count = min(math.ceil(top / spacing), MOST_NODES)

    heights = (np.arange(count) + 0.5) * spacing
    nodes = line + 1j * heights
    rates = _GROWTH / last - heights**2 + 2j * line * heights
    weights = 2 * spacing / math.pi * nodes / rates
    missed = math.exp(-2 * math.pi * (line - pole) / spacing)
    wavenumbers = np.append(nodes, pole)
    if as_in_still_water:
        wavenumbers = np.sqrt(wavenumbers**2 + layout.drift**2)
    return Contour(wavenumbers, np.append(rates, 0.0), np.append(weights, missed / (1 + missed)))


def downstream_exponent(layout: Layout) -> float:
    """κ times the farthest that a surface lies downstream of a source."""
    farthest = (layout.centers[:, 2] + np.abs(layout.radii)).max() - layout.sources[:, 2].min()
    farthest += max(volume.reach for volume in layout.volumes)
    return layout.drift * max(float(farthest), 0.0)


def time_to_cross(
    gap: float, speed: float, diffusion: float, deviations: float = DEVIATIONS
) -> float:
    """Before this time a negligible share has crossed a gap.

    It solves speed × t + deviations × √(2Dt) = gap. Reflections may bring a molecule nearer, but
    a few times its share is as negligible.
    """
    margin = deviations * math.sqrt(2 * diffusion)
    return (2 * gap / (margin + math.sqrt(margin**2 + 4 * speed * gap))) ** 2


def first_arrival(layout: Layout) -> float:
    """The time to cross the smallest gap."""
    gap = max(float(layout.source_gaps.min()), 0.0)
    return time_to_cross(gap, 2 * layout.drift, float(layout.species.diffusions.max()))


def last_arrival(layout: Layout) -> float:
    """After this time a negligible share is still to arrive, or to leave a passive receiver.

    That share falls as radius/√t in still water, and exponentially under flow or degradation.
    """
    if layout.conserves_molecules:
        return _MIXING_TIME
    in_still_water = (float(np.abs(layout.radii).sum()) / NEGLIGIBLE) ** 2
    decay = layout.decay
    gain = downstream_exponent(layout)
    if layout.flow_traps:
        decay = layout.degradation
        gain = 0.0
    if not decay:
        return in_still_water
    return min(in_still_water, (gain - math.log(NEGLIGIBLE)) / decay)
