"""The walk's code for every kind of shape, joined into one compiled search.

A scene has a table for each kind, with a row for each of its surfaces. A row holds the shape's own
numbers and then the three below. Nothing else in the walk asks what shape a surface has.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mimolink._base.arrays import Array
from mimolink._compiled.lanes import Lanes, convert, fma, inlined, least, most, where
from mimolink._physics.shapes.kinds import SHAPES
from mimolink._physics.walk.general.clearance import deviation_clear_of

REACTIVITY, LARGEST_STEP, NUMBER = range(-3, 0)

_CODE = tuple(kind.walk_code() for kind in SHAPES)
BOUNDARY_KINDS = tuple(kind for kind, code in zip(SHAPES, _CODE, strict=True) if code.boundary)
"""The shapes that can reflect or absorb, in the order of their tables."""
REGION_KINDS = tuple(kind for kind, code in zip(SHAPES, _CODE, strict=True) if code.contains)
"""The same for those that can be passive receivers."""

Search = Callable[..., Any]
"""Takes a table, what has been found so far, and x, y and z. Gives what is found after it."""


class Candidate(NamedTuple):
    """The nearest boundary so far. All but `next_gap` are as its shape and its row give them."""

    gap: Lanes
    nx: Lanes
    ny: Lanes
    nz: Lanes
    length: Lanes
    curvature: Lanes
    reactivity: Lanes
    largest_step: Lanes
    number: Lanes
    next_gap: Lanes
    """To the second nearest."""


def _nearest_boundary(boundary: Any) -> Search:
    """The search of one kind's table for a `Candidate` that is nearer."""

    @inlined
    def search(table: Array, best: Candidate, x: Lanes, y: Lanes, z: Lanes) -> Candidate:
        for i in range(len(table)):
            row = table[i]
            gap, nx, ny, nz, length, curvature = boundary(row, x, y, z)
            is_nearer = gap < best.gap
            best = Candidate(
                least(gap, best.gap),
                where(is_nearer, nx, best.nx),
                where(is_nearer, ny, best.ny),
                where(is_nearer, nz, best.nz),
                where(is_nearer, length, best.length),
                where(is_nearer, curvature, best.curvature),
                where(is_nearer, row[REACTIVITY], best.reactivity),
                where(is_nearer, row[LARGEST_STEP], best.largest_step),
                where(is_nearer, row[NUMBER], best.number),
                least(best.next_gap, most(gap, best.gap)),
            )
        return best

    return search


class Room(NamedTuple):
    """The longest step so far that stays clear of all boundaries but the nearest."""

    deviation: Lanes
    nearest: Lanes
    """The number of the one that it may touch."""
    speed: float
    push: tuple[Lanes, Lanes, Lanes]
    """The velocity that the nearest adds to the flow, where it holds a molecule back."""


def _least_room(boundary: Any) -> Search:
    """A plane or a body lies wholly behind its tangent plane, so only the drift to that counts."""

    @inlined
    def search(table: Array, room: Room, x: Lanes, y: Lanes, z: Lanes) -> Room:
        push_x, push_y, push_z = room.push
        least_deviation = room.deviation
        for i in range(len(table)):
            gap, nx, ny, nz, length, curvature = boundary(table[i], x, y, z)
            pushed = fma(push_x, nx, fma(push_y, ny, push_z * nz))
            receding = (least(pushed, 0) + nz * room.speed) / length
            receding = where(convert(curvature, x) < 0, -room.speed, receding)
            is_other = (room.nearest < table[i][NUMBER]) | (room.nearest > table[i][NUMBER])
            deviation = least(least_deviation, deviation_clear_of(gap, receding))
            least_deviation = where(is_other, deviation, least_deviation)
        return Room(least_deviation, room.nearest, room.speed, room.push)

    return search


def _least_gap(gap: Any) -> Search:
    @inlined
    def search(table: Array, best: Lanes, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
        for i in range(len(table)):
            best = least(best, gap(table[i], x, y, z))
        return best

    return search


def _holder(contains: Any) -> Search:
    @inlined
    def search(table: Array, number: int, x: float, y: float, z: float) -> int:
        for i in range(len(table)):
            if contains(table[i], x, y, z):
                number = int(table[i][NUMBER])
        return number

    return search


def _in_turn(searches: Sequence[Search]) -> Search:
    """One function of all the tables, which runs search k on table k.

    Compiled code cannot loop over functions, so they are nested here, before it is compiled.
    """
    if not searches:
        return _search_nothing
    search_earlier = _in_turn(searches[:-1])
    search_last = searches[-1]
    last = len(searches) - 1

    @inlined
    def search(tables: tuple[Array, ...], found: Any, x: Lanes, y: Lanes, z: Lanes) -> Any:
        found = search_earlier(tables, found, x, y, z)
        return search_last(tables[last], found, x, y, z)

    return search


@inlined
def _search_nothing(tables: tuple[Array, ...], found: Any, x: Lanes, y: Lanes, z: Lanes) -> Any:
    return found


search_boundaries = _in_turn([_nearest_boundary(code.boundary) for code in _CODE if code.boundary])
"""For the nearest surface that reflects or absorbs, as a `Candidate`."""
search_room = _in_turn([_least_room(code.boundary) for code in _CODE if code.boundary])
"""For the `Room` that the others leave."""
search_region_gaps = _in_turn([_least_gap(code.gap) for code in _CODE if code.contains])
"""For the gap to the nearest passive receiver."""
search_holders = _in_turn([_holder(code.contains) for code in _CODE if code.contains])
"""For the number of a passive receiver that one molecule is in."""
