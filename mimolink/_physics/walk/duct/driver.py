"""Molecules followed along a duct."""

import functools
import math

from mimolink._physics.scene import Scene
from mimolink._physics.walk.batches import CompiledWalk, follow_batches, scaled_horizon
from mimolink._physics.walk.duct.kernel import advance
from mimolink._physics.walk.duct.rows import LAYOUT
from mimolink._physics.walk.duct.scaled import DuctWalk, Needs, duct_walk
from mimolink._physics.walk.interface import BatchWalk, Query, Releases, Reporter
from mimolink._physics.walk.launcher import reach_of_sources
from mimolink._physics.walk.pool import Batch
from mimolink._physics.walk.readings import ScaledQuery


def follow_in_duct(scene: Scene, releases: Releases, query: Query, reporter: Reporter) -> BatchWalk:
    """Report where and when each molecule is absorbed, and where it is at the query's times."""
    needs = Needs(
        hit_points=query.hit_points,
        positions=query.everywhere,
        held_points=query.held_points,
        largest_diffusion=max((scene.diffusion, *query.later_diffusions)),
    )
    duct = duct_walk(scene, needs)
    # A molecule that is under way may already have been seen at some azimuth.
    is_uniform = duct.has_round_sources and releases.starts is None
    absorbs_nothing = scene.absorbs_nothing and not query.stops_at_deadline
    scaled_query = ScaledQuery.of(query, duct.units.seconds)
    scaled = duct.scaled._replace(
        outlet=_outlet(duct, scaled_query, scene, needs),
        starts_anywhere=is_uniform or not duct.scaled.tracks_azimuth,
        absorbs_nothing=absorbs_nothing,
    )
    walk = CompiledWalk(
        units=duct.units,
        sources=duct.sources,
        horizon=scaled_horizon(query, duct.units, absorbs_nothing),
        new_batch=functools.partial(Batch.of, LAYOUT, duct.precision, scaled_query),
        advance=functools.partial(advance, scaled, scaled_query),
    )
    return follow_batches(walk, releases, query, reporter)


def _outlet(duct: DuctWalk, query: ScaledQuery, scene: Scene, needs: Needs) -> float:
    """The z past which a molecule cannot matter. To be seen everywhere, it must go on farther."""
    scaled = duct.scaled
    if not query.everywhere:
        return scaled.outlet
    if query.period or scaled.wall_reactivity:
        return math.inf
    last_reading = float(query.times.max(initial=0.0))
    spread = math.sqrt(2 * last_reading * needs.largest_diffusion / scene.diffusion)
    farthest = (
        reach_of_sources(scene, duct.units) + scaled.flow.fastest * last_reading + 10 * spread
    )
    return max(scaled.outlet, farthest)
