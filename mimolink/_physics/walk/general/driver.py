"""Molecules followed among any surfaces: the query scaled, the batches run, the results read."""

import math
from collections.abc import Iterator

import numpy as np

from mimolink._base.errors import RunError
from mimolink._physics.scaling import Units
from mimolink._physics.scene import Scene
from mimolink._physics.walk.general.batch import Batch
from mimolink._physics.walk.general.kernel import advance
from mimolink._physics.walk.general.scaled import ScaledScene, scaled_scene
from mimolink._physics.walk.interface import (
    Absorptions,
    BatchWalk,
    Observations,
    Query,
    Releases,
    Reporter,
)
from mimolink._physics.walk.launcher import Launcher
from mimolink._physics.walk.readings import NEVER, ScaledQuery
from mimolink._physics.walk.resolution import outlet_for

MOST_MOVES = 2**22
"""Of one molecule. A full pool takes about ten seconds to get there."""


def follow_among_surfaces(
    scene: Scene, releases: Releases, query: Query, reporter: Reporter
) -> BatchWalk:
    """Report where and when each molecule is absorbed, and where it is at the query's times."""
    scaled, units = scaled_scene(scene)
    scaled = scaled._replace(
        outlet=_outlet(scaled, scene, query),
        absorbs_nothing=scaled.absorbs_nothing and not query.stops_at_deadline,
    )
    scaled_query = ScaledQuery.of(query, units.seconds)
    horizon = query.horizon
    if scaled.absorbs_nothing and not len(scaled_query.times):
        horizon = 0.0  # there is nothing to find out
    # Rounding must not decide who makes the horizon, so the walk runs slightly past it.
    limit = min(horizon / units.seconds * (1 + 1e-12), NEVER / 2)

    def follow_batch(molecules: range) -> Iterator[None]:
        launcher = Launcher.of(scaled.sources, releases, molecules, limit)
        batch = Batch.of(scaled, scaled_query, len(molecules))
        while batch.unfinished:
            if count := advance(scaled, scaled_query, launcher, batch):
                reporter.observed(_observations(batch, count, molecules.start, query, units))
            if batch.longest_walk > MOST_MOVES:
                raise _endless(query)
            reporter.finished(molecules.stop - batch.unfinished)
            yield
        reporter.absorbed(_absorptions(batch, molecules.start, query, units))

    return follow_batch


def _outlet(scaled: ScaledScene, scene: Scene, query: Query) -> float:
    """The z past which a molecule cannot matter, as this species or as any that it may become."""
    if query.everywhere or scaled.outlet == math.inf:
        return math.inf
    largest_diffusion = max((scene.diffusion, *query.later_diffusions))
    return outlet_for(scaled.speed * (scene.diffusion / largest_diffusion))


def _observations(batch: Batch, count: int, first: int, query: Query, units: Units) -> Observations:
    molecule, reading, receiver = batch.observations[:count].T
    position = np.zeros((count, 0))
    if query.everywhere or query.held_points:
        position = units.to_scene(batch.observed_at[:count])
    return Observations(molecule + first, reading, receiver, position)


def _absorptions(batch: Batch, first: int, query: Query, units: Units) -> Absorptions:
    time = batch.time * units.seconds
    is_late = time > query.horizon
    time[is_late] = np.inf
    batch.surface[is_late] = -1
    if query.hit_points:
        batch.position[is_late] = np.nan
    return Absorptions(first, batch.surface, time, units.to_scene(batch.position))


def _endless(query: Query) -> RunError:
    asked = "for ever" if query.horizon == math.inf else f"for {query.horizon:g} s"
    return RunError(
        f"a molecule has made {MOST_MOVES:,} moves without being absorbed or getting away, and the "
        f"walk is to follow it {asked}. Ask for earlier times or a shorter channel.memory, add "
        "medium.degradation, or use the exact method."
    )
