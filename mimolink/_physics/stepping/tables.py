"""A scene and its species as the tables that the compiled steps read, in µm and s."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import InputError
from mimolink._compiled.draws import ziggurat
from mimolink._physics.scene import Reading, Scene, Surface, receiver_sizes, typical_gaps
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.cylinder import Cylinder
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import TOUCHING, Shape, Vector
from mimolink._physics.shapes.span import Ring, Stretch
from mimolink._physics.walk.general.vessel import mirrors_of

BALL, PLANE, TUBE, BOX = range(4)

CURVED_STEP = 0.2
"""A step's largest standard deviation at a sphere or in a duct, over the radius."""
_SHEARED_STEP = 0.125
"""The same in a parabolic flow. Taylor's dispersion is then right to 0.2%."""
_STEPS_ACROSS_A_SLAB = 4
_STEPS_ALONG_A_DUCT = 16
_FINEST_IN_A_CORNER = 0.02
"""Of the smallest receiver's size. Between two surfaces a step shrinks no further."""
_FINEST_AT_AN_EDGE = (0.002, 0.03)
"""The same at a ring's edge, of the duct's radius or the shortest ring: at least, and at most."""
_ABSORBED_AT_AN_EDGE = 0.1
"""Between those, it is this share of D/k."""
_WELL_MIXED = 0.02
"""A slab of width W may count as mixed across if k W/D is below this for each wall.

The rate of binding is then too high by at most a third of it, and the equilibrium is exact.
"""

_XYZ = [(axis, np.float64) for axis in "xyz"]
_ABC = [(axis, np.float64) for axis in "abc"]
SHAPE = np.dtype(
    [
        ("kind", np.int64),
        *_XYZ,  # its centre, or a point of the plane
        *_ABC,  # a plane's normal, or a box's half widths
        ("radius", np.float64),
        ("side", np.float64),  # -1 if it holds the fluid
        ("surface", np.int64),  # its number in the scene, or that of its first sector
        ("sectors", np.int64),
        ("body", np.int64),  # its column in `Paths`, or 0 if it stands still
        ("diffusion", np.float64),  # the body's
        ("speed", np.float64),  # the body's
        ("largest_step", np.float64),  # a length, near it
        ("edge_step", np.float64),  # in a duct with rings, the least length of a step, or 0
        ("slab", np.float64),  # the width of a well-mixed slab that it bounds, or 0
        ("is_square", np.bool_),  # whether it is parallel or at right angles to all such others
    ],
    align=True,
)
SURFACE = np.dtype(
    [
        ("shape", np.int64),  # its row among the boundaries
        *_ABC,  # a sector's direction
        ("start", np.float64),  # of a ring
        ("end", np.float64),
        ("unbinding", np.float64),
        ("receptors", np.int64),  # 0 if they are without number
        ("pool", np.int64),  # the surface under whose number its receptors are counted
        ("holds", np.bool_),  # whether a molecule that it takes stays bound, and is not used up
    ],
    align=True,
)
SPECIES = np.dtype(
    [
        ("diffusion", np.float64),
        ("loss", np.float64),  # the rate of degradation and of its reactions in `Tables.reactions`
        ("keeps_step", np.bool_),  # whether it must never be ahead of the others' time
        ("matters", np.bool_),  # whether it can still change any reading
    ],
    align=True,
)


class Outlet(NamedTuple):
    """A molecule at x with x · direction > distance has left for good."""

    direction: Vector = (0.0, 0.0, 0.0)
    distance: float = math.inf


class Tables(NamedTuple):
    boundaries: Array
    """`SHAPE`: what reflects or absorbs. A duct comes first, and the mirrors last."""
    corrected: int
    """How many of them are no mirrors."""
    mirrors: Floats
    """[mirror, (nx, ny, nz, c, width)]: walls n·x = c, each with any that faces it, or inf.

    A step ignores them, and is folded back afterwards, which is exact at right angles.
    """
    regions: Array
    """`SHAPE`: the passive receivers."""
    surfaces: Array
    """`SURFACE`, by the scene's numbers."""
    reactivities: Floats
    """[species, surface]"""
    species: Array
    reactions: Array
    """Those of first order that happen along a molecule's way, at their exact times."""
    source_bodies: Array
    """[transmitter]: its column in `Paths`."""
    ziggurat: Floats
    flow: Vector
    has_field: bool
    """Whether each molecule has a velocity of its own instead."""
    shear: float
    """1/radius² in a duct with a parabolic flow, and otherwise 0."""
    longest_drift: float
    """How far a parabolic flow may carry a molecule in one step."""
    corner_step: float
    longest_step: float
    """In seconds, near a curved surface. It is the user's step, or inf."""
    outlet: Outlet
    horizon: float
    """When the run ends."""


