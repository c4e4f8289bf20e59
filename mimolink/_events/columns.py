"""Events gathered into arrays, for drawing."""

import array
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError
from mimolink._events.recorder import Event
from mimolink._events.schema import scheme_of

_DRAWN = {
    "release": ("bit", "amount"),
    "reading": ("value", "noise", "fill"),
    "decision": ("statistic", "threshold", "bit", "sent", "payload"),
}
MOST_LINKS = 8


@dataclass(frozen=True, eq=False)
class Columns:
    slots: Floats
    series: dict[tuple[str, str, int], Floats]
    """By kind, field and link: a value per slot, NaN where there is none.

    "bit" holds symbols too. Values are sums over the species, and "value:1" is species 1's alone.
    """
    truncated: bool

    def get(self, kind: str, field: str, link: int) -> Floats:
        return self.series.get((kind, field, link), np.full(len(self.slots), np.nan))

    def has(self, kind: str, link: int) -> bool:
        return any(key[::2] == (kind, link) for key in self.series)


def gather(opening: Event, events: Iterable[Event], most_slots: int) -> Columns:
    """The first `most_slots` slots among these events."""
    pairs: dict[tuple[str, str, int], array.array[float]] = defaultdict(lambda: array.array("d"))
    first = None
    last = 0
    truncated = False
    species = {name: number for number, name in enumerate(scheme_of(opening).species)}
    for event in events:
        if (kind := event["kind"]) not in _DRAWN:
            continue
        slot = event["slot"]
        link = event["link"]
        first = slot if first is None else first
        if slot >= first + most_slots:
            truncated = True
            if kind == "decision":  # the last kind to be logged
                break
        elif slot >= first:
            last = max(last, slot)
            values = {field: event.get(field) for field in _DRAWN[kind]}
            if "symbol" in event:
                values["bit"] = event["symbol"]
            if (number := species.get(event.get("species", ""))) is not None:
                field = "amount" if kind == "release" else "value"
                values[f"{field}:{number}"] = values[field]
            for field in ("current", "past"):
                if parts := event.get(field):
                    values |= {f"{field}_{source}": part for source, part in enumerate(parts)}
            for field, value in values.items():
                if value is not None:
                    pairs[kind, field, link].extend((slot - first, value))
    if first is None:
        raise InputError("there are no slots to draw. Loosen the filters.")
    series = {}
    for key, flat in pairs.items():
        places, found = np.frombuffer(flat).reshape(-1, 2).T
        series[key] = np.full(last - first + 1, math.nan)
        rows = places.astype(int)
        is_summed = species and key[1] not in _DRAWN["decision"]
        series[key][rows] = np.bincount(rows, found)[rows] if is_summed else found
    return Columns(np.arange(first, last + 1, dtype=np.float64), series, truncated)
