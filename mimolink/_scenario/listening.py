"""Where and when a scenario's receivers listen: for how long, at which moment, and how late."""

import functools
from collections.abc import Callable

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.errors import collecting_warnings, warn
from mimolink._base.settings import Settings
from mimolink._channels.mean_response import MeanResponse, joint_response, taps_of_curve
from mimolink._channels.particle import ParticleChannel
from mimolink._channels.pulse_delay import (
    estimated_peaks,
    latest_peak,
    latest_peak_of_taps,
    surveyed_peak,
    wait_for,
)
from mimolink._channels.sample_times import PeakSearch, evenly_through, peak_time
from mimolink._modem.interfaces import USUAL_WAIT, LinkInfo
from mimolink._modem.pairing import nearest_receivers
from mimolink._modem.sequence.joint_detector import JointDetector
from mimolink._physics.dependence import dependence_of
from mimolink._physics.scene import Scene
from mimolink._scenario.scenario import Scenario, resolve
from mimolink._theory.taps import Taps

_OUTLINE_RELEASES = 10
"""An outline's walk has the molecules of so many releases, within the next two bounds."""
_FEWEST_WALKED, _MOST_WALKED = 20_000, 2_500_000
_LOOKS_A_SLOT = 4
"""At a passive receiver's curve from a user's channel, in search of its pulse."""


def reading_lag(scenario: Scenario) -> int | None:
    """The lag that the detector reads, or None for one that goes to where the pulse peaks."""
    detector = scenario.detector
    if not resolve(scenario).names_its_detector or isinstance(detector, JointDetector):
        return None
    lag = getattr(detector, "lag", None) if isinstance(detector, Settings) else None
    return None if lag == "peak" else int(lag or 0)


def longest_wait(scenario: Scenario, symbol_time: float | None = None) -> int:
    """The slots for which a run may go on after its frame.

    It depends on the channel alone, so that the draws are the same under every detector. Only a
    channel that tells nothing of its response is kept going for as long as `detector.lag` asks.
    """
    if resolve(scenario).gives_waveforms:
        return USUAL_WAIT
    if not resolve(scenario).channel.has_response:
        return max(USUAL_WAIT, reading_lag(scenario) or 0)
    return wait_for(min(_pulse_delay(scenario, symbol_time), _memory(scenario)))


def warn_of_unheard_pulses(scenario: Scenario) -> None:
    if resolve(scenario).gives_waveforms or not resolve(scenario).channel.has_response:
        return
    delay, memory = _pulse_delay(scenario), _memory(scenario)
    if delay > longest_wait(scenario) and delay <= memory:
        warn(
            f"A pulse peaks some {delay:,.0f} slots after its release, and the receiver waits for "
            f"{longest_wait(scenario):,} at most. Lengthen link.symbol_time."
        )
    elif _pulse_delay(scenario, own_only=True) > 2 * memory:
        warn(
            f"channel.memory is {memory - 1:,.0f} slots, and the pulse peaks some {delay:,.0f} "
            'slots after its release, so most of it is dropped. Set channel.memory = "full".'
        )


def warn_if_paired_afar(scenario: Scenario, link: LinkInfo) -> None:
    if link.pairs is None or scenario.agents:
        return
    nearest = nearest_receivers(resolve(scenario).scene.gaps) or ()
    for transmitter, (own, near) in enumerate(zip(link.pairs, nearest, strict=True)):
        if own != near:
            warn(
                f"Transmitter {transmitter} is read at receiver {own}, where its pulse is clearer "
                f"than at the nearer receiver {near}."
            )
            return


def _memory(scenario: Scenario) -> float:
    """The lags that the channel delivers."""
    memory = resolve(scenario).channel.memory
    return np.inf if memory is None else memory + 1


def _pulse_delay(
    scenario: Scenario, symbol_time: float | None = None, *, own_only: bool = False
) -> float:
    """In slots, to the latest peak worth hearing or, `own_only`, of each transmitter's highest."""
    resolved = resolve(scenario)
    channel = resolved.channel
    slot = symbol_time or scenario.link.symbol_time
    delays = []
    for species in resolved.table.used_species if scenario.link else [0]:
        scene = resolved.scene_of(species)
        if channel.has_built_in_fractions:
            times, heights = estimated_peaks(scene)
            if own_only:
                heights = np.where(heights == heights.max(axis=0), heights, -np.inf)
            delays.append(latest_peak(times, heights) / slot)
        elif not own_only:
            delays.append(_surveyed_delay(scenario, scene, slot))
    return max(delays, default=0.0)


def _surveyed_delay(scenario: Scenario, scene: Scene, slot: float) -> float:
    channel = resolve(scenario).channel
    if not channel.has_fractions:
        return latest_peak_of_taps(channel.taps(scene, slot, 2**62, np.zeros(1)))
    looks = _LOOKS_A_SLOT if scene.counts_held.any() else 1
    moments = slot * np.arange(1, looks + 1) / looks

    def taps_up_to(memory: int) -> Taps:
        with collecting_warnings():  # they come again with the run's own taps
            return channel.taps(scene, slot, memory + 1, moments, memory + 1).summed(looks)

    return surveyed_peak(taps_up_to)


