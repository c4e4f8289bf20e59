"""Joint detection on counts, from the channel's known mean response."""

import math

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._modem.interfaces import (
    Decider,
    Decisions,
    LinkInfo,
    Readings,
    known_response,
    table_of,
)
from mimolink._modem.sequence.feedforward import Feedforward, for_sequences
from mimolink._modem.sequence.front_end import FrontEnd, front_ends, worthwhile_delays
from mimolink._modem.sequence.overload_kernel import overload_terms
from mimolink._modem.sequence.stream_delays import RenumberingDecider
from mimolink._modem.sequence.symbol_response import SymbolResponse
from mimolink._modem.sequence.trellis import Trellis, by_step
from mimolink._modem.sequence.trellis_model import Search, TrellisModel
from mimolink._modem.sequence.trial import better_for_feedback
from mimolink._modem.views import Aligner

_SKEWED = 0.05
"""Below this skewness a count is taken as Gaussian, which costs under 15% more errors at 1e-5."""
_LARGEST_TAP = 1 - 1e-6


def start_knowing(link: LinkInfo, search: Search) -> Decider:
    """With the streams renumbered, where their pulses come so far apart that it pays."""
    delays = worthwhile_delays(link, search)
    if delays.any():
        return RenumberingDecider(lambda shifted: _start(shifted, search), link, delays)
    return _start(link, search)


def _start(link: LinkInfo, search: Search) -> "KnownChannelDecider":
    """Behind the better front end: by a trial for decision feedback, and else by distance."""

    def start(link: LinkInfo, front: FrontEnd) -> KnownChannelDecider:
        return KnownChannelDecider(link, search, front)

    fronts = front_ends(link, search)
    if len(fronts) > 1 and not search.memory:
        return start(link, better_for_feedback(fronts[0], fronts[1], link, start))
    return start(link, fronts[-1])


class KnownChannelDecider:
    """Readings pass through a `FrontEnd`, and then a `Trellis` decides them."""

    def __init__(self, link: LinkInfo, search: Search, front: FrontEnd) -> None:
        """Each output is searched less its steady mean, of the background and the precursors."""
        response = front.response
        symbol_costs = np.zeros(0)
        if front.weights is not None and search.memory:
            response, symbol_costs = for_sequences(response)
        self._length = table_of(link).slots
        self._aligner = Aligner(front.shifts, 1, self._length)
        self.lags = front.peaks
        self._filter: Feedforward | None = None
        waited = int(front.shifts.max())
        if front.weights is not None:
            self._filter = Feedforward(front.weights)
            waited += (len(front.weights) - 1) * self._length
        self.latency = waited + search.delay * self._length
        self.patience = waited
        """The slots after the frame that still show its last symbols."""
        if front.response.is_still_rising or front.response.has_a_late_symbol:
            self.patience = self.latency

        precursors = response.usual(response.means)[: response.precursors]
        self._steady_mean = response.background + precursors.sum(axis=0)
        self._step = 0
        self._end = None if link.slots is None else link.slots // self._length
        self._precursors = response.precursors
        self._missing = _missing_after_the_frame(response, search.delay)
        model = _trellis_model(response, _count_law(link, front, self._steady_mean), symbol_costs)
        if front.weights is not None and not search.memory and response.is_still_rising:
            limits, postcursors = overload_terms(response)
            model = model._replace(overload_limits=limits, overload_response=postcursors)
        self._trellis = Trellis(model, search, link, model.means.shape[2], self._end)

    def decide(self, readings: Readings) -> Decisions:
        slots = self._aligner.push(readings.values[:, :, None])
        return self._trellis.decisions(self._advance(self._outputs(slots)))

    def flush(self) -> Decisions:
        outputs = self._outputs(self._aligner.flush())
        if self._filter:
            outputs = np.concatenate([outputs, self._filter.flush()])
        ratios = np.concatenate([self._advance(outputs), self._trellis.open_ratios()])
        return self._trellis.decisions(ratios)

    def _outputs(self, slots: Floats) -> Floats:
        steps = by_step(slots[:, :, 0], self._length)
        if self._filter:
            return self._filter.push(steps)
        return steps

    def _advance(self, outputs: Floats) -> Floats:
        """Search [step, output], with `_missing_after_the_frame` added where the frame ends."""
        outputs = outputs - self._steady_mean
        if self._end is not None:
            first_row = self._step - self._end + self._precursors
            rows = np.arange(max(-first_row, 0), min(len(self._missing) - first_row, len(outputs)))
            outputs[rows] += self._missing[first_row + rows]
        self._step += len(outputs)
        return self._trellis.advance_steps(outputs)


def _missing_after_the_frame(response: SymbolResponse, delay: int) -> Floats:
    """[step, output]: what to add to the outputs from `response.precursors` steps before the end.

    The model expects symbols for ever, and after the frame there is silence. The trellis is told
    that label 0 goes on, and this adds what that would bring, with the usual precursors.
    """
    precursors = response.precursors
    usual = response.usual(response.means)[:precursors]
    continued = response.means[:, 0, precursors : precursors + delay].sum(axis=0)
    continued = np.pad(continued, ((0, delay - len(continued)), (0, 0)))
    return np.cumsum(np.concatenate([usual, continued]), axis=0)


def _count_law(link: LinkInfo, front: FrontEnd, steady_mean: Floats) -> Floats:
    """`TrellisModel.count_law`, which is empty unless the outputs are counts of few molecules."""
    if front.weights is not None:
        return np.zeros((0, 3))
    response = front.response
    noise = link.noise**2
    pulses = response.means[:, :, response.precursors :].max(axis=2)
    fewest = np.maximum(response.variance_of_a_zero - noise, 0.0)
    most = fewest + pulses.max(axis=1).sum(axis=0)
    # A Poisson mean µ under noise has the skewness µ / (µ + σ²)^1.5, which peaks at µ = 2σ².
    worst = np.maximum(np.clip(2 * noise, fewest, most), 1e-9)
    is_skewed = worst / (worst + noise) ** 1.5 > _SKEWED
    if not (is_skewed & (most > 0)).any():
        return np.zeros((0, 3))
    largest = known_response(link).heights.max(axis=(0, 2))
    largest = np.repeat(np.clip(largest, 1e-12, _LARGEST_TAP), table_of(link).slots)
    return np.column_stack([steady_mean, np.full(len(largest), noise), largest])


def _trellis_model(
    response: SymbolResponse, count_law: Floats, symbol_costs: Floats
) -> TrellisModel:
    """The cursor and the postcursors as they are, with the precursors taken as Gaussian noise."""
    precursors = response.precursors
    streams, labels, _, outputs = response.means.shape
    floor = response.added_variance + response.usual(response.variances)[:precursors].sum(axis=0)
    floor += (response.deviations[:, :precursors] ** 2).sum(axis=(0, 1))
    if not len(count_law):
        floor += response.rounding
    tail = response.tail_means
    if response.tail_variances is not None:
        tail = np.concatenate([tail, response.widening * response.tail_variances], axis=2)
    return TrellisModel(
        edges=np.array([0, outputs]),
        means=np.ascontiguousarray(response.means[:, :, precursors:]),
        variances=np.ascontiguousarray(response.widening * response.variances[:, :, precursors:]),
        level_means=np.zeros((streams, labels, outputs)),
        floor=response.widening * floor,
        gain_floor=np.zeros(outputs),
        drift=np.zeros((1, 2)),
        outlier_power=1,
        freedom=math.inf,
        tail_widths=response.tail_widths,
        tail_means=tail,
        count_law=count_law,
        symbol_costs=symbol_costs,
    )
