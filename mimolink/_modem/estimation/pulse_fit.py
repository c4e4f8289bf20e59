"""The pulses of several transmitters fitted jointly, and the drift of each one's gain and clock."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._modem.estimation.cell_noise import CellNoise
from mimolink._modem.estimation.pulse_train import BLOCK, PulseTrain
from mimolink._modem.estimation.wandering import Wander, likeliest_curve

_CELLS_AT_ONCE = 1024
_COST_OF_A_HEIGHT = 2.0
"""In nats, for each that the data determine: about half the logarithm of a typical precision."""
_GAIN_STEPS = (0.003, 0.01, 0.03, 0.09)
"""Candidates for the gain's relative change in a block."""
_DELAY_WANDERS = ((1, 0.003), (1, 0.03), (1, 0.1), (2, 0.003), (2, 0.015), (2, 0.05))
"""Candidates for the change in a block, in slots: of the delay (1), or of its slope (2)."""
_CLOCK_SPREADS = (0.0005, 0.02)
"""Candidates for how far a symbol time is from the expected one: a crystal's, or anything."""
_FARTHEST_STEP = 0.4
"""In slots. Beyond it a pulse's slope no longer tells where it lies."""


class DriftEffects(NamedTuple):
    """How a train's drift shows in some cells. All are [cell], and whitened."""

    cells: Floats
    """Where a pulse would have been laid down to peak in each."""
    of_gain: Floats
    of_delay: Floats
    """The signal's derivatives, by the gain's logarithm and by the delay in cells."""
    errors: Floats
    weights: Floats


def fit_pulses(trains: Sequence[PulseTrain], noise: CellNoise, first: int, rounds: int = 1) -> None:
    """Weighted least squares on the whitened cells from `first` on, with a smoothness prior.

    The prior's widths are learned knot by knot, so a pulse may be sharp where the data say so.
    Each of the `rounds` is a step of EM for them.
    """
    edges = np.cumsum([0, *(len(train.heights) for train in trains)])
    gram, score = _normal_equations(trains, edges, noise, first)
    # The residual lacks the present pulses, so they are put back.
    score += gram @ np.concatenate([*(train.heights for train in trains), [0.0]])
    for _ in range(rounds):
        solve_pulses(trains, gram, score)


def solve_pulses(trains: Sequence[PulseTrain], gram: Floats, score: Floats) -> tuple[float, Floats]:
    """Set the trains' heights from XᵀWX and XᵀWy, and give the constant and the covariance.

    X has a column for each height of each train, and a last one for the constant.
    """
    edges = np.cumsum([0, *(len(train.heights) for train in trains)])
    parts = [slice(*pair) for pair in itertools.pairwise(edges)]
    steps = [np.diff(np.eye(len(train.knots))[:, 1:-1], axis=0) for train in trains]

    precision = gram + 1e-9 * np.eye(len(gram))
    for train, part, step in zip(trains, parts, steps, strict=True):
        precision[part, part] += (step.T / train.roughness) @ step
    covariance = np.linalg.inv(precision)
    heights = covariance @ score

    # One step of EM for the prior: each step's expected square, smoothed over its neighbours.
    for train, part, step in zip(trains, parts, steps, strict=True):
        train.heights = heights[part]
        squares = (step @ train.heights) ** 2 + ((step @ covariance[part, part]) * step).sum(axis=1)
        train.roughness = np.convolve(np.pad(squares, 2, "edge"), np.hanning(7)[1:-1] / 3, "valid")
        train.pulse_cost = _COST_OF_A_HEIGHT * float((covariance[part] * gram[part]).sum())
    return float(heights[-1]), np.asarray(covariance, np.float64)


