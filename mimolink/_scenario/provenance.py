"""What a log keeps of a scenario, so that the run can be repeated from the log alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mimolink._base.errors import InputError, warn
from mimolink._base.version import __version__
from mimolink._events.log_file import log_file, read_opening
from mimolink._files.bundled import bundled_files
from mimolink._files.models import KeptModel, model_source
from mimolink._scenario.kinds import is_built_in


def model_text(channel: Any) -> str | None:
    """The contents of the model file that a channel names."""
    name = getattr(channel, "model", None) if is_built_in("channel", channel) else None
    return _contents(name) if isinstance(name, str | Path) else None


def _contents(model: str | Path) -> str | None:
    try:
        return model_source(model)[0]
    except InputError:
        return None


def is_logged_run(source: str | Path) -> bool:
    """A bundled name comes first, since `--out hello` makes a folder of that name."""
    if source in bundled_files("scenarios"):
        return False
    try:
        return Path(source).suffix == ".jsonl" or Path(source).expanduser().is_dir()
    except OSError:
        return False


def logged_tables(source: str | Path) -> dict[str, Any]:
    opening = read_opening(log_file(source))
    if opening.get("mimolink") != __version__:
        warn(
            f"{source} was run with mimolink {opening.get('mimolink')}, and this is {__version__}. "
            "The scenario is the same, but the random draws may not be."
        )
    tables: dict[str, Any] = opening["scenario"]
    keep_logged_model(tables, opening)
    return tables


def keep_logged_model(tables: dict[str, Any], opening: Mapping[str, Any]) -> None:
    """Make a scenario's channel name the model as the log holds it."""
    channel, logged = tables.get("channel"), opening.get("model_file")
    if isinstance(channel, dict) and isinstance(logged, str):
        channel["model"] = model_holding(logged, str(channel.get("model")))


def model_holding(text: str, model: str) -> str:
    """`model` if it still holds this text here, or else its name with the text."""
    return model if _contents(model) == text else KeptModel.of(model, text)
