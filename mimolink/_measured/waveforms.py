"""A measured channel at work: releases go in, and each sensor's samples come out."""

import math
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.seeds import derive_seed
from mimolink._measured.model import (
    LEAST_FACTOR,
    MeasuredModel,
    MeasuredSensor,
    NoiseTerm,
    Pulse,
    Push,
    Response,
    occupancy,
    pushes_by,
    saturated,
)
from mimolink._modem.interfaces import Samples

_DRAWS_AT_ONCE = 1024
_GRID = 2 / 3
_NEIGHBOURS = np.arange(11)
"""Coloured noise is made of draws this many correlation times apart, from so many around."""


class Waveforms:
    """The samples do not depend on how many are taken at once.

    A release has the same draws at every sensor, since it is the release that varies.
    """

    def __init__(self, model: MeasuredModel, seed: int, start: float) -> None:
        """The sensors are sampled from the time `start`."""
        self._scatters = [_generator(seed, "releases", n) for n in range(model.transmitters)]
        self.sensors = [
            SensorWaveform(sensor, derive_seed(seed, number), start)
            for number, sensor in enumerate(model.sensors)
        ]

    def release(self, transmitter: int, time: float, amount: float) -> None:
        """Tell of a release before any later sample is taken, and each transmitter's in order."""
        draws = self._scatters[transmitter].standard_normal(4).tolist()
        for sensor in self.sensors:
            sensor.untaken.append(_Release(time, transmitter, amount, draws[:2], draws[2:]))

    def read(self, end: float) -> list[Samples]:
        """Each sensor's next samples, up to the time `end`."""
        return [sensor.read(end) for sensor in self.sensors]


class _Release(NamedTuple):
    time: float
    transmitter: int
    amount: float
    pulse_draws: list[float]
    surge_draws: list[float]
    """For the size and the time of each."""


class _Arrival(NamedTuple):
    """A pulse, a surge or a disturbance that is under way."""

    released: float
    times: Floats
    """Of a pulse, they are pushed times."""
    values: Floats


class SensorWaveform:
    def __init__(self, model: MeasuredSensor, seed: int, start: float) -> None:
        self._model = model
        self._pulses = [_Pulses(pulse, model.push) for pulse in model.pulses]
        self._clock = _generator(seed, "sampling")
        self._times = np.array([start])
        self._noises = [
            _Noise(term, _generator(seed, "noise", number), start)
            for number, term in enumerate(model.noise)
        ]
        self._arriving: list[_Arrival] = []
        self._surging: list[_Arrival] = []
        self._disturbing: list[_Arrival] = []
        self._push_begins = np.array([-np.inf])
        self._push_amounts = np.array([0.0])
        """The first push stands for all that are over."""
        self.untaken: list[_Release] = []
        self.highest = 0.0
        """The highest level so far, as a share of the recording's."""

    def read(self, end: float) -> Samples:
        model = self._model
        times = self._sample_times(end)
        if not len(times):
            return Samples(times, times)
        self._take_releases(times[-1])
        pulses, self._arriving = _superposed(self._arriving, times, times + self._pushed(times))
        surges, self._surging = _superposed(self._surging, times, times)
        signal = saturated(
            pulses * np.maximum(1 + surges, LEAST_FACTOR), model.saturation / model.highest
        )
        levels = np.abs(signal) / model.highest
        self.highest = max(self.highest, float(levels.max()))
        values = model.rest + model.baseline.at(times) + signal
        disturbance, self._disturbing = _superposed(self._disturbing, times, times)
        for noise in self._noises:
            deviations = noise.term.size * levels**noise.term.power
            if noise.term.after_releases:
                deviations *= np.minimum(disturbance, 1.0)
            values += deviations * noise.at(times)
        self._forget_pushes(times[-1])
        return Samples(times, values)

    def _sample_times(self, end: float) -> Floats:
        sampling = self._model.sampling
        shares = np.array(sampling.shares) / sum(sampling.shares)
        batches = [self._times]
        while batches[-1][-1] < end:
            steps = self._clock.choice(sampling.steps, _DRAWS_AT_ONCE, p=shares)
            batches.append(batches[-1][-1] + np.cumsum(steps))
        times = np.concatenate(batches)
        count = np.searchsorted(times, end)
        self._times = times[count:]
        return times[:count]

    def _take_releases(self, until: float) -> None:
        """Give the releases up to this time their sizes and delays, in order of time."""
        due = sorted(release for release in self.untaken if release.time <= until)
        self.untaken = [release for release in self.untaken if release.time > until]
        if not due:
            return
        times = np.array([release.time for release in due])
        origins = times
        if push := self._model.push:
            self._push_begins = np.append(self._push_begins, times + push.start)
            self._push_amounts = np.append(self._push_amounts, [each.amount for each in due])
            origins = times + self._pushed(times + push.start)
        gains = [pulse.gain.at(times) for pulse in self._model.pulses]
        delays = [pulse.delay.at(times) for pulse in self._model.pulses]
        for number, release in enumerate(due):
            own = release.transmitter
            origin = origins[number] + delays[own][number]
            self._arriving.append(self._pulses[own].next(release, origin, gains[own][number]))
            if surge := self._model.surge:
                self._surging.append(_side_effect(surge, release))
            if disturbance := self._model.disturbance:
                self._disturbing.append(_side_effect(disturbance, release))

    def _pushed(self, times: Floats) -> Floats:
        """u(t) − t"""
        push = self._model.push
        if push is None:
            return np.zeros(len(times))
        return push.advance * pushes_by(times, self._push_begins, self._push_amounts, push.duration)

    def _forget_pushes(self, now: float) -> None:
        if push := self._model.push:
            last = int(np.searchsorted(self._push_begins, now - push.duration)) - 1
            self._push_amounts[last] = np.cumsum(self._push_amounts)[last]
            self._push_amounts = self._push_amounts[last:]
            self._push_begins = self._push_begins[last:]


