"""A tabletop run's raw samples, through the receiving agents again."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mimolink._base import limits
from mimolink._base.errors import InputError
from mimolink._base.settings import CUSTOM
from mimolink._events.log_file import read_opening
from mimolink._events.schema import EVENTS_FILE
from mimolink._files.text import read_text
from mimolink._files.toml import check_version
from mimolink._recordings.playback import RecordedWorld
from mimolink._recordings.raw_samples import SAMPLES_FILE, read_samples
from mimolink._scenario.assembly import silent_agent
from mimolink._scenario.provenance import keep_logged_model
from mimolink._scenario.result import Result
from mimolink._scenario.run_folder import RESULT_FILE, RESULT_VERSION
from mimolink._scenario.running import run_world
from mimolink._scenario.scenario import VERSION, Scenario, resolve


def replay(
    run: str | Path,
    *,
    detector: Any = None,
    receiver: Any = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Decide a tabletop run's saved samples again. No port is opened.

    With no changes, the decisions are those of the run.

    Parameters
    ----------
    run : str or Path
        The run's folder.
    detector : str, dict or detector, default None
        Changes that section, as in `Scenario.replace`.
    receiver : Receiver or dict, default None
        The same.
    out : str or Path, default None
        A folder for the new log and result.
    overwrite : bool, default False
        Replace a run that `out` holds.

    Returns
    -------
    Result

    Examples
    --------
    >>> import mimolink as ml
    >>> first = ml.run("yonsei", out="recorded")
    >>> ml.replay("recorded").message == first.message
    True
    """
    folder = Path(run).expanduser()
    if folder.name in (SAMPLES_FILE, EVENTS_FILE, RESULT_FILE) and folder.is_file():
        folder = folder.parent
    if not (folder / SAMPLES_FILE).is_file():
        raise InputError(
            f"{run} holds no {SAMPLES_FILE}. Give the folder of a tabletop run; "
            "`mimolink decode` reads other recordings."
        )
    if out is not None and Path(out).resolve() == folder.resolve():
        raise InputError(f"a replay into {out} would replace its recording. Choose another folder.")
    tables, origin, payload_known = _description(folder)
    if (folder / EVENTS_FILE).is_file() and tables.get("channel", {}).get("kind") == "measured":
        # Its antennas are in its file, which may have changed or gone.
        keep_logged_model(tables, read_opening(folder / EVENTS_FILE))
    scenario = _scenario(tables, folder, {"detector": detector, "receiver": receiver})
    samples = read_samples(folder / SAMPLES_FILE)
    if len(samples) != (sensors := len(resolve(scenario).scene.centers)):
        raise InputError(
            f"{folder / SAMPLES_FILE} holds {len(samples)} sensors, and its run had {sensors}. "
            "Use the file that the run wrote."
        )
    origin = origin if origin.startswith("replayed") else f"replayed ({origin})"
    return run_world(
        scenario,
        lambda setup: RecordedWorld(samples, setup.symbol_time, origin=origin),
        out=out,
        overwrite=overwrite,
        payload_known=payload_known,
    )


def _description(folder: Path) -> tuple[dict[str, Any], str, bool]:
    """The run's scenario and origin, and whether its receiver could know what was sent."""
    path = folder / RESULT_FILE
    if path.is_file():
        try:
            stored = json.loads(read_text(path, limits.SETTINGS_FILE_BYTES))
            check_version(stored, RESULT_VERSION, path)
            return _tables(stored), str(stored["origin"]), bool(stored["bits"])
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(f"{path} is damaged. Remove it, and the log is used.") from None
    if not (folder / EVENTS_FILE).is_file():
        raise InputError(
            f"{folder} has neither {RESULT_FILE} nor {EVENTS_FILE} to say what was run. "
            f"Use `mimolink decode` on its {SAMPLES_FILE}."
        )
    opening = read_opening(folder / EVENTS_FILE)
    return _tables(opening), str(opening.get("origin")), opening.get("slots") is not None


def _tables(description: Mapping[str, Any]) -> dict[str, Any]:
    """What the agents did is in the recording, so only their antennas and delays are needed."""
    agents = [silent_agent(**agent) for agent in description.get("agents", ())]
    return {**description["scenario"], "agents": agents}


def _scenario(tables: dict[str, Any], folder: Path, changes: dict[str, Any]) -> Scenario:
    check_version(tables, VERSION, folder)
    changes = {name: change for name, change in changes.items() if change is not None}
    custom = [
        name
        for name, table in tables.items()
        if isinstance(table, Mapping) and table.get("kind") == CUSTOM
    ]
    if "detector" in custom and "detector" not in changes:
        raise InputError(
            f"{folder} was run with your own detector, which a run cannot store. "
            'Pass it again from Python, or choose one, as with `detector={"kind": "adaptive"}`.'
        )
    kept = {name: tables[name] for name in tables.keys() - {"version", "rig", *custom}}
    # The recording stands in for the channel, whatever that was.
    return Scenario._of({"channel": "tabletop", **kept}).replace(**changes)
