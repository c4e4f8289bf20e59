"""The posterior of each word of several packets, by expectation propagation (EP).

A word is its table's mean plus a few basis vectors times coordinates x, one for a binary table.
The whitened cells are linear in all the x, so their log likelihood is zᵀx − xᵀGx / 2. EP replaces
each word's discrete prior by a Gaussian *site*. In every round it takes a word's site out of the
Gaussian posterior, weighs the table's words under the *cavity* that is left, and moves the site so
that the posterior has their mean and covariance. See Céspedes, Olmos, Sánchez-Fernández and
Pérez-Cruz, IEEE Transactions on Communications 62 (2014), 2840.

Unlike a trellis, it does not mind a pulse whose energy comes late or in parts, and its work does
not double with each packet.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from mimolink._base.arrays import Floats, Ints
from mimolink._modem.estimation.cell_noise import FREEDOM, CellNoise
from mimolink._modem.estimation.pulse_train import PulseTrain, laid_down

_ROUNDS = 6
_DAMPING = 0.5
"""The share of its way that a site moves in a round."""
_FIRST_VARIANCE = 0.25
"""The least that a word is left with, as a share of its prior's. It halves in every round."""
_OUTLIER = 3.0
"""In standard deviations."""
_WINDOW = 96
"""The words that are decided at once."""
_MARGIN = 32
"""So many on each side are open too. Those beyond count as they were last estimated."""


@dataclass(frozen=True, eq=False)
class OpenWords:
    """The first `count` words of a packet, which begin at `first_slot` of its train."""

    train: PulseTrain
    words: Floats
    """[word, slot]: the table."""
    first_slot: int
    count: int


def word_posteriors(packets: Sequence[OpenWords], noise: CellNoise, first: int) -> list[Floats]:
    """ln P as [symbol, word] for each packet.

    `noise` is what the trains' present shares leave of the cells from `first` on.
    """
    streams = [_Stream(packet, noise.whitener, first) for packet in packets]
    errors = noise.errors.copy()
    weights = _weights(noise)
    for window in _windows(streams):
        cells = _cells_of(window, len(errors))
        effects = np.concatenate([part.stream.effects(part.open, cells) for part in window])
        present = np.concatenate([part.stream.coordinates[part.open].ravel() for part in window])
        root = np.sqrt(weights[cells])
        design = effects * root
        gram = design @ design.T
        score = design @ (root * errors[cells]) + gram @ present
        for part, found in zip(window, _propagate(gram, score, window), strict=True):
            part.keep(found)
        moved = np.concatenate([part.stream.coordinates[part.open].ravel() for part in window])
        errors[cells] -= (moved - present) @ effects
    return [stream.log_chances for stream in streams]


def _weights(noise: CellNoise) -> Floats:
    """[cell]: the inverse of the noise's variance, lowered for gross outliers alone.

    The noise's own weights favour every cell that agrees with the present decisions.
    """
    variances = noise.variances * FREEDOM / (FREEDOM - 2)
    return np.asarray((noise.weights > 0) / np.maximum(variances, (noise.errors / _OUTLIER) ** 2))


class _Stream:
    """One packet's words as coordinates, and what each coordinate adds to the whitened cells."""

    def __init__(self, packet: OpenWords, whitener: Floats, first: int) -> None:
        self._train = packet.train
        order, length = packet.words.shape
        mean = packet.words.mean(axis=0)
        left, sizes, right = np.linalg.svd(packet.words - mean, full_matrices=False)
        is_used = sizes > 1e-6 * sizes[0]
        self.points = left[:, is_used] * np.sqrt(order)
        """[word, coordinate], with mean 0 and unit covariance."""
        self._basis = right[is_used] * sizes[is_used, None] / np.sqrt(order)
        self._slots = packet.first_slot + np.arange(packet.count * length).reshape(-1, length)
        self.coordinates = (self._train.shares[self._slots] - mean) @ np.linalg.pinv(self._basis)
        """[symbol, coordinate], as now estimated."""
        self.log_chances = np.zeros((packet.count, order))

        places = self._train.places(self._slots) - first
        self.onsets = np.floor(places[:, 0]).astype(int) - 1
        """[symbol]: the first cell that it can touch."""
        self._places = places - self.onsets[:, None]
        self._width = int(self._places.max()) + 4
        pulse = np.convolve(self._train.pulse, whitener)
        self.duration = len(pulse) + self._width - 1
        self._delayed = sliding_window_view(np.pad(pulse, self._width - 1), self.duration)[::-1]
        """[delay, cell]: the whitened pulse."""
        self.centres = places.mean(axis=1) + np.argmax(np.abs(self._train.pulse))

    def effects(self, symbols: slice, cells: slice) -> Floats:
        """[symbol × coordinate, cell]"""
        sizes = self._basis * self._train.gain_at(self._slots[symbols])[:, None]
        count = sizes[..., 0].size
        rows = self._width * np.arange(count).reshape(*sizes.shape[:2], 1)
        impulses = laid_down(self._places[symbols][:, None] + rows, sizes, count * self._width)
        waves = impulses.reshape(count, self._width) @ self._delayed
        onsets = np.repeat(self.onsets[symbols], len(self._basis)) - cells.start
        effects = np.zeros((count, cells.stop - cells.start))
        for effect, wave, onset in zip(effects, waves, onsets.tolist(), strict=True):
            within = effect[max(onset, 0) : max(onset + self.duration, 0)]
            within[:] = wave[max(-onset, 0) :][: len(within)]
        return effects


