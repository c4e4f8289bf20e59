"""Conditions on events."""

import json
import numbers
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

from mimolink._base.errors import InputError, suggest
from mimolink._events.recorder import AGENT, KINDS, Event
from mimolink._events.schema import scheme_of

FIELDS = (
    *("kind", "time", "slot", "agent", "link", "bit", "amount", "value", "current", "past"),
    *("noise", "samples", "statistic", "threshold", "lower_threshold", "sent", "correct"),
    *("payload", "text", "data", "symbol", "species", "soft", "fill", "position"),
)
_ALL_KINDS = ("run", *KINDS, AGENT, "note", "end")
_AGENTS = ("nozzle", "receiver", "detector")


class Condition:
    """A field must equal a value, lie in a collection or range, or satisfy a function."""

    def __init__(self, field: str, wanted: Any, opening: Event) -> None:
        """Refuse a field or a value that no event of the run in `opening` could have."""
        if field not in FIELDS:
            raise InputError(f"events have no field {field!r}. {suggest(field, FIELDS)}")
        scheme = scheme_of(opening)
        agents = [agent["name"] for agent in opening.get("agents", ())]
        if field in ("bit", "symbol") and (field == "bit") != scheme.is_bcsk:
            other = "bit" if scheme.is_bcsk else "symbol"
            raise InputError(f"the events of this run have no {field}. Filter by {other}.")
        self.field = field
        self.needle = ""
        """Text that any matching line of the file holds."""
        self._accepts: Callable[[Any], bool]
        if callable(wanted):
            self._accepts = wanted
            return
        many = isinstance(wanted, Collection) and not isinstance(wanted, str | Mapping)
        choices = wanted if many else [wanted]
        if field in ("kind", "agent"):
            choices = [_known_name(field, choice, agents) for choice in choices]
        elif field == "species":
            _require_species(choices, scheme.species)
        elif field not in ("text", "data", "soft") and not isinstance(choices, range):
            _require_numbers(field, choices)
        self._accepts = partial(_is_among, choices) if field == "agent" else choices.__contains__
        if not many and field in ("kind", "agent"):
            # JSON has more than one way to write the other characters.
            self.needle = f'"{choices[0]}' if re.fullmatch(r"[\w-]+", choices[0], re.ASCII) else ""
        elif not many and field in ("correct", "payload"):
            self.needle = json.dumps(bool(wanted))
        elif not many and field == "slot" and isinstance(wanted, int):
            self.needle = str(int(wanted))

    def holds(self, event: Event) -> bool:
        value = event.get(self.field)
        return value is not None and bool(self._accepts(value))


def _known_name(field: str, given: object, agents: Collection[str]) -> str:
    if field == "agent" and given in agents:
        return str(given)
    name = str(given).strip().lower()
    known = _ALL_KINDS if field == "kind" else _AGENTS
    family, dash, index = name.partition("-") if field == "agent" else (name, "", "")
    if family not in known or (dash and (not index.isdigit() or family == "detector")):
        choices = [*known, *agents] if field == "agent" else known
        raise InputError(f"there is no {field} {given!r}. {suggest(name, choices)}")
    return name


def _require_species(choices: Collection[Any], names: Sequence[str]) -> None:
    for choice in choices:
        if choice not in names:
            fix = suggest(str(choice), names) if names else "It has only one, so leave this out."
            raise InputError(f"the run's events have no species {choice!r}. {fix}")


def _require_numbers(field: str, choices: Collection[Any]) -> None:
    for choice in choices:
        if isinstance(choice, str) or not (isinstance(choice, numbers.Real) or choice in (0, 1)):
            raise InputError(f"{field} holds numbers or booleans, so {choice!r} cannot match.")


def _is_among(names: Collection[str], agent: str) -> bool:
    """Whether the agent is named, by itself or by its family: "nozzle" is every nozzle."""
    return agent in names or ((family := agent.partition("-")[0]) in names and family in _AGENTS)
