"""A scene with any surfaces in the walk's units: centred, of size 1, D = 1, any flow along z."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import InputError
from mimolink._physics.scaling import Units, axes_along, diffusion_time
from mimolink._physics.scene import Scene, bounding_balls, receiver_sizes, typical_gaps
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING, Shape
from mimolink._physics.walk.exit_times import exit_time_table, step_length_table
from mimolink._physics.walk.general.clearance import FAR
from mimolink._physics.walk.general.shape_code import BOUNDARY_KINDS, REGION_KINDS
from mimolink._physics.walk.general.vessel import (
    enclosure_radius,
    mirrors_of,
    opens_out,
    reaches_downstream,
)
from mimolink._physics.walk.launcher import Sources, reach_of_sources, source_radii
from mimolink._physics.walk.resolution import SHELL, outlet_for, precision_for

STEP = 0.2
"""A step's standard deviation at a sphere, over its radius. The error is of third order in it."""
STEP_IN_FLOW = 0.4
"""The same over D/|v|."""
STEP_IN_BOTH = 0.13
"""The same over √(radius D/|v|), since a flow meets a curved surface at a changing angle."""
# Between two surfaces a step shrinks with the gap, down to this share of the shortest length.
_FINEST_STEP = 1e-3
ABSORBING = 1e25
"""Stands for an infinite reactivity."""
# A flow may carry a molecule this far along a plane that then absorbs it after all.
_ESCAPE_ALONG_PLANES = 1e30


class ScaledScene(NamedTuple):
    sources: Sources
    boundaries: tuple[Array, ...]
    """The surfaces that reflect or absorb, but for mirrors, as `shape_code` lays them out."""
    regions: tuple[Array, ...]
    """The passive receivers, in the same way."""
    mirrors: Array
    """[axis, (place, distance to the opposite one or 0)]: reflecting walls across the first axes.

    A molecule ignores them, and is folded back afterwards, which is exact at right angles.
    """
    unbinding: Array
    """[surface that lets go, (its number, its unbinding rate)]"""
    finest_step: float
    speed: float
    """|v|"""
    outlet: float
    """The z past which the flow has carried a molecule off for good."""
    has_receiving_planes: bool
    """If so, the walk is in float64, and its steps take the flow's direction into account."""
    absorbs_nothing: bool
    absorbs_in_part: bool
    """Whether some surface neither reflects all nor absorbs all."""
    is_recurrent: bool
    """Whether every molecule comes back from afar, as between two parallel walls."""
    exit_times: Array
    """With the lengths of normal steps as one more row."""


@functools.lru_cache(maxsize=8)
def scaled_scene(scene: Scene) -> tuple[ScaledScene, Units]:
    """The tables that the compiled walk reads, and the units that they are in."""
    mirrors = mirrors_of(scene)
    units = _units(scene, mirrors)
    size = units.size
    speed = math.hypot(*scene.flow) * size / scene.diffusion
    shortest = _shortest_length(scene) / size

    depths = [[float(plane.distance(units.origin)) / size for plane in pair] for pair in mirrors]
    folds = np.zeros((len(mirrors), 2))
    for fold, pair in zip(folds, depths, strict=True):
        fold[0] = -pair[0]
        if len(pair) == 2:
            fold[1] = sum(pair)
    reach = max([reach_of_sources(scene, units), *(max(pair) for pair in depths)])
    detail = min(SHELL * shortest, _shortest_escape(scene) / size)
    precision = precision_for(detail, size, reach)
    has_receiving_planes = _has_receiving_planes(scene)
    if has_receiving_planes:
        precision = np.float64
    sources = Sources.of(scene, units, units.seconds, precision)
    if has_receiving_planes and speed:
        sources = sources._replace(escape=_ESCAPE_ALONG_PLANES)

    surfaces = scene.surfaces
    is_passive = np.array([surface.is_passive for surface in surfaces])
    is_mirror = np.array([_is_among(surface.shape, mirrors) for surface in surfaces])
    is_mirror &= [surface.kind == "reflecting" for surface in surfaces]
    tables = functools.partial(shape_tables, scene, units, speed, precision)
    has_outlet = enclosure_radius(scene) == math.inf and not reaches_downstream(scene)
    letting_go = [
        (number, min(surface.unbinding * units.seconds, ABSORBING))
        for number, surface in enumerate(surfaces)
        if surface.unbinding
    ]
    scaled = ScaledScene(
        sources=sources,
        boundaries=tables(BOUNDARY_KINDS, ~is_passive & ~is_mirror),
        regions=tables(REGION_KINDS, is_passive),
        mirrors=folds.astype(precision),
        unbinding=np.array(letting_go, precision).reshape(-1, 2),
        finest_step=_FINEST_STEP * shortest,
        speed=speed,
        outlet=outlet_for(speed) if has_outlet else math.inf,
        has_receiving_planes=has_receiving_planes,
        absorbs_nothing=scene.absorbs_nothing,
        absorbs_in_part=any(surface.kind == "partial" for surface in surfaces),
        is_recurrent=not speed and not opens_out(scene),
        exit_times=np.vstack([exit_time_table(flow=speed > 0), step_length_table()]),
    )
    return scaled, units


