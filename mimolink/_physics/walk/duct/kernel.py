"""The compiled loop in a duct: which lanes leap and which step, and what the scalar code does."""

import numpy as np

from mimolink._compiled.draws import STRIDE, scramble
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import WIDTH, inlined
from mimolink._physics.walk import pool
from mimolink._physics.walk.duct import bodies, leaps, rows, scaled, steps, wall
from mimolink._physics.walk.duct.leap_tables import SHORTEST_LEAP
from mimolink._physics.walk.duct.scaled import ScaledDuct
from mimolink._physics.walk.duct.sorting import gather_marked_lanes
from mimolink._physics.walk.general.shape_code import search_holders
from mimolink._physics.walk.launcher import Launcher, Start, unit_exponential
from mimolink._physics.walk.pool import CLOCK, DEADLINE, DUE, READING, Batch
from mimolink._physics.walk.readings import ScaledQuery, first_reading


@inlined
def _move_all(scene: ScaledDuct, query: ScaledQuery, batch: Batch, active: int) -> None:
    """Move the first `active` lanes, and mark those that need scalar code.

    The first sets of lanes step, and the others leap. The few lanes in a set of the wrong kind
    wait and draw nothing, so no molecule depends on its neighbours. The work is cut into short
    passes, so that the processor can overlap those of several sets.
    """
    for at in range(0, active, WIDTH):
        pool.stop_unless(batch, at, leaps.plan(scene, query, batch, at))
    stepping = gather_marked_lanes(batch, active)

    for at in range(stepping, active, WIDTH):
        leaps.draw(batch, at)
    for at in range(stepping, active, WIDTH):
        leaps.look_up(scene, batch, at)
    for at in range(stepping, active, WIDTH):
        leaps.land(scene, batch, at)

    for at in range(0, stepping, WIDTH):
        steps.plan(scene, batch, at)
    for at in range(0, stepping, WIDTH):
        steps.draw(batch, at)
    if scene.is_line:
        for at in range(0, stepping, WIDTH):
            steps.drift(scene, batch, at)
    else:
        for at in range(0, stepping, WIDTH):
            wall.reflect(scene, batch, at)
        for at in range(0, stepping, WIDTH):
            wall.advect(scene, batch, at)
    if len(scene.spheres):
        for at in range(0, stepping, WIDTH):
            bodies.meet_sphere(scene, query, batch, at)
    for at in range(0, stepping, WIDTH):
        steps.finish(scene, query, batch, at)


@inlined
def _fill(scene: ScaledDuct, query: ScaledQuery, batch: Batch, lane: int, start: Start) -> None:
    places = batch.places
    places[rows.X + lane] = start.x
    places[rows.Y + lane] = start.y
    places[rows.AGE + lane] = 0
    places[rows.SURFACE + lane] = rows.FREE
    places[rows.WALL_REACTIVITY + lane] = scene.wall_reactivity
    places[rows.SHORTEST_LEAP + lane] = SHORTEST_LEAP
    if not scene.starts_anywhere:
        places[rows.SHORTEST_LEAP + lane] = leaps.FORGETTING_TIME
    # Where every surface reflects or absorbs fully, any positive threshold serves.
    places[rows.WALL_THRESHOLD + lane] = 1
    places[rows.BODY_THRESHOLD + lane] = 1
    if scene.draws_thresholds:
        before = start.stream - STRIDE
        places[rows.WALL_THRESHOLD + lane] = unit_exponential(scramble(before))
        places[rows.BODY_THRESHOLD + lane] = unit_exponential(scramble(before - STRIDE))
    batch.clocks[rows.Z + lane] = start.z
    batch.clocks[rows.STOP + lane] = start.stop


