"""The compiled loop among any surfaces. It pauses often, since one walk may be very long."""

import numpy as np

from mimolink._compiled.draws import STRIDE, scramble
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import highest_bit, inlined
from mimolink._physics.walk.general.batch import (
    ACTIVE,
    CLOCK,
    DEADLINE,
    DUE,
    FIRST_ROUND,
    LAUNCHED,
    MOLECULE,
    READING,
    RELEASE,
    ROUND,
    STOP,
    SURFACE,
    THRESHOLD,
    Batch,
    X,
    Y,
    Z,
)
from mimolink._physics.walk.general.passes import move_all
from mimolink._physics.walk.general.scaled import ScaledScene
from mimolink._physics.walk.general.shape_code import search_holders
from mimolink._physics.walk.launcher import (
    POOL,
    Launcher,
    Start,
    cursor_at,
    launch,
    unit_exponential,
)
from mimolink._physics.walk.readings import ScaledQuery, first_reading, next_reading, time_of

_ROUNDS = 2**14
"""Moves of the whole pool between pauses: some 30 ms."""
# Where all molecules come back, one that has escaped is put this much nearer. Its direction is as
# good as uniform from there too, and only the limit t → ∞ sees a clock so late.
_BROUGHT_BACK = 1e-3


@jit(_nrt=False)
def advance(scene: ScaledScene, query: ScaledQuery, launcher: Launcher, batch: Batch) -> int:
    """Walk a batch on for a while. Gives the number of observations that it made.

    In each round, scalar code sees to the lanes that have stopped: it observes a molecule whose
    reading is due, records one that was absorbed, and refills a lane whose walk is over. Then
    vector code moves every lane once. When no molecule is left to launch, the last lane moves into
    each free one, so that the first `active` lanes are always those in flight.
    """
    clocks = batch.clocks
    counters = batch.counters
    active = counters[ACTIVE]
    launched = counters[LAUNCHED]
    cursor = cursor_at(launcher, counters[RELEASE])
    observed = 0
    for _ in range(_ROUNDS):
        if not active or observed + POOL > len(batch.observations):
            break
        # From the top down, so that the last lane is in flight when it moves into a free one.
        for word in range((active - 1) // 64, -1, -1):
            bits = batch.stopped[word]
            while bits:
                bit = highest_bit(bits)
                bits ^= np.uint64(1) << np.uint64(bit)
                lane = 64 * word + bit
                if lane >= active:
                    continue
                is_taken = batch.indices[MOLECULE + lane] >= 0
                clock = clocks[CLOCK + lane]
                deadline = clocks[DEADLINE + lane]
                has_stopped = query.stops_at_deadline and clock >= clocks[STOP + lane]
                if is_taken and batch.places[SURFACE + lane] < 0:
                    if clocks[DUE + lane] <= min(clock, deadline):
                        observed = _observe(scene, query, batch, lane, observed)
                    if has_stopped:
                        _record_position(batch, lane)
                    elif _goes_on(scene, batch, lane):
                        continue
                elif is_taken and clock <= deadline:
                    _record_absorption(query, batch, lane)
                elif is_taken and has_stopped:  # absorbed a rounding error too late
                    _record_position(batch, lane)
                if launched < len(batch.time):
                    cursor, start = launch(launcher, cursor, launched)
                    _fill_lane(scene, query, batch, lane, launched, start)
                    launched += 1
                else:
                    active -= 1
                    _copy_lane(batch, active, lane)
        move_all(scene, query, batch, active)
        counters[ROUND] += 1
    counters[ACTIVE] = active
    counters[LAUNCHED] = launched
    counters[RELEASE] = cursor.release
    return observed


@inlined
def _fill_lane(
    scene: ScaledScene, query: ScaledQuery, batch: Batch, lane: int, molecule: int, start: Start
) -> None:
    """Put a new molecule into a lane."""
    reading = first_reading(query, start.clock)
    # Where every surface reflects or absorbs fully, any positive threshold serves.
    threshold = 1.0
    if scene.absorbs_in_part:
        threshold = unit_exponential(scramble(start.stream - STRIDE))
    batch.places[X + lane] = start.x
    batch.places[Y + lane] = start.y
    batch.places[Z + lane] = start.z
    batch.clocks[CLOCK + lane] = start.clock
    batch.clocks[DEADLINE + lane] = start.deadline
    batch.clocks[STOP + lane] = start.stop
    batch.clocks[THRESHOLD + lane] = threshold
    batch.clocks[DUE + lane] = time_of(query, reading)
    batch.streams[lane] = start.stream
    batch.indices[MOLECULE + lane] = molecule
    batch.indices[READING + lane] = reading
    batch.indices[FIRST_ROUND + lane] = batch.counters[ROUND]


@inlined
def _copy_lane(batch: Batch, source: int, target: int) -> None:
    for row in range(0, len(batch.places), POOL):
        batch.places[row + target] = batch.places[row + source]
    for row in range(0, len(batch.clocks), POOL):
        batch.clocks[row + target] = batch.clocks[row + source]
    for row in range(0, len(batch.indices), POOL):
        batch.indices[row + target] = batch.indices[row + source]
    batch.streams[target] = batch.streams[source]


@inlined
def _record_absorption(query: ScaledQuery, batch: Batch, lane: int) -> None:
    molecule = batch.indices[MOLECULE + lane]
    batch.surface[molecule] = int(batch.places[SURFACE + lane])
    batch.time[molecule] = batch.clocks[CLOCK + lane]
    if query.hit_points:
        _record_position(batch, lane)


@inlined
def _record_position(batch: Batch, lane: int) -> None:
    molecule = batch.indices[MOLECULE + lane]
    for axis in range(3):
        batch.position[molecule, axis] = batch.places[axis * POOL + lane]


@inlined
def _goes_on(scene: ScaledScene, batch: Batch, lane: int) -> bool:
    """Whether a free molecule can still matter: it has time left, and is not gone for good."""
    places = batch.places
    # Where nothing absorbs, nothing can happen before its next reading.
    next_event = batch.clocks[(DUE if scene.absorbs_nothing else CLOCK) + lane]
    x = places[X + lane]
    y = places[Y + lane]
    z = places[Z + lane]
    if not (next_event <= batch.clocks[DEADLINE + lane] and z < scene.outlet):
        return False
    escape = scene.sources.escape
    if max(x * x, y * y, z * z) < escape * escape:
        return True
    for row in (X, Y, Z):
        places[row + lane] *= _BROUGHT_BACK
    return scene.is_recurrent


@inlined
def _observe(scene: ScaledScene, query: ScaledQuery, batch: Batch, lane: int, count: int) -> int:
    """Take the reading that is due, and set the next. Gives the new count of observations."""
    x = batch.places[X + lane]
    y = batch.places[Y + lane]
    z = batch.places[Z + lane]
    reading = batch.indices[READING + lane]
    receiver = search_holders(scene.regions, np.int64(-1), x, y, z)
    # It is always written, and kept only if it counts. That saves a branch.
    batch.observations[count, 0] = batch.indices[MOLECULE + lane]
    batch.observations[count, 1] = reading
    batch.observations[count, 2] = receiver
    if query.held_points:
        batch.observed_at[count, 0] = x
        batch.observed_at[count, 1] = y
        batch.observed_at[count, 2] = z
    if query.everywhere:
        reading += 1
    else:
        # A move far from every passive receiver may have passed over many readings.
        clock = min(batch.clocks[CLOCK + lane], batch.clocks[DEADLINE + lane])
        reading = next_reading(query, reading, clock)
    batch.indices[READING + lane] = reading
    batch.clocks[DUE + lane] = time_of(query, reading)
    return count + int(query.everywhere | (receiver >= 0))
