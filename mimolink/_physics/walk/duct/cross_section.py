"""The exact law of a molecule's motion across a duct, and of how far the shear carries it.

The duct's radius and D are 1. With s = r², diffusion across the duct has the generator
L = 4 ∂/∂s s ∂/∂s, and a parabolic flow has the velocity Pe (1 + w), with w = 1 − 2s. In a time t
a molecule thus gains Pe Y on the mean flow, where Y = ∫ w dt.

By the Feynman–Kac formula, exp t(L + κw) is the density of the step from s₀ to s₁, weighted by
exp κY. Its power series in κ therefore gives the moments of Y for a path with those two ends. L is
diagonalised in Legendre polynomials of s (Galerkin's method), and the series for a long time is
the square of that for half of it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mimolink._base.arrays import Floats

_MODES = 40
_TERMS = 5
"""Of the series in κ: the density, and four moments."""
_HALVINGS = 30
"""From a time down to one so short that the series ends after its linear term."""


class Modes(NamedTuple):
    """The eigenfunctions of L that meet the wall's condition, orthonormal over 0 ≤ s ≤ 1."""

    rates: Floats
    """At which they decay, in increasing order."""
    coefficients: Floats
    """[Legendre polynomial of 2s − 1, mode]"""
    shear: Floats
    """[mode, mode]: the matrix of w."""

    @classmethod
    def of(cls, reactivity: float) -> "Modes":
        """For a wall with ∂c/∂r = −reactivity × c."""
        nodes, weights = legendre.leggauss(_MODES + 1)
        weights = weights / 2
        s = (nodes + 1) / 2
        basis = np.diag(np.sqrt(2 * np.arange(_MODES) + 1.0))
        values = legendre.legval(nodes, basis)
        slopes = 2 * legendre.legval(nodes, legendre.legder(basis))
        at_wall = basis.sum(axis=0)
        stiffness = (slopes * 4 * s * weights) @ slopes.T
        stiffness += 2 * reactivity * np.outer(at_wall, at_wall)
        rates, vectors = np.linalg.eigh(stiffness)
        shear = (values * (1 - 2 * s) * weights) @ values.T
        return cls(rates, basis @ vectors, vectors.T @ shear @ vectors)

    def at(self, r: Floats) -> Floats:
        """[..., mode]"""
        return np.asarray(legendre.legvander(2 * r * r - 1, _MODES - 1) @ self.coefficients)

    def within(self, r: Floats) -> Floats:
        """[..., mode]: their integrals over s, from the axis out to r."""
        integrals = legendre.legint(self.coefficients, lbnd=-1) / 2
        return np.asarray(legendre.legvander(2 * r * r - 1, _MODES) @ integrals)

    def decay(self, duration: float) -> Floats:
        """Of each, over that of the slowest, so that a long time does not underflow."""
        return np.asarray(np.exp((self.rates[0] - self.rates) * duration))

    def series(self, duration: float) -> Floats:
        """[power of κ, mode, mode] of exp t(L + κw), over the slowest mode's decay."""
        time = duration / 2**_HALVINGS
        series = np.zeros((_TERMS, _MODES, _MODES))
        series[1] = time * self.shear
        for _ in range(_HALVINGS):
            series[0] = np.diag(self.decay(time))  # squaring it would gather rounding errors
            series = product(series, series)
            time *= 2
        return series


def product(first: Floats, second: Floats) -> Floats:
    """The series of two durations, one after the other."""
    return np.array([(first[: n + 1] @ second[n::-1]).sum(axis=0) for n in range(_TERMS)])


def cumulants(series: Floats, at_starts: Floats, at_ends: Floats) -> Floats:
    """[order − 1, start, end]: the first four of Y, for paths between two radii.

    The modes' values there are at_starts[start, mode] and at_ends[start, end, mode].
    """
    terms = np.einsum("nsm,sem->nse", at_starts @ series, at_ends)
    m1, m2, m3, m4 = (math.factorial(n) * terms[n] / terms[0] for n in range(1, _TERMS))
    variance = m2 - m1**2
    third = m3 - 3 * m1 * variance - m1**3
    fourth = m4 - 4 * m1 * third - 3 * variance**2 - 6 * m1**2 * variance - m1**4
    return np.array([m1, variance, third, fourth])
