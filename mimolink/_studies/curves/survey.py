"""Everything that `mimolink channel --out` draws and tabulates, from one computation."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mimolink._base.arrays import Floats, Ints
from mimolink._base.errors import InputError
from mimolink._channels.curves import Recipe
from mimolink._channels.fitted.fitting import default_window, shares_of_a_window
from mimolink._channels.pulse_delay import estimated_peaks, latest_peak
from mimolink._files.output import write_csv
from mimolink._physics.extensions import extension_of
from mimolink._physics.scene import Scene
from mimolink._scenario.listening import sample_times
from mimolink._scenario.scenario import Scenario, resolve
from mimolink._studies.curves.geometry_table import geometry_table, version_for
from mimolink._studies.curves.response import COLUMNS, ChannelResponse, respond, rows_by_link

TABLES = ("geometry.csv", "fractions.csv", "rates.csv", "taps.csv")
MOST_TAPS = 10**5
_INTERVALS = 200


@dataclass(frozen=True, eq=False)
class Survey:
    scene: Scene
    symbol_time: float
    asked: ChannelResponse
    curves: ChannelResponse
    slot_ends: ChannelResponse
    looks: ChannelResponse
    """At the moments when receivers read what they hold, slot after slot."""

    @property
    def rates(self) -> Floats:
        """The mean hitting rate between one time of `curves` and the next, per second.

        It is NaN at a receiver that counts what it holds, whose curve is no sum of hits.
        """
        widths = np.diff(self.curves.times)[:, None, None]
        rates: Floats = np.maximum(np.diff(self.curves.fraction, axis=0), 0.0) / widths
        rates[:, self.scene.counts_held] = np.nan
        return rates

    @property
    def taps(self) -> Floats:
        """The paper's A_k and B_k, summed over a slot's samples: [lag, receiver, transmitter]."""
        taps = np.maximum(np.diff(self.slot_ends.fraction, axis=0, prepend=0.0), 0.0)
        looks = self.looks.fraction
        seen = looks.reshape(len(taps), len(looks) // len(taps), *taps.shape[1:]).sum(axis=1)
        return np.where(self.scene.counts_held[:, None], seen, taps)


def slot_length(scenario: Scenario) -> float:
    """The link's or, with no link, a tenth of the time over which the curves take their shape."""
    return (
        scenario.link.symbol_time if scenario.link else default_window(resolve(scenario).scene) / 10
    )


def slots_to_show(scenario: Scenario, usual: int) -> int:
    """Enough to hold a late pulse. Points and spheres always get the `usual` number."""
    scene = resolve(scenario).scene
    if not extension_of(scene):
        return usual
    delay = latest_peak(*estimated_peaks(scene)) / slot_length(scenario)
    return min(max(usual, math.ceil(2 * delay)), MOST_TAPS)


def survey(
    scenario: Scenario,
    recipe: Recipe,
    asked: Floats,
    until: float | None,
    taps: int,
    product: int | None = None,
) -> Survey:
    if not 1 <= taps <= MOST_TAPS:
        raise InputError(f"--taps is {taps:,}. Give a number of slots from 1 to {MOST_TAPS:,}.")
    scene, symbol_time = resolve(scenario).scene, slot_length(scenario)
    grid = (until or default_window(scene)) * shares_of_a_window(scene, _INTERVALS)
    if recipe.step and recipe.method == "fixed-step":
        # an interval that held a part of a step would make its rate jump
        grid = np.unique(np.ceil(grid / recipe.step - 1e-9)) * recipe.step
    ends = symbol_time * np.arange(1, taps + 1)
    looks = (ends[:, None] - symbol_time + np.array(sample_times(scenario, symbol_time))).ravel()
    whole = respond(scenario, np.concatenate([asked, grid, ends, looks]), recipe, product)

    def part(chosen: Ints) -> ChannelResponse:
        error = None if whole.error is None else whole.error[chosen]
        return replace(
            whole, times=whole.times[chosen], fraction=whole.fraction[chosen], error=error
        )

    parts = np.split(np.arange(len(whole.times)), np.cumsum([len(asked), len(grid), len(ends)]))
    return Survey(scene, symbol_time, *map(part, parts))


def write_tables(found: Survey, folder: Path) -> None:
    """Tidy tables in µm and s, one row for each link and time."""
    scene, curves = found.scene, found.curves
    link = ("receiver", "transmitter")
    starts, ends = curves.times[:-1].tolist(), curves.times[1:].tolist()
    rates = rows_by_link(zip(starts, ends, strict=True), found.rates)
    counts_held = scene.counts_held.tolist()
    version = version_for(scene)
    tables = (
        (COLUMNS, curves._rows()),
        (
            ("start", "end", *link, "rate"),
            (row for row in rates if not counts_held[row[2]]),
        ),
        (("lag", *link, "probability"), rows_by_link(zip(range(len(found.taps))), found.taps)),
    )
    write_csv(folder / TABLES[0], *geometry_table(scene))
    for name, (header, rows) in zip(TABLES[1:], tables, strict=True):
        write_csv(folder / name, [*header, "version"], ([*row, version] for row in rows))
