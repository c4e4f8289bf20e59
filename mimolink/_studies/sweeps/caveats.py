"""What the reader of a sweep's table should be told."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from mimolink._base.errors import warn
from mimolink._scenario.kinds import KINDS
from mimolink._scenario.scenario import resolve
from mimolink._studies.sweeps.grid import Point
from mimolink._studies.sweeps.tally import Tally
from mimolink._theory.intervals import FEWEST_RUNS, NO_INTERVAL

_MOST_CAVEATS = 5
_LONG_RUN = 10**7
_HELD_WITHIN = 0.02
_ERRORS_TO_COMPARE = 20
"""Fewer could fall alike although a key has a small effect."""


def warn_of_long_runs(tallies: Sequence[Tally]) -> None:
    """Before the work, since the user may have counted on a budget to end it."""
    for rule in (tally.rule for tally in tallies):
        limit = min(rule.budget.max_bits or _LONG_RUN, _LONG_RUN)
        if rule.has_target and not rule.may_cut and rule.bits_per_run > limit:
            warn(
                f"a run has {rule.bits_per_run:,} bits, and the budget cannot cut it short: with "
                "full memory, a pilot, given bits, agents, waveforms, or a channel, modulation "
                "or code of your own, its start is not typical of it. Use shorter runs and more "
                "replications."
            )
            return


def warn_of_runs(caveats: Counter[str], tallies: Sequence[Tally]) -> None:
    for caveat, times in caveats.most_common(_MOST_CAVEATS):
        warn(f"in {times:,} of the runs: {caveat}")
    if len(caveats) > _MOST_CAVEATS:
        warn(f"the runs raised {len(caveats) - _MOST_CAVEATS:,} other warnings.")
    if any(tally.repeats_its_draws for tally in tallies):
        warn(
            "a component seeds a random generator alike in every replication, so they share those "
            "draws and the interval leaves out their scatter. In a channel, seed it with "
            "setup.seed; elsewhere, make it in __init__, where a sweep seeds it afresh."
        )


def warn_of_missing_intervals(points: Sequence[Point], tallies: Sequence[Tally]) -> None:
    lacking = [
        point
        for point, tally in zip(points, tallies, strict=True)
        if tally.stretches is not None and tally.interval() == NO_INTERVAL
    ]
    if lacking:
        warn(
            f"{len(lacking):,} of the points, such as {lacking[0]}, have no interval but 0 to 1. "
            "Their errors are correlated for so long that only whole runs show the scatter. Ask "
            f"for more bits: at least {FEWEST_RUNS} `replications`, and better 20."
        )


def warn_of_keys_without_effect(points: Sequence[Point], tallies: Sequence[Tally]) -> None:
    """Whatever the reason, which may lie in a user's component."""
    for key in points[0].labels:
        if key.removesuffix(".kind") in KINDS:  # two kinds can be equal by a theorem
            continue
        outcomes = defaultdict(set)
        errors = 0
        for point, tally in zip(points, tallies, strict=True):
            others = repr([label for name, label in point.labels.items() if name != key])
            errors += tally.spent.errors * (others not in outcomes)
            outcomes[others].add(tally.signature)
        is_idle = all(len(found) == 1 for found in outcomes.values())
        if is_idle and len(outcomes) < len(points) and errors >= _ERRORS_TO_COMPARE:
            warn(f"{key} has no effect here: each of its values gave the very same errors.")


def warn_of_unequal_terms(points: Sequence[Point], rows: Sequence[dict[str, Any]]) -> None:
    """Holding goes by the modulation's table, which a relay or a user's object may depart from."""
    for point, row in zip(points, rows, strict=True):
        wanted = point.held.get("molecules_per_bit")
        spent = row["molecules_per_bit"]
        prior = min(point.scenario.link.prior, 0.5) or 0.5
        by_chance = 4 / (row["bits"] * prior) ** 0.5
        if wanted and spent is not None and abs(spent / wanted - 1) > _HELD_WITHIN + by_chance:
            warn(
                f"at {point}, a bit took {spent:,.1f} molecules and not the {wanted:,.1f} held: "
                "a release is a whole number, and relays and modulate() are not foreseen. "
                "Compare by the molecules_per_bit column."
            )
            break
    limited = [p for p in points if resolve(p.scenario).channel.memory is not None]
    spans = {
        (point.held["bit_rate"], point.scenario.channel.memory, point.scenario.link.symbol_time)
        for point in limited
        if "bit_rate" in point.held
    }
    if len(spans) > len({span[:2] for span in spans}):
        warn(
            "channel.memory counts slots, so the schemes with shorter slots meet less of the "
            'interference. For a fair comparison use channel.memory = "full".'
        )


def warn_of_cut_memory(points: Sequence[Point], tallies: Sequence[Tally], longest: float) -> None:
    pairs = zip(points, tallies, strict=True)
    memories = [point.scenario.channel.memory for point, tally in pairs if tally.rule.frames > 1]
    if any(memory == "full" or memory > longest / 1000 for memory in memories):
        warn(
            f"a replication is run as frames of up to {longest:,} bits a stream, so that it can "
            "spread and resume. Interference builds up anew in each. `mimolink run` sends one "
            "frame."
        )
