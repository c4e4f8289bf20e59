"""A Kalman smoother for a gain and a baseline that both wander."""

import math

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._compiled.jit import jit

Drift = tuple[float, float, float, float, float]
"""The gain, the baseline, and their covariance as gain², gain × baseline and baseline²."""
_LEAST_GAIN = 0.02
"""Of the fitted one. At 0 the gain could never move again, as its steps are relative."""
_FIRST_DOUBT = 200
"""The first gain and baseline are as uncertain as after this many slots of wandering."""


@jit(inline="always")
def leanings(drift: Drift, signal: float) -> tuple[float, float]:
    """The covariance of gain * signal + baseline with the gain, and with the baseline."""
    return drift[2] * signal + drift[3], drift[3] * signal + drift[4]


@jit(inline="always")
def corrected(drift: Drift, signal: float, error: float, variance: float) -> Drift:
    """The Kalman update for one reading. `variance` is its error's, the drift's share included."""
    gain, baseline, gg, gb, bb = drift
    for_gain, for_baseline = leanings(drift, signal)
    return (
        gain + for_gain * error / variance,
        baseline + for_baseline * error / variance,
        gg - for_gain * for_gain / variance,
        gb - for_gain * for_baseline / variance,
        bb - for_baseline * for_baseline / variance,
    )


@jit()
def filter_drift(
    signal: Floats,
    seen: Floats,
    weights: Floats,
    first: Floats,
    gain_step: float,
    baseline_step: float,
    ahead: Floats,
    after: Floats,
) -> float:
    """Follow seen = gain * signal + baseline, all [point, slot], and give the log likelihood.

    `ahead` and `after` [slot, 5] receive the gain, the baseline and their covariance before and
    after each slot. The steps are variances per slot, the gain's relative to its square.
    """
    gain, baseline, likelihood = first[0], first[1], 0.0
    gg, gb, bb = _FIRST_DOUBT * gain_step * gain * gain, 0.0, _FIRST_DOUBT * baseline_step
    for slot in range(signal.shape[1]):
        ahead[slot, 0], ahead[slot, 1] = gain, baseline
        ahead[slot, 2], ahead[slot, 3], ahead[slot, 4] = gg, gb, bb
        spread = 1.0
        for point in range(signal.shape[0]):
            if weights[point, slot] <= 0:
                continue
            x = signal[point, slot]
            error = seen[point, slot] - gain * x - baseline
            drift = (gain, baseline, gg, gb, bb)
            for_gain, for_baseline = leanings(drift, x)
            variance = 1 / weights[point, slot] + for_gain * x + for_baseline
            likelihood -= error * error / variance
            spread *= variance
            gain, baseline, gg, gb, bb = corrected(drift, x, error, variance)
        likelihood -= math.log(spread)
        gain = max(gain, _LEAST_GAIN)
        after[slot, 0], after[slot, 1] = gain, baseline
        after[slot, 2], after[slot, 3], after[slot, 4] = gg, gb, bb
        gg += gain_step * gain * gain
        bb += baseline_step
    return likelihood / 2


@jit()
def smooth_drift(ahead: Floats, after: Floats) -> Floats:
    """The gain and baseline [slot, 2] in the light of all slots (Rauch, Tung and Striebel)."""
    path = np.empty((len(after), 2))
    path[-1, 0], path[-1, 1] = after[-1, 0], after[-1, 1]
    for slot in range(len(after) - 2, -1, -1):
        gg, gb, bb = ahead[slot + 1, 2], ahead[slot + 1, 3], ahead[slot + 1, 4]
        gain = path[slot + 1, 0] - ahead[slot + 1, 0]
        baseline = path[slot + 1, 1] - ahead[slot + 1, 1]
        determinant = gg * bb - gb * gb
        u, v = (bb * gain - gb * baseline) / determinant, (gg * baseline - gb * gain) / determinant
        path[slot, 0] = max(after[slot, 0] + after[slot, 2] * u + after[slot, 3] * v, _LEAST_GAIN)
        path[slot, 1] = after[slot, 1] + after[slot, 3] * u + after[slot, 4] * v
    return path
