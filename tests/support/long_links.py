"""One stream over a channel with a long memory, and its receivers, in plain NumPy.

A table is [symbol, slot, nozzle, species] in molecules, and taps are [lag, receiver, nozzle].
"""

import numpy as np
from scipy.signal import fftconvolve

from tests.support.schemes import gray_bits, plain_readings

_DRAWN_SINGLY = 20
_FOLLOWED = 2000
"""Symbols. Older ones count by their mean."""


def mean_counts(released, taps):
    """From [slot, nozzle, species] to [slot, receiver, species]."""
    each = fftconvolve(released[:, None], taps[: len(released), :, :, None], axes=0)
    return each[: len(released)].sum(axis=2).clip(0)


def long_readings(table, taps, noise, symbols, rng):
    """[symbol, slot, receiver, species]: the first taps molecule by molecule, the rest Poisson."""
    near = plain_readings(table, taps[:_DRAWN_SINGLY], noise, symbols[:, None], rng)
    far = np.where(np.arange(len(taps))[:, None, None] < _DRAWN_SINGLY, 0, taps)
    released = table[symbols].reshape(-1, *table.shape[2:])
    return near + rng.poisson(mean_counts(released, far)).reshape(near.shape)


def _moments(released, taps, length):
    """[symbol, (mean, variance), cell]"""
    both = [mean_counts(released, each) for each in (taps, taps * (1 - taps))]
    return np.stack([each.reshape(len(released) // length, -1) for each in both], axis=1)


def _effects(table, taps, symbols):
    """Of each symbol on so many from its own on: [symbol, lag, (mean, variance), cell]."""
    length = table.shape[1]
    silence = ((0, (symbols - 1) * length), (0, 0), (0, 0))
    return np.array([_moments(np.pad(word, silence), taps, length) for word in table])


def beam_search(readings, table, taps, variance, paths=1, delay=1):
    """Keeps the likeliest `paths` sequences, and settles each symbol once it is `delay` old.

    Gives the symbols, and each step's costs [symbol, candidate] after the best path. One path with
    a delay of 1 is hard decision feedback.
    """
    count, order = len(readings), len(table)
    effects = _effects(table, taps, min(_FOLLOWED, count))
    usual = np.tile(table.mean(axis=0), (count, 1, 1))
    old = np.where(np.arange(len(taps))[:, None, None] < _FOLLOWED * table.shape[1], 0, taps)
    expected = np.pad(_moments(usual, old, table.shape[1]), ((0, _FOLLOWED), (0, 0), (0, 0)))
    expected[:, 1] += variance + 1 / 12
    recent, totals = np.zeros((1, 0), int), np.zeros(1)
    settled, costs = [], np.empty((count, order))
    for step, reading in enumerate(readings.reshape(count, -1)):
        ages = np.arange(recent.shape[1], 0, -1)
        moments = (expected[step] + effects[recent, ages].sum(axis=1))[:, None] + effects[:, 0]
        means, variances = moments[:, :, 0], moments[:, :, 1]
        each = ((reading - means) ** 2 / variances + np.log(variances)).sum(axis=2) / 2
        costs[step], totals = each[0], (totals[:, None] + each).ravel()
        best = np.argsort(totals)[:paths]
        recent, totals = np.column_stack([recent[best // order], best % order]), totals[best]
        if recent.shape[1] == delay:
            settled.append(recent[0, 0])
            later = effects[settled[-1], delay:]
            expected[step + 1 :][: len(later)] += later
            agrees = recent[:, 0] == settled[-1]
            recent, totals = recent[agrees, 1:], totals[agrees]
    return np.array([*settled, *recent[0]]), costs


def terminated_words(bits):
    """[word, bit] to [word, step, generator], under the generators 171 and 133."""
    weights = [[int(digit) for digit in f"{generator:07b}"] for generator in (0o171, 0o133)]
    return np.array([np.transpose([np.convolve(row, w) % 2 for w in weights]) for row in bits])


def likeliest_inputs(soft):
    """The inverse of `terminated_words`, from soft values, by the Viterbi algorithm."""
    registers = np.arange(128)  # the newest bit highest
    signs = [[(r & g).bit_count() % 2 * 2 - 1 for r in range(128)] for g in (0o171, 0o133)]
    scores, choices = np.tile(np.where(registers[:64], -np.inf, 0), (len(soft), 1)), []
    for outputs in soft.swapaxes(0, 1):
        branches = (scores[:, registers % 64] + outputs @ signs).reshape(-1, 64, 2)
        scores, choices = branches.max(axis=2), [branches.argmax(axis=2), *choices]
    states, bits = np.zeros(len(soft), int), []
    for chosen in choices:
        bits.append(states >> 5)
        states = (2 * states + chosen[np.arange(len(soft)), states]) % 64
    return np.transpose(bits[:5:-1])


def bit_error_rate(sent, decided, order):
    return np.mean(gray_bits(sent, order) != gray_bits(decided, order))
