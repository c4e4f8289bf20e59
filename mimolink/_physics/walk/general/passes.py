"""One move of every molecule in the pool, in short passes that hand on through scratch rows.

A whole move is one long chain of roots and divisions. Cut into passes, the processor can work on
several sets of lanes at once. `moves` has the mathematics and the symbols.
"""

import numpy as np

from mimolink._base.arrays import Array
from mimolink._compiled.draws import STRIDE, scramble
from mimolink._compiled.lanes import (
    WIDTH,
    Lanes,
    convert,
    highest_bit,
    inlined,
    least,
    load,
    most,
    pack,
    store,
    where,
)
from mimolink._physics.walk import variates
from mimolink._physics.walk.general import moves, stays
from mimolink._physics.walk.general.clearance import FAR
from mimolink._physics.walk.general.moves import Displacement
from mimolink._physics.walk.general.neighbours import Patch, choose_move, folded, neighbours_of
from mimolink._physics.walk.general.rows import LAYOUT, STOP, SURFACE, THRESHOLD, X
from mimolink._physics.walk.general.scaled import ScaledScene
from mimolink._physics.walk.launcher import POOL
from mimolink._physics.walk.pool import CLOCK, DEADLINE, DUE, Batch, stop_unless, store_rows
from mimolink._physics.walk.readings import ScaledQuery

# The scratch rows, as offsets. A patch takes five, and a displacement three.
_PACKED = LAYOUT.scratch // 2 * POOL
"""The start of a second set of them, in which the lanes that are absorbed lie side by side."""
_ROWS = range(0, _PACKED, POOL)
_PATCH = _ROWS[0]
_MOVE = _ROWS[5]
_DURATION, _REACTIVITY, _HOP_RADIUS, _TIME_LEFT = _ROWS[8:12]
_END, _SPAN, _LOCAL_TIME, _ANGLE_FACTOR, _HEIGHT, _UNBINDING = _ROWS[12:]
_EXPONENTIAL = _SPAN  # which is free until then
# In the packed set, these two hold a lane's number and its threshold.
_LANE = _HEIGHT
_PACKED_THRESHOLD = _END
# A step to a stop is this much longer, so that rounding does not leave it short.
_PAST_ROUNDING = 1 + 2.0**-22


@inlined
def move_all(scene: ScaledScene, query: ScaledQuery, batch: Batch, active: int) -> None:
    """Move the first `active` lanes, and mark in `batch.stopped` those that need scalar code."""
    for at in range(0, active, WIDTH):
        _plan(scene, query, batch, at)
    if query.merges_stays:
        for at in range(0, active, WIDTH):
            _plan_stays(scene, batch, at)
    for at in range(0, active, WIDTH):
        _draw_exponential(batch, at)
    for at in range(0, active, WIDTH):
        _draw_free_move(scene, batch, at)
    for at in range(0, active, WIDTH):
        _find_bridge(batch.scratch, at)
    for at in range(0, active, WIDTH):
        _reflect(batch.scratch, at)
    for at in range(0, active, WIDTH):
        _correct(batch.scratch, at)
    if query.merges_stays:
        for at in range(0, active, WIDTH):
            _merge_stays(batch, at)
    # Few lanes are absorbed in a round, but they lie in most of the sets.
    absorbed = _pack_absorbed(batch, active)
    for at in range(0, absorbed, WIDTH):
        _cut_step_short(scene, query, batch, at)
    _unpack_absorbed(query, batch.scratch, absorbed)
    for at in range(0, active, WIDTH):
        stop_unless(batch, at, _finish(scene, query, batch, at))


@inlined
def _plan(scene: ScaledScene, query: ScaledQuery, batch: Batch, at: int) -> None:
    """Find the nearest surface, and choose between a hop and a step."""
    x, y, z = _load_three(batch.places, X + at)
    neighbours = neighbours_of(scene, x, y, z)
    time_left = convert(_time_until(batch, DUE, at), x)
    to_stop = time_left
    if query.stops_at_deadline:
        to_stop = convert(_time_until(batch, STOP, at) * _PAST_ROUNDING, x)
    duration, radius = choose_move(scene, query, (x, y, z), neighbours, time_left, to_stop)
    store_rows(batch.scratch, _PATCH + at, neighbours.patch)
    store(batch.scratch, _DURATION + at, duration)
    store(batch.scratch, _REACTIVITY + at, neighbours.reactivity)
    store(batch.scratch, _HOP_RADIUS + at, radius)
    store(batch.scratch, _TIME_LEFT + at, time_left)
    store(batch.places, SURFACE + at, neighbours.number)


