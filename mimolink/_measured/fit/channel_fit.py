"""From a recording and its releases to a `MeasuredModel`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.progress import Progress
from mimolink._measured.fit.cells import Cells, Releases, sampling_of
from mimolink._measured.fit.departures import add_departures
from mimolink._measured.fit.first_fit import cut_to_onsets, first_fit
from mimolink._measured.fit.noise_fit import FittedNoise, fit_baseline, fit_noise_terms
from mimolink._measured.fit.sensor_fit import TRAPEZOID, SensorFit
from mimolink._measured.model import (
    Conditions,
    Curve,
    MeasuredModel,
    MeasuredSensor,
    Pulse,
    Push,
    Response,
)
from mimolink._modem.estimation.pulse_train import BLOCK
from mimolink._modem.interfaces import Samples

_WILD = 6.0
"""Deviations. A few such cells would pass for much Gaussian noise, and detectors ignore them."""


@dataclass(frozen=True, eq=False)
class SensorCheck:
    """How one sensor's model compares with its recording. Arrays are [cell], in its own units."""

    times: Floats
    levels: Floats
    """What the model gives, above the level at rest."""
    residual: Floats
    explained: float
    """The share of the waveform's change from slot to slot that the model explains."""
    support: dict[str, float]
    """For each departure from linearity, its held-out gain in standard errors."""


@dataclass(frozen=True, eq=False)
class ChannelFit:
    model: MeasuredModel
    checks: tuple[SensorCheck, ...]
    releases: tuple[Releases, ...]
    """On the model's clock, which repeats the recording from them. Their slots are even."""
    origin: float
    """The time in the recording of that clock's 0."""


class _FittedSensor(NamedTuple):
    fit: SensorFit
    support: dict[str, float]


def fit_channel(
    sensors: Sequence[Samples],
    names: Sequence[str],
    releases: Sequence[Releases],
    symbol_time: float,
    report: Progress,
) -> ChannelFit:
    """Fit each sensor by itself, and put them on one clock, whose 0 is the first release."""
    first = min(float(each.starts[0]) for each in releases)
    last = max(float(each.starts[-1]) for each in releases) + symbol_time
    fitted: list[_FittedSensor] = []
    for sensor in sensors:
        report(len(fitted), len(sensors))
        cells = Cells.of(sensor, first, last, symbol_time)
        fitted.append(_fit_sensor(cells, releases, symbol_time))

    fits = [each.fit for each in fitted]
    slots = [_even_starts(fits, number) for number in range(len(releases))]
    delay = -min(_earliest_effect(fit, slots) for fit in fits)
    origin = min(float(starts[0]) for starts in slots) - delay
    timed = tuple(
        Releases(starts - delay - origin, each.shares)
        for starts, each in zip(slots, releases, strict=True)
    )
    models = []
    checks = []
    for own, sensor, name in zip(fitted, sensors, names, strict=True):
        sampling = sampling_of(sensor, first, last)
        keys, check = _sensor_keys(own, timed, origin)
        models.append(MeasuredSensor(name=name, sampling=sampling, **keys))
        checks.append(check)
    amounts = np.unique(np.concatenate([each.shares for each in releases]))
    conditions = Conditions(symbol_time=symbol_time, amounts=np.count_nonzero(amounts))
    model = MeasuredModel(recording=conditions, sensors=models)
    return ChannelFit(model, tuple(checks), timed, origin)


def _fit_sensor(cells: Cells, releases: Sequence[Releases], symbol_time: float) -> _FittedSensor:
    fit = first_fit(cells, releases, symbol_time)
    support = add_departures(fit)
    cut_to_onsets(fit, fit.refine(1))
    fit.refine(3)
    noise = fit.noise(fit.signal())
    fit.is_used = fit.is_used & (noise.errors**2 < _WILD**2 * noise.variances)
    return _FittedSensor(fit, support)


def _even_starts(fits: Sequence[SensorFit], number: int) -> Floats:
    """In seconds, the straight line through a transmitter's slots where its pulse is strongest."""
    fit = max(fits, key=lambda fit: np.abs(fit.trains[number].heights).max())
    starts = fit.starts(number) * fit.cells.width
    slots = np.arange(len(starts))
    return np.asarray(np.polyval(np.polyfit(slots, starts, 1), slots))


def _lateness(fit: SensorFit, number: int, starts: Floats) -> Floats:
    """[slot]: how long after these times a train's slots begin, in seconds."""
    return fit.starts(number) * fit.cells.width - starts


