"""A channel's response slot by slot: the paper's A_k and B_k, for any layout and memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints

SINGLE_LAGS = 1024
_BIN_GROWTH = 1.005


@dataclass(frozen=True, eq=False)
class Taps:
    """The probability that a molecule is counted k slots after the slot of its release.

    The first `SINGLE_LAGS` have a bin each, and so do all up to a late pulse's end. Later ones
    share bins 0.5% wide, over which the probability is spread evenly, so that a memory of any
    length needs a few thousand bins.
    """

    edges: Ints
    """Bin b holds the lags from edges[b] up to, but not including, edges[b + 1]."""
    mass: Floats
    """[bin, receiver, transmitter]"""

    @classmethod
    def from_curve(
        cls,
        fractions: Callable[[Floats], Floats],
        symbol_time: float,
        memory: int,
        single_lags: int = SINGLE_LAGS,
    ) -> "Taps":
        """From F_ij(t), given as times -> [time, receiver, transmitter]."""
        edges = _bin_edges(memory + 1, single_lags)
        # A numerical curve can dip by its rounding error where it is flat.
        ends = edges[1:].astype(np.float64) * symbol_time
        curve = np.maximum.accumulate(np.maximum(fractions(ends), 0.0))
        return cls(edges, np.diff(curve, axis=0, prepend=0.0))

    @classmethod
    def from_samples(
        cls,
        fractions: Callable[[Floats], Floats],
        symbol_time: float,
        memory: int,
        counts_held: Array,
        moments: Floats,
        single_lags: int = SINGLE_LAGS,
    ) -> "Taps":
        """With a row for each of a receiver's samples, of which there are as many as `moments`.

        A receiver that `counts_held` looks at those times into the slot. The others count in equal
        parts.
        """
        edges = _bin_edges(memory + 1, single_lags)
        count = len(moments)
        widths = np.diff(edges)[:, None]
        ends = (edges[:-1, None] + widths * (np.arange(1, count + 1) / count)) * symbol_time
        looks = (edges[:-1, None] + (widths - 1) / 2) * symbol_time + moments
        wanted = []
        if not counts_held.all():
            wanted.append(ends.ravel())
        if counts_held.any():
            wanted.append(looks.ravel())
        curve = np.maximum(fractions(np.concatenate(wanted)), 0.0)

        # Both kinds of count as [bin, sample, receiver, transmitter].
        shape = (*ends.shape, *curve.shape[1:])
        widths = widths[..., None, None]
        arrived = np.maximum.accumulate(curve[: ends.size])
        gained = np.diff(arrived, axis=0, prepend=0.0).reshape(shape)
        gained = np.where(widths > 1, gained.mean(axis=1, keepdims=True), gained)
        held = curve[-ends.size :].reshape(shape) * widths
        mass = np.where(counts_held[:, None], held, gained)
        return cls(edges, mass.swapaxes(1, 2).reshape(len(mass), -1, curve.shape[2]))

    @classmethod
    def from_array(cls, taps: Floats) -> "Taps":
        """From [lag, receiver, transmitter]."""
        return cls(np.arange(len(taps) + 1), np.asarray(taps, dtype=np.float64))

    @property
    def memory(self) -> int:
        """The number of past slots that reach the current one."""
        return int(self.edges[-1]) - 1

    @property
    def middles(self) -> Ints:
        """The lag in the middle of each bin."""
        return (self.edges[:-1] + self.edges[1:] - 1) // 2

    @property
    def heights(self) -> Floats:
        """The probability of one lag in each bin: [bin, receiver, transmitter]."""
        heights: Floats = self.mass / np.diff(self.edges)[:, None, None]
        return heights

    def is_single(self, lag: int) -> bool:
        """Whether this lag shares its bin with no other."""
        return lag > self.memory or bool(np.isin([lag, lag + 1], self.edges).all())

    def first(self, count: int) -> Floats:
        """The first `count` lags, zero past the memory: [lag, receiver, transmitter]."""
        bins = np.searchsorted(self.edges, np.arange(count), side="right") - 1
        padded = np.concatenate([self.heights, np.zeros_like(self.mass[:1])])
        return padded[bins]

    def through(self, lag: int) -> Floats:
        """Those up to this lag, or to the memory if that is less: [lag, receiver, transmitter]."""
        return self.first(min(self.memory, lag) + 1)

    def around(self, shifts: Ints, begin: int, end: int) -> Floats:
        """The lags from `begin` up to `end`, counted from each receiver's shift.

        That is [lag, receiver, transmitter], with zero before the release and past the memory.
        """
        lags = np.arange(begin, end)[:, None] + shifts
        bins = np.searchsorted(self.edges, lags, side="right") - 1
        padded = np.concatenate([self.heights, np.zeros_like(self.mass[:1])])
        return np.asarray(padded[bins, np.arange(len(shifts))])

    def read_at(self, lags: Ints) -> "Taps":
        """Reordered: each receiver's tap at its lag, then the earlier ones, then the later ones."""
        latest = int(lags.max())
        later = self.edges[self.edges > latest] - latest
        # Where one receiver is read sooner than another, more of its lags are left.
        end = max(self.memory + 1 - int(lags.min()), 1)
        later = np.unique(np.concatenate([[1, end], later, np.arange(1, min(SINGLE_LAGS, end))]))
        postcursors = np.zeros((len(later) - 1, *self.mass.shape[1:]))
        for lag in np.unique(lags):
            own = np.flatnonzero(lags == lag)
            postcursors[:, own] = Taps(self.edges, self.mass[:, own]).between(later + lag)
        mass = np.concatenate([self.around(lags, -latest, 1)[::-1], postcursors])
        return Taps(np.concatenate([np.arange(latest + 1), latest + later]), mass)

    def part(self, receivers: Sequence[int], transmitters: Sequence[int]) -> "Taps":
        return Taps(self.edges, self.mass[:, list(receivers)][:, :, list(transmitters)])

    def summed(self, samples: int) -> "Taps":
        """Over each receiver's rows."""
        bins, _, transmitters = self.mass.shape
        return Taps(self.edges, self.mass.reshape(bins, -1, samples, transmitters).sum(axis=2))

    def between(self, edges: Ints) -> Floats:
        """The mass in other bins, which may reach outside these: [bin, receiver, transmitter]."""
        if np.array_equal(edges, self.edges):
            return self.mass
        last = np.clip(edges, 0, self.memory + 1) - 1
        reached = self.sum_over_past(self.heights, np.maximum(last, 0)) + self.mass[0]
        mass: Floats = np.diff(reached * (last >= 0)[:, None, None], axis=0)
        return np.maximum(mass, 0.0)

    def sum_over_past(self, per_lag: Floats, past_slots: Ints) -> Floats:
        """Sum a per-lag quantity [bin, ...] over lags 1 to m, for each m in `past_slots`."""
        widths = np.diff(self.edges).reshape(-1, *[1] * (per_lag.ndim - 1))
        in_bin = per_lag * widths
        in_bin[0] = 0.0
        last = np.minimum(past_slots, self.memory)
        bins = np.searchsorted(self.edges, last, side="right") - 1
        unreached = (self.edges[bins + 1] - 1 - last).reshape(-1, *widths.shape[1:])
        total: Floats = np.cumsum(in_bin, axis=0)[bins] - per_lag[bins] * unreached
        return total


def _bin_edges(lags: int, single_lags: int) -> Ints:
    if lags <= single_lags:
        return np.arange(lags + 1)
    count = math.ceil(math.log(lags / single_lags) / math.log(_BIN_GROWTH))
    shared = (single_lags * _BIN_GROWTH ** np.arange(count)).astype(np.int64)
    return np.concatenate([np.arange(single_lags), shared[shared < lags], [lags]])
