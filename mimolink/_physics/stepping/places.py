"""Where one point lies among the shapes of `tables`, which may be moving. All of it is compiled."""

import math
from typing import NamedTuple

from mimolink._base.arrays import Array, Floats
from mimolink._compiled.lanes import inlined
from mimolink._physics.shapes.shape import Vector
from mimolink._physics.stepping.molecules import Record
from mimolink._physics.stepping.tables import BOX, PLANE, TUBE
from mimolink._physics.walk.general.neighbours import Patch

_TINY = 1e-150
_AT_A_KNOT = 1e-6
"""A time within this share of a step before a knot counts as the knot's."""
_MARGIN = 1e-12
"""Of a radius. It keeps a point on a curved surface inside the fluid, whatever the rounding."""


class Paths(NamedTuple):
    """The bodies' ways through a stretch of time. They are straight between evenly spaced knots."""

    offsets: Floats
    """[knot, body, xyz], from where each stood at time 0.

    Body 0 stands still, and the others are as in `Scene.motions`.
    """
    first_knot: int
    step: float


@inlined
def knot_before(paths: Paths, time: float) -> int:
    return math.floor(time / paths.step + _AT_A_KNOT)


@inlined
def body_velocity(paths: Paths, body: int, time: float) -> Vector:
    if not body:
        return 0.0, 0.0, 0.0
    knot = knot_before(paths, time) - paths.first_knot
    offsets = paths.offsets
    return (
        (offsets[knot + 1, body, 0] - offsets[knot, body, 0]) / paths.step,
        (offsets[knot + 1, body, 1] - offsets[knot, body, 1]) / paths.step,
        (offsets[knot + 1, body, 2] - offsets[knot, body, 2]) / paths.step,
    )


@inlined
def shifted(point: Vector, paths: Paths, body: int, time: float, sign: float) -> Vector:
    """The point plus `sign` × the body's offset at this time."""
    if not body:
        return point
    knot = knot_before(paths, time)
    since = time - knot * paths.step
    vx, vy, vz = body_velocity(paths, body, time)
    row = knot - paths.first_knot
    return (
        point[0] + sign * (paths.offsets[row, body, 0] + since * vx),
        point[1] + sign * (paths.offsets[row, body, 1] + since * vy),
        point[2] + sign * (paths.offsets[row, body, 2] + since * vz),
    )


@inlined
def place_of(molecule: Record) -> Vector:
    return molecule.x, molecule.y, molecule.z


@inlined
def put(molecule: Record, point: Vector) -> None:
    molecule.x = point[0]
    molecule.y = point[1]
    molecule.z = point[2]


@inlined
def at_rest(shape: Record, point: Vector) -> Vector:
    """A point's offset from where the shape's centre was at time 0."""
    return point[0] - shape.x, point[1] - shape.y, point[2] - shape.z


@inlined
def from_center(shape: Record, point: Vector, paths: Paths, time: float) -> Vector:
    """A point's offset from where the shape's centre is at this time."""
    offset: Vector = at_rest(shape, shifted(point, paths, shape.body, time, -1.0))
    return offset


@inlined
def patch_of(shape: Record, offset: Vector) -> Patch:
    """The gap, the normal and the curvature, for a point at this offset from the shape's centre.

    A tube's curvature is that across its axis. A box gives the plane of its farthest face.
    """
    x, y, z = offset
    if shape.kind == PLANE:
        return Patch(x * shape.a + y * shape.b + z * shape.c, shape.a, shape.b, shape.c, 0.0)
    if shape.kind == BOX:
        beyond_x = abs(x) - shape.a
        beyond_y = abs(y) - shape.b
        beyond_z = abs(z) - shape.c
        if beyond_x >= max(beyond_y, beyond_z):
            return Patch(beyond_x, math.copysign(1.0, x), 0.0, 0.0, 0.0)
        if beyond_y >= beyond_z:
            return Patch(beyond_y, 0.0, math.copysign(1.0, y), 0.0, 0.0)
        return Patch(beyond_z, 0.0, 0.0, math.copysign(1.0, z), 0.0)
    if shape.kind == TUBE:
        x = 0.0
    y += _TINY  # so that the very centre has a normal
    length = math.sqrt(x * x + y * y + z * z)
    scale = shape.side / length
    gap = shape.side * (length - shape.radius)
    return Patch(gap, x * scale, y * scale, z * scale, shape.side / shape.radius)


@inlined
def raised(point: Vector, patch: Patch, height: float) -> Vector:
    """The point, moved so far along the normal."""
    x, y, z = point
    return x + height * patch.nx, y + height * patch.ny, z + height * patch.nz


@inlined
def onto(shape: Record, point: Vector) -> Vector:
    """The nearest point of a boundary, as it stood at time 0."""
    patch = patch_of(shape, at_rest(shape, point))
    return raised(point, patch, _MARGIN * shape.radius - patch.gap)  # type: ignore[no-any-return]


@inlined
def into_fluid(boundaries: Array, point: Vector, paths: Paths, time: float) -> Vector:
    """The point itself, or if it is beyond a boundary, the nearest point on that."""
    for row in range(len(boundaries)):
        shape = boundaries[row]
        patch = patch_of(shape, from_center(shape, point, paths, time))
        if patch.gap < 0:
            point = raised(point, patch, _MARGIN * shape.radius - patch.gap)
    return point


@inlined
def folded_height(height: float, width: float) -> float:
    """Mirrored back between two walls, which lie at 0 and at `width`."""
    height = abs(height)
    if height > 2 * width:
        height %= 2 * width
    return min(height, 2 * width - height)


@inlined
def folded(mirrors: Floats, point: Vector) -> Vector:
    x, y, z = point
    for row in range(len(mirrors)):
        nx = mirrors[row, 0]
        ny = mirrors[row, 1]
        nz = mirrors[row, 2]
        height = x * nx + y * ny + z * nz - mirrors[row, 3]
        lift = folded_height(height, mirrors[row, 4]) - height
        x += lift * nx
        y += lift * ny
        z += lift * nz
    return x, y, z


@inlined
def fluid_depth(boundaries: Array, point: Vector, paths: Paths, time: float) -> float:
    """The gap to the nearest boundary, which is negative where there is no fluid."""
    depth = math.inf
    for row in range(len(boundaries)):
        shape = boundaries[row]
        depth = min(depth, patch_of(shape, from_center(shape, point, paths, time)).gap)
    return depth


@inlined
def sector_at(shape: Record, surfaces: Array, offset: Vector) -> int:
    """The number of the sector in this direction from the centre, or of a whole surface."""
    x, y, z = offset
    number = shape.surface
    nearest = -math.inf
    for sector in range(shape.surface, shape.surface + shape.sectors):
        along = x * surfaces[sector].a + y * surfaces[sector].b + z * surfaces[sector].c
        if along > nearest:
            nearest = along
            number = sector
    return int(number)


@inlined
def ring_at(duct: Record, surfaces: Array, x: float) -> tuple[int, float]:
    """The number of the ring at x, or of the duct, and how far the nearest edge of a ring is."""
    number = duct.surface
    to_edge = math.inf
    for ring in range(len(surfaces)):
        row = surfaces[ring]
        if row.start < row.end:
            to_edge = min(to_edge, abs(x - row.start), abs(x - row.end))
            if row.start <= x < row.end:
                number = ring
    return number, to_edge
