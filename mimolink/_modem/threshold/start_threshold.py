"""The paper's testbed receiver, second half: a threshold for each sensor, from its start pulse."""

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError
from mimolink._modem.interfaces import Decisions, LinkInfo, Readings
from mimolink._modem.pairing import is_paired, own_receivers

_SLOWEST_SHARE = 0.03
_FASTEST_SHARE = 0.5


def start_threshold(rise: Floats, residue: Floats) -> Floats:
    """The threshold for a start pulse of mean `rise`, which ends its slot `residue` above rest.

    A sensor that recovers within the slot gets half of the rise. One that does not, such as an
    MQ-3 at 4 s, falls during a 0 and rises little during a later 1, so it gets almost none.
    """
    recovered = np.clip(1 - residue / np.where(rise > 0, rise, np.inf), 0, 1)
    threshold: Floats = rise * (_SLOWEST_SHARE + (_FASTEST_SHARE - _SLOWEST_SHARE) * recovered**2)
    return threshold


class StartPulseDecider:
    def __init__(self, link: LinkInfo) -> None:
        if not is_paired(link):
            raise InputError(
                f"the start pulse's threshold needs a sensor for each nozzle, but there are "
                f"{link.receivers} for {link.transmitters}. Use dfe or viterbi with a pilot."
            )
        self._own = own_receivers(link)
        if not link.start_signal:
            raise InputError(
                "this frame has no start pulse to take a threshold from. "
                "Use the fixed detector with a threshold, or dfe or viterbi with a pilot."
            )
        self._threshold: Floats | None = None

    def decide(self, readings: Readings) -> Decisions:
        values = readings.values[:, self._own]
        if not len(values):
            return Decisions(np.zeros(values.shape, np.uint8))
        if self._threshold is None:
            residue = values[0]
            if readings.waveforms is not None:
                pulses = readings.waveforms[0, self._own]
                residue = pulses[:, -1] - (pulses.mean(axis=1) - values[0])
            self._threshold = start_threshold(values[0], residue)
        return Decisions((values >= self._threshold).astype(np.uint8), values, self._threshold)