def sample_times(scenario: Scenario, symbol_time: float | None = None) -> tuple[float, ...]:
    """When passive receivers read, in seconds into the slot: all of them, and every species.

    The peak is that of the first species that the link sends, in the slot that the detector reads.
    """
    resolved = resolve(scenario)
    channel = resolved.channel
    slot = symbol_time or scenario.link.symbol_time
    if not resolved.scene.counts_held.any() or channel.kind == "taps":
        return ()
    moment = scenario.receiver.sample_at
    if moment is None:
        species = resolved.table.used_species[0] if scenario.link else 0
        scene = resolved.linear_scene_of(species)
        products: tuple[int | None, ...] = (None,)
        if scene.chemistry:
            products = tuple(resolved.heard_products(species))
        search = PeakSearch(
            scene=scene,
            symbol_time=slot,
            heard=_heard_transmitters(scenario),
            lag=reading_lag(scenario),
            slots=int(min(longest_wait(scenario, slot), _memory(scenario))),
            products=products,
        )
        moment = peak_time(search, channel)
    return evenly_through(moment, slot, scenario.receiver.samples or 1)


def _heard_transmitters(scenario: Scenario) -> tuple[tuple[int, ...], ...]:
    """For each receiver, those that carry the link's symbols and are not its own agent's."""
    resolved = resolve(scenario)
    gaps = resolved.scene.gaps
    unwanted = np.zeros(gaps.shape)
    for agent in resolved.named_agents:
        unwanted[:, list(agent.transmitters)] += agent.delay is None
        unwanted[np.ix_(list(agent.receivers), list(agent.transmitters))] += 2
    is_wanted = unwanted == unwanted.min(axis=1, keepdims=True)
    nearest_first = np.argsort(gaps, axis=1, kind="stable")
    return tuple(
        tuple(order[wanted[order]].tolist())
        for order, wanted in zip(nearest_first, is_wanted, strict=True)
    )


def cheap_outline(scenario: Scenario) -> Callable[[], Taps] | None:
    """The particle channel's first taps from a small walk, since the true ones may take a long one.

    It is None for the other channels, which have their taps at hand.
    """
    if not _walks_for_its_taps(scenario):
        return None
    slots = min(4 * _pulse_delay(scenario) + 8, longest_wait(scenario), _memory(scenario))
    return _walked_response(scenario, int(slots), int(slots))


def cheap_whole_response(scenario: Scenario, slots: int) -> Callable[[], Taps] | None:
    """The same for every lag of a run of so many slots."""
    if not _walks_for_its_taps(scenario):
        return None
    remembered = int(min(slots, _memory(scenario)))
    return _walked_response(scenario, remembered, longest_wait(scenario))


def _walks_for_its_taps(scenario: Scenario) -> bool:
    channel = resolve(scenario).channel
    return isinstance(channel.given, ParticleChannel) and channel.has_built_in_fractions


def _walked_response(scenario: Scenario, slots: int, wait: int) -> MeanResponse | None:
    resolved = resolve(scenario)
    molecules = _OUTLINE_RELEASES * (scenario.link.molecules or 1)
    taps_in = functools.partial(
        _walked_taps,
        molecules=int(np.clip(molecules, _FEWEST_WALKED, _MOST_WALKED)),
        symbol_time=scenario.link.symbol_time,
        slots=slots,
        moments=sample_times(scenario) or (0.0,) * (scenario.receiver.samples or 1),
        wait=wait,
        may_solve=dependence_of(resolved.scene) is not None,
    )
    scenes = list(map(resolved.linear_scene_of, range(len(resolved.species_names))))
    each = [MeanResponse(functools.partial(taps_in, scene)) for scene in scenes]
    return joint_response(each, resolved.counted, reacts=scenes[0].chemistry is not None)


@functools.lru_cache(maxsize=16)  # a sweep asks again for each replication
def _walked_taps(
    scene: Scene,
    *,
    molecules: int,
    symbol_time: float,
    slots: int,
    moments: tuple[float, ...],
    wait: int,
    may_solve: bool,
) -> Taps:
    """A run that steps its molecules `may_solve`, which spares it compiling a walk as well."""
    from mimolink._channels.curves import Recipe, curves, solver_serves

    method = "best" if may_solve and solver_serves(scene) else "particle"
    recipe = Recipe(method=method, molecules=molecules, threads=1)

    def fractions(times: Floats, product: int | None) -> Floats:
        return curves(scene, times, recipe, product=product)[0]

    return taps_of_curve(fractions, scene, symbol_time, slots - 1, np.array(moments), wait)
