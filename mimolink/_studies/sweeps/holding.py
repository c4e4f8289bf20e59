"""Equal terms for different schemes: the slot and the release that give a rate and a cost."""

import math
import numbers
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from mimolink._base.errors import InputError, suggest
from mimolink._modem.framing.frame import Frame
from mimolink._scenario.agreements import frame_of
from mimolink._scenario.scenario import Scenario, resolve

Hold: TypeAlias = Mapping[str, float | None] | Iterable[str]
HOLD = "hold"
"""What stands for a section in a varied key, as in hold.molecules_per_bit."""
SET_BY = MappingProxyType({"bit_rate": "symbol_time", "molecules_per_bit": "molecules"})
"""The key of [link] by which each is held."""


def targets_of(base: Scenario, hold: Hold | None) -> dict[str, float]:
    """One that is named without a value is held at the scenario's own."""
    names = [hold] if isinstance(hold, str) else list(hold or ())
    given = hold if isinstance(hold, Mapping) else dict.fromkeys(names)
    return {
        known_name(name): _own(base, name) if value is None else checked_target(name, value)
        for name, value in given.items()
    }


def known_name(name: str) -> str:
    if name not in SET_BY:
        raise InputError(f"a sweep cannot hold {name!r}. {suggest(str(name), list(SET_BY))}")
    return name


def checked_target(name: str, value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not 0 < value < math.inf:
        raise InputError(f"cannot hold {name} at {value!r}. Give a number above 0, with no unit.")
    return float(value)


def held(scenario: Scenario, targets: Mapping[str, float]) -> Scenario:
    """Over the whole frame, so a pilot and a code's tail are paid for."""
    link: dict[str, Any] = {}
    if "bit_rate" in targets:
        if resolve(scenario).channel.kind == "taps":
            raise InputError(
                "holding bit_rate changes the slot's length, and this channel's taps are given "
                "for one length. Hold molecules_per_bit alone, or use the exact channel."
            )
        slot = scenario.link.symbol_time * _own(scenario, "bit_rate") / targets["bit_rate"]
        link["symbol_time"] = float(f"{slot:.12g}")
    if "molecules_per_bit" in targets:
        # At a large release, so that the table's rounding does not count.
        large = (
            scenario.replace(link={"molecules": 10**6})
            if not resolve(scenario).gives_waveforms
            else scenario
        )
        share = targets["molecules_per_bit"] / _own(large, "molecules_per_bit")
        link["molecules"] = max(round(int(resolve(large).table.amounts.max()) * share), 1)
    return scenario.replace(link=link) if link else scenario


def _own(scenario: Scenario, name: str) -> float:
    """The scenario's own bit rate, or its molecules per bit."""
    frame = frame_of(scenario)
    assert frame.payload is not None
    assert frame.slots is not None
    bits = sum(frame.payload.lengths)
    if known_name(name) == "bit_rate":
        return bits / (frame.slots * scenario.link.symbol_time)
    if resolve(scenario).gives_waveforms:
        raise InputError(
            "the tabletop or a measured channel counts no molecules, so a sweep cannot hold "
            "molecules_per_bit there. Hold bit_rate alone."
        )
    return _molecules(frame, scenario) / bits or 1.0


def _molecules(frame: Frame, scenario: Scenario) -> float:
    """In the whole frame: on average where the bits are random."""
    assert frame.length is not None
    link = scenario.link
    costs = frame.table.amounts.sum(axis=(1, 2, 3), dtype=np.int64)
    known = len(frame.preamble) if link.bits else frame.length
    mean = costs @ frame.table.priors(frame.code.ones if frame.code else link.prior)
    return float(
        costs[frame.symbols(0, known)].sum() + mean * (frame.length - known) * frame.streams
    )
