"""Tabletop models as TOML files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mimolink._base.errors import InputError, naming
from mimolink._base.settings import plain_word
from mimolink._files.models import model_source, model_toml
from mimolink._files.output import write_text
from mimolink._files.toml import check_version, parse_toml
from mimolink._tabletop.model import TabletopModel

VERSION = 1
DEFAULT_MODEL = "mq3"


def load_tabletop_model(name: str | Path) -> TabletopModel:
    text, path = model_source(name)
    tables = parse_toml(text, path)
    if plain_word(tables.get("kind")) != "tabletop":
        raise InputError(
            f'{path} is not a tabletop model, which has kind = "tabletop". '
            f"Use {DEFAULT_MODEL!r}, or make one with `mimolink rig fit`."
        )
    check_version(tables, VERSION, path)
    numbers = {key: tables[key] for key in tables.keys() - {"version", "kind", "origin"}}
    with naming(path):
        return TabletopModel(**numbers)


def save_tabletop_model(model: TabletopModel, path: Path, origin: Mapping[str, Any]) -> None:
    """`origin` says how the model was made. It is for people, and is never read back."""
    tables: dict[str, Any] = {
        "version": VERSION,
        "kind": "tabletop",
        "origin": origin,
        **model.model_dump(),
    }
    puff = tables["puff"]
    puff["distance"] = _centimetres(puff["distance"])
    puff["measured_over"] = [_centimetres(distance) for distance in puff["measured_over"]]
    write_text(path, model_toml(tables, digits=5))


def _centimetres(micrometres: float) -> str:
    return f"{micrometres / 1e4:.5g} cm"
