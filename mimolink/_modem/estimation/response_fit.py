"""One receiver's response, fitted to slots whose bits are agreed or already decided.

Each point of a slot is a linear function of the points before it and of the recent bits:

    y = a · earlier points + gain * (b · bits + c · level * newest bits) + offset + baseline + noise

The earlier points carry slow recovery and correlated noise, so few lags of bits are needed. The
coefficients have Gaussian priors whose widths are learned too (MacKay's evidence rule), which
drops the terms that a short pilot cannot support.
"""

import math
from dataclasses import dataclass

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._modem.estimation.drift_kernel import filter_drift, smooth_drift
from mimolink._modem.estimation.response_terms import NOISY_LAGS, SPAN_EDGES, Terms

_GAIN_STEPS = (0.002, 0.006, 0.018, 0.05)
"""Candidates for the gain's relative change per slot."""
_BASELINE_STEPS = (0.01, 0.04, 0.16)
"""Candidates for the baseline's change per slot, in standard deviations of the noise."""
_SMALLEST_VARIANCE = 1e-6
_FREEDOMS = (10.0, 60.0)
"""Of the noise's t distribution. Only counts are ever trusted to be nearly Gaussian."""
_DITHER = 0.03
"""A waveform is fitted as if it had white noise of this share of its change from slot to slot.

A very clean trace would otherwise be told apart by fine details of its curvature, which the
least error of timing or change of shape overturns.
"""
_LOOSENESS = 0.15
"""And as if a pulse could be off, at any point of its slot, by this share of its height."""
_MOST_LEVERAGE = 0.8
"""A slot that alone sets a coefficient says nothing of the noise, and must not blow it up."""
_IMAGINED_SLOTS = 6
"""Of average noise. They keep a short pilot from ruling anything out."""
_NOISE_ROUNDS = 8
_ACTIVITY_REACH = 24
"""In slots, to each side."""
_ONE_DEVIATION = 0.68
"""The share of normal errors within one, so that this quantile of their squares is the variance."""


@dataclass(frozen=True, eq=False)
class ResponseFit:
    """All in the gain and baseline of the last slot fitted."""

    earlier: Floats
    """[point, span]"""
    taps: Floats
    """[point, term], for `Terms.bits`."""
    offset: Floats
    """[point]"""
    noise: Floats
    """[point, 2 + term]: the variance's constant, then its factors of gain² and `Terms.recent`."""
    freedom: float
    steps: Floats
    """[2]: the variance per slot of the relative gain and of the baseline."""
    gains: Floats
    """[slot]"""
    baselines: Floats
    """[slot]"""
    covariance: Floats
    """[3]: of the last gain and baseline."""
    variances: Floats
    """[point, slot]: of the noise."""


