"""One transmitter's releases, walked by the particle kernel and sorted into slots."""

from collections.abc import Callable

import numpy as np

from mimolink._base.arrays import Array, Ints
from mimolink._base.progress import steps
from mimolink._base.seeds import derive_seed
from mimolink._channels.calendar import Calendar
from mimolink._channels.mean_response import rows_counting_held
from mimolink._compiled.draws import word, words
from mimolink._compiled.jit import jit
from mimolink._physics.walk.hits import at_receivers, follow_releases
from mimolink._physics.walk.interface import Absorptions, Observations, Query, Releases
from mimolink._ports.world import ChannelSetup

_MOLECULES_AT_ONCE = 2**20

Counter = Callable[[Ints, Ints, Ints], None]
"""Takes, for each molecule counted, its release's place among the amounts, its lag and its row.

A receiver has a row for each of a slot's samples and, with reactions, for each species.
"""


class Walker:
    """A release's seed depends on its slot alone, so walking it again gives the same molecules."""

    def __init__(self, transmitter: int, setup: ChannelSetup, memory: int, step: float | None):
        self._transmitter = transmitter
        self._setup = setup
        self._memory = memory
        self._step = step
        self._seed = np.uint64(derive_seed(setup.seed, "walk", transmitter))

    def release(self, first_slot: int, amounts: Ints, calendar: Calendar) -> None:
        def add_to_calendar(released: Ints, lags: Ints, rows: Ints) -> None:
            calendar.add(first_slot + released + lags, rows)

        memory = min(self._memory, self._setup.slots - 1 - first_slot)
        self._walk(first_slot, amounts, memory, add_to_calendar)

    def prompt(self, first_slot: int, amounts: Ints) -> Ints:
        """[row, slot]: the molecules of each release that are counted in its own slot."""
        return self.late(first_slot, amounts, 0)

    def late(self, first_slot: int, amounts: Ints, lag: int) -> Ints:
        """The same for those that are counted `lag` slots later."""
        row_count = len(rows_counting_held(self._setup.scene, self._setup.samples))
        counts = np.zeros((row_count, len(amounts)), np.int64)

        def count_at_the_lag(released: Ints, lags: Ints, rows: Ints) -> None:
            np.add.at(counts, (rows, released), lags == lag)

        self._walk(first_slot, amounts, min(lag, self._memory), count_at_the_lag)
        return counts

    def _walk(self, first_slot: int, amounts: Ints, memory: int, counter: Counter) -> None:
        released, counts, seeds = _pieces(words(self._seed, first_slot, len(amounts)), amounts)
        at_once = max(1, _MOLECULES_AT_ONCE // int(counts.max(initial=1)))
        for begin in steps(range(0, len(counts), at_once)):
            some = slice(begin, begin + at_once)
            sources = np.full(len(counts[some]), self._transmitter)
            releases = Releases.of(self._setup.scene, sources, counts[some], seeds[some])
            self._follow(releases, np.repeat(released[some], counts[some]), memory, counter)

    def _follow(self, releases: Releases, origins: Ints, memory: int, counter: Counter) -> None:
        """Count each molecule up to `memory` slots after its release, which is origins[molecule].

        An arrival counts in the part of the slot that it falls in. A molecule that a receiver
        holds, bound or inside it, counts in every sample that finds it there.
        """
        setup = self._setup

        def readers(receivers: Array, species: Ints) -> Array:
            if setup.scene.chemistry:
                return np.asarray(receivers * setup.scene.product_count + species)
            return receivers

        def count(molecules: Ints, lags: Ints, readers: Array, samples: Ints) -> None:
            kept = np.flatnonzero(lags <= memory)
            rows = readers * setup.samples + samples
            counter(origins[molecules[kept]], lags[kept], rows[kept])

        def count_arrivals(absorptions: Absorptions) -> None:
            receivers, times = at_receivers(setup.scene, absorptions)
            arrived = np.flatnonzero(receivers >= 0)
            slots = times[arrived] / setup.symbol_time
            lags = slots.astype(np.int64)
            samples = ((slots - lags) * setup.samples).astype(np.int64)
            read_by = readers(receivers, absorptions.species)[arrived]
            count(absorptions.first + arrived, lags, read_by, samples)

        def count_held(observations: Observations) -> None:
            lags, samples = np.divmod(observations.reading, setup.samples)
            read_by = readers(observations.receiver, observations.species)
            count(observations.molecule, lags, read_by, samples)

        query = Query(
            # Past the edge, so that the lag alone decides the borderline cases.
            horizon=(memory + 1.001) * setup.symbol_time,
            times=np.array(setup.sample_times),
            period=setup.symbol_time if setup.sample_times else 0.0,
        )
        follow_releases(
            setup.scene,
            releases,
            query,
            count_arrivals,
            count_held,
            threads=setup.threads,
            step=self._step,
        )


@jit()
def _pieces(streams: Array, amounts: Ints) -> tuple[Ints, Ints, Array]:
    """Releases cut to a size that fits in memory, each with its place, size and seed."""
    total = int(np.sum((amounts + (_MOLECULES_AT_ONCE - 1)) // _MOLECULES_AT_ONCE))
    places = np.empty(total, np.int64)
    counts = np.empty(total, np.int64)
    seeds = np.empty(total, np.uint64)
    piece = 0
    for k in range(len(amounts)):
        for done in range(0, amounts[k], _MOLECULES_AT_ONCE):
            places[piece] = k
            counts[piece] = min(_MOLECULES_AT_ONCE, amounts[k] - done)
            seeds[piece] = word(streams[k], done)
            piece += 1
    return places, counts, seeds
