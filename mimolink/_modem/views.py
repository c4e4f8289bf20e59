"""Simpler views of a link, so that each detector and slicer need know only one shape."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mimolink._base.arrays import Bits, Floats, Ints
from mimolink._modem.interfaces import (
    Decider,
    Decisions,
    LinkInfo,
    Readings,
    heard_species,
    outline_of,
    table_of,
)
from mimolink._modem.modulation.symbol_table import SymbolTable
from mimolink._theory.taps import Taps


def columns_of(
    antennas: Sequence[int], species: int, used: Sequence[int] | None = None
) -> list[int]:
    """Where an antenna stands once for every species: the places of these antennas."""
    if used is None:
        used = range(species)
    return [antenna * species + own for antenna in antennas for own in used]


def started_on_columns(
    start: Callable[[LinkInfo], Any], link: LinkInfo, *, by_sample: bool = False
) -> Decider:
    """A detector that is started on `on_columns(link)`, at work on the link's own readings."""
    decider: Decider = start(on_columns(link, by_sample=by_sample))
    samples = link.samples if by_sample else 1
    if len(link.species) < 2 and samples == 1:
        return decider
    return _OnColumns(decider, _receiver_columns(link, samples), samples > 1)


def on_columns(link: LinkInfo, *, by_sample: bool = False) -> LinkInfo:
    """The link for a detector of one species: each species in use at an antenna is an antenna.

    It reads the sum of a slot's samples or, `by_sample`, takes each of them for a receiver.
    """
    if not by_sample:
        link = summed(link)
    if len(link.species) < 2 and link.samples == 1:
        return link
    table = table_of(link)
    samples = link.samples
    used = table.used_species
    receivers = _receiver_columns(link, samples)
    transmitters = columns_of(range(link.transmitters), max(len(link.species), 1), used)
    return replace(
        with_responses(link, lambda taps: taps.part(receivers, transmitters)),
        transmitters=len(transmitters),
        receivers=len(receivers),
        pairs=link.pairs and tuple(columns_of(_paired_ports(link, link.pairs), samples, [0])),
        species=(),
        samples=1,
        _counts_again=link._counts_again and not by_sample,
        _products=(),
        _table=SymbolTable(table.amounts[..., used].reshape(table.order, table.slots, -1, 1)),
    )


def _paired_ports(link: LinkInfo, pairs: Sequence[int]) -> list[int]:
    """For each transmitter and species in use, the column of its clearest product."""
    heard = heard_species(link)
    places = [heard.index(_clearest_product(link, one)) for one in table_of(link).used_species]
    return columns_of(pairs, len(heard), places)


def _clearest_product(link: LinkInfo, released: int) -> int:
    """The species as which a release shows its highest pulse."""
    products = link._products[released] if link._products else [released]
    if len(products) == 1 or (outline := outline_of(link)) is None:
        return products[0]
    species = len(link.species)
    heights = outline.summed(link.samples).heights[:, :, released::species]
    return max(products, key=lambda product: heights[:, product::species].max())


def _receiver_columns(link: LinkInfo, samples: int) -> list[int]:
    ports = columns_of(range(link.receivers), max(len(link.species), 1), heard_species(link))
    return columns_of(ports, samples)


def summed(link: LinkInfo) -> LinkInfo:
    """The link as a detector sees it that reads only the sum of each slot's samples."""
    if link.samples == 1:
        return link
    return replace(
        with_responses(link, lambda taps: taps.summed(link.samples)),
        noise=link.noise * math.sqrt(link.samples),
        background=link.background * link.samples,
        samples=1,
    )


def with_responses(link: LinkInfo, change: Callable[[Taps], Taps]) -> LinkInfo:
    """With its response and its outline changed alike, once a detector asks for them."""

    def changed(response: Callable[[], Taps] | None) -> Callable[[], Taps] | None:
        if response is None:
            return None
        return functools.cache(lambda: change(response()))

    return replace(link, _response=changed(link._response), _outline=changed(link._outline))


