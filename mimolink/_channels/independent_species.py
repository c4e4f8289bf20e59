"""The transport for independent molecules: each species' releases have a channel of their own.

Where they react by first order, that channel counts them as every species that they can become.
It is a `LinearChannel` for the built-in kinds, and for a user's that gives only its response.
Any other is asked through its `transmit`.
"""

import math
from collections.abc import Sequence

import numpy as np

from mimolink._base.arrays import Array, Ints
from mimolink._base.errors import InputError
from mimolink._base.progress import steps
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.counting import drawn_from_taps
from mimolink._channels.linear_channel import LinearChannel
from mimolink._channels.mean_response import MeanResponse, joint_response
from mimolink._channels.transport import Counts, ReleaseQueue, Transport, TransportSetup
from mimolink._ports.world import ChannelSetup

_WALKED_MOLECULES_PER_BLOCK = 2**25
_SLOTS_WORTH_THREADS = 512
_BLOCKS_AHEAD = 4


class IndependentSpecies(Transport):
    def __init__(self, channel: ChannelAdapter, setup: TransportSetup) -> None:
        super().__init__(channel, setup)
        channels = channel.one_for_each(len(setup.species))
        self._species = [
            _start(*given, setup.explained_slots)
            for given in zip(channels, setup.species, self.releases, strict=True)
        ]
        self._linear = [one for one in self._species if isinstance(one, _LinearSpecies)]
        self.can_preview = len(self._linear) == len(self._species)
        self.can_redraw = self.can_preview

        link = setup.species[0]
        self._reacts = link.scene.chemistry is not None
        self._blocks_ahead = 0
        if channel.kind == "particle":  # so that progress and Ctrl-C are seen
            nozzles = len(link.scene.transmitters) * len(setup.species)
            walked = _WALKED_MOLECULES_PER_BLOCK // (link.molecules * nozzles)
            self.largest_block = max(1, min(self.largest_block, walked))
        elif self._gains_from_threads(link):
            self._blocks_ahead = min(link.threads, _BLOCKS_AHEAD)

    def _gains_from_threads(self, link: ChannelSetup) -> bool:
        is_long = link.slots > 2 * self.largest_block
        return self.can_preview and len(self._species) == 1 and link.threads > 1 and is_long

    @classmethod
    def serves(cls, channel: ChannelAdapter, setup: TransportSetup) -> bool:
        return True

    def advance(self, first: int, end: int) -> Counts:
        if self._blocks_ahead and self.releases[0].end >= end + _SLOTS_WORTH_THREADS:
            self._linear[0].channel.use_threads()
        each = [species.advance(first, end) for species in steps(self._species)]
        if len(each) == 1:
            return each[0]
        return _added(each) if self._reacts else _side_by_side(each)

    def response(self) -> MeanResponse | None:
        each = [species.response() for species in self._species]
        return joint_response(each, self.setup.counted, reacts=self._reacts)

    def preview(self, slot: int) -> Array:
        each = [species.preview(slot) for species in self._linear]
        if len(each) == 1:
            return each[0]
        return np.sum(each, axis=0) if self._reacts else np.concatenate(each, axis=1)

    def split_at(self, lags: Ints) -> bool:
        asked = list(enumerate(lags.tolist()))
        knows = (one.channel.knows_origins_at(*pair) for one in self._linear for pair in asked)
        if not self.can_redraw or not all(knows):
            return False
        for species in self._linear:
            species.split_at(lags)
        return True

    def redraw(self, species: int, first_slot: int, amounts: Ints) -> Ints:
        return self._linear[species].channel.own_slot_counts(first_slot, amounts)

    def look_ahead(self, block: int) -> int:
        return block * self._blocks_ahead

    def stop(self) -> None:
        for species in self._linear:
            species.channel.stop_threads()


