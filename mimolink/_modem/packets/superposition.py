"""One sensor's waveform, modelled as a sum of the packets that have been found so far.

The waveform is averaged in cells, a few to a slot, and the mean in cell n is

    y[n] = Σ_p Σ_k g_pk a_pk h_p(n − τ_pk) + e[n].

Packet p has the releases a_pk, a pulse h_p of its own, and a gain g_pk and places τ_pk that drift
slowly. The noise e is autoregressive. Times are in cells.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Bits, Floats
from mimolink._modem.doubt import error_chances
from mimolink._modem.estimation.cell_noise import CellNoise, fit_noise, noise_floor
from mimolink._modem.estimation.pulse_fit import fit_drift, fit_pulses
from mimolink._modem.estimation.pulse_train import BLOCK, PulseTrain
from mimolink._modem.packets.packet import PacketFormat
from mimolink._modem.packets.word_posterior import OpenWords, word_posteriors
from mimolink._modem.timing.preamble_search import PreambleMatch
from mimolink._modem.timing.word_rhythm import timed_by_energy

_EARLY_SLOTS = 32
"""A release may show so long before its molecules arrive, as a pump jolts the whole tube at once.

Such a precursor is small but sharp, and may hold most of what tells one word from another.
"""
_EARLY_WORDS = 3
"""With short words a precursor counts for little, and room for it would only fit the noise."""
_BODY_SLOTS = 4
"""A pulse's body is the stretch of this length with the largest area."""
_SAME_CLOCK = 0.0005
"""The fit of the drift makes up for such a relative error in the symbol time."""
_FIRST_SLOTS = 48
_GROWTH = 2.0
"""A payload is decided in growing parts, so that its clock is known before it is needed."""


class Rival(NamedTuple):
    """Another reading of a packet."""

    ratios: Floats
    chance: float
    """That it is right, and not the reading that was kept."""


@dataclass(eq=False)
class FoundPacket:
    """A packet's term in the sum. `number` is its place in the user's list."""

    number: int
    form: PacketFormat
    train: PulseTrain
    match: PreambleMatch
    ratios: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    """[symbol, bit], of the symbols decided so far."""
    confidence: float = 0.0
    """That it is no false alarm."""
    runners_up: Sequence["FoundPacket"] = ()
    """Trials of it with other bits, which lost narrowly while packets were still missing."""
    rivals: Sequence[Rival] = ()

    @classmethod
    def at_match(cls, number: int, form: PacketFormat, match: PreambleMatch) -> "FoundPacket":
        """Undecided, with the match's pulse and a knot in every cell before it."""
        length = match.symbol_time
        lead = int(2 * length + 1.5 * match.width)
        train = PulseTrain.first_guess(form.undecided, match.start, length, match.pulse, lead)
        room = min(_EARLY_SLOTS, _EARLY_WORDS * form.table.slots, len(form.preamble) / 2)
        early = max(int(room * length) - lead, 0)
        knots = np.union1d(np.arange(early + lead), train.knots + early)
        train.heights = np.interp(knots[1:-1] - early, train.knots, np.pad(train.heights, 1))
        train.roughness = np.interp(knots[:-1] - early, train.knots[:-1], train.roughness)
        train.knots = knots
        train.edges -= early
        return cls(number, form, train, match)

    def drop_precursor(self) -> None:
        """Let the pulse begin only shortly before its body."""
        train = self.train
        dropped = int(np.searchsorted(train.knots, self.onset_lag - _BODY_SLOTS * self.length))
        train.edges += train.knots[dropped]
        train.knots = train.knots[dropped:] - train.knots[dropped]
        train.heights = train.heights[dropped:]
        train.roughness = train.roughness[dropped:]

    def copy(self) -> "FoundPacket":
        return replace(self, train=copy.deepcopy(self.train))

    @property
    def known(self) -> int:
        """The slots that are agreed or decided."""
        return len(self.form.preamble) + len(self.ratios) * self.form.table.slots

    @property
    def symbols(self) -> Bits:
        """As decided so far."""
        if not len(self.ratios):
            return np.zeros(0, np.uint8)
        return self.form.table.symbols_of((self.ratios >= 0).astype(np.uint8).reshape(-1, 1))[:, 0]

    @property
    def payload(self) -> Floats:
        """[symbol, slot]: a view of the train's releases after the preamble."""
        return self.train.shares[len(self.form.preamble) :].reshape(self.form.symbols, -1)

    @property
    def length(self) -> float:
        """The mean length of a slot."""
        return float(np.diff(self.train.places(np.array([0, self.known])))[0]) / self.known

    @property
    def onset_lag(self) -> float:
        """The lag at which the pulse's body has risen to a fifth of its height."""
        pulse = np.abs(self.train.pulse)
        cells = round(_BODY_SLOTS * self.match.symbol_time)
        body = int(np.convolve(pulse, np.ones(cells), "valid").argmax())
        peak = body + int(pulse[body : body + cells].argmax())
        low = np.flatnonzero(pulse[: peak + 1] <= pulse[peak] / 5)
        return float(low[-1])

    def cells_of(self, slots: Floats | int) -> Floats:
        """Where these slots' pulses begin to show at the sensor."""
        return self.train.places(np.asarray(slots, np.float64)) + self.onset_lag

    def symbols_before(self, cell: float) -> int:
        """How many of its symbols are at least half over by that cell."""
        slots = len(self.form.preamble) + self.form.table.slots * (
            np.arange(self.form.symbols) + 0.5
        )
        return int(np.searchsorted(self.cells_of(slots), cell))

    def update(self, log_chances: Floats, is_soft: bool) -> int:
        """Take ln P [symbol, word] for the first symbols, and give how many decisions changed.

        Their releases become the posterior means if `is_soft`, and else the decided words.
        """
        table = self.form.table
        is_one = table.labels.astype(bool)
        ones = np.logaddexp.reduce(np.where(is_one, log_chances[:, :, None], -np.inf), axis=1)
        zeros = np.logaddexp.reduce(np.where(is_one, -np.inf, log_chances[:, :, None]), axis=1)
        earlier = self.symbols[: len(log_chances)]
        later = self.ratios[len(log_chances) :].reshape(-1, table.bits)
        self.ratios = np.concatenate([ones - zeros, later])
        symbols = self.symbols[: len(log_chances)]
        if is_soft:
            self.payload[: len(symbols)] = np.exp(log_chances) @ self.form.words
        else:
            self.payload[: len(symbols)] = self.form.words[symbols]
        return len(symbols) - int((symbols[: len(earlier)] == earlier).sum())

    def agrees_with(self, ratios: Floats) -> bool:
        """Whether these give the same bits, but for one in ten."""
        both = min(len(self.ratios), len(ratios))
        alike = (self.ratios[:both] >= 0) == (ratios[:both] >= 0)
        return bool(alike.sum() >= 0.9 * alike.size)

    def error_chances(self) -> Floats:
        """[symbol, bit]: that a bit is wrong, if this reading is the right one.

        The pulse was fitted to each word as decided, and so favours it: by about twice the word's
        share of the pulse's degrees of freedom, as in Akaike's criterion. That is taken off.
        """
        favour = self.train.pulse_cost * self.form.table.slots / self.known
        return error_chances(np.maximum(np.abs(self.ratios) - favour, 0))

    def rival_chances(self) -> Floats:
        """[symbol, bit]: that a rival reading is the right one, and has the other bit."""
        chances = np.zeros(self.ratios.shape)
        for rival in self.rivals:
            both = slice(min(len(self.ratios), len(rival.ratios)))
            differs = (self.ratios[both] >= 0) != (rival.ratios[both] >= 0)
            chances[both] = np.maximum(chances[both], rival.chance * differs)
        return chances


