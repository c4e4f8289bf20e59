"""What a run says of itself where its molecules were stepped together."""

import math

from mimolink._agents.wiring import Wiring
from mimolink._channels.counting_world import CountingWorld
from mimolink._channels.stepped import SteppedSpecies
from mimolink._modem.sequence.joint_detector import JointDetector
from mimolink._physics.dependence import dependence_of
from mimolink._scenario.scenario import Scenario, resolve

_NOTICEABLE_DEPLETION = 0.02


def stepping_note(scenario: Scenario, wiring: Wiring) -> str | None:
    """Why, in what steps and how closely, and what the detector knew."""
    world = wiring.world
    if not isinstance(world, CountingWorld) or not isinstance(world.transport, SteppedSpecies):
        return None
    resolution = world.transport.model.resolution
    cause = dependence_of(resolve(scenario).scene)
    note = f"The particle channel stepped all molecules together, since {cause}."
    if resolution.step < math.inf and scenario.channel.step is None:
        note += (
            f" It chose a step of {resolution.step:.3g} s, for mean counts to about 1% of their "
            "peak. A shorter channel.step refines it."
        )
    if resolution.depletion > _NOTICEABLE_DEPLETION:
        note += (
            " A reaction is so fast that diffusion limits it, and where molecules are crowded its "
            f"rate may be off by up to {resolution.depletion:.0%}."
        )
    if wiring.decider is None:
        return note
    if world.response is not None and world.response.is_computed:
        return note + (
            " The detector was told the response at the start and at low occupancy. Given a "
            "link.pilot, dfe or viterbi learns the true one."
        )
    if isinstance(scenario.detector, JointDetector):
        return note + " The detector learned the response from the pilot."
    return note + " The detector was not told the response."
