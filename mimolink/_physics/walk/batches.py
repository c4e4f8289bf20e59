"""A compiled walk run over batches of molecules, and its results read back into µm and s."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mimolink._base.errors import RunError
from mimolink._physics.scaling import Units
from mimolink._physics.walk.interface import (
    Absorptions,
    BatchWalk,
    Observations,
    Query,
    Releases,
    Reporter,
)
from mimolink._physics.walk.launcher import Launcher, Sources
from mimolink._physics.walk.pool import Batch
from mimolink._physics.walk.readings import NEVER

MOST_MOVES = 2**22
"""Of one molecule. A full pool takes about ten seconds to get there."""


class CompiledWalk(NamedTuple):
    """A walk that is set up for one scene and one query."""

    units: Units
    sources: Sources
    horizon: float
    """For its launcher, in its own units."""
    new_batch: Callable[[int], Batch]
    """For so many molecules."""
    advance: Callable[[Launcher, Batch], int]


def scaled_horizon(query: Query, units: Units, absorbs_nothing: bool) -> float:
    """The clock at which a walk may let go of a molecule."""
    if absorbs_nothing and not (query.times < math.inf).any():
        return 0.0  # there is nothing to find out
    # Rounding must not decide who makes the horizon, so the walk runs slightly past it.
    return min(query.horizon / units.seconds * (1 + 1e-12), NEVER / 2)


def follow_batches(
    walk: CompiledWalk, releases: Releases, query: Query, reporter: Reporter
) -> BatchWalk:
    """Report where and when each molecule is absorbed, and where it is at the query's times."""

    def follow_batch(molecules: range) -> Iterator[None]:
        launcher = Launcher.of(walk.sources, releases, molecules, walk.horizon)
        batch = walk.new_batch(len(molecules))
        while batch.unfinished:
            if count := walk.advance(launcher, batch):
                reporter.observed(_observations(batch, count, molecules.start, query, walk.units))
            if batch.longest_walk > MOST_MOVES:
                raise _endless(query)
            reporter.finished(molecules.stop - batch.unfinished)
            yield
        reporter.absorbed(_absorptions(batch, molecules.start, query, walk.units))

    return follow_batch


def _observations(batch: Batch, count: int, first: int, query: Query, units: Units) -> Observations:
    molecule, reading, receiver = batch.observations[:count].T
    position = np.zeros((count, 0))
    if query.everywhere or query.held_points:
        position = units.to_scene(batch.observed_at[:count])
    return Observations(molecule + first, reading, receiver, position)


def _absorptions(batch: Batch, first: int, query: Query, units: Units) -> Absorptions:
    time = batch.time * units.seconds
    is_late = (time > query.horizon) & (batch.surface >= 0)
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
