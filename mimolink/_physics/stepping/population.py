"""All the molecules of a run: those at hand in one array, and those that can wait put aside."""

import heapq
import itertools

import numpy as np

from mimolink._base import limits
from mimolink._base.arrays import Array
from mimolink._physics.stepping.checks import too_many
from mimolink._physics.stepping.molecules import MOLECULE

_FEWEST_PUT_ASIDE = 2048
_WHOLE = np.dtype((np.void, MOLECULE.itemsize))
"""NumPy copies plain bytes several times as fast as fields."""


class Population:
    """A molecule that has walked far ahead in time costs nothing until the others catch up."""

    def __init__(self) -> None:
        self.array = np.zeros(64, MOLECULE)
        self.count = 0
        """The first so many of `array` are at hand."""
        self.aside = 0
        self._groups: list[tuple[float, int, Array]] = []
        """A heap of those put aside, by a time before which none of a group is needed."""
        self._serial = itertools.count()

    @property
    def at_hand(self) -> Array:
        return self.array[: self.count]

    def make_room(self, more: int, cause: str) -> None:
        needed = self.count + more
        if needed + self.aside > limits.STEPPED_MOLECULES:
            raise too_many(needed + self.aside, cause)
        if needed > len(self.array):
            longer = np.zeros(max(needed + 64, len(self.array) * 3 // 2), MOLECULE)
            longer.view(_WHOLE)[: self.count] = self.at_hand.view(_WHOLE)
            self.array = longer

    def add(self, count: int, cause: str) -> Array:
        """Records for so many new molecules, all zero, for the caller to fill in."""
        self.make_room(count, cause)
        self.count += count
        new = self.array[self.count - count : self.count]
        new.view(np.uint8)[:] = 0
        return new

    def put_aside(self, now: float, interval: float) -> None:
        """Those whose clocks are two intervals ahead or more, in groups by powers of two."""
        ahead = (self.at_hand["clock"] - now) / interval
        waits = ahead >= 2
        if np.count_nonzero(waits) < max(_FEWEST_PUT_ASIDE, self.count // 4):
            return
        records = self.at_hand.view(_WHOLE)
        levels = np.log2(ahead[waits]).astype(int)
        waiting = records[waits]
        for level in np.unique(levels).tolist():
            due = now + interval * 2.0**level * (1 - 1e-9)
            heapq.heappush(self._groups, (due, next(self._serial), waiting[levels == level]))
        self.aside += len(waiting)
        self.count -= len(waiting)
        records[: self.count] = records[~waits]

    def fetch(self, until: float) -> None:
        """Bring back all that may have a clock before this time."""
        while self._groups and self._groups[0][0] <= until:
            group = heapq.heappop(self._groups)[2]
            self.aside -= len(group)
            self.add(len(group), "the run").view(_WHOLE)[:] = group
