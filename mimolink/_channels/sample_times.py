"""When receivers read what they hold."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.errors import collecting_warnings
from mimolink._base.units import denoised
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.pulse_delay import estimated_peaks
from mimolink._physics.scene import Scene

# Times tried in the slot of release: three decades up to its end, in steps of 0.5%.
_SHARES_OF_THE_FIRST_SLOT = np.geomspace(1e-3, 1, 1386)
_SHARES_OF_A_LATER_SLOT = np.arange(1, 201) / 200
_WALKED = 500_000
_TIMES_SKIPPED = 5
_NEARLY_AS_HIGH = 0.9
"""A walk's curve is rough, so its peak is the middle of the part that has this share of the top."""
_CLEARLY_HIGHER = 1.25
_MOST_REFINED = 2000


def evenly_through(moment: float, symbol_time: float, samples: int) -> tuple[float, ...]:
    """In seconds into the slot, after its start and up to its end."""
    spacing = symbol_time / samples
    before = max(math.ceil(moment / spacing * (1 - 1e-12)) - 1, 0)
    times = moment + spacing * (np.arange(samples) - before)
    return tuple(min(denoised(time), symbol_time) for time in times.tolist())


@dataclass(frozen=True)
class PeakSearch:
    """For the moment of a slot at which the receivers together hold most."""

    scene: Scene
    symbol_time: float
    heard: tuple[tuple[int, ...], ...]
    """For each receiver, the transmitters that it may be listening to, the nearest first."""
    lag: int | None
    """The slot in which to look, or None for the best of the first `slots`."""
    slots: int
    products: tuple[int | None, ...] = (None,)
    """Where the molecules react, the species as which they are counted."""


def peak_time(search: PeakSearch, channel: ChannelAdapter) -> float:
    """In seconds into the slot, to three digits. A user's channel may have its own curves."""
    if not channel.has_own_fractions:
        return _physical_peak(search)
    curves = functools.partial(channel.fractions, search.scene)
    return _Pulses(search, curves, is_walked=False).best_moment(may_be_late=True)


@functools.lru_cache(maxsize=64)
def _physical_peak(search: PeakSearch) -> float:
    from mimolink._channels.curves import Recipe, curves, solver_serves

    scene = search.scene
    recipe = Recipe(method="best", molecules=_WALKED, threads=1)

    def fractions(times: Floats) -> Floats:
        with collecting_warnings():  # that a walk stands in is told when it gives the taps
            each = [curves(scene, times, recipe, product=product) for product in search.products]
        pulses.is_rough |= any(method != "exact" for _, _, method in each)
        return np.asarray(np.sum([found for found, _, _ in each], axis=0))

    pulses = _Pulses(search, fractions, is_walked=not solver_serves(scene))
    return pulses.best_moment(may_be_late=any(scene.flow) or not scene.has_only_point_releases)


class _Pulses:
    """What each passive receiver holds of the pulse that it listens to. Times are in slots."""

    def __init__(
        self, search: PeakSearch, fractions: Callable[[Floats], Floats], *, is_walked: bool
    ) -> None:
        self._search = search
        self._fractions = fractions
        self._receivers = np.flatnonzero(search.scene.counts_held)
        self._stride = _TIMES_SKIPPED if is_walked else 1
        self.is_rough = is_walked

    def best_moment(self, may_be_late: bool) -> float:
        """In seconds: the top of the receivers' summed curves, on a grid within one slot."""
        lag = self._search.lag
        slot = self._search.symbol_time
        if lag:
            shares = self._later_shares
            return self._top(shares, self._held(lag + shares).sum(axis=1))
        shares = _SHARES_OF_THE_FIRST_SLOT[:: self._stride]
        moment = self._top(shares, self._held(shares).sum(axis=1))
        if lag is None and self._search.slots > 1 and (may_be_late or moment == slot):
            return self._late_moment(moment)
        return moment

    @property
    def _later_shares(self) -> Floats:
        return _SHARES_OF_A_LATER_SLOT[self._stride - 1 :: self._stride]

    def _late_moment(self, usual: float) -> float:
        """The moment at which the pulses are highest, each in its own best slot.

        It is the `usual` one, unless that is clearly lower.
        """
        peaks = np.floor(self._peak_times())
        if not peaks.any():
            return usual
        lags = np.unique(np.clip(peaks[:, None] + [-1, 0, 1], 0, self._search.slots - 1))
        shares = np.append(self._later_shares, usual / self._search.symbol_time)
        held = self._held((lags[:, None] + shares).ravel()).reshape(len(lags), len(shares), -1)
        heights = held.max(axis=0).sum(axis=1)
        if heights.max() <= _CLEARLY_HIGHER * heights[-1]:
            return usual
        return self._top(shares[:-1], heights[:-1])

    def _peak_times(self) -> Floats:
        """[receiver], to within a slot: from a grid, which is then refined round each best time."""
        search = self._search
        estimates = estimated_peaks(search.scene)[0][self._receivers].ravel() / search.symbol_time
        grid = np.geomspace(0.5, search.slots, 2000 // self._stride**2)
        times = np.unique(np.concatenate([grid, estimates[estimates < search.slots]]))
        best = self._held(times).argmax(axis=0)
        before = times[np.maximum(best - 1, 0)]
        after = times[np.minimum(best + 1, len(times) - 1)]
        if (widest := (after - before).max()) > 1:
            times = np.unique(np.linspace(before, after, min(math.ceil(4 * widest), _MOST_REFINED)))
            best = self._held(times).argmax(axis=0)
        return np.asarray(times[best])

    def _held(self, times: Floats) -> Floats:
        """[time, receiver]: from the nearest transmitter, unless another's is clearly higher."""
        fractions = self._fractions(times * self._search.symbol_time)
        columns = []
        for receiver in self._receivers:
            pulses = fractions[:, receiver, list(self._search.heard[receiver])]
            tops = pulses.max(axis=0)
            is_outdone = tops.max() > _CLEARLY_HIGHER * tops[0]
            columns.append(pulses[:, tops.argmax() if is_outdone else 0])
        return np.column_stack(columns)

    def _top(self, shares: Floats, heights: Floats) -> float:
        """In seconds. It is the last of the `shares` where the heights have not fallen by then."""
        times = self._search.symbol_time * shares
        nearly = _NEARLY_AS_HIGH if self.is_rough else 1.0
        top = times[heights >= nearly * heights.max()]
        if top[-1] == times[-1]:
            return float(times[-1])
        return min(float(f"{math.sqrt(top[0] * top[-1]):.3g}"), float(times[-1]))
