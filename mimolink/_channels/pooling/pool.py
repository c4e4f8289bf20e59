"""The faint tail of all earlier releases together, as one Poisson count for each slot.

A link's pooled tap at the lag first + k is Σ w_d ρ_d^k, over a fixed set of decays ρ_d. So the mean
count is the output of a bank of first-order recursive filters. Each keeps a level, which in every
slot is multiplied by ρ_d and gains w_d × the amount that was released `first` slots before. That
takes the same few operations a slot, however long the memory is.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._base.seeds import derive_seed
from mimolink._channels.pooling.pool_fit import DECAYS, PooledLink, PoolPlan
from mimolink._compiled.discrete import binomial
from mimolink._compiled.draws import word
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import WIDTH, convert, fma, load, store, total
from mimolink._compiled.poisson import varying_counts

_FLOOR = 1e-200
"""Added in each slot, since a level that fell to a denormal number would be very slow."""
_SPARE_SLOTS = 4096


class _Filters(NamedTuple):
    """Row r's mean is fed by the terms from bounds[r] up to bounds[r + 1]."""

    bounds: Ints
    transmitters: Ints
    delays: Ints
    weights: Floats
    """[term, decay]"""
    levels: Floats
    """[row, decay]"""

    @classmethod
    def of(cls, rows: Sequence[Sequence[PooledLink]], decays: Floats) -> "_Filters":
        """With empty levels, and a row for each list of links."""
        terms = []
        bounds = [0]
        for links in rows:
            for _, transmitter, first, end, weights in links:
                terms.append((transmitter, first, weights))
                if end is not None:  # a release leaves the pool again
                    terms.append((transmitter, end, -weights * decays ** (end - first)))
            bounds.append(len(terms))
        transmitters, delays, gains = map(np.array, zip(*terms, strict=True))
        return cls(np.array(bounds), transmitters, delays, gains, np.zeros((len(rows), DECAYS)))


class Pool:
    """Its counts come in order of their slots, and do not depend on how those are cut."""

    def __init__(self, plan: PoolPlan, seed: int) -> None:
        """A row of filters for each receiver, and room for the releases that they look back on."""
        self._decays = plan.decays
        self._links = plan.links
        self._links = plan.links
        self._receivers, self._transmitters = plan.rest.mass.shape[1:]
        by_receiver: list[list[PooledLink]] = [[] for _ in range(self._receivers)]
        for link in plan.links:
            by_receiver[link.receiver].append(link)
        self._filters = _Filters.of(by_receiver, plan.decays)
        self._filters_by_link: _Filters | None = None
        self._seeds = [derive_seed(seed, "pool", number) for number in range(self._receivers)]
        self._source_seed = derive_seed(seed, "sources")
        self.slot = 0
        """The first whose count is still to be drawn."""
        self.lead = int(self._filters.delays.min())
        """The slots for which a release leaves the counts alone."""
        self._look_back = int(self._filters.delays.max())
        self._released = np.zeros((self._transmitters, self._look_back + _SPARE_SLOTS), np.int32)
        """[transmitter, slot], from the slot `_first_kept` on."""
        self._first_kept = -self._look_back

    def holds(self, transmitter: int, lag: int) -> bool:
        """Whether it draws a part of this tap, at any receiver."""
        own = (link for link in self._links if link.transmitter == transmitter)
        return any(link.first <= lag and (link.end is None or lag < link.end) for link in own)

    def release(self, transmitter: int, first_slot: int, amounts: Ints) -> None:
        self._make_room_until(first_slot + len(amounts))
        self._released[transmitter, first_slot - self._first_kept :][: len(amounts)] += amounts

    def counts_until(self, end: int) -> Callable[[], Ints]:
        """The job of drawing the next counts [receiver, slot]. Jobs must be done in their order."""
        self._make_room_until(end)
        first = self.slot
        self.slot = end
        return partial(self._counts, self._released[:, : end - self._first_kept], first, end)

    def by_source(self, counts: Ints) -> Ints:
        """Split the latest counts into [transmitter, receiver, slot].

        This has filters of its own, so every earlier count must have been split too.
        """
        if self._filters_by_link is None:
            self._filters_by_link = _Filters.of([[link] for link in self._links], self._decays)
        slots = counts.shape[1]
        released = self._released[:, : self.slot - self._first_kept]
        receivers, transmitters = np.array([link[:2] for link in self._links]).T
        means = np.zeros((self._transmitters, self._receivers, slots))
        means[transmitters, receivers] = _means(
            self._filters_by_link, self._decays, released, slots
        )
        seed = np.uint64(self._source_seed)
        return _split_counts(seed, self.slot - slots, counts, np.maximum(means, _FLOOR))

    def _counts(self, released: Array, first: int, end: int) -> Ints:
        means = _means(self._filters, self._decays, released, end - first)
        return varying_counts(self._seeds, first, means)

    def _make_room_until(self, end: int) -> None:
        if end - self._first_kept <= self._released.shape[1]:
            return
        # A new array, since a job may still be reading the old one.
        first_needed = self.slot - self._look_back
        kept = self._released[:, first_needed - self._first_kept :]
        size = max(2 * (end - first_needed) + _SPARE_SLOTS, kept.shape[1])
        self._first_kept = first_needed
        self._released = np.zeros((self._transmitters, size), np.int32)
        self._released[:, : kept.shape[1]] = kept


@jit()
def _means(filters: _Filters, decays: Floats, released: Array, slots: int) -> Floats:
    """Run the filters over the last slots of released[transmitter, slot]. Gives [row, slot].

    The decays fill two sets of lanes: the fast half and the slow half.
    """
    bounds, transmitters, delays, weights, levels = filters
    means = np.empty((len(levels), slots))
    first = released.shape[1] - slots
    fast_decay = load(decays, 0)
    slow_decay = load(decays, WIDTH)
    floor = convert(_FLOOR, np.float64)
    for row in range(len(levels)):
        fast = load(levels, row * DECAYS)
        slow = load(levels, row * DECAYS + WIDTH)
        for slot in range(slots):
            fast_gain = floor
            slow_gain = floor
            for term in range(bounds[row], bounds[row + 1]):
                at = np.uint64(term)  # unsigned, which spares numba the check for a negative index
                amount = released[np.uint64(transmitters[at]), np.uint64(first + slot - delays[at])]
                fast_gain = fma(load(weights, term * DECAYS), amount, fast_gain)
                slow_gain = fma(load(weights, term * DECAYS + WIDTH), amount, slow_gain)
            fast = fma(fast, fast_decay, fast_gain)
            slow = fma(slow, slow_decay, slow_gain)
            means[row, slot] = total(fast + slow)
        store(levels, row * DECAYS, fast)
        store(levels, row * DECAYS + WIDTH, slow)
    return means


@jit()
def _split_counts(seed: np.uint64, first: int, counts: Ints, means: Floats) -> Ints:
    """Given their sum, independent Poisson counts are multinomial: here a chain of binomials."""
    parts = np.zeros(means.shape, np.int64)
    for receiver in range(len(counts)):
        for slot in range(counts.shape[1]):
            stream = word(word(seed, receiver), first + slot)
            left = counts[receiver, slot]
            means_left = np.cumsum(means[::-1, receiver, slot])[::-1]
            for source in range(len(means)):
                share = means[source, receiver, slot] / means_left[source]
                parts[source, receiver, slot] = binomial(word(stream, source), left, share)
                left -= parts[source, receiver, slot]
    return parts
