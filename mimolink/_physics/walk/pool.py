"""The pool of molecules in flight, and the compiled loop that keeps it full.

The walks among surfaces and in a duct share these. Each adds rows of its own to the pool.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._compiled.lanes import WIDTH, Lanes, highest_bit, inlined, pack, store
from mimolink._physics.walk.launcher import POOL, Launcher, Start, cursor_at, launch
from mimolink._physics.walk.readings import ScaledQuery, first_reading, time_of

# The first rows of `clocks` and those of `indices`, as offsets into them. Each has an entry a lane.
CLOCK, DUE, DEADLINE = range(0, 3 * POOL, POOL)
"""DUE is the time of the molecule's next reading."""
MOLECULE, READING, FIRST_ROUND = range(0, 3 * POOL, POOL)
"""Its number in the batch, that of its next reading, and the round in which it was launched."""
ACTIVE, LAUNCHED, RELEASE, ROUND = range(4)
"""The `counters`: lanes in flight, molecules launched, the latest one's release, and moves."""

_MOST_OBSERVATIONS = 2**16
_ROUNDS = 2**14
"""Moves of the whole pool between pauses: some 30 ms."""


class Layout(NamedTuple):
    """How many rows of each kind a walk needs."""

    places: int
    clocks: int
    scratch: int


class Batch(NamedTuple):
    """The pool and the results so far, which the compiled loop keeps between its pauses."""

    places: Array
    clocks: Floats
    """In float64 whatever the places are, since they gather many small parts."""
    indices: Ints
    streams: Array
    """With a second row, for scratch."""
    scratch: Array
    stopped: Array
    """A bit for each lane that the scalar code must see to."""
    counters: Ints
    surface: Array
    """[molecule]: the number of the one that absorbed it, or −1."""
    time: Floats
    """Of its absorption, or inf."""
    position: Floats
    """[molecule, xyz] of its absorption or its stop, if the query asks."""
    observations: Ints
    """[observation, (molecule, reading, passive receiver or −1)] since the last pause."""
    observed_at: Floats

    @classmethod
    def of(
        cls, layout: Layout, precision: DTypeLike, query: ScaledQuery, molecules: int
    ) -> "Batch":
        """With every lane free, and nothing launched."""
        room = _MOST_OBSERVATIONS if len(query.times) else POOL
        return cls(
            places=_aligned_rows(layout.places, precision),
            clocks=_aligned_rows(layout.clocks, np.float64),
            indices=np.full(3 * POOL, -1),
            streams=_aligned_rows(2, np.uint64),
            scratch=_aligned_rows(layout.scratch, precision),
            stopped=np.full(POOL // 64, 2**64 - 1, np.uint64),
            counters=np.array([min(POOL, molecules), 0, 0, 0]),
            surface=np.full(molecules, -1, np.int32),
            time=np.full(molecules, np.inf),
            position=np.full((molecules * query.hit_points, 3), np.nan),
            observations=np.empty((room, 3), np.int64),
            observed_at=np.empty((room, 3)),
        )

    @property
    def unfinished(self) -> int:
        return len(self.time) - int(self.counters[LAUNCHED] - self.counters[ACTIVE])

    @property
    def longest_walk(self) -> int:
        """In moves, among those under way."""
        first_rounds = self.indices[FIRST_ROUND:][: self.counters[ACTIVE]]
        return int(self.counters[ROUND] - first_rounds.min(initial=self.counters[ROUND]))


def _aligned_rows(rows: int, kind: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no set of lanes straddles two."""
    spare = np.zeros(rows * POOL + 64, kind)
    bytes_to_skip = -spare.ctypes.data % 64
    return spare[bytes_to_skip // spare.itemsize :][: rows * POOL]


def loop_of(see_to: Any, fill: Any, move_all: Any) -> Callable[..., int]:
    """A walk's loop, from its three parts. Each of them takes (scene, query, batch) first.

    `see_to(lane, observed)` deals with a molecule that has stopped, and gives whether it goes on
    and the new count of observations. `fill(lane, start)` sets the walk's own rows for a new one.
    `move_all(active)` moves the first lanes, and marks those that stop.
    """

    @inlined
    def loop(scene: Any, query: ScaledQuery, launcher: Launcher, batch: Batch) -> int:
        """Walk a batch on for a while. Gives the number of observations that it made.

        In each round, scalar code sees to the lanes that have stopped, and refills those whose walk
        is over. Then vector code moves them all. When no molecule is left to launch, the last lane
        moves into each free one, so that the first `active` lanes are always those in flight.
        """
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
                    if batch.indices[MOLECULE + lane] >= 0:
                        goes_on, observed = see_to(scene, query, batch, lane, observed)
                        if goes_on:
                            continue
                    if launched < len(batch.time):
                        cursor, start = launch(launcher, cursor, launched)
                        _take_lane(query, batch, lane, launched, start)
                        fill(scene, query, batch, lane, start)
                        launched += 1
                    else:
                        active -= 1
                        _copy_lane(batch, active, lane)
            batch.stopped[:] = 0
            move_all(scene, query, batch, active)
            counters[ROUND] += 1
        counters[ACTIVE] = active
        counters[LAUNCHED] = launched
        counters[RELEASE] = cursor.release
        return observed

    return loop


@inlined
def _take_lane(query: ScaledQuery, batch: Batch, lane: int, molecule: int, start: Start) -> None:
    reading = first_reading(query, start.clock)
    batch.clocks[CLOCK + lane] = start.clock
    batch.clocks[DEADLINE + lane] = start.deadline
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
def stop_unless(batch: Batch, at: int, goes_on: Lanes) -> None:
    """Mark for the scalar code those of the lanes from `at` that are not in the mask."""
    stops = pack(goes_on) ^ np.uint64(2**WIDTH - 1)
    batch.stopped[at >> 6] |= stops << np.uint64(at & 63)


@inlined
def store_rows(rows: Array, start: int, values: tuple[Lanes, ...]) -> None:
    for value in values:
        store(rows, start, value)
        start += POOL


@inlined
def record_absorption(batch: Batch, lane: int, surface: int) -> None:
    molecule = batch.indices[MOLECULE + lane]
    batch.surface[molecule] = surface
    batch.time[molecule] = batch.clocks[CLOCK + lane]


@inlined
def record_position(batch: Batch, lane: int, point: tuple[float, float, float]) -> None:
    molecule = batch.indices[MOLECULE + lane]
    for axis in range(3):
        batch.position[molecule, axis] = point[axis]


@inlined
def record_observation(
    query: ScaledQuery,
    batch: Batch,
    lane: int,
    count: int,
    receiver: int,
    point: tuple[float, float, float],
) -> int:
    """Of the reading that is due. Gives the new count of observations."""
    # It is always written, and kept only if it counts. That saves a branch.
    batch.observations[count, 0] = batch.indices[MOLECULE + lane]
    batch.observations[count, 1] = batch.indices[READING + lane]
    batch.observations[count, 2] = receiver
    if query.held_points:
        for axis in range(3):
            batch.observed_at[count, axis] = point[axis]
    return count + int(query.everywhere | (receiver >= 0))


@inlined
def await_reading(query: ScaledQuery, batch: Batch, lane: int, reading: int) -> None:
    batch.indices[READING + lane] = reading
    batch.clocks[DUE + lane] = time_of(query, reading)
