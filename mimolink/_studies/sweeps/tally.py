"""One point's replications, added in their own order whatever the order in which they finish."""

import numpy as np

from mimolink._studies.sweeps.budget import Spent, StoppingRule
from mimolink._studies.sweeps.replication import Counts
from mimolink._theory.intervals import error_interval
from mimolink._theory.totals import Totals, regrouped

_MOST_GROUPS = 100
_REPLICATIONS_TO_COMPARE = 5
"""Fewer say too little of their scatter to be worth heeding, unless runs are apt to differ."""


class Tally:
    def __init__(self, rule: StoppingRule) -> None:
        self.rule = rule
        self.most_replications = rule.most_replications
        self.spent = Spent()
        self.complete = False
        self.repeats_its_draws = False
        self._added: list[Counts] = []
        self._early: dict[int, Counts] = {}
        self._generators: set[str] = set()

    def has(self, replication: int) -> bool:
        return replication < len(self._added) or replication in self._early

    def add(self, replication: int, counts: Counts) -> None:
        if not self.has(replication):
            self._early[replication] = counts
            self.repeats_its_draws |= not self._generators.isdisjoint(counts.generators)
            self._generators = self._generators or set(counts.generators)
        while not self.complete and len(self._added) in self._early:
            counts, spent = self._early.pop(len(self._added)), self.spent
            kept = self.rule.stop_after(counts.bits, counts.errors, spent)
            bits, errors = counts.bits[:kept], counts.errors[:kept]
            groups = (regrouped(part, _MOST_GROUPS) for part in (bits, errors))
            self._added.append(Counts(next(groups), next(groups), totals=counts.totals))
            self.spent = Spent(
                spent.runs + 1,
                spent.batches + len(bits),
                spent.bits + int(bits.sum()),
                spent.errors + int(errors.sum()),
            )
            self.complete = kept is not None or len(self._added) == self.most_replications

    def interval(self) -> tuple[float, float]:
        """Wide enough for bursts within a run, and for scatter between whole runs."""
        bits = [counts.bits for counts in self._added]
        errors = [counts.errors for counts in self._added]
        wrong, sent = (regrouped(np.concatenate(part), _MOST_GROUPS) for part in (errors, bits))
        low, high = error_interval(wrong, sent, self.rule.burst)
        if len(self._added) >= (2 if self.rule.runs_differ else _REPLICATIONS_TO_COMPARE):
            wrong, sent = (np.array([run.sum() for run in part]) for part in (errors, bits))
            other_low, other_high = error_interval(wrong, sent)
            low, high = min(low, other_low), max(high, other_high)
        return low, high

    def totals(self) -> Totals | None:
        known = [counts.totals for counts in self._added if counts.totals is not None]
        runs_differ = self.rule.runs_differ
        return Totals.summed(known, runs_differ) if len(known) == len(self._added) else None

    @property
    def signature(self) -> tuple[bytes, ...]:
        """Equal for two points whose errors fell alike."""
        return tuple(counts.errors.tobytes() for counts in self._added)
