"""A residual taken apart: baseline drift, noise by colour and level, and the releases' scatter."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mimolink._base.arrays import Floats, Ints
from mimolink._measured.fit.sensor_fit import SensorFit
from mimolink._measured.model import NoiseTerm
from mimolink._modem.estimation.pulse_train import BLOCK
from mimolink._modem.estimation.variance_components import fit_variances
from mimolink._modem.estimation.wandering import Wander, likeliest_curve

_STRETCH = 80
"""The cells whose joint likelihood is taken. The work grows with their cube."""
_MOST_STRETCHES = 48
_NOISE_TIMES = (0.0, 0.75, 1.5, 3.0, 6.0, 12.0, 24.0, 96.0)
"""In cells. Sums of terms an octave apart follow any spectrum that falls."""
_GROWTHS = ((0.0, False), (0.5, False), (1.0, False), (1.0, True))
"""`power` and `after_releases`: steady, as in counting, with the level, and only when disturbed."""
_GRID = tuple(itertools.product(_NOISE_TIMES, _GROWTHS))
_FLOOR = 1e-9
"""Of the waveform's variance. It keeps the covariance of a very smooth one invertible."""
_BASELINE_STEPS = (0.001, 0.01, 0.03, 0.1, 0.3)
"""Candidates for the baseline's change in a block, in deviations of the waveform."""


class FittedNoise(NamedTuple):
    terms: list[NoiseTerm]
    scatters: list[tuple[float, float]]
    """Of the relative size, and of the time in seconds: by transmitter, and then of any surge."""


def fit_noise_terms(fit: SensorFit, signal: Floats, residual: Floats) -> FittedNoise:
    """The likeliest size of every `NoiseTerm` on a grid, and of each transmitter's scatter.

    A release that is too large by ε adds ε·h to the residual, and one that is late by δ adds −δ·h′.
    So each scatter has the covariance of a sum over the releases, which tells it from noise.
    """
    cells = fit.cells
    stretches = fit.stretches(_STRETCH)
    count = min(len(stretches), _MOST_STRETCHES)
    rows = stretches[np.linspace(0, len(stretches) - 1, count).astype(int)]
    kernels = np.stack([*_noise_kernels(fit, signal, rows), *_scatter_kernels(fit, signal, rows)])
    variances = fit_variances(residual[rows], kernels, _FLOOR)

    terms = []
    for (time, (power, after_releases)), variance in zip(_GRID, variances, strict=False):
        # White noise was averaged over each cell's samples.
        size = cells.scale * np.sqrt(variance * (1.0 if time else cells.samples))
        if variance > _FLOOR:
            terms.append(
                NoiseTerm(
                    time=time * cells.width, power=power, size=size, after_releases=after_releases
                )
            )
    scatters = np.sqrt(variances[len(_GRID) :]).reshape(-1, 2).tolist()
    return FittedNoise(terms, [(size, time * cells.width) for size, time in scatters])


def _noise_kernels(fit: SensorFit, signal: Floats, rows: Ints) -> Iterator[Floats]:
    """The covariances [stretch, cell, cell] of the grid's terms, at a size of 1."""
    levels = np.abs(signal[rows]) / np.abs(signal[fit.is_used]).max()
    disturbance = fit.disturbance()[rows]
    places = fit.cells.places[rows]
    squares = (places[:, :, None] - places[:, None, :]) ** 2
    for time, (power, after_releases) in _GRID:
        correlation = np.eye(rows.shape[1])
        if time:  # the bound keeps slow subnormal numbers out
            correlation = np.exp(-np.minimum(squares / (2 * time**2), 50.0))
        deviations = levels**power * disturbance**after_releases
        yield correlation * deviations[:, :, None] * deviations[:, None, :]


def _scatter_kernels(fit: SensorFit, signal: Floats, rows: Ints) -> Iterator[Floats]:
    """The same for the scatter in size and in time: of each train, and then of the surge."""
    sensitivity = fit.sensitivity(signal)
    sources = [
        (own, [parts * sensitivity[own.cells] for parts in fit.effects(number, own)])
        for number, own in enumerate(fit.overlaps())
    ]
    if fit.departures.has_surge:
        sources.append(fit.surge_effects(signal))
    for overlaps, effects in sources:
        shape = len(signal), overlaps.releases.max() + 1
        for effect in effects:
            by_release = csr_array((effect, (overlaps.cells, overlaps.releases)), shape)
            blocks = [by_release[row].toarray() for row in rows]
            yield np.stack([block @ block.T for block in blocks])


def fit_baseline(fit: SensorFit, residual: Floats) -> tuple[Floats, Floats]:
    """The residual's slow part, as places and values, from its means over blocks of slots."""
    places = fit.cells.places[fit.is_used]
    values = residual[fit.is_used]
    length = BLOCK * fit.slot
    blocks = ((places - places[0]) / length).astype(int)
    counts = np.bincount(blocks)
    means = np.bincount(blocks, values) / np.maximum(counts, 1)
    variances = np.bincount(blocks, (values - means[blocks]) ** 2) / np.maximum(counts, 1)
    # The noise is correlated, so a block's mean is taken to be no surer than one cell.
    precision = (counts > length / 2) / (variances + 0.01 * variances.mean() + _FLOOR)
    priors = [Wander(1, step) for step in _BASELINE_STEPS]
    curve, _ = likeliest_curve(precision, precision * means, priors)
    return places[0] + length * (np.arange(len(curve)) + 0.5), curve
