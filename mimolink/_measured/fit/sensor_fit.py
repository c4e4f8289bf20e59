"""One sensor's signal as pulse trains with departures from linearity, and a step of its fit.

The pulses and their drifts are estimated as `decode` does it. What differs is that the pulses are
read at the samples' own times, which may be uneven and may be pushed on.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._measured.fit.cells import Cells
from mimolink._measured.model import LEAST_FACTOR, occupancy, pushes_by, saturated
from mimolink._modem.estimation.cell_noise import CellNoise, fit_noise, noise_floor
from mimolink._modem.estimation.pulse_fit import DriftEffects, solve_pulses, step_drift
from mimolink._modem.estimation.pulse_train import PulseTrain

_FEWEST_STRETCHES = 12
TRAPEZOID = (0.0, 1.0, 1.0, 0.0)


class Departures(NamedTuple):
    """From linearity, as in `Push` and `saturated`. Times are in cells."""

    advance: float = 0.0
    lag: float = 0.0
    """From a slot's start to the beginning of its push."""
    duration: float = 1.0
    bend: float = 0.0
    has_surge: bool = False
    carry_time: float = 0.0


class Overlaps(NamedTuple):
    """An entry for each release and each cell that its pulse, or its surge, reaches."""

    cells: Ints
    releases: Ints
    ages: Floats
    """Where the cell lies among the knots."""
    sizes: Floats


