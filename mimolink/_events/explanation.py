"""One decision, taken apart."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mimolink._base.display import html_table, text_table
from mimolink._base.errors import InputError
from mimolink._events.recorder import Event
from mimolink._events.schema import (
    lags_of,
    links_of,
    listeners,
    owners,
    scheme_of,
    senders,
    shows_own_molecules,
)


class ReadingParts(NamedTuple):
    """One of the readings that make a symbol, with its parts."""

    slot: int
    receiver: int
    species: str | None
    reading: float
    desired: int | None
    ili: int | None
    isi: int | None
    noise: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Explanation:
    """On a channel that counts molecules, desired + ili + sum(isi) + noise is the reading.

    The parts are the ones drawn in that slot, and None where the channel does not tell them.
    Where a symbol has several slots, receivers or species, they are sums over its `cells`.
    """

    slot: int
    link: int
    receiver: int
    """The one that is paired with the link's transmitter."""
    reading: float
    readings: tuple[float, ...]
    """Of every receiver, since a joint detector uses them all."""
    statistic: float | None
    threshold: float | None
    lower_threshold: float | None
    bit: int
    """What was decided: the same as `symbol`."""
    sent: int | None
    desired: int | None
    """Molecules from the link's own release in this slot or, behind relays, the last one's."""
    ili: int | None
    """From the other transmitters' releases in this slot."""
    isi: tuple[int, ...] | None
    """From other slots, by transmitter."""
    noise: float | None
    """With any background."""
    agents: dict[str, int] = field(default_factory=dict)
    """Of all those molecules, how many each agent released."""
    sources: tuple[str, ...] = ()
    """Whose each transmitter is."""
    cells: tuple[ReadingParts, ...] = ()
    soft: tuple[float, ...] | None = None
    """For each bit of the symbol, where the run has a modulation or a code."""
    samples: tuple[float, ...] | None = None
    """Those that add up to the reading, where a slot has several."""
    lag: int = 0
    """The readings are those of so many slots later, where the pulse is.

    `desired` is still this symbol's own molecules, and `isi` holds those of later symbols too.
    """
    fill: int | None = None
    """Molecules that were there before the run, if any were. They too are part of the reading."""
    _shows_own_molecules: bool = True
    """If not, `desired` and `ili` are of that later slot's releases, and `isi` has the symbol's."""
    _has_background: bool = False

    @property
    def symbol(self) -> int:
        return self.bit

    def __repr__(self) -> str:
        return f"{self._title()}\n{text_table(self._rows())}"

    def _repr_html_(self) -> str:
        return html_table(self._rows(), caption=self._title())

    def _title(self) -> str:
        title = f"Slot {self.slot}, link {self.link}: decided {self.bit}"
        if self.sent is None:
            return title
        verdict = "correct" if self.sent == self.bit else "WRONG"
        return f"{title}, sent {self.sent}: {verdict}"

    def _rows(self) -> list[tuple[str, object]]:
        """The table that is shown, without the parts that the run does not tell."""
        several = len(self.cells) > 1
        whole = (
            "the symbol's readings, in all" if several else f"reading of receiver {self.receiver}"
        )
        if self.lag:
            whole += f", {self.lag} slot(s) later"
        rows: list[tuple[str, object]] = [(whole, self.reading), *self._molecule_rows()]
        rows += [("  from the fill", self.fill)]
        rows += [("  background and noise" if self._has_background else "  noise", self.noise)]
        rows += [("samples", self.samples and ", ".join(f"{one:.6g}" for one in self.samples))]
        rows += [(f"molecules from {name}, in all", count) for name, count in self.agents.items()]
        rows += [_cell_row(cell) for cell in self.cells if several]
        rows += [
            (f"reading of receiver {receiver}", value)
            for receiver, value in enumerate(self.readings)
            if receiver not in (self.receiver, *(cell.receiver for cell in self.cells))
        ]
        rows += [("statistic", self.statistic), ("threshold", self.threshold)]
        rows += [("lower threshold", self.lower_threshold)]
        rows += [(f"soft value of bit {bit}", value) for bit, value in enumerate(self.soft or ())]
        return [(name, value) for name, value in rows if value is not None]

    def _molecule_rows(self) -> list[tuple[str, object]]:
        earlier = zip(self.sources, self.isi or (), strict=False)
        if self._shows_own_molecules or not self.lag:
            isi = [(f"  ISI from {name}", count) for name, count in earlier]
            return [("  desired signal", self.desired), ("  ILI", self.ili), *isi]
        # The log does not tell one earlier release from another.
        rows: list[tuple[str, object]] = [
            (f"  from {name}, with its ISI", count) for name, count in earlier
        ]
        return [*rows, ("  released in that later slot", _total([self.desired, self.ili]))]


