"""A channel's taps: from its curve F(t), for all species together, and only when asked for."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._physics.scene import Scene
from mimolink._theory.taps import SINGLE_LAGS, Taps

_MOST_SINGLE_TAPS = 2**24


class MeanResponse:
    """What a detector may ask of a channel. It holds no seed, and nothing that a run touches."""

    def __init__(self, compute: Callable[[], Taps]) -> None:
        self._taps: Taps | Callable[[], Taps] = compute

    def __call__(self) -> Taps:
        if not isinstance(self._taps, Taps):
            self._taps = self._taps()
        return self._taps

    @property
    def is_computed(self) -> bool:
        return isinstance(self._taps, Taps)

    def computed(self) -> "MeanResponse":
        """Having let go of whatever computes it."""
        self()
        return self


def rows_counting_held(scene: Scene, samples: int = 1) -> Array:
    """For each row of one species' taps, which are ordered by (receiver, product, sample)."""
    return np.repeat(scene.counts_held, scene.product_count * samples)


def _curve_of_every_product(
    fractions: Callable[[Floats, int | None], Floats], scene: Scene
) -> Callable[[Floats], Floats]:
    """F(t) with a row for each receiver and product, from F(t) for one product at a time."""

    def curve(times: Floats) -> Floats:
        if scene.chemistry is None:
            return fractions(times, None)
        receivers, transmitters = scene.gaps.shape
        found = np.zeros((len(times), receivers, scene.product_count, transmitters))
        for product in scene.products:
            found[:, :, product] = fractions(times, product)
        return found.reshape(len(times), -1, transmitters)

    return curve


def taps_of_curve(
    fractions: Callable[[Floats, int | None], Floats],
    scene: Scene,
    symbol_time: float,
    memory: int,
    moments: Floats,
    wait: int,
) -> Taps:
    """Taps from F(t), with a row for each of a slot's samples, which are taken at `moments`.

    `fractions` takes the times, and the product to read or None where nothing reacts.
    A pulse may come at any lag up to `wait`, so those are kept apart, as far as there is room.
    """
    room = _MOST_SINGLE_TAPS // (scene.gaps.size * scene.product_count * len(moments))
    single_lags = max(SINGLE_LAGS, min(wait, room))
    curve = _curve_of_every_product(fractions, scene)
    if len(moments) == 1 and not scene.counts_held.any():
        return Taps.from_curve(curve, symbol_time, memory, single_lags)
    held = rows_counting_held(scene)
    return Taps.from_samples(curve, symbol_time, memory, held, moments, single_lags)


def joint_response(
    responses: Sequence[MeanResponse | None], counted: Array, *, reacts: bool = False
) -> MeanResponse | None:
    """Between all the ports, from each species' own. `counted` is [receiver, species].

    Rows are ordered by (receiver, species, sample), and columns by (transmitter, species).
    """
    known = [response for response in responses if response is not None]
    if len(known) < len(responses):
        return None
    if len(known) == 1 and counted.all():
        return known[0]
    return MeanResponse(partial(_joined, known, counted, reacts))


def _joined(responses: Sequence[MeanResponse], counted: Array, reacts: bool) -> Taps:
    """Unless species react, each has only its own rows, and the taps between two of them are 0."""
    each = [response() for response in responses]
    receivers, species = counted.shape
    bins, rows, transmitters = each[0].mass.shape
    products = species if reacts else 1
    samples = rows // (receivers * products)
    mass = np.zeros((bins, receivers, species, samples, transmitters, species))
    for released, taps in enumerate(each):
        read = slice(None) if reacts else slice(released, released + 1)
        mass[:, :, read, :, :, released] = taps.mass.reshape(bins, receivers, products, samples, -1)
    mass *= counted[:, :, None, None, None]
    return Taps(each[0].edges, mass.reshape(bins, -1, transmitters * species))
