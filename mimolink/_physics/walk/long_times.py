"""Late and infinite times, at which a walk must not be followed as it is asked.

In a closed vessel whose surfaces keep nothing for good, molecules settle. Any longer wait leaves
the same law, and is cut short. A walk that could have no end is refused.
"""

import math
from dataclasses import replace

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import InputError
from mimolink._physics.scene import Scene, Surface
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING
from mimolink._physics.walk.general.vessel import flows_into_a_plane, opens_out, vessel_diameter
from mimolink._physics.walk.interface import Observations, Query, Releases, Reporter
from mimolink._physics.walk.launcher import unit_lifetimes
from mimolink._physics.walk.readings import NEVER
from mimolink._physics.walk.species import Species, binds, species_of

# After this many diameter²/D, a convex vessel has forgotten a molecule's start to exp(−19).
_MIXING_TIME = 2.0
# The same, in the time constants of binding or reacting.
_TIME_CONSTANTS = 19.0


def with_short_waits(
    scene: Scene, releases: Releases, query: Query, reporter: Reporter
) -> tuple[Scene, Query, Reporter]:
    """What to walk in place of the given scene and query, and where to report it."""
    times = _shortened_times(scene, query)
    if times is None:
        return scene, _with_an_end(scene, query), reporter
    shortened = replace(query, times=times, horizon=float(times[-1]))
    if not _decays_apart(scene):
        return scene, shortened, reporter

    def report_undecayed(observations: Observations) -> None:
        lifetimes = unit_lifetimes(releases, observations.molecule) / scene.degradation
        reporter.observed(observations.rows(lifetimes > query.times[observations.reading]))

    return replace(scene, degradation=0.0), shortened, reporter._replace(observed=report_undecayed)


def _decays_apart(scene: Scene) -> bool:
    """Whether decay can be applied to the results: it acts alike on all molecules from time 0."""
    is_timed = any(source.is_timed for source in scene.sources)
    return bool(scene.degradation and scene.absorbs_nothing and not (scene.chemistry or is_timed))


def _shortened_times(scene: Scene, query: Query) -> Floats | None:
    """The query's times with each long wait cut to the settling time, or None if none can be."""
    if query.period or (query.everywhere and binds(scene)):
        return None
    longest = _settling_time(replace(scene, degradation=0.0) if _decays_apart(scene) else scene)
    times = np.minimum(query.times, NEVER)
    last_release = max(source.delay + source.duration for source in scene.sources)
    early = times[times < last_release]
    waits = np.diff(times[len(early) :], prepend=last_release)
    if not (waits > longest).any():
        return None
    return np.concatenate([early, last_release + np.cumsum(np.minimum(waits, longest))])


def _settling_time(scene: Scene) -> float:
    """In seconds, or inf where no bound is known. It is the sum of those for each slow process.

    A surface exchanges its molecules with the fluid in about (1 + kL/D)/u, where L is the distance
    over which they must get away from it.
    """
    species = species_of(scene)
    scenes = [species.scenes[number] for number in species.reached]
    reactive = [surface for own in scenes for surface in own.surfaces if surface.reactivity]
    # A bound molecule does not react, so binding slows the reactions by a factor that is not known.
    if any(map(_keeps, reactive)) or (reactive and species.rates[species.reached].any()):
        return math.inf
    if reactive and any(scene.flow):  # which may hold molecules against a surface
        return math.inf
    diameter = vessel_diameter(scene)
    diffusion = min(own.diffusion for own in scenes)
    time_constants = []
    for surface in reactive:
        distance = min(diameter, 2 * surface.shape.curvature_radius)
        time_constants.append((1 + surface.reactivity * distance / diffusion) / surface.unbinding)
    rates = -np.linalg.eigvals(species.generator).real
    time_constants += (1 / rates[rates > 1e-13 * rates.max()]).tolist()
    return _MIXING_TIME * diameter**2 / diffusion + _TIME_CONSTANTS * sum(time_constants)


def _keeps(surface: Surface) -> bool:
    """Whether it takes molecules for good."""
    return bool(surface.reactivity and not surface.unbinding)


def _with_an_end(scene: Scene, query: Query) -> Query:
    """With no longer a horizon than matters. An infinite one that has no answer is refused."""
    species = species_of(scene)
    if query.horizon < math.inf:
        return query
    absorbs = np.array([_absorbs_all(own) for own in species.scenes])
    if species.escaping(absorbs) and math.inf in query.times and _stays_in_reach(scene):
        raise _no_end("molecules stay near a receiver that reads what it holds")
    if not scene.chemistry and not binds(scene):
        return query
    if not query.everywhere and not _counts_for_good(species):
        finite = query.times[query.times < math.inf]
        return replace(query, horizon=float(finite.max(initial=0.0)))

    is_closed = vessel_diameter(scene) < math.inf
    is_washed_out = any(scene.flow) and not is_closed and not query.everywhere
    lasting = species.escaping(absorbs & is_closed)
    if not is_washed_out and _is_in_a_cycle(species)[lasting].any():
        raise _no_end("molecules may change species for ever")
    lets_go = any(surface.unbinding for surface in scene.surfaces)
    if query.everywhere and lets_go and is_closed and lasting:
        raise _no_end("molecules bind and come off for ever")
    return query


def _absorbs_all(scene: Scene) -> bool:
    """Whether a surface takes for good, in the end, every molecule that stays in reach."""
    keeping = [surface.shape for surface in scene.surfaces if _keeps(surface)]
    if keeping and (scene.duct or vessel_diameter(scene) < math.inf):
        return True
    least = TOUCHING * math.hypot(*scene.flow)
    planes = (shape for shape in keeping if isinstance(shape, Plane))
    return any(np.dot(plane.direction, scene.flow) <= least for plane in planes)


def _stays_in_reach(scene: Scene) -> bool:
    """Whether a receiver may hold molecules at infinite time without keeping them for good."""
    receivers = scene.surfaces[: len(scene.radii)]
    holders = [surface for surface in receivers if surface.is_passive or surface.unbinding]
    if not holders:
        return False
    if flows_into_a_plane(scene) or vessel_diameter(scene) < math.inf:
        return True
    return any(surface.shape.bounds is None for surface in holders) and not opens_out(scene)


def _counts_for_good(species: Species) -> bool:
    scenes = (species.scenes[number] for number in species.reached)
    return any(surface.reading and _keeps(surface) for own in scenes for surface in own.surfaces)


def _is_in_a_cycle(species: Species) -> Array:
    """[species]: whether a molecule can come back to it by reacting."""
    return np.asarray(np.diag((species.rates[:, :-1] > 0) @ species.leads_to))


def _no_end(reason: str) -> InputError:
    return InputError(
        f"the particle walk cannot reach infinite time in this scene, where {reason}. Ask for a "
        "long finite time, add medium.degradation, or use the exact method."
    )
