"""A run's releases, readings and decisions as arrays, a row for each slot."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from mimolink._agents.observer import Observer
from mimolink._agents.wiring import Wiring
from mimolink._base.arrays import Array, Bits, Floats, Ints
from mimolink._modem.interfaces import Decisions, Readings
from mimolink._ports.world import Arrivals


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrays:
    """Consecutive slots of a run. Antennas are in the geometry's order, the agents' included.

    With several species, releases and readings have a last axis for them. A symbol stands in the
    row of each of its slots and, behind relays, of those in which it reaches the link's receivers.

    Attributes
    ----------
    first_slot : int
        The first row's slot.
    releases : array
        [slot, transmitter]: molecules.
    readings : array
        [slot, receiver]: noisy counts, or volts of mean rise. NaN where the slot was not found.
    sent : array
        [slot, stream]: the link's symbols.
    decisions : array
        [slot, stream]: what the detector took them for.
    statistics : array
        [slot, stream]: the detector's, and NaN where it gives none.
    scored : array
        [slot, stream]: whether the symbol carries payload and was decided: not pilot, padding or
        delay.
    samples : array or None
        With several `receiver.samples`, the link's: as `readings`, with a last axis for them.
    transmitter_positions : array or None
        If anything moves, [slot, transmitter, xyz]: each centre at the start of the slot, in µm.
    receiver_positions : array or None
        The same, as [slot, receiver, xyz].

    Examples
    --------
    >>> import mimolink as ml
    >>> result = ml.run(ml.load("paper", link={"bits": 1000}), log=False, arrays=True)
    >>> arrays = result.arrays
    >>> arrays.readings.shape, int((arrays.decisions != arrays.sent).sum()) == result.errors
    ((1000, 2), True)
    """

    first_slot: int
    releases: Ints
    readings: Floats
    sent: Bits
    decisions: Bits
    statistics: Floats
    scored: Array
    samples: Floats | None = None
    transmitter_positions: Floats | None = None
    receiver_positions: Floats | None = None

    def __len__(self) -> int:
        return len(self.releases)


_COLUMNS = tuple(field.name for field in fields(Arrays))[1:]


class _Queue:
    """Rows that come and go in pieces of any size."""

    def __init__(self) -> None:
        self._pieces = deque[Array]()

    def put(self, rows: Array) -> None:
        self._pieces.append(rows)

    def take(self, target: Array, columns: list[int] | slice) -> None:
        """Fill as much of `target` as there are rows for."""
        filled = 0
        while self._pieces and filled < len(target):
            piece = self._pieces.popleft()
            count = min(len(piece), len(target) - filled)
            target[filled : filled + count, columns] = piece[:count]
            filled += count
            if count < len(piece):
                self._pieces.appendleft(piece[count:])


class ArrayMaker(Observer):
    """Hands on rows once they are complete: as they come, or `size` at a time."""

    def __init__(
        self, wiring: Wiring, consumer: Callable[[Arrays], object], size: int | None = None
    ) -> None:
        self._consumer = consumer
        self._size = size
        self._frame = wiring.heard_frame
        self._antennas = len(wiring.world.nozzles), len(wiring.world.sensors)
        self._is_heard = wiring.decider is not None
        self._columns = {
            "link releases": wiring.ports(wiring.transmitters),
            "other releases": wiring.ports(
                [n for agent in wiring.agents for n in agent.transmitters]
            ),
            "link readings": wiring.ports(wiring.receivers),
            "link samples": wiring.ports(wiring.receivers),
            "other readings": wiring.ports(wiring.other_receivers),
        }
        self._species = wiring.world.species
        self._symbol_slots = wiring.frame.table.slots
        self._samples = wiring.world.samples
        self._queues = defaultdict[str, _Queue](_Queue)
        # How many slots have been handed on, decided and closed.
        self._given = 0
        self._decided = 0
        self._closed = 0

    def released(self, first_slot: int, symbols: Bits, amounts: Ints) -> None:
        self._queues["link releases"].put(amounts)

    def arrived(self, first_slot: int, arrivals: Arrivals) -> None:
        if arrivals.positions is not None:
            self._queues["transmitter_positions"].put(arrivals.positions.transmitters)
            self._queues["receiver_positions"].put(arrivals.positions.receivers)

    def read(self, readings: Readings) -> None:
        self._queues["link readings"].put(readings.values)
        if readings.waveforms is not None and self._samples > 1:
            self._queues["link samples"].put(readings.waveforms)

    def agents_acted(self, first_slot: int, amounts: Ints, readings: Floats) -> None:
        self._queues["other releases"].put(amounts)
        self._queues["other readings"].put(readings)

    def decided(
        self, first: int, decisions: Decisions, sent: Bits | None, text: str | None
    ) -> None:
        self._decided = (first + len(decisions.bits)) * self._symbol_slots
        statistic = np.nan if decisions.statistic is None else decisions.statistic
        # Copies, since a user's detector may answer in one array again and again.
        for name, rows in (("decisions", decisions.bits), ("statistics", statistic)):
            self._queues[name].put(
                np.repeat(np.broadcast_to(rows, decisions.bits.shape), self._symbol_slots, axis=0)
            )

    def closed(self, slots: int) -> None:
        self._closed = slots
        ready = min(self._decided, slots) if self._is_heard else slots
        self._give(ready - (ready - self._given) % (self._size or 1))

    def finished(self) -> None:
        self._give(max(self._decided, min(self._closed, self._frame.slots or 0)))

    def _give(self, until: int) -> None:
        while count := max(min(until - self._given, self._size or until), 0):
            self._consumer(self._rows(self._given, count))
            self._given += count

    def _rows(self, first: int, count: int) -> Arrays:
        """So many slots from `first` on. What nobody has reported stays 0 or NaN."""
        frame = self._frame
        transmitters, receivers = self._antennas
        shape = (count, frame.streams)
        begin, into = divmod(first, self._symbol_slots)
        symbols = math.ceil((into + count) / self._symbol_slots)
        sent = np.zeros((symbols, 0), np.uint8)
        if frame.payload:
            sent = frame.symbols(begin, symbols)
        sent, scored = (
            np.repeat(rows, self._symbol_slots, axis=0)[into:][:count]
            for rows in (sent, frame.in_payload(begin, symbols))
        )
        scored[max(self._decided - first, 0) :] = False
        samples: Floats | None = None
        if self._samples > 1:
            samples = np.full((count, receivers, self._samples), np.nan)
        rows = Arrays(
            first_slot=first,
            releases=np.zeros((count, transmitters), np.int32),
            readings=np.full((count, receivers), np.nan),
            sent=sent,
            decisions=np.zeros(shape, np.uint8),
            statistics=np.full(shape, np.nan),
            scored=scored,
            samples=samples,
        )
        if "receiver_positions" in self._queues:
            rows = replace(
                rows,
                transmitter_positions=np.full((count, transmitters // self._species, 3), np.nan),
                receiver_positions=np.full((count, receivers // self._species, 3), np.nan),
            )
        for name, queue in self._queues.items():
            queue.take(getattr(rows, name.split()[-1]), self._columns.get(name, slice(None)))
        if self._species == 1:
            return rows
        by_species = (count, -1, self._species)
        if samples is not None:
            samples = samples.reshape(*by_species, self._samples)
        return replace(
            rows,
            releases=rows.releases.reshape(by_species),
            readings=rows.readings.reshape(by_species),
            samples=samples,
        )


class ArrayKeeper:
    """Gathers a whole run in arrays made once, of which only the rows used take memory."""

    def __init__(self, most_slots: int) -> None:
        self._most_slots = most_slots
        self._slots = 0
        self._columns: dict[str, Array] = {}

    def __call__(self, rows: Arrays) -> None:
        self._slots = rows.first_slot + len(rows)
        for name in _COLUMNS:
            if (part := getattr(rows, name)) is None:
                continue
            if name not in self._columns:
                self._columns[name] = np.empty((self._most_slots, *part.shape[1:]), part.dtype)
            self._columns[name][rows.first_slot : self._slots] = part

    def whole(self) -> Arrays:
        return Arrays(
            first_slot=0, **{name: rows[: self._slots] for name, rows in self._columns.items()}
        )