def _normal_equations(
    trains: Sequence[PulseTrain], edges: Ints, noise: CellNoise, first: int
) -> tuple[Floats, Floats]:
    """XᵀWX and XᵀWe, for the whitened residual e and the noise's weights W.

    Train k has the columns of X from edges[k] up to edges[k + 1], and the last is a constant.
    """
    gram = np.zeros((edges[-1] + 1, edges[-1] + 1))
    score = np.zeros(edges[-1] + 1)
    for begin in range(0, len(noise.errors), _CELLS_AT_ONCE):
        part = slice(begin, begin + _CELLS_AT_ONCE)
        count = len(noise.errors[part])
        at = first + begin
        columns = [np.ones((1, count))]
        places = [edges[-1]]
        for train, low, high in zip(trains, edges, edges[1:], strict=False):
            if train.span[0] < at + count and at < train.span[1]:
                columns.append(_height_effects(train, noise.whitener, at, count))
                places += range(low, high)
        root = np.sqrt(noise.weights[part])
        design = np.concatenate(columns)
        design *= root
        gram[np.ix_(places, places)] += design @ design.T
        score[places] += design @ (root * (noise.errors[part] + noise.baseline[part]))
    return gram, score


def _height_effects(train: PulseTrain, whitener: Floats, first: int, count: int) -> Floats:
    """[height, cell]: what a unit of each height adds to the whitened cells.

    A height's triangle is the second difference of three ramps, and the response to a ramp is the
    releases summed twice.
    """
    before = train.reach + len(whitener)
    releases = np.convolve(train.impulses(first - before, before + count), whitener)
    ramp_response = np.append(0.0, np.cumsum(np.cumsum(releases[: before + count])))
    ramps = sliding_window_view(ramp_response, count)[before - train.knots.astype(int)]
    slopes = np.diff(ramps, axis=0)
    slopes /= np.diff(train.knots)[:, None]
    return np.asarray(np.diff(slopes, axis=0))


def fit_drift(
    train: PulseTrain, noise: CellNoise, first: int, known: int, expected_length: float
) -> None:
    """One Gauss-Newton step for the gains and the edges, from the first `known` slots.

    The later edges go on in a straight line. Lengths are of a slot, in cells.
    """
    peak = float(np.argmax(np.abs(train.pulse)))
    low = max(int(train.edges[0]), first)
    high = min(int(train.places(np.array(known)) + peak), first + len(noise.errors))
    if high - low < 2:
        return
    part = slice(low - first, high - first)
    before = len(noise.whitener) - 1
    now, late, early = (
        np.convolve(train.signal(low - before, high - low + before, shift), noise.whitener, "valid")
        for shift in (0.0, 0.25, -0.25)
    )
    effects = DriftEffects(
        cells=np.arange(low, high, dtype=np.float64) - peak,
        of_gain=now,
        of_delay=2 * (late - early),
        errors=noise.errors[part],
        weights=noise.weights[part],
    )
    step_drift(train, effects, known, expected_length)


def step_drift(
    train: PulseTrain, effects: DriftEffects, known: int, expected_length: float
) -> None:
    """Move the gains and the edges to the likeliest smooth curves, given these effects."""
    # The gain goes by the changes alone, as the level is confounded with the baseline.
    now = effects.of_gain - np.mean(effects.of_gain)
    place = np.interp(effects.cells, train.edges, np.arange(len(train.edges)))

    def observed(change: Floats, where: Floats, count: int) -> tuple[Array, Array]:
        """By block, the precision and the score of a parameter that makes this `change`."""
        bins = np.minimum(where.astype(int), count - 1)
        weighted = effects.weights * change
        precision = np.bincount(bins, weighted * change, count)
        return precision, np.bincount(bins, weighted * effects.errors, count)

    precision, score = observed(now, place, len(train.gains))
    logs = np.log(train.gains)
    priors = [Wander(1, step) for step in _GAIN_STEPS]
    logs, gain_cost = likeliest_curve(precision, score + precision * logs, priors)
    train.gains = np.exp(np.clip(logs, -3, 3))

    precision, score = observed(effects.of_delay, place + 0.5, len(train.edges))
    line = train.edges[0] + BLOCK * expected_length * np.arange(len(train.edges))
    priors = [
        Wander(order, step * expected_length, spread * BLOCK * expected_length)
        for order, step in _DELAY_WANDERS
        for spread in _CLOCK_SPREADS
    ]
    delays, delay_cost = likeliest_curve(
        precision, score + precision * (train.edges - line), priors
    )
    moved = line + delays
    train.drift_cost = gain_cost + delay_cost
    step = np.abs(moved - train.edges)[: known // BLOCK + 1].max() / expected_length
    train.edges += (moved - train.edges) * min(_FARTHEST_STEP / (step + 1e-12), 1.0)
