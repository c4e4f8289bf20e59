"""Ports onto a channel that counts molecules, built in or a user's own."""

from typing import Any

import numpy as np

from mimolink._base.arrays import Array, Ints
from mimolink._base.errors import InputError
from mimolink._base.progress import steps
from mimolink._base.settings import start_component
from mimolink._channels.counting import (
    drawn_from_taps,
    knows_its_taps,
    only_whole_slots,
    require_answer,
    taps_for,
)
from mimolink._channels.early_work import EarlyWork
from mimolink._channels.flight import Flight
from mimolink._channels.mean_response import MeanResponse
from mimolink._ports.world import Arrivals, ChannelSetup, World

_CELLS_PER_BLOCK = 2**17
_WALKED_MOLECULES_PER_BLOCK = 2**25
_SLOTS_WORTH_THREADS = 512
_BLOCKS_AHEAD = 4


class _Nozzle:
    def __init__(self, number: int, releases: list[tuple[int, int, Ints]]) -> None:
        self._number, self._releases = number, releases

    def release(self, first_slot: int, amounts: Ints) -> None:
        self._releases.append((self._number, first_slot, amounts))


class _Counter:
    def __init__(self) -> None:
        self.counts: Array = np.zeros(0)

    def read(self) -> Array:
        counts, self.counts = self.counts, np.zeros(0)
        return counts


class CountingWorld(World):
    """`explained_slots` and `genie` ask for details that only the built-in channels have."""

    def __init__(
        self, channel: Any, setup: ChannelSetup, *, explained_slots: float = 0, genie: bool = False
    ) -> None:
        self._channel, self._setup = channel, setup
        self._running = _started(channel, setup)
        if genie and not isinstance(self._running, Flight):
            raise InputError(
                "the genie needs each slot's drawn channel matrix, which only the fitted, exact "
                "and particle channels give. Choose one of them, or another detector."
            )
        self.samples = setup.samples
        if self.samples > 1 and not isinstance(self._running, Flight):
            raise only_whole_slots(channel)
        self._explained_slots, self._genie = explained_slots, genie
        self._slot = 0
        self._releases: list[tuple[int, int, Ints]] = []
        """Those still open: the transmitter, the first slot and the amounts."""
        self._in_flight = 0
        """How many of them the channel has been given."""
        self.can_preview = isinstance(self._running, Flight)
        if self.can_preview and not explained_slots:
            self._running.stop_telling_sources()
        self.nozzles = [_Nozzle(n, self._releases) for n in range(len(setup.scene.transmitters))]
        self.sensors = self._counters = [_Counter() for _ in setup.scene.radii]
        transmitters, receivers = len(self.nozzles), len(self.sensors) * self.samples
        detailed = genie or explained_slots > 0
        cells = transmitters * receivers // 2 if detailed else 1
        self.largest_block = max(1, _CELLS_PER_BLOCK // max(cells, transmitters, receivers))
        self._blocks_ahead = 0
        if getattr(channel, "kind", None) == "particle":  # so that progress and Ctrl-C are seen
            walked = _WALKED_MOLECULES_PER_BLOCK // (setup.molecules * transmitters)
            self.largest_block = max(1, min(self.largest_block, walked))
        elif self.can_preview and setup.threads > 1 and setup.slots > 2 * self.largest_block:
            self._blocks_ahead = min(setup.threads, _BLOCKS_AHEAD)
        self._early: EarlyWork | None = None

    def __exit__(self, *failure: object) -> None:
        if self._early:
            self._early.stop()

    def foresight(self, block: int) -> int:
        return block * self._blocks_ahead

    def response(self) -> MeanResponse | None:
        """None where the channel does not know its own."""
        if isinstance(self._running, Flight):
            return self._running.response
        if not knows_its_taps(self._channel):
            return None
        # At once, since a user's channel sees the releases, and so must not reach the detector.
        return MeanResponse(taps_for(self._channel, self._setup)).computed()

    def preview(self, slot: int) -> Array:
        self._launch()
        counts: Array = self._running.preview(slot)
        return counts if self.samples == 1 else counts.reshape(-1, self.samples)

    def advance(self, slot: int) -> Arrivals | None:
        first, self._slot = self._slot, slot
        if slot == first:
            return None
        if self.can_preview:
            told = max((at + len(amounts) for _, at, amounts in self._releases), default=0)
            if told >= slot + _SLOTS_WORTH_THREADS and self._blocks_ahead and not self._early:
                self._early = EarlyWork(self._setup.threads)
                self._running.work_early(self._early)
            self._launch()
            self._running.foresee(told)
            explained = self._amounts(first, slot) if first < self._explained_slots else None
            arrivals: Arrivals = self._running.close(slot - first, explained, matrix=self._genie)
            if slot >= self._explained_slots:
                self._running.stop_telling_sources()
        else:
            counts = np.array(
                self._running.transmit(self._amounts(first, slot).T.copy()), np.float64
            )
            name = f"{type(self._channel).__name__}.transmit"
            require_answer(counts, name, slot=slot - first, receiver=len(self.sensors))
            arrivals = Arrivals(counts)
        self._releases[:] = [one for one in self._releases if one[1] + len(one[2]) > slot]
        self._in_flight = len(self._releases)
        columns = arrivals.counts.T
        if self.samples > 1:
            columns = columns.reshape(len(self.sensors), self.samples, -1).swapaxes(1, 2)
            parts = (arrivals.counts, arrivals.current, arrivals.past)
            arrivals = Arrivals(*(_by_receiver(part, self.samples) for part in parts))
        for counter, column in zip(self._counters, columns, strict=True):
            counter.counts = np.ascontiguousarray(column)
        return arrivals

    def _launch(self) -> None:
        waiting, self._in_flight = self._releases[self._in_flight :], len(self._releases)
        for release in steps(waiting):
            self._running.release(*release)

    def _amounts(self, first: int, end: int) -> Ints:
        """[transmitter, slot]"""
        amounts = np.zeros((len(self.nozzles), end - first), np.int32)
        for transmitter, first_slot, released in self._releases:
            due = released[max(first - first_slot, 0) :]
            own = amounts[transmitter, max(first_slot - first, 0) :][: len(due)]
            own += due[: len(own)]
        return amounts


def _by_receiver(counts: Any, samples: int) -> Any:
    if counts is None:
        return None
    return counts.reshape(len(counts), -1, samples, *counts.shape[2:]).sum(axis=2)


def _started(channel: Any, setup: ChannelSetup) -> Any:
    running = start_component(channel, setup)
    if callable(getattr(running, "transmit", None)):
        return running
    if not knows_its_taps(running):
        raise InputError(
            f"the channel {type(channel).__name__} has no method transmit(amounts). Add one, "
            "or return an object that has one from start(setup)."
        )
    return drawn_from_taps(running, setup)
