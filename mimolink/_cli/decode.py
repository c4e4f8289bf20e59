"""mimolink decode"""

from pathlib import Path
from typing import Annotated, Any

import typer

from mimolink._base.errors import InputError
from mimolink._cli.common import JsonOption, OverwriteOption, say, say_json, tell
from mimolink._cli.flags import with_flags
from mimolink._cli.recording_options import (
    DecimalOption,
    RateOption,
    SheetOption,
    TimeColumnOption,
    TimeUnitOption,
)


def decode(
    trace: Annotated[
        Path, typer.Argument(metavar="TRACE", help="Text, a serial log, a workbook, .mat or .npy.")
    ],
    symbol_time: Annotated[
        str, typer.Option(metavar="S", help='The nominal slot, as 4 or "438 ms". It may be 3% off.')
    ],
    pilot: Annotated[
        list[str] | None,
        typer.Option(
            metavar="BITS|FILE",
            help="The frame's first bits: once, or once for each transmitter. "
            "Default: the start signal 10.",
        ),
    ] = None,
    symbols: Annotated[
        int | None, typer.Option(metavar="N", help="The frame's slots, pilot included.")
    ] = None,
    truth: Annotated[
        list[str] | None,
        typer.Option(metavar="BITS|FILE", help="The bits sent, for scoring and --save-channel."),
    ] = None,
    text: Annotated[bool, typer.Option("--text", help="Read the payload as ITA2.")] = False,
    levels: Annotated[
        int | None,
        typer.Option(metavar="N", help="Amounts in a slot, as under csk. The pilot is of levels."),
    ] = None,
    packets: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Find these packets, each at its own unknown time."),
    ] = None,
    transmitters: Annotated[
        int | None, typer.Option(metavar="N", help="Default: one for each sensor.")
    ] = None,
    detector: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="viterbi (default), dfe, or the paper's adaptive."),
    ] = None,
    timing: Annotated[
        str,
        typer.Option(
            metavar="track|live|start",
            help="Follow the slots with hindsight or without, or trust the clock.",
        ),
    ] = "track",
    rate: RateOption = None,
    time_unit: TimeUnitOption = None,
    time_column: TimeColumnOption = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="NAME|N", help="A sensor's column. Repeatable."),
    ] = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the trace with its slots and decisions."),
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    save_channel: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Fit the channel, to simulate other slots and codes."),
    ] = None,
) -> None:
    """Find the frame or the packets in a recording, and decide the bits."""
    from mimolink._base.display import text_table
    from mimolink._studies.decoding import decoder as study

    if plot is not None:
        from mimolink._files.figures import check_figure_path

        check_figure_path(plot, overwrite)
    if save_channel is not None:
        _check_channel_path(
            save_channel, plot, overwrite, [trace, packets, *(pilot or ()), *(truth or ())]
        )
    result = study.decode(
        trace,
        symbol_time=symbol_time,
        pilot=pilot or None,
        symbols=symbols,
        truth=truth or None,
        text=text,
        levels=levels,
        packets=packets,
        transmitters=transmitters,
        detector=detector,
        timing=timing,
        rate=rate,
        time_unit=time_unit,
        time_column=time_column,
        columns=columns or (),
        sheet=sheet,
        decimal=decimal,
        progress=True,
    )
    tell("\n  - ".join(["Assumed:", *result.assumptions]))
    if not as_json:
        say(text_table(result._rows()))
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
        tell(f"Saved {plot}")
    elif not as_json:
        tell("Add --plot trace.png to see the slots and decisions.")
    remarks = {"assumptions": result.assumptions, "warnings": result.warnings}
    facts = result.to_dict() | {k: list(map(with_flags, v)) for k, v in remarks.items()}
    try:
        if save_channel is not None:
            channel = result._save_channel(save_channel, overwrite, progress=True)
            facts["channel"] = {"model": save_channel, **channel}
    finally:  # a refused channel does not cost the bits
        if as_json:
            say_json(facts)
    if save_channel is not None and not as_json:
        say(_channel_text(save_channel, channel))


def _check_channel_path(
    path: Path, plot: Path | None, overwrite: bool, read: list[str | Path | None]
) -> None:
    from mimolink._studies.decoding.saved_channel import check_channel_path

    check_channel_path(path, overwrite, [file for file in read if file is not None])
    if plot is not None and plot.resolve() == path.with_suffix(".png").resolve():
        raise InputError(f"{plot} would be the channel's own picture. Give --plot another name.")


def _channel_text(path: Path, facts: dict[str, Any]) -> str:
    from mimolink._base.display import text_table

    terms = [", ".join(each).replace("_", "-") or "none" for each in facts["departures"]]
    rows = [
        ("Channel", f"saved as {path}, with the picture {path.with_suffix('.png').name}"),
        (
            "Explained",
            ", ".join(f"{share:.0%}" for share in facts["explained"])
            + " of the changes from slot to slot",
        ),
        ("Non-linear terms", "; ".join(terms)),
        ("Check", facts["check"]),
    ]
    return f'\n{text_table(rows)}\nName it as channel.model, with channel.kind = "measured".'