def _superposed(
    arrivals: list[_Arrival], times: Floats, clock: Floats
) -> tuple[Floats, list[_Arrival]]:
    """The arrivals' sum at some times, when their own clock shows `clock`, and those not over."""
    total = np.zeros(len(times))
    for released, own_times, values in arrivals:
        part = slice(times.searchsorted(released), clock.searchsorted(own_times[-1]))
        total[part] += np.interp(clock[part], own_times, values, 0.0, 0.0)
    return total, [arrival for arrival in arrivals if arrival.times[-1] > clock[-1]]


def _scattered(response: Response, draws: list[float]) -> tuple[float, float]:
    """A log-normal size with a mean of 1, and a normal delay."""
    spread = math.sqrt(math.log1p(response.size_scatter**2))
    return math.exp(spread * (draws[0] - spread / 2)), response.time_scatter * draws[1]


def _side_effect(response: Response, release: _Release) -> _Arrival:
    size, delay = _scattered(response, release.surge_draws)
    times = release.time + delay + np.array(response.times)
    return _Arrival(release.time, times, release.amount * size * np.array(response.values))


class _Pulses:
    """One transmitter's pulses at one sensor, each with the carry-over of those before."""

    def __init__(self, pulse: Pulse, push: Push | None) -> None:
        self._pulse = pulse
        self._push = push
        self._ages = np.array(pulse.times)
        self._alone = np.array(pulse.values)
        self._carry_over = np.array(pulse.carry_over or 0.0)
        self._load = np.zeros(1)
        self._last = -math.inf

    def next(self, release: _Release, origin: float, gain: float) -> _Arrival:
        """`origin` is u_k, the pushed time at which the pulse has the age 0."""
        load = self._load * math.exp((self._last - release.time) / self._pulse.carry_time)
        self._load = load + release.amount
        self._last = release.time
        size, delay = _scattered(self._pulse, release.pulse_draws)
        ages = delay + self._ages
        if push := self._push:  # its own push moves the clock, and must not move the pulse
            ages += (
                push.advance * release.amount * np.clip((ages - push.start) / push.duration, 0, 1)
            )
        shape = self._alone + occupancy(load) * self._carry_over
        return _Arrival(release.time, origin + ages, release.amount * gain * size * shape)


class _Noise:
    """Unit Gaussian noise with a term's correlation, at any rising times.

    It is white noise on a grid, smoothed by exp(−(t/τ)²), which has the correlation exp(−Δ²/2τ²).
    """

    def __init__(self, term: NoiseTerm, generator: np.random.Generator, start: float) -> None:
        self.term = term
        self._generator = generator
        self._start = start
        self._draws = np.zeros(0)
        self._first = 0
        """The grid point of the first draw that is kept."""

    def at(self, times: Floats) -> Floats:
        if not self.term.time:
            return self._generator.standard_normal(len(times))
        places = (times - self._start) / (_GRID * self.term.time)
        nearest = np.rint(places).astype(np.int64)
        missing = nearest[-1] + len(_NEIGHBOURS) - self._first - len(self._draws)
        self._draws = np.append(self._draws, self._generator.standard_normal(missing))
        noise = np.zeros(len(times))
        for neighbour in _NEIGHBOURS:
            distances = _GRID * (places - nearest - neighbour + _NEIGHBOURS[-1] / 2)
            noise += np.exp(-(distances**2)) * self._draws[nearest - self._first + neighbour]
        self._draws = self._draws[nearest[-1] - self._first :]
        self._first = int(nearest[-1])
        return noise * math.sqrt(_GRID / math.sqrt(math.pi / 2))


def _generator(seed: int, *labels: str | int) -> np.random.Generator:
    return np.random.default_rng(derive_seed(seed, "measured", *labels))
