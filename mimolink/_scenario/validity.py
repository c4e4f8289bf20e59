"""How far a finished run's error rate and its interval can be trusted."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mimolink._agents.score import Score
from mimolink._agents.wiring import Wiring
from mimolink._base.arrays import Floats
from mimolink._base.errors import collecting_warnings
from mimolink._channels.counting_world import CountingWorld
from mimolink._channels.particle import ParticleChannel
from mimolink._channels.resampling import sample_correlation
from mimolink._modem.views import columns_of
from mimolink._physics.clearance import may_overlap
from mimolink._physics.dependence import dependence_of
from mimolink._physics.scene import Scene
from mimolink._scenario.kinds import is_built_in
from mimolink._scenario.listening import cheap_whole_response
from mimolink._scenario.scenario import Scenario, resolve
from mimolink._scenario.stepping_note import stepping_note
from mimolink._theory.intervals import FEWEST_STRETCHES, observed_span
from mimolink._theory.settling import Settling, settling_of
from mimolink._theory.taps import Taps

_SPANS_A_STRETCH = 6
_SHORTEST_RUN_TO_JUDGE = 64
"""Slots. Nobody takes fewer for a steady state."""
_EXTRA_VARIANCE = 0.1
"""Near a BER of 1e-2, leaving out this much lowers it by about a fifth."""
_CORRELATION_BETWEEN_SLOTS = 0.2
"""Below this, the particle channel gave the same rates to about a tenth."""
_SAFE_MARGIN = 6.0
"""Standard deviations from the threshold, at which the error rate is 1e-9."""
_ONE_SLOT_DETECTORS = ("fixed", "adaptive", "zf-ex", "zf-in", "genie", "weighted-sum", "largest")


@dataclass(frozen=True)
class Validity:
    stretch: int = 0
    """The bits, over all streams, that it takes to be independent of the next so many.

    It is 0 where the usual batches are long enough.
    """
    caveats: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Reception:
    """One species at one receiver, on whose readings the link's bits depend."""

    scene: Scene
    receiver: int
    taps: Taps
    """With one row, for the sum of a slot's samples."""
    mean: Floats
    """Of a slot's releases, for each column of the taps."""
    covariance: Floats
    joins_slots: bool
    """Whether a bit rests on the readings of several slots."""


def validity_of(
    scenario: Scenario, wiring: Wiring, score: Score, *, is_replicated: bool = False
) -> Validity:
    """A run that `is_replicated` leaves it to its sweep to speak of the interval."""
    validity = _judged(scenario, wiring, score, is_replicated)
    if note := stepping_note(scenario, wiring):
        return replace(validity, caveats=(note, *validity.caveats))
    return validity


def _judged(scenario: Scenario, wiring: Wiring, score: Score, is_replicated: bool) -> Validity:
    bits = int(score.bits.sum())
    if wiring.decider is None or wiring.world.sampled or not bits:
        return Validity()
    slots = wiring.frame.slots or score.slots
    if slots < _SHORTEST_RUN_TO_JUDGE and resolve(scenario).channel.follows_molecules:
        return Validity()  # neither caveat can apply, so its taps are not worth finding
    receptions = list(_receptions(scenario, wiring))
    settling = _settling(scenario, receptions, score, slots)
    bodies = resolve(scenario).scene.motions
    wanders = any(motion.diffusion for motion in bodies)
    if slots >= _SHORTEST_RUN_TO_JUDGE and any(motion.moves for motion in bodies):
        # A run follows one path, and where that is random, it is all one stretch.
        settling = Settling(slots if wanders else settling.span, accumulates=True)
    stretch = math.ceil(_SPANS_A_STRETCH * settling.span * bits / slots)
    has_interval = bits >= FEWEST_STRETCHES * stretch
    caveats = []
    if settling.accumulates or not has_interval:
        cause = "Molecules linger at the receiver" if receptions else "The error rate drifts"
        if any(motion.moves for motion in bodies):
            cause = "The geometry changes"
        caveats.append(
            f"{cause} for much of the run, so the link reaches no steady state, and its error "
            f"rate depends on the length. State it for these {slots:,} slots."
        )
    if not has_interval and not is_replicated:
        caveats[0] += (
            " One run cannot show how much runs differ, so it gives no interval but 0 to 1. "
            "A sweep with 20 replications gives one."
        )
    for reception in receptions:
        if caveat := _resampling_caveat(scenario, reception, bool(score.errors.any())):
            caveats.append(caveat)
            break
    if caveat := _overlap_caveat(scenario, wiring):
        caveats.append(caveat)
    return Validity(stretch, tuple(caveats))


