"""The points of a sweep."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mimolink._base import limits
from mimolink._base.errors import InputError, collecting_warnings, warn
from mimolink._base.progress import steps
from mimolink._base.settings import CUSTOM, Settings
from mimolink._base.units import denoised, is_time_span
from mimolink._scenario import kinds
from mimolink._scenario.inner_keys import inner_value
from mimolink._scenario.loading import by_section
from mimolink._scenario.provenance import model_text
from mimolink._scenario.scenario import Scenario, as_tables, resolve
from mimolink._studies.sweeps.holding import (
    HOLD,
    SET_BY,
    Hold,
    checked_target,
    held,
    known_name,
    targets_of,
)

Vary = Mapping[Any, Iterable[Any] | Mapping[str, Any]]
"""By a key, or by a tuple of keys that change together."""
_Choice = dict[str, tuple[str | None, Any]]
"""For each key, the name that its value was given, and the value."""


@dataclass(frozen=True, eq=False)
class Point:
    labels: dict[str, Any]
    """The varied keys with their values, by which a folder knows its sweep."""
    scenario: Scenario
    model_text: str | None
    held: dict[str, float] = field(default_factory=dict)

    @property
    def shown(self) -> dict[str, Any]:
        """The labels as the table has them."""
        return {key: _shown(self.scenario, key, label) for key, label in self.labels.items()}

    def __str__(self) -> str:
        return _described(self.shown)


def grid_of(base: Scenario, vary: Vary, hold: Hold | None = None) -> list[Point]:
    """Every combination, checked. The last key changes fastest."""
    axes = {key: _choices(key, values) for key, values in vary.items()}
    targets = targets_of(base, hold)
    _require_one_master([key for choices in axes.values() for key in choices[0]], targets)
    if (size := math.prod(map(len, axes.values()))) > limits.SWEEP_POINTS:
        raise InputError(
            f"the grid has {size:,} points, and the limit is {limits.SWEEP_POINTS:,}. "
            "Vary fewer values, or split the sweep."
        )
    points: dict[str, Point] = {}
    with collecting_warnings() as caveats:
        for combination in steps(list(itertools.product(*axes.values()))):
            point = _point(
                base, {k: v for choice in combination for k, v in choice.items()}, targets
            )
            if points.setdefault(_described(point.labels), point) is not point:
                raise InputError(
                    f"the point {point} comes twice. Remove the repeated value or, in Python, "
                    'name the values: {"first": ..., "second": ...}.'
                )
    for caveat in dict.fromkeys(caveats):
        warn(caveat)
    return list(points.values())


def _require_one_master(keys: list[str], targets: Mapping[str, float]) -> None:
    held_too = [known_name(key.partition(".")[2]) for key in keys if _is_held(key)]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{key} is varied twice. List all its values in one place.")
    for name in (*targets, *held_too):
        if (key := f"link.{SET_BY[name]}") in keys:
            raise InputError(
                f"holding {name} sets {key}, which is also varied. Vary {HOLD}.{name} instead."
            )


def _is_held(key: str) -> bool:
    return key.partition(".")[0] == HOLD


def _point(base: Scenario, chosen: _Choice, targets: dict[str, float]) -> Point:
    values = {key: value for key, (_, value) in chosen.items()}
    varied = {key.partition(".")[2]: value for key, value in values.items() if _is_held(key)}
    targets = targets | {name: checked_target(name, value) for name, value in varied.items()}
    changes = {key: value for key, value in values.items() if not _is_held(key)}
    try:
        _require_no_clash(changes)
        scenario = base.replace(**by_section(changes))
        scenario = held(scenario, targets) if all(resolve(scenario).link_antennas) else scenario
    except InputError as error:
        raise InputError(f"at {_described(values)}: {error}") from None
    if scenario.rig is not None and scenario.rig.is_physical:
        raise InputError("a sweep is simulated, and cannot drive a rig. Remove [rig].")
    if not all(resolve(scenario).link_antennas):
        raise InputError(
            "a sweep measures the link's error rate, and the agents leave the link no transmitter "
            "or no receiver. Loop over run() instead."
        )
    labels = {key: name or _label(scenario, key, value) for key, (name, value) in chosen.items()}
    return Point(labels, scenario, model_text(scenario.channel), targets)


def _require_no_clash(changes: Mapping[str, Any]) -> None:
    """Two columns would otherwise name different values of one setting."""
    for key in changes:
        name, _, inner = key.partition(".")
        whole = changes.get(name, {})
        given = {"kind": whole} if isinstance(whole, str) else whole
        if inner and (not isinstance(given, Mapping) or inner in given):
            raise InputError(f"{name} is set as a whole and also by {key}. Keep one.")


def _choices(keys: str | tuple[str, ...], values: Any) -> list[_Choice]:
    together = (keys,) if isinstance(keys, str) else keys
    if not isinstance(together, tuple) or {type(key) for key in together} != {str}:
        raise InputError(
            f"cannot vary {keys!r}. Give a key, or a tuple of keys to change together."
        )
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{keys} needs a list of values, and has {values!r}. Put it in a list.")
    named = values.items() if isinstance(values, Mapping) else ((None, one) for one in values)
    choices = []
    for name, value in itertools.islice(named, limits.SWEEP_POINTS + 1):
        row = [value] if isinstance(keys, str) else _plain(value)
        if not isinstance(row, list | tuple) or len(row) != len(together):
            raise InputError(
                f"{', '.join(together)} change together, and {value!r:.80} is not a value for "
                f"each. Give tuples of {len(together)}."
            )
        names = [name if name is None else str(name), *[None] * (len(row) - 1)]
        choices.append(dict(zip(together, zip(names, map(_plain, row), strict=True), strict=True)))
    if not choices:
        raise InputError(f"{keys} has no values. Give at least one.")
    return choices


def _plain(value: Any) -> Any:
    """NumPy's values as Python's. A time span would become a bare count of its own unit."""
    return value.tolist() if hasattr(value, "tolist") and not is_time_span(value) else value


def _shown(scenario: Scenario, key: str, label: Any) -> Any:
    """A number without the noise that arithmetic or a float32 left in its last digits."""
    if not isinstance(label, float):
        return label
    name, _, inner = key.partition(".")
    section = getattr(scenario, name, None)
    used = getattr(section, inner, None) if inner else section
    if isinstance(used, int):
        return used
    with np.errstate(over="ignore"):
        short = float(str(np.float32(label)))
        was_float32 = float(np.float32(label)) == label and float(f"{label:.12g}") != label
    return short if was_float32 else denoised(label)


def _label(scenario: Scenario, key: str, given: Any) -> Any:
    """Numbers are in µm and s, whatever unit they were given in."""
    if isinstance(given, int | float):
        return given
    name, _, inner = key.partition(".")
    section = getattr(scenario, name)
    if name == "species" and inner:
        which, _, own_key = inner.partition(".")
        found = [
            one for n, one in enumerate(section) if which.lower() in (one.name.lower(), str(n))
        ]
        value = getattr(found[0], own_key, given) if found else given
        if isinstance(value, Settings):
            return _described(value.model_dump(mode="json", exclude_none=True))
        return value
    if name in ("agents", "species"):
        parts = resolve(scenario).named_agents if name == "agents" else section
        return str(given) if inner else ", ".join(str(part.name) for part in parts) or "none"
    if section is None and name in kinds.KINDS and inner in ("", "kind"):
        return "bcsk" if name == "modulation" else "none"
    if inner:
        value = inner_value(as_tables(scenario), key.split("."), "default")
        if isinstance(value, dict) and value.get("kind") == CUSTOM:
            return value["class"]
        return json.dumps(value) if isinstance(value, list | dict) else value
    if name in kinds.KINDS and not kinds.is_built_in(name, section):
        return type(section).__name__
    if not isinstance(section, Settings):
        return section
    changed = _described(section.model_dump(mode="json", exclude_defaults=True))
    return f"{getattr(section, 'kind', '')} {changed}".strip()


def _described(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in values.items())
