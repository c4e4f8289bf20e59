"""The departures from linearity that held-out stretches of the recording support."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from mimolink._base.arrays import Floats
from mimolink._measured.fit.first_fit import LONGEST_FLIGHT
from mimolink._measured.fit.sensor_fit import Departures, SensorFit
from mimolink._modem.estimation.cell_noise import FREEDOM
from mimolink._modem.estimation.pulse_fit import solve_pulses
from mimolink._modem.estimation.pulse_train import BLOCK

_FOLDS = 4
LEAST_SUPPORT = 3.0
"""In standard errors of the held-out gain."""
_PUSH_LAGS = np.arange(-LONGEST_FLIGHT, 0.1, 0.4)
_PUSH_ADVANCES = (0.04, 0.2)
_PUSH_DURATION = 0.4
"""The first trials of a push, in slots."""
_PUSH_REFINEMENTS = 45
_CARRY_TIMES = (0.7, 1.4, 2.8, 5.6)
"""In slots."""
_BENDS = (-2.0, 0.9)
"""The range of c, times the highest level."""


class _CrossValidation:
    """Tries departures on one fit. Its stretches are dealt to the folds in turn.

    Each fold is predicted by pulses that were fitted to the others. All trials have the same noise
    model, that of the fit, so that their costs compare.
    """

    def __init__(self, fit: SensorFit) -> None:
        self.fit = fit
        self.signal = fit.signal()
        self.noise = fit.noise(self.signal)
        self._stretches = fit.stretches(round(BLOCK * fit.slot))
        self._folds = np.arange(len(self._stretches)) % _FOLDS
        self._trials: dict[Departures, Floats] = {}
        """Each has its costs in nats, [fold left out, stretch]."""

    @property
    def best(self) -> Departures:
        return min(self._trials, key=self.cost)

    def cost(self, departures: Departures) -> float:
        """Of all the stretches, each when it is held out."""
        if departures not in self._trials:
            self._trials[departures] = self._costs(departures)
        return float(self._held_out(self._trials[departures]).sum())

    def support(self) -> float:
        """The trials' gain over the fit as it is, in standard errors by the stretches' scatter.

        Each fold is given the trial that suits the other folds best, and so has no say in it.
        """
        costs = np.stack(list(self._trials.values()))
        folds = np.arange(_FOLDS)
        is_training = self._folds != folds[:, None]
        chosen = (costs * is_training).sum(axis=2).argmin(axis=0)
        gains = self._held_out(self._costs(self.fit.departures) - costs[chosen, folds])
        return float(gains.sum() / (np.sqrt(len(gains)) * gains.std(ddof=1) + 1e-12))

    def adopt_best(self) -> None:
        self.fit.departures = self.best
        self.fit.fit_pulses(self.signal, self.noise)
        self.fit.refine(2)

    def _held_out(self, costs: Floats) -> Floats:
        return costs[self._folds, np.arange(len(self._folds))]

    def _costs(self, departures: Departures) -> Floats:
        """By Student's t, as for every waveform."""
        fit = replace(self.fit, departures=departures)
        design, target = fit.regression(self.signal, self.noise)
        grams = []
        scores = []
        for fold in range(_FOLDS):
            rows = self._stretches[fold::_FOLDS].ravel()
            weighted = design[rows].T * self.noise.weights[rows]
            grams.append(weighted @ design[rows])
            scores.append(weighted @ target[rows])
        costs = []
        for gram, score in zip(grams, scores, strict=True):
            shapes = [copy.copy(shape) for shape in fit.shapes]
            rest, _ = solve_pulses(shapes, sum(grams) - gram, sum(scores) - score)
            heights = np.concatenate([*(shape.heights for shape in shapes), [rest]])
            errors = target - design @ heights - self.noise.baseline
            each = (FREEDOM + 1) / 2 * np.log1p(errors**2 / (FREEDOM * self.noise.variances))
            costs.append(each[self._stretches].sum(axis=1))
        return np.array(costs)


def add_departures(fit: SensorFit) -> dict[str, float]:
    """Add the terms that have `LEAST_SUPPORT`, by forward selection, and give each one's support.

    Each round adds the one that predicts best. The noise and the other terms take up part of one
    that is missing, so at the end those that were added are sought once more.
    """
    searches = {
        "saturation": _search_bend,
        "push": _search_push,
        "surge": _try_surge,
        "carry_over": _search_carry_time,
    }
    support = {}
    added: list[str] = []
    while len(added) < len(searches):
        supported = {}
        for term in (term for term in searches if term not in added):
            trials = _CrossValidation(fit)
            searches[term](trials)
            support[term] = trials.support()
            if support[term] >= LEAST_SUPPORT:
                supported[term] = trials
        if not supported:
            break
        added.append(min(supported, key=lambda term: supported[term].cost(supported[term].best)))
        supported[added[-1]].adopt_best()
    for term in added:
        trials = _CrossValidation(fit)
        searches[term](trials)
        trials.adopt_best()
    return support


def _search_bend(trials: _CrossValidation) -> None:
    highest = float(np.abs(trials.signal).max())

    def cost(bend: float) -> float:
        return trials.cost(trials.fit.departures._replace(bend=float(bend) / highest))

    minimize_scalar(cost, bounds=_BENDS, method="bounded", options={"xatol": 0.02})


def _search_push(trials: _CrossValidation) -> None:
    """A grid, and then the simplex method from its best point.

    A point has the push's middle, which unlike its beginning is found whatever its duration.
    """
    fit = trials.fit

    def cost(point: Floats) -> float:
        advance, middle, duration = (fit.slot * point).tolist()
        lag = middle - duration / 2
        return trials.cost(fit.departures._replace(advance=advance, lag=lag, duration=duration))

    grid = [[size, lag, _PUSH_DURATION] for size in _PUSH_ADVANCES for lag in _PUSH_LAGS]
    if (push := fit.departures).advance:
        middle = push.lag + push.duration / 2
        grid.append([push.advance / fit.slot, middle / fit.slot, push.duration / fit.slot])
    start = min(np.array(grid), key=cost)
    simplex = start + np.vstack([np.zeros(3), np.diag([start[0] / 2, -0.15, -start[2] / 2])])
    bounds = [(0.0, 4.0), (-2 * LONGEST_FLIGHT, 1.0), (0.05, 4.0)]
    options: Any = {
        "initial_simplex": simplex,
        "maxfev": _PUSH_REFINEMENTS,
        "fatol": 0.5,
        "xatol": 1,
    }
    minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)


def _search_carry_time(trials: _CrossValidation) -> None:
    for slots in _CARRY_TIMES:
        trials.cost(trials.fit.departures._replace(carry_time=slots * trials.fit.slot))


def _try_surge(trials: _CrossValidation) -> None:
    trials.cost(trials.fit.departures._replace(has_surge=True))
