"""Arrivals drawn from a channel's taps, in time that does not grow with its memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Ints
from mimolink._base.errors import InputError
from mimolink._base.progress import steps
from mimolink._base.seeds import derive_seed
from mimolink._channels.calendar import Calendar
from mimolink._channels.emitters.tap_tables import BinomialChain, binomial_chain, draw_chain
from mimolink._channels.emitters.tap_tail import (
    Tail,
    arrivals_in_tail,
    independent_arrivals_in_tail,
    tail_of,
)
from mimolink._channels.linear_channel import Emitter
from mimolink._channels.mean_response import rows_counting_held
from mimolink._ports.world import ChannelSetup
from mimolink._theory.taps import Taps

_TABLE_ENTRIES = 2**22
_TAIL_MOLECULES_AT_ONCE = 2**14
# Below this mean count, following single molecules is cheaper than a draw for the tap.
_THIN = 0.4

_TailDraw = Callable[[Tail, np.uint64, int, Ints], Iterator[tuple[Ints, Ints]]]


def require_conservation(taps: Taps, setup: ChannelSetup) -> None:
    """A molecule arrives once at most. A receiver that holds it may count it again and again."""
    totals = taps.mass[:, ~rows_counting_held(setup.scene, setup.samples)].sum(axis=(0, 1))
    for transmitter in np.flatnonzero(totals > 1 + 1e-4):
        raise InputError(
            f"the channel model absorbs {totals[transmitter]:.3f} of each molecule from transmitter"
            f' {transmitter}, which is more than all of it. Use channel.kind = "exact".'
        )


def samplers(taps: Taps, setup: ChannelSetup, multinomial: bool) -> list[Emitter]:
    """One for each transmitter. What receivers hold is never multinomial, so it is drawn apart."""
    counts_held = rows_counting_held(setup.scene, setup.samples)[:, None]
    if not counts_held.any():
        return _for_each_transmitter(taps, setup, multinomial)
    if counts_held.all():
        return _for_each_transmitter(taps, setup, multinomial=False)
    arriving = _for_each_transmitter(Taps(taps.edges, taps.mass * ~counts_held), setup, multinomial)
    reseeded = replace(setup, seed=derive_seed(setup.seed, "passive"))
    held = _for_each_transmitter(Taps(taps.edges, taps.mass * counts_held), reseeded, False)
    return list(map(_BothReadings, arriving, held))


def _for_each_transmitter(taps: Taps, setup: ChannelSetup, multinomial: bool) -> list[Emitter]:
    chains: dict[bytes, BinomialChain] = {}
    transmitters = range(taps.mass.shape[2])
    return [TapSampler(taps, number, setup, multinomial, chains) for number in transmitters]


class _BothReadings(NamedTuple):
    arriving: Emitter
    held: Emitter

    def prompt(self, first_slot: int, amounts: Ints) -> Ints:
        return self.arriving.prompt(first_slot, amounts) + self.held.prompt(first_slot, amounts)

    def late(self, first_slot: int, amounts: Ints, lag: int) -> Ints:
        arriving, held = (emitter.late(first_slot, amounts, lag) for emitter in self)
        return arriving + held

    def release(self, first_slot: int, amounts: Ints, calendar: Calendar) -> None:
        for emitter in self:
            emitter.release(first_slot, amounts, calendar)


class TapSampler:
    """One transmitter's molecules. Strong taps get a binomial each; the rest form the tail."""

    def __init__(
        self,
        taps: Taps,
        transmitter: int,
        setup: ChannelSetup,
        multinomial: bool,
        chains: dict[bytes, BinomialChain],
    ) -> None:
        """`chains` is shared by a run's transmitters, so that mirror images share their tables."""
        mass = taps.mass[:, :, transmitter]
        widths = np.diff(taps.edges)
        self._row_count = mass.shape[1]
        self._multinomial = multinomial

        # The chain goes lag by lag, so that `prompt` can draw its start alone. Within a lag it goes
        # by size, which is the same for mirror images.
        is_strong = (mass * setup.molecules >= _THIN) & (widths == 1)[:, None]
        is_strong[0] = True
        bins, rows = np.nonzero(is_strong)
        order = np.lexsort((mass[is_strong], bins))
        self._rows = rows[order]
        self._lags = taps.edges[bins[order]]

        is_thin = ~is_strong & (mass > 0)
        bins, rows = np.nonzero(is_thin)
        self._tail = None
        if is_thin.any():
            self._tail = tail_of(rows.copy(), taps.edges[bins], widths[bins], mass[is_thin])
        self._tail_molecules = float(mass[is_thin].sum()) * setup.molecules

        # Under the multinomial, the number of molecules in the tail is the chain's last draw.
        outcomes = np.append(mass[is_strong][order], mass[is_thin].sum())
        key = outcomes.tobytes()
        if key not in chains:
            budget = _TABLE_ENTRIES // taps.mass.shape[2]
            chains[key] = binomial_chain(outcomes, setup.molecules, multinomial, budget)
        self._chain = chains[key]
        self._seed = np.uint64(derive_seed(setup.seed, "taps", transmitter))
        self._tail_seed = np.uint64(derive_seed(setup.seed, "tail", transmitter))

    def prompt(self, first_slot: int, amounts: Ints) -> Ints:
        """[row, slot]: the molecules of each release that are counted in its own slot."""
        out = np.zeros((self._row_count, len(amounts)), np.int64)
        rows = self._rows[: self._row_count]
        lags = self._lags[: self._row_count]
        no_tail = np.zeros(0, np.int64)
        draw_chain(self._chain, self._seed, first_slot, amounts, rows, lags, out, no_tail)
        return out

    def late(self, first_slot: int, amounts: Ints, lag: int) -> Ints:
        """The same draws as `release`, with this lag moved to 0 and every other out of the way."""
        slots = len(amounts)
        tail = self._tail
        if tail is not None:
            tail = tail._replace(first_lags=np.where(tail.first_lags == lag, 0, slots))
        calendar = Calendar(self._row_count, first_slot + slots, first_slot)
        self._draw(first_slot, amounts, calendar, np.where(self._lags == lag, 0, slots), tail)
        return calendar.take(slots)

    def release(self, first_slot: int, amounts: Ints, calendar: Calendar) -> None:
        self._draw(first_slot, amounts, calendar, self._lags, self._tail)

    def _draw(
        self, first_slot: int, amounts: Ints, calendar: Calendar, lags: Ints, tail: Tail | None
    ) -> None:
        window, present = calendar.ahead(first_slot, len(amounts) + int(lags.max()))
        columns = lags + present
        draws_tail_size = tail is not None and self._multinomial
        in_tail = np.zeros(len(amounts) * draws_tail_size, np.int64)
        draw_chain(
            self._chain, self._seed, first_slot, amounts, self._rows, columns, window, in_tail
        )
        if tail is None:
            return
        if self._multinomial:
            self._add_tail(arrivals_in_tail, tail, first_slot, in_tail, calendar)
        else:
            self._add_tail(independent_arrivals_in_tail, tail, first_slot, amounts, calendar)

    def _add_tail(
        self, draw: _TailDraw, tail: Tail, first_slot: int, amounts: Ints, calendar: Calendar
    ) -> None:
        at_once = max(1, int(_TAIL_MOLECULES_AT_ONCE / (0.01 + self._tail_molecules)))
        for begin in steps(range(0, len(amounts), at_once)):
            some = amounts[begin : begin + at_once]
            if len(some) > 1 or some[0]:  # an agent's single releases often have no tail
                for slots, rows in draw(tail, self._tail_seed, first_slot + begin, some):
                    calendar.add(slots, rows)