def tables_of(
    scenes: Sequence[Scene],
    species: Array,
    reactions: Array,
    *,
    step: float | None,
    outlet: Outlet,
    horizon: float,
) -> Tables:
    """For each species' own scene, with their rows of `SPECIES` and their `reactions`."""
    scene = scenes[0]
    surfaces = scene.surfaces
    reactivities = np.array([[surface.reactivity for surface in own.surfaces] for own in scenes])
    has_field = scene.flow_field is not None
    duct = scene.duct
    shear = 0.0
    if duct and duct.profile == "parabolic" and scene.flow[0] and not has_field:
        shear = duct.radius**-2

    wholes = [number for number, surface in enumerate(surfaces) if not _is_a_patch(surface.shape)]
    numbers = [number for number in wholes if not surfaces[number].is_passive]
    mirrors = _mirrors(scene)
    folded = [plane for pair in mirrors for plane in pair]
    is_mirror = {number: surfaces[number].shape in folded for number in numbers}
    numbers.sort(key=lambda number: (surfaces[number].role != "duct", is_mirror[number]))
    boundaries = _shape_table(scene, numbers)
    table = _surface_table(surfaces, numbers)
    per_length = reactivities / species["diffusion"][:, None]
    _mark_planes(boundaries, per_length, scene)
    lengths = table["end"] - table["start"]
    if duct and lengths.any():
        shortest = min(duct.radius, lengths[lengths > 0].min())
        strongest = per_length[:, [*np.flatnonzero(lengths), -1]].max()
        least, most = shortest * np.array(_FINEST_AT_AN_EDGE)
        wanted = _ABSORBED_AT_AN_EDGE / strongest if strongest else most
        boundaries[0]["edge_step"] = np.clip(wanted, least, most)
    if shear:
        boundaries[0]["largest_step"] *= _SHEARED_STEP / CURVED_STEP

    first_source = 1 + len(surfaces)
    moves = np.array([source.motion.moves for source in scene.sources])
    x, y, z = map(float, scene.flow)
    return Tables(
        boundaries=boundaries,
        corrected=len(numbers) - sum(is_mirror.values()),
        mirrors=np.array([_fold_of(*pair) for pair in mirrors], np.float64).reshape(-1, 5),
        regions=_shape_table(scene, [number for number in wholes if surfaces[number].is_passive]),
        surfaces=table,
        reactivities=reactivities,
        species=species,
        reactions=reactions,
        source_bodies=moves * (first_source + np.arange(len(moves))),
        ziggurat=ziggurat(),
        flow=(x, y, z),
        has_field=has_field,
        shear=shear,
        longest_drift=float(np.abs(typical_gaps(scene)).min()) / _STEPS_ALONG_A_DUCT,
        corner_step=_FINEST_IN_A_CORNER * float(receiver_sizes(scene).min()),
        longest_step=float(step or math.inf),
        outlet=outlet,
        horizon=float(horizon),
    )


def _mirrors(scene: Scene) -> list[list[Plane]]:
    """The reflecting walls whose images of the other boundaries no step can reach."""
    if scene.flow_field is not None:
        return []
    others = [surface for surface in scene.surfaces if not surface.is_passive]

    def is_undisturbed(pair: list[Plane], other: Surface) -> bool:
        shape = other.shape.whole
        if shape in pair:
            return other.role == "wall"
        if isinstance(shape, Plane):
            return bool(abs(np.dot(shape.direction, pair[0].direction)) <= TOUCHING)
        if isinstance(shape, Ball) and shape.is_solid and not other.motion.moves:
            return all(plane.distance(np.array(shape.center)) >= 2 * shape.radius for plane in pair)
        return isinstance(shape, Cylinder) and not scene.flow[0] and other.role == "duct"

    return [pair for pair in mirrors_of(scene) if all(is_undisturbed(pair, one) for one in others)]


