"""Molecules followed among any surfaces."""

import functools
import math

from mimolink._physics.scene import Scene
from mimolink._physics.walk.batches import CompiledWalk, follow_batches, scaled_horizon
from mimolink._physics.walk.general.kernel import advance
from mimolink._physics.walk.general.rows import LAYOUT
from mimolink._physics.walk.general.scaled import ScaledScene, scaled_scene
from mimolink._physics.walk.interface import BatchWalk, Query, Releases, Reporter
from mimolink._physics.walk.pool import Batch
from mimolink._physics.walk.readings import ScaledQuery
from mimolink._physics.walk.resolution import outlet_for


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
    walk = CompiledWalk(
        units=units,
        sources=scaled.sources,
        horizon=scaled_horizon(query, units, scaled.absorbs_nothing),
        new_batch=functools.partial(Batch.of, LAYOUT, scaled.mirrors.dtype, scaled_query),
        advance=functools.partial(advance, scaled, scaled_query),
    )
    return follow_batches(walk, releases, query, reporter)


def _outlet(scaled: ScaledScene, scene: Scene, query: Query) -> float:
    """The z past which a molecule cannot matter, as this species or as any that it may become."""
    if query.everywhere or scaled.outlet == math.inf:
        return math.inf
    largest_diffusion = max((scene.diffusion, *query.later_diffusions))
    return outlet_for(scaled.speed * (scene.diffusion / largest_diffusion))
