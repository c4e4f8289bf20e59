"""The surfaces around sixteen molecules, and how far each may move: by a hop, or a timed step."""

from typing import NamedTuple

from mimolink._compiled.lanes import Lanes, convert, floor, fma, inlined, least, most, sqrt, where
from mimolink._physics.shapes.shape import TOUCHING
from mimolink._physics.walk.general.clearance import (
    CLEARANCE,
    FAR,
    deviation_clear_of,
    deviation_within,
)
from mimolink._physics.walk.general.scaled import ScaledScene
from mimolink._physics.walk.general.shape_code import (
    Candidate,
    Room,
    search_boundaries,
    search_region_gaps,
    search_room,
)
from mimolink._physics.walk.readings import ScaledQuery

# Standard deviations that a step keeps from a passive receiver, if it passes over a reading.
_CLEARANCE_AT_A_READING = 5.5
# A molecule leaves a ball of radius √(0.6 t) within t, except once in seven million.
_LEAVES_IN_TIME = 0.6
# Beyond this ρ|v|, a step gets nearly as far as a hop, and needs no interpolated table.
_FASTEST_HOP = 60.0
# A step's drift across a plane is at most the sum of so many D/|v| and so many gaps. The local time
# is a small difference of such lengths, and float64 then leaves it seven digits.
_LONGEST_DRIFT = 1e9
_MOST_GAPS = 1e3
_TINY = 1e-30


class Patch(NamedTuple):
    """The nearest surface as one step sees it: a sphere of this curvature, or a plane."""

    gap: Lanes
    nx: Lanes
    """With ny and nz, the unit normal, towards the fluid."""
    ny: Lanes
    nz: Lanes
    curvature: Lanes
    """1/radius. It is negative for a surface that curves around the fluid."""


class Neighbours(NamedTuple):
    patch: Patch
    reactivity: Lanes
    number: Lanes
    largest_step: Lanes
    """The standard deviation that the patch's curvature allows."""
    next_gap: Lanes
    """To any other surface, or to an image of this one."""


@inlined
def neighbours_of(scene: ScaledScene, x: Lanes, y: Lanes, z: Lanes) -> Neighbours:
    """The nearest surface that is neither passive nor a mirror, and the room that others leave."""
    far = convert(FAR, x)
    zero = convert(0, x)
    nothing = Candidate(far, zero, zero, zero, convert(1, x), zero, zero, far, zero, far)
    best = search_boundaries(scene.boundaries, nothing, x, y, z)

    # A surface's image lies behind the mirror, and is no nearer than the surface itself.
    next_gap = best.next_gap
    for axis in range(len(scene.mirrors)):
        height = _gap_to_mirrors(scene, axis, (x, y, z)[axis])
        next_gap = least(next_gap, most(height, best.gap))

    scale = 1 / best.length
    patch = Patch(best.gap, best.nx * scale, best.ny * scale, best.nz * scale, best.curvature)
    return Neighbours(patch, best.reactivity, best.number, best.largest_step, next_gap)


@inlined
def _gap_to_mirrors(scene: ScaledScene, axis: int, coordinate: Lanes) -> Lanes:
    height = coordinate - scene.mirrors[axis, 0]
    width = scene.mirrors[axis, 1]
    if width:
        return least(height, width - height)
    return height


@inlined
def choose_move(
    scene: ScaledScene,
    query: ScaledQuery,
    position: tuple[Lanes, Lanes, Lanes],
    neighbours: Neighbours,
    time_left: Lanes,
    to_stop: Lanes,
) -> tuple[Lanes, Lanes]:
    """A step's duration t, and the radius ρ of a hop where one would take longer, or else 0.

    A step of deviation σ = √(2t) may reach the nearest surface, if it is small beside that
    surface's radius. It must stay clear of every other. A molecule that could be observed when
    `time_left` is up takes no move beyond that moment, and none goes beyond its stop.
    """
    speed = scene.speed
    gap = neighbours.patch.gap
    by_nearest = most(neighbours.largest_step, deviation_within(gap, CLEARANCE, speed))
    radius = most(gap, 0)
    if scene.has_receiving_planes:
        by_others = _room_by_direction(scene, position, neighbours)
        radius = where(radius * speed < _FASTEST_HOP, radius, 0)
    else:
        by_others = deviation_within(neighbours.next_gap, CLEARANCE, speed)
    deviation = least(by_nearest, most(by_others, scene.finest_step))
    duration = deviation * deviation * 0.5

    if len(query.times):
        unobserved_gap = convert(0, gap)
        if not query.everywhere:
            x, y, z = position
            unobserved_gap = most(search_region_gaps(scene.regions, convert(FAR, x), x, y, z), 0)
        deviation = deviation_within(unobserved_gap, _CLEARANCE_AT_A_READING, speed)
        duration = least(duration, most(time_left, deviation * deviation * 0.5))
        radius = least(radius, most(unobserved_gap, sqrt(time_left * _LEAVES_IN_TIME)))

    if query.stops_at_deadline:
        duration = least(duration, to_stop)
        radius = least(radius, sqrt(to_stop * _LEAVES_IN_TIME))

    # A hop takes about ρ² / (6 + ρ|v|).
    hop_is_longer = radius * radius > duration * fma(radius, speed, 6)
    return duration, where(hop_is_longer, radius, 0)


@inlined
def _room_by_direction(
    scene: ScaledScene, position: tuple[Lanes, Lanes, Lanes], neighbours: Neighbours
) -> Lanes:
    """The largest σ that stays clear of the other surfaces, given which way the flow goes.

    A molecule may be carried along a plane for any distance before it gets there. With the drift
    counted against every surface, it would take as many steps as the Péclet number.
    """
    x, y, z = position
    gap, nx, ny, nz, curvature = neighbours.patch
    speed = scene.speed
    receding = nz * speed
    across = most(most(receding, 0 - receding), _TINY)
    longest_drift = _LONGEST_DRIFT / across + _MOST_GAPS * most(gap, 0)
    by_rounding = least(sqrt(2 * longest_drift / across), FAR)

    held_back = most(0 - receding, 0)
    push = (held_back * nx, held_back * ny, held_back * nz)
    room = Room(by_rounding, neighbours.number, speed, push)
    deviation = search_room(scene.boundaries, room, x, y, z).deviation

    is_curved = curvature * curvature > 0
    for axis in range(len(scene.mirrors)):
        to_image = most(_gap_to_mirrors(scene, axis, position[axis]), gap)
        by_image = deviation_clear_of(to_image, where(is_curved, -speed, least(receding, 0)))
        # A plane at right angles to a mirror is its own image.
        slant = (nx, ny, nz)[axis]
        has_image = is_curved | (slant * slant > TOUCHING**2)
        deviation = where(has_image, least(deviation, by_image), deviation)
    return deviation


@inlined
def folded(scene: ScaledScene, axis: int, coordinate: Lanes) -> Lanes:
    """A coordinate, brought back from behind the mirrors by the method of images."""
    if axis >= len(scene.mirrors):
        return coordinate
    start = scene.mirrors[axis, 0]
    width = scene.mirrors[axis, 1]
    height = coordinate - start
    if width:  # two mirrors repeat the fluid with a period of twice the width
        height = height - 2 * width * floor(fma(height, 0.5 / width, 0.5))
        return least(most(height, 0 - height), width) + start
    return most(height, 0 - height) + start
