"""The one interface behind which molecules travel from the nozzles to the receivers.

A transport serves all species of a run, so it may let them react. `CountingWorld` puts ports on
it, and that gives it agents, the log, samples and sweeps.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Ints
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.mean_response import MeanResponse
from mimolink._ports.world import ChannelSetup, Positions

_CELLS_PER_BLOCK = 2**17
"""The entries of a block's largest array."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TransportSetup:
    """What a transport is told before the first slot."""

    species: tuple[ChannelSetup, ...]
    """They differ only in the scene, whose `species` has the name, and in the seed."""
    counted: Array
    """[receiver, species]: whether it is read. If not, the receiver discards the count."""
    explained_slots: float = 0
    """For so many slots, the log would like each count split by its source."""


class Release(NamedTuple):
    transmitter: int
    first_slot: int
    amounts: Ints
    """One for each slot from `first_slot` on, released at that slot's start."""

    @property
    def end(self) -> int:
        return self.first_slot + len(self.amounts)


class ReleaseQueue:
    """One species' releases for the slots that are still open. Several for one slot add up."""

    def __init__(self, transmitters: int) -> None:
        self._transmitters = transmitters
        self._open: list[Release] = []
        self._new: list[Release] = []

    def add(self, release: Release) -> None:
        self._open.append(release)
        self._new.append(release)

    def amounts(self, first: int, end: int) -> Ints:
        """[transmitter, slot], for the slots from `first` up to `end`."""
        total = np.zeros((self._transmitters, end - first), np.int32)
        for transmitter, first_slot, amounts in self._open:
            begin = max(first, first_slot)
            due = amounts[begin - first_slot : max(end - first_slot, 0)]
            total[transmitter, begin - first :][: len(due)] += due
        return total

    def take_new(self) -> list[Release]:
        """Those added since the last call or the last closing, whatever their slots."""
        new = self._new
        self._new = []
        return new

    @property
    def end(self) -> int:
        """The slot after the last that has a release."""
        return max((release.end for release in self._open), default=0)

    def close_until(self, slot: int) -> None:
        self._open = [release for release in self._open if release.end > slot]
        self._new = []


@dataclass(frozen=True, eq=False)
class Counts:
    """What the receivers count in a block of slots, before their noise."""

    total: Array
    """[slot, receiver, species, sample]"""
    current: Ints | None = None
    """Of those, the ones released in the same slot: [slot, receiver, species, transmitter].

    After `Transport.split_at`, the ones released at the transmitter's lag.
    """
    past: Ints | None = None
    """And all the others. A transport that knows no origins leaves out both."""
    filled: Ints | None = None
    """And the ones that were there before the run, if any were: [slot, receiver, species]."""
    positions: Positions | None = None
    """If anything moves."""


def slots_that_fit(values_a_slot: int) -> int:
    """The longest block whose arrays stay small enough for the processor's cache."""
    return max(1, _CELLS_PER_BLOCK // max(values_a_slot, 1))


class Transport(ABC):
    """The molecules of one run. A new engine defines `serves` and `advance`, and joins `ENGINES`.

    Its counts must depend on the seeds alone: not on how the slots are cut into blocks, nor on
    the number of threads.
    """

    can_preview = False
    """Whether it has `preview`. If not, a run with agents goes slot by slot."""
    can_redraw = False
    """Whether it has `redraw`."""

    def __init__(self, channel: ChannelAdapter, setup: TransportSetup) -> None:
        self.channel = channel
        self.setup = setup
        receivers, transmitters = setup.species[0].scene.gaps.shape
        self.releases = [ReleaseQueue(transmitters) for _ in setup.species]
        """By species. The world fills them, and drops what `advance` has passed."""
        rows = receivers * setup.species[0].samples
        values = max(transmitters, rows)
        if setup.explained_slots:
            values = max(values, transmitters * rows // 2)
        self.largest_block = slots_that_fit(values * len(setup.species))
        """The most slots that `advance` should be asked for at once."""

    @classmethod
    @abstractmethod
    def serves(cls, channel: ChannelAdapter, setup: TransportSetup) -> bool:
        """Whether this engine is the one for such a channel and these scenes."""

    @abstractmethod
    def advance(self, first: int, end: int) -> Counts:
        """Close the slots from `first` up to `end`, whose releases are all in `releases`."""

    def response(self) -> MeanResponse | None:
        """The taps between all ports, as `joint_response` orders them, or None if it has none.

        Detectors get it, so nothing of the run may be reachable from it.
        """
        return None

    def preview(self, slot: int) -> Array:
        """[receiver, species, sample]: what `advance` will give for a slot that is still open.

        Every release up to that slot has been made.
        """
        raise NotImplementedError

    def redraw(self, species: int, first_slot: int, amounts: Ints) -> Ints:
        """What releases [transmitter, slot] would deliver in their own slots, by this run's draws.

        It is [slot, receiver, transmitter], and the run is not changed by asking.
        """
        raise NotImplementedError

    def split_at(self, lags: Ints) -> bool:
        """Before the run: let `Counts.current` be what each transmitter released so long ago.

        That is the symbol which a detector reads in a late pulse. Gives whether it can.
        """
        return False

    def look_ahead(self, block: int) -> int:
        """For how many slots past a block of this size it would like to know the releases."""
        return 0

    def stop(self) -> None:  # noqa: B027
        """The run is over, perhaps by a failure. End any threads."""
