"""Layouts that cannot be: bodies in one another, and sources or bodies outside the fluid.

The shapes give the distances, and word the messages.
"""

import itertools
import math

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._physics.scene import Scene, Surface, bounding_balls, receiver_sizes
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING, Bounds, Shape
from mimolink._physics.shapes.span import Ring, Stretch


def require_clearance(scene: Scene) -> None:
    _require_what_a_duct_can_hold(scene)
    _require_centers_in_the_fluid(scene)
    _require_volumes_in_the_fluid(scene)
    _require_bodies_in_the_fluid(scene)
    _require_regions_with_fluid(scene)


def require_flow_along_walls(scene: Scene) -> None:
    """A flow may pass through a receiver, as through a filter."""
    for surface, name in zip(scene.surfaces, scene.surface_names, strict=True):
        if surface.role != "receiver":
            surface.shape.require_flow(scene.flow, name)


def least_gap(region: Shape, boundary: Shape) -> float:
    """From a convex region to a surface, in µm. It is negative where the surface cuts into it."""
    if boundary.is_solid and boundary.bounds:
        center, radius = boundary.bounds
        return float(region.distance(np.array(center))) - radius
    # The fluid in a container is convex, so the region's nearest point is at one of its corners.
    corners, rounding = region.hull
    return float(boundary.distance(corners).min()) - rounding


def may_overlap(first: Shape, second: Shape) -> bool:
    """Whether two passive regions share a volume. Between two that have corners, it may err."""
    if first.whole is second.whole:
        return False
    slack = TOUCHING * min(first.curvature_radius, second.curvature_radius)
    for region, other in ((first, second), (second, first)):
        if region.hull.rounding:
            return least_gap(other, region.whole) < -slack
    lows, highs = zip(*(_extent(shape) for shape in (first, second)), strict=True)
    return bool((np.max(lows, axis=0) < np.min(highs, axis=0) - slack).all())


def _extent(shape: Shape) -> tuple[Floats, Floats]:
    corners = shape.hull.corners
    return corners.min(axis=0), corners.max(axis=0)


def _is_too_close(gaps: Floats, may_touch: Array, sizes: Floats) -> Array:
    """What may touch is allowed to overlap by a rounding error, in proportion to its size."""
    return np.where(may_touch, gaps < -TOUCHING * sizes, gaps <= 0)


def _boundaries(scene: Scene) -> list[tuple[Surface, str]]:
    """The surfaces that molecules meet, with their names."""
    named = zip(scene.surfaces, scene.surface_names, strict=True)
    return [(surface, name) for surface, name in named if not surface.is_passive]


def _require_what_a_duct_can_hold(scene: Scene) -> None:
    if not scene.duct:
        return
    rings = []
    for surface, name in _boundaries(scene):
        shape = surface.shape
        if surface.role == "enclosure":
            raise ValueError("the fluid has both a duct and an enclosure. Remove one.")
        if isinstance(shape, Plane) and math.hypot(*shape.direction[1:]) > TOUCHING:
            raise ValueError(
                f"{name} is not at right angles to the duct, which runs along the x axis. Give it "
                "the normal [1, 0, 0] or [-1, 0, 0]."
            )
        if isinstance(shape, Ring):
            rings.append((shape.start, shape.end, name))
    for (_, end, name), (start, _, next_name) in itertools.pairwise(sorted(rings)):
        if start < end:
            raise ValueError(
                f"{name} and {next_name} are rings that overlap, and a molecule can bind to only "
                "one. Shorten a span. They may meet end to end."
            )


