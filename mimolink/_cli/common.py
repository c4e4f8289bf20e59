"""The options and the output that commands share."""

import json
import math
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimolink._base.console import print_line
from mimolink._cli.flags import with_flags

if TYPE_CHECKING:
    from mimolink._scenario.scenario import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, a bundled name or a run's folder.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. Repeatable."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
ThreadsOption = Annotated[
    int | None, typer.Option(help="Threads, which change no result. Default: all cores.")
]
WorkersOption = Annotated[int | None, typer.Option(help="Local processes. Default: all cores.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]


def load_scenario(
    source: str, assignments: list[str] | None, *, needs_link: bool = True
) -> "Scenario":
    from mimolink._scenario.loading import as_scenario, load_with, parse_assignments

    return as_scenario(
        load_with(source, parse_assignments(assignments or ())), needs_link=needs_link
    )


def say(text: object) -> None:
    """Print a result. Control characters in it are spelled out."""
    from mimolink._files.text import printable

    print_line(printable(str(text)), sys.stdout)


def tell(text: object) -> None:
    """Print a remark, to standard error. The arguments that it names become flags."""
    from mimolink._files.text import printable

    print_line(printable(with_flags(str(text))), sys.stderr)


def say_json(value: Any) -> None:
    """Print strict JSON: arrays become lists, and NaN and infinity become null."""
    print_line(json.dumps(_jsonable(value), allow_nan=False), sys.stdout)


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
