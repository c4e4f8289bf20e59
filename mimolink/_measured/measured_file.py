"""Measured channels as TOML files."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mimolink._base.errors import InputError, naming
from mimolink._base.settings import plain_word
from mimolink._files.models import KeptModel, model_source, model_toml
from mimolink._files.output import write_text
from mimolink._files.toml import check_version, parse_toml
from mimolink._measured.model import MeasuredModel

VERSION = 1
KIND = "measured"
HOW_TO_MAKE = "Make one with `mimolink decode RECORDING ... --save-channel FILE`."
_DIGITS = 7


def load_measured_model(name: str | Path) -> MeasuredModel:
    try:
        text, path = model_source(name)
    except InputError:
        if isinstance(name, KeptModel) or Path(name).expanduser().is_file():
            raise
        raise InputError(f"channel.model: there is no file {name!r:.200}. {HOW_TO_MAKE}") from None
    return _parsed(text, str(path))


@functools.lru_cache(maxsize=8)  # a run asks dozens of times
def _parsed(text: str, path: str) -> MeasuredModel:
    tables = parse_toml(text, path)
    if plain_word(tables.get("kind")) != KIND:
        raise InputError(
            f'{path} is not a measured channel, which has kind = "{KIND}". {HOW_TO_MAKE}'
        )
    check_version(tables, VERSION, path)
    numbers = {key: tables[key] for key in tables.keys() - {"version", "kind", "origin"}}
    with naming(path):
        return MeasuredModel(**numbers)


def save_measured_model(model: MeasuredModel, path: Path, origin: Mapping[str, Any]) -> None:
    """`origin` says how the model was made and checked. It is for people, and is never read."""
    numbers = model.model_dump(exclude_defaults=True)
    write_text(
        path, model_toml({"version": VERSION, "kind": KIND, "origin": origin, **numbers}, _DIGITS)
    )
