"""How often the samples of what a receiver holds see the same molecules, which taps cannot show."""

import math

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._physics.scene import Scene, receiver_sizes
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.span import Stretch
from mimolink._theory.taps import Taps

_MIXING_RATE = 14.68
"""In D/R², of the slowest mode across a duct that has no angle: the square of J₁'s first zero."""
_SPEEDS_TRIED = 16


def sample_correlation(
    scene: Scene,
    receiver: int,
    taps: Taps,
    released: Floats,
    noise: float,
    time: float,
    slots: int = 0,
) -> float:
    """The correlation of two samples' counting noise, a `time` apart, for given symbols.

    `taps` has one row, with the chance h_k that the receiver holds a molecule at a sample. It does
    at both with the chance h_k s, where s is `chance_to_stay`. So each molecule that is
    `released` [transmitter] in a mean slot adds h_k (s − h_j) to the covariance and h_k (1 − h_k)
    to the variance, where j is the later sample's lag, so many `slots` on. The receiver's `noise`
    is a variance that is new in every sample.
    """
    widths = np.diff(taps.edges)
    first = taps.heights[:, 0]
    second = np.pad(first[slots:], ((0, slots), (0, 0)))
    both = np.minimum(first * chance_to_stay(scene, receiver, time), second)
    covariance = widths @ np.maximum(both - first * second, 0) @ released
    variance = widths @ (first * (1 - first)) @ released + noise
    return float(covariance / variance) if variance > 0 else 0.0


def chance_to_stay(scene: Scene, receiver: int, time: float) -> float:
    """That a molecule which a receiver holds is held again after a time.

    It is exact for a passive ball or box in open, still water, and an estimate otherwise.
    """
    surface = scene.surfaces[receiver]
    shape = surface.shape
    size = float(receiver_sizes(scene)[receiver])
    if not surface.is_passive:
        # Of those that come off a sphere, the share ka / (ka + D) binds again.
        escaping = 1 / (1 + surface.reactivity * size / scene.diffusion)
        return math.exp(-surface.unbinding * escaping * time)
    if isinstance(shape, Stretch):
        staying = _stays_between(shape.end - shape.start, _drifts(scene, 0, time), scene, time)
    elif isinstance(shape, Box):
        staying = _stays_in_a_box(shape, scene, time)
    else:
        staying = _stays_in_a_ball(size, scene, time)
    return staying * math.exp(-scene.degradation * time)


def _stays_in_a_ball(radius: float, scene: Scene, time: float) -> float:
    """A flow is allowed for roughly, as if the ball were a Gaussian."""
    square = radius**2 / (scene.diffusion * time)
    if square < 0.01:  # the full form cancels
        still = square**1.5 / (6 * math.sqrt(math.pi))
    else:
        edge = (1 - 2 / square) * math.exp(-square) + 2 / square - 3
        still = math.erf(math.sqrt(square)) + edge / math.sqrt(math.pi * square)
    swept = (math.hypot(*scene.flow) * time) ** 2 / (4 * (scene.diffusion * time + radius**2 / 5))
    return float(still * math.exp(-swept))


def _stays_in_a_box(box: Box, scene: Scene, time: float) -> float:
    chance = 1.0
    for axis, width in enumerate(2 * box.half_widths):
        along = _stays_between(width, _drifts(scene, axis, time), scene, time)
        if scene.duct and axis:  # the wall keeps molecules near
            along = max(along, min(width / (2 * scene.duct.radius), 1.0))
        chance *= along
    return float(chance)


def _drifts(scene: Scene, axis: int, time: float) -> Floats:
    """How far the flow carries molecules along an axis: some equally likely distances.

    A parabolic flow's speeds are spread evenly from 0 to 2v. Mixing across the duct narrows that.
    """
    mean = scene.flow[axis] * time
    if scene.duct is None or scene.duct.profile == "plug":
        return np.array([mean])
    mixed = max(_MIXING_RATE * scene.diffusion * time / scene.duct.radius**2, 1e-6)
    narrowing = math.sqrt(2 * (mixed + math.expm1(-mixed))) / mixed
    spread = (2 * np.arange(_SPEEDS_TRIED) + 1) / _SPEEDS_TRIED - 1
    return np.asarray(mean * (1 + narrowing * spread))


def _stays_between(width: float, drifts: Floats, scene: Scene, time: float) -> float:
    """The mean of (1 − |X|/width)⁺ for a normal move X: a second difference of the mean of X⁺."""
    from scipy.special import ndtr

    deviation = math.sqrt(2 * scene.diffusion * time)
    z = (-np.abs(drifts)[:, None] + [-width, 0, width]) / deviation
    positive_parts = deviation * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
    return float(np.mean(positive_parts @ [1, -2, 1]) / width)