class Superposition:
    """The cells' `values`, of which some are not seen, and the packets that model them."""

    def __init__(self, values: Floats, is_seen: Array, per_slot: float) -> None:
        self.values = values
        self.is_seen = is_seen
        self.per_slot = per_slot
        self._floor = noise_floor(values, per_slot)
        self.packets: list[FoundPacket] = []

    def copy_with(self, packets: Sequence[FoundPacket]) -> "Superposition":
        """A model with copies of these packets, for a trial that leaves this one as it is."""
        other = copy.copy(self)
        other.packets = [packet.copy() for packet in packets]
        return other

    def with_packet(self, number: int, form: PacketFormat, match: PreambleMatch) -> "Superposition":
        """A copy with one more packet, decided and fitted over a growing stretch."""
        trial = self.copy_with(self.packets)
        packet = FoundPacket.at_match(number, form, match)
        trial.packets.append(packet)
        overlapping = trial.overlapping(packet)
        trial.refit([packet], trial.cells_around([packet]), follow_drift=False)
        slots = _GROWTH * (max(len(form.preamble), _FIRST_SLOTS) + len(form.preamble))
        while slots * 1.3 < form.slots:
            cells = trial.cells_around(overlapping, float(packet.cells_of(int(slots))))
            trial.decide(overlapping, cells)
            trial.refit([packet], cells)
            slots *= _GROWTH
        cells = trial.cells_around(overlapping)
        for is_soft in (True, False):
            trial.decide(overlapping, cells, is_soft)
            trial.refit(overlapping, cells)
        return trial

    def on_another_clock(self, form: PacketFormat, match: PreambleMatch) -> list[PreambleMatch]:
        """A missing packet's match once more, if its words' energy has another rhythm."""
        clocks = self.per_slot, self.expected_length()
        agreed = len(form.preamble)
        timed = timed_by_energy(match, form.words, agreed, form.symbols, self.noise(), *clocks)
        return [timed] if abs(timed.symbol_time / match.symbol_time - 1) > _SAME_CLOCK else []

    def overlapping(self, packet: FoundPacket) -> list[FoundPacket]:
        low, high = packet.train.span
        return [t for t in self.packets if t.train.span[0] < high and low < t.train.span[1]]

    def expected_length(self, beside: FoundPacket | None = None) -> float:
        """The prior mean of a slot's length: that of the first packet found, or the nominal."""
        is_first = not self.packets or self.packets[0] is beside
        return self.per_slot if is_first else self.packets[0].length

    def predicted(self, cells: range) -> Floats:
        """The sum of the packets' signals in these cells."""
        total = np.zeros(len(cells))
        for packet in self.packets:
            low = max(packet.train.span[0], cells.start)
            high = min(packet.train.span[1], cells.stop)
            if low < high:
                total[low - cells.start : high - cells.start] += packet.train.signal(
                    low, high - low
                )
        return total

    def residual(self, cells: range | None = None) -> Floats:
        cells = cells or range(len(self.values))
        return self.values[cells.start : cells.stop] - self.predicted(cells)

    def noise(self, cells: range | None = None) -> CellNoise:
        """The noise model, fitted to what the packets leave unexplained."""
        cells = cells or range(len(self.values))
        is_seen = self.is_seen[cells.start : cells.stop]
        return fit_noise(self.residual(cells), is_seen, self.per_slot, self._floor)

    def cells_around(self, packets: Sequence[FoundPacket], horizon: float = np.inf) -> range:
        """The cells that these packets touch, with some of the quiet before."""
        low = min(packet.train.span[0] for packet in packets) - int(4 * BLOCK * self.per_slot)
        high = min(max(packet.train.span[1] for packet in packets), horizon, len(self.values))
        return range(max(low, 0), int(high))

    def refit(
        self, packets: Sequence[FoundPacket], cells: range, follow_drift: bool = True
    ) -> None:
        """With the bits held, fit each packet's drifts and then all their pulses jointly."""
        if follow_drift:
            noise = self.noise(cells)
            for packet in packets:
                fit_drift(
                    packet.train, noise, cells.start, packet.known, self.expected_length(packet)
                )
        fit_pulses([packet.train for packet in packets], self.noise(cells), cells.start)

    def decide(self, packets: Sequence[FoundPacket], cells: range, is_soft: bool = True) -> int:
        """Decide jointly every symbol of these packets within the cells. Gives how many changed."""
        counts = {packet: n for packet in packets if (n := packet.symbols_before(cells.stop))}
        if not counts:
            return 0
        streams = [
            OpenWords(packet.train, packet.form.words, len(packet.form.preamble), count)
            for packet, count in counts.items()
        ]
        found = word_posteriors(streams, self.noise(cells), cells.start)
        return sum(packet.update(own, is_soft) for packet, own in zip(counts, found, strict=True))

    def cost(self) -> float:
        """−ln of the waveform's marginal likelihood, in nats.

        It is the residual's cost, plus what the freedom of the bits and the fitted numbers costs.
        """
        bits = sum(
            np.sum(np.log(2) - np.log1p(np.exp(-np.abs(packet.ratios)))) for packet in self.packets
        )
        parameters = sum(
            packet.train.pulse_cost + packet.train.drift_cost for packet in self.packets
        )
        return float(self.noise().cost + bits + parameters)

    def preamble_energy(self, packet: FoundPacket) -> float:
        """What it would cost to leave the preamble unexplained, in nats.

        The noise is fitted no farther than the preamble, as later packets may yet be missing.
        """
        marks = packet.cells_of(np.array([0, len(packet.form.preamble)]))
        cells = self.cells_around([packet], marks[1])
        marks -= cells.start
        noise = self.noise(cells)
        own = slice(*np.clip(marks, 0, len(cells)).astype(int))
        wave = noise.whitened(packet.train.signal(cells.start, len(cells)))[own]
        return float(noise.weights[own] @ (wave - wave.mean()) ** 2 / 2) if len(wave) else 0.0

    def preamble_misfit(self, packet: FoundPacket) -> float:
        """The error that the preamble leaves beyond that of the payload, over its own energy.

        A payload fits any signal of its kind, so only this shows that the packet is not another.
        """
        cells = self.cells_around([packet])
        agreed = len(packet.form.preamble)
        marks = packet.cells_of(np.array([0, agreed, packet.known])) - cells.start
        first, middle, last = np.clip(marks, 0, len(cells)).astype(int)
        if (size := middle - first) < 2:
            return np.inf
        noise = self.noise(cells)
        signal = packet.train.signal(cells.start, len(cells))
        residual = self.residual(cells)
        limit = 5 * np.sqrt(noise.variances)
        # Whitening stresses a real pump's quirks, and its absence a drifting baseline.
        views = (signal, residual), (noise.whitened(signal), np.clip(noise.errors, -limit, limit))
        misfits = []
        for wave, errors in views:
            later = np.array_split(
                errors[min(middle, last - 2) : last], max((last - middle) // size, 1)
            )
            # With what chance would add to the mean of so few squares.
            usual = np.median([np.var(part) for part in later]) * (1 + np.sqrt(8 / size))
            misfits.append((np.var(errors[first:middle]) - usual) / np.var(wave[first:middle]))
        return max(float(min(misfits)), 0.0)
