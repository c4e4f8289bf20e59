"""The transport for molecules that depend on one another or on time, which steps them together."""

import math
from dataclasses import replace

import numpy as np

from mimolink._base.arrays import Ints
from mimolink._base.progress import steps
from mimolink._base.units import denoised
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.mean_response import MeanResponse, joint_response
from mimolink._channels.transport import Counts, Transport, TransportSetup
from mimolink._physics.dependence import dependence_of
from mimolink._physics.linearised import linearised
from mimolink._ports.world import Positions

_SLOTS_A_BLOCK = 64
"""A slot costs so much that longer blocks gain nothing."""


class SteppedSpecies(Transport):
    """It goes slot by slot whatever the block, and stops at every moment that is read."""

    def __init__(self, channel: ChannelAdapter, setup: TransportSetup) -> None:
        from mimolink._physics.stepping.engine import Engine
        from mimolink._physics.stepping.model import Model

        super().__init__(channel, setup)
        self.largest_block = min(self.largest_block, _SLOTS_A_BLOCK)
        self._link = link = setup.species[0]
        self.model = Model(
            [species.scene for species in setup.species],
            np.flatnonzero(setup.counted.any(axis=0)).tolist(),
            step=channel.given.step,
            period=link.symbol_time,
            horizon=link.symbol_time * link.slots,
        )
        self._engine = Engine(self.model, link.seed, link.threads)
        self._engine.fill()
        self._lags: Ints = np.zeros(len(link.scene.transmitters), np.int64)
        self._stops = self._stops_in_a_slot()

    @classmethod
    def serves(cls, channel: ChannelAdapter, setup: TransportSetup) -> bool:
        return dependence_of(setup.species[0].scene) is not None

    def _stops_in_a_slot(self) -> dict[float, int | None]:
        """By the share of the slot: the sample at which receivers read what they hold, if any.

        It also stops at the end of each sample, and where a release begins.
        """
        link = self._link
        shares = [(sample + 1) / link.samples for sample in range(link.samples)]
        shares += [source.delay / link.symbol_time % 1 or 1.0 for source in link.scene.sources]
        stops: dict[float, int | None] = dict.fromkeys(map(denoised, shares))
        for sample, moment in enumerate(link.sample_times):
            stops[min(denoised(moment / link.symbol_time), 1.0)] = sample
        return dict(sorted(stops.items()))

    def advance(self, first: int, end: int) -> Counts:
        amounts = np.array([queue.amounts(first, end) for queue in self.releases])
        by_origin = []
        centers = []
        for slot in steps(range(first, end)):
            centers.append(self._engine.centers())
            by_origin.append(self._run_slot(slot, amounts[:, :, slot - first]))
        # [slot, sample, receiver, species, source, whether it is current]
        counts = np.array(by_origin)
        total = np.moveaxis(counts.sum(axis=(4, 5)), 1, -1)
        positions = None
        if self._engine.bodies.move:
            positions = Positions(*map(np.array, zip(*centers, strict=True)))
        past, current = np.moveaxis(counts.sum(axis=1), -1, 0)
        filled = past[..., -1] if self.model.fills else None
        return Counts(total, current[..., :-1], past[..., :-1], filled, positions)

    def _run_slot(self, slot: int, amounts: Ints) -> Ints:
        """From the releases [species, transmitter] to the tallies [sample, ...]."""
        engine = self._engine
        link = self._link
        for species, transmitter in np.argwhere(amounts).tolist():
            engine.release(transmitter, species, int(amounts[species, transmitter]), slot)
        if (memory := self.channel.memory) is not None:
            engine.population.fetch((slot + 1) * link.symbol_time)
            engine.forget_before(slot - memory)

        counts = np.zeros((link.samples, *engine.tally_shape), np.int64)
        for share, held_sample in self._stops.items():
            engine.advance_to((slot + share) * link.symbol_time)
            tally = engine.tally(slot - self._lags, reads_held=held_sample is not None)
            counts[max(math.ceil(share * link.samples - 1e-9) - 1, 0)] += tally.arrived
            if held_sample is not None:
                counts[held_sample] += tally.held
        engine.population.put_aside(engine.now, link.symbol_time)
        return counts

    def split_at(self, lags: Ints) -> bool:
        self._lags = lags.copy()
        return True

    def response(self) -> MeanResponse | None:
        """That of the nearest linear scene, which the solver or a walk gives."""
        counted = self.setup.counted
        setups = [replace(one, scene=linearised(one.scene, counted)) for one in self.setup.species]
        stepless = ChannelAdapter(self.channel.given.replace(step=None))
        each = [stepless.response(setup) for setup in setups]
        reacts = setups[0].scene.chemistry is not None
        return joint_response(each, self.setup.counted, reacts=reacts)

    def stop(self) -> None:
        self._engine.stop()
        self._engine.warn_if_the_flow_was_rough()
