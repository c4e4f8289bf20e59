"""One species in a linear channel, where each release travels as if it were alone.

The count in row i and slot m is y_i[m] = Σ_j Σ_k S_ij[k], where S_ij[k] is the number of molecules
that transmitter j released in slot m − k and that row i counts k slots later. An `Emitter` draws
or walks all the S_ij[k] of a release at once, and a `Calendar` adds them up by their slot. A row is
one sample of one receiver and, where the molecules react, of one species.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from mimolink._base import limits
from mimolink._base.arrays import Array, Ints
from mimolink._base.errors import RunError
from mimolink._channels.calendar import Calendar
from mimolink._channels.mean_response import MeanResponse, rows_counting_held
from mimolink._channels.pooling.pool import Pool
from mimolink._ports.world import ChannelSetup

Outcome = TypeVar("Outcome")
_KEPT_BYTES = 30 * 2**20


class Emitter(Protocol):
    """Decides the fate of one transmitter's molecules. The same slot always gives the same fate."""

    def release(self, first_slot: int, amounts: Ints, calendar: Calendar) -> None:
        """File the molecules of these slots in a calendar that has closed none of them."""

    def prompt(self, first_slot: int, amounts: Ints) -> Ints:
        """Those that arrive in their own slot, S_ij[0]: [row, slot]."""

    def late(self, first_slot: int, amounts: Ints, lag: int) -> Ints:
        """S_ij[lag] as [row, slot of release], for a lag that has a tap of its own."""


