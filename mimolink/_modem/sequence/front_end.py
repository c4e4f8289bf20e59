"""How a joint detector reads the counts: as they are, some slots late, or through a filter."""

import math
from dataclasses import dataclass

import numpy as np

from mimolink._base.arrays import Floats, Ints
from mimolink._base.blas import one_blas_thread
from mimolink._modem.interfaces import LinkInfo, known_response, table_of
from mimolink._modem.sequence.feedforward import filtered, mmse_weights
from mimolink._modem.sequence.stream_delays import renumbered, stream_delays
from mimolink._modem.sequence.symbol_response import (
    ROUNDING_VARIANCE,
    SymbolResponse,
    pair_distances,
    symbol_response,
)
from mimolink._modem.sequence.trellis_model import Search
from mimolink._modem.views import as_on_off
from mimolink._theory.taps import SINGLE_LAGS, Taps

_FEWEST_EXACT_LAGS = 32
_MOST_EXACT_LAGS = 4096
_AS_GOOD = 0.95
"""An earlier reading with this share of the best one's merit is taken, since it waits less."""
_LEAST_EXACT_TAP = 0.02
"""In standard deviations of a count. A smaller tap joins the tail's bins."""
_ONSET = 0.05
"""A pulse begins where it passes this share of a count's standard deviation, or of its peak."""
_LONGEST_FILTER = 96
_MOST_FILTER_INPUTS = 768
"""Steps × outputs. The filter's design takes the cube of this."""
_CLEARLY_BETTER = 1.03
"""By this factor in distance. The filter costs the counts' own law, and some delay."""
_CLEARLY_BETTER_IN_A_TRELLIS = 1.1
"""There the filter's distances flatter it, since a trellis would try the precursors anyway."""
_LEAST_GAIN = math.log(1.2)
"""And by this in errors, which on a weak link hardly depend on the distance."""


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """What stands between the readings and the trellis."""

    shifts: Ints
    """[receiver]: how many slots late each is read."""
    weights: Floats | None
    """Of the feedforward filter that follows, if there is one."""
    response: SymbolResponse
    """At the outputs."""
    distances: Floats
    """As `pair_distances` gives them."""
    peaks: Ints
    """[receiver]: the lag of its strongest pulse, by which a log explains a decision."""


