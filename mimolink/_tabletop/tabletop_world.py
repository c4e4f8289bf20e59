"""The virtual tabletop behind nozzle and sensor ports."""

import math

import numpy as np

from mimolink._base.arrays import Floats, Ints
from mimolink._base.progress import steps
from mimolink._ports.waveform_world import WaveformWorld
from mimolink._ports.world import ChannelSetup
from mimolink._tabletop.model import (
    ADC_LEVELS,
    READING_RATE,
    READINGS_PER_SAMPLE,
    SUPPLY,
    TabletopModel,
)
from mimolink._tabletop.vapour import Tabletop, digitise

_READINGS_AT_ONCE = 2**21


def lead_in_for(symbol_time: float) -> float:
    """Long enough for a receiver to learn what rest looks like, in whole seconds."""
    return float(min(max(math.ceil(symbol_time / 2), 1), 30))


def largest_spray(spray_time: float, setup: ChannelSetup) -> int:
    """The amount that holds a valve open for the whole slot."""
    return int(setup.molecules * setup.symbol_time / spray_time * (1 + 1e-12))


def sample_volts(sums: Ints) -> Floats:
    """The mean of five ADC readings, from their sum."""
    return sums.astype(np.float64) * (SUPPLY / READINGS_PER_SAMPLE / ADC_LEVELS)


class TabletopWorld(WaveformWorld):
    origin = "simulated on the virtual tabletop"

    def __init__(self, model: TabletopModel, spray_time: float, setup: ChannelSetup) -> None:
        super().__init__(setup, spray_time, READING_RATE)
        self._table = Tabletop(model, setup.scene, setup.seed)
        self.lead_in = lead_in_for(setup.symbol_time)
        self.largest_release = largest_spray(spray_time, setup)

    def advance_to(self, time: float) -> None:
        due = math.floor((self.lead_in + time) * READING_RATE + 1e-6)
        count = max(due - self._table.readings_taken, 0) // READINGS_PER_SAMPLE
        stride = max(_READINGS_AT_ONCE // (READINGS_PER_SAMPLE * len(self._queues)), 1)
        for done in steps(range(0, count, stride)):
            self._sample(min(stride, count - done))

    def _sample(self, count: int) -> None:
        first = self._table.readings_taken
        readings = digitise(self._table.read(count * READINGS_PER_SAMPLE))
        volts = sample_volts(readings.reshape(count, READINGS_PER_SAMPLE, len(self._queues)).sum(1))
        middles = first + READINGS_PER_SAMPLE * np.arange(count) + READINGS_PER_SAMPLE // 2
        times = (middles - self.lead_in * READING_RATE) / READING_RATE
        for queue, own in zip(self._queues, volts.T, strict=True):
            queue.put(times, own)

    def _spray(self, nozzle: int, slot: int, dose: float) -> None:
        """The dose is the valve's time, in seconds."""
        self._table.spray(nozzle, self.lead_in + slot * self._symbol_time, dose)