@dataclass(frozen=True, eq=False)
class _Part:
    """A stream's symbols that are open in a window, and those among them that it decides."""

    stream: _Stream
    open: slice
    decided: slice

    def keep(self, log_chances: Floats) -> None:
        """Take ln P [open symbol, word]."""
        own = log_chances[
            self.decided.start - self.open.start : self.decided.stop - self.open.start
        ]
        self.stream.log_chances[self.decided] = own
        self.stream.coordinates[self.decided] = np.exp(own) @ self.stream.points


def _windows(streams: Sequence[_Stream]) -> Iterator[list[_Part]]:
    """Overlapping stretches of all the symbols, in order of time."""
    centres = np.concatenate([stream.centres for stream in streams])
    ranks = np.argsort(np.argsort(centres, kind="stable"))
    own_ranks = np.split(ranks, np.cumsum([len(stream.centres) for stream in streams])[:-1])
    for begin in range(0, len(ranks), _WINDOW):
        bounds = begin + np.array([-_MARGIN, 0, _WINDOW, _WINDOW + _MARGIN])
        parts = []
        for stream, own in zip(streams, own_ranks, strict=True):
            low, first, end, high = np.searchsorted(own, bounds).tolist()
            if low < high:
                parts.append(_Part(stream, slice(low, high), slice(first, end)))
        yield parts


def _cells_of(window: Sequence[_Part], count: int) -> slice:
    """Those among `count` cells that the window's symbols touch."""
    low = min(part.stream.onsets[part.open.start] for part in window)
    high = max(part.stream.onsets[part.open.stop - 1] + part.stream.duration for part in window)
    return slice(*np.clip([low, high], 0, count).tolist())


def _propagate(gram: Floats, score: Floats, window: Sequence[_Part]) -> list[Floats]:
    """ln P [symbol, word] for each part of a window, from G and z."""
    sites = []
    taken = 0
    for part in window:
        shape = part.stream.coordinates[part.open].shape
        places = taken + np.arange(np.prod(shape)).reshape(shape)
        sites.append(_Sites(part.stream.points, places))
        taken += places.size
    for done in range(_ROUNDS):
        precision = gram.copy()
        shift = score.copy()
        for each in sites:
            precision[each.blocks] += each.precisions
            shift[each.places] += each.shifts
        covariance = _inverse(precision)
        means = covariance @ shift
        found = [each.update(means, covariance, _FIRST_VARIANCE / 2**done) for each in sites]
    return found


class _Sites:
    """The Gaussians exp(γᵀx − xᵀΛx / 2) that stand for the priors of one packet's words."""

    def __init__(self, points: Floats, places: Ints) -> None:
        """`places` [symbol, coordinate] are their rows in the window's equations."""
        self._points = points
        self._identity = np.eye(points.shape[1])
        self.places = places
        self.blocks = places[:, :, None], places[:, None, :]
        self.precisions = np.tile(self._identity, (len(places), 1, 1))
        """Λ"""
        self.shifts = np.zeros(places.shape)
        """γ"""

    def update(self, means: Floats, covariance: Floats, least_variance: float) -> Floats:
        """Match the moments, given the window's Gaussian posterior. Gives ln P [symbol, word]."""
        points = self._points
        marginal = np.linalg.inv(covariance[self.blocks])
        cavity_precisions = marginal - self.precisions
        cavity_shifts = np.einsum("sab,sb->sa", marginal, means[self.places]) - self.shifts
        log_chances = cavity_shifts @ points.T
        log_chances -= np.einsum("wa,sab,wb->sw", points, cavity_precisions, points) / 2
        log_chances -= np.logaddexp.reduce(log_chances, axis=1, keepdims=True)

        chances = np.exp(log_chances)
        mean = chances @ points
        apart = points - mean[:, None]
        spread = np.einsum("sw,swa,swb->sab", chances, apart, apart)
        matched = np.linalg.inv(spread + least_variance * self._identity)
        precisions = matched - cavity_precisions
        shifts = np.einsum("sab,sb->sa", matched, mean) - cavity_shifts
        # A site that would not be a proper Gaussian stays as it is.
        is_proper = np.linalg.eigvalsh(precisions)[:, 0] > 0
        self.precisions[is_proper] += _DAMPING * (precisions - self.precisions)[is_proper]
        self.shifts[is_proper] += _DAMPING * (shifts - self.shifts)[is_proper]
        return np.asarray(log_chances)


def _inverse(precision: Floats) -> Floats:
    """Of a positive definite matrix, by Cholesky's method."""
    factor, _ = lapack.dpotrf(precision, lower=True)
    lower, _ = lapack.dpotri(factor, lower=True)
    return np.asarray(lower + np.tril(lower, -1).T)
