"""Kalman filters for when slots begin and how long they last."""

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._modem.timing.frame_search import MOST_OFF_NOMINAL

_WANDERS = np.array([[0.002, 0.00005], [0.008, 0.0003], [0.012, 0.001], [0.04, 0.0003]])
"""How far a start and the symbol time may move in a slot, from a steady clock to a restless one."""
_STEP_COVARIANCES = _WANDERS[:, None] ** 2 * np.eye(2)
_MEMORY = 0.95
"""What is kept, from slot to slot, of how well a filter has done."""
_STEP = np.array([[1.0, 1.0], [0.0, 1.0]])


class SlotClock:
    """Counts in nominal slots from the start of slot 0.

    One filter runs for each kind of clock, and counts by how well it has foreseen recent slots.
    """

    def __init__(self, length: float, doubt: float) -> None:
        self._slot = 0
        self._states = np.tile([0.0, length], (len(_WANDERS), 1))
        self._covariances = np.tile(np.diag([0.1, doubt]) ** 2, (len(_WANDERS), 1, 1))
        self._merits = np.zeros(len(_WANDERS))
        self._start, self.length = 0.0, length

    def start(self, slot: int) -> float:
        return self._start + (slot - self._slot) * self.length

    def observe(self, slot: int, start: float, variance: float) -> None:
        while self._slot < slot:
            self._slot += 1
            self._states = self._states @ _STEP.T
            self._covariances = _STEP @ self._covariances @ _STEP.T + _STEP_COVARIANCES
        spreads = self._covariances[:, 0, 0] + variance
        gains = self._covariances[:, 0] / spreads[:, None]
        limits = 3 * np.sqrt(spreads)
        surprises = np.clip(start - self._states[:, 0], -limits, limits)
        self._states += gains * surprises[:, None]
        self._states[:, 1] = self._states[:, 1].clip(
            1 - 2 * MOST_OFF_NOMINAL, 1 + 2 * MOST_OFF_NOMINAL
        )
        self._covariances -= spreads[:, None, None] * gains[:, :, None] * gains[:, None, :]
        self._merits = _MEMORY * self._merits - (surprises**2 / spreads + np.log(spreads)) / 2
        weights = np.exp(self._merits - self._merits.max())
        self._start, self.length = map(float, weights @ self._states / weights.sum())


def straightened(starts: Floats, errors: Floats, variances: Floats, doubt: float) -> Floats:
    """Evenly spaced starts, turned about their middle by the trend in their errors (in slots)."""
    weights = 1 / (variances + errors**2 / 4)
    places = np.arange(len(starts)) - np.average(np.arange(len(errors)), weights=weights)
    known = places[: len(errors)]
    trend = (weights * known) @ errors / (weights @ known**2 + doubt**-2)
    return np.asarray(starts - trend * places * (starts[1] - starts[0]))
