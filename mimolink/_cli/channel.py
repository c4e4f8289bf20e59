"""mimolink channel"""

import re
from pathlib import Path
from typing import Annotated

import typer

from mimolink._base.errors import InputError, naming
from mimolink._cli.common import (
    JsonOption,
    OverwriteOption,
    ScenarioArgument,
    SetOption,
    ThreadsOption,
    load_scenario,
    say,
    say_json,
    tell,
)
from mimolink._files.figures import save_figure

PICTURES = ("channel.png", "channel.pdf")
ANIMATION = "release.html"
_SLOTS_SHOWN = 5
_TAPS_DRAWN = 10

MoleculesOption = Annotated[
    str | None,
    typer.Option(metavar="N", help="Molecules per transmitter, for a walk or a release."),
]
StepOption = Annotated[
    str | None, typer.Option(metavar="S", help="The time step for fixed-step. Default: 1 ms.")
]
SpeciesOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which one, if the scenario has several.")
]


def channel(
    scenario: ScenarioArgument,
    assignments: SetOption = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="exact, particle, fixed-step, fitted or stepped. Default: the scenario's channel.",
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="T,T,...", help="Times, such as 0.08,1.5,inf. Default: 5 slot ends."),
    ] = None,
    molecules: MoleculesOption = None,
    step: StepOption = None,
    threads: ThreadsOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Draw the geometry, curves, rates and taps, with CSV."),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="S", help="Where the curves in --out end.")
    ] = None,
    taps: Annotated[
        int | None,
        typer.Option(metavar="N", help="The slots of taps in --out. Default: 10 or more."),
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    species: SpeciesOption = None,
    animate: Annotated[
        bool,
        typer.Option("--animate", help="Add an animation of a release to --out, as a web page."),
    ] = False,
    product: Annotated[
        str | None, typer.Option(metavar="NAME", help="The species to count, where they react.")
    ] = None,
) -> None:
    """Show the share of a release that each receiver has absorbed or holds, F_ij(t)."""
    import numpy as np

    from mimolink._files.output import explaining_write_failure, refuse_to_overwrite, write_text
    from mimolink._studies.curves.options import (
        as_duration,
        as_times,
        counting_scenario,
        product_number,
    )
    from mimolink._studies.curves.response import respond, response_recipe
    from mimolink._studies.curves.survey import (
        TABLES,
        slot_length,
        slots_to_show,
        survey,
        write_tables,
    )

    loaded = counting_scenario(load_scenario(scenario, assignments, needs_link=False), species)
    counted = product_number(loaded, product)
    stride = slot_length(loaded) * -(-slots_to_show(loaded, _SLOTS_SHOWN) // _SLOTS_SHOWN)
    slot_ends = [float(f"{stride * (k + 1):.15g}") for k in range(_SLOTS_SHOWN)]
    with naming("--at"):
        times = as_times(_split(",".join(at))) if at else np.array(slot_ends)
    recipe = response_recipe(
        loaded, method, molecules=molecules, step=step, threads=threads, progress=True
    )
    if out is None:
        if until is not None or taps is not None or animate:
            raise InputError(
                "--until, --taps and --animate shape what --out writes. Add --out DIR."
            )
        response = respond(loaded, times, recipe, counted)
    else:
        from mimolink._studies.curves.channel_figure import channel_figure

        with explaining_write_failure(out):
            if out.is_file():
                raise InputError(f"{out} is a file, and --out needs a folder. Choose another.")
            for name in (*PICTURES, *TABLES, *[ANIMATION] * animate):
                refuse_to_overwrite(out / name, overwrite)
        slots = slots_to_show(loaded, _TAPS_DRAWN) if taps is None else taps
        found = survey(loaded, recipe, times, as_duration(until, "--until"), slots, counted)
        write_tables(found, out)
        figure = channel_figure(found)
        response = found.asked
        for name in PICTURES:
            save_figure(figure, out / name)
        if animate:
            from mimolink._studies.walks.animation import animation_page
            from mimolink._studies.walks.tracks import Stepping

            end = float(found.curves.times[-1])
            stepping = Stepping(recipe.molecules, recipe.step)
            write_text(out / ANIMATION, animation_page(found.scene, end, loaded.seed, stepping))
        tell(f"Saved in {out}: {', '.join((*PICTURES, *TABLES, *[ANIMATION] * animate))}")
    if loaded.link is None and (out is not None or not at):
        tell(f"There is no [link], so a slot is taken to last {slot_length(loaded):g} s.")
    if recipe.method == "fixed-step":
        tell("Fixed steps miss some absorptions. The particle and exact methods do not.")
    if as_json:
        keys = ("times", "fraction", "error", "method", "molecules", "step")
        say_json({key: getattr(response, key) for key in keys})
    else:
        say(response._text())


def _split(text: str) -> list[str]:
    if re.search(r"(^|[^\d.])0,0\d", text):
        raise InputError(f"{text!r} has a decimal comma. Write 0.08, and put commas between times.")
    return [part for part in text.strip("[] ").split(",") if part.strip()]
