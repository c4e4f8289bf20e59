"""The scene with a linear response that is nearest to one without: what detectors are told."""

import functools
from dataclasses import replace

from mimolink._base.arrays import Array
from mimolink._physics.chemistry import Reaction
from mimolink._physics.dependence import dependence_of
from mimolink._physics.fluid import fill_region, fill_size, points_on_the_way
from mimolink._physics.motion import STILL
from mimolink._physics.scene import Chemistry, Scene
from mimolink._physics.sources import POINT


def linearised(scene: Scene, counted: Array) -> Scene:
    """At the start and at low occupancy. `counted` is [receiver, species].

    Every receptor is free, and every body stands where it starts. A flow function becomes its mean.
    A fill is in excess, so it makes a reaction with it one of first order, and all other
    second-order reactions are left out. Of several products one goes on: the first that is read.
    """
    if not dependence_of(scene):
        return scene
    chemistry = None
    is_read = tuple(bool(column.any()) for column in counted.T)
    if scene.chemistry and (reactions := _first_order_reactions(scene, is_read)):
        chemistry = Chemistry(tuple(map(_standing_still, scene.chemistry.scenes)), reactions)
    return replace(_standing_still(scene), chemistry=chemistry)


def _standing_still(scene: Scene) -> Scene:
    surfaces = tuple(one._replace(receptors=None, motion=STILL) for one in scene.surfaces)
    sources = tuple(source._replace(motion=STILL) for source in scene.sources)
    if all(source == POINT for source in sources):
        sources = ()
    return replace(scene, _listed=surfaces, _sources=sources, flow_field=None)


@functools.lru_cache(maxsize=32)
def _first_order_reactions(scene: Scene, is_read: tuple[bool, ...]) -> tuple[Reaction, ...]:
    assert scene.chemistry is not None
    excess = {}
    for fill in scene.chemistry.fills:
        is_covered = fill_region(scene, fill).distance(points_on_the_way(scene)) <= 0
        excess[fill.species] = fill_size(scene, fill)[1] * float(is_covered.mean())

    found = []
    for reaction in scene.chemistry.reactions:
        reactants = sorted(reaction.reactants, key=lambda species: excess.get(species, 0.0))
        rate = reaction.rate
        if len(reactants) == 2:
            rate *= excess.get(reactants[1], 0.0)
        products = [species for species in reaction.products if not excess.get(species)]
        products = sorted(products, key=lambda species: not is_read[species])[:1]
        if rate and products != reactants[:1]:
            found.append(Reaction((reactants[0],), tuple(products), rate, reaction.equation))
    return tuple(found)
