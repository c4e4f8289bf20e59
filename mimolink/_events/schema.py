"""The event log's format. docs/event-log.md describes it for users."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from mimolink._base import limits
from mimolink._base.version import __version__

EVENTS_FILE = "events.jsonl"
UNFINISHED = "unfinished"
"""The folder, inside an earlier run's, that holds the run which is to replace it."""
FORMAT = "mimolink-events"
VERSION = 2
"""The newest. A log that needs nothing of version 2 is written as version 1."""

_NUMBER = (int, float)
_MEASURE = (int, float, type(None))
_PLACE = {"time": _NUMBER, "slot": (int,), "agent": (str,), "link": (int,)}
REQUIRED: Mapping[str, Mapping[str, tuple[type, ...]]] = MappingProxyType(
    {
        "run": {},
        "release": {**_PLACE, "amount": (int,)},
        "reading": {**_PLACE, "value": _MEASURE},
        "decision": _PLACE,
        "agent": {"time": _NUMBER, "slot": (int,), "agent": (str,), "data": (dict,)},
        "note": {},
        "end": {},
    }
)


class SymbolShape(NamedTuple):
    """The shape of the link's symbols. The defaults are those of a log that does not say."""

    is_bcsk: bool = True
    symbols: int = 2
    slots: int = 1
    nozzles: int = 1
    species: Sequence[str] = ()
    """Their names, if there are several."""


def opening_event(
    *,
    agents: list[dict[str, Any]],
    scheme: SymbolShape | None,
    lags: Sequence[int] = (),
    is_split_at_lags: bool = False,
    has_fill: bool = False,
    has_positions: bool = False,
    **description: Any,
) -> dict[str, Any]:
    """The first line. It has the last line's fields too, for tools that sniff a file's start."""
    return {
        "kind": "run",
        "format": FORMAT,
        "version": VERSION if agents or scheme else 1,
        "mimolink": __version__,
        **description,
        **({"agents": agents} if agents else {}),
        **({"scheme": scheme._asdict()} if scheme else {}),
        **({"lags": list(lags)} if any(lags) else {}),
        **({"split_at_lags": True} if is_split_at_lags else {}),
        **({"has_fill": True} if has_fill else {}),
        **({"has_positions": True} if has_positions else {}),
        "status": "started",
        "text": None,
        "result": None,
    }


def is_event(event: Any) -> bool:
    """Whether a parsed line is of a known kind, with the fields that it must have."""
    if not isinstance(event, dict) or str(event.get("kind")) not in REQUIRED:
        return False
    for name, types in REQUIRED[event["kind"]].items():
        if type(event.get(name, ...)) not in types:
            return False
    return event["kind"] != "decision" or type(event.get("symbol", event.get("bit"))) is int


def is_opening(event: Any) -> bool:
    """Whether a first line has all that readers of the log rely on."""
    try:
        scenario = event["scenario"]
        antennas = range(1, limits.ANTENNAS + 1)
        words = (event["origin"], scenario["channel"]["kind"], scenario["detector"]["kind"])
        return (
            all(isinstance(word, str) for word in words)
            and isinstance(scenario["link"]["symbol_time"], _NUMBER)
            and event["receivers"] in antennas
            and event["transmitters"] in antennas
            and len(event["pairs"]) == event["transmitters"]
            and all(pair in range(event["receivers"]) for pair in event["pairs"])
            and len(lags_of(event)) == event["transmitters"]
            and all(type(lag) is int and lag >= 0 for lag in lags_of(event))
            and all(isinstance(name, str) for name in owners(event).values())
            and all(type(size) is int and size > 0 for size in scheme_of(event)[1:4])
            and all(isinstance(name, str) for name in scheme_of(event).species)
        )
    except (KeyError, TypeError):
        return False


def owners(opening: Mapping[str, Any]) -> dict[int, str]:
    """The name of the agent behind each transmitter that is not the link's."""
    agents = opening.get("agents", ())
    return {number: agent["name"] for agent in agents for number in agent["transmitters"]}


def lags_of(opening: Mapping[str, Any]) -> list[int]:
    """For each transmitter, how many slots after the release its pulse is read."""
    return list(opening.get("lags") or [0] * opening["transmitters"])


def shows_own_molecules(opening: Mapping[str, Any]) -> bool:
    """Whether a reading's `current` holds the molecules of the symbols that are read in it."""
    return opening.get("split_at_lags") is True or not any(lags_of(opening))


def scheme_of(opening: Mapping[str, Any]) -> SymbolShape:
    given = opening.get("scheme")
    return SymbolShape(*(given[name] for name in SymbolShape._fields)) if given else SymbolShape()


def _link_nozzles(opening: Mapping[str, Any]) -> list[int]:
    return sorted(set(range(opening["transmitters"])) - owners(opening).keys())


def links_of(opening: Mapping[str, Any]) -> list[int]:
    """The first transmitter of each of the link's streams, by whose number its decisions go."""
    return _link_nozzles(opening)[:: scheme_of(opening).nozzles]


def senders(opening: Mapping[str, Any]) -> dict[int, list[int]]:
    """For each link, the nozzles that its receivers listen to: its own, or the last relay's."""
    relays = [agent["transmitters"] for agent in opening.get("agents", ()) if agent.get("delay")]
    return _by_link(opening, relays[-1] if relays else _link_nozzles(opening))


def listeners(opening: Mapping[str, Any]) -> dict[int, list[int]]:
    """For each link, the receivers that are paired with its nozzles."""
    nearest = _by_link(opening, [opening["pairs"][nozzle] for nozzle in _link_nozzles(opening)])
    return {link: list(dict.fromkeys(receivers)) for link, receivers in nearest.items()}


def _by_link(opening: Mapping[str, Any], by_nozzle: list[int]) -> dict[int, list[int]]:
    size = scheme_of(opening).nozzles
    return {link: by_nozzle[n * size :][:size] for n, link in enumerate(links_of(opening))}


def note_event(text: str) -> dict[str, Any]:
    return {"kind": "note", "text": text}


def closing_event(status: str, text: str | None, result: dict[str, Any] | None) -> dict[str, Any]:
    return {"kind": "end", "status": status, "text": text, "result": result}
