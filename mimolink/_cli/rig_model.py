"""mimolink rig calibrate and fit"""

import glob
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimolink._base.errors import InputError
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
from mimolink._cli.recording_options import (
    DecimalOption,
    RateOption,
    SheetOption,
    TimeColumnOption,
    TimeUnitOption,
)
from mimolink._cli.rig_link import run_watched
from mimolink._cli.rig_options import (
    BaudOption,
    FolderOption,
    ProtocolOption,
    SensorsOption,
    TransmitterOption,
    load_tabletop,
)

if TYPE_CHECKING:
    from mimolink._scenario.scenario import Scenario
    from mimolink._studies.calibration.rig_calibration import Measurement
    from mimolink._tabletop.own_tabletop import OwnTabletop

MODEL_FILE = "model.toml"
_UNSEEN = (
    "Isolated pulses cannot show how pulses change when they overlap, nor the noise in traffic, so "
    "error rates from this model may be far off, however good its fit. To predict them, record "
    "some hundreds of random bits and run `mimolink decode --truth BITS --save-channel FILE`."
)


def calibrate(
    scenario: ScenarioArgument,
    transmitter: TransmitterOption = None,
    sensors: SensorsOption = None,
    protocol: ProtocolOption = None,
    baud: BaudOption = None,
    shots: Annotated[int, typer.Option(metavar="N", help="Single sprays for each nozzle.")] = 5,
    pause: Annotated[str, typer.Option(metavar="S", help="Time between single sprays.")] = "60",
    bits: Annotated[int, typer.Option(metavar="N", help="Bits per nozzle for the threshold.")] = 60,
    assignments: SetOption = None,
    out: FolderOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure the pulse, the signal-to-ILI ratio and the best threshold, and fit a model."""
    from mimolink._scenario.running import run_world
    from mimolink._scenario.scenario import resolve
    from mimolink._studies.calibration.rig_calibration import Calibration
    from mimolink._tabletop.own_tabletop import CrossTalk, fit_tabletop

    loaded = _with_layout(
        load_tabletop(scenario, assignments, transmitter, sensors, protocol, baud)
    )
    seconds = quantity_option(pause, "s", "--pause", least=0, most=3600)
    plan = Calibration(loaded, shots=shots, pause=seconds, bits=bits)
    if out is not None:
        _check_free(out / MODEL_FILE, overwrite, scenario)
    if loaded.rig is not None and loaded.rig.is_physical:
        tell(f"This takes {plan.slots * loaded.link.symbol_time / 60:.1f} minutes.")
        result = run_watched(plan.scenario, "both", "calibrate", out, overwrite, observers=[plan])
    else:
        result = run_world(
            plan.scenario, out=out, overwrite=overwrite, observers=[plan], fresh_name="calibrate"
        )
    assert result.folder is not None
    found = plan.measure(result.folder)
    if not as_json:
        say(_measurement_text(found, result._origin))
    ratio = found.signal_to_ili
    cross_talk = CrossTalk(ratio, resolve(loaded).scene, loaded.link.symbol_time) if ratio else None
    own = fit_tabletop(found.shots, cross_talk, f"`mimolink rig calibrate` ({result._origin})")
    own.origin["threshold"] = found.threshold
    facts = {**found.to_dict(), "origin": result._origin, "folder": result.folder}
    _save(own, result.folder / MODEL_FILE, facts, as_json)


def fit(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One spray each, in volts, from rest.")
    ],
    distances: Annotated[
        list[str],
        typer.Option("--distance", metavar="D", help='As "90 cm": once, or once for each file.'),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model to write.")],
    spray_time: Annotated[str, typer.Option(metavar="S", help="How long a valve opened.")] = "0.25",
    spray_at: Annotated[str, typer.Option(metavar="S", help="When, in the files' time.")] = "0",
    signal_to_ili: Annotated[
        float | None, typer.Option(metavar="RATIO", min=1, help="Sets the cross-talk.")
    ] = None,
    scenario: Annotated[
        str, typer.Option(metavar="NAME", help="The layout and slot at which that ratio holds.")
    ] = "yonsei",
    credit: Annotated[str, typer.Option(metavar="TEXT", help="Whose recordings these are.")] = "",
    rate: RateOption = None,
    time_unit: TimeUnitOption = None,
    time_column: TimeColumnOption = None,
    column: Annotated[str | None, typer.Option(metavar="NAME|N", help="The volts.")] = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Fit the tabletop model to recorded sprays, and check it on those left out of the fit."""
    from mimolink._recordings.reader import read_recording
    from mimolink._scenario.scenario import resolve
    from mimolink._tabletop.own_tabletop import CrossTalk, fit_tabletop
    from mimolink._tabletop.shots import Shot

    _check_free(out, overwrite, scenario)
    recordings = [path for given in recordings for path in _matching(given)]
    if len(distances) not in (1, len(recordings)):
        raise InputError(
            f"--distance is given {len(distances)} times for {len(recordings)} files. "
            "Give it once, or once for each file."
        )
    lengths = [_distance(text) for text in distances] * (len(recordings) // len(distances))
    seconds = quantity_option(spray_time, "s", "--spray-time", least=1e-3, most=60)
    opened = quantity_option(spray_at, "s", "--spray-at", least=-1e12, most=1e12)
    cross_talk = None
    if signal_to_ili is not None:
        layout = _with_layout(load_tabletop(scenario, None))
        ratio = quantity_option(str(signal_to_ili), "", "--signal-to-ili", least=1, most=1e9)
        cross_talk = CrossTalk(ratio, resolve(layout).scene, layout.link.symbol_time)
    shots: list[Shot] = []
    for path, distance in zip(recordings, lengths, strict=True):
        recording = read_recording(
            path,
            rate=rate,
            time_unit=time_unit,
            time_column=time_column,
            columns=[column] if column else [],
            sheet=sheet,
            decimal=decimal,
        )
        if len(recording.sensors) > 1:
            raise InputError(f"{path} holds {', '.join(recording.names)}. Choose with --column.")
        if not shots:
            tell(f"Reading {path}: {'; '.join(recording.assumptions)}.")
        times = recording.sensors[0].times - opened
        volts = recording.sensors[0].values
        shots.append(
            Shot(name=path.name, times=times, volts=volts, distance=distance, spray_time=seconds)
        )
    _save(fit_tabletop(shots, cross_talk, credit), out, {}, as_json)


def _with_layout(scenario: "Scenario") -> "Scenario":
    if scenario.channel.kind == "measured":
        raise InputError(
            "a tabletop model needs the distances, which a measured channel does not have. Use a "
            'scenario with a geometry and channel.kind = "tabletop", such as yonsei.'
        )
    return scenario


def _distance(text: str) -> float:
    length = quantity_option(text, "um", "--distance", least=0, most=1e9)
    if length < 1000:
        raise InputError(f'--distance {text} is under 1 mm. Bare numbers are µm: write "90 cm".')
    return length


def _check_free(model: Path, overwrite: bool, scenario: str) -> None:
    from mimolink._files.output import refuse_to_overwrite

    if model.suffix.lower() != ".toml":
        raise InputError(f"--out {model} must name a .toml file, such as my-rig.toml.")
    for path in (model, model.with_suffix(".png")):
        refuse_to_overwrite(path, overwrite, source=scenario)


def _measurement_text(found: "Measurement", origin: str) -> str:
    from mimolink._base.display import text_table

    header = ("Link", "Rest (V)", "Height (V)", "Delay (s)", "Rise (s)", "Fall (s)", "Variation")
    rows = [
        (link, *(f"{value:.2f}" for value in pulse.values()))
        for link, pulse in enumerate(found.pulses)
    ]
    ratio = found.signal_to_ili
    facts = [
        ("Signal-to-ILI ratio", "no cross-talk seen" if ratio is None else f"{ratio:.3g}"),
        ("Best threshold", f'{found.threshold:.3f} V, for detector.kind = "fixed"'),
        ("Errors at it", f"{found.errors} in the {found.bits} bits that it was chosen on"),
        ("Origin", origin),
    ]
    return f"{text_table([header, *rows])}\n\n{text_table(facts)}"


def _save(own: "OwnTabletop", path: Path, facts: dict[str, Any], as_json: bool) -> None:
    from mimolink._tabletop.shots_figure import save_fit_picture

    own.save(path)
    save_fit_picture(own.checks, path.with_suffix(".png"))
    held_out = own.origin["held_out"]
    if as_json:
        say_json({**facts, "model": path, "held_out": held_out, "limits": _UNSEEN})
        return
    say(
        f"Each of the {held_out['shots']} shots, left out of the fit, is missed by "
        f"{held_out['median_error']:.1%} of its height at the median, and "
        f"{held_out['worst_error']:.1%} at worst.\n"
        f"Saved {path} and {path.with_suffix('.png').name}. Name the first as channel.model.\n"
        f"{_UNSEEN}"
    )


def _matching(path: Path) -> list[Path]:
    """The shells of Windows leave a pattern such as shot*.csv to the program."""
    if path.exists() or not any(sign in str(path) for sign in "*?"):
        return [path]
    if found := sorted(glob.glob(str(path).replace("[", "[[]"))):  # noqa: PTH207
        return [Path(name) for name in found]
    raise InputError(f"no file matches {path}. Check the folder and the pattern.")