def fit_response(terms: Terms, trust: Floats, rounds: int) -> ResponseFit:
    """Fit the coefficients, the drift and the noise in turn. The drift begins in round two."""
    points, slots, spans = terms.earlier.shape
    is_waveform = points > 1
    is_seen = ~np.isnan(terms.seen)
    seen = np.where(is_seen, terms.seen, 0.0)
    design = np.ones((points, slots, spans + terms.bits.shape[1] + 1))
    design[:, :, :spans] = terms.earlier
    scale = max(float(np.mean((seen - seen.mean()) ** 2)), _SMALLEST_VARIANCE)
    widths = np.concatenate([np.ones(spans), scale * terms.widths, [1e4 * (scale + 1)]])
    narrowest = 1e-7 * widths
    gains, baselines = np.ones(slots), np.zeros(slots)
    variances = np.full((points, slots), scale / 20)
    weights = trust * is_seen / variances
    freedom = _FREEDOMS[0]
    links = terms.recent.shape[1] // NOISY_LAGS
    activity = _activity(terms.earlier[:, :, 0]) if is_waveform else np.zeros(slots)
    dither, span_widths = _DITHER**2 * activity, np.diff(SPAN_EDGES[: spans + 1])
    for turn in range(rounds):
        design[:, :, spans:-1] = gains[:, None] * terms.bits
        blur = np.zeros((points, len(widths)))
        blur[:, :spans] = (weights @ dither)[:, None] / span_widths
        # The gain is found first, or the level would take the credit for a gain that grows.
        allowed = widths.copy()
        allowed[-1 - links : -1] *= 1e-6 if turn < 2 else 1
        coefficients, leverage, relevant = _regress(
            design, seen - baselines, weights, allowed, blur
        )
        widths[:-1] = np.where(allowed < widths, widths, np.maximum(relevant, narrowest))[:-1]
        earlier, taps, offset = (
            coefficients[:, :spans],
            coefficients[:, spans:-1],
            coefficients[:, -1],
        )
        signal = taps @ terms.bits.T
        rest = seen - offset[:, None] - (terms.earlier @ earlier[:, :, None])[:, :, 0]
        errors = rest - gains * signal - baselines
        if turn:
            first = np.array([gains[0], baselines[0]])
            steps, ahead, after = _fit_drift(signal, rest, weights, variances, first)
            gains, baselines = smooth_drift(ahead, after).T
            errors = rest - ahead[:, 0] * signal - ahead[:, 1]
            gain, baseline = gains[-1], baselines[-1]
            gains, baselines = gains / gain, baselines - baseline
            widths[spans:-1] *= gain**2
        # Each error as it would be had its slot been left out of the fit.
        squares = (errors / (1 - np.minimum(leverage, _MOST_LEVERAGE))) ** 2
        squares += dither * (1 + (earlier**2 / span_widths).sum(axis=1, keepdims=True))
        if is_waveform:
            heights = np.abs(taps[:, :links] @ terms.bits[:, :links].T).max(axis=0)
            squares += (_LOOSENESS * gains * heights) ** 2
        noise, variances = _fit_noise(
            squares, is_seen, gains, terms.recent, freedom, turn, variances
        )
        if turn and not is_waveform and is_seen.any():
            freedom = _likeliest_freedom((squares / variances)[is_seen], freedom)
        weights = trust * is_seen * (freedom + 1) / (freedom * variances + squares)
    covariance = after[-1, 2:] / np.array([gain**2, gain, 1.0]) + np.array([steps[0], 0, steps[1]])
    taps, offset = taps * gain, offset + baseline
    return ResponseFit(
        earlier, taps, offset, noise, freedom, steps, gains, baselines, covariance, variances
    )


def drift_steps(fit: ResponseFit, terms: Terms, first: Floats) -> Floats:
    """`fit.steps`, raised where later slots ask for more. `first` is their gain and baseline."""
    is_seen = ~np.isnan(terms.seen)
    signal = fit.taps @ terms.bits.T
    rest = np.where(is_seen, terms.seen, 0.0) - fit.offset[:, None]
    rest -= (terms.earlier @ fit.earlier[:, :, None])[:, :, 0]
    variances = fit.noise @ _noise_parts(np.full(signal.shape[1], first[0]), terms.recent).T
    _, ahead, _ = _fit_drift(signal, rest, is_seen / variances, variances, first)
    squares = (rest - ahead[:, 0] * signal - ahead[:, 1]) ** 2
    weights = is_seen * (fit.freedom + 1) / (fit.freedom * variances + squares)
    return np.maximum(fit.steps, _fit_drift(signal, rest, weights, variances, first)[0])


def _activity(points: Floats) -> Floats:
    """The mean square of the change from one slot to the next, around each slot."""
    changes = np.mean(np.diff(points, axis=1, prepend=points[:, :1]) ** 2, axis=0)
    changes = np.minimum(changes, 2 * np.quantile(changes, 0.85))
    taper = np.hanning(2 * _ACTIVITY_REACH + 1)
    near, weight = (
        np.convolve(each, taper)[_ACTIVITY_REACH:-_ACTIVITY_REACH]
        for each in (changes, np.ones(len(changes)))
    )
    return np.asarray(near / weight)


