"""Across a duct of radius 1: Galerkin's method, with polynomials in ρ = r².

In ρ the area is even, the Laplacian is 4 (ρ u′)′, and a parabolic flow is 2 (1 − ρ) times its mean.
The basis is 1 and the differences of successive Legendre polynomials. Only the first is not 0 at
the wall, so a wall of any reactivity changes one column, and a constant is kept to the last digit.
"""

import functools

import numpy as np
from numpy.polynomial import legendre

from mimolink._base.arrays import Floats


class Section:
    """The matrices act on the coefficients of u. `size` is how many there are."""

    def __init__(self, size: int, is_parabolic: bool) -> None:
        self.size = size
        self._series = np.eye(size) - np.eye(size, k=1)
        points, weights = legendre.leggauss(size + 1)
        squares = (points + 1) / 2
        weights = weights / 2
        values = self.at(squares)
        slopes = 2 * legendre.legval(points, legendre.legder(self._series)).T
        inverse_mass = np.linalg.inv(values.T * weights @ values)

        self.mean: Floats = weights @ values
        """The row that gives the mean of u over the section."""
        self.diffusion: Floats = inverse_mass @ (slopes.T * (4 * squares * weights) @ slopes)
        """−∇², at a wall that reflects."""
        self.wall: Floats = 2 * np.outer(inverse_mass[:, 0], np.eye(size)[0])
        """What a reactivity of 1 adds to that."""
        self.flow: Floats = np.eye(size)
        """The speed, for a mean of 1."""
        if is_parabolic:
            self.flow = inverse_mass @ (values.T * (2 * (1 - squares) * weights) @ values)

    def at(self, squares: Floats) -> Floats:
        """The rows that give u at these values of ρ: [..., coefficient]."""
        return np.asarray(legendre.legvander(2 * squares - 1, self.size - 1) @ self._series)

    def edge_offset(self, before: float, after: float) -> float:
        """How far along x the polynomials misplace an edge between two reactivities of the wall.

        u is singular at such an edge, and polynomials alone would converge only as 1/size². Their
        error is that of a displaced edge, and Wiener and Hopf's method gives the distance:
        (1/π) ∫ log(R_size(k) / R(k)) / k² dk. Here R = (Z + after)/(Z + before), and Z is the slope
        over the value, at the wall, of the u that varies as exp(ikx). Exactly, Z = k I₁(k)/I₀(k).
        """
        from scipy.special import i0e, i1e

        spacing = 0.25
        k = np.exp(np.arange(0, 26, spacing))
        exact = k * i1e(k) / i0e(k)
        operators = self.diffusion + k[:, None, None] ** 2 * np.eye(self.size)
        discrete = 1 / np.linalg.solve(operators, self.wall[None, :, :1])[:, 0, 0]
        ratios = (discrete + after) * (exact + before) / ((discrete + before) * (exact + after))
        return float(spacing / np.pi * (np.log(ratios) / k).sum())


@functools.lru_cache(maxsize=64)
def section_of(size: int, is_parabolic: bool) -> Section:
    return Section(size, is_parabolic)
