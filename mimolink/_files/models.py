"""Model files: by name or from the copy that a log or a sweep keeps, and as they are written."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator

from mimolink._base.errors import InputError
from mimolink._files.bundled import find_file
from mimolink._files.toml import read_toml_text

_NUMBER_LIST = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")


class KeptModel(str):
    """A model's name with the text that its file held, for where the file has gone or changed."""

    text: str

    @classmethod
    def of(cls, name: str, text: str) -> "KeptModel":
        kept = cls(name)
        kept.text = text
        return kept


def _model_name(value: object) -> str:
    if not isinstance(value, str | Path):
        raise InputError(f"expected a model's name or its file, got {value!r:.60}.")
    return value if isinstance(value, KeptModel) else str(value)


ModelName = Annotated[str, PlainValidator(_model_name)]


def model_source(name: str | Path) -> tuple[str, str | Path]:
    """The model's text, and what to call it in a message."""
    if isinstance(name, KeptModel):
        return name.text, f"the kept copy of {name}"
    path = find_file(name, "models")
    return read_toml_text(path), path


def model_toml(tables: Mapping[str, Any], digits: int) -> str:
    """With numbers of so many significant digits, and each list of them on one line."""
    import tomli_w

    text = tomli_w.dumps(_rounded(tables, digits))
    return _NUMBER_LIST.sub(lambda row: f"[{' '.join(row[1].split())[:-1]}]", text)


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, Mapping):
        return {key: _rounded(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value
