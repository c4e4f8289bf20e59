"""The interactive view of a log: one HTML file that holds its data and its plotting library."""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from mimolink._base import limits
from mimolink._base.arrays import Floats
from mimolink._base.errors import warn
from mimolink._events.columns import gather
from mimolink._events.recorder import Event
from mimolink._events.schema import (
    lags_of,
    listeners,
    owners,
    scheme_of,
    senders,
    shows_own_molecules,
)
from mimolink._events.summary import summary_rows
from mimolink._files.pages import render

_ABSENT = 255
_BIT_FIELDS = ("bit", "sent", "payload")


def render_page(opening: Event, events: Iterable[Event], summary: dict[str, Any]) -> str:
    """The page's HTML, with as many slots as fit within the limit on its values."""
    transmitters = opening["transmitters"]
    receivers = opening["receivers"]
    values_per_slot = 6 * transmitters + receivers * (2 + 2 * transmitters)
    scheme = scheme_of(opening)
    values_per_slot += len(scheme.species) * (transmitters + receivers)
    columns = gather(opening, events, max(1, limits.PAGE_VALUES // values_per_slot))
    rows = summary_rows(opening, summary)
    if columns.truncated:
        shown = f"slots {columns.slots[0]:,.0f} to {columns.slots[-1]:,.0f}"
        warn(f"the page has room for {shown}. Filter by slot for the others.")
        rows.append(("Shown", shown))
    # An uncoded BCSK link's amounts follow from its bits, which take a byte each.
    is_uncoded_bcsk = "scheme" not in opening
    unused = {("release", "amount", link) for link in senders(opening) if is_uncoded_bcsk}
    data = {
        "firstSlot": int(columns.slots[0]),
        "slots": len(columns.slots),
        "symbolTime": opening["scenario"]["link"]["symbol_time"],
        "unit": "rise, V" if opening.get("sampled") else "molecules",
        "pairs": opening["pairs"],
        "lags": lags_of(opening),
        "showsOwnMolecules": shows_own_molecules(opening),
        "receivers": receivers,
        "senders": senders(opening),
        "watched": listeners(opening),
        "scheme": {**scheme._asdict(), "isUncodedBcsk": is_uncoded_bcsk},
        "owners": owners(opening),
        "listeners": {
            n: agent["name"] for agent in opening.get("agents", ()) for n in agent["receivers"]
        },
        "series": {
            f"{kind}/{field}/{link}": _packed(values, is_uncoded_bcsk and field in _BIT_FIELDS)
            for (kind, field, link), values in columns.series.items()
            if (kind, field, link) not in unused
        },
    }
    here = Path(__file__).parent
    return render(
        here / "page.html",
        version=opening.get("version", 1),
        rows=rows,
        data=data,
        library=get_plotlyjs(),
        script=(here / "page.js").read_text(encoding="utf-8"),
    )


def _packed(values: Floats, are_bits: bool) -> dict[str, Any]:
    with np.errstate(over="ignore", invalid="ignore"):
        array = (
            np.nan_to_num(values, nan=_ABSENT).astype("u1") if are_bits else values.astype("<f4")
        )
    return {"bits": are_bits, "base64": base64.b64encode(array.tobytes()).decode()}
