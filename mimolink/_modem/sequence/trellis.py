"""A running search over the symbols of all streams at once."""

import math

import numpy as np

from mimolink._base.arrays import Bits, Floats
from mimolink._modem.estimation.drift_kernel import BASELINE, GAIN
from mimolink._modem.interfaces import Decisions, LinkInfo, table_of
from mimolink._modem.sequence import trellis_kernel as kernel
from mimolink._modem.sequence.feedback_kernel import (
    Feedback,
    in_lanes,
    rebuild_feedback,
    residual_tolerance,
)
from mimolink._modem.sequence.path_kernel import NEVER, log_ratio, padded, rebuild_path_isi
from mimolink._modem.sequence.tail_kernel import empty_tail
from mimolink._modem.sequence.trellis_model import Search, TrellisModel

_OPERATIONS_A_CALL = 20_000_000
"""Ctrl-C is heard only between compiled calls. An operation takes up to 5 ns, so this is 0.1 s."""
_OPERATIONS_A_METRIC = 4
"""What weighing one output costs, with its divisions, beside a multiplication and an addition."""
_OPERATIONS_A_COUNT_LAW = 30
"""And with the logarithms of `count_kernel`."""
_OPERATIONS_TO_BEGIN = 100
"""What even the smallest search costs a slot."""
_SHORTEST_WINDOW = 64
"""In steps, so that the feedback's window is seldom shifted."""
_FLIPPING_ROUNDS = 10
"""Allowed for where streams are improved one at a time. Weakly coupled links need two."""


