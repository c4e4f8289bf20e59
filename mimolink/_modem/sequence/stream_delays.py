"""Deciding together the symbols that arrive together, though they were sent slots apart.

Where two transmitters stand at different places along a flow, a receiver gets the nearer one's
symbol m with the farther one's symbol m − d. A joint detector decides one symbol of every stream in
a step. So each stream is renumbered by its delay d, and the decisions are numbered back.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mimolink._base.arrays import Ints
from mimolink._modem.interfaces import Decisions, LinkInfo, Readings, known_response, table_of
from mimolink._modem.views import Aligner, with_responses
from mimolink._theory.taps import Taps

_STAYING = 1e-4


def stream_delays(link: LinkInfo) -> Ints:
    """[stream]: how many symbols after the earliest stream's its pulses come.

    The lag of each pulse's peak is fitted as s_i + d_j, for the receiver i and the stream j, by
    least squares with the pulses' heights as weights. All are 0 unless symbol 0 is silence, which
    is what a renumbered stream holds before and after its frame.
    """
    table = table_of(link)
    if link.streams == 1 or table.amounts[0].any():
        return np.zeros(link.streams, np.int64)
    taps = known_response(link).through(link._longest_wait)
    pulses = taps.reshape(len(taps), link.receivers, link.streams, -1).max(axis=3)
    heights = pulses.max(axis=0)
    # Streams that share no receiver need no common numbering, and a small cost keeps theirs at 0.
    weights = heights / np.maximum(heights.max(axis=1, keepdims=True), 1e-300)
    weights = (weights * heights / np.maximum(heights.max(axis=0), 1e-300)) ** 2
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    peaks = pulses.argmax(axis=0)
    offsets = peaks - (shares * peaks).sum(axis=1, keepdims=True)
    normal = np.diag(weights.sum(axis=0) + _STAYING) - weights.T @ shares
    delays = np.linalg.solve(normal, (weights * offsets).sum(axis=0)) / table.slots
    return np.asarray(np.rint(delays - delays.min()), np.int64)


def renumbered(link: LinkInfo, delays: Ints) -> LinkInfo:
    """The link on which every stream's pulses come as late as the latest one's."""
    table = table_of(link)
    added = np.repeat((delays.max() - delays) * table.slots, table.nozzles)

    def delayed(taps: Taps) -> Taps:
        edges = np.append(taps.edges, taps.edges[-1] + 1 + np.arange(added.max()))
        rows = range(link.receivers)
        columns = [taps.part(rows, [j]).between(edges - slots) for j, slots in enumerate(added)]
        return Taps(edges, np.concatenate(columns, axis=2))

    slots = None if link.slots is None else link.slots + int(added.max())
    preamble = np.zeros_like(link.preamble)
    for stream, agreed in enumerate(link.preamble.T):
        preamble[:, stream] = np.pad(agreed, (delays[stream], 0))[: len(agreed)]
    return replace(with_responses(link, delayed), slots=slots, preamble=preamble)


class RenumberingDecider:
    """Runs a decider of the `renumbered` link on the true one."""

    def __init__(self, start: Callable[[LinkInfo], Any], link: LinkInfo, delays: Ints) -> None:
        self._decider = start(renumbered(link, delays))
        length = table_of(link).slots
        self.patience = self._decider.patience
        self.latency = self._decider.latency
        self.lags = self._decider.lags
        self.sooner = (delays.max() - delays) * length
        """[stream]: the slots by which its true pulses come before `lags`."""
        self._unread = np.full((int(self.sooner.max()), link.receivers), link.background)
        """The renumbered frame begins so many slots before the first reading."""
        self._slot = 0
        self._aligner = Aligner(delays, 2 + table_of(link).bits, 1)
        """For each symbol, its statistic and its soft values."""

    def decide(self, readings: Readings) -> Decisions:
        values = np.concatenate([self._unread, readings.values])
        self._unread = self._unread[:0]
        decisions = self._decider.decide(Readings(self._slot, values))
        self._slot += len(values)
        return self._numbered_back(decisions)

    def flush(self) -> Decisions:
        return self._numbered_back(self._decider.flush())

    def _numbered_back(self, decisions: Decisions) -> Decisions:
        assert decisions.soft is not None
        has_statistic = decisions.statistic is not None
        statistic = decisions.statistic if has_statistic else decisions.bits
        parts = self._aligner.push(
            np.dstack([decisions.bits, np.asarray(statistic), decisions.soft])
        )
        moved = replace(decisions, bits=parts[..., 0].astype(np.uint8), soft=parts[..., 2:])
        return replace(moved, statistic=parts[..., 1]) if has_statistic else moved
