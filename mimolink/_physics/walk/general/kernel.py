"""The compiled loop among any surfaces: what its scalar code does with a lane that has stopped."""

from typing import Any

import numpy as np

from mimolink._compiled.draws import STRIDE, scramble
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import inlined
from mimolink._physics.walk import pool
from mimolink._physics.walk.general.passes import move_all
from mimolink._physics.walk.general.rows import STOP, SURFACE, THRESHOLD, X, Y, Z
from mimolink._physics.walk.general.scaled import ScaledScene
from mimolink._physics.walk.general.shape_code import search_holders
from mimolink._physics.walk.launcher import Launcher, Start, unit_exponential
from mimolink._physics.walk.pool import CLOCK, DEADLINE, DUE, READING, Batch
from mimolink._physics.walk.readings import ScaledQuery, next_reading

# Where all molecules come back, one that has escaped is put this much nearer. Its direction is as
# good as uniform from there too, and only the limit t → ∞ sees a clock so late.
_BROUGHT_BACK = 1e-3


@inlined
def _fill(scene: ScaledScene, query: ScaledQuery, batch: Batch, lane: int, start: Start) -> None:
    # Where every surface reflects or absorbs fully, any positive threshold serves.
    threshold = 1.0
    if scene.absorbs_in_part:
        threshold = unit_exponential(scramble(start.stream - STRIDE))
    batch.places[X + lane] = start.x
    batch.places[Y + lane] = start.y
    batch.places[Z + lane] = start.z
    batch.clocks[THRESHOLD + lane] = threshold
    batch.clocks[STOP + lane] = start.stop


@inlined
def _see_to(
    scene: ScaledScene, query: ScaledQuery, batch: Batch, lane: int, observed: int
) -> tuple[bool, int]:
    """Record a molecule that was absorbed, observe one whose reading is due, or let one go."""
    clock = batch.clocks[CLOCK + lane]
    deadline = batch.clocks[DEADLINE + lane]
    surface = int(batch.places[SURFACE + lane])
    if surface >= 0 and clock <= deadline:
        pool.record_absorption(batch, lane, surface)
        if query.hit_points:
            pool.record_position(batch, lane, _point(batch, lane))
        return False, observed

    if surface < 0 and batch.clocks[DUE + lane] <= min(clock, deadline):
        observed = _observe(scene, query, batch, lane, observed)
    if query.stops_at_deadline and clock >= batch.clocks[STOP + lane]:
        if batch.places[Z + lane] < scene.outlet:
            pool.record_position(batch, lane, _point(batch, lane))
        return False, observed
    return surface < 0 and _goes_on(scene, batch, lane), observed


@inlined
def _point(batch: Batch, lane: int) -> tuple[Any, Any, Any]:
    return batch.places[X + lane], batch.places[Y + lane], batch.places[Z + lane]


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
    x, y, z = _point(batch, lane)
    receiver = search_holders(scene.regions, np.int64(-1), x, y, z)
    kept: int = pool.record_observation(query, batch, lane, count, receiver, (x, y, z))
    reading = batch.indices[READING + lane]
    if query.everywhere:
        reading += 1
    else:
        # A move far from every passive receiver may have passed over many readings.
        clock = min(batch.clocks[CLOCK + lane], batch.clocks[DEADLINE + lane])
        reading = next_reading(query, reading, clock)
    pool.await_reading(query, batch, lane, reading)
    return kept


_loop = pool.loop_of(_see_to, _fill, move_all)


@jit(_nrt=False)
def advance(scene: ScaledScene, query: ScaledQuery, launcher: Launcher, batch: Batch) -> int:
    """Walk a batch on for a while, since one walk may be very long. See `pool.loop_of`."""
    return _loop(scene, query, launcher, batch)
