"""The built-in channels, detectors, modulations and codes, by their `kind` in a scenario."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from mimolink._base.errors import InputError, suggest
from mimolink._base.settings import CUSTOM, Settings, inherits, plain_word
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.exact import ExactChannel
from mimolink._channels.fitted.fitted_channel import FittedChannel
from mimolink._channels.particle import ParticleChannel
from mimolink._channels.tabulated import TapChannel
from mimolink._measured.measured_channel import MeasuredChannel
from mimolink._modem.coding.codes import Codebook, Convolutional, Hamming
from mimolink._modem.modulation import schemes
from mimolink._modem.sequence.dfe import DfeDetector
from mimolink._modem.sequence.viterbi import ViterbiDetector
from mimolink._modem.threshold.largest import LargestDetector
from mimolink._modem.threshold.onset_detector import OnsetDetector
from mimolink._modem.threshold.paper_detectors import (
    AdaptiveDetector,
    FixedDetector,
    GenieDetector,
    ZfExDetector,
    ZfInDetector,
)
from mimolink._modem.threshold.weighted_sum import WeightedSumDetector
from mimolink._tabletop.tabletop_channel import TabletopChannel


def _by_kind(*classes: Any) -> Mapping[str, type[Settings]]:
    return MappingProxyType({kind.kind: kind for kind in classes})


KINDS = MappingProxyType(
    {
        "channel": _by_kind(
            FittedChannel,
            ExactChannel,
            ParticleChannel,
            TapChannel,
            TabletopChannel,
            MeasuredChannel,
        ),
        "detector": _by_kind(
            FixedDetector,
            AdaptiveDetector,
            ZfExDetector,
            ZfInDetector,
            GenieDetector,
            DfeDetector,
            ViterbiDetector,
            LargestDetector,
            WeightedSumDetector,
            OnsetDetector,
        ),
        "modulation": _by_kind(
            schemes.Bcsk,
            schemes.Csk,
            schemes.Ppm,
            schemes.Mosk,
            schemes.Ssk,
            schemes.Repetition,
            schemes.GivenTable,
        ),
        "code": _by_kind(Hamming, Convolutional, Codebook),
    }
)


_MEMBERS = MappingProxyType({"modulation": ("amounts",), "code": ("k", "n", "encode", "decode")})


def is_built_in(section: str, component: object) -> bool:
    """A user's subclass of a built-in is not: its `kind` would not rebuild it."""
    return component is None or type(component) in KINDS[section].values()


def table_of(section: str, component: Any) -> dict[str, Any]:
    """As a scenario file would hold it, with every default."""
    if not is_built_in(section, component):
        return {"kind": CUSTOM, "class": type(component).__qualname__}
    return {"kind": component.kind, **component.model_dump(mode="json", exclude_none=True)}


def is_uncoded(section: str, table: Mapping[str, Any]) -> bool:
    """The kind "none" lets a sweep set the uncoded link beside the codes."""
    return section == "code" and plain_word(table.get("kind")) == "none"


def class_of(section: str, kind: object) -> type[Settings]:
    word = str(plain_word(kind))
    if word not in KINDS[section]:
        raise InputError(f"{section}.kind: {kind!r} is not known. {suggest(word, KINDS[section])}")
    return KINDS[section][word]


def build_component(section: str, given: Any) -> Any:
    """A component from its kind, its table, or the object itself."""
    if isinstance(given, str):
        given = {"kind": given}
    if isinstance(given, Mapping):
        if is_uncoded(section, given):
            return None
        return _from_table(section, dict(given))
    if isinstance(given, type):
        raise InputError(f"{section} is a class. Pass an object: {given.__name__}().")
    if isinstance(given, Settings) and given.section != section:
        raise InputError(f"{type(given).__name__} is not a {section}. Pass it as {given.section}=.")
    if members := _MEMBERS.get(section):
        if not is_built_in(section, given) and not all(hasattr(given, name) for name in members):
            raise InputError(
                f"{section} is {given!r:.60}. Give a table with a kind, or an object that has "
                f"{', '.join(members)}."
            )
        return given
    if section == "channel":
        method = "transmit"
        can_run = ChannelAdapter(given).is_a_channel
    else:
        method = "decide"
        can_run = any(callable(getattr(given, name, None)) for name in (method, "start", "connect"))
    if not can_run:
        raise InputError(
            f"{section} is {given!r:.60}. Give a table with a kind, or an object with a method "
            f"{method}() or start()."
        )
    if inherits(given, "start") and hasattr(given, method):
        raise InputError(
            f"{type(given).__name__} inherits start(), which hands the work to a built-in "
            f"{section}, so its own {method}() would never be called. Give it a start() too."
        )
    return given


def _from_table(section: str, table: dict[str, Any]) -> Settings:
    if "kind" not in table:
        unknown = [key for key in table if suggest(key, ["kind"]).startswith("Did")]
        advice = f" {unknown[0]!r} is not a known key. Did you mean 'kind'?" if unknown else ""
        raise InputError(f"{section}.kind is missing.{advice} {suggest('', KINDS[section])}")
    if table["kind"] == CUSTOM:
        raise InputError(
            f"the {section} was a user's own {table.get('class')}, which a log cannot hold. "
            f"Pass it again, as load(FOLDER, {section}=...), or set another {section}.kind."
        )
    kind = class_of(section, table.pop("kind"))
    for key in table.keys() - kind.model_fields.keys():
        if others := [name for name, other in KINDS[section].items() if key in other.model_fields]:
            raise InputError(
                f"{section}.{key} has no meaning for this kind, only for {' and '.join(others)}. "
                f"Remove it, or change {section}.kind."
            )
    return kind(**table)