@dataclass(eq=False)
class SensorFit:
    """The methods change it in place. Times are in cells, and values are those of `cells`."""

    cells: Cells
    trains: list[PulseTrain]
    leads: list[float]
    """How long before its slot's start each train lays a pulse down."""
    surge: PulseTrain
    """Only its shape is used, whose knots count from the start of any train's slot."""
    slot: float
    is_used: Array
    """[cell]"""
    departures: Departures = field(default_factory=Departures)
    rest: float = 0.0
    carry_overs: list[PulseTrain] = field(default_factory=list)
    """By train. Only their shapes are used, on the later knots of its pulse."""

    @property
    def shapes(self) -> list[PulseTrain]:
        """Those whose heights are fitted."""
        shapes = list(self.trains)
        if self.departures.carry_time:
            shapes += self.carry_overs
        if self.departures.has_surge:
            shapes.append(self.surge)
        return shapes

    def starts(self, number: int) -> Floats:
        """Of the slots of one train."""
        train = self.trains[number]
        return train.places(np.arange(len(train.shares))) + self.leads[number]

    def all_releases(self) -> tuple[Floats, Floats]:
        """The slots' starts and the shares of every train's releases, in order of time."""
        starts = np.concatenate([self.starts(n) for n in range(len(self.trains))])
        shares = np.concatenate([train.shares for train in self.trains])
        order = np.argsort(starts)
        order = order[shares[order] > 0]
        return starts[order], shares[order]

    def overlaps(self) -> list[Overlaps]:
        """By train. A pulse's age is the time since it was laid down, and others' pushes since."""
        push = self.departures
        all_starts, shares = self.all_releases()

        def pushed(times: Floats) -> Floats:
            return push.advance * pushes_by(times, all_starts + push.lag, shares, push.duration)

        now = self.cells.places + pushed(self.cells.places)
        found = []
        for number, train in enumerate(self.trains):
            slots = np.flatnonzero(train.shares)
            starts = self.starts(number)[slots]
            begins = starts + push.lag
            origins = starts - self.leads[number] + pushed(begins)
            sizes = train.shares[slots] * train.gain_at(slots)
            own = _overlaps(now, origins, sizes, train.knots[[0, -1]] + [0, push.advance])
            # A release's own push is part of its pulse's shape.
            done = np.clip(
                (self.cells.places[own.cells] - begins[own.releases]) / push.duration, 0, 1
            )
            own.ages[:] -= push.advance * train.shares[slots][own.releases] * done
            found.append(own)
        return found

    def summed(self, overlaps: Overlaps, parts: Floats) -> Floats:
        return np.asarray(np.bincount(overlaps.cells, parts, len(self.cells.places)), np.float64)

    def parts(self, number: int, overlaps: Overlaps, shift: float = 0.0) -> Floats:
        """What each overlap of a train adds to s, were its release `shift` cells later."""
        parts = _parts(self.trains[number], overlaps, shift)
        if self.departures.carry_time:
            parts += _parts(self.carry_overs[number], self._carried(number, overlaps), shift)
        return parts

    def effects(self, number: int, overlaps: Overlaps) -> tuple[Floats, Floats]:
        """The derivatives of `parts` by a release's relative size, and by its delay."""
        by_delay = self.parts(number, overlaps, 0.5) - self.parts(number, overlaps, -0.5)
        return self.parts(number, overlaps), by_delay

    def _carried(self, number: int, overlaps: Overlaps) -> Overlaps:
        """The overlaps, each weighted by the load that its release meets."""
        shares = self.trains[number].shares
        kept = np.exp(-self.slot / self.departures.carry_time)
        loads = lfilter([0.0, kept], [1.0, -kept], shares)[shares > 0]
        return overlaps._replace(sizes=overlaps.sizes * occupancy(loads)[overlaps.releases])

    def surge_overlaps(self) -> Overlaps:
        return _overlaps(self.cells.places, *self.all_releases(), self.surge.knots)

    def surge_effects(self, signal: Floats) -> tuple[Overlaps, list[Floats]]:
        """The derivatives of the signal by each surge's relative size, and by its delay."""
        inner, slope = _unsaturated(signal, self.departures.bend)
        overlaps = self.surge_overlaps()
        by_factor = (slope * inner / self.surge_factor())[overlaps.cells]
        now, late, early = (_parts(self.surge, overlaps, shift) for shift in (0.0, 0.5, -0.5))
        return overlaps, [by_factor * now, by_factor * (late - early)]

    def surge_factor(self) -> Floats:
        """m(t), [cell]."""
        if not self.departures.has_surge:
            return np.ones(len(self.cells.places))
        overlaps = self.surge_overlaps()
        return np.maximum(1 + self.summed(overlaps, _parts(self.surge, overlaps)), LEAST_FACTOR)

    def disturbed_lags(self) -> Floats:
        """The corners of a trapezoid, from a release's first effect to its pulse's peak.

        They count from the slot's start.
        """
        number = int(np.argmax([np.abs(train.heights).max() for train in self.trains]))
        train = self.trains[number]
        peak = train.knots[1 + np.argmax(np.abs(train.heights))] - self.leads[number]
        first = min([train.knots[0] - self.leads[number], *self.injection_lags()])
        ramp = (peak - first) / 8
        return np.array([first, first + ramp, peak - ramp, peak + ramp])

    def injection_lags(self) -> list[float]:
        """When the push and the surge begin, if there are any, from the slot's start."""
        lags = [self.departures.lag] if self.departures.advance else []
        return [*lags, self.surge.knots[0]] if self.departures.has_surge else lags

    def disturbance(self) -> Floats:
        """[cell], from 0 to 1."""
        lags = self.disturbed_lags()
        overlaps = _overlaps(self.cells.places, *self.all_releases(), lags)
        parts = overlaps.sizes * np.interp(overlaps.ages, lags, TRAPEZOID)
        return np.minimum(self.summed(overlaps, parts), 1.0)

    def signal(self) -> Floats:
        """f(s·m), [cell]."""
        pulses = sum(self.summed(own, self.parts(n, own)) for n, own in enumerate(self.overlaps()))
        return saturated(pulses * self.surge_factor(), self.departures.bend)

    def sensitivity(self, signal: Floats) -> Floats:
        """The derivative of the signal by s."""
        return _unsaturated(signal, self.departures.bend)[1] * self.surge_factor()

    def residual(self, signal: Floats) -> Floats:
        return self.cells.values - self.rest - signal

    def stretches(self, longest: int) -> Ints:
        """The used cells' numbers in equal stretches, [stretch, cell], less a few at the start."""
        used = np.flatnonzero(self.is_used)
        count = max(-(-len(used) // longest), _FEWEST_STRETCHES)
        return used[len(used) % count :].reshape(count, -1)

    def noise(self, signal: Floats) -> CellNoise:
        """The weights for a fit: autoregressive noise, whose variance grows with the level."""
        level = np.abs(signal) / (np.abs(signal).mean() or 1.0)
        floor = noise_floor(self.cells.values[self.is_used], self.slot)
        causes = np.column_stack([level, level**2])
        return fit_noise(self._held(self.residual(signal)), self.is_used, self.slot, floor, causes)

    def regression(self, signal: Floats, noise: CellNoise) -> tuple[Floats, Floats]:
        """The whitened X and y whose least squares give the heights and the level at rest.

        The model is linearised where it gives `signal`, which makes this a Gauss-Newton step.
        """
        count = len(signal)
        inner, slope = _unsaturated(signal, self.departures.bend)
        factor = self.surge_factor()
        each = self.overlaps()
        if self.departures.carry_time:
            each += [self._carried(number, own) for number, own in enumerate(each)]
        columns = [
            _triangles(shape, own, count) * (slope * factor)[:, None]
            for shape, own in zip(self.shapes, each, strict=False)
        ]
        target = self.cells.values - signal + slope * inner
        if self.departures.has_surge:
            by_factor = slope * inner / factor
            columns.append(
                _triangles(self.surge, self.surge_overlaps(), count) * by_factor[:, None]
            )
            target += by_factor * (factor - 1)
        table = self._held(np.column_stack([*columns, np.ones(count), target]))
        # As if the first row had stood for ever.
        changes = lfilter(noise.whitener, [1.0], table - table[0], axis=0)
        table = changes + noise.whitener.sum() * table[0]
        return table[:, :-1], table[:, -1]

    def fit_pulses(self, signal: Floats, noise: CellNoise) -> list[Floats]:
        """Fit `shapes` and the level at rest, and give the standard errors of their heights."""
        design, target = self.regression(signal, noise)
        weighted = design.T * noise.weights
        self.rest, covariance = solve_pulses(self.shapes, weighted @ design, weighted @ target)
        ends = np.cumsum([len(shape.heights) for shape in self.shapes])
        return np.split(np.sqrt(np.diag(covariance)), ends)[:-1]

    def fit_drifts(self, signal: Floats, noise: CellNoise) -> None:
        sensitivity = self.sensitivity(signal)
        for number, (train, own) in enumerate(zip(self.trains, self.overlaps(), strict=True)):
            cells = self.cells.places - np.argmax(np.abs(train.pulse))
            is_inside = (cells >= train.edges[0]) & (cells <= train.edges[-1])
            of_gain, of_delay = (
                noise.whitened(sensitivity * self.summed(own, parts))[is_inside]
                for parts in self.effects(number, own)
            )
            effects = DriftEffects(
                cells=cells[is_inside],
                of_gain=of_gain,
                of_delay=of_delay,
                errors=noise.errors[is_inside],
                weights=noise.weights[is_inside],
            )
            pace = np.mean(np.diff(self.starts(number)))
            step_drift(train, effects, len(train.shares), float(pace))

    def refine(self, rounds: int) -> list[Floats]:
        """Fit the noise, the drifts and the pulses in turn. The result is that of `fit_pulses`."""
        for _ in range(rounds):
            signal = self.signal()
            noise = self.noise(signal)
            self.fit_drifts(signal, noise)
            errors = self.fit_pulses(self.signal(), noise)
        return errors

    def _held(self, table: Floats) -> Floats:
        """An unused cell repeats the last used one, and so brings nothing else to the whitener."""
        used = np.flatnonzero(self.is_used)
        return np.asarray(table[used[np.maximum(np.cumsum(self.is_used) - 1, 0)]])


def _parts(shape: PulseTrain, overlaps: Overlaps, shift: float = 0.0) -> Floats:
    return overlaps.sizes * np.interp(overlaps.ages - shift, shape.knots, np.pad(shape.heights, 1))


def _overlaps(times: Floats, origins: Floats, sizes: Floats, knots: Floats) -> Overlaps:
    first = np.searchsorted(times, origins + knots[0])
    counts = np.searchsorted(times, origins + knots[-1]) - first
    releases = np.repeat(np.arange(len(origins)), counts)
    cells = np.arange(counts.sum()) + (first - np.cumsum(counts) + counts)[releases]
    return Overlaps(cells, releases, times[cells] - origins[releases], sizes[releases])


def _unsaturated(signal: Floats, bend: float) -> tuple[Floats, Floats]:
    """Where f gives `signal`, and its slope there."""
    if bend >= 0:
        room = np.maximum(1 - bend * np.abs(signal), 0.05)
        return signal / room, room**2
    slope = np.sqrt(1 - 4 * bend * np.abs(signal))
    return 2 * signal / (1 + slope), slope


def _triangles(shape: PulseTrain, overlaps: Overlaps, count: int) -> Floats:
    """[cell, height]: the derivatives of the overlaps' sum by the shape's heights."""
    knots = len(shape.knots)
    places = np.interp(overlaps.ages, shape.knots, np.arange(knots))
    lower = np.minimum(places.astype(int), knots - 2)
    upper_parts = overlaps.sizes * (places - lower)
    entries = overlaps.cells * knots + lower
    table = np.bincount(entries, overlaps.sizes - upper_parts, count * knots)
    table = table + np.bincount(entries + 1, upper_parts, count * knots)
    return np.asarray(table.reshape(count, knots)[:, 1:-1], np.float64)
