"""Mixtures of species that each obey ∇²w = k²w, and so have multipoles of their own.

In the fluid, the species' vector obeys ∇²w = (A + κ²)w, with A = D⁻¹(s − Q). The mixtures are the
eigenvectors of A. They meet again only on the surfaces, where the species may react differently.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Ints
from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.solver.layout import Layout

_WORST_CONDITION = 1e3
_POINTS_ON_CIRCLE = 8
_CIRCLE = 0.02


class Modes(NamedTuple):
    """At some values of s. The first axis of each array is theirs."""

    rates: Complexes
    wavenumbers: Complexes
    """[rate, mode]"""
    mixtures: Complexes
    """[rate, species, mode]"""
    read: Complexes
    """[rate, mode]: the modes that add up to the species that is read."""
    alive: Complexes
    """[rate, mode]: those of u deep inside a passive receiver. For one species it is s/(s + λ)."""

    @classmethod
    def of_one_species(cls, layout: Layout, wavenumbers: Complexes, rates: Complexes) -> "Modes":
        ones = np.ones((len(rates), 1), np.complex128)
        alive = rates / np.where(rates == 0, 1, rates + layout.degradation)
        return cls(rates, wavenumbers[:, None], ones[:, None], ones, alive[:, None])

    def chosen(self, lanes: Ints) -> "Modes":
        return Modes(*(array[lanes] for array in self))

    @property
    def condition(self) -> float:
        """How much the modes magnify an error, when they are added up."""
        return float(np.abs(self.read).sum(axis=1).max())


def modes_to_average(layout: Layout, rates: Complexes, level: int) -> Iterator[Modes]:
    """One set of modes, or several whose solutions have the true one as their mean.

    Where two species end at the same rate, A has too few eigenvectors. Each row of A is then scaled
    a little differently, by 1 + εz. u is analytic in z, so by Cauchy's theorem its value at 0 is
    its mean around the unit circle. ε depends on the level, so that comparisons see its error.
    """
    losses = layout.species.losses(rates)
    values, mixtures = np.linalg.eig(losses)
    if np.linalg.cond(mixtures).max() < _WORST_CONDITION:
        yield _modes(layout, rates, values, mixtures)
        return
    rows = np.linspace(-1, 1, len(layout.species))[:, None] * _CIRCLE * (1 - level / 32)
    for z in np.exp(2j * np.pi * (np.arange(_POINTS_ON_CIRCLE) + 0.5) / _POINTS_ON_CIRCLE):
        yield _modes(layout, rates, *np.linalg.eig(losses * (1 + z * rows)))


def _modes(layout: Layout, rates: Complexes, values: Complexes, mixtures: Complexes) -> Modes:
    species = layout.species
    read = np.asarray(np.linalg.inv(mixtures)[:, :, species.product], np.complex128)
    alive = read * rates[:, None] / (species.diffusions[species.product] * values)
    return Modes(rates, np.sqrt(values + layout.drift**2), mixtures, read, alive)
