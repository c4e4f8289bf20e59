"""The state of a batch of molecules, which the compiled loop keeps between its pauses."""

from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._physics.walk.general.scaled import ScaledScene
from mimolink._physics.walk.launcher import POOL
from mimolink._physics.walk.readings import ScaledQuery

# The rows of `places`, `clocks` and `indices`, as offsets into them. Each has an entry a lane.
X, Y, Z, SURFACE = range(0, 4 * POOL, POOL)
"""SURFACE is the one that has just absorbed the molecule, or −1."""
CLOCK, THRESHOLD, DUE, DEADLINE, STOP = range(0, 5 * POOL, POOL)
"""THRESHOLD is the reactivity × local time that it can still survive, and DUE its next reading."""
MOLECULE, READING, FIRST_ROUND = range(0, 3 * POOL, POOL)
"""Its number in the batch, that of its next reading, and the round in which it was launched."""
ACTIVE, LAUNCHED, RELEASE, ROUND = range(4)
"""The `counters`: lanes in flight, molecules launched, the latest one's release, and moves."""
SCRATCH_ROWS = 18
_MOST_OBSERVATIONS = 2**16


class Batch(NamedTuple):
    """The pool of molecules in flight, and the results so far."""

    places: Array
    clocks: Floats
    """In float64 whatever the places are, since they gather many small parts."""
    indices: Ints
    streams: Array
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
    def of(cls, scene: ScaledScene, query: ScaledQuery, molecules: int) -> "Batch":
        """With every lane free, and nothing launched."""
        precision = scene.mirrors.dtype
        room = _MOST_OBSERVATIONS if len(query.times) else POOL
        return cls(
            places=_aligned_zeros(4 * POOL, precision),
            clocks=_aligned_zeros(5 * POOL, np.dtype(np.float64)),
            indices=np.full(3 * POOL, -1),
            streams=_aligned_zeros(POOL, np.dtype(np.uint64)),
            scratch=_aligned_zeros(SCRATCH_ROWS * POOL, precision),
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


def _aligned_zeros(count: int, kind: np.dtype) -> Array:
    """Starting on a cache line, so that no set of lanes straddles two."""
    spare = np.zeros(count + 64, kind)
    bytes_to_skip = -spare.ctypes.data % 64
    return spare[bytes_to_skip // kind.itemsize :][:count]