class _OnColumns:
    """Gives a decider that was started `on_columns` those columns of the readings."""

    def __init__(self, decider: Any, columns: list[int], by_sample: bool) -> None:
        self._decider = decider
        self._columns = columns
        self._by_sample = by_sample
        self.patience = getattr(decider, "patience", 0)
        self.latency = getattr(decider, "latency", 0)
        self.lags = getattr(decider, "lags", None)
        self.sooner = getattr(decider, "sooner", 0)

    def decide(self, readings: Readings) -> Decisions:
        counts = readings.waveforms if self._by_sample else readings.values
        assert counts is not None
        values = counts.reshape(len(counts), -1)[:, self._columns]
        decisions: Decisions = self._decider.decide(Readings(readings.first_slot, values))
        return decisions

    def flush(self) -> Any:
        if hasattr(self._decider, "flush"):
            return self._decider.flush()
        return []


def slot_shares(link: LinkInfo, symbols: Bits) -> Floats:
    """What some symbols release, as shares of the largest release: [slot, transmitter]."""
    table = table_of(link)
    return np.asarray(table.releases(symbols.reshape(-1, link.streams)) / table.amounts.max())


def share_moments(link: LinkInfo) -> tuple[float, float]:
    """The mean and the variance of one nozzle's share in one slot."""
    table = table_of(link)
    shares = table.amounts.reshape(table.order, -1) / table.amounts.max()
    priors = table.priors(link.prior)
    mean = float(priors @ shares.mean(axis=1))
    return mean, float(priors @ (shares**2).mean(axis=1)) - mean**2


def as_on_off(link: LinkInfo) -> LinkInfo:
    """The link as whoever looks for its slots sees it: each nozzle fires in a slot, or does not."""
    if table_of(link).is_bcsk:
        return link
    preamble = (slot_shares(link, link.preamble) >= 0.5).astype(np.uint8)
    return replace(link, preamble=preamble, prior=share_moments(link)[0], _table=None)


class WholeSymbols:
    """Holds back the slots of a symbol until its last has come."""

    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._held: Readings | None = None

    def push(self, readings: Readings) -> Readings:
        if self._slots == 1:
            return readings
        if self._held is not None:
            readings = joined(self._held, readings)
        count = len(readings.values) - len(readings.values) % self._slots
        self._held = rows_of(readings, count, None)
        return rows_of(readings, 0, count)


class Aligner:
    """Reads each receiver `shifts` slots late, and gives whole symbols of `length` slots."""

    def __init__(self, shifts: Ints, points: int, length: int) -> None:
        self._length = length
        self._shifts = shifts
        self._latest = int(shifts.max())
        self._held = np.zeros((0, len(shifts), points))

    def push(self, slots: Floats) -> Floats:
        """[slot, receiver, point] in and out."""
        if not (self._latest or len(self._held) or len(slots) % self._length):
            return slots
        slots = np.concatenate([self._held, slots])
        count = max(len(slots) - self._latest, 0) // self._length * self._length
        self._held = slots[count:].copy()
        return np.stack([slots[at : at + count, r] for r, at in enumerate(self._shifts)], axis=1)

    def flush(self) -> Floats:
        """The slots still owed, with NaN for the readings that never came."""
        return self.push(np.full((self._latest, *self._held.shape[1:]), np.nan))


def rows_of(readings: Readings, begin: int, end: int | None) -> Readings:
    values, waveforms, starts = (
        None if rows is None else rows[begin:end]
        for rows in (readings.values, readings.waveforms, readings.starts)
    )
    assert values is not None
    return Readings(readings.first_slot + begin, values, waveforms, starts)


def joined(first: Readings, second: Readings) -> Readings:
    if not len(first.values):
        return second
    if not len(second.values):
        return first

    def join(a: Floats | None, b: Floats | None) -> Floats | None:
        if a is None or b is None:
            return None
        return np.concatenate([a, b])

    values = np.concatenate([first.values, second.values])
    waveforms = join(first.waveforms, second.waveforms)
    starts = join(first.starts, second.starts)
    return Readings(first.first_slot, values, waveforms, starts)
