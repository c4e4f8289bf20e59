"""A first, linear fit of one sensor: where its pulses lie, and which cells belong to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from mimolink._base.arrays import Array, Floats
from mimolink._measured.fit.cells import Cells, Releases
from mimolink._measured.fit.sensor_fit import SensorFit
from mimolink._modem.estimation.pulse_train import BLOCK, PulseTrain
from mimolink._modem.timing.preamble_search import trial_pulse

_LEAD = 3
"""The slots by which a pulse may begin before its slot."""
LONGEST_FLIGHT = 8
"""The slots by which an injection may come before its pulse, and still be seen to push or surge."""
_SURGE_KNOTS_A_SLOT = 6
_SURGE_STEP = 0.05
"""The first guess at a surge's change from knot to knot."""
_CLEAR = 4.0
"""Standard errors, for a height that is surely not 0."""
_BEGUN = 0.1
_FOOT = 0.01
"""Shares of its peak at which a pulse has surely begun, and from which it is taken to rise."""
_QUIET_SLOTS = 4
"""Whether anything else was sent is judged over so many slots."""


def first_fit(cells: Cells, releases: Sequence[Releases], symbol_time: float) -> SensorFit:
    """Find each pulse, and fit it again with its knots closest where it rises."""
    slot = symbol_time / cells.width
    starts = [each.starts / cells.width for each in releases]
    first = min(each[0] for each in starts)
    last = max(each[-1] for each in starts) + slot
    is_inside = (cells.places >= first) & (cells.places <= last)

    lead = _LEAD * slot
    trains = [
        _blank_train(each.shares, own - lead, slot, lead)
        for each, own in zip(releases, starts, strict=True)
    ]
    fit = SensorFit(
        cells, trains, [lead] * len(trains), _blank_surge(slot), slot, cells.is_seen & is_inside
    )
    silence = np.zeros(len(cells.places))
    fit.fit_pulses(silence, fit.noise(silence))
    fit.refine(3)
    fit.is_used = cells.is_seen & _free_of_other_signals(fit, is_inside)
    errors = fit.refine(1)

    signal = fit.signal()
    for number, train in enumerate(fit.trains):
        half = _first_reaching(train, errors[number], 0.5)
        rise = lead if half is None else train.knots[half + 1]
        fit.leads[number] = lead - _phase(cells, fit.starts(number) - lead)
        places = train.places(np.arange(len(train.shares))) + lead - fit.leads[number]
        fit.trains[number] = _blank_train(train.shares, places, slot, rise)
        fit.trains[number].gains = train.gains
    fit.fit_pulses(signal, fit.noise(signal))
    for train, own in zip(fit.trains, fit.refine(3), strict=True):
        change = replace(train, heights=0 * train.heights, roughness=train.roughness / 4)
        _cut(change, _onset(train, own, 0.5, otherwise=lead))
        fit.carry_overs.append(change)
    return fit


def cut_to_onsets(fit: SensorFit, errors: Sequence[Floats]) -> None:
    """Drop the knots before each pulse, and the surge, leave 0. `errors` are of `fit.shapes`."""
    # What seems to come before a pulse is then the surge's doing, and only the main rise counts.
    share = 0.5 if fit.departures.has_surge else _BEGUN
    for number, train in enumerate(fit.trains):
        first = _onset(train, errors[number], share, otherwise=fit.leads[number])
        if fit.departures.carry_time:
            first = min(first, len(train.knots) - len(fit.carry_overs[number].knots))
        _cut(train, first)
    if fit.departures.has_surge:
        _cut(fit.surge, _onset(fit.surge, errors[-1], _BEGUN, otherwise=fit.surge.knots[0]))


