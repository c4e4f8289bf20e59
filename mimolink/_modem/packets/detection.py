"""Finding colliding packets by successive detection, with joint decoding after each.

1. Matched filters look for each missing packet's preamble in the residual of the model, both
   whitened and as it is.
2. Each of the best matches is added to a copy of the model, and decoded together with the packets
   that it overlaps.
3. The trial that most raises the marginal likelihood is kept, if it raises it enough.

When no more are found, each packet's rival readings are weighed (`refinement`). A packet whose
preamble then fits badly is removed, and the search goes on.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mimolink._modem.doubt import rival_odds
from mimolink._modem.estimation.cell_noise import CellNoise
from mimolink._modem.packets.packet import PacketFormat
from mimolink._modem.packets.refinement import HOPELESS, converge, refined
from mimolink._modem.packets.superposition import FoundPacket, Superposition
from mimolink._modem.timing.preamble_search import PreambleMatch, PreambleSearch, ShapeSearch
from mimolink._modem.timing.word_rhythm import timed_by_words

_LEAST_MERIT = 2.5
_CLEAR_MERIT = 18.0
"""A match's merit. Among the 10^5 or so that are tried, noise alone gives up to about 12.

A packet counts as noise until it is found, so a short preamble has only a few, however clean.
"""
_CLEAR_PREAMBLE = 30.0
"""In nats, for a match that is not clear. A false packet can take up what the model leaves of the
true ones, and so raise the likelihood, but then its preamble has next to no energy."""
_RIVAL_SHARE = 0.75
"""A match with this share of the best one's merit is tried too, if only one can be true."""
_SECOND_MATCH_SHARE = 0.5
"""And with this share of a found packet's own merit, it could as well have been that packet."""
_MOST_RIVALS = 3
"""The trials at once, where the best match is clear."""
_MOST_UNCLEAR = 8
"""The same, where it is not."""
_SEARCH_COST = 12.0
"""In nats: ln 10^5, for the number of places and lengths that are tried."""
_LEAST_EVIDENCE = 15.0
"""The gain in nats that a packet must bring: the cost of the search, and odds of 20 on top."""
_MOST_MISFIT = 0.3
"""See `Superposition.preamble_misfit`. One wrong bit in thirteen gives as much."""
_MOST_FAILURES = 2


class _Candidate(NamedTuple):
    number: int
    match: PreambleMatch

    def is_new(self, others: Sequence["_Candidate"]) -> bool:
        """Whether none of the others puts this packet within two slots of the same place."""
        near = 2 * self.match.symbol_time
        starts = (other.match.start for other in others if other.number == self.number)
        return all(abs(start - self.match.start) >= near for start in starts)


def find_packets(
    model: Superposition, forms: Sequence[PacketFormat], report: Callable[[int, int], None]
) -> Superposition:
    """The model, with a term for each of the packets that are in the waveform."""
    removed: list[_Candidate] = []
    while True:
        report(len(model.packets), len(forms) + 1)
        if better := _with_next_packet(model, forms, removed):
            model = better
            continue
        model = refined(model)
        misfits = {packet: model.preamble_misfit(packet) for packet in model.packets}
        worst = max(misfits, key=misfits.__getitem__, default=None)
        if worst is None or misfits[worst] <= _MOST_MISFIT:
            return model
        model.packets.remove(worst)
        removed.append(_Candidate(worst.number, worst.match))


def _with_next_packet(
    model: Superposition, forms: Sequence[PacketFormat], removed: list[_Candidate]
) -> Superposition | None:
    """The model with one more packet, or None if no other is found.

    A trial that fails here may be made again later, when fewer packets are in its way.
    """
    failed = list(removed)
    failures = Counter(each.number for each in removed)
    missing = sorted(set(range(len(forms))) - {packet.number for packet in model.packets})
    while numbers := [n for n in missing if failures[n] < _MOST_FAILURES]:
        candidates = _candidates(model, forms, numbers, failed)
        rivals = _rivals(candidates, forms, model.expected_length())
        is_clear = bool(rivals) and rivals[0].match.merit > _CLEAR_MERIT
        shaped = _by_shape(model, forms, [rivals[0].number] if is_clear else numbers, failed)
        rivals += [each for each in shaped if each.is_new(rivals)]
        if not rivals:
            break
        number, match = rivals[0]
        rivals += (_Candidate(number, m) for m in model.on_another_clock(forms[number], match))
        if better := _best_trial(model, forms, rivals):
            return better
        failed += rivals
        # Only a packet with a clear match gets another try.
        failures[number] += 1 if is_clear else _MOST_FAILURES
    return None


def second_match(model: Superposition, packet: FoundPacket) -> float | None:
    """The cell at which its preamble clearly shows once more, in what no packet explains."""
    form = packet.form
    near = len(packet.form.preamble) * packet.length
    matches = _matches(form, model.noise(), model.per_slot)
    others = (m for m in matches if abs(m.start - packet.match.start) > near / 2)
    least = max(_CLEAR_MERIT, _SECOND_MATCH_SHARE * packet.match.merit)
    return next((match.start for match in others if match.merit > least), None)