def _receptions(scenario: Scenario, wiring: Wiring) -> Iterator[_Reception]:
    """None where the channel's taps are not to be had."""
    resolved = resolve(scenario)
    world = wiring.world
    if not isinstance(world, CountingWorld) or (taps := _taps(scenario, world)) is None:
        return
    joins_slots = dict.fromkeys(wiring.receivers, _joins_slots(scenario, scenario.detector))
    for agent, placed in zip(scenario.agents, wiring.agents, strict=True):
        if placed.delay and getattr(agent, "mode", None) == "amplify":
            joins_slots |= dict.fromkeys(placed.receivers, any(joins_slots.values()))
        elif placed.delay:
            detector = getattr(agent, "detector", None)
            joins_slots |= dict.fromkeys(placed.receivers, _joins_slots(scenario, detector))
    releases = [_releases(scenario, wiring, species) for species in range(world.species)]
    for species in range(world.species):
        origins = [
            origin
            for origin, (mean, _) in enumerate(releases)
            if mean.any() and species in resolved.heard_products(origin)
        ]
        if not origins:
            continue
        transmitters = range(len(world.nozzles) // world.species)
        columns = [
            port for origin in origins for port in columns_of(transmitters, world.species, [origin])
        ]
        mean = np.concatenate([releases[origin][0] for origin in origins])
        covariance = _block_diagonal([releases[origin][1] for origin in origins])
        scene = resolved.scene_of(species)
        for receiver, joins in joins_slots.items():
            if resolved.counted[receiver, species]:
                own = taps.part([receiver * world.species + species], columns)
                yield _Reception(scene, receiver, own, mean, covariance, joins)


def _block_diagonal(blocks: Sequence[Floats]) -> Floats:
    """Of square blocks of one size."""
    whole = np.einsum("ab,aij->aibj", np.eye(len(blocks)), np.array(blocks))
    return np.asarray(whole.reshape(len(blocks) * len(blocks[0]), -1))


def _taps(scenario: Scenario, world: CountingWorld) -> Taps | None:
    """Between all ports, summed over a slot's samples.

    The particle channel finds its own only when a detector asks, by seconds of solving or a walk
    of millions of molecules. That is too much for a caveat, so a small walk stands in.
    """
    channel = scenario.channel
    if world.response is None or dependence_of(resolve(scenario).scene):
        return None
    if isinstance(channel, ParticleChannel) and (channel.step or channel.knowledge == "particle"):
        return None
    response: Callable[[], Taps] = world.response
    if not world.response.is_computed:
        slots = world.transport.setup.species[0].slots
        response = cheap_whole_response(scenario, slots) or response
    with collecting_warnings():  # how taps are found matters only if a detector uses them
        return response().summed(world.samples)


def _joins_slots(scenario: Scenario, detector: Any) -> bool:
    if scenario.code is not None or resolve(scenario).table.slots > 1:
        return True
    if detector is None or not is_built_in("detector", detector):
        return True
    return detector.kind not in _ONE_SLOT_DETECTORS


def _releases(scenario: Scenario, wiring: Wiring, species: int) -> tuple[Floats, Floats]:
    """The mean of one species' releases in a slot, by transmitter, and their covariance.

    An agent is taken to send even odds of all or nothing.
    """
    table = wiring.frame.table
    count = len(wiring.world.nozzles) // wiring.world.species
    mean = np.zeros(count)
    covariance = np.zeros((count, count))
    priors = table.priors(wiring.frame.code.ones if wiring.frame.code else scenario.link.prior)
    by_symbol = table.amounts[..., species].sum(axis=1, dtype=np.float64)
    deviations = by_symbol - priors @ by_symbol
    for nozzles in np.reshape(wiring.transmitters, (-1, table.nozzles)):
        mean[nozzles] = priors @ by_symbol / table.slots
        covariance[np.ix_(nozzles, nozzles)] = (deviations.T * priors) @ deviations / table.slots
    for agent, placed in zip(scenario.agents, wiring.agents, strict=True):
        if placed.released == species:
            own = list(placed.transmitters)
            mean[own] = (agent.molecules or placed.molecules) / 2
            covariance[own, own] = mean[own] ** 2
    return mean, covariance


def _noise(scenario: Scenario) -> float:
    """The variance that a receiver adds to each sample."""
    return scenario.receiver.noise**2 + (scenario.receiver.background or 0.0)


def _settling(
    scenario: Scenario, receptions: Sequence[_Reception], score: Score, slots: int
) -> Settling:
    """That of the least settled receiver. Without taps, the errors themselves must show it."""
    if slots < _SHORTEST_RUN_TO_JUDGE:
        return Settling()
    if not receptions:
        closed = slice(score.closed_batches)
        batches = observed_span(score.errors[closed].sum(axis=1), score.bits[closed].sum(axis=1))
        return Settling(span=batches * slots // len(score.bits))
    noise = (scenario.receiver.samples or 1) * _noise(scenario)
    each = [settling_of(one.taps, one.mean, one.covariance, noise, slots) for one in receptions]
    return Settling(max(one.span for one in each), any(one.accumulates for one in each))


def _resampling_caveat(scenario: Scenario, reception: _Reception, has_erred: bool) -> str | None:
    """A channel that draws from taps cannot show a receiver the same molecule twice."""
    scene = reception.scene
    if resolve(scenario).channel.follows_molecules or not scene.counts_held[reception.receiver]:
        return None
    holder = "passive" if scene.passive[reception.receiver] else "binding"
    count = scenario.receiver.samples or 1
    slot = scenario.link.symbol_time
    taps = Taps(reception.taps.edges, reception.taps.mass / count)
    given = (scene, reception.receiver, taps, reception.mean, _noise(scenario))
    extra = sum(
        2 * (1 - apart / count) * sample_correlation(*given, apart * slot / count)
        for apart in range(1, count)
    )
    if extra > _EXTRA_VARIANCE:
        return (
            f"a {holder} receiver's {count} samples are so close that they see the same molecules, "
            f"which gives their sum about {1 + extra:.1f} times the variance. This channel draws "
            "them independently, so its error rate is too low for a detector that adds them, and "
            'may be too high for one that compares them. Use channel.kind = "particle", or fewer '
            "receiver.samples."
        )
    correlation = sample_correlation(*given, slot, slots=1)
    if not reception.joins_slots or correlation < _CORRELATION_BETWEEN_SLOTS:
        return None
    if not has_erred and _margin(scenario, taps, reception.mean) > _SAFE_MARGIN:
        return None
    return (
        f"a {holder} receiver sees the same molecules slot after slot, which correlates its "
        f"counting noise by about {correlation:.2f}. This channel draws each slot independently. "
        "With a detector or code that joins several slots, the error rate may then be many times "
        'too high or too low. Use channel.kind = "particle".'
    )


def _overlap_caveat(scenario: Scenario, wiring: Wiring) -> str | None:
    """Nor can it show one molecule to two receivers."""
    resolved = resolve(scenario)
    if resolved.channel.follows_molecules:
        return None
    scene = resolved.scene
    surfaces = scene.surfaces
    passive = np.array([n for n in wiring.receivers if surfaces[n].is_passive], np.int64)
    # Only those whose balls meet need the slower test of their shapes.
    apart = np.linalg.norm(scene.centers[passive, None] - scene.centers[passive], axis=2)
    is_near = apart < scene.radii[passive, None] + scene.radii[passive]
    for first, second in passive[np.argwhere(np.triu(is_near, 1))].tolist():
        if may_overlap(surfaces[first].shape, surfaces[second].shape):
            return (
                f"receivers {first} and {second} overlap, and so count the same molecules. This "
                "channel draws them independently, so the error rate is off for a detector that "
                'uses both. Use channel.kind = "particle".'
            )
    return None


def _margin(scenario: Scenario, taps: Taps, released: Floats) -> float:
    """Half of the smallest step in the strongest tap's count, in standard deviations."""
    levels = np.unique(np.append(resolve(scenario).table.amounts, 0))
    variance = taps.mass[:, 0].sum(axis=0) @ released + _noise(scenario)
    return float(np.diff(levels).min() * taps.heights.max() / 2 / np.sqrt(variance))