@inlined
def _see_to(
    scene: ScaledDuct, query: ScaledQuery, batch: Batch, lane: int, observed: int
) -> tuple[bool, int]:
    """Record a molecule that was absorbed, observe one whose reading is due, or let one go."""
    clocks = batch.clocks
    clock = clocks[CLOCK + lane]
    deadline = clocks[DEADLINE + lane]
    surface = int(batch.places[rows.SURFACE + lane])
    if surface == rows.AT_THE_WALL:
        surface = _try_the_wall(scene, batch, lane)
    if surface >= 0 and clock <= deadline:
        pool.record_absorption(batch, lane, surface)
        if query.hit_points:
            pool.record_position(batch, lane, _point(batch, lane))
        return False, observed

    if clocks[DUE + lane] <= min(clock, deadline):
        observed = _observe(scene, query, batch, lane, observed)
    is_gone = clocks[rows.Z + lane] >= scene.outlet
    if clock == clocks[rows.STOP + lane] <= deadline and query.stops_at_deadline and not is_gone:
        pool.record_position(batch, lane, _point(batch, lane))
    # Where nothing absorbs, nothing can happen before its next reading.
    next_event = clocks[(DUE if scene.absorbs_nothing else CLOCK) + lane]
    has_time = next_event <= deadline and clock < deadline
    return has_time and not is_gone, observed


@inlined
def _point(batch: Batch, lane: int) -> tuple[float, float, float]:
    x = np.float64(batch.places[rows.X + lane])
    y = np.float64(batch.places[rows.Y + lane])
    return x, y, batch.clocks[rows.Z + lane]


@inlined
def _try_the_wall(scene: ScaledDuct, batch: Batch, lane: int) -> int:
    """The surface that absorbs a molecule whose threshold has run out at the wall, or FREE.

    Its chance is the wall's reactivity at that place, over the one that the step assumed.
    """
    z = batch.clocks[rows.Z + lane]
    surface = scene.wall_number
    reactivity = scene.wall_reactivity
    for i in range(len(scene.rings)):
        ring = scene.rings[i]
        if ring[scaled.START] <= z <= ring[scaled.END]:
            surface = int(ring[scaled.NUMBER])
            reactivity = ring[scaled.REACTIVITY]
    stream = batch.streams[lane]
    uniform = (scramble(stream) >> np.uint64(11)) * 2.0**-53
    if uniform * batch.places[rows.WALL_REACTIVITY + lane] < reactivity:
        return surface
    batch.places[rows.WALL_THRESHOLD + lane] = unit_exponential(scramble(stream - STRIDE))
    batch.places[rows.SURFACE + lane] = rows.FREE
    return rows.FREE


@inlined
def _observe(scene: ScaledDuct, query: ScaledQuery, batch: Batch, lane: int, count: int) -> int:
    """Take the reading that is due now, if any, and set the next. Gives the new count.

    A move far from every passive receiver may have passed over many readings.
    """
    clock = batch.clocks[CLOCK + lane]
    if batch.clocks[DUE + lane] < clock:
        pool.await_reading(query, batch, lane, first_reading(query, clock))
        return count
    x, y, z = _point(batch, lane)
    receiver = np.int64(-1)
    sees_azimuth = query.everywhere
    for i in range(len(scene.windows)):
        window = scene.windows[i]
        if window[scaled.START] <= z <= window[scaled.END]:
            receiver = max(receiver, np.int64(window[scaled.NUMBER]))
            sees_azimuth |= window[scaled.NUMBER] < 0
    if sees_azimuth:
        receiver = search_holders(scene.regions, receiver, x, y, z)
        if scene.tracks_azimuth:
            batch.places[rows.SHORTEST_LEAP + lane] = leaps.FORGETTING_TIME
    count = pool.record_observation(query, batch, lane, count, receiver, (x, y, z))
    pool.await_reading(query, batch, lane, batch.indices[READING + lane] + 1)
    return int(count)


_loop = pool.loop_of(_see_to, _fill, _move_all)


@jit(_nrt=False)
def advance(scene: ScaledDuct, query: ScaledQuery, launcher: Launcher, batch: Batch) -> int:
    """Walk a batch on for a while. Gives the number of observations that it made."""
    return _loop(scene, query, launcher, batch)