def _cell_row(cell: ReadingParts) -> tuple[str, str]:
    place = f"slot {cell.slot}, receiver {cell.receiver}"
    if cell.species:
        place += f", {cell.species}"
    text = f"{cell.reading:.6g}"
    if cell.isi is not None:
        text += f" = {cell.desired} desired + {cell.ili} ILI + {cell.isi} ISI"
        if filled := round(
            cell.reading - _total([cell.desired, cell.ili, cell.isi, cell.noise or 0])
        ):
            text += f" + {filled} from the fill"
        if cell.noise:
            text += f" + {cell.noise:.4g} noise"
    return place, text


def explain(
    opening: Event, events_in: Callable[[range], Iterable[Event]], slot: int, link: int | None
) -> Explanation:
    """Split the readings behind one decision into their parts. No `link` means the first."""
    pairs = opening["pairs"]
    links = links_of(opening)
    names = owners(opening)
    if not links:
        raise InputError("this run has agents and no link, so it made no decisions to explain.")
    if (link := links[0] if link is None else link) not in links:
        is_all = len(links) == len(pairs)
        known = f"one from 0 to {links[-1]}" if is_all else ", ".join(map(str, links))
        raise InputError(f"there is no link {link}. Choose {known}.")
    length = scheme_of(opening).slots
    first = slot - slot % length
    lag = lags_of(opening)[link]
    decision = _decision(events_in(range(first, first + length)), slot, link)
    readings = _readings(opening, events_in(range(first + lag, first + lag + length)), slot + lag)
    nozzles = senders(opening)[link]
    from_agents = Counter[str]()
    own = [reading for receiver in listeners(opening)[link] for reading in readings[receiver]]
    cells = sorted((_cell(reading, nozzles) for reading in own), key=lambda cell: cell.slot)
    is_drawn = cells[0].isi is not None
    past = None
    if is_drawn:
        past = tuple(map(sum, zip(*(reading["past"] for reading in own), strict=True)))
        for number, name in names.items():
            from_agents[name] += sum(one["current"][number] + one["past"][number] for one in own)
    return Explanation(
        slot=slot,
        link=link,
        receiver=pairs[link],
        reading=_total(cell.reading for cell in cells),
        readings=tuple(
            _total(one["value"] for one in readings[n]) if n in readings else math.nan
            for n in range(opening["receivers"])
        ),
        statistic=decision.get("statistic"),
        threshold=decision.get("threshold"),
        lower_threshold=decision.get("lower_threshold"),
        bit=decision["symbol" if "symbol" in decision else "bit"],
        sent=decision.get("sent"),
        desired=_total(cell.desired for cell in cells),
        ili=_total(cell.ili for cell in cells),
        isi=past,
        noise=_total(cell.noise for cell in cells),
        agents=dict(from_agents),
        sources=tuple(names.get(number, _source(opening, number)) for number in range(len(pairs))),
        cells=tuple(cells),
        soft=tuple(decision["soft"]) if "soft" in decision else None,
        samples=tuple(value for one in own for value in one.get("samples", ())) or None,
        lag=lag,
        fill=_total(one.get("fill") for one in own),
        _shows_own_molecules=shows_own_molecules(opening),
        _has_background=bool(opening["scenario"].get("receiver", {}).get("background")),
    )


def _decision(events: Iterable[Event], slot: int, link: int) -> Event:
    for event in events:
        if event["kind"] == "decision" and event["link"] == link:
            return event
    raise InputError(
        f"the log has no decision for slot {slot}. Choose a logged slot, or repeat the run "
        'with `log="all"`.'
    )


def _readings(opening: Event, events: Iterable[Event], slot: int) -> dict[int, list[Event]]:
    """Among the events of one symbol's slots, by receiver."""
    readings: dict[int, dict[object, Event]] = {}
    for event in events:
        if event["kind"] == "reading":
            readings.setdefault(event["link"], {})[event["slot"], event.get("species")] = event
    scheme = scheme_of(opening)
    size = scheme.slots * max(len(scheme.species), 1)
    whole = {number: list(own.values()) for number, own in readings.items() if len(own) == size}
    # A replay has no readings of the agents' receivers.
    optional = {number for agent in opening.get("agents", ()) for number in agent["receivers"]}
    if not whole.keys() | optional >= set(range(opening["receivers"])):
        raise InputError(
            f'the log lacks a reading of slot {slot}. Repeat the run, with `log="all"` if need be.'
        )
    return whole


def _cell(reading: Event, nozzles: list[int]) -> ReadingParts:
    desired = ili = isi = None
    if (current := reading.get("current")) and (past := reading.get("past")):
        desired = sum(current[nozzle] for nozzle in nozzles)
        ili = sum(current) - desired
        isi = sum(past)
    place = (reading["slot"], reading["link"], reading.get("species"))
    return ReadingParts(*place, reading["value"], desired, ili, isi, reading.get("noise"))


def _source(opening: Event, number: int) -> str:
    return f"{'link' if scheme_of(opening).nozzles == 1 else 'nozzle'} {number}"


def _total(values: Iterable[Any]) -> Any:
    """Their sum, or None if any of them is None."""
    listed = list(values)
    return None if None in listed else sum(listed)
