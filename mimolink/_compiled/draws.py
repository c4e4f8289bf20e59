"""Counter-based random draws: each is a function of a seed and an index, and of nothing else.

That is why results depend neither on block size nor on thread count. The generator is SplitMix64
(Steele, Lea and Flood, 2014), whose n-th word is a hash of seed + n × `STRIDE`.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from mimolink._base.arrays import Array, Bits, Floats
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import Lanes, inlined

STRIDE = np.uint64(0x9E3779B97F4A7C15)
"""What a stream's state gains with each word."""

_LAYERS = 1024
_CHUNK = 512


@inlined
def scramble(state: Lanes) -> Lanes:
    """The random word for a stream's state: for one number, or for vector lanes."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@jit(inline="always")
def word(seed: np.uint64, index: int | np.uint64) -> np.uint64:
    """Output number `index` of the stream that `seed` begins."""
    return np.uint64(scramble(seed + (np.uint64(index) + np.uint64(1)) * STRIDE))


@jit(inline="always")
def uniform(seed: np.uint64, index: int) -> float:
    """A number strictly between 0 and 1."""
    return (float(np.int64(word(seed, index) >> np.uint64(12))) + 0.5) * 2.0**-52


@jit()
def words(seed: np.uint64, first: int, count: int) -> NDArray[np.uint64]:
    out = np.empty(count, np.uint64)
    for k in range(count):
        out[k] = word(seed, first + k)
    return out


@jit()
def fill_bits(seed: np.uint64, first: int, prior: float, out: Bits) -> None:
    """Bits number `first` and on, each 1 with the probability `prior`."""
    cut = np.uint64(prior * 2.0**53)
    for k in range(len(out)):
        out[k] = (word(seed, first + k) >> np.uint64(11)) < cut


def add_noise(seed: int, first: int, deviation: float, values: Array) -> Floats:
    """`values` plus Gaussian noise, by the ziggurat method (Marsaglia and Tsang, 2000)."""
    return _add_noise(np.uint64(seed), first, deviation, values, ziggurat())


@jit()
def _add_noise(
    seed: np.uint64, first: int, deviation: float, values: Array, widths: Floats
) -> Floats:
    """A word picks a layer and a point across it. Nearly always that lies under the density.

    Each stage runs over a chunk of draws, so that the arithmetic vectorises.
    """
    out = np.empty(len(values))
    draws = np.empty(_CHUNK, np.uint64)
    for begin in range(0, len(values), _CHUNK):
        normal = out[begin : begin + _CHUNK]
        given = values[begin : begin + _CHUNK]
        for k in range(len(normal)):
            draws[k] = word(seed, first + begin + k)
            normal[k] = _signed_unit(draws[k])
        for k in range(len(normal)):
            layer = draws[k] & np.uint64(_LAYERS - 1)
            normal[k] *= widths[layer]
            if abs(normal[k]) >= widths[layer + np.uint64(1)]:
                normal[k] = _normal_at_the_edge(draws[k], widths)
        for k in range(len(normal)):
            normal[k] = given[k] + deviation * normal[k]
    return out


@inlined
def standard_normal(draw: np.uint64, widths: Floats) -> float:
    """One number from one word, for the `widths` of the `ziggurat`."""
    layer = draw & np.uint64(_LAYERS - 1)
    x: float = _signed_unit(draw) * widths[layer]
    if abs(x) < widths[layer + np.uint64(1)]:
        return x
    return _normal_at_the_edge(draw, widths)


@jit(inline="always")
def _signed_unit(draw: np.uint64) -> float:
    """Uniform from −1 to 1."""
    return float(np.int64(draw) >> 11) * 2.0**-52


@jit()
def _normal_at_the_edge(seed: np.uint64, widths: Floats) -> float:
    """Finish a draw that fell outside its layer's inner rectangle.

    In the base layer it comes from the tail, by Marsaglia's method. In any other it is kept if a
    uniform height lies under the density, and is otherwise drawn afresh.
    """
    draw = seed
    used = 0
    while True:
        layer = int(np.int64(draw & np.uint64(_LAYERS - 1)))
        x: float = _signed_unit(draw) * widths[layer]
        if abs(x) < widths[layer + 1]:
            return x
        while layer == 0:
            beyond = -math.log(uniform(seed, used)) / widths[1]
            if -2 * math.log(uniform(seed, used + 1)) > beyond**2:
                return math.copysign(widths[1] + beyond, x)
            used += 2
        low = math.exp(-(widths[layer] ** 2) / 2)
        high = math.exp(-(widths[layer + 1] ** 2) / 2)
        if low + uniform(seed, used) * (high - low) < math.exp(-x * x / 2):
            return x
        draw = word(seed, used + 1)
        used += 2


@functools.cache
def ziggurat() -> Floats:
    """The widths of layers of equal area under exp(-x²/2), from the base up.

    Bisection finds the start of the tail for which exactly `_LAYERS` of them reach the peak.
    """
    narrow = 3.0
    wide = 5.0
    for _ in range(52):
        middle = (narrow + wide) / 2
        if len(_layer_widths(middle)) > _LAYERS:
            wide = middle
        else:
            narrow = middle
    return np.array([*_layer_widths(wide)[:_LAYERS], 0.0])


def _layer_widths(tail_start: float) -> list[float]:
    """Until the peak is passed, or one more than there is room for."""
    height = math.exp(-(tail_start**2) / 2)
    area = tail_start * height + math.sqrt(math.pi / 2) * math.erfc(tail_start / math.sqrt(2))
    widths = [area / height, tail_start]
    while len(widths) <= _LAYERS:
        height += area / widths[-1]
        if not height < 1:
            break
        widths.append(math.sqrt(-2 * math.log(height)))
    return widths