@inlined
def _plan_stays(scene: ScaledScene, batch: Batch, at: int) -> None:
    """Choose the steps that see to their own stays, and note their surfaces' unbinding rates."""
    rows = batch.scratch
    number = load(batch.places, SURFACE + at)
    rate = convert(0, number)
    for i in range(len(scene.unbinding)):
        is_nearest = (number > scene.unbinding[i, 0] - 0.5) & (number < scene.unbinding[i, 0] + 0.5)
        rate = where(is_nearest, scene.unbinding[i, 1], rate)
    rate = where(load(rows, _HOP_RADIUS + at) > 0, 0, rate)
    unseen = least(load(rows, _TIME_LEFT + at), convert(_time_until(batch, STOP, at), rate))
    gap = load(rows, _PATCH + at)
    reactivity = load(rows, _REACTIVITY + at)
    planned = load(rows, _DURATION + at)
    merges, duration = stays.merging_step(gap, reactivity, rate, scene.speed, unseen, planned)
    store(rows, _DURATION + at, where(merges, duration, planned))
    store(rows, _UNBINDING + at, where(merges, rate, 0))


@inlined
def _merge_stays(batch: Batch, at: int) -> None:
    """Add the time that a merging step spent bound to its clock, and let it go on."""
    rows = batch.scratch
    clocks = batch.clocks
    rate = load(rows, _UNBINDING + at)
    local_time = load(rows, _LOCAL_TIME + at)
    threshold = load(clocks, THRESHOLD + at)
    excess = convert(local_time * load(rows, _REACTIVITY + at), threshold) - threshold
    has_bound = (excess > 0) & (rate > 0)
    if not pack(has_bound):
        return
    stay, new_threshold = stays.merged_stay(excess, convert(rate, excess), load(batch.streams, at))
    store(clocks, CLOCK + at, load(clocks, CLOCK + at) + where(has_bound, stay, 0))
    store(clocks, THRESHOLD + at, where(has_bound, new_threshold, threshold))
    store(rows, _LOCAL_TIME + at, where(has_bound, 0, local_time))


@inlined
def _time_until(batch: Batch, row: int, at: int) -> Lanes:
    wait = load(batch.clocks, row + at) - load(batch.clocks, CLOCK + at)
    return least(most(wait, 0), FAR * FAR)


@inlined
def _draw_exponential(batch: Batch, at: int) -> None:
    """A move takes two words of the stream. This is the second, and the free move has the first."""
    stream = load(batch.streams, at) + STRIDE + STRIDE
    store(batch.streams, at, stream)
    exponential = variates.exponential(scramble(stream))
    store(batch.scratch, _EXPONENTIAL + at, convert(exponential, load(batch.scratch, at)))


@inlined
def _draw_free_move(scene: ScaledScene, batch: Batch, at: int) -> None:
    rows = batch.scratch
    word = scramble(load(batch.streams, at) - STRIDE)
    radius = load(rows, _HOP_RADIUS + at)
    move, duration = moves.free_move(scene, word, load(rows, _DURATION + at), radius)
    store_rows(rows, _MOVE + at, move)
    store(rows, _DURATION + at, duration)


@inlined
def _find_bridge(rows: Array, at: int) -> None:
    patch = _load_patch(rows, at)
    end = moves.end_height(patch, _load_move(rows, at))
    span = moves.bridge_span(patch, end, load(rows, _DURATION + at), load(rows, _EXPONENTIAL + at))
    store(rows, _END + at, end)
    store(rows, _SPAN + at, span)


@inlined
def _reflect(rows: Array, at: int) -> None:
    """A hop stays within its ball, and so meets no surface."""
    patch = _load_patch(rows, at)
    end = load(rows, _END + at)
    span = load(rows, _SPAN + at)
    local_time, height = moves.reflection(patch, end, span)
    factor = moves.angle_factor(patch, load(rows, _DURATION + at), end, span, local_time)
    is_hop = load(rows, _HOP_RADIUS + at) > 0
    store(rows, _LOCAL_TIME + at, where(is_hop, 0, local_time))
    store(rows, _ANGLE_FACTOR + at, where(is_hop, 0, factor))
    store(rows, _HEIGHT + at, height)


@inlined
def _correct(rows: Array, at: int) -> None:
    move = _load_move(rows, at)
    end = load(rows, _END + at)
    factor = load(rows, _ANGLE_FACTOR + at)
    height = load(rows, _HEIGHT + at)
    corrected = moves.corrected(_load_patch(rows, at), move, end, factor, height)
    store_rows(rows, _MOVE + at, moves.either(factor > 0, corrected, move))


@inlined
def _threshold_and_spent(batch: Batch, at: int) -> tuple[Lanes, Lanes]:
    """The reactivity × local time that a molecule could survive, and that of its step."""
    threshold = load(batch.clocks, THRESHOLD + at)
    spent = load(batch.scratch, _LOCAL_TIME + at) * load(batch.scratch, _REACTIVITY + at)
    return threshold, convert(spent, threshold)


