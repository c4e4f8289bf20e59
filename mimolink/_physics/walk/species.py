"""What a molecule of each species may do besides diffusing, as tables."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._physics.scene import Scene


class Species(NamedTuple):
    """A scene with no reactions has one. Decay counts as a reaction with no product."""

    scenes: tuple[Scene, ...]
    """Each one's own, with no reactions and no decay."""
    released: int
    rates: Floats
    """[species, product] in 1/s. A last column has the rate of loss."""
    leads_to: Array
    """[species, later]: whether a molecule of one can become the other, or is it."""

    @property
    def reached(self) -> list[int]:
        """Those that a released molecule can be."""
        found: list[int] = np.flatnonzero(self.leads_to[self.released]).tolist()
        return found

    @property
    def generator(self) -> Floats:
        """Q, with dp/dt = pQ for the shares p of the reached species in free solution."""
        gains: Floats = self.rates[:, :-1] - np.diag(self.rates.sum(axis=1))
        return gains[np.ix_(self.reached, self.reached)]

    def escaping(self, is_fatal: Array) -> list[int]:
        """The reached species that lead to no decay, and to none of the mask is_fatal[species]."""
        is_doomed = self.leads_to @ (is_fatal | (self.rates[:, -1] > 0))
        return [number for number in self.reached if not is_doomed[number]]


@functools.lru_cache(maxsize=8)
def species_of(scene: Scene) -> Species:
    chemistry = scene.chemistry
    scenes = chemistry.scenes if chemistry else (scene,)
    rates = np.zeros((len(scenes), len(scenes) + 1))
    rates[:, -1] = [own.degradation for own in scenes]
    leads_to = np.ones((1, 1), bool)
    if chemistry:
        leads_to = chemistry.yields
        for reaction in chemistry.reactions:
            (product,) = reaction.products or (-1,)
            rates[reaction.reactants[0], product] += reaction.rate
    released = [own.species for own in scenes].index(scene.species)
    lasting = tuple(replace(own, degradation=0.0) for own in scenes)
    return Species(lasting, released, rates, leads_to)


def binds(scene: Scene) -> bool:
    """Whether some surface lets molecules go again, or counts those that it has bound."""
    return any(surface.binds for surface in scene.surfaces)
