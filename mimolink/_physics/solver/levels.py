"""The degrees to which the multipoles are taken in turn: their cost, and the error left."""

import numpy as np

from mimolink._physics.shapes.shape import both_names
from mimolink._physics.solver.contour import downstream_exponent
from mimolink._physics.solver.layout import Layout

_LEVELS = (4, 8, 12, 17, 24, 34, 48, 64)
"""The highest degrees, in still water."""
_FOR_SECTORS = (90, 128)
_LEVELS_WITH_CUBATURE = 6
# On Σ order³ over the pairs, times the receivers solved for. It holds the memory near 1 GB, and
# ends a hopeless case soon.
_MOST_WORK_PER_RECEIVER = 6e6
# A sphere that touches a reflecting wall converges as a power of the order. The least power
# measured is 2.6, for a reflecting sphere; an absorbing one converges faster than any.
_TOUCHING_POWER = 2.3


def levels(layout: Layout) -> tuple[int, ...]:
    if any(volume.needs_cubature(layout.drift) for volume in layout.volumes):
        return _LEVELS[:_LEVELS_WITH_CUBATURE]
    return _LEVELS + _FOR_SECTORS * any(layout.cells)


def cost(layout: Layout, attempt: int) -> float:
    return 1 + len(layout.species) * layout.work(
        layout.pair_orders(levels(layout)[attempt], attempt)
    )


def is_affordable(layout: Layout, attempt: int) -> bool:
    work = cost(layout, attempt) * len(layout.distinct_receivers)
    return work <= _MOST_WORK_PER_RECEIVER * len(layout.radii)


def truncation_error(layout: Layout, changes: list[float]) -> float:
    """The error left at the latest level, from how much each level changed the one before.

    From one level to the next, the terms of the closest pair shrink by q = exp(−ξ × the rise in
    degree). So those still missing add up to about q / (1 − q) times the latest change.
    """
    level = levels(layout)[len(changes) - 1]
    before = levels(layout)[len(changes) - 2]
    ratios = np.exp(-np.maximum(layout.separations, 1e-30) * (level - before))
    if layout.mirror > 0:
        spheres = np.arange(len(layout.radii))
        own_images = (spheres + len(spheres), spheres)
        ratios[own_images] = np.minimum(ratios[own_images], (before / level) ** _TOUCHING_POWER)
    q = max(float(ratios.max()), layout.sector_ratio ** (level - before), 1e-30)
    tail = q / max(1 - q, 1e-30)
    # Terms of both signs can make one change small by luck, so the one before it counts too.
    return max(changes[-1] * max(1.0, 2 * tail), 4 * changes[-2] * q * tail)


def difficulty(layout: Layout) -> str:
    """What most likely keeps the solver from its tolerance, for a message."""
    if 2 * layout.drift > 8 or downstream_exponent(layout) > 1e4:
        radius = "the enclosure's radius" if layout.is_enclosed else "radius"
        return f"the flow is too strong, with {radius} × speed / diffusion = {2 * layout.drift:.3g}"
    if layout.separations.min() >= 0.5:
        if layout.sector_ratio > 0.6:
            return "a source is too close to a sphere that has sectors"
        return "the layout needs more terms than it can afford"
    spheres = len(layout.radii)
    target, emitter = sorted(divmod(int(layout.separations.argmin()), spheres))
    if emitter >= spheres:
        return f"{layout.names[target]} is too close to the wall"
    pair = both_names(layout.names[target], layout.names[emitter])
    return f"{pair} are too close for the size of the larger"