@inlined
def _pack_absorbed(batch: Batch, active: int) -> int:
    """Copy the steps that end in absorption to the packed rows. Gives their number."""
    rows = batch.scratch
    count = 0
    for first in range(0, active, 64):
        bits = np.uint64(0)
        for at in range(first, min(first + 64, active), WIDTH):
            threshold, spent = _threshold_and_spent(batch, at)
            bits |= pack(spent > threshold) << np.uint64(at - first)
        while bits:
            bit = highest_bit(bits)
            bits ^= np.uint64(1) << np.uint64(bit)
            lane = first + bit
            packed = _PACKED + count
            for row in range(_PATCH, _MOVE, POOL):
                rows[row + packed] = rows[row + lane]
            for row in (_DURATION, _REACTIVITY, _SPAN):
                rows[row + packed] = rows[row + lane]
            rows[_LANE + packed] = lane
            rows[_PACKED_THRESHOLD + packed] = batch.clocks[THRESHOLD + lane]
            batch.streams[POOL + count] = batch.streams[lane]
            count += 1
    return count


@inlined
def _cut_step_short(scene: ScaledScene, query: ScaledQuery, batch: Batch, at: int) -> None:
    """An absorbed molecule's step ends once the free path is as deep as its threshold allows."""
    rows = batch.scratch
    stream = load(batch.streams, POOL + at)
    at += _PACKED
    patch = _load_patch(rows, at)
    duration = load(rows, _DURATION + at)
    descent = patch.gap + load(rows, _PACKED_THRESHOLD + at) / load(rows, _REACTIVITY + at)
    share = moves.first_passage_share(descent, load(rows, _SPAN + at), duration, stream)
    elapsed = duration * share
    store(rows, _DURATION + at, elapsed)
    if query.fine_points:
        move = moves.move_to_fine_point(patch, scene.speed, elapsed, descent, stream)
        store_rows(rows, _MOVE + at, move)
    elif query.hit_points:
        store_rows(rows, _MOVE + at, moves.move_to_hit_point(patch, scene.speed, elapsed, stream))


@inlined
def _unpack_absorbed(query: ScaledQuery, rows: Array, count: int) -> None:
    for packed in range(_PACKED, _PACKED + count):
        lane = int(rows[_LANE + packed])
        rows[_DURATION + lane] = rows[_DURATION + packed]
        if query.hit_points:
            for row in range(_MOVE, _DURATION, POOL):
                rows[row + lane] = rows[row + packed]


@inlined
def _finish(scene: ScaledScene, query: ScaledQuery, batch: Batch, at: int) -> Lanes:
    """Absorb or move. Gives the mask of the lanes that need nothing of the scalar code."""
    places = batch.places
    clocks = batch.clocks
    rows = batch.scratch
    move = _load_move(rows, at)
    elapsed = load(rows, _DURATION + at)
    threshold, spent = _threshold_and_spent(batch, at)
    is_absorbed = spent > threshold

    x, y, z = _load_three(places, X + at)
    x = folded(scene, 0, x + move.dx)
    y = folded(scene, 1, y + move.dy)
    z = folded(scene, 2, z + move.dz)
    surface = where(is_absorbed, load(places, SURFACE + at), -1)
    store_rows(places, X + at, (x, y, z, surface))

    # A step that was cut to end at a reading must end exactly there, whatever the rounding.
    clock = load(clocks, CLOCK + at)
    due = load(clocks, DUE + at)
    time_left = load(rows, _TIME_LEFT + at)
    misses_reading = (elapsed < time_left) | (elapsed > time_left)
    clock = where(misses_reading, clock + convert(elapsed, clock), most(due, clock))
    store(clocks, CLOCK + at, clock)
    store(clocks, THRESHOLD + at, threshold - spent)

    escape = scene.sources.escape
    is_in_time = clock < least(due, load(clocks, DEADLINE + at))
    is_near = (most(x * x, most(y * y, z * z)) < escape * escape) & (z < scene.outlet)
    return is_in_time & is_near & (surface < 0)


@inlined
def _load_three(rows: Array, start: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(rows, start), load(rows, start + POOL), load(rows, start + 2 * POOL)


@inlined
def _load_patch(rows: Array, at: int) -> Patch:
    nx, ny, nz = _load_three(rows, _PATCH + POOL + at)
    return Patch(load(rows, _PATCH + at), nx, ny, nz, load(rows, _PATCH + 4 * POOL + at))


@inlined
def _load_move(rows: Array, at: int) -> Displacement:
    dx, dy, dz = _load_three(rows, _MOVE + at)
    return Displacement(dx, dy, dz)
