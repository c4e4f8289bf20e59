"""Nozzle and sensor ports onto a transport, and the list of engines that can be one."""

import numpy as np

from mimolink._base.arrays import Array, Ints
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.independent_species import IndependentSpecies
from mimolink._channels.stepped import SteppedSpecies
from mimolink._channels.transport import Release, ReleaseQueue, Transport, TransportSetup
from mimolink._ports.world import Arrivals, World

ENGINES: tuple[type[Transport], ...] = (SteppedSpecies, IndependentSpecies)
"""A run gets the first that serves it. The last serves every channel."""


def open_transport(channel: ChannelAdapter, setup: TransportSetup) -> Transport:
    engine = next(engine for engine in ENGINES if engine.serves(channel, setup))
    return engine(channel, setup)


class _Nozzle:
    def __init__(self, transmitter: int, queue: ReleaseQueue) -> None:
        self._transmitter = transmitter
        self._queue = queue

    def release(self, first_slot: int, amounts: Ints) -> None:
        self._queue.add(Release(self._transmitter, first_slot, amounts))


class _Counter:
    def __init__(self) -> None:
        self.counts: Array = np.zeros(0)

    def read(self) -> Array:
        counts = self.counts
        self.counts = np.zeros(0)
        return counts


class CountingWorld(World):
    """Each antenna has a port for every species: port = antenna × species count + species."""

    def __init__(self, channel: ChannelAdapter, setup: TransportSetup) -> None:
        self.transport = open_transport(channel, setup)
        self.response = self.transport.response()
        """The taps between its ports, where they are known."""
        self.species = len(setup.species)
        self.samples = setup.species[0].samples
        self.can_preview = self.transport.can_preview
        self.largest_block = self.transport.largest_block
        receivers, transmitters = setup.species[0].scene.gaps.shape
        self.nozzles = [
            _Nozzle(transmitter, queue)
            for transmitter in range(transmitters)
            for queue in self.transport.releases
        ]
        self._counters = [_Counter() for _ in range(receivers * self.species)]
        self.sensors = self._counters
        self._slot = 0

    def __exit__(self, *failure: object) -> None:
        self.transport.stop()

    def look_ahead(self, block: int) -> int:
        return self.transport.look_ahead(block)

    def preview(self, slot: int) -> Array:
        counts = self.transport.preview(slot)
        if self.samples == 1:
            return counts.ravel()
        return counts.reshape(-1, self.samples)

    def advance(self, slot: int) -> Arrivals | None:
        first = self._slot
        if slot == first:
            return None
        self._slot = slot
        counts = self.transport.advance(first, slot)
        for queue in self.transport.releases:
            queue.close_until(slot)

        by_port = (slot - first, len(self._counters), -1)
        readings = counts.total.reshape(by_port)
        if self.samples == 1:
            readings = readings[:, :, 0]
            summed = readings
        else:
            summed = readings.sum(axis=2)
        for port, counter in enumerate(self._counters):
            counter.counts = np.ascontiguousarray(readings[:, port])
        summed = self._read(summed)
        if counts.current is None or counts.past is None:
            return Arrivals(summed, positions=counts.positions)
        current = self._read(counts.current.reshape(by_port))
        past = self._read(counts.past.reshape(by_port))
        filled = None if counts.filled is None else self._read(counts.filled.reshape(summed.shape))
        return Arrivals(summed, current, past, filled, counts.positions)

    def _read(self, counts: Array) -> Array:
        """[slot, port, ...]. A species that a receiver does not count is no part of its reading."""
        counted = self.transport.setup.counted
        if counted.all():
            return counts
        return np.asarray(counts * counted.reshape(-1, *[1] * (counts.ndim - 2)))
