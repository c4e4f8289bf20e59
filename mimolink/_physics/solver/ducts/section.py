"""Across a duct of radius 1: Galerkin's method, with polynomials in ρ = r².

In ρ the area is even, the Laplacian is 4 (ρ u′)′, and a parabolic flow is 2 (1 − ρ) times its mean.
The basis is 1 and the differences of successive Legendre polynomials. Only the first is not 0 at
the wall, so a wall of any reactivity changes one column, and a constant is kept to the last digit.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mimolink._base.arrays import Floats


class Band(NamedTuple):
    """The range of ρ that the polynomials cover. An end that is not the duct's wall reflects."""

    inner: float = 0.0
    outer: float = 1.0
    bunching: float = 0.0
    """b. The polynomials are in y/(1 + by), with y = 1 − ρ. A large b favours the slow lanes."""

    def mapped(self, squares: Floats) -> Floats:
        """The polynomials' variable, which rises with ρ."""
        return (squares - 1) / (1 + self.bunching * (1 - squares))

    def unmapped(self, values: Floats) -> Floats:
        return 1 + values / (1 + self.bunching * values)


class Section:
    """The matrices act on the coefficients of u. `size` is how many there are."""

    def __init__(self, size: int, is_parabolic: bool, band: Band) -> None:
        self.size = size
        self.width = band.outer - band.inner
        self._band = band
        self._series = np.eye(size) - np.eye(size, k=1)
        start, end = band.mapped(np.array([band.inner, band.outer]))
        self._middle = (start + end) / 2
        self._half = (end - start) / 2

        points, weights = legendre.leggauss(size + 1 + 60 * bool(band.bunching))
        squares = band.unmapped(self._middle + self._half * points)
        stretching = self._half * (1 + band.bunching * (1 - squares)) ** 2
        weights = weights * stretching
        values = legendre.legvander(points, size - 1) @ self._series
        slopes = legendre.legval(points, legendre.legder(self._series)).T / stretching[:, None]
        inverse_mass = np.linalg.inv(values.T * weights @ values)

        self.mean: Floats = weights @ values
        """The row that gives the mean of u over the section, with 0 outside the band."""
        self.diffusion: Floats = inverse_mass @ (slopes.T * (4 * squares * weights) @ slopes)
        """−∇², at a wall that reflects."""
        self.wall: Floats = 2 * inverse_mass[:, 0] * (band.outer == 1)
        """What a reactivity of 1 adds to its first column."""
        self.flow: Floats = np.eye(size)
        """The speed, for a mean of 1."""
        if is_parabolic:
            self.flow = inverse_mass @ (values.T * (2 * (1 - squares) * weights) @ values)

    def at(self, squares: Floats) -> Floats:
        """The rows that give u at these values of ρ: [..., coefficient]."""
        points = (self._band.mapped(squares) - self._middle) / self._half
        return np.asarray(legendre.legvander(points, self.size - 1) @ self._series)

    def edge_offset(self, before: float, after: float) -> float:
        """How far along x the polynomials misplace an edge between two reactivities of the wall.

        u is singular at such an edge, and polynomials alone would converge only as 1/size². Their
        error is that of a displaced edge, and Wiener and Hopf's method gives the distance:
        (1/π) ∫ log(R_size(k) / R(k)) / k² dk. Here R = (Z + after)/(Z + before), and Z is the slope
        over the value, at the wall, of the u that varies as exp(ikx). Exactly, Z = k I₁(k)/I₀(k).
        """
        from scipy.special import i0e, i1e

        if before == after:
            return 0.0
        spacing = 0.25
        k = np.exp(np.arange(0, 26, spacing))
        exact = k * i1e(k) / i0e(k)
        operators = self.diffusion + k[:, None, None] ** 2 * np.eye(self.size)
        discrete = 1 / np.linalg.solve(operators, self.wall[None, :, None])[:, 0, 0]
        ratios = (discrete + after) * (exact + before) / ((discrete + before) * (exact + after))
        return float(spacing / np.pi * (np.log(ratios) / k).sum())


@functools.lru_cache(maxsize=64)
def section_of(size: int, is_parabolic: bool, band: Band) -> Section:
    return Section(size, is_parabolic, band)
