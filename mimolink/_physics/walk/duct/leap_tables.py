"""Tables from which a molecule leaps along a duct, for one of a ladder of durations.

A leap takes two standard normal numbers, g and n. The new radius is the quantile of its exact law
at g. Given both radii, the gain on the mean flow is a cubic in n (Fleishman's method),

    mean + deviation × (n + skew (n² − 1) + tail (n³ − 3n)),

whose first four cumulants are the exact ones of `cross_section`, with diffusion along the duct.

A table is cut into cells by the old radius and by g. A cell's row holds polynomials in the two
offsets a and b from its middle, each from −½ to ½. They are least-squares fits, whose errors
average to nothing over a cell.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mimolink._base.arrays import Array, Floats
from mimolink._physics.walk.duct.cross_section import Modes, cumulants, product

SHORTEST_LEAP = 2.0**-8
LONGEST_LEAP = 2.0**14
"""A longer one is this with its deviation scaled up, since the gain is normal by then."""
RUNG_BITS = 1
"""A duration on the ladder is a float32 with this many bits of mantissa."""
RADIUS_CELLS = 16
NORMAL_CELLS = 32
LARGEST_NORMAL = 4.6
HAZARD_CELLS = 512

_MIXED = 2.0
"""After this long the two radii are independent, to e^−29, and the cumulants grow linearly."""
_NODES = 3
"""Gauss's, along each side of a cell."""
_RADII = 1024
"""At which the distribution function is tabulated, to be inverted."""


class LeapTables(NamedTuple):
    rows: Array
    """[rung, radius cell, normal cell, column], flattened to rows.

    The columns are the coefficients of the new radius (1, a, b, ab, a², b²), of the mean
    (1, a, b, ab, a²), of the deviation (1, a, b), and then the skew and the tail.
    """
    hazards: Array
    """[rung, radius]: −ln of the chance that the wall does not absorb it during the leap."""


class _Law(NamedTuple):
    """Of a leap, at the nodes: [..., old radius, g]."""

    radius: Floats
    cumulants: Floats


def rungs() -> Floats:
    """The ladder's durations."""
    octaves = np.arange(math.log2(SHORTEST_LEAP), math.log2(LONGEST_LEAP) + 1)
    durations = np.outer(2**octaves, 1 + np.arange(2**RUNG_BITS) / 2**RUNG_BITS).ravel()
    return durations[durations <= LONGEST_LEAP]


@functools.lru_cache(maxsize=8)
def leap_tables(shear: float, reactivity: float) -> LeapTables:
    """`shear` is the Péclet number of a parabolic flow, and 0 for any other."""
    radius_columns, unit_cumulants, hazards = _unit_tables(reactivity)
    mean, variance, third, fourth = (unit_cumulants[n] * shear ** (n + 1) for n in range(4))
    variance = variance + 2 * rungs()[:, None, None]
    cell_variance = _fitted(variance, 1)
    scale, skew, tail = _fleishman(
        _fitted(third, 1) / cell_variance**1.5, _fitted(fourth, 1) / cell_variance**2
    )
    deviation = _fitted(np.sqrt(variance), 3)
    columns = [radius_columns, _fitted(mean, 5), scale * deviation, skew, tail]
    rows = np.concatenate(columns, axis=-1, dtype=np.float32)
    return LeapTables(rows.reshape(-1, rows.shape[-1]), hazards)


@functools.lru_cache(maxsize=4)
def _unit_tables(reactivity: float) -> tuple[Floats, Floats, Array]:
    """What does not depend on the flow: the radius's columns, Y's cumulants, and the hazards."""
    modes = Modes.of(reactivity)
    durations = rungs()
    grid = np.linspace(0, 1, _RADII + 1)
    at_starts = modes.at(_nodes(RADIUS_CELLS))
    within = modes.within(grid)
    laws: list[_Law] = []
    series: list[Floats] = []
    for rung, duration in enumerate(durations[durations <= 2 * _MIXED]):
        if duration < 2 * SHORTEST_LEAP:
            series.append(modes.series(duration))
        else:
            half = series[rung - 2**RUNG_BITS]
            series.append(product(half, half))
        radius = _quantiles((at_starts * modes.decay(duration)) @ within.T, grid)
        laws.append(_Law(radius, cumulants(series[-1], at_starts, modes.at(radius))))

    last = laws[-1]
    growth = (last.cumulants - laws[-1 - 2**RUNG_BITS].cumulants).mean(axis=(1, 2)) / _MIXED
    for duration in durations[len(laws) :]:
        gained = growth[:, None, None] * (duration - 2 * _MIXED)
        laws.append(_Law(last.radius, last.cumulants + gained))

    radii = np.array([law.radius for law in laws])
    unit_cumulants = np.stack([law.cumulants for law in laws], axis=1)
    unit_cumulants[1] = np.maximum(unit_cumulants[1], 0)  # rounding, in the farthest tails
    return _fitted(radii, 6), unit_cumulants, _hazards(modes)


