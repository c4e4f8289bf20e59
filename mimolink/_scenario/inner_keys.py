"""Keys within a section's tables and lists, such as geometry.receivers.0.unbinding."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mimolink._base.errors import InputError
from mimolink._base.settings import Settings


def with_inner_key(whole: Any, path: Sequence[str], value: Any, name: str) -> Any:
    """A copy of the table or list that is called `name`, with one value set or, if None, removed.

    A list's entry goes by its place. A point [x, y, z] that is given a key becomes a `center`.
    """
    if not path:
        return value
    part = path[0]
    if isinstance(whole, Settings):
        whole = whole.model_dump(exclude_none=True)
    if isinstance(whole, list | tuple | np.ndarray):
        if part.isdecimal() and int(part) < len(whole):
            items = list(whole)
            items[int(part)] = with_inner_key(items[int(part)], path[1:], value, f"{name}.{part}")
            return items
        if part.isdecimal() or not name.startswith("geometry.transmitters."):
            raise InputError(
                f"{name} is a list of {len(whole)}, and has no entry {part}. Name one by its "
                f"place, as in {name}.0."
            )
        whole = {"center": whole}
    if whole is not None and not isinstance(whole, Mapping):
        raise InputError(f"{name} is a single value, and has no {part}. Set it as a whole.")
    table = dict(whole or {})
    table[part] = with_inner_key(table.get(part), path[1:], value, f"{name}.{part}")
    return {key: item for key, item in table.items() if item is not None}


def inner_value(whole: Any, path: Sequence[str], default: Any) -> Any:
    """From plain tables and lists."""
    for part in path:
        if isinstance(whole, list) and part.isdecimal() and int(part) < len(whole):
            whole = whole[int(part)]
        elif isinstance(whole, Mapping) and part in whole:
            whole = whole[part]
        else:
            return default
    return whole