class Trellis:
    """Gives ln P(1) / P(0) for each bit, `search.delay` symbols after it has seen its symbol.

    Ratios are [symbol, stream × bit].
    """

    def __init__(
        self, model: TrellisModel, search: Search, link: LinkInfo, lags: int, end: int | None = None
    ) -> None:
        """`lags` is the most that this model, or any that replaces it, will have.

        From the step `end` on, every symbol is known to have label 0.
        """
        self._end = math.inf if end is None else end
        streams, labels, _, outputs = model.means.shape
        self._table = table_of(link)
        self._streams = streams
        self._delay = search.delay
        self._step_bits = streams * self._table.bits
        states = 1 << (self._step_bits * search.memory)
        width = (search.delay + 1) * self._step_bits
        agreed = np.array(link.preamble, np.uint8).reshape(-1, streams)
        self._preamble = self._table.labels[agreed].reshape(-1, self._step_bits)
        prior = min(max(link.prior, 1e-12), 1 - 1e-12)
        self._one_cost = math.log((1 - prior) / prior)
        row = padded(2 * outputs * (search.delay + 1))
        choices = 1 << self._step_bits if search.memory else 0
        self._paths = kernel.Survivors(
            clock=np.zeros(1, np.int64),
            metrics=np.zeros((2, states)),
            margins=np.full((2, states, padded(width)), -NEVER),
            path_isi=np.zeros((2, states, row)),
            postcursors=np.zeros((choices, row)),
            delay=search.delay,
            drift=np.zeros((2, states, len(model.drift), 5)),
            tail=empty_tail(model),
        )
        self._paths.metrics[0, 1:] = NEVER
        self._paths.drift[..., GAIN] = 1.0
        self._window = max(lags, _SHORTEST_WINDOW)
        self._feedback = Feedback(
            chances=np.zeros((1 << (lags + search.delay).bit_length(), streams * labels)),
            isi=np.zeros((6, 2 * self._window * outputs)),
            tolerance=np.zeros(outputs),
            burst=np.zeros(2, np.int64),
        )
        self.use(model)

    @property
    def slots(self) -> int:
        return self._steps * self._table.slots

    def use(self, model: TrellisModel) -> None:
        """From the next symbol on, also for what the earlier ones leave behind."""
        self.model = model
        outputs = len(model.floor)
        self._feedback.tolerance[:] = residual_tolerance(model)
        self._flat = in_lanes(model)
        self._set_postcursors(model)
        self._steps_a_call = max(_OPERATIONS_A_CALL // self._cost_of_a_symbol(), 1)
        if self._steps:
            means, variances = self._flat
            at = self._steps % self._window * outputs
            rebuild_feedback(
                means, variances, outputs, self._feedback, self._steps, self._delay, at
            )

    def advance(self, outputs: Floats, levels: Floats) -> Floats:
        """Take whole symbols as [slot, output], and give the ratios that fall due."""
        length = self._table.slots
        return self.advance_steps(by_step(outputs, length), by_step(levels, length))

    def advance_steps(self, outputs: Floats, levels: Floats | None = None) -> Floats:
        """The same for outputs that are laid out `by_step`."""
        not_yet_due = max(self._delay - self._steps, 0)
        if levels is None:
            levels = outputs[:0]
        ratios = np.empty((len(outputs), self._step_bits))
        first = 0
        while first < len(outputs):
            count = min(self._steps_a_call, len(outputs) - first)
            if self._steps < self._end:
                count = int(min(count, self._end - self._steps))
                known_bits = self._preamble[self._steps :]
            else:
                known_bits = np.zeros((count, self._step_bits), np.uint8)
            part = slice(first, first + count)
            kernel.search(
                outputs[part],
                levels[part],
                known_bits,
                self._one_cost,
                self.model,
                self._flat,
                self._paths,
                self._feedback,
                ratios[part],
            )
            first += count
        return ratios[not_yet_due:]

    def open_ratios(self) -> Floats:
        """The ratios, as they stand, of the symbols that are not yet due."""
        paths = self._paths
        side = self._steps & 1
        ratios = [
            log_ratio(paths.metrics, paths.margins, side, self._best_state, place)
            for place in range(min(self._delay, self._steps) * self._step_bits)
        ]
        return np.reshape(ratios, (-1, self._step_bits))[::-1]

    def symbols(self, ratios: Floats) -> Bits:
        """[symbol, stream]"""
        bits = (ratios >= 0).view(np.uint8).reshape(len(ratios), self._streams, self._table.bits)
        return self._table.symbols_of(bits.transpose(0, 2, 1).reshape(-1, self._streams))

    def decisions(self, ratios: Floats) -> Decisions:
        """An agreed bit is not decided, so it has no statistic."""
        known = np.where(np.abs(ratios) < NEVER / 2, ratios, np.nan)
        soft = (known + self._one_cost).reshape(len(ratios), self._streams, self._table.bits)
        if self._table.bits > 1:
            return Decisions(self.symbols(ratios), soft=soft)
        return Decisions(self.symbols(ratios), known, 0.0, soft=soft)

    @property
    def _steps(self) -> int:
        return int(self._paths.clock[0])

    def _set_postcursors(self, model: TrellisModel) -> None:
        """What each symbol, and so each survivor, adds to the steps for which it stays open."""
        paths = self._paths
        side = self._steps & 1
        if not len(paths.postcursors):
            return
        streams, labels, _, outputs = model.means.shape
        moments = np.stack([model.means, model.variances], axis=3)[:, :, 1 : self._delay + 1]
        choices = len(paths.postcursors)
        stream = np.arange(streams)[:, None]
        label = np.arange(choices) // labels**stream % labels  # [stream, choice]
        postcursors = moments[stream, label].sum(axis=0).reshape(choices, -1)
        paths.postcursors[:] = 0.0
        paths.postcursors[:, : postcursors.shape[1]] = postcursors

        open_steps = min(self._steps, self._delay)
        if open_steps:
            paths.path_isi[:] = 0.0
            rebuild_path_isi(
                postcursors,
                paths.margins[side],
                self._step_bits,
                open_steps,
                2 * outputs,
                paths.path_isi[side],
            )

    def _cost_of_a_symbol(self) -> int:
        """Roughly how often the kernel's innermost loops turn."""
        streams, labels, lags, outputs = self.model.means.shape
        states = self._paths.metrics.shape[1]
        width = (self._delay + 1) * self._step_bits
        branches = states << self._step_bits
        if states == 1 and self._step_bits > kernel.MOST_TRIED:
            branches = _FLIPPING_ROUNDS * streams * labels
            width = 0
        feedback = (lags + len(self.model.tail_widths)) * streams * labels * (outputs + 2)
        survivors = states * outputs * (min(width, lags * streams) + _OPERATIONS_A_METRIC)
        weighing = branches * (width + _OPERATIONS_A_METRIC * (outputs + 2))
        weighing += branches * len(self.model.count_law) * _OPERATIONS_A_COUNT_LAW
        return int(_OPERATIONS_TO_BEGIN + feedback + survivors + weighing)

    def drift(self) -> Floats:
        """The best path's gain and baseline: [receiver, 2]."""
        return np.array(self._paths.drift[self._steps & 1, self._best_state, :, :2])

    def restart_drift(self, filters: Floats) -> None:
        """Set the best path's filters [receiver, 5]. The others keep their distance from it."""
        now = self._paths.drift[self._steps & 1]
        best = self.drift()
        now[..., GAIN] *= filters[:, GAIN] / best[:, 0]
        now[..., BASELINE] += filters[:, BASELINE] - best[:, 1]
        now[..., 2:] = filters[:, 2:]

    @property
    def _best_state(self) -> int:
        return int(np.argmin(self._paths.metrics[self._steps & 1]))


def by_step(rows: Floats, length: int) -> Floats:
    """From [slot, output] to [symbol, output × slot], for symbols of `length` slots."""
    steps = np.reshape(rows, (-1, length, rows.shape[1])).swapaxes(1, 2)
    return np.array(steps, np.float64, order="C").reshape(-1, rows.shape[1] * length)