def _regress(
    design: Floats, seen: Floats, weights: Floats, widths: Floats, blur: Floats
) -> tuple[Floats, Floats, Floats]:
    """Coefficients, each slot's leverage, and the prior variances that the evidence favours."""
    scaled = design * np.sqrt(widths)
    weighted = scaled * weights[:, :, None]
    diagonal = (1 + blur * widths)[:, :, None] * np.eye(len(widths))
    inverse = np.linalg.inv(weighted.swapaxes(1, 2) @ scaled + diagonal)
    pull = weighted @ inverse
    coefficients = (seen[:, None, :] @ pull)[:, 0] * np.sqrt(widths)
    determined = (1 - np.diagonal(inverse, axis1=1, axis2=2)).sum(axis=0)
    relevant = ((coefficients**2).sum(axis=0) + 1e-6 * widths) / (np.maximum(determined, 0) + 1e-6)
    return coefficients, np.einsum("pst,pst->ps", pull, scaled), relevant


def _fit_drift(
    signal: Floats, rest: Floats, weights: Floats, variances: Floats, first: Floats
) -> tuple[Floats, Floats, Floats]:
    ahead, after = np.empty((2, signal.shape[1], 5))
    typical = 1 / np.mean(1 / variances)

    def likelihood(gain_step: float, baseline_step: float) -> float:
        steps = gain_step**2, typical * baseline_step**2
        return filter_drift(signal, rest, weights, first, *steps, ahead, after)

    # A real sensor is never trusted to keep its gain, however steady it has been so far.
    choices = _GAIN_STEPS[2 if len(signal) > 1 else 0 :]
    gain_step = max(choices, key=lambda step: likelihood(step, _BASELINE_STEPS[1]))
    baseline_step = max(_BASELINE_STEPS, key=lambda step: likelihood(gain_step, step))
    likelihood(gain_step, baseline_step)
    return np.array([gain_step**2, typical * baseline_step**2]), ahead, after


def _fit_noise(
    squares: Floats,
    is_seen: Floats,
    gains: Floats,
    recent: Floats,
    freedom: float,
    turn: int,
    variances: Floats,
) -> tuple[Floats, Floats]:
    """The squared scale of Student's t, as a sum of terms that are none of them negative."""
    slots = len(gains)
    if not turn:
        variances = np.quantile(squares, _ONE_DEVIATION, axis=1, keepdims=True) + _SMALLEST_VARIANCE
    squares = squares * (freedom + 1) / (freedom + squares / variances) * is_seen
    mean = squares.sum(axis=1, keepdims=True) / np.maximum(is_seen.sum(axis=1, keepdims=True), 1)
    doubt = _IMAGINED_SLOTS / (_IMAGINED_SLOTS + slots)
    squares = (1 - doubt) * np.where(is_seen, squares, mean) + doubt * mean + _SMALLEST_VARIANCE
    parts = _noise_parts(gains, recent)
    shares = np.concatenate([[0.4, 0.2], np.full(recent.shape[1], 0.8 / recent.shape[1])])
    noise = (mean + _SMALLEST_VARIANCE) * shares
    for _ in range(_NOISE_ROUNDS):
        precision = 1 / (noise @ parts.T)
        noise = noise * (squares * precision**2 @ parts + 1e-30) / (precision @ parts + 1e-30)
    return noise, noise @ parts.T


def _noise_parts(gains: Floats, recent: Floats) -> Floats:
    return np.column_stack([np.ones(len(gains)), gains**2, gains[:, None] ** 2 * recent])


def _likeliest_freedom(squares: Floats, present: float) -> float:
    def likelihood(freedom: float) -> float:
        # The scale that would give the same variance, were the errors Gaussian.
        scale = (1 + 1.4 / present) / (1 + 1.4 / freedom)
        constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
        surprise = float(np.mean(np.log1p(squares / (scale * freedom))))
        return constant - math.log(scale * freedom) / 2 - (freedom + 1) / 2 * surprise

    return max(_FREEDOMS, key=likelihood)