def _require_centers_in_the_fluid(scene: Scene) -> None:
    """A source may lie on any surface that does not absorb fully, and in a passive receiver."""
    surfaces = scene.surfaces
    gaps = np.array([surface.shape.distance(scene.transmitters) for surface in surfaces]).T
    may_touch = np.array([surface.reactivity < math.inf for surface in surfaces])
    radii = receiver_sizes(scene)
    sizes = np.full(len(surfaces), radii.min())
    is_bounded = [surface.shape.bounds is not None for surface in surfaces]
    sizes[is_bounded] = np.minimum(bounding_balls(surfaces)[1], radii.max())
    is_misplaced = _is_too_close(gaps, may_touch, sizes)
    is_misplaced &= [not surface.is_passive for surface in surfaces]
    # A wall that faces the wrong way is the likelier cause, so it is told first.
    faults = sorted(np.argwhere(is_misplaced).tolist(), key=lambda fault: is_bounded[fault[1]])
    for source, number in faults:
        problem = surfaces[number].shape.misplaced_source(
            scene.transmitters[source], scene.surface_names[number], absorbs=not may_touch[number]
        )
        raise ValueError(f"transmitter {source} is {problem}")


def _require_volumes_in_the_fluid(scene: Scene) -> None:
    """A source with a size may touch any surface, but not reach beyond it."""
    for number, source in enumerate(scene.sources):
        if source.shape is None or source.shape.bounds is None:
            continue
        for surface, name in _boundaries(scene):
            if isinstance(surface.shape, Ring):  # the duct speaks for it
                continue
            depth = -least_gap(source.shape, surface.shape.whole)
            if depth > TOUCHING * source.shape.bounds.radius:
                place = "into" if surface.shape.is_solid else "beyond"
                raise ValueError(
                    f"transmitter {number} reaches {depth:.6g} µm {place} {name}, where there is "
                    "no fluid. Move it, or make it smaller."
                )


def _require_bodies_in_the_fluid(scene: Scene) -> None:
    """Hold each body against every container, and every body that comes after it.

    It may touch a container that reflects. The sectors of a sphere are one body.
    """
    boundaries = _boundaries(scene)
    surfaces = [surface for surface, _ in boundaries]
    names = [name for _, name in boundaries]
    bodies = [number for number, surface in enumerate(surfaces) if surface.shape.is_solid]
    if not bodies:
        return
    centers, radii = bounding_balls([surfaces[body] for body in bodies])
    # All of these are [surface, body].
    gaps = np.array([surface.shape.distance(centers) for surface in surfaces]) - radii
    is_container = np.array([[not surface.shape.is_solid] for surface in surfaces])
    is_held = is_container | (np.arange(len(surfaces))[:, None] > bodies)
    may_touch = is_container & [[not surface.reactivity] for surface in surfaces]
    for number, place in np.argwhere(is_held & _is_too_close(gaps, may_touch, radii)):
        shape = surfaces[number].shape
        if shape.whole is not surfaces[bodies[place]].shape.whole:
            body = Bounds(tuple(centers[place]), radii[place])
            raise ValueError(shape.misplaced_body(body, names[bodies[place]], names[number]))


def _require_regions_with_fluid(scene: Scene) -> None:
    """A passive receiver may be cut by anything. A ring may be cut by a plane."""
    boundaries = _boundaries(scene)
    for surface, name in zip(scene.surfaces, scene.surface_names, strict=True):
        region = surface.shape
        if isinstance(region, Ring):
            region = Stretch(region.start, region.end, region.radius)
        elif not surface.is_passive:
            continue
        for boundary, boundary_name in boundaries:
            if _has_no_fluid(region, boundary.shape.whole):
                place = "inside" if boundary.shape.is_solid else "beyond"
                raise ValueError(
                    f"{name} lies wholly {place} {boundary_name}, where there is no fluid, and so "
                    "would count nothing. Move it into the fluid."
                )


def _has_no_fluid(region: Shape, boundary: Shape) -> bool:
    """Whether all of a convex region lies on the far side of a surface."""
    radius = boundary.curvature_radius
    if boundary.is_solid or radius == math.inf:
        corners, rounding = region.hull
        return bool(boundary.distance(corners).max() + rounding <= 0)
    # A round container: from the region's middle, go to its centre or its axis.
    assert region.bounds is not None
    middle = np.array(region.bounds.center)
    deepest = middle + (radius - boundary.distance(middle)) * boundary.normal(middle)
    return bool(region.distance(deepest) >= radius)