def front_ends(link: LinkInfo, search: Search) -> list[FrontEnd]:
    """The counts themselves, and then the MMSE filter if it parts the symbols clearly better."""
    taps = known_response(link)
    on_off = as_on_off(link)
    length = table_of(link).slots
    reachable = taps.through(link._longest_wait)
    noise = _steady_variance(on_off, taps)

    def response_from(shifts: Ints, fewest_lags: int) -> SymbolResponse:
        lags = -(-_exact_lags(on_off, taps, shifts, noise) // length)
        return symbol_response(link, taps, shifts, max(lags, fewest_lags))

    shifts = _best_shifts(on_off, reachable, noise, search.memory * length)
    response = response_from(shifts, search.delay + 1)
    peaks = reachable.max(axis=2).argmax(axis=0)
    counts = FrontEnd(shifts, None, response, pair_distances(response, search.memory), peaks)
    is_all_tried = not response.means[:, :, search.memory + 1 :].any()
    if is_all_tried and not response.precursors:
        return [counts]  # the search is then of maximum likelihood as it stands

    onsets, longest = _filter_span(link, reachable, noise)
    if longest < 1:
        return [counts]
    response = response_from(onsets, search.delay + 2 * longest)
    with one_blas_thread():
        weights = mmse_weights(response, longest)
        response = filtered(response, weights)
    distances = pair_distances(response, search.memory)
    margin = _CLEARLY_BETTER_IN_A_TRELLIS if search.memory else _CLEARLY_BETTER
    to_beat = min(_log_error(margin * counts.distances), _log_error(counts.distances) - _LEAST_GAIN)
    if _log_error(distances) >= to_beat:
        return [counts]
    return [counts, FrontEnd(onsets, weights, response, distances, peaks)]


def worthwhile_delays(link: LinkInfo, search: Search) -> Ints:
    """`stream_delays` if renumbering by them parts the symbols clearly better, and else zeros."""
    delays = stream_delays(link)
    if not delays.any():
        return delays
    both = (link, renumbered(link, delays))
    plain, shifted = (_log_error(front_ends(one, search)[-1].distances) for one in both)
    return delays * (shifted < plain - _LEAST_GAIN)


def _filter_span(link: LinkInfo, taps: Floats, noise: Floats) -> tuple[Ints, int]:
    """The lag from which the filter reads each receiver, and the most steps that it may have.

    It is a few times as long as the pulse's rise, if the design's cost and the run's end allow.
    """
    length = table_of(link).slots
    affordable = min(_LONGEST_FILTER, _MOST_FILTER_INPUTS // (link.receivers * length))
    onsets, rise = _onsets(link.molecules * taps, noise, 2 * affordable * length // 3)
    in_time = (link._longest_wait - int(onsets.max())) // length + 1
    useful = 3 * math.ceil(rise / length) + 8
    return onsets, min(affordable, in_time, useful)


def _log_error(distances: Floats) -> float:
    """ln Σ exp(−d² / 8) over the streams: the Chernoff bound on their Q(d / 2), as a logarithm."""
    return float(np.logaddexp.reduce(-(distances**2) / 8))


def _steady_variance(link: LinkInfo, taps: Taps) -> Floats:
    """[receiver]: of a reading, roughly, with every bit known."""
    arriving = taps.sum_over_past(taps.heights, np.array([SINGLE_LAGS + link._longest_wait]))[0]
    counting = link.prior * link.molecules * (taps.mass[0] + arriving).sum(axis=1)
    return np.asarray(link.noise**2 + link.background + ROUNDING_VARIANCE + counting)


def _best_shifts(link: LinkInfo, taps: Floats, noise: Floats, memory: int) -> Ints:
    """For each receiver, the lag from which the searched slots tell a 1 from a 0 best.

    The merit of a lag is the pulse's energy in those slots, over the variance of the noise and of
    the precursors.
    """
    means = link.molecules * taps
    prior = link.prior
    energy = np.pad((means**2).sum(axis=2), ((0, memory), (0, 0)))
    searched = sum(energy[lag : lag + len(taps)] for lag in range(memory + 1))
    unknown_bit = prior * means * (1 - taps) + prior * (1 - prior) * means**2
    merit = searched / (noise + _before_each_lag(unknown_bit))
    if not memory:
        # Precursors add a bounded amount, so they cannot close an eye that is wider than that.
        eye = np.sqrt(searched) - 2 * max(prior, 1 - prior) * _before_each_lag(means)
        merit = np.maximum(merit, np.maximum(eye, 0) ** 2 / noise)
    return np.asarray(np.argmax(merit >= _AS_GOOD * merit.max(axis=0), axis=0))


def _before_each_lag(values: Floats) -> Floats:
    """From [lag, receiver, transmitter] to its sum over earlier lags: [lag, receiver]."""
    by_lag = values.sum(axis=2)
    return np.asarray(np.cumsum(by_lag, axis=0) - by_lag)


def _onsets(means: Floats, noise: Floats, longest_rise: int) -> tuple[Ints, int]:
    """The lag at which each receiver's strongest pulse begins, and the longest rise to a peak."""
    heights = means.max(axis=2)
    peaks = heights.argmax(axis=0)
    has_begun = heights >= _ONSET * np.minimum(np.sqrt(noise), heights.max(axis=0))
    has_begun &= np.arange(len(heights))[:, None] >= peaks - longest_rise
    onsets = has_begun.argmax(axis=0)
    return onsets, int((peaks - onsets).max())


def _exact_lags(link: LinkInfo, taps: Taps, shifts: Ints, noise: Floats) -> int:
    """Enough that a bit more or less in the tail is lost in the noise of counting."""
    is_large = link.molecules * taps.heights.max(axis=2) > _LEAST_EXACT_TAP * np.sqrt(noise)
    ends = np.where(is_large, taps.edges[1:, None], 0).max(axis=0)
    return int(np.clip((ends - shifts).max(), _FEWEST_EXACT_LAGS, _MOST_EXACT_LAGS))
