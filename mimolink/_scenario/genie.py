"""The genie: the one detector that is shown the channel's draws, and all that it takes.

Its matrix for slot m is H_ij = S_ij[0], the molecules that a full release from transmitter j in
that slot would deliver to receiver i in the same slot. Every draw follows from its slot, so the
transport can make these again without changing the run.
"""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

from mimolink._agents.run_arrays import ArrayKeeper, ArrayMaker
from mimolink._agents.simulation import run_agents
from mimolink._agents.wiring import Wiring
from mimolink._base.arrays import Floats, Ints
from mimolink._base.errors import InputError
from mimolink._base.progress import step
from mimolink._base.seeds import derive_seed
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.counting import drawn_from_taps
from mimolink._channels.counting_world import CountingWorld
from mimolink._channels.particle import ParticleChannel
from mimolink._channels.transport import Transport, slots_that_fit
from mimolink._modem.threshold.genie import GenieRule
from mimolink._modem.threshold.paper_detectors import GenieDetector
from mimolink._physics.dependence import require_linear
from mimolink._ports.world import World
from mimolink._scenario.agreements import frame_of, info_of, transport_setup_of
from mimolink._scenario.scenario import Scenario

_FEWEST_TRAINING_SLOTS = 20_000
_MOST_TRAINING_SLOTS = 500_000


def check_genie(scenario: Scenario, world: World) -> None:
    """Refuse a channel that has no draws to show, before the detector asks it for anything else."""
    if not isinstance(scenario.detector, GenieDetector) or not isinstance(world, CountingWorld):
        return
    scene = world.transport.setup.species[0].scene
    require_linear(scene, "the genie", "Choose another detector.")
    if not world.transport.can_redraw:
        raise InputError(
            "the genie needs each slot's drawn channel matrix, which only the fitted, exact, taps "
            "and particle channels give. Choose one of them, or another detector."
        )


def with_genie(wiring: Wiring, scenario: Scenario) -> Wiring:
    """With the genie trained and connected to the channel. Any other run is left as it is."""
    if not isinstance(scenario.detector, GenieDetector) or wiring.decider is None:
        return wiring
    assert isinstance(wiring.decider, GenieRule)
    assert isinstance(wiring.world, CountingWorld)
    transport = wiring.world.transport
    wiring.decider.heights = _trained_heights(wiring, scenario, transport)
    return _connected(wiring, wiring.decider, transport)


def _connected(wiring: Wiring, rule: GenieRule, transport: Transport) -> Wiring:
    rule.matrices = partial(_drawn_matrices, transport)
    # A block now holds a matrix for each slot.
    fitting = slots_that_fit(transport.setup.species[0].scene.gaps.size // 2)
    if fitting < transport.largest_block:
        return replace(wiring, block=min(wiring.block or fitting, fitting))
    return wiring


def _drawn_matrices(transport: Transport, first_slot: int, slots: int) -> Ints:
    """[slot, receiver, transmitter]"""
    setup = transport.setup.species[0]
    full_releases = np.full((len(setup.scene.transmitters), slots), setup.molecules, np.int32)
    with step(first_slot + slots, 0, setup.slots):  # a walk would move the progress bar otherwise
        return transport.redraw(0, first_slot, full_releases)


def _trained_heights(wiring: Wiring, scenario: Scenario, transport: Transport) -> Floats:
    """Search the thresholds on a run with other bits, other molecules and other noise."""
    setup = transport.setup.species[0]
    usual_slots = min(max(setup.slots, _FEWEST_TRAINING_SLOTS), _MOST_TRAINING_SLOTS)
    slots = scenario.detector.training or usual_slots
    prior = wiring.frame.code.ones if wiring.frame.code else scenario.link.prior
    training = scenario.replace(
        seed=derive_seed(scenario.seed, "training"),
        link={"bits": slots, "pilot": 0, "prior": prior},
        code=None,
    )
    frame = frame_of(training)
    channel = transport.channel
    if isinstance(channel.given, ParticleChannel):  # its taps have the same law, at far less cost
        channel = ChannelAdapter(SimpleNamespace(start=partial(drawn_from_taps, channel)))
    world = CountingWorld(channel, transport_setup_of(training, frame, setup.threads))
    check_genie(training, world)

    rule = GenieRule(info_of(training, frame, world.response))
    noise = replace(wiring.noise, seed=derive_seed(training.seed, "noise"))
    trial = replace(wiring, world=world, frame=frame, decider=rule, noise=noise, modulation=None)
    trial = _connected(trial, rule, world.transport)
    kept = ArrayKeeper(slots)
    run_agents(trial, ArrayMaker(trial, kept))
    rule.train(kept.whole().statistics, kept.whole().sent)
    return rule.heights