def _matches(form: PacketFormat, noise: CellNoise, per_slot: float) -> list[PreambleMatch]:
    return PreambleSearch(noise, per_slot, form.preamble, form.words.mean()).find()


def _candidates(
    model: Superposition,
    forms: Sequence[PacketFormat],
    numbers: list[int],
    failed: list[_Candidate],
) -> list[_Candidate]:
    """The preamble matches of these packets that have not yet failed, the best first."""
    noise = model.noise()
    candidates = [
        _Candidate(number, _timed(model, forms[number], match, noise))
        for number in numbers
        for match in _matches(forms[number], noise, model.per_slot)
    ]
    new = [each for each in candidates if each.match.merit > _LEAST_MERIT and each.is_new(failed)]
    return sorted(new, key=lambda each: -each.match.merit)


def _by_shape(
    model: Superposition,
    forms: Sequence[PacketFormat],
    numbers: list[int],
    failed: list[_Candidate],
) -> Iterator[_Candidate]:
    """For each packet, the untried place where its preamble looks most like the residual itself."""
    residual = model.residual()
    noise = model.noise()
    for number in numbers:
        form = forms[number]
        mean = form.words.mean()
        search = ShapeSearch(residual, model.is_seen, model.per_slot, form.preamble, mean)
        for match in search.find():
            # Its merit takes slow noise for white, and so says nothing of how sure it is.
            timed = _timed(model, form, replace(match, merit=_LEAST_MERIT), noise)
            candidate = _Candidate(number, timed)
            if candidate.is_new(failed):
                yield candidate
                break


def _timed(
    model: Superposition, form: PacketFormat, match: PreambleMatch, noise: CellNoise
) -> PreambleMatch:
    clocks = model.per_slot, model.expected_length()
    return timed_by_words(match, form.words, len(form.preamble), form.symbols, noise, *clocks)


def _rivals(
    candidates: list[_Candidate], forms: Sequence[PacketFormat], slot_length: float
) -> list[_Candidate]:
    """The best candidate, and the good ones that compete for its packet or its place."""
    if not candidates:
        return []
    first = candidates[0]
    if first.match.merit <= _CLEAR_MERIT:
        return candidates[:_MOST_UNCLEAR]
    good = [each for each in candidates if each.match.merit >= _RIVAL_SHARE * first.match.merit]
    places = [each for each in good if each.number == first.number][:_MOST_RIVALS]
    # Codes can be so alike that one packet matches another's signal, whose owner must then compete.
    near = len(forms[first.number].preamble) * slot_length
    owners: dict[int, _Candidate] = {}
    for place in places:
        for each in candidates:
            is_near = abs(each.match.start - place.match.start) < near
            is_good = each.match.merit >= _RIVAL_SHARE * place.match.merit
            if each.number != first.number and is_near and is_good:
                owners.setdefault(each.number, each)
    return places + list(owners.values())[:_MOST_RIVALS]


def _best_trial(
    model: Superposition, forms: Sequence[PacketFormat], rivals: list[_Candidate]
) -> Superposition | None:
    """The model with the rival that has the most evidence, or None if none has enough.

    The evidence is the log of the Bayes factor for the model with the packet against that without.
    """
    trials = [model.with_packet(number, forms[number], match) for number, match in rivals]
    costs = np.array([np.inf if _is_faint(trial) else trial.cost() for trial in trials])
    best = int(costs.argmin())
    evidence = _evidence(model, trials[best]) if np.isfinite(costs[best]) else -np.inf
    if abs(evidence) < _LEAST_EVIDENCE:  # a weak packet's pulse may still be far from its best
        converge(trials[best], trials[best].overlapping(trials[best].packets[-1]))
        evidence = _evidence(model, trials[best])
    if evidence < _LEAST_EVIDENCE:
        return None
    packet = trials[best].packets[-1]
    packet.confidence = 1 / (1 + rival_odds(evidence - _SEARCH_COST))
    close = (trials[n].packets[-1] for n in np.flatnonzero(costs < costs[best] + HOPELESS))
    packet.runners_up = [
        other
        for other in close
        if other.number == packet.number and not packet.agrees_with(other.ratios)
    ]
    return trials[best]


def _evidence(model: Superposition, trial: Superposition) -> float:
    """For the trial's last packet. What the others gain by being fitted further does not count."""
    control = trial.copy_with(trial.packets[:-1])
    if overlapping := control.overlapping(trial.packets[-1]):
        control.refit(overlapping, control.cells_around(overlapping))
    return min(model.cost(), control.cost()) - trial.cost()


def _is_faint(trial: Superposition) -> bool:
    packet = trial.packets[-1]
    return packet.match.merit < _CLEAR_MERIT and trial.preamble_energy(packet) < _CLEAR_PREAMBLE
