"""What the simulated worlds with waveforms share."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mimolink._base.arrays import Ints
from mimolink._modem.interfaces import Samples
from mimolink._ports.world import ChannelSetup, SampleQueue, World

_READINGS_PER_BLOCK = 2**18
_MOST_SLOTS_PER_BLOCK = 1024


class SprayPort:
    """A nozzle port that turns each release into a call of `spray(slot, dose)`."""

    def __init__(self, spray: Callable[[int, float], None], dose_per_molecule: float) -> None:
        self._spray = spray
        self._dose_per_molecule = dose_per_molecule

    def release(self, first_slot: int, amounts: Ints) -> None:
        for offset in np.flatnonzero(amounts).tolist():
            self._spray(first_slot + offset, int(amounts[offset]) * self._dose_per_molecule)


class WaveformWorld(World):
    """A subclass takes the sprays, and puts its sensors' samples into `_queues`."""

    sampled = True

    def __init__(self, setup: ChannelSetup, full_dose: float, reading_rate: float) -> None:
        """`full_dose` is what `_spray` is told of the link's largest release."""
        self._symbol_time = setup.symbol_time
        self._queues = [SampleQueue() for _ in setup.scene.centers]
        per_slot = reading_rate * setup.symbol_time * len(self._queues)
        self.largest_block = min(max(int(_READINGS_PER_BLOCK / per_slot), 1), _MOST_SLOTS_PER_BLOCK)
        self.sensors = self._queues
        self.nozzles = [
            SprayPort(partial(self._spray, nozzle), full_dose / setup.molecules)
            for nozzle in range(len(setup.scene.transmitters))
        ]

    def advance(self, slot: int) -> None:
        self.advance_to(slot * self._symbol_time)

    def advance_to(self, time: float) -> None:
        raise NotImplementedError

    def read(self) -> list[Samples]:
        return [queue.read() for queue in self._queues]

    def _spray(self, nozzle: int, slot: int, dose: float) -> None:
        raise NotImplementedError
