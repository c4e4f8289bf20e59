"""Leaps: long moves, read from `leap_tables`, for molecules that have nothing within reach."""

import numpy as np

from mimolink._compiled.draws import STRIDE, scramble
from mimolink._compiled.lanes import (
    Lanes,
    convert,
    floor,
    fma,
    gather_pairs,
    gather_rows,
    inlined,
    least,
    load,
    most,
    sqrt,
    store,
    view,
    where,
)
from mimolink._physics.walk import variates
from mimolink._physics.walk.duct import leap_tables, rows, streams
from mimolink._physics.walk.duct.leap_tables import (
    HAZARD_CELLS,
    LARGEST_NORMAL,
    LONGEST_LEAP,
    NORMAL_CELLS,
    RADIUS_CELLS,
    RUNG_BITS,
)
from mimolink._physics.walk.duct.reach import time_to
from mimolink._physics.walk.duct.scaled import ScaledDuct
from mimolink._physics.walk.launcher import POOL
from mimolink._physics.walk.pool import CLOCK, DEADLINE, DUE, Batch, stop_unless
from mimolink._physics.walk.readings import ScaledQuery

FORGETTING_TIME = 3.5
"""After which the azimuth is uniform, to 7e-6: its slowest mode decays at the rate 3.39."""
LEAPS_TO_A_SURFACE = 4
"""In shear, a leap lasts no more than the least age at which it can reach one, over this."""
LEAPS_TO_A_READING = 6
"""The same for a reading, to which the last leaps need not be short."""
UNMIXED_LEAP = 0.1
"""A longer one leaves most of the spread to the cubic, whose fifth cumulant is not exact."""
MIXED_AGE = 20.0
"""From this age on, that cumulant is too small to show."""
EARLIEST_LEAP_EVENT = 0.05
"""In shear, only steps lead up to an earlier one. The tables are too coarse at the wall for it."""

_RUNG_SHIFT = 23 - RUNG_BITS
_FIRST_RUNG = int(np.float32(leap_tables.SHORTEST_LEAP).view(np.uint32)) >> _RUNG_SHIFT
_JUST_BELOW_ONE = 1 - 2.0**-20


@inlined
def plan(scene: ScaledDuct, query: ScaledQuery, batch: Batch, at: int) -> Lanes:
    """Find the longest leap that each lane can make. Gives the mask of those that have one."""
    age = load(batch.places, rows.AGE + at)
    z = load(batch.clocks, rows.Z + at)
    clock = load(batch.clocks, CLOCK + at)
    time_left = convert(load(batch.clocks, DUE + at) - clock, age)
    if len(query.times) and not query.everywhere:
        time_left = most(time_left, time_to(scene, scene.windows, z, age))
    if query.stops_at_deadline:
        time_left = least(time_left, convert(load(batch.clocks, rows.STOP + at) - clock, age))
    time_left = least(most(time_left, 0), scene.limits.longest_move)
    # Only a step may end at a reading, since only a step can last any time.
    free_time = least(time_left * _JUST_BELOW_ONE, time_to(scene, scene.barriers, z, age))

    event_age = age + free_time
    longest = free_time
    if scene.flow.shear:
        longest = least(longest, _longest_in_shear(event_age, age + time_left))
    on_the_ladder = (view(convert(longest, np.float32), np.uint32) >> _RUNG_SHIFT) << _RUNG_SHIFT
    duration = convert(view(on_the_ladder, np.float32), age)

    shortest = load(batch.places, rows.SHORTEST_LEAP + at)
    if scene.tracks_azimuth:
        shortest = where(free_time > FORGETTING_TIME, leap_tables.SHORTEST_LEAP, shortest)
        store(batch.places, rows.SHORTEST_LEAP + at, shortest)
    duration = where(duration < shortest, 0, duration)
    if scene.is_line:
        duration = convert(0, age)
    store(batch.scratch, rows.LEAP + at, duration)
    store(batch.scratch, rows.TIME_LEFT + at, time_left)
    store(batch.scratch, rows.EVENT_AGE + at, event_age)
    return duration > 0


@inlined
def _longest_in_shear(event_age: Lanes, reading_age: Lanes) -> Lanes:
    """Only four cumulants of a leap are exact, so no one leap may make much of the spread."""
    by_count = least(event_age * (1 / LEAPS_TO_A_SURFACE), reading_age * (1 / LEAPS_TO_A_READING))
    mixed = event_age * (1 / MIXED_AGE)
    longest = least(by_count, most(mixed * mixed, UNMIXED_LEAP))
    return where(event_age > EARLIEST_LEAP_EVENT, longest, 0)


@inlined
def draw(batch: Batch, at: int) -> None:
    """The two normal numbers and the new azimuth, from the next word of each stream."""
    like = load(batch.scratch, at)
    word = scramble(load(batch.streams, at) + STRIDE)
    across, along = variates.normal_pair(word)
    store(batch.scratch, rows.AZIMUTH + at, convert(variates.split(word)[2] >> 8, like))
    store(batch.scratch, rows.NORMALS + at, convert(across, like))
    store(batch.scratch, rows.NORMALS + POOL + at, convert(along, like))


