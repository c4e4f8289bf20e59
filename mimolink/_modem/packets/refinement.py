"""Getting packets out of a wrong reading in which deciding and fitting have come to rest.

A payload alone does not show where it begins, nor its sign: its bits a word earlier fit as well
with a pulse that is a word later, and inverted bits with an inverted pulse. Only the preamble and
the packet's ends tell these apart. So each packet's rival readings are fitted in turn, and the one
with the highest marginal likelihood is kept:

- the other places at which it was tried, if they lost narrowly;
- its bits moved by up to two words either way, or inverted, or both;
- if its bits are in doubt, a fresh start from the preamble, with another clock or pulse.

The readings that lose stay with the packet, as a measure of the doubt.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._modem.doubt import rival_odds
from mimolink._modem.estimation.cell_noise import CellNoise
from mimolink._modem.estimation.pulse_fit import fit_pulses
from mimolink._modem.packets.superposition import FoundPacket, Rival, Superposition
from mimolink._modem.timing.preamble_search import PreambleMatch, trial_pulse

_MOST_ROUNDS = 12
_MOST_SWEEPS = 3
_FARTHEST_SHIFT = 2
"""In words."""
_PRIOR_ROUNDS = 4
"""In which a pulse's prior learns where another alignment needs it to be sharp."""
_MOST_ALIGNMENTS = 2
_CLOSE_FIT = 20.0
"""In nats. One fit of the pulse does not rank alignments that are closer than this."""
HOPELESS = 100.0
"""In nats. A reading that is so far behind after its first fit is given up."""
_WORTH_A_RESTART = 0.015
"""A packet's mean chance of error."""
_RESTART_WIDTHS = (1.0, 2.5)
"""Of the first pulse, in slots."""
_STEADY_ROUNDS = 4
"""Of a fresh start, before its drift is followed."""
_CLEAR_GAIN = 5.0
"""In nats. Less may come from a few more rounds on the same reading."""


def refined(model: Superposition) -> Superposition:
    """The likeliest reading of the model's packets that was found."""
    converge(model, model.packets)
    for _ in range(_MOST_SWEEPS):
        before = model
        for index in range(len(model.packets)):
            model = _best_reading(model, index)
        if model.cost() < before.cost() - _CLEAR_GAIN:
            converge(model, model.packets)
        pairs = zip(model.packets, before.packets, strict=True)
        if all(packet.agrees_with(old.ratios) for packet, old in pairs):
            break
    # Only now, as another alignment may need that room.
    for index in range(len(model.packets)):
        model = _trimmed(model, index)
    return model


def converge(model: Superposition, packets: Sequence[FoundPacket]) -> None:
    """Expectation maximisation for these packets, until the decisions stand."""
    if not packets:
        return
    cells = model.cells_around(packets)
    for done in range(_MOST_ROUNDS):
        changed = model.decide(packets, cells)
        model.refit(packets, cells)
        if done and not changed:
            break
    model.decide(packets, cells, is_soft=False)
    model.refit(packets, cells)


def _best_reading(model: Superposition, index: int) -> Superposition:
    """The model with the likeliest reading of one packet, which is given the others as rivals."""
    packet = model.packets[index]
    readings = [model]
    readings += (_with_reading(model, index, other.copy()) for other in packet.runners_up)
    if packet.error_chances().mean() > _WORTH_A_RESTART:
        readings += _restarted(model, index)
    readings += _realigned(min(readings, key=Superposition.cost), index)
    costs = np.array([reading.cost() for reading in readings])
    best = readings[int(costs.argmin())]
    leads = costs - costs.min()
    best.packets[index].confidence = packet.confidence
    best.packets[index].rivals = [
        Rival(reading.packets[index].ratios, odds / (1 + odds))
        for reading, odds in zip(readings, map(rival_odds, leads), strict=True)
        if reading is not best
    ]
    return best


def _with_reading(model: Superposition, index: int, packet: FoundPacket) -> Superposition:
    """A copy of the model in which this packet takes the place of one, and has converged."""
    trial = model.copy_with(model.packets)
    trial.packets[index] = packet
    converge(trial, [packet])
    return trial


