"""Long waits in a closed vessel that absorbs nothing, cut to the time that it takes to mix.

A longer wait leaves the same law of positions.
"""

from dataclasses import replace

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._physics.scene import Scene
from mimolink._physics.walk.general.vessel import vessel_diameter
from mimolink._physics.walk.interface import Observations, Query, Releases, Reporter
from mimolink._physics.walk.launcher import unit_lifetimes
from mimolink._physics.walk.readings import NEVER

# After this many diameter²/D, a convex vessel has forgotten a molecule's start to exp(−19).
_MIXING_TIME = 2.0


def with_short_waits(
    scene: Scene, releases: Releases, query: Query, reporter: Reporter
) -> tuple[Scene, Query, Reporter]:
    """What to walk in place of the given scene and query, and where to report it."""
    times = _shortened_times(scene, query)
    if times is None:
        return scene, query, reporter

    # The clocks no longer tell the true time, so decay is applied to the results.
    def report_undecayed(observations: Observations) -> None:
        lifetimes = unit_lifetimes(releases, observations.molecule) / scene.degradation
        reporter.observed(observations.rows(lifetimes > query.times[observations.reading]))

    undecaying = replace(scene, degradation=0.0)
    shortened = replace(query, times=times, horizon=np.inf)
    if scene.degradation:
        return undecaying, shortened, reporter._replace(observed=report_undecayed)
    return undecaying, shortened, reporter


def _shortened_times(scene: Scene, query: Query) -> Floats | None:
    """The query's times with each long wait cut to the mixing time, or None if none can be."""
    if query.period or not scene.absorbs_nothing or scene.chemistry:
        return None
    if any(source.is_timed for source in scene.sources):
        return None
    longest = _MIXING_TIME * vessel_diameter(scene) ** 2 / scene.diffusion
    waits = np.diff(np.minimum(query.times, NEVER), prepend=0.0)
    if not (waits > longest).any():
        return None
    return np.cumsum(np.minimum(waits, longest))
