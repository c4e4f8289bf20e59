"""mimolink rig list, firmware, check and emulate"""

import contextlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from mimolink._base.errors import InputError, RunError
from mimolink._base.units import quantity_option
from mimolink._cli.common import (
    JsonOption,
    OverwriteOption,
    ScenarioArgument,
    SetOption,
    say,
    say_json,
    tell,
)
from mimolink._cli.rig_options import BaudOption, ProtocolOption, load_tabletop, prints_lines

_NO_BOARDS = "Plug the boards in, or try `mimolink rig emulate yonsei`."


def list_boards(as_json: JsonOption = False) -> None:
    """List the serial ports, without opening any."""
    from mimolink._base.display import text_table
    from mimolink._hardware.inspection import list_ports

    ports = list_ports()
    if as_json:
        say_json({"ports": [asdict(port) for port in ports]})
    elif ports:
        rows = [
            (
                one.port,
                f"perhaps ({one.adapter})" if one.adapter else one.is_arduino,
                one.description,
                one.serial_number,
            )
            for one in ports
        ]
        say(text_table([("Port", "Arduino", "Description", "Serial number"), *rows]))
    else:
        say(f"There are no serial ports. {_NO_BOARDS}")


def firmware(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")],
    overwrite: OverwriteOption = False,
) -> None:
    """Copy out the Arduino sketches, with the parts list, wiring picture and safety notes."""
    from mimolink._files.bundled import bundled_folder
    from mimolink._files.output import refuse_to_overwrite, replacing

    source = bundled_folder("rig")
    names = [path.relative_to(source) for path in sorted(source.rglob("*")) if path.is_file()]
    for name in names:
        refuse_to_overwrite(folder / name, overwrite)
    for name in names:
        with replacing(folder / name) as scratch:
            scratch.write_bytes((source / name).read_bytes())
    say(f"The sketches are in {folder}. Start with {folder / 'README.md'}.")


def check(
    ports: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PORT]...", help="Default: every port with an Arduino on it."),
    ] = None,
    seconds: Annotated[
        str, typer.Option(metavar="S", help="Time on each board. From 30, its clock is measured.")
    ] = "3",
    spray: Annotated[bool, typer.Option("--spray", help="Open each valve for 0.1 s.")] = False,
    protocol: ProtocolOption = None,
    baud: BaudOption = None,
    as_json: JsonOption = False,
) -> None:
    """Ask each board who it is, test it, and print the [rig] table for them. This resets them."""
    from mimolink._hardware.bench import Bench
    from mimolink._hardware.inspection import check_board, check_lines, list_ports
    from mimolink._hardware.rig import Rig

    watch = quantity_option(seconds, "s", "--seconds", least=0.1, most=3600)
    only_prints = prints_lines(protocol, baud)
    found = [] if ports else list_ports()
    # Other instruments use the same adapters, and must not be reset or written to unasked.
    clones = ", ".join(f"{one.port} ({one.adapter})" for one in found if one.adapter)
    left_out = f"Left out, as a clone cannot be told from another instrument: {clones}. "
    left_out = f"{left_out}Name its port to check it." if clones else ""
    named = Rig(sensors=ports or [one.port for one in found if one.is_arduino])._ports
    if not named:
        raise InputError(f"no Arduino was found. {left_out or _NO_BOARDS}")
    if left_out:
        tell(left_out)
    reports = []
    for port in named:
        if only_prints:
            reports.append(check_lines(port, Bench(), seconds=watch, baud=baud))
        else:
            reports.append(check_board(port, Bench(), seconds=watch, spray=spray))
        if not as_json:
            say(_summary(reports[-1]))
    table, problems = _rig_table(reports)
    problems += [problem for report in reports for problem in report["problems"]]
    if as_json:
        say_json({"boards": reports, "rig": table, "ok": not problems})
    elif table:
        say("\n".join(["\n[rig]", *(f"{key} = {_as_toml(table[key])}" for key in table)]))
    if problems:
        raise RunError("\n".join(problems))


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_as_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _summary(report: dict[str, Any]) -> str:
    facts = [report.get("board", "no answer")]
    for key, form, scale in (
        ("nozzles", "{} nozzles", 1),
        ("baud", "{} baud", 1),
        ("rate", "{:.1f} Hz", 1),
        ("volts", "{:.3f} V", 1),
        ("noise", "noise {:.1f} mV", 1e3),
        ("round_trip", "round trip {:.0f} ms", 1e3),
        ("skew", "clock {:+.0f} ppm", 1e6),
        ("lost", "{} lines lost", 1),
        ("dropped", "{} lines dropped", 1),
    ):
        if report.get(key) is not None:
            facts.append(form.format(report[key] * scale))
    for name, level in report.get("columns", {}).items():
        facts.append(f"column {name} at {level:g} {report['units'][name]}".strip())
    return f"{'FAILED' if report['problems'] else 'ok':6}  {report['port']}: {', '.join(facts)}"


def _rig_table(reports: list[dict[str, Any]]) -> tuple[dict[str, Any], list[str]]:
    from mimolink._hardware.rig import SIMULATED

    transmitters = [report["port"] for report in reports if "nozzles" in report]
    numbered = [(report["sensor"], report["port"]) for report in reports if "sensor" in report]
    sensors = dict(numbered)
    if len(transmitters) > 1:
        return {}, ["there is more than one transmitter. Flash the sensor sketch on the others."]
    if len(sensors) < len(numbered):
        return {}, ["two sensor boards have one number. Wire D2 to GND on that of link 1."]
    table: dict[str, Any] = {"transmitter": transmitters[0]} if transmitters else {}
    if sensors:
        table["sensors"] = [sensors.get(link, SIMULATED) for link in range(max(sensors) + 1)]
    for report in reports:
        for column in report.get("columns", ()):
            keys = {"port": report["port"], "protocol": "lines", "baud": report["baud"]}
            table.setdefault("sensors", []).append(keys | {"column": column})
    return table, []


def emulate(
    scenario: ScenarioArgument,
    assignments: SetOption = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=65535, help="The first of consecutive TCP ports. Default: any."
        ),
    ] = None,
    protocol: ProtocolOption = None,
) -> None:
    """Serve a software rig to this computer until stopped, and print its ports as JSON."""
    from mimolink._hardware.emulator import Emulator
    from mimolink._hardware.measured_volts import MeasuredVolts
    from mimolink._hardware.virtual_rig import VirtualRig, software_boards
    from mimolink._measured.measured_channel import MeasuredChannel, model_for_slot
    from mimolink._scenario.agreements import frame_of, setup_of
    from mimolink._tabletop.tabletop_channel import checked_model
    from mimolink._tabletop.vapour import Tabletop

    loaded = load_tabletop(scenario, assignments)
    setup = setup_of(loaded, frame_of(loaded))
    channel = loaded.channel
    boards = software_boards(setup.scene, prints_lines(protocol))
    if isinstance(channel, MeasuredChannel):
        measured = model_for_slot(channel, setup.symbol_time)
        rig = VirtualRig(boards, lambda: MeasuredVolts(measured, channel.spray_time, setup.seed))
    else:
        model = checked_model(channel, setup.scene)
        rig = VirtualRig(boards, lambda: Tabletop(model, setup.scene, setup.seed))
    # Ctrl-C is how this command is meant to end.
    with Emulator(rig, port) as emulator, contextlib.suppress(KeyboardInterrupt):
        say_json({"transmitter": emulator.transmitter, "sensors": emulator.sensors})
        tell("The software rig is running. Ctrl-C stops it.")
        emulator.serve()
