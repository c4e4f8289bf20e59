"""A packet's symbol time from the rhythm of its words, before any of them is decided.

A preamble gives it to some parts in a thousand, and a long payload needs ten times better.
"""

import math
from dataclasses import replace

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._modem.estimation.cell_noise import CellNoise
from mimolink._modem.estimation.pulse_train import laid_down
from mimolink._modem.timing.frame_search import MOST_OFF_NOMINAL
from mimolink._modem.timing.preamble_search import LONGEST_PREAMBLE, PreambleMatch

_MOST_SYMBOLS = 200
_MOST_SLOTS = 2000
_TEMPERING = 0.5
"""The trial pulse is only roughly right, so each word is looked for at this share of its size."""
_CRYSTAL = 0.0005
"""Half of all symbol times are taken to lie about this near to the expected one."""


def timed_by_words(
    match: PreambleMatch,
    words: Floats,
    agreed: int,
    symbols: int,
    noise: CellNoise,
    nominal: float,
    expected: float,
) -> PreambleMatch:
    """The match at the symbol time and place that suit the payload too, with its merit added.

    It maximises the posterior over a grid of symbol times and offsets, turning about the middle of
    the preamble. Each word adds its likelihood ratio, averaged over the words that it could be.
    `words` are [symbol, slot], and follow `agreed` slots. `nominal` is the stated symbol time and
    `expected` that of the other packets, both in cells.
    """
    slots = words.shape[1]
    middle, distances = _distances(agreed, symbols, slots)
    lengths = _trial_lengths(distances[-1] + slots, nominal, expected)
    slack = match.width / 2 + expected / 2
    offsets = np.linspace(-slack, slack, 7)
    pivot = match.start + middle * match.symbol_time
    first = max(int(pivot), 0)
    last = int(pivot + lengths[-1] * (distances[-1] + 2 * slots) + 2 * len(match.pulse))
    ratios = _word_ratios(match, words, noise, slice(first, last))
    places = pivot - first + offsets[:, None, None] + lengths[:, None] * distances
    merits = np.interp(places, np.arange(len(ratios)), ratios, 0, 0).sum(axis=2)
    # What the preamble loses as it is moved or stretched, were its edges `slack` wide.
    moved = offsets[:, None] ** 2 + ((lengths - match.symbol_time) * middle) ** 2 / 3
    merits -= match.merit * np.minimum(moved / (6 * slack) ** 2, 1)
    merits += _log_prior(lengths, expected)
    offset, trial = np.unravel_index(merits.argmax(), merits.shape)
    return replace(
        match,
        merit=match.merit + max(float(merits.max()), 0.0),
        starts=np.array([pivot + offsets[offset] - middle * lengths[trial]]),
        symbol_time=float(lengths[trial]),
    )


def timed_by_energy(
    match: PreambleMatch,
    words: Floats,
    agreed: int,
    symbols: int,
    noise: CellNoise,
    nominal: float,
    expected: float,
) -> PreambleMatch:
    """The match at the symbol time at which the words' energy recurs, or else the expected one.

    Unlike `timed_by_words`, this assumes nothing of the pulse but that some part of it is sharp.
    The whitened cells are correlated with the words. If the mean square of K outputs that lie a
    word apart is r times the usual one, its log-likelihood ratio is K (r − 1 − ln r) / 2.
    """
    slots = words.shape[1]
    middle, distances = _distances(agreed, symbols, slots)
    lengths = _trial_lengths(distances[-1] + slots, nominal, expected)
    pivot = match.start + middle * match.symbol_time
    first = max(int(pivot), 0)
    last = int(pivot + lengths[-1] * (distances[-1] + 2 * slots))
    scores = (noise.errors * np.sqrt(noise.weights))[first:last]
    if not scores.any():
        return match
    places = 1 + expected * np.arange(slots)
    energy = np.zeros(len(scores))
    for word in words - words.mean(axis=0):
        wave = np.convolve(laid_down(places, word, int(places[-1]) + 4), noise.whitener)
        energy += np.convolve(scores, wave[::-1])[len(wave) - 1 :] ** 2
    energy /= energy.mean()

    phases = pivot - first + np.arange(math.ceil(slots * expected))
    cells = np.arange(len(energy))
    ratios = np.array(
        [
            np.interp(phases[:, None] + length * distances, cells, energy, 1, 1).mean(axis=1).max()
            for length in lengths
        ]
    ).clip(1)
    merits = len(distances) * (ratios - 1 - np.log(ratios)) / 2
    merits += _log_prior(lengths, expected) - math.log(len(phases))
    length = lengths[merits.argmax()] if merits.max() > 0 else expected
    return replace(match, starts=np.array([pivot - middle * length]), symbol_time=length)


def _distances(agreed: int, symbols: int, slots: int) -> tuple[float, Floats]:
    """In slots: the middle of the preamble, and how far from it the words that are used begin."""
    symbols = max(min(symbols, _MOST_SYMBOLS, _MOST_SLOTS // slots), 1)
    middle = min(agreed, LONGEST_PREAMBLE) / 2
    return middle, agreed - middle + slots * np.arange(symbols, dtype=np.float64)


def _trial_lengths(slots: float, nominal: float, expected: float) -> Floats:
    """Symbol times that differ by under a third of a slot after so many slots."""
    reach = math.ceil(MOST_OFF_NOMINAL * slots * 4)
    step = 1.2 * MOST_OFF_NOMINAL * nominal / reach
    return expected + step * (np.arange(-reach, reach + 1) + round((nominal - expected) / step))


def _log_prior(lengths: Floats, expected: float) -> Floats:
    near = np.exp(-(((lengths / expected - 1) / _CRYSTAL) ** 2) / 2) + 1e-300
    return np.asarray(np.log(near / near.sum() / 2 + 1 / len(near) / 2))


def _word_ratios(match: PreambleMatch, words: Floats, noise: CellNoise, cells: slice) -> Floats:
    """[cell]: the log-likelihood ratio of some word beginning there, against the words' mean."""
    weights = noise.weights[cells]
    errors = noise.errors[cells]
    if not len(weights):
        return np.zeros(1)
    places = 1 + match.symbol_time * np.arange(words.shape[1])
    pulse = _TEMPERING * np.convolve(match.pulse, noise.whitener)
    ratios = []
    for word in words - words.mean():
        wave = np.convolve(laid_down(places, word, int(places[-1]) + 4), pulse)[:0:-1]
        both = np.convolve(weights * errors, wave) - np.convolve(weights, wave**2) / 2
        ratios.append(both[len(wave) - 1 :])
    return np.asarray(np.logaddexp.reduce(ratios, axis=0) - math.log(len(words)))
