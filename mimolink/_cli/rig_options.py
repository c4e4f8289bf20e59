"""What the `mimolink rig` commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimolink._base.errors import InputError
from mimolink._cli.common import load_scenario

if TYPE_CHECKING:
    from mimolink._scenario.scenario import Scenario

TransmitterOption = Annotated[
    str | None, typer.Option(metavar="PORT", help="The transmitter, in place of rig.transmitter.")
]
SensorsOption = Annotated[
    list[str] | None,
    typer.Option("--sensor", metavar="PORT", help="A sensor, in place of rig.sensors. Repeatable."),
]
ProtocolOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help='Of the sensors: "lines" for boards that only print numbers.'
    ),
]
BaudOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=50,
        max=20_000_000,
        help="Of sensors that only print numbers. Default: found, from 4800 up.",
    ),
]
FolderOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The run's folder. Default: a new one under ./runs."),
]


def prints_lines(protocol: str | None, baud: int | None = None) -> bool:
    word = (protocol or "mimolink").strip().lower()
    if baud is not None and word == "mimolink":
        raise InputError(
            "--baud is for boards that only print numbers, and mimolink's own have a fixed rate. "
            "Add --protocol lines, or leave --baud out."
        )
    if word not in ("mimolink", "lines"):
        raise InputError(f"--protocol {protocol} is not known. Choose mimolink or lines.")
    return word == "lines"


def load_tabletop(
    source: str,
    assignments: list[str] | None,
    transmitter: str | None = None,
    sensors: list[str] | None = None,
    protocol: str | None = None,
    baud: int | None = None,
) -> "Scenario":
    """The scenario, with the ports from the command line in place of those in its [rig]."""
    from mimolink._hardware.rig import SIMULATED, LineSensor
    from mimolink._measured.measured_channel import MeasuredChannel
    from mimolink._tabletop.tabletop_channel import TabletopChannel

    scenario = load_scenario(source, assignments)
    if not isinstance(scenario.channel, TabletopChannel | MeasuredChannel):
        raise InputError(
            f'{source} is not a tabletop scenario, whose channel.kind is "tabletop" or '
            '"measured". Try yonsei.'
        )
    named: list[Any] = sensors or list(scenario.rig.sensors if scenario.rig else ())
    if prints_lines(protocol, baud):
        named = [
            LineSensor(port=one) if isinstance(one, str) and one.lower() != SIMULATED else one
            for one in named
        ]
    if baud is not None:
        named = [one.replace(baud=baud) if isinstance(one, LineSensor) else one for one in named]
    ports = {"transmitter": transmitter, "sensors": named}
    return scenario.replace(rig={key: port for key, port in ports.items() if port})
