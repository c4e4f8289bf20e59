"""Joint detection on counts, from the channel's known mean response."""

import math

import numpy as np

from mimolink._base.arrays import Floats, Ints
from mimolink._modem.coding.block_code import all_words
from mimolink._modem.interfaces import Decisions, LinkInfo, Readings, known_response, table_of
from mimolink._modem.sequence.alignment import Aligner
from mimolink._modem.sequence.trellis import Trellis
from mimolink._modem.sequence.trellis_model import (
    TAIL_STRIDE,
    Search,
    TrellisModel,
    by_symbol,
    labelled_shares,
)
from mimolink._modem.views import as_on_off
from mimolink._theory.taps import SINGLE_LAGS, Taps

_FEWEST_EXACT_LAGS = 32
_TAIL_BIN_GROWTH = 1.1
_ROUNDING_VARIANCE = 1 / 12
_AS_GOOD = 0.95
"""An earlier reading with this share of the best one's merit is taken, since it waits less."""
_FELT = 0.02
"""In standard deviations of a count. A smaller tap joins the tail's bins."""


class KnownChannelDecider:
    """Counts are Gaussian, with the mean and variance of the binomials that the symbols set off."""

    def __init__(self, link: LinkInfo, search: Search) -> None:
        response, length, on_off = known_response(link), table_of(link).slots, as_on_off(link)
        taps = response.first(min(response.memory + 1, SINGLE_LAGS))
        shifts = _best_shifts(on_off, taps, search.memory * length)
        lags = -(-_exact_lags(on_off, response, taps) // length)
        model, self._early_mean = _model(link, response, shifts, max(lags, search.delay + 1))
        self._aligner = Aligner(shifts, 1, length)
        self.patience = int(shifts.max())
        """The slots after the frame that still show its last symbols."""
        self.latency = self.patience + search.delay * length
        self._trellis = Trellis(model, search, link, model.means.shape[2])

    def decide(self, readings: Readings) -> Decisions:
        return self._trellis.decisions(
            self._advance(self._aligner.push(readings.values[:, :, None]))
        )

    def flush(self) -> Decisions:
        ratios = self._advance(self._aligner.flush())
        return self._trellis.decisions(np.concatenate([ratios, self._trellis.open_ratios()]))

    def _advance(self, slots: Floats) -> Floats:
        values = slots.reshape(-1, *self._early_mean.shape) - self._early_mean
        return self._trellis.advance(values.reshape(-1, slots.shape[1]))


def _added_variance(link: LinkInfo) -> float:
    return link.noise**2 + link.background


def _early_moments(link: LinkInfo, taps: Floats) -> tuple[Floats, Floats]:
    """What the bits after a slot's own add to it, when it is read late: [shift, receiver]."""
    means, prior = link.molecules * taps, link.prior
    variances = prior * means * (1 - taps) + prior * (1 - prior) * means**2
    mean, variance = (
        np.cumsum(each.sum(2), 0) - each.sum(2) for each in (prior * means, variances)
    )
    return mean, variance


def _best_shifts(link: LinkInfo, taps: Floats, memory: int) -> Ints:
    """For each receiver, the lag from which the searched slots tell a 1 from a 0 best."""
    means = link.molecules * taps
    noise = _added_variance(link) + _ROUNDING_VARIANCE + link.prior * means.sum(axis=(0, 2))
    energy = np.pad((means**2).sum(axis=2), ((0, memory), (0, 0)))
    searched = sum(energy[lag : lag + len(taps)] for lag in range(memory + 1))
    merit = searched / (noise + _early_moments(link, taps)[1])
    if not memory:
        # Later bits add a bounded amount, so they cannot close an eye that is wider than that.
        early = np.cumsum(means.sum(axis=2), axis=0) - means.sum(axis=2)
        eye = np.sqrt(searched) - 2 * max(link.prior, 1 - link.prior) * early
        merit = np.maximum(merit, np.maximum(eye, 0) ** 2 / noise)
    return np.asarray(np.argmax(merit >= _AS_GOOD * merit.max(axis=0), axis=0))


def _exact_lags(link: LinkInfo, response: Taps, taps: Floats) -> int:
    """Enough that a bit more or less in the tail is lost in the noise of counting."""
    heights = link.molecules * response.heights.max(axis=2)
    noise = np.sqrt(_added_variance(link) + link.prior * link.molecules * taps.sum(axis=(0, 2)))
    felt = np.flatnonzero((heights > _FELT * noise).any(axis=1))
    lags = min(int(felt.max(initial=0)) + 1, SINGLE_LAGS)
    return max(lags, _FEWEST_EXACT_LAGS)


def _model(link: LinkInfo, response: Taps, shifts: Ints, lags: int) -> tuple[TrellisModel, Floats]:
    """Also gives the mean [slot, receiver] of the background and of the later symbols in it."""
    table = table_of(link)
    shares, length, molecules = labelled_shares(table), table.slots, float(table.amounts.max())
    reach = -(-response.memory // length)
    lags = reach + 1 if reach < 2 * lags else lags
    lead = int(shifts.max())
    unshifted = np.pad(response.first(lags * length + lead), ((lead, 0), (0, 0), (0, 0)))
    near = np.stack(
        [unshifted[shift:][: lags * length + lead, r] for r, shift in enumerate(shifts)], axis=2
    )
    early = -(-lead // length)
    means, variances = (
        by_symbol(molecules * each, shares, range(-early, lags), lead)
        for each in (near, near * (1 - near))
    )
    priors = np.where(all_words(table.bits), link.prior, 1 - link.prior).prod(axis=1)
    coming, squares = (
        np.einsum("l,slko->sko", priors, each[:, :, :early])
        for each in (means, variances + means**2)
    )
    widths, tail_means = _tail(
        response, shifts, molecules * shares.sum(axis=1), length, lags, reach
    )
    outputs = link.receivers * length
    model = TrellisModel(
        edges=np.arange(link.receivers + 1) * length,
        means=np.ascontiguousarray(means[:, :, early:]),
        variances=np.ascontiguousarray(variances[:, :, early:]),
        level_means=np.zeros((*means.shape[:2], outputs)),
        floor=_added_variance(link) + _ROUNDING_VARIANCE + (squares - coming**2).sum(axis=(0, 1)),
        gain_floor=np.zeros(outputs),
        drift=np.zeros((link.receivers, 2)),
        outlier_power=1,
        freedom=math.inf,
        tail_widths=widths,
        tail_means=tail_means,
    )
    return model, coming.sum(axis=(0, 1)).reshape(link.receivers, length).T + link.background


def _tail(
    response: Taps, shifts: Ints, totals: Floats, length: int, lags: int, reach: int
) -> tuple[Floats, Floats]:
    """Its bins, so far back that only a symbol's `totals` [label, nozzle] matter, not its slots."""
    edges = [lags]
    while edges[-1] <= reach:
        edges.append(edges[-1] + max(TAIL_STRIDE, math.ceil(edges[-1] * (_TAIL_BIN_GROWTH - 1))))
    widths, (receivers, nozzles) = np.diff(edges).astype(np.float64), response.mass.shape[1:]
    far = np.empty((len(widths), nozzles, receivers))
    for shift in np.unique(shifts):
        reached = response.sum_over_past(response.heights, np.array(edges) * length - 1 + shift)
        far[:, :, shifts == shift] = np.diff(reached, axis=0).swapaxes(1, 2)[:, :, shifts == shift]
    streams = nozzles // totals.shape[1]
    taps = (far / (widths * length)[:, None, None]).reshape(
        len(widths), streams, totals.shape[1], receivers
    )
    means = np.einsum("ln,bsnr->bslr", totals, taps).reshape(
        len(widths), streams * len(totals), receivers
    )
    return widths, np.ascontiguousarray(np.repeat(means, length, axis=2))