def _has_receiving_planes(scene: Scene) -> bool:
    return bool((scene.radii == math.inf).any())


def _is_among(shape: Shape, mirrors: list[list[Plane]]) -> bool:
    return any(shape in pair for pair in mirrors)


def _units(scene: Scene, mirrors: list[list[Plane]]) -> Units:
    """Every bounded surface and receiving plane comes within 1 of the origin.

    That is the receivers' centroid or, since a plane has no centre, the sources'. The mirrors face
    the axes.
    """
    origin = scene.centers.mean(axis=0)
    size = 0.0
    if _has_receiving_planes(scene):
        origin = scene.transmitters.mean(axis=0)
        receivers = scene.surfaces[: len(scene.radii)]
        gaps = [abs(float(receiver.shape.distance(origin))) for receiver in receivers]
        size = float(max(*gaps, *receiver_sizes(scene), *source_radii(scene)))
    centers, radii = bounding_balls(scene.surfaces)
    size = float((np.linalg.norm(centers - origin, axis=1) + radii).max(initial=size))
    normals = [np.array(pair[0].direction) for pair in mirrors]
    axes = axes_along(np.array(scene.flow, dtype=np.float64), normals)
    return Units(origin, axes, size, diffusion_time(size, scene.diffusion))


def shape_tables(
    scene: Scene,
    units: Units,
    speed: float,
    precision: type[np.floating],
    kinds: Sequence[type[Shape]],
    chosen: Array,
) -> tuple[Array, ...]:
    """For each kind of shape, the rows of the surfaces that have it and are chosen[surface]."""
    surfaces = scene.surfaces
    for number in np.flatnonzero(chosen):
        if type(surfaces[number].shape) not in kinds:
            surface = surfaces[number]
            raise InputError(
                f"the particle walk does not serve {scene.surface_names[number]}: a "
                f"{surface.shape.name} whose surface is {surface.kind}."
            )
    reactivities = np.array([surface.reactivity for surface in surfaces])
    reactivities = np.minimum(reactivities * (units.size / scene.diffusion), ABSORBING)
    curvature_radii = np.array([surface.shape.curvature_radius for surface in surfaces])
    steps = largest_steps(curvature_radii, units.size, speed)
    tables = []
    for kind in kinds:
        numbers = np.flatnonzero([type(surface.shape) is kind for surface in surfaces])
        own_columns = kind.walk_table([surfaces[number].shape for number in numbers], units)
        if kind is Plane and speed and _has_receiving_planes(scene):
            # Far downstream, a slant of a rounding error would be a gap of any size.
            normal_z = own_columns[:, 2]
            normal_z[np.abs(normal_z) <= _largest_slants(scene)[numbers]] = 0
        rows = np.column_stack([own_columns, reactivities[numbers], steps[numbers], numbers])
        tables.append(np.array(rows[chosen[numbers]], precision, order="C"))
    return tuple(tables)


def _largest_slants(scene: Scene) -> Floats:
    """[surface]: the angle to the flow up to which a plane counts as lying along it."""
    return np.array([1e-14 if surface.reading else TOUCHING for surface in scene.surfaces])


def largest_steps(curvature_radii: Floats, size: float, speed: float) -> Floats:
    """A step's largest standard deviation at each surface. At a plane any step is exact."""
    steps = STEP * curvature_radii / size
    if speed:
        steps = np.minimum(steps, STEP_IN_BOTH * np.sqrt(curvature_radii / size / speed))
        steps = np.minimum(steps, STEP_IN_FLOW / speed)
    return np.where(curvature_radii < math.inf, steps, FAR)


def _shortest_length(scene: Scene) -> float:
    """Of the radii, the sources' gaps, the room that an enclosure leaves, and D/|v|, in µm."""
    surfaces = scene.surfaces
    lengths = [surface.shape.curvature_radius for surface in surfaces]
    lengths.append(float(typical_gaps(scene).min()))
    largest_body = bounding_balls([s for s in surfaces if s.shape.is_solid])[1].max(initial=0.0)
    lengths.append(float(max(enclosure_radius(scene) - largest_body, 1e-3 * largest_body)))
    if any(scene.flow):
        lengths.append(scene.diffusion / math.hypot(*scene.flow))
    return min(lengths)


def _shortest_escape(scene: Scene) -> float:
    """The least D/k among the surfaces that let go, in µm: how far a molecule gets from one."""
    fastest = max((s.reactivity for s in scene.surfaces if s.unbinding), default=0.0)
    return scene.diffusion / fastest if fastest else math.inf