def _restarted(model: Superposition, index: int) -> Iterator[Superposition]:
    """Models in which the packet is decoded anew, now that the others are out of its way.

    Its clock is held at first, since a drift that is fitted to poor decisions makes them poorer.
    """
    packet = model.packets[index]
    without = model.copy_with([each for each in model.packets if each is not packet])
    expected = without.expected_length()
    starts = [_plain_match(packet, width, expected) for width in _RESTART_WIDTHS]
    starts += without.on_another_clock(packet.form, starts[-1])
    for match in starts:
        trial = without.copy_with(without.packets)
        fresh = FoundPacket.at_match(packet.number, packet.form, match)
        trial.packets.insert(index, fresh)
        cells = trial.cells_around([fresh])
        for _ in range(_STEADY_ROUNDS):
            trial.refit([fresh], cells, follow_drift=False)
            trial.decide([fresh], cells)
        converge(trial, [fresh])
        yield trial


def _plain_match(packet: FoundPacket, width: float, length: float) -> PreambleMatch:
    """The packet's match with slots of this length, and the trial pulse that is most like its own.

    `width` is in slots. The middle of the preamble stays where it is.
    """
    shape = trial_pulse(width * length)
    pulse = packet.train.pulse * packet.train.gains.mean()
    sizes = np.convolve(pulse, shape[::-1])[len(shape) - 1 :] / (shape @ shape)
    lag = int(np.argmax(sizes * np.sign(pulse.sum())))
    middle = len(packet.form.preamble) / 2
    start = packet.train.places(np.array([middle])) + lag - middle * length
    return replace(
        packet.match,
        starts=start,
        symbol_time=length,
        pulse=sizes[lag] * shape,
        width=width * length,
    )


def _realigned(model: Superposition, index: int) -> Iterator[Superposition]:
    """Models with the best other alignments of the packet's bits, unless all are hopeless."""
    packet = model.packets[index]
    cells = model.cells_around([packet])
    noise = model.noise(cells)
    own = noise.whitened(packet.train.signal(cells.start, len(cells)))
    without = replace(noise, errors=noise.errors + own)
    fits = [_fitted(packet, payload, without, cells) for payload in _alignments(packet)]
    (present, _), *others = fits
    others.sort(key=lambda fit: fit[0])
    for cost, other in others[:_MOST_ALIGNMENTS]:
        if cost < min(present + HOPELESS, others[0][0] + _CLOSE_FIT):
            yield _with_reading(model, index, other)


def _alignments(packet: FoundPacket) -> Iterator[Floats]:
    """[symbol, slot]: the payload's releases as they are, and then in each other alignment."""
    words = packet.form.words
    mean = words.mean(axis=0)
    payloads = [packet.payload]
    if all(np.isclose(2 * mean - word, words, atol=1e-5).all(axis=1).any() for word in words):
        payloads.append(2 * mean - packet.payload)
    for shift in sorted(range(-_FARTHEST_SHIFT, _FARTHEST_SHIFT + 1), key=abs):
        sources = np.arange(len(packet.payload)) - shift
        is_inside = (sources >= 0) & (sources < len(packet.payload))
        for payload in payloads:
            yield np.where(is_inside[:, None], np.roll(payload, shift, axis=0), mean)


def _fitted(
    packet: FoundPacket, payload: Floats, noise: CellNoise, cells: range
) -> tuple[float, FoundPacket]:
    """The cost of the packet with these releases and a pulse fitted anew, and that packet.

    `noise` still holds the packet's signal, and its weights are kept.
    """
    other = packet.copy()
    other.payload[:] = payload
    train = other.train
    train.roughness = np.full(len(train.roughness), train.roughness.mean())
    train.heights = np.zeros(len(train.heights))
    fit_pulses([train], noise, cells.start, _PRIOR_ROUNDS)
    errors = noise.errors - noise.whitened(train.signal(cells.start, len(cells)))
    errors -= np.average(errors, weights=noise.weights)
    return float(noise.weights @ errors**2 / 2 + train.pulse_cost), other


def _trimmed(model: Superposition, index: int) -> Superposition:
    """The model with or without the packet's room for a precursor, whichever is likelier."""
    trial = model.copy_with(model.packets)
    packet = trial.packets[index]
    packet.drop_precursor()
    if packet.train.reach == model.packets[index].train.reach:
        return model
    trial.refit([packet], trial.cells_around([packet]), follow_drift=False)
    if trial.cost() > model.cost():
        return model
    converge(trial, [packet])
    return trial
