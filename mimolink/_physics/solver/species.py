"""The species that a molecule may pass through, between its release and its reading.

With first-order reactions, u has one entry for each species that the molecule may be now, and

    D_i ∇²u_i + v·∇u_i = s u_i − Σ_j Q_ij u_j.

Q_ij is the rate at which i turns into j, and −Q_ii the rate of all that ends i, degradation
included. A receiver's term stands only in the row of the species that is read.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.scene import Scene


@dataclass(frozen=True, eq=False)
class Species:
    """In units of a length, and of the time that the released species takes to diffuse over it."""

    diffusions: Floats
    """[species]. The first is the one that is released."""
    generator: Floats
    """Q"""
    reactivities: Floats
    """[surface, species]: h = k/D"""
    unbinding: Floats
    """[surface]"""
    product: int
    """The place of the one that is read."""

    @classmethod
    def of(cls, scene: Scene, product: int | None, size: float, seconds: float) -> "Species":
        """Only those `on_the_way`, of which there must be some."""
        scenes = _scenes(scene)
        kept = on_the_way(scene, product)
        diffusions = np.array([scenes[number].diffusion for number in kept])
        reactivities = [[s.reactivity for s in scenes[number].surfaces] for number in kept]
        return cls(
            diffusions=diffusions / scene.diffusion,
            generator=_generator(scene)[np.ix_(kept, kept)] * seconds,
            reactivities=np.transpose(reactivities) * (size / diffusions),
            unbinding=np.array([surface.unbinding for surface in scene.surfaces]) * seconds,
            product=0 if product is None else kept.index(product),
        )

    def at(self, surfaces: list[int]) -> "Species":
        """With only these surfaces."""
        return replace(
            self, reactivities=self.reactivities[surfaces], unbinding=self.unbinding[surfaces]
        )

    def __len__(self) -> int:
        return len(self.diffusions)

    @property
    def key(self) -> tuple[object, ...]:
        arrays = (self.diffusions, self.generator, self.reactivities, self.unbinding)
        return *(array.tolist() for array in arrays), self.product

    @property
    def is_plain(self) -> bool:
        """Whether there is one species, which never comes off a surface."""
        return len(self) == 1 and not self.unbinding.any()

    @property
    def loses_all(self) -> bool:
        """Whether every species degrades, or some surface keeps every species for good."""
        keeps = self.reactivities.all(axis=1) & (self.unbinding == 0)
        return bool(self._loss_rates.all() or keeps.any())

    @property
    def _loss_rates(self) -> Floats:
        """[species]: of all that ends it without making one of the others."""
        rates = -self.generator.sum(axis=1)
        return np.where(rates > 1e-12 * np.abs(self.generator.diagonal()), rates, 0.0)

    def losses(self, rates: Complexes) -> Complexes:
        """D⁻¹(s − Q), as [rate, species, species]."""
        matrices = rates[:, None, None] * np.eye(len(self)) - self.generator
        return np.asarray(matrices / self.diffusions[:, None])

    def reactivities_at(self, rates: Complexes, most: float) -> Complexes:
        """[rate, surface, species]: h s/(s + unbinding), with h at most `most`.

        A molecule that binds comes back to the same place after an exponential time. So to the
        transform the surface is one that absorbs less, and its receiver reads what is bound.
        """
        staying = np.ones((len(rates), len(self.unbinding)), np.complex128)
        comes_off = self.unbinding > 0
        staying[:, comes_off] = rates[:, None] / (rates[:, None] + self.unbinding[comes_off])
        return np.asarray(staying[:, :, None] * np.minimum(self.reactivities, most))

    def slowest(self, mixing: float, depths: Floats) -> float:
        """About the longest time that anything takes, if the released species mixes in `mixing`.

        depths[surface] is the volume of the fluid over that surface's area.
        """
        times = [mixing / self.diffusions.min()]
        reactions = np.abs(np.append(self.generator, self._loss_rates))
        times += [*(1 / reactions[reactions > 0])]
        binding = self.reactivities * self.diffusions / depths[:, None]
        times += [*(1 / binding[binding > 0])]
        comes_off = self.unbinding > 0
        # All else goes on only while a molecule is free, and of the right species.
        bound_over_free = (binding[comes_off].max(axis=1) / self.unbinding[comes_off]).sum()
        reversible = np.minimum(self.generator, self.generator.T) > 0
        imbalance = (self.generator[reversible] / self.generator.T[reversible]).max(initial=1.0)
        staying = (1 / self.unbinding[comes_off]).sum()
        return float(math.fsum(times) * (1 + bound_over_free) * imbalance + staying)


def on_the_way(scene: Scene, product: int | None) -> list[int]:
    """The released species, and then the others that it can become and that can become `product`.

    The rest count only as losses. The list is empty if the product is never made.
    """
    names = [each.species for each in _scenes(scene)]
    released = names.index(scene.species)
    if product is None:
        product = released
    leads_to = (_generator(scene) > 0) | np.eye(len(names), dtype=bool)
    leads_to = np.linalg.matrix_power(leads_to, len(names))
    between = np.flatnonzero(leads_to[released] & leads_to[:, product]).tolist()
    return sorted(between, key=lambda number: number != released)


def products_of(scene: Scene) -> list[int]:
    """The species that the released one can become, itself included."""
    return [number for number in range(len(_scenes(scene))) if on_the_way(scene, number)]


def _scenes(scene: Scene) -> list[Scene]:
    """Of each species. A user's channel may have changed the released one's."""
    if scene.chemistry is None:
        return [scene]
    return [scene if each.species == scene.species else each for each in scene.chemistry.scenes]


def _generator(scene: Scene) -> Floats:
    """Q of all the species, in 1/s."""
    generator = -np.diag([float(each.degradation) for each in _scenes(scene)])
    for reaction in scene.chemistry.reactions if scene.chemistry else ():
        (reactant,) = reaction.reactants
        generator[reactant, reactant] -= reaction.rate
        generator[reactant, list(reaction.products)] += reaction.rate
    return generator