class _LinearSpecies:
    """A release is drawn as soon as it is known, and each count can be split by its source."""

    def __init__(
        self,
        channel: LinearChannel,
        setup: ChannelSetup,
        releases: ReleaseQueue,
        explained_slots: float,
    ) -> None:
        self.channel = channel
        self._row_shape = (len(setup.scene.radii), setup.scene.product_count, setup.samples)
        self._releases = releases
        self._explained_slots = explained_slots
        self.split_at(np.zeros(len(setup.scene.transmitters), np.int64))
        if not explained_slots:
            channel.forget_sources()

    def split_at(self, lags: Ints) -> None:
        rows = math.prod(self._row_shape)
        self._under_way = [np.zeros((lag, rows), np.int64) for lag in lags]
        """By transmitter, [slot, row]: what its latest releases will bring at its lag."""

    def response(self) -> MeanResponse:
        return self.channel.response

    def preview(self, slot: int) -> Array:
        self._draw_new_releases()
        return self.channel.preview(slot).reshape(self._row_shape)

    def advance(self, first: int, end: int) -> Counts:
        self._draw_new_releases()
        self.channel.draw_ahead(self._releases.end)
        slots = end - first
        by_sample = (slots, *self._row_shape)
        if first >= self._explained_slots:
            return Counts(self.channel.close(slots).reshape(by_sample))

        by_source = self.channel.close_by_source(slots)
        current = self._current(first, end)
        if end >= self._explained_slots:
            self.channel.forget_sources()
        total = by_source.sum(axis=2).reshape(by_sample)
        return Counts(total, self._summed(current), self._summed(by_source - current))

    def _current(self, first: int, end: int) -> Ints:
        """[slot, row, transmitter]: the molecules that each released its lag ago."""
        current = []
        for transmitter, amounts in enumerate(self._releases.amounts(first, end)):
            under_way = self._under_way[transmitter]
            drawn = self.channel.late_counts(transmitter, first, amounts, len(under_way))
            in_order = np.concatenate([under_way, drawn])
            current.append(in_order[: end - first])
            self._under_way[transmitter] = in_order[end - first :]
        return np.stack(current, axis=-1)

    def _draw_new_releases(self) -> None:
        for release in steps(self._releases.take_new()):
            self.channel.release(*release)

    def _summed(self, counts: Ints) -> Ints:
        """From [slot, row, transmitter] to [slot, receiver, product, transmitter]."""
        by_sample = counts.reshape(len(counts), *self._row_shape, -1)
        return np.asarray(by_sample.sum(axis=3))


class _TransmittedSpecies:
    """A user's `transmit` gets each block's releases when the block closes."""

    def __init__(
        self,
        channel: ChannelAdapter,
        running: ChannelAdapter,
        setup: ChannelSetup,
        releases: ReleaseQueue,
    ) -> None:
        if setup.samples > 1:
            raise channel.only_whole_slots()
        self._channel = channel
        self._running = running
        self._setup = setup
        self._releases = releases

    def response(self) -> MeanResponse | None:
        if not self._channel.has_response:
            return None
        # At once, since a user's channel sees the releases, and so must not reach the detector.
        return self._channel.response(self._setup).computed()

    def advance(self, first: int, end: int) -> Counts:
        amounts = self._releases.amounts(first, end).T.copy()
        counts = self._running.transmit(amounts, len(self._setup.scene.radii), self._channel.name)
        return Counts(counts[:, :, None, None])


def _start(
    channel: ChannelAdapter, setup: ChannelSetup, releases: ReleaseQueue, explained_slots: float
) -> _LinearSpecies | _TransmittedSpecies:
    running = channel.start(setup)
    if isinstance(running.given, LinearChannel):
        return _LinearSpecies(running.given, setup, releases, explained_slots)
    if running.transmits:
        return _TransmittedSpecies(channel, running, setup, releases)
    if running.has_response:
        drawn = drawn_from_taps(running, setup)
        return _LinearSpecies(drawn, setup, releases, explained_slots)
    raise InputError(
        f"the channel {channel.name} has no method transmit(amounts). Add one, "
        "or return an object that has one from start(setup)."
    )


def _added(each: Sequence[Counts]) -> Counts:
    """What all the released species bring of every product."""
    total = np.sum([one.total for one in each], axis=0)
    current = [one.current for one in each if one.current is not None]
    past = [one.past for one in each if one.past is not None]
    if len(current) < len(each):
        return Counts(total)
    return Counts(total, np.sum(current, axis=0), np.sum(past, axis=0))


def _side_by_side(each: Sequence[Counts]) -> Counts:
    """Single species' counts, joined along the axis of species."""
    # With the slots last in memory, each port's counts lie together.
    by_port = np.concatenate([one.total.transpose(1, 2, 3, 0) for one in each], axis=1)
    total = by_port.transpose(3, 0, 1, 2)
    current = [one.current for one in each if one.current is not None]
    past = [one.past for one in each if one.past is not None]
    if len(current) < len(each):
        return Counts(total)
    return Counts(total, np.concatenate(current, axis=2), np.concatenate(past, axis=2))
