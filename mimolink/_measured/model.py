"""The numbers that describe a measured channel, and their formulas.

A sensor reads

    y(t) = rest + b(t) + f(s(t)·m(t)) + noise,
    s(t) = Σ_k a_k g(t_k) h(u(t) − u_k),        m(t) = 1 + Σ_k a_k q(t − t_k),

where release k has the amount a_k and the time t_k, and h is its transmitter's pulse. The gain g,
the baseline b and the pulse's delay drift. The saturation f, the pushed time u and the surge q are
the departures from linearity. Values are in the recording's own unit, and times in seconds.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mimolink._base import limits
from mimolink._base.arrays import Floats
from mimolink._base.settings import Duration, Number, Settings, Whole

LEAST_FACTOR = 0.1
"""Of m(t), so that surges cannot turn a signal over."""

Time = Annotated[Duration, Field(gt=0)]
Span = Annotated[Duration, Field(ge=0)]
Size = Annotated[Number, Field(ge=0)]


class Curve(Settings):
    """A slow drift, as it went in the recording. A longer run plays it backwards and forwards."""

    step: Time = 1.0
    values: Annotated[tuple[Number, ...], Field(min_length=1)]

    def at(self, times: Floats) -> Floats:
        last = len(self.values) - 1
        places = np.maximum(times, 0.0) / self.step
        mirrored = last - np.abs(places % max(2 * last, 1) - last)
        return np.asarray(np.interp(mirrored, np.arange(last + 1), self.values))


class Response(Settings):
    """Something that follows a full release: straight lines between points, and 0 outside them."""

    times: Annotated[tuple[Span, ...], Field(min_length=2)]
    """After the release. A recording does not show the time of flight, which is left out."""
    values: tuple[Number, ...]
    size_scatter: Size = 0.0
    """The standard deviation of its size from release to release, over its mean."""
    time_scatter: Span = 0.0
    """The standard deviation of its time."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.times) != len(self.values):
            raise ValueError(
                f"there are {len(self.times)} times and {len(self.values)} values. "
                "Give a value for each time."
            )
        if (np.diff(self.times) <= 0).any():
            raise ValueError("the times do not rise. Put them in order, each once.")
        return self

    @property
    def peak(self) -> float:
        """With its sign."""
        return max(self.values, key=abs)


class Pulse(Response):
    """What one transmitter's release adds at one sensor."""

    carry_over: tuple[Number, ...] | None = None
    carry_time: Time = 1.0
    """How the pulse changes after other releases, as when those have filled the walls.

    It is added at the same times, times the `occupancy` for the transmitter's earlier releases,
    each of which counts as exp(−age/`carry_time`).
    """
    gain: Curve = Curve(values=(1.0,))
    delay: Curve = Curve(values=(0.0,))

    @model_validator(mode="after")
    def _check_carry_over(self) -> Self:
        if self.carry_over is not None and len(self.carry_over) != len(self.times):
            raise ValueError("carry_over needs a value for each of the times. Or leave it out.")
        return self


class Push(Settings):
    """An injection moves on what is already in the tube, which then arrives sooner."""

    advance: Span
    """By how much a full release ages the earlier pulses."""
    start: Span
    duration: Time
    """From when after the release, and for how long, it does so."""


class NoiseTerm(Settings):
    """Gaussian noise with the deviation `size`·(level/`highest`)^`power`.

    Its correlation over a time Δ is exp(−Δ²/2`time`²). With a `time` of 0 it is white.
    """

    time: Span = 0.0
    power: Annotated[Size, Field(le=2)] = 0.0
    size: Size
    after_releases: bool = False
    """Whether it is also in proportion to the sensor's `disturbance`."""


class Sampling(Settings):
    """The times between samples, each of which is drawn with its share."""

    steps: Annotated[tuple[Time, ...], Field(min_length=1)]
    shares: tuple[Annotated[Number, Field(gt=0)], ...] = (1.0,)

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if len(self.steps) != len(self.shares):
            raise ValueError(
                f"there are {len(self.steps)} steps and {len(self.shares)} shares. "
                "Give a share for each step."
            )
        return self

    @property
    def mean_step(self) -> float:
        return float(np.average(self.steps, weights=self.shares))


class MeasuredSensor(Settings):
    name: str = ""
    rest: Number = 0.0
    highest: Annotated[Number, Field(gt=0)]
    """The highest level in the recording. A level is the distance of f from 0."""
    saturation: Number = 0.0
    """c in `saturated`, for levels as shares of `highest`."""
    push: Push | None = None
    surge: Response | None = None
    """The share by which an injection raises or lowers what is already at the sensor."""
    disturbance: Response | None = None
    """How long a release disturbs the fluid. The sum over the releases counts up to 1."""
    baseline: Curve = Curve(values=(0.0,))
    sampling: Sampling
    noise: tuple[NoiseTerm, ...] = ()
    pulses: Annotated[tuple[Pulse, ...], Field(min_length=1, max_length=limits.ANTENNAS)]
    """One for each transmitter."""

    @model_validator(mode="after")
    def _check_disturbance(self) -> Self:
        if self.disturbance is None and any(term.after_releases for term in self.noise):
            raise ValueError(
                "noise with after_releases needs a disturbance. Add one to its sensor."
            )
        return self


class Conditions(Settings):
    """What was measured, so that a run can tell how far it goes from that."""

    symbol_time: Time
    amounts: Annotated[Whole, Field(ge=1)] = 1
    """How many different amounts were released, 0 aside."""
    caveats: tuple[str, ...] = ()
    """The fit's doubts, which every run repeats."""


class MeasuredModel(Settings):
    recording: Conditions
    sensors: Annotated[tuple[MeasuredSensor, ...], Field(min_length=1, max_length=limits.ANTENNAS)]

    @model_validator(mode="after")
    def _check_transmitters(self) -> Self:
        if len({len(sensor.pulses) for sensor in self.sensors}) > 1:
            raise ValueError(
                "the sensors have different numbers of pulses. Give each a pulse for every "
                "transmitter."
            )
        return self

    @property
    def transmitters(self) -> int:
        return len(self.sensors[0].pulses)


def saturated(signal: Floats, bend: float) -> Floats:
    """f(s) = s/(1 + c|s|) for c = `bend`. A negative c expands, as s·(1 − c|s|)."""
    factor = 1 + abs(bend) * np.abs(signal)
    return signal / factor if bend >= 0 else signal * factor


def occupancy(loads: Floats) -> Floats:
    """From 0 to 1, as on a Langmuir isotherm, for loads in full releases."""
    return loads / (1 + loads)


def pushes_by(times: Floats, begins: Floats, amounts: Floats, duration: float) -> Floats:
    """How many full releases' worth of pushing has been done by each time.

    Push k rises steadily to amounts[k] over `duration` from begins[k], and these are in order.
    """
    finished = np.searchsorted(begins, times - duration)
    begun = np.searchsorted(begins, times)
    total = np.append(0.0, np.cumsum(amounts))[finished]
    for offset in range(int((begun - finished).max(initial=0))):
        push = np.minimum(finished + offset, len(begins) - 1)
        done = amounts[push] * (times - begins[push]) / duration
        total += np.where(finished + offset < begun, done, 0.0)
    return total
