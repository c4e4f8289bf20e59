"""The two forms in which a solved decade of time is kept, and read at any of its times."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from mimolink._base.arrays import Floats
from mimolink._compiled.complex_lanes import Complexes

FOREVER = 10**6
"""The number of the decade that stands for the limit t → ∞."""

_POINTS = 16
RADIANS_PER_INTERVAL = 7.0
"""A sine that turns this far over one interval of a `Table` is matched to 1e-9."""
_VALUES_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class Table:
    """A Chebyshev series on each interval between two edges. Its cost per time is small."""

    edges: Floats
    coefficients: Floats
    """[degree, interval, receiver, transmitter]"""
    error: float

    @classmethod
    def of(cls, curves: Callable[[Floats], Floats], edges: Floats, error: float) -> "Table":
        """Interpolate the curves at the Chebyshev points of each interval."""
        points = chebyshev.chebpts1(_POINTS)
        times = edges[:-1] + np.outer(points + 1, np.diff(edges) / 2)
        values = curves(times.ravel())
        values = values.reshape(*times.shape, *values.shape[1:])
        to_series = np.linalg.inv(chebyshev.chebvander(points, _POINTS - 1))
        return cls(edges, np.tensordot(to_series, values, 1), error)

    @classmethod
    def constant(cls, values: Floats, error: float) -> "Table":
        return cls(np.array([0.0, 1.0]), values[None, None], error)

    @classmethod
    def joined(cls, tables: Sequence["Table"]) -> "Table":
        """Of tables that each begin where the one before ends."""
        edges = np.concatenate([tables[0].edges[:1], *(table.edges[1:] for table in tables)])
        coefficients = np.concatenate([table.coefficients for table in tables], axis=1)
        return cls(edges, coefficients, max(table.error for table in tables))

    def at(self, times: Floats) -> Floats:
        blocks = 1 + len(times) * self.coefficients[0, 0].size // _VALUES_AT_ONCE
        return np.concatenate([self._clenshaw(block) for block in np.array_split(times, blocks)])

    def _clenshaw(self, times: Floats) -> Floats:
        interval = np.searchsorted(self.edges[1:-1], times)
        start = self.edges[interval]
        x = (2 * (times - start) / (self.edges[interval + 1] - start) - 1)[:, None, None]
        latest = np.zeros((len(times), *self.coefficients.shape[2:]))
        before = latest
        for coefficient in self.coefficients[:0:-1]:
            latest, before = coefficient.take(interval, axis=0) + 2 * x * latest - before, latest
        values: Floats = self.coefficients[0].take(interval, axis=0) + x * latest - before
        return values

    def integral(self) -> "Table":
        """Of the curves, from the first edge."""
        coefficients = np.asarray(chebyshev.chebint(self.coefficients, lbnd=-1), np.float64)
        coefficients *= np.diff(self.edges)[:, None, None] / 2
        over_each = coefficients.sum(axis=0)  # every Chebyshev polynomial ends at 1
        coefficients[0, 1:] += np.cumsum(over_each, axis=0)[:-1]
        return Table(self.edges, coefficients, self.error)


@dataclass(frozen=True, eq=False)
class Exponentials:
    """F(t) = Re Σ weights[n] exp(rates[n] t)."""

    rates: Complexes
    weights: Complexes
    """[node, receiver, transmitter]"""
    error: float

    def at(self, times: Floats) -> Floats:
        # One memory order, so that a decade from the cache rounds as a fresh one does.
        flat = np.ascontiguousarray(self.weights.reshape(len(self.rates), -1))
        blocks = np.array_split(times, 1 + len(times) // 4096)
        values = np.concatenate([(np.exp(np.outer(t, self.rates)) @ flat).real for t in blocks])
        return values.reshape(len(times), *self.weights.shape[1:])

    def tabulated(self, first: float, last: float) -> Table:
        """With intervals short enough for the quickest term."""
        radians = float(np.abs(self.rates).max()) * (last - first)
        intervals = 1 + math.ceil(radians / RADIANS_PER_INTERVAL)
        return Table.of(self.at, np.linspace(first, last, intervals + 1), self.error)


Piece: TypeAlias = Table | Exponentials