def _nodes(cells: int) -> Floats:
    """Gauss's nodes in each of so many equal cells from 0 to 1."""
    offsets = legendre.leggauss(_NODES)[0] / 2
    return (np.arange(cells)[:, None] + 0.5 + offsets).ravel() / cells


def _normals() -> Floats:
    """The values of g at the nodes."""
    return LARGEST_NORMAL * (2 * _nodes(NORMAL_CELLS) - 1)


def _quantiles(chances: Floats, grid: Floats) -> Floats:
    """[start, g], from chances[start, grid point] of ending within each radius of the grid.

    It is interpolated in s, in which the chances are linear at the axis.
    """
    wanted = [math.erfc(-g / math.sqrt(2)) / 2 for g in _normals()]
    chances = np.maximum.accumulate(chances / chances[:, -1:], axis=1)
    return np.sqrt([np.interp(wanted, row, grid * grid) for row in chances])


def _hazards(modes: Modes) -> Array:
    at_starts = modes.at(np.linspace(0, 1, HAZARD_CELLS + 1))
    totals = modes.within(np.ones(1))[0]
    survivals = [at_starts @ (modes.decay(duration) * totals) for duration in rungs()]
    return np.asarray(modes.rates[0] * rungs()[:, None] - np.log(survivals), np.float32)


def _fitted(values: Floats, terms: int) -> Floats:
    """[rung, radius cell, normal cell, term], from values[rung, old radius, g] at the nodes."""
    by_cell = values.reshape(-1, RADIUS_CELLS, _NODES, NORMAL_CELLS, _NODES)
    by_cell = by_cell.transpose(3, 0, 1, 2, 4).reshape(NORMAL_CELLS, -1, _NODES**2)
    fits = (by_cell @ _projections(terms)).reshape(NORMAL_CELLS, -1, RADIUS_CELLS, terms)
    return np.asarray(fits.transpose(1, 2, 0, 3))


@functools.cache
def _projections(terms: int) -> Floats:
    """[normal cell, node, term]: least squares, weighted by the density of g."""
    offsets, weights = legendre.leggauss(_NODES)
    a, b = (grid.ravel() for grid in np.meshgrid(offsets / 2, offsets / 2, indexing="ij"))
    basis = np.column_stack([np.ones_like(a), a, b, a * b, a * a, b * b])[:, :terms]
    densities = np.exp(-(_normals() ** 2) / 2).reshape(NORMAL_CELLS, 1, _NODES)
    roots = np.sqrt(np.outer(weights, weights) * densities).reshape(NORMAL_CELLS, -1, 1)
    return np.asarray(np.linalg.pinv(roots * basis).transpose(0, 2, 1) * roots)


def _fleishman(skewness: Floats, kurtosis: Floats) -> tuple[Floats, Floats, Floats]:
    """The cubic with variance 1, this skewness and this excess kurtosis: (scale, skew, tail).

    It is found by a damped iteration on its moments. Only the farthest tails of g ask for more
    than a cubic can give, and are cut back.
    """
    skewness = np.clip(skewness, -2, 2)
    kurtosis = np.clip(kurtosis, 1.6 * skewness**2 - 1.1, 8)
    skew = skewness / 6
    tail = np.zeros_like(skew)
    for _ in range(24):
        square = skew * skew
        variance = 1 + 2 * square + 6 * tail * tail
        third = skew * (6 + 8 * square + tail * (36 + 108 * tail))
        fourth = 3 + tail * (24 + tail * (252 + tail * (1296 + tail * 3348)))
        fourth += square * (60 + 60 * square + tail * (576 + tail * 2232))
        skew = skew + (skewness - third / (variance * np.sqrt(variance))) / 8
        tail = tail + (kurtosis + 3 - fourth / (variance * variance)) / (36 + 12 * abs(kurtosis))
    return 1 / np.sqrt(1 + 2 * skew * skew + 6 * tail * tail), skew, tail
