"""Where a scene has fluid: points in it, and the molecules that fill it before a run."""

import functools
import math

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import InputError
from mimolink._physics.chemistry import Fill
from mimolink._physics.scene import Scene, typical_gaps
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import Shape
from mimolink._physics.shapes.span import Ring, Stretch

_PROBES = 512
_POINTS_FOR_A_VOLUME = 20_000
_POINTS_AT_ONCE = 2**16


def is_fluid(scene: Scene, points: Floats) -> Array:
    """For points[..., xyz], with the bodies where they are at time 0."""
    inside = np.ones(points.shape[:-1], bool)
    for surface in scene.surfaces:
        if not surface.is_passive and not isinstance(surface.shape, Ring):
            inside &= surface.shape.distance(points) > 0
    return inside


def points_on_the_way(scene: Scene) -> Floats:
    """[point, xyz]: in the fluid, about the ways from the sources to the receivers.

    In a duct they lie evenly across it. They are the same on every call.
    """
    random = np.random.default_rng(0)
    receivers = random.integers(len(scene.radii), size=_PROBES)
    sources = random.integers(len(scene.transmitters), size=_PROBES)
    starts = scene.transmitters[sources]
    ends = scene.centers[receivers]
    for number, surface in enumerate(scene.surfaces[: len(scene.radii)]):
        if isinstance(plane := surface.shape, Plane):
            own = starts[receivers == number]
            ends[receivers == number] = own - plane.distance(own)[:, None] * plane.direction
    on_the_line = starts + random.random((_PROBES, 1)) * (ends - starts)
    offsets = random.standard_normal((_PROBES, 3))
    offsets *= np.abs(typical_gaps(scene))[receivers, sources, None] / 8
    if duct := scene.duct:
        across = Stretch(0, 0, duct.radius).draw(random.random((_PROBES, 3)))
        on_the_line[:, 1:] = across[:, 1:]
        offsets[:] = 0
    for _ in range(20):  # in a narrow place, nearer and nearer to the line
        offsets[~is_fluid(scene, on_the_line + offsets)] /= 2
    points = on_the_line + offsets
    return np.asarray(np.vstack([points[is_fluid(scene, points)], scene.transmitters[:1]]))


def fill_region(scene: Scene, fill: Fill) -> Shape:
    """Its own or, where it fills all the fluid, a shape that holds that."""
    if fill.region is not None:
        return fill.region
    for surface in scene.surfaces:
        if surface.role == "enclosure" and isinstance(surface.shape, Ball):
            return Ball(surface.shape.center, surface.shape.radius)
    duct = scene.duct
    low, high = _reach_between_planes(scene, axes=1 if duct else 3)
    if not np.isfinite([low, high]).all():
        raise InputError(
            "it would fill endless fluid. Give it a box, a center and a radius, or a span of the "
            "duct, or close the fluid with an enclosure or walls."
        )
    if duct:
        return Stretch(low[0], high[0], duct.radius)
    return Box((low[0], low[1], low[2]), (high[0], high[1], high[2]))


def _reach_between_planes(scene: Scene, axes: int) -> tuple[list[float], list[float]]:
    """The least and the greatest coordinates of the fluid, each from a linear program."""
    planes = [surface.shape for surface in scene.surfaces if isinstance(surface.shape, Plane)]
    if not planes:
        return [-math.inf], [math.inf]
    from scipy.optimize import linprog

    normals = np.array([plane.direction for plane in planes])
    depths = [float(plane.distance(np.zeros(3))) for plane in planes]

    def least(direction: Floats) -> float:
        extreme = linprog(direction, -normals, depths, bounds=(None, None))
        return float(extreme.fun or 0) if extreme.success else -math.inf

    directions = np.eye(3)[:axes]
    return [least(one) for one in directions], [-least(-one) for one in directions]


def _volume_of(region: Shape) -> float:
    if isinstance(region, Box):
        return float(np.prod(2 * region.half_widths))
    if isinstance(region, Stretch):
        return math.pi * region.radius**2 * (region.end - region.start)
    return 4 / 3 * math.pi * region.curvature_radius**3


@functools.lru_cache(maxsize=32)  # a run asks dozens of times
def fill_size(scene: Scene, fill: Fill) -> tuple[float, float]:
    """About how many molecules it has, and their concentration, from a sample of its region."""
    region = fill_region(scene, fill)
    points = region.draw(np.random.default_rng(0).random((_POINTS_FOR_A_VOLUME, 3)))
    volume = _volume_of(region) * float(is_fluid(scene, points).mean())
    if not volume:
        raise InputError("its region holds no fluid, or next to none. Move it, or change its size.")
    if fill.concentration is not None:
        return fill.concentration * volume, fill.concentration
    assert fill.molecules is not None
    return fill.molecules, fill.molecules / volume


def fill_points(scene: Scene, fill: Fill, random: np.random.Generator) -> Floats:
    """[molecule, xyz]. A concentration is drawn through the whole region, and kept in the fluid."""
    region = fill_region(scene, fill)
    wanted = fill.molecules
    if fill.concentration is not None:
        wanted = math.floor(fill.concentration * _volume_of(region) + random.random())
    found = [np.zeros((0, 3))]
    while wanted:
        points = region.draw(random.random((min(wanted, _POINTS_AT_ONCE), 3)))
        found.append(points[is_fluid(scene, points)])
        wanted -= len(found[-1]) if fill.concentration is None else len(points)
    return np.concatenate(found)