@inlined
def look_up(scene: ScaledDuct, batch: Batch, at: int) -> None:
    """The new radius, in NEW_X, and the gain on the mean flow, in DZ."""
    scratch = batch.scratch
    like = load(scratch, at)
    duration = convert(load(scratch, rows.LEAP + at), np.float32)
    across = convert(load(scratch, rows.NORMALS + at), np.float32)
    along = convert(load(scratch, rows.NORMALS + POOL + at), np.float32)
    radius_cell, a = _cell(_radius(batch, at), RADIUS_CELLS)
    normal_cell, b = _cell(fma(across, 0.5 / LARGEST_NORMAL, 0.5), NORMAL_CELLS)
    row = (_rung(duration) * RADIUS_CELLS + radius_cell) * NORMAL_CELLS + normal_cell
    c = gather_rows(scene.tables.rows, row)

    a = a - 0.5
    b = b - 0.5
    radius = fma(a, fma(a, c[4], fma(b, c[3], c[1])), fma(b, fma(b, c[5], c[2]), c[0]))
    mean = fma(a, fma(a, c[10], fma(b, c[9], c[7])), fma(b, c[8], c[6]))
    deviation = fma(a, c[12], fma(b, c[13], c[11])) * sqrt(most(duration * (1 / LONGEST_LEAP), 1))
    square = along * along
    cubic = fma(along, fma(square - 3, c[15], 1), (square - 1) * c[14])
    store(scratch, rows.NEW_X + at, convert(least(radius, 1), like))
    store(scratch, rows.DZ + at, convert(fma(deviation, cubic, mean), like))


@inlined
def land(scene: ScaledDuct, batch: Batch, at: int) -> None:
    """Move the lanes that leap, and leave the others as they are."""
    places = batch.places
    clocks = batch.clocks
    duration = load(batch.scratch, rows.LEAP + at)
    leaps = duration > 0
    streams.advance(batch, at, leaps, STRIDE)
    surface = convert(rows.FREE, duration)
    if scene.leaps_leak:
        duration, surface = _leak(scene, batch, at, duration)

    x = load(batch.scratch, rows.NEW_X + at)
    y = convert(0, x)
    if scene.tracks_azimuth:
        bits = convert(load(batch.scratch, rows.AZIMUTH + at), np.uint32)
        unit_x, unit_y = variates.on_circle(bits, convert(1, np.float32))
        y = x * convert(unit_y, x)
        x = x * convert(unit_x, x)
    store(places, rows.X + at, where(leaps, x, load(places, rows.X + at)))
    store(places, rows.Y + at, where(leaps, y, load(places, rows.Y + at)))
    store(places, rows.AGE + at, load(places, rows.AGE + at) + duration)

    elapsed = convert(duration, np.float64)
    gain = convert(where(leaps, load(batch.scratch, rows.DZ + at), 0), np.float64)
    z = load(clocks, rows.Z + at) + fma(elapsed, scene.flow.mean, gain)
    clock = load(clocks, CLOCK + at) + elapsed
    store(clocks, rows.Z + at, z)
    store(clocks, CLOCK + at, clock)
    is_in_time = clock < least(load(clocks, DUE + at), load(clocks, DEADLINE + at))
    stop_unless(batch, at, is_in_time & (z < scene.outlet) & (surface < 0))


@inlined
def _leak(scene: ScaledDuct, batch: Batch, at: int, duration: Lanes) -> tuple[Lanes, Lanes]:
    """Spend the wall's threshold. Gives the time that passes, and the surface that absorbs.

    Who survives the leap is exact. The others are taken to meet a steady hazard during it.
    """
    rounded = convert(duration, np.float32)
    cell, part = _cell(_radius(batch, at), HAZARD_CELLS)
    inner, outer = gather_pairs(scene.tables.hazards, _rung(rounded) * (HAZARD_CELLS + 1) + cell)
    hazard = fma(outer - inner, part, inner) * most(rounded * (1 / LONGEST_LEAP), 1)
    hazard = where(duration > 0, convert(hazard, duration), 0)
    threshold = load(batch.places, rows.WALL_THRESHOLD + at)
    is_absorbed = hazard > threshold
    surface = where(is_absorbed, scene.wall_number, convert(rows.FREE, duration))
    store(batch.places, rows.WALL_THRESHOLD + at, threshold - hazard)
    store(batch.places, rows.SURFACE + at, surface)
    return where(is_absorbed, duration * threshold / hazard, duration), surface


@inlined
def _radius(batch: Batch, at: int) -> Lanes:
    x = convert(load(batch.places, rows.X + at), np.float32)
    y = convert(load(batch.places, rows.Y + at), np.float32)
    return sqrt(fma(x, x, y * y))


@inlined
def _rung(duration: Lanes) -> Lanes:
    """A lane with no leap gets the first."""
    tabulated = least(most(duration, leap_tables.SHORTEST_LEAP), LONGEST_LEAP)
    return (view(tabulated, np.uint32) >> _RUNG_SHIFT) - _FIRST_RUNG


@inlined
def _cell(place: Lanes, cells: int) -> tuple[Lanes, Lanes]:
    """Which of so many cells from 0 to 1 holds a place, and how far into it that is.

    Even a NaN in an idle lane gives a cell inside the table.
    """
    place = least(most(place, 0), _JUST_BELOW_ONE) * cells
    cell = floor(place)
    return convert(cell, np.uint32), place - cell
