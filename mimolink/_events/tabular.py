"""Events as rows of a table."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from mimolink._base import limits
from mimolink._base.errors import InputError
from mimolink._events.query import FIELDS
from mimolink._events.recorder import Event
from mimolink._events.schema import scheme_of

if TYPE_CHECKING:
    import pandas

_MEASURED = ("time", "value", "noise", "statistic", "threshold", "lower_threshold", *"xyz")
_BY_SOURCE = ("current", "past")
_OF_SCHEMES = ("symbol", "species", "soft")
_OPTIONAL = ("data", "samples", "fill", "position", *_OF_SCHEMES)
_SINGLE = tuple(field for field in FIELDS if field not in (*_BY_SOURCE, *_OPTIONAL))


def flat_table(opening: Event, events: Iterable[Event]) -> tuple[list[str], Iterator[list[Any]]]:
    """A column per field, per transmitter for the parts of a reading, and per item of a list."""
    sources = int(opening.get("transmitters", 0))
    header = [*_SINGLE, *(f"{field}_{index}" for field in _BY_SOURCE for index in range(sources))]
    absent = [None] * sources
    has_data = bool(opening.get("agents"))
    has_fill = bool(opening.get("has_fill"))
    has_positions = bool(opening.get("has_positions"))
    bits = scheme_of(opening).symbols.bit_length() - 1 if "scheme" in opening else 0
    if bits:
        header += ["symbol", "species", *(f"soft_{bit}" for bit in range(bits))]
    samples = opening.get("scenario", {}).get("receiver", {}).get("samples", 1)
    samples = samples if isinstance(samples, int) and 1 < samples <= limits.SAMPLES else 0
    header += [f"sample_{number}" for number in range(samples)]

    def row(event: Event) -> list[Any]:
        cells = [
            *map(event.get, _SINGLE),
            *event.get("current", absent),
            *event.get("past", absent),
        ]
        if bits:
            cells += [event.get("symbol"), event.get("species"), *event.get("soft", [None] * bits)]
        if samples:
            cells += event.get("samples", [None] * samples)
        if has_data:
            cells.append(event.get("data"))
        if has_fill:
            cells.append(event.get("fill"))
        if has_positions:
            cells += event.get("position", [None] * 3)
        return cells

    if has_data:
        header.append("data")
    header += ["fill"] * has_fill + ["x", "y", "z"] * has_positions
    return header, map(row, events)


def csv_table(opening: Event, events: Iterable[Event]) -> tuple[list[str], Iterator[list[Any]]]:
    (header, rows) = flat_table(opening, events)
    version = opening.get("version", 1)
    if "data" in header:
        at = header.index("data")
        rows = (
            [*row[:at], json.dumps(row[at]) if row[at] else None, *row[at + 1 :]] for row in rows
        )
    return [*header, "version"], ([*row, version] for row in rows)


def compact_table(events: Sequence[Event]) -> tuple[list[str], list[list[Any]]]:
    """Only the fields that these events have."""
    header = [field for field in FIELDS if any(event.get(field) is not None for event in events)]
    return header, [[event.get(field) for field in header] for event in events]


def to_frame(opening: Event, events: Iterable[Event]) -> "pandas.DataFrame":
    header, rows = flat_table(opening, events)
    frame = data_frame(header, rows)
    frame = frame.dropna(axis="columns", how="all") if len(frame) else frame
    exact = [
        name for name in frame if name not in _MEASURED and not name.startswith(("soft", "sample"))
    ]
    return frame.astype({name: frame[name].convert_dtypes().dtype for name in exact})


def data_frame(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise InputError("a data frame needs pandas. Install it: pip install pandas") from None
    return pandas.DataFrame(list(rows), columns=list(header))