def _onset(shape: PulseTrain, errors: Floats, share: float, otherwise: float) -> int:
    """The knot just before a shape leaves 0 to reach this share of its peak.

    For a shape that is lost in the noise, it is the one at the lag `otherwise`.
    """
    begun = _first_reaching(shape, errors, share)
    if begun is None:
        return int(np.searchsorted(shape.knots, otherwise))
    before = np.append(0.0, shape.heights[:begun] * np.sign(shape.heights[begun]))
    least = np.maximum(_FOOT * np.abs(shape.heights).max(), _CLEAR / 2 * errors[: begun + 1])
    foot = np.flatnonzero(before < least)[-1]
    return max(int(foot) - 1, 0)


def _cut(shape: PulseTrain, first: int) -> None:
    shape.knots = shape.knots[first:]
    shape.heights = shape.heights[first:]
    shape.roughness = shape.roughness[first:]


def _first_reaching(shape: PulseTrain, errors: Floats, share: float) -> int | None:
    """The first height that is clear of its error, and has this share of the largest such."""
    sizes = np.abs(shape.heights)
    sizes[sizes < _CLEAR * errors] = 0.0
    return int(np.argmax(sizes >= share * sizes.max())) if sizes.any() else None


def _phase(cells: Cells, places: Floats) -> float:
    """The usual time from these places to the nearest cell, as a circular mean.

    Knots that always fell midway between cells could zigzag unseen.
    """
    following = cells.places[np.searchsorted(cells.places, places).clip(max=len(cells.places) - 1)]
    return float(np.angle(np.exp(2j * np.pi * (following - places)).sum()) / (2 * np.pi))


def _blank_train(shares: Floats, places: Floats, slot: float, rise: float) -> PulseTrain:
    """A train with no pulse yet, whose knots are closest `rise` cells after each of `places`."""
    train = PulseTrain.first_guess(shares, 0.0, slot, 3 * slot * trial_pulse(slot), round(rise))
    marks = BLOCK * np.arange(len(train.edges))
    pace = np.mean(np.diff(places))
    beyond = np.maximum(marks - (len(places) - 1), 0) * pace
    train.edges = np.interp(marks, np.arange(len(places)), places) + beyond
    train.heights = 0 * train.heights
    return train


def _blank_surge(slot: float) -> PulseTrain:
    """It ends as the slot starts. A surge that lasted into the pulse could take its place."""
    step = max(slot / _SURGE_KNOTS_A_SLOT, 1.0)
    knots = -np.arange(0, LONGEST_FLIGHT * slot, step)[::-1]
    none = np.zeros(0)
    roughness = np.full(len(knots) - 1, _SURGE_STEP**2)
    return PulseTrain(none, none, none, knots, np.zeros(len(knots) - 2), roughness)


def _free_of_other_signals(fit: SensorFit, is_inside: Array) -> Array:
    """The cells of the releases, and those around them up to where something else was sent.

    Releases that the model lacks leave a whitened residual as strong as the whitened signal. The
    threshold is the geometric mean of that and of the residual among the known releases.
    """
    signal = fit.signal()
    noise = fit.noise(signal)
    errors = noise.whitened(fit.residual(signal))
    squares = (errors - np.median(errors[fit.is_used])) ** 2
    whitened = noise.whitened(fit.cells.values)
    threshold = np.sqrt(whitened[fit.is_used].var() * squares[fit.is_used].mean())
    inside = np.flatnonzero(is_inside)
    squares[inside] = 0.0
    # Before the releases there should be only rest, whose level the fit does not know yet.
    squares[: inside[0]] = (whitened[: inside[0]] - np.median(whitened[: inside[0] + 1])) ** 2
    window = round(_QUIET_SLOTS * fit.slot)
    loud = np.flatnonzero((uniform_filter1d(squares, window) > threshold) & ~is_inside)
    # What was sent before lingers, so the cells just after it are left out too.
    first = loud[loud < inside[0]].max(initial=-2 * window) + 2 * window
    end = loud[loud > inside[-1]].min(initial=len(squares) + window) - window
    numbers = np.arange(len(squares))
    return np.asarray((numbers >= first) & (numbers <= max(end, inside[-1])))
