"""Joint detection that knows nothing of the channel but what the pilot shows."""

from dataclasses import replace

import numpy as np

from mimolink._base.arrays import Bits, Floats, Ints
from mimolink._base.blas import one_blas_thread
from mimolink._base.errors import warn
from mimolink._modem.estimation.slot_series import MOST_POINTS, pooled
from mimolink._modem.estimation.training import (
    GUESSED_SLOTS,
    can_train,
    check_trainable,
    closeness,
    guess_bits,
)
from mimolink._modem.interfaces import Decider, Decisions, LinkInfo, Readings, outline_of, table_of
from mimolink._modem.late_reading import LateDecider
from mimolink._modem.modulation.symbol_table import SymbolTable
from mimolink._modem.sequence.adaptive_search import AdaptiveSearch, compile_kernels, separation
from mimolink._modem.sequence.front_end import front_ends, worthwhile_delays
from mimolink._modem.sequence.trellis_model import Search
from mimolink._modem.views import Aligner, as_on_off, slot_shares

_LONGEST_TRAINING = 2048
_LATEST_COUNTS = 12
"""The response may begin this many slots after the release."""
_PROMPT_PEAK = 8
"""A peak up to this lag lies well inside those."""
_ONSET = 0.001
"""The share of its peak at which a pulse begins."""
_FAR_APART = 30.0
"""Standard deviations between a 1 and a 0, at which no detector errs."""
_FEW_MOLECULES = 5.0
_LATEST_WAVEFORM = 1
_POWERS = (1.0, 0.85, 0.7, 0.55, 0.4)
"""Trial laws of a sensor's reading against the amount, from linear to strongly saturating."""
_SLOTS_FOR_SHIFTS = 256
_AS_GOOD = 0.7
"""Reading early costs a little and reading late costs much, so it takes a clear gain to move."""


def start_learning(link: LinkInfo, search: Search) -> Decider:
    """The pilot is searched for over a few slots only, so of a later pulse it is told the onset."""
    decider = LearnedChannelDecider(link, search)
    if (outline := outline_of(link)) is None:
        return decider
    _warn_if_knowing_does_better(replace(link, _response=lambda: outline))
    heights = outline.through(link._longest_wait).max(axis=2)
    peaks = heights.argmax(axis=0)
    if peaks.max() <= _PROMPT_PEAK:
        return decider
    has_begun = heights >= _ONSET * heights.max(axis=0)
    onsets = np.maximum(has_begun.argmax(axis=0), peaks - _PROMPT_PEAK)
    return LateDecider(decider, onsets, table_of(link).slots)


def _warn_if_knowing_does_better(link: LinkInfo) -> None:
    """Learning lacks renumbered streams, a feedforward filter and the law of few molecules."""
    fronts = front_ends(link, Search())
    counts = fronts[0]
    if counts.distances.min() > _FAR_APART:
        return
    if worthwhile_delays(link, Search()).any():
        cause = "The transmitters' pulses come slots apart"
    elif len(fronts) > 1 and (counts.response.is_still_rising or counts.shifts.any()):
        cause = "The pulse rises over several slots"
    elif link.noise < 1 and counts.response.variance_of_a_zero.min() < _FEW_MOLECULES:
        cause = "Few molecules arrive"
    else:
        return
    warn(
        f"{cause}, and there a detector that learns from the pilot can make many times the errors "
        'of one that knows the response. For that one, set detector.response = "known".'
    )


