"""Turns what the agents did into events, in slot order whatever the size of the blocks."""

import copy
import enum
import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from mimolink._agents.observer import Observer
from mimolink._agents.wiring import Wiring
from mimolink._base.arrays import Array, Bits, Floats, Ints
from mimolink._modem.interfaces import Decisions, Readings
from mimolink._ports.world import Arrivals

Event: TypeAlias = dict[str, Any]
KINDS = ("release", "reading", "decision")
AGENT = "agent"
"""The kind of the events that agents write themselves."""
_ROWS_AT_ONCE = 1024


class _Source(enum.IntEnum):
    """In the order of their events within a slot."""

    NOZZLES, AGENTS_NOZZLES, RECEIVERS, OTHER_RECEIVERS, DETECTOR, REMARKS = range(6)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Events of one kind for consecutive slots or symbols, still as arrays."""

    source: _Source
    first_slot: int
    times: Array
    columns: dict[str, Array]
    """By field: [slot, antenna, ...]."""
    owners: tuple[Event, ...]
    """Each column's `agent` and `link`, and its `species` if there are several."""
    step: int = field(default=1, kw_only=True)
    """Slots from one row to the next."""

    @property
    def kind(self) -> str:
        return ("release", "release", "reading", "reading", "decision", AGENT)[self.source]

    @property
    def end(self) -> int:
        return self.first_slot + (len(self.times) - 1) * self.step + 1

    def between(self, begin: int, end: int) -> "Stretch":
        """The rows whose slots lie from `begin` up to `end`."""
        first, last = (max(-((self.first_slot - slot) // self.step), 0) for slot in (begin, end))
        return replace(
            self,
            first_slot=self.first_slot + first * self.step,
            times=self.times[first:last],
            columns={name: column[first:last] for name, column in self.columns.items()},
        )

    def events(self) -> Iterator[Event]:
        kind = self.kind
        size = _ROWS_AT_ONCE * self.step
        for begin in range(self.first_slot, self.end, size):
            part = self.between(begin, begin + size)
            rows = zip(*map(_plain, part.columns.values()), strict=True)
            slots = range(begin, part.end, self.step)
            for slot, time, row in zip(slots, part.times.tolist(), rows, strict=True):
                for owner, values in zip(self.owners, zip(*row, strict=True), strict=True):
                    event = {"kind": kind, "time": time, "slot": slot, **owner}
                    event.update(zip(self.columns, values, strict=True))
                    yield event


@dataclass(frozen=True, eq=False)
class _Remark(Stretch):
    """One event that an agent wrote."""

    event: Event

    def events(self) -> Iterator[Event]:
        yield copy.deepcopy(self.event)


def _plain(column: Array) -> Any:
    """As lists. JSON has no infinity, so a threshold that nothing can cross becomes null."""
    if column.dtype.kind == "f" and not np.isfinite(column).all():
        return np.where(np.isfinite(column), column.astype(object), np.array(None)).tolist()
    return column.tolist()


def in_slot_order(stretches: list[Stretch]) -> Iterator[Event]:
    """Within a slot by kind, and the link's antennas before the agents'."""
    groups = ([stretch for stretch in stretches if stretch.source == source] for source in _Source)
    streams = [(event for stretch in group for event in stretch.events()) for group in groups]
    return heapq.merge(*streams, key=itemgetter("slot"))


class Recorder(Observer):
    """Hands on the first `limit` slots. Unless `live`, a slot waits for its decision."""

    def __init__(
        self,
        wiring: Wiring,
        limit: float,
        consumer: Callable[[list[Stretch]], None],
        *,
        live: bool = False,
    ) -> None:
        """Find in the wiring which agent, link and species each array's columns belong to."""
        self._frame = wiring.heard_frame
        self._symbol_time = wiring.symbol_time
        self._limit = limit
        self._consumer = consumer
        self._live = live
        self._waits = wiring.decider is not None and not live
        names = {number: agent.name for agent in wiring.agents for number in agent.receivers}
        antennas = {
            _Source.NOZZLES: [(f"nozzle-{n}", n) for n in wiring.transmitters],
            _Source.AGENTS_NOZZLES: [(a.name, n) for a in wiring.agents for n in a.transmitters],
            _Source.RECEIVERS: [(f"receiver-{n}", n) for n in wiring.receivers],
            _Source.OTHER_RECEIVERS: [
                (names.get(n, f"receiver-{n}"), n) for n in wiring.other_receivers
            ],
        }
        species = [{"species": name} for name in wiring.species] or [{}]
        self._owners = {
            source: tuple({"agent": name, "link": n, **one} for name, n in own for one in species)
            for source, own in antennas.items()
        }
        self._table = table = wiring.frame.table
        links = wiring.transmitters[:: table.nozzles]
        self._owners[_Source.DETECTOR] = tuple({"agent": "detector", "link": n} for n in links)
        self._ports = {
            source: wiring.ports([n for _, n in antennas[source]]) for source in antennas
        }
        self._ports_in_a_stream = table.nozzles * len(species)
        self._logs_soft_values = not wiring.is_uncoded_bcsk
        self._has_samples = wiring.world.samples > 1
        self._symbol = "bit" if table.is_bcsk else "symbol"
        self._waiting = {source: deque[Stretch]() for source in _Source}
        self._arrivals: Arrivals | None = None
        self._positions: dict[int, dict[str, Floats]] = {}
        """By slot and kind of event, [antenna, xyz]. They are known only after the releases."""
        self._ends: deque[float] = deque()
        self._decided = 0

    def released(self, first_slot: int, symbols: Bits, amounts: Ints) -> None:
        if count := self._wanted(first_slot, len(symbols)):
            sent = {self._symbol: np.repeat(symbols[:count], self._ports_in_a_stream, axis=1)}
            times = self._times(first_slot, count)
            self._keep(_Source.NOZZLES, first_slot, times, **sent, amount=amounts)

    def arrived(self, first_slot: int, arrivals: Arrivals) -> None:
        self._arrivals = arrivals if first_slot < self._limit else None
        if arrivals.positions is not None:
            slots = range(first_slot, first_slot + self._wanted(first_slot, len(arrivals.counts)))
            for slot, *antennas in zip(slots, *arrivals.positions, strict=False):
                self._positions[slot] = dict(zip(("release", "reading"), antennas, strict=True))

    def read(self, readings: Readings) -> None:
        if count := self._wanted(readings.first_slot, len(readings.values)):
            times = self._times(readings.first_slot + 1, count)
            if readings.starts is not None:
                times = np.round(readings.starts[:count] + self._symbol_time, 9)
            self._ends.extend(times.tolist())
            self._keep_readings(
                _Source.RECEIVERS,
                readings.first_slot,
                times,
                readings.values,
                readings.waveforms if self._has_samples else None,
            )

    def agents_acted(self, first_slot: int, amounts: Ints, readings: Floats) -> None:
        if count := self._wanted(first_slot, len(amounts)):
            self._keep(
                _Source.AGENTS_NOZZLES, first_slot, self._times(first_slot, count), amount=amounts
            )
            self._keep_readings(
                _Source.OTHER_RECEIVERS, first_slot, self._times(first_slot + 1, count), readings
            )

    def noted(
        self, agent: str, slot: int, time: float, text: str | None, data: dict[str, Any]
    ) -> None:
        if slot < self._limit:
            event = {"kind": AGENT, "time": round(float(time), 12), "slot": slot, "agent": agent}
            event |= {"text": text, "data": data}
            self._waiting[_Source.REMARKS].append(
                _Remark(_Source.REMARKS, slot, np.zeros(1), {}, (), event)
            )

    def decided(
        self, first: int, decisions: Decisions, sent: Bits | None, text: str | None
    ) -> None:
        """A decision is logged in the last slot of its symbol."""
        length = self._table.slots
        self._decided = (first + len(decisions.bits)) * length
        if count := self._wanted(first * length, len(decisions.bits) * length) // length:
            symbols = decisions.bits[:count]
            ends = np.array([self._ends.popleft() for _ in range(count * length)])
            self._keep(
                _Source.DETECTOR,
                (first + 1) * length - 1,
                ends[length - 1 :: length],
                statistic=decisions.statistic,
                threshold=decisions.threshold,
                lower_threshold=decisions.lower_threshold,
                **{self._symbol: symbols},
                soft=decisions.soft if self._logs_soft_values else None,
                sent=sent,
                correct=None if sent is None else symbols == sent[:count],
                payload=self._frame.in_payload(first, count),
            )

    def closed(self, slots: int) -> None:
        if self._live:
            self.flush()
        elif self._waits:
            self.flush(self._decided)
        else:
            self.flush(slots)

    def cut_short(self, slots: int) -> None:
        queue = self._waiting[_Source.NOZZLES]
        kept = [stretch.between(0, slots) for stretch in queue if stretch.first_slot < slots]
        self._waiting[_Source.NOZZLES] = deque(kept)

    def flush(self, before: float = math.inf) -> None:
        """Hand on the waiting events of the slots before this one."""
        ready = []
        for queue in self._waiting.values():
            while queue and queue[0].first_slot < before:
                stretch = queue.popleft()
                if stretch.end > before:
                    queue.appendleft(stretch.between(int(before), stretch.end))
                    stretch = stretch.between(0, int(before))
                ready.append(self._with_positions(stretch))
        self._positions = {slot: own for slot, own in self._positions.items() if slot >= before}
        if ready:
            self._consumer(ready)

    def _with_positions(self, stretch: Stretch) -> Stretch:
        if stretch.kind not in self._positions.get(stretch.first_slot, ()):
            return stretch
        antennas = [owner["link"] for owner in stretch.owners]
        positions = np.full((len(stretch.times), len(antennas), 3), np.nan)
        for row, slot in enumerate(range(stretch.first_slot, stretch.end)):
            if slot in self._positions:  # a run that failed may not have got there
                positions[row] = self._positions[slot][stretch.kind][antennas]
        return replace(stretch, columns={**stretch.columns, "position": positions})

    def _wanted(self, first_slot: int, count: int) -> int:
        return int(max(0, min(count, self._limit - first_slot)))

    def _times(self, first_slot: int, count: int) -> Array:
        return np.round((first_slot + np.arange(count)) * self._symbol_time, 12)

    def _keep_readings(
        self,
        source: _Source,
        first_slot: int,
        times: Array,
        values: Floats,
        samples: Floats | None = None,
    ) -> None:
        parts: dict[str, Any] = {}
        if (drawn := self._arrivals) is not None:
            own = (slice(len(times)), self._ports[source])
            if drawn.current is not None and drawn.past is not None:
                parts = {"current": drawn.current[own], "past": drawn.past[own]}
            if drawn.filled is not None:
                parts["fill"] = drawn.filled[own]
            parts["noise"] = values[: len(times)] - drawn.counts[own]
        self._keep(source, first_slot, times, value=values, **parts, samples=samples)

    def _keep(self, source: _Source, first_slot: int, times: Array, **columns: Any) -> None:
        kept = {
            name: np.array(column[: len(times)])
            for name, column in columns.items()
            if column is not None
        }
        step = self._table.slots if source == _Source.DETECTOR else 1
        if owners := self._owners[source]:
            stretch = Stretch(source, first_slot, times, kept, owners, step=step)
            self._waiting[source].append(stretch)
