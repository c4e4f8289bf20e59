"""Which part of a channel's faint taps is pooled over releases, as sums of exponentials.

The fit need not be exact. It is lowered until it lies under the taps in every bin, and what is left
over is drawn molecule by molecule. docs/link.md derives the bound on what pooling changes.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Floats, Ints
from mimolink._base.blas import one_blas_thread
from mimolink._base.progress import steps
from mimolink._compiled.lanes import WIDTH
from mimolink._theory.taps import Taps

LARGEST_POOLED_TAP = 3.2e-3
LEAST_POOLED_SHARE = 0.82
"""Of each tap in the pool. With these two, the bound in total variation is just under 1e-3."""
DECAYS = 2 * WIDTH
_FASTEST, _SLOWEST = 0.5, 0.2
"""Decay rates: by the slot, and by the whole memory."""
_FITTED_BINS = 160
_LONGEST_HISTORY = 2**25
"""Releases that may be kept, over all transmitters, to take them out of the pool again."""
# Pooling a link costs about as much as following half a molecule of each release, and a pooled
# count about as much as three. In all, a run should save more than the fit's few milliseconds.
_WORTH_A_LINK, _WORTH_A_COUNT, _WORTH_A_FIT = 0.5, 3.0, 4e6
_FEWEST_BINS = 16


class PooledLink(NamedTuple):
    """Its tap at the lag `first` + k, up to but not including `end`, is Σ weights × decays^k."""

    receiver: int
    transmitter: int
    first: int
    end: int | None
    """None if the run is over before then."""
    weights: Floats


class PoolPlan(NamedTuple):
    decays: Floats
    links: list[PooledLink]
    rest: Taps
    """What is not pooled."""


def plan_pool(taps: Taps, molecules: int, slots: int) -> PoolPlan | None:
    """None where pooling would save nothing."""
    is_faint = np.logical_and.accumulate(taps.heights[::-1] <= LARGEST_POOLED_TAP)[::-1]
    is_faint[0] = False
    faint = molecules * (taps.mass * is_faint).sum(axis=0)
    is_worth = (faint >= _WORTH_A_LINK) & (faint.sum(axis=1, keepdims=True) >= _WORTH_A_COUNT)
    if len(taps.mass) < 2 * _FEWEST_BINS or slots * faint[is_worth].sum() < _WORTH_A_FIT:
        return None
    fitter = _Fitter(taps.edges, molecules, slots, _LONGEST_HISTORY // faint.shape[1])
    best = functools.lru_cache(maxsize=1024)(fitter.best)  # mirror images are alike
    rest, links = taps.mass.copy(), []
    with one_blas_thread():
        for receiver, transmitter in steps(np.argwhere(is_worth).tolist()):
            own = np.s_[:, receiver, transmitter]
            if fit := best(taps.mass[own].tobytes(), int((~is_faint[own]).sum())):
                rest[own][fit.bins] -= fit.mass
                first, end = taps.edges[[fit.bins.start, fit.bins.stop]].tolist()
                end = end if end < slots else None
                links.append(PooledLink(receiver, transmitter, first, end, fit.weights))
    plan = PoolPlan(np.exp(-fitter.rates), links, Taps(taps.edges, np.maximum(rest, 0)))
    return plan if links else None


class _Fit(NamedTuple):
    bins: slice
    weights: Floats
    mass: Floats


class _Fitter:
    def __init__(self, edges: Ints, molecules: int, slots: int, history: int) -> None:
        self._edges, self._molecules, self._slots, self._history = edges, molecules, slots, history
        self.rates = np.geomspace(_FASTEST, _SLOWEST / edges[-1], DECAYS)
        sums = functools.partial(_sums_over_bins, edges, self.rates)
        self._basis = functools.lru_cache(maxsize=64)(sums)

    def best(self, masses: bytes, strong: int) -> _Fit | None:
        mass, best, most = np.frombuffer(masses), None, _WORTH_A_LINK / self._molecules
        enough = mass[strong:].sum() - max(
            _WORTH_A_LINK / self._molecules, 1e-3 * mass[strong:].sum()
        )
        for bins in self._ranges(mass, strong):
            if (fit := self._fit(mass, bins)) and fit.mass.sum() > most:
                best, most = fit, fit.mass.sum()
            if most >= enough:
                break
        return best

    def _ranges(self, mass: Floats, strong: int) -> Iterator[slice]:
        """Without the rise from nothing of a far link, and the fall to nothing under decay."""
        shares = np.cumsum(mass[strong:]) / mass[strong:].sum()
        kept = int(np.searchsorted(self._edges, self._history, "right")) - 1
        tried = set()
        for early, late in ((1e-4, 0), (1e-4, 1e-4), (1e-2, 0), (1e-2, 1e-2), (0.1, 0.1)):
            first = strong + int(np.searchsorted(shares, early))
            end = strong + int(np.searchsorted(shares, 1 - late)) if late else len(mass)
            end = end if self._edges[end] >= self._slots else min(end, kept)
            if end - first >= _FEWEST_BINS and (first, end) not in tried:
                tried.add((first, end))
                yield slice(first, end)

    def _fit(self, mass: Floats, bins: slice) -> _Fit | None:
        basis, own = self._basis(bins.start)[: bins.stop - bins.start], mass[bins]
        if not own.min() > 0:
            return None
        lags = self._edges[bins]
        rows = np.unique(np.searchsorted(lags, np.geomspace(lags[0], lags[-1] - 0.5, _FITTED_BINS)))
        rows = np.union1d(rows, np.arange(min(_FEWEST_BINS, len(own))))
        relative = basis[rows] / own[rows, None]
        scales = np.linalg.norm(relative, axis=0)
        weights = np.linalg.lstsq(relative / scales, np.ones(len(rows)), rcond=1e-8)[0] / scales
        ratios = basis @ weights / own
        if not ratios.min() > LEAST_POOLED_SHARE * ratios.max():
            return None
        return _Fit(bins, weights / ratios.max(), own * ratios / ratios.max())


def _sums_over_bins(edges: Ints, rates: Floats, first: int) -> Floats:
    """[bin, decay], from this bin on."""
    ages, widths = edges[first:-1] - edges[first], np.diff(edges[first:])
    within = np.expm1(-np.outer(widths, rates)) / np.expm1(-rates)
    return np.asarray(np.exp(-np.outer(ages, rates)) * within)