def _earliest_effect(fit: SensorFit, slots: Sequence[Floats]) -> float:
    """When a release first shows at this sensor, in any way, in seconds from its slot."""
    width = fit.cells.width
    times = []
    for number, starts in enumerate(slots):
        lateness = _lateness(fit, number, starts)
        times.append(lateness.min() - (fit.leads[number] - fit.trains[number].knots[0]) * width)
        times += [lateness.mean() + lag * width for lag in fit.injection_lags()]
    return float(min(times))


def _sensor_keys(
    fitted: _FittedSensor, releases: Sequence[Releases], origin: float
) -> tuple[dict[str, object], SensorCheck]:
    """A sensor's fit in seconds and in the recording's unit, with its noise."""
    fit, support = fitted
    cells = fit.cells
    signal = fit.signal()
    residual = fit.residual(signal)
    places, baseline = fit_baseline(fit, residual)
    residual = residual - np.interp(cells.places, places, baseline)
    noise = fit_noise_terms(fit, signal, residual)
    highest = float(np.abs(signal[fit.is_used]).max())

    step = BLOCK * fit.slot * cells.width
    marks = np.arange(0.0, max(each.starts[-1] for each in releases) + step, step)
    drift = cells.scale * np.interp(origin + marks, places * cells.width, baseline)
    keys: dict[str, object] = {
        "rest": cells.offset + cells.scale * fit.rest + drift.mean(),
        "highest": highest * cells.scale,
        "saturation": fit.departures.bend * highest,
        "baseline": Curve(step=step, values=(drift - drift.mean()).tolist()),
        "noise": noise.terms,
        "pulses": [_pulse(fit, n, each, origin, noise) for n, each in enumerate(releases)],
    }
    each_lateness = [_lateness(fit, n, origin + each.starts) for n, each in enumerate(releases)]
    lateness = np.concatenate(each_lateness).mean()
    if (push := fit.departures).advance:
        keys["push"] = Push(
            advance=push.advance * cells.width,
            start=max(lateness + push.lag * cells.width, 0.0),
            duration=push.duration * cells.width,
        )
    if fit.departures.has_surge:
        keys["surge"] = Response(
            times=np.maximum(lateness + fit.surge.knots * cells.width, 0.0).tolist(),
            values=np.pad(fit.surge.heights, 1).tolist(),
            size_scatter=noise.scatters[-1][0],
            time_scatter=noise.scatters[-1][1],
        )
    if any(term.after_releases for term in noise.terms):
        corners = lateness + fit.disturbed_lags() * cells.width
        keys["disturbance"] = Response(
            times=(corners - min(corners[0], 0.0)).tolist(), values=TRAPEZOID
        )

    used = fit.is_used
    check = SensorCheck(
        times=cells.places[used] * cells.width,
        levels=signal[used] * cells.scale,
        residual=residual[used] * cells.scale,
        explained=_explained(fit, signal, residual),
        support=support,
    )
    return keys, check


def _explained(fit: SensorFit, signal: Floats, residual: Floats) -> float:
    """By variance, of means over half a slot. The level itself is explained by drift alone."""
    half = np.ones(max(round(fit.slot / 2), 1))
    change = np.concatenate([half, 0 * half, -half])
    left, whole = (
        np.convolve(part[fit.is_used], change, "valid") for part in (residual, signal + residual)
    )
    return 1 - float(left.var() / whole.var())


def _pulse(
    fit: SensorFit, number: int, releases: Releases, origin: float, noise: FittedNoise
) -> Pulse:
    """One train's pulse at its mean gain, with its drifts on the model's clock."""
    train = fit.trains[number]
    width = fit.cells.width
    lateness = _lateness(fit, number, origin + releases.starts)
    gains = train.gain_at(np.arange(len(train.shares)))
    step = BLOCK * fit.slot * width
    marks = np.arange(0.0, releases.starts[-1] + step, step)

    def curve(values: Floats) -> Curve:
        return Curve(step=step, values=np.interp(marks, releases.starts, values).tolist())

    ages = (train.knots - fit.leads[number]) * width
    size_scatter, time_scatter = noise.scatters[number]
    scale = gains.mean() * fit.cells.scale
    pulse = Pulse(
        times=np.maximum(ages + lateness.mean(), 0.0).tolist(),
        values=(np.pad(train.heights, 1) * scale).tolist(),
        size_scatter=size_scatter,
        time_scatter=time_scatter,
        gain=curve(gains / gains.mean()),
        delay=curve(lateness - lateness.mean()),
    )
    if not fit.departures.carry_time:
        return pulse
    change = fit.carry_overs[number]
    carry_over = scale * np.interp(train.knots, change.knots, np.pad(change.heights, 1))
    return pulse.replace(
        carry_over=carry_over.tolist(), carry_time=fit.departures.carry_time * width
    )
