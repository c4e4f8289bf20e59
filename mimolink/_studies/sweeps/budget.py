"""When a point has had enough, and where it may then stop without a biased error rate."""

import math
from dataclasses import dataclass

import numpy as np

from mimolink._base.arrays import Array, Ints
from mimolink._physics.dependence import dependence_of
from mimolink._scenario.agreements import frame_of
from mimolink._scenario.scenario import Scenario, resolve

_FEWEST_SAMPLES = 16
"""Batches, or runs where those differ, that it takes to see how the errors scatter."""
_BIAS_ALLOWED = 0.25
"""From a run's first slots, in standard errors."""
_TREND_ALLOWED = 3.0
"""Between the halves of a cut run, in standard errors of errors that come in pairs."""


LONGEST_RUN = 20_000_000
"""Bits of a stream: a few seconds on the tap channels."""


@dataclass(frozen=True)
class Budget:
    replications: int | None
    max_bits: int | None
    max_errors: int | None


@dataclass(frozen=True)
class Spent:
    """By a point's earlier replications."""

    runs: int = 0
    batches: int = 0
    bits: int = 0
    errors: int = 0


@dataclass(frozen=True)
class StoppingRule:
    """A budget, applied to one scenario."""

    budget: Budget
    bits_per_run: int
    runs_differ: bool
    """Whether a run may have a character of its own, such as a fading gain or a poor pilot."""
    settling_bits: float
    """Those sent before the interference is steady. Infinite if no part is typical of the run."""
    burst: float
    """See `Frame.burst`."""
    frames: int = 1
    """A replication is cut into so many runs, each of `bits_per_run` or a bit a stream more."""

    @classmethod
    def of(
        cls, budget: Budget, scenario: Scenario, longest_run: float = math.inf
    ) -> "StoppingRule":
        """Work out whether a run's first bits stand for it, and whether it may be cut in frames."""
        resolved = resolve(scenario)
        frame = frame_of(scenario)
        link = scenario.link
        assert frame.payload is not None
        streams = len(frame.payload.lengths)
        is_own = bool(resolved.own_components.keys() - {"detector"})
        runs_differ = is_own or resolved.gives_waveforms or link.pilot > 0
        runs_differ |= dependence_of(resolved.scene) is not None
        is_uneven = runs_differ or link.bits is None or bool(scenario.agents)
        settling = math.inf
        if not is_uneven and scenario.channel.memory != "full":
            # A slot carries at most a symbol's bits, and a code spreads errors over its block.
            spread = frame.code.k if frame.code else 0
            settling = streams * (scenario.channel.memory * frame.table.bits + spread)
        bits = link.bits or 0
        if is_uneven or resolved.own_components or link.frame_bits or bits <= longest_run:
            return cls(budget, sum(frame.payload.lengths), runs_differ, settling, frame.burst)
        frames = math.ceil(bits / longest_run)
        return cls(budget, bits // frames * streams, False, settling, frame.burst, frames)

    def bits_of(self, run: int, whole: int) -> int:
        """In each stream, where a replication has `whole`."""
        return whole // self.frames + (run % self.frames < whole % self.frames)

    @property
    def most_replications(self) -> int:
        budget = self.budget
        needed = math.inf if budget.max_bits is None else -(-budget.max_bits // self.bits_per_run)
        return int(min((budget.replications or math.inf) * self.frames, needed))

    @property
    def has_target(self) -> bool:
        return self.budget.max_bits is not None or self.budget.max_errors is not None

    @property
    def may_cut(self) -> bool:
        return self.has_target and self.settling_bits < math.inf

    def stop_after(self, bits: Ints, errors: Ints, earlier: Spent) -> int | None:
        """How many of a run's first batches complete the point, if any do."""
        budget = self.budget
        count = np.arange(1, len(bits) + 1)
        bits = np.cumsum(bits)
        errors = np.cumsum(errors)
        spent = np.zeros(len(bits), bool)
        if budget.max_bits is not None:
            spent |= earlier.bits + bits >= budget.max_bits
        if budget.max_errors is not None:
            samples = earlier.runs + 1 if self.runs_differ else earlier.batches + count
            spent |= (samples >= _FEWEST_SAMPLES) & (earlier.errors + errors >= budget.max_errors)
        spent &= (bits >= self.bits_per_run) | self._is_typical(bits, errors)
        return int(spent.argmax()) + 1 if spent.any() else None

    def _is_typical(self, bits: Ints, errors: Ints) -> Array:
        """Whether the run so far stands for the whole of it, from its running totals.

        With e errors, the rate's relative standard error is 1/√e. The unsettled first bits must be
        a smaller share of all than that, and the first half must hold about half of the errors.
        """
        deviation = np.sqrt(np.maximum(errors, 1))
        is_settled = self.settling_bits * deviation <= _BIAS_ALLOWED * bits
        # A user's detector may still be learning.
        middle = np.maximum(np.arange(len(bits)) - 1, 0) // 2
        trend = np.abs(errors[middle] - errors * (bits[middle] / np.maximum(bits, 1)))
        is_steady: Array = trend <= _TREND_ALLOWED * deviation / math.sqrt(2)
        return is_settled & is_steady
