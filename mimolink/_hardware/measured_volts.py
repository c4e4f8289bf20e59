"""A measured channel at the pins of a software rig."""

import math

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._measured.model import MeasuredModel
from mimolink._measured.waveforms import Waveforms
from mimolink._tabletop.model import READING_RATE, SUPPLY

_REST = 1.0
_SWING = 2.0
"""Volts at rest, from the end of the range, and for the recording's highest level."""
_READ_AHEAD = 0.05
"""Seconds. The rig takes its readings a little before they are due."""


class MeasuredVolts:
    """As `Tabletop`: sprays go in, and volts come out at 250 Hz. A sample holds to the next."""

    def __init__(self, model: MeasuredModel, spray_time: float, seed: int) -> None:
        self._sensors = model.sensors
        self._spray_time = spray_time
        self._waveforms = Waveforms(model, seed, 0.0)
        self._held = [sensor.rest for sensor in model.sensors]
        self._readings_taken = 0

    def spray(self, nozzle: int, opened: float, seconds: float) -> None:
        """Its size is known only once the valve closes, so every release is that much later."""
        time = max(opened + self._spray_time + _READ_AHEAD, self._readings_taken / READING_RATE)
        self._waveforms.release(nozzle, time, seconds / self._spray_time)

    def read(self, count: int) -> Floats:
        """The next `count` voltages at the ADCs' pins: [reading, receiver]."""
        times = (self._readings_taken + np.arange(count)) / READING_RATE
        self._readings_taken += count
        volts = []
        for number, samples in enumerate(self._waveforms.read(times[-1])):
            sensor = self._sensors[number]
            values = np.append(self._held[number], samples.values)
            self._held[number] = values[-1]
            held = values[np.searchsorted(samples.times, times)]
            peak = max((pulse.peak for pulse in sensor.pulses), key=abs)
            rest = SUPPLY / 2 - math.copysign(SUPPLY / 2 - _REST, peak)
            volts.append(rest + _SWING * (held - sensor.rest) / sensor.highest)
        return np.stack(volts, axis=1)
