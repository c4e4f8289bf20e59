"""What a walk is given, and what it reports. Times are in seconds from the slot's start."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._base.cores import share
from mimolink._base.errors import InputError
from mimolink._physics.scene import Scene

# A few milliseconds of work: long beside a call's overhead, short enough for Ctrl-C.
_LARGEST_BATCH = 2**16
_SMALLEST_BATCH = 2**13
_NONE = np.zeros(0, np.int64)


class Starts(NamedTuple):
    """Where and when each of some molecules begins to walk."""

    position: Floats
    """[molecule, xyz]"""
    time: Floats
    stop: Floats
    """When it is to react, or inf."""
    stream: NDArray[np.uint64]
    """The state of its random stream."""


class Releases(NamedTuple):
    """Release r is of the molecules bounds[r] to bounds[r + 1], by transmitter sources[r].

    A molecule's fate depends on its release's seed and its place in it, and on no other molecule.
    """

    sources: Ints
    bounds: Ints
    seeds: NDArray[np.uint64]
    scene: Scene
    starts: Starts | None = None
    """Those of molecules that are under way, and so come from no source."""

    @classmethod
    def of(cls, scene: Scene, sources: Ints, counts: Ints, seeds: NDArray[np.uint64]) -> "Releases":
        """Checked, since the kernels check no bounds."""
        if not len(sources) == len(counts) == len(seeds):
            raise InputError("give one source, count and seed per release.")
        sources = np.array(sources, np.int64)
        if len(sources) and (
            sources.min() < 0 or sources.max() >= len(scene.transmitters) or np.min(counts) < 0
        ):
            raise InputError(
                "a release names no transmitter of the scene, or has a negative count."
            )
        bounds = np.zeros(len(counts) + 1, np.int64)
        np.cumsum(counts, out=bounds[1:])
        return cls(sources, bounds, np.array(seeds, np.uint64), scene)

    @classmethod
    def resuming(cls, scene: Scene, starts: Starts) -> "Releases":
        """Molecules that go on from where they came off a surface, or changed species."""
        bounds = np.array([0, len(starts.time)])
        return cls(np.zeros(1, np.int64), bounds, np.zeros(1, np.uint64), scene, starts)

    @property
    def total(self) -> int:
        return int(self.bounds[-1])

    def share_batches(self, work: Callable[[range], Iterable[None] | None], threads: int) -> None:
        """Cut the molecules' numbers into batches, and do the work of each on one of the threads.

        There may be millions of batches, so each is made only when its turn comes.
        """
        molecules = range(self.total)
        even_share = -(-len(molecules) // threads)
        size = min(_LARGEST_BATCH, max(_SMALLEST_BATCH, even_share))
        share(lambda job: work(molecules[job * size :][:size]), len(molecules[::size]), threads)

    def holding(self, molecules: Ints) -> Ints:
        """The release of each."""
        return np.searchsorted(self.bounds, molecules, side="right") - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Query:
    """What to find out about each molecule."""

    horizon: float
    """How long to follow it."""
    times: Floats = field(default_factory=lambda: np.zeros(0))
    """When to observe it: distinct, and in increasing order."""
    period: float = 0.0
    """After which those times repeat, if they do."""
    everywhere: bool = False
    """Whether to follow and observe it in the whole fluid, even where no receiver can get it."""
    hit_points: bool = False
    """Whether to find where it is absorbed."""
    fine_points: bool = False
    """Whether those points decide something, as its sector or where it walks on from."""
    held_points: bool = False
    """Whether to find where it is, when a passive receiver holds it."""
    later_diffusions: tuple[float, ...] = ()
    """The diffusion coefficients of the species as which it may go on from its stop."""
    merges_stays: bool = False
    """Whether a walk may itself see to the stays on a surface that no reading can notice."""
    in_runs: bool = False
    """Whether one observation may stand for all the readings of a molecule's stay on a surface."""

    @property
    def stops_at_deadline(self) -> bool:
        """Whether to find where it is at its `Starts.stop`. That needs `hit_points` too."""
        return bool(self.later_diffusions)


class Absorptions(NamedTuple):
    """The ends of consecutive molecules. Readings that count arrivals are made from these."""

    first: int
    """The number of the first molecule."""
    surface: Array
    """Its number in `Scene.surfaces`, or −1 for none."""
    time: Floats
    position: Floats
    """[molecule, xyz], if the query asks: where it was absorbed or stopped, or else NaN."""
    species: Array = _NONE
    """The number of the species that it then was. It is empty in a scene with no reactions."""


class Observations(NamedTuple):
    """Molecules at the query's times. Readings that count what is held are made from these."""

    molecule: Ints
    reading: Ints
    """The place of its time among the query's, counted on through the periods."""
    receiver: Ints
    """One that holds it, or −1. A walk names any one, and `hits` gives a row for each."""
    position: Floats
    """[observation, xyz], if the query observes everywhere or asks for held points."""
    species: Array = _NONE
    """As in `Absorptions`."""
    run: Ints = _NONE
    """The number of consecutive readings that it stands for. It is empty if each is 1."""

    def rows(self, chosen: Array) -> "Observations":
        """By a mask, or by their numbers."""
        return Observations._make(column[chosen] if len(column) else column for column in self)


class Reporter(NamedTuple):
    """Where a walk sends its results: in pieces, in any order, and from any of its threads."""

    absorbed: Callable[[Absorptions], None]
    observed: Callable[[Observations], None]
    finished: Callable[[int], None]
    """Takes the number of a molecule that the walk has got to."""


BatchWalk = Callable[[range], Iterator[None]]
"""Follows the molecules with these numbers, and yields wherever it may be stopped."""
Walk = Callable[[Scene, Releases, Query, Reporter], BatchWalk]
"""Prepares a `BatchWalk`. It need know of no sectors, unbinding or reactions."""