class LinearChannel:
    """What a built-in channel's `start` returns. Users' channels may call its `transmit`."""

    def __init__(
        self,
        emitters: Sequence[Emitter],
        setup: ChannelSetup,
        response: MeanResponse,
        pool: Pool | None = None,
    ) -> None:
        """There is an emitter for each transmitter. A `pool` draws the faint taps for them all."""
        self.response = response
        self._emitters = emitters
        self._pool = pool
        self._threads = setup.threads
        self._slot = 0
        """The first that is still open."""
        rows = len(rows_counting_held(setup.scene, setup.samples))
        self._new_calendar = partial(Calendar, rows, setup.slots)
        self._keeps_sources = True
        self._calendars = [self._new_calendar() for _ in emitters]
        """One for each transmitter, or a single one after `forget_sources`."""
        self._background: _BackgroundDraws | None = None
        self._undrawn: dict[int, list[tuple[int, Ints]]] = {}
        """By their first slot, the releases that another thread is to draw."""

    def transmit(self, amounts: Array) -> Array:
        """Counts [slot, receiver] for the next slots' releases [slot, transmitter]."""
        amounts = np.asarray(amounts)
        is_shaped = amounts.ndim == 2 and amounts.shape[1] == len(self._emitters)
        if not is_shaped or not np.all(
            (amounts >= 0) & (amounts <= limits.MOLECULES) & (amounts % 1 == 0)
        ):
            raise RunError(
                f"a built-in channel takes whole amounts from 0 to {limits.MOLECULES:,} "
                f"as [slot, transmitter], here of shape (slots, {len(self._emitters)}). Round them."
            )
        self.forget_sources()
        for transmitter, column in enumerate(np.ascontiguousarray(amounts.T, np.int32)):
            self.release(transmitter, self._slot, column)
        return self.close(len(amounts)).copy()

    def release(self, transmitter: int, first_slot: int, amounts: Ints) -> None:
        if self._pool:
            self._pool.release(transmitter, first_slot, amounts)
        emitter = self._emitters[transmitter]
        if self._keeps_sources:
            emitter.release(first_slot, amounts, self._calendars[transmitter])
        elif self._background:
            self._undrawn.setdefault(first_slot, []).append((transmitter, amounts))
        else:
            emitter.release(first_slot, amounts, self._calendars[0])

    def preview(self, slot: int) -> Ints:
        """[row]: the counts so far in a slot that is still open."""
        self._fill_until(slot + 1)
        counts = self._calendars[0].counts_in(slot)
        for calendar in self._calendars[1:]:
            counts = counts + calendar.counts_in(slot)
        return counts

    def close(self, slots: int) -> Ints:
        """[slot, row]: the counts of the next slots. The sources must have been forgotten."""
        self._slot += slots
        self._fill_until(self._slot)
        return self._calendars[0].take(slots).T

    def close_by_source(self, slots: int) -> Ints:
        """[slot, row, transmitter]: the same, while the sources are kept."""
        self._slot += slots
        self._fill_until(self._slot)
        return np.stack([calendar.take(slots) for calendar in self._calendars]).T

    def own_slot_counts(self, first_slot: int, amounts: Ints) -> Ints:
        """S_ij[0] as [slot, row, transmitter], drawn again for releases [transmitter, slot]."""
        pairs = zip(self._emitters, amounts, strict=True)
        return np.stack([emitter.prompt(first_slot, released) for emitter, released in pairs]).T

    def late_counts(self, transmitter: int, first_slot: int, amounts: Ints, lag: int) -> Ints:
        """S_ij[lag] as [slot of release, row], drawn again for one transmitter's releases."""
        emitter = self._emitters[transmitter]
        if not lag:
            return emitter.prompt(first_slot, amounts).T
        return emitter.late(first_slot, amounts, lag).T

    def knows_origins_at(self, transmitter: int, lag: int) -> bool:
        """Not where a tap is pooled over releases, or shares its bin with other lags."""
        if self._pool and self._pool.holds(transmitter, lag):
            return False
        return not self.response.is_computed or self.response().is_single(lag)

    def forget_sources(self) -> None:
        """Merge the transmitters' calendars, which is quicker once nobody asks who sent what."""
        self._keeps_sources = False
        while len(self._calendars) > 1:
            self._calendars[0].merge(self._calendars.pop())

    def _fill_until(self, end: int) -> None:
        """Complete the calendars for the slots before `end`."""
        if self._background:
            self._submit_undrawn(self._background)
            self._background.collect(end)
        pool = self._pool
        if pool is None or pool.slot >= end:
            return
        first = pool.slot
        # No new release can change the pool's counts for `lead` slots, so those are drawn too.
        draw = pool.counts_until(end + pool.lead - 1)
        counts = draw()
        parts = pool.by_source(counts) if self._keeps_sources else [counts]
        for calendar, part in zip(self._calendars, parts, strict=True):
            calendar.add_counts(first, part)

    # Drawing on other threads. Each draw follows from its slot, so the counts are the same.

    def use_threads(self) -> None:
        self._background = self._background or _BackgroundDraws(self._threads)

    def stop_threads(self) -> None:
        if self._background:
            self._background.stop()

    def draw_ahead(self, end: int) -> None:
        """Every release before this slot has been made, so any threads may start on them."""
        if self._background is None or self._keeps_sources:
            return
        self._submit_undrawn(self._background)
        if self._pool and end > self._pool.slot:
            first = self._pool.slot
            store = partial(self._calendars[0].add_counts, first)
            self._background.submit(first, self._pool.counts_until(end), store, in_order=True)

    def _submit_undrawn(self, background: "_BackgroundDraws") -> None:
        for slot in list(self._undrawn):
            draw = partial(self._drawn, slot, self._undrawn.pop(slot))
            background.submit(slot, draw, self._calendars[0].merge)

    def _drawn(self, first_slot: int, releases: list[tuple[int, Ints]]) -> Calendar:
        calendar = self._new_calendar(first_slot)
        for transmitter, amounts in releases:
            self._emitters[transmitter].release(first_slot, amounts, calendar)
        return calendar


class _BackgroundDraws:
    """Draws for later blocks, made on other threads while the receiver decides this one."""

    def __init__(self, threads: int) -> None:
        # Once it has freed this much at once, glibc keeps each block's arrays for the next.
        np.empty(_KEPT_BYTES, np.uint8)
        self._any_order = ThreadPoolExecutor(threads)
        self._in_order = ThreadPoolExecutor(1)
        self._jobs: list[tuple[int, Future[Any], Callable[[Any], None]]] = []

    def submit(
        self,
        first_slot: int,
        draw: Callable[[], Outcome],
        store: Callable[[Outcome], None],
        *,
        in_order: bool = False,
    ) -> None:
        """`store` gets the outcome on the caller's own thread, before `first_slot` closes."""
        workers = self._in_order if in_order else self._any_order
        self._jobs.append((first_slot, workers.submit(draw), store))

    def collect(self, end: int) -> None:
        """Wait for the draws that begin before this slot, and store them."""
        due = [job for job in self._jobs if job[0] < end]
        self._jobs = [job for job in self._jobs if job[0] >= end]
        for _, future, store in due:
            store(future.result())

    def stop(self) -> None:
        for workers in (self._any_order, self._in_order):
            workers.shutdown(cancel_futures=True)