class LearnedChannelDecider:
    """Holds the first slots back until it has fitted the response, and then keeps up."""

    def __init__(self, link: LinkInfo, search: Search) -> None:
        """Refuse a frame that gives too little to learn from, and settle how long to wait."""
        known = "" if link.sampled else ', or set detector.response = "known"'
        table = table_of(link)
        on_off = as_on_off(link)
        if not table.is_bcsk:  # only on-off bits can be guessed from the start signal
            on_off = replace(on_off, sampled=False)
        check_trainable(on_off, "estimating the channel", known)
        if link.sampled:
            compile_kernels()
        self._link = link
        self.search = search
        self._length = table.slots
        self._no_ratios = np.zeros((0, link.streams * table.bits))
        self._held: list[Readings] = []
        most_symbols = max(_LONGEST_TRAINING // table.slots, 1)
        self._training = min(len(link.preamble), most_symbols) * table.slots
        """The slots of the first fit."""
        if not can_train(on_off.preamble):
            self._training = max(self._training, GUESSED_SLOTS)
        self.patience = _LATEST_WAVEFORM if link.sampled else _LATEST_COUNTS
        """The slots after the frame that may still show its last bits."""
        unagreed = max(self._training - len(on_off.preamble), 0)
        self.latency = self.patience + max(search.delay * table.slots, unagreed)
        self._running: tuple[Aligner, AdaptiveSearch] | None = None

    def decide(self, readings: Readings) -> Decisions:
        # On matrices this small, more BLAS threads only burn processor time.
        with one_blas_thread():
            return self._decisions(self._push(readings))

    def _push(self, readings: Readings) -> Floats:
        if self._running and len(readings.values):
            aligner, search = self._running
            return search.advance(aligner.push(_points(readings)))
        if len(readings.values):
            self._held.append(readings)
        if sum(len(held.values) for held in self._held) < self._training + self.patience:
            return self._no_ratios
        return self._train(self.patience)

    def flush(self) -> Decisions:
        with one_blas_thread():
            return self._decisions(self._flush())

    def _flush(self) -> Floats:
        ratios = [self._no_ratios]
        if self._held:
            slots = sum(len(held.values) for held in self._held)
            self._training = min(self._training, slots)
            ratios.append(self._train(slots - self._training))
        if self._running:
            aligner, search = self._running
            ratios += [search.advance(aligner.flush()), search.trellis.open_ratios()]
        return np.concatenate(ratios)

    def _decisions(self, ratios: Floats) -> Decisions:
        if self._running:
            return self._running[1].trellis.decisions(ratios)
        nothing = np.zeros((0, self._link.streams))
        return Decisions(nothing.astype(np.uint8), nothing, 0.0)

    def _train(self, latest: int) -> Floats:
        """Fit to the held slots, and give their ratios. The response may begin `latest` slots late.

        Where the agreed symbols are too few, a threshold's guesses stand in for the others.
        """
        link = self._link
        count = self._training
        points = np.concatenate([_points(held) for held in self._held])
        symbols = link.preamble[: count // self._length]
        if len(symbols) * self._length < count:
            rises = np.concatenate([held.values for held in self._held])
            symbols = guess_bits(rises[:count], points[:count], link)
            latest = 0
        self._held.clear()
        shifts = _best_shifts(
            points[: count + latest],
            slot_shares(link, symbols),
            link,
            self.search.memory * self._length,
        )
        aligner = Aligner(shifts, points.shape[2], self._length)
        points = aligner.push(points)
        if link.sampled and table_of(link).has_levels:
            link = as_sensed(link, points[:count], symbols)
        search = AdaptiveSearch(points[:count], symbols, link, self.search)
        self._running = aligner, search
        return np.concatenate([search.first_ratios, search.advance(points[count:])])


def _points(readings: Readings) -> Floats:
    if readings.waveforms is None:
        return np.asarray(readings.values, np.float64)[:, :, None]
    return readings.waveforms


def as_sensed(link: LinkInfo, points: Floats, symbols: Bits) -> LinkInfo:
    """A sensor saturates, so levels go by the power of their amounts that fits the pilot best."""
    shares = table_of(link).amounts / table_of(link).amounts.max()

    def merit(trial: LinkInfo) -> float:
        sensors = zip(pooled(points, MOST_POINTS).swapaxes(0, 1), closeness(link), strict=True)
        sent = slot_shares(trial, symbols)
        return sum(separation(each, sent, weights, 2) for each, weights in sensors)

    tables = (SymbolTable(np.rint(10**4 * shares**power).astype(np.int32)) for power in _POWERS)
    return max((replace(link, _table=table) for table in tables), key=merit)


def _best_shifts(points: Floats, bits: Floats, link: LinkInfo, memory: int) -> Ints:
    """For each receiver, how many slots late it is best read.

    The pilot is fitted at every shift, and the first whose `separation` is good enough is taken.
    """
    shifts = np.arange(len(points) - len(bits) + 1)
    bits = bits[:_SLOTS_FOR_SHIFTS]
    points = pooled(points, MOST_POINTS)
    merits = np.zeros((len(shifts), link.receivers))
    for shift in shifts:
        shifted = points[shift:]
        for receiver, weights in enumerate(closeness(link)):
            merits[shift, receiver] = separation(
                shifted[: len(bits), receiver], bits, weights, memory
            )
    # Feedback alone on counts reads at the peak, as an error made before it spoils the next bits.
    as_good = _AS_GOOD if memory or link.sampled else 1.0
    return np.asarray(np.argmax(merits >= as_good * merits.max(axis=0), axis=0))