def _fold_of(plane: Plane, facing: Plane | None = None) -> list[float]:
    width = float(plane.distance(np.array(facing.point))) if facing else math.inf
    return [*plane.direction, float(np.dot(plane.direction, plane.point)), width]


def _is_a_patch(shape: Shape) -> bool:
    """Rings are patches of the duct, and a sphere's first sector stands for them all."""
    return isinstance(shape, Ring) or (isinstance(shape, Sector) and shape.index > 0)


def _shape_table(scene: Scene, numbers: Sequence[int]) -> Array:
    surfaces = scene.surfaces
    table = np.zeros(len(numbers), SHAPE)
    for row, number in zip(table, numbers, strict=True):
        surface = surfaces[number]
        row["surface"] = number
        row["largest_step"] = CURVED_STEP * surface.shape.curvature_radius
        _describe(row, surface.shape, scene.surface_names[number])
        if surface.motion.moves:
            row["body"] = 1 + number
            row["diffusion"] = surface.motion.diffusion
            row["speed"] = math.hypot(*surface.motion.velocity)
    return table


def _describe(row: Any, shape: Shape, name: str) -> None:
    """Write a shape's kind and its numbers into its row."""
    point: Vector = (0.0, 0.0, 0.0)
    vector: Vector = (0.0, 0.0, 0.0)
    if isinstance(shape, Sector):
        row["sectors"] = len(shape.directions)
        shape = shape.ball
    if isinstance(shape, Ball):
        row["kind"] = BALL
        row["radius"] = shape.radius
        row["side"] = shape.side
        point = shape.center
    elif isinstance(shape, Plane):
        row["kind"] = PLANE
        point = shape.point
        vector = shape.direction
    elif isinstance(shape, Cylinder):
        row["kind"] = TUBE
        row["radius"] = shape.radius
        row["side"] = -1
        row["is_square"] = True
    elif isinstance(shape, Box):
        row["kind"] = BOX
        point = shape.bounds.center
        vector = tuple(shape.half_widths)
    elif isinstance(shape, Stretch):
        row["kind"] = BOX
        point = shape.bounds.center
        vector = ((shape.end - shape.start) / 2, math.inf, math.inf)
    else:
        kind = shape.name
        raise InputError(f"molecules that are stepped together cannot meet {name}, a {kind}.")
    for field, value in zip("xyzabc", (*point, *vector), strict=True):
        row[field] = value


def _surface_table(surfaces: Sequence[Surface], boundaries: list[int]) -> Array:
    table = np.zeros(len(surfaces), SURFACE)
    for number, (row, surface) in enumerate(zip(table, surfaces, strict=True)):
        shape = surface.shape
        row["pool"] = number
        if isinstance(shape, Sector):
            row["pool"] = number - shape.index
            row["a"], row["b"], row["c"] = shape.directions[shape.index]
        if isinstance(shape, Ring):  # its boundary is the duct, in row 0
            row["start"] = shape.start
            row["end"] = shape.end
        elif not surface.is_passive:
            row["shape"] = boundaries.index(row["pool"])
        row["unbinding"] = surface.unbinding
        row["receptors"] = surface.receptors or 0
        row["holds"] = bool(surface.unbinding) or surface.reading is Reading.HELD
    return table


def _mark_planes(boundaries: Array, per_length: Floats, scene: Scene) -> None:
    """Find the planes whose corrections do not disturb one another, and the slabs between them.

    `per_length` is k/D, as [species, surface].
    """
    planes = [row for row in boundaries if row["kind"] == PLANE]
    for row in planes:
        row["is_square"] = True
    for one, other in itertools.combinations(planes, 2):
        normal = np.array([one[axis] for axis in "abc"])
        cosine = normal @ [other[axis] for axis in "abc"]
        if abs(cosine) <= TOUCHING:
            continue
        if cosine > TOUCHING - 1:
            one["is_square"] = other["is_square"] = False
            continue
        width = float(normal @ [other[axis] - one[axis] for axis in "xyz"])
        is_crossed = scene.flow_field is not None or normal @ scene.flow != 0
        strongest = per_length[:, [one["surface"], other["surface"]]].max()
        for row in (one, other):
            row["largest_step"] = min(row["largest_step"], width / _STEPS_ACROSS_A_SLAB)
            if strongest * width <= _WELL_MIXED and not is_crossed:
                row["slab"] = width
