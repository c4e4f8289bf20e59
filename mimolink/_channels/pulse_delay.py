"""How late a channel's pulses come, and so how long a run must go on after its frame."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mimolink._base import limits
from mimolink._base.arrays import Floats
from mimolink._modem.interfaces import USUAL_WAIT
from mimolink._physics.scene import Scene, receiver_sizes
from mimolink._physics.shapes.cylinder import from_axis
from mimolink._physics.shapes.plane import Plane
from mimolink._theory.taps import Taps

_MARGIN = 1.5
"""On the delay of the peak, for the rest of the pulse and for the way round obstacles."""
_FILTER_SLOTS = 64
"""And for a detector's look ahead."""
_WORTH_HEARING = 0.05
"""The share of a transmitter's highest pulse from which its others count too."""


def wait_for(delay: float) -> int:
    """The slots to allow after the frame, for a pulse that peaks so many slots late."""
    if _MARGIN * delay <= USUAL_WAIT:
        return USUAL_WAIT
    return math.ceil(min(_MARGIN * delay + _FILTER_SLOTS, limits.LAG))


class _Paths(NamedTuple):
    """The way from each source to each receiver. The arrays are [receiver, transmitter]."""

    distances: Floats
    speeds: Floats
    """Of the flow."""
    progress: Floats
    """The distance times the flow's part along it."""
    sizes: Floats
    """In proportion to the share of the passing molecules that the receiver gets."""


def estimated_peaks(scene: Scene) -> tuple[Floats, Floats]:
    """When each pulse peaks, in seconds, and the logarithm of its height: [receiver, transmitter].

    They are estimates from the Green's function of n dimensions. At the distance d, with the flow
    v and the decay k, that is t^(−n/2) exp(−|d − v t|² / 4Dt − k t), which peaks where
    (v²/4D + k) t² + n t / 2 = d²/4D. Walls may confine the molecules to a line, so then n = 1.
    A molecule that reacts is taken to be the slowest species that it can become.
    """
    media = [scene]
    if scene.chemistry:
        media = [scene.chemistry.scenes[product] for product in scene.products]
    diffusion = min(medium.diffusion for medium in media)
    paths = _paths_in_a_duct(scene, diffusion) if scene.duct else _paths_in_the_open(scene)
    spread = 4 * diffusion
    is_confined = scene.walls or scene.enclosure or scene.duct
    power = 0.5 if is_confined or len(media) > 1 else 1.5

    # The peak is the positive root of loss · t² + power · t = reach.
    loss = paths.speeds**2 / spread + min(medium.degradation for medium in media)
    reach = np.maximum(paths.distances**2 / spread, 1e-300)
    times = 2 * reach / (power + np.sqrt(power**2 + 4 * loss * reach))
    heights = np.log(np.maximum(paths.sizes, 1e-300)) - power * np.log(times)
    heights += 2 * paths.progress / spread - reach / times - loss * times
    return times + [source.delay + source.duration for source in scene.sources], heights


def _paths_in_the_open(scene: Scene) -> _Paths:
    radii = receiver_sizes(scene)[:, None]
    offsets = scene.centers[:, None] - scene.transmitters
    to_centre = np.maximum(np.linalg.norm(offsets, axis=2), radii)
    absorbs_fully = (scene.reactivities == np.inf)[:, None]
    distances = np.where(absorbs_fully, scene.gaps, to_centre)
    flow = np.array(scene.flow)
    speeds = np.full(distances.shape, np.linalg.norm(flow))
    progress = (offsets @ flow) * (distances / to_centre)
    sizes = radii * distances / to_centre
    for number, receiver in enumerate(scene.surfaces[: len(radii)]):
        if isinstance(receiver.shape, Plane):  # only the way towards it matters
            inflow = -float(flow @ receiver.shape.direction)
            distances[number] = sizes[number] = scene.gaps[number]
            speeds[number] = abs(inflow)
            progress[number] = inflow * distances[number]
    return _Paths(distances, speeds, progress, sizes)


def _paths_in_a_duct(scene: Scene, diffusion: float) -> _Paths:
    """Along the axis at the mean velocity, or more slowly from a point near the wall.

    At the height h over the wall, a parabolic flow has the speed 4 v h / R. In the time t a
    molecule diffuses to about h = √(Dt), so it covers d in no more than (dR / 4v√D)^(2/3).
    """
    assert scene.duct is not None
    radius = scene.duct.radius
    mean = scene.flow[0]
    offsets = scene.centers[:, None, 0] - scene.transmitters[:, 0]
    distances = np.maximum(np.abs(offsets), 1e-9 * radius)
    shares = np.ones(offsets.shape)
    if mean and scene.duct.profile == "parabolic":
        longest = (distances * radius / (4 * abs(mean) * math.sqrt(diffusion))) ** (2 / 3)
        at_the_source = 2 * (1 - (from_axis(scene.transmitters) / radius) ** 2)
        shares = np.minimum(np.maximum(at_the_source, distances / (abs(mean) * longest)), 1)
    return _Paths(distances, shares * abs(mean), shares * mean * offsets, np.ones(offsets.shape))


def latest_peak(delays: Floats, log_heights: Floats) -> float:
    """Of the pulses [receiver, transmitter] that are worth hearing."""
    floor = math.log(_WORTH_HEARING)
    is_strong = log_heights >= log_heights.max(axis=0) + floor
    # With a receiver for each transmitter, one may have to make do with its best, however weak.
    if len(delays) <= delays.shape[1]:
        is_strong |= log_heights == log_heights.max(axis=1, keepdims=True)
    return float(delays[is_strong & (log_heights > -np.inf)].max(initial=0.0))


def latest_peak_of_taps(taps: Taps) -> float:
    """In slots."""
    heights = taps.heights
    with np.errstate(divide="ignore"):
        return latest_peak(taps.middles[heights.argmax(axis=0)] + 1.0, np.log(heights.max(axis=0)))


def surveyed_peak(taps_up_to: Callable[[int], Taps]) -> float:
    """In slots, from ever longer stretches of a response that is known only by evaluating it.

    It looks further only while a transmitter's pulse has yet to come, or to peak.
    """
    memory = USUAL_WAIT
    while True:
        taps = taps_up_to(memory)
        peak = latest_peak_of_taps(taps)
        has_come = (taps.mass.max(axis=(0, 1)) > 1e-12).all()
        is_settled = has_come and _MARGIN * peak <= memory
        if is_settled or taps.memory < memory or memory >= limits.LAG:
            return peak
        memory *= 4
