"""A scenario's channel response, F_ij(t), by any method."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.cores import core_count
from mimolink._base.display import html_table, text_table
from mimolink._base.errors import InputError
from mimolink._base.progress import progress_bar
from mimolink._base.settings import plain_word
from mimolink._channels.curves import CUSTOM, WALKS, Recipe, curves
from mimolink._channels.fitted.fitted_channel import FittedChannel
from mimolink._events.tabular import data_frame
from mimolink._files.figures import offered
from mimolink._physics.dependence import dependence_of
from mimolink._physics.scene import Scene
from mimolink._scenario.scenario import Scenario, resolve
from mimolink._studies.curves.options import (
    STEPPED,
    as_times,
    checked_recipe,
    counting_scenario,
    describe,
    fixed_step,
    product_number,
    reading_words,
    share_word,
    stepped_recipe,
)

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

COLUMNS = ("time", "receiver", "transmitter", "fraction", "error")
METHODS = ("exact", *WALKS, "fitted", STEPPED)
MOST_VALUES = 10**8
_DEFAULT_MOLECULES = 1_000_000
_TIMES_SHOWN = 12
_REMARKS = MappingProxyType({"inside": " (passive)", "bound": " (bound)"})


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ChannelResponse:
    """The share of a release that each receiver has absorbed by each time or, if passive, holds.

    Attributes
    ----------
    times : array
        In seconds.
    fraction : array
        F_ij(t): [time, receiver, transmitter].
    error : array or None
        In the same shape: the exact solver's estimate, or one standard error of a walk's sampling
        (which leaves out a fixed step's bias). None for a fitted model or a user's channel.
    method : str
        How it was found.
    molecules : int or None
        Per transmitter, for a walk, or the size of the release that was stepped.
    step : float or None
        The fixed step, or the shortest that molecules were stepped together by, in seconds.

    Examples
    --------
    >>> import mimolink as ml
    >>> response = ml.channel_response("paper", [0.08, 1.5, "inf"], method="exact")
    >>> response.fraction.shape, bool(response.error.max() < 1e-6)
    ((3, 2, 2), True)
    """

    times: Floats
    fraction: Floats
    error: Floats | None
    method: str
    molecules: int | None
    step: float | None
    _readings: tuple[str, ...] = ()
    """What each receiver counts, as `reading_words` has it."""

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each time and link."""
        return data_frame(COLUMNS, self._rows())

    def plot(self, path: str | Path | None = None, *, overwrite: bool = False) -> "Figure":
        """F(t) at these times, for up to seven of the strongest links.

        Parameters
        ----------
        path : str or Path, default None
            Also save it there, as PNG, PDF or SVG.
        overwrite : bool, default False
            Replace a file that exists.
        """
        from mimolink._studies.curves.response_figure import response_figure

        share = share_word(self._readings)
        title = f"Channel response: {describe(self.method, self.molecules, self.step)}"
        return offered(response_figure(self.times, self.fraction, share, title), path, overwrite)

    def _rows(self) -> Iterator[tuple[object, ...]]:
        errors = np.full(self.fraction.shape, None) if self.error is None else self.error
        return rows_by_link(zip(self.times.tolist()), self.fraction, errors)

    def __repr__(self) -> str:
        return self._text(_TIMES_SHOWN)

    def _repr_html_(self) -> str:
        header, *rows = self._table(_TIMES_SHOWN)
        return html_table(rows, header, self._title())

    def _text(self, most: int | None = None) -> str:
        return f"{self._title()}\n{text_table(self._table(most))}"

    def _title(self) -> str:
        share = share_word(self._readings)
        title = f"Share {share}, {describe(self.method, self.molecules, self.step)}"
        if self.error is None:
            return title
        kind = "estimated error" if self.method == "exact" else "standard error"
        return f"{title} ({kind} up to {self.error.max():.1e})"

    def _table(self, most: int | None) -> list[list[str]]:
        remarks = {n: _REMARKS[word] for n, word in enumerate(self._readings) if word in _REMARKS}
        digits = 7 if self.method == "exact" else 6
        header = ["time (s)", "receiver", *(f"from Tx {j}" for j in range(self.fraction.shape[2]))]
        rows = [
            [
                f"{time:g}",
                f"Rx {receiver}{remarks.get(receiver, '')}",
                *(f"{value:.{digits}f}" for value in values),
            ]
            for time, table in zip(self.times[:most], self.fraction[:most], strict=True)
            for receiver, values in enumerate(table)
        ]
        cut = most is not None and len(self.times) > most
        return [header, *rows, *[["..."] * len(header)] * cut]


def channel_response(
    scenario: Scenario | str | Path,
    times: "ArrayLike",
    *,
    method: str | None = None,
    molecules: int | None = None,
    step: float | str | None = None,
    threads: int | None = None,
    progress: bool = False,
    species: str | None = None,
    product: str | None = None,
) -> ChannelResponse:
    """F_ij(t): the share of a release from transmitter j that receiver i has absorbed by t.

    For a passive receiver it is the share that is inside it at t, and with unbinding the share
    that is bound. For one absorbing sphere of radius r at a gap d,
    F(t) = r/(r + d) · erfc(d/√(4Dt)).

    Where molecules depend on one another or on time, it is the mean reading after one release,
    over the size of that release.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or a bundled name.
    times : float, str or a list of them
        In seconds, from 0 to inf.
    method : {"exact", "particle", "fixed-step", "fitted", "stepped"}, default None
        Without it, that of the scenario's channel, and for your own channel its `fractions`.
        "stepped" steps all molecules together, and alone serves a scene with no linear response.
    molecules : int, default None
        Per transmitter, for a walk, which the scenario seeds. Without it, a million. For
        "stepped" it is the size of the release, and without it `link.molecules`.
    step : float or str, default None
        For "fixed-step", in seconds. Without it `channel.step`, or else the paper's 1 ms.
        For "stepped" it replaces the chosen step.
    threads : int, default None
        For the particle kernel. Without it, all cores. It changes no result.
    progress : bool, default False
        Show a progress bar.
    species : str, default None
        Which one is released, if there are several.
    product : str, default None
        Where species react, the one that is counted. Without it, the one released.

    Returns
    -------
    ChannelResponse

    Examples
    --------
    >>> import math
    >>> import mimolink as ml
    >>> one = ml.load("starter", geometry={"antennas": 1, "separation": None})
    >>> solved = ml.channel_response(one, 0.1).fraction.item()
    >>> round(solved, 6), round(4 / 6 * math.erfc(2 / math.sqrt(4 * 50 * 0.1)), 6)
    (0.351393, 0.351393)
    """
    scenario = counting_scenario(scenario, species)
    options = {"molecules": molecules, "step": step, "threads": threads, "progress": progress}
    recipe = response_recipe(scenario, method, **options)
    return respond(scenario, as_times(times), recipe, product_number(scenario, product))


def response_recipe(scenario: Scenario, method: str | None, **options: Any) -> Recipe:
    channel = resolve(scenario).channel
    if plain_word(method) == STEPPED or dependence_of(resolve(scenario).scene):
        return stepped_recipe(scenario, method, **options)
    kind = "fixed-step" if fixed_step(channel.given) else channel.kind
    usual = Recipe(method=str(kind) if kind in METHODS else "exact", molecules=_DEFAULT_MOLECULES)
    return checked_recipe(scenario, usual, METHODS, method, **options)


def respond(
    scenario: Scenario, times: Floats, recipe: Recipe, product: int | None = None
) -> ChannelResponse:
    scene, channel = resolve(scenario).scene, scenario.channel
    if len(times) * scene.gaps.size > MOST_VALUES:
        raise InputError(
            f"{len(times):,} times for {scene.gaps.size:,} links are more than {MOST_VALUES:,} "
            "values. Ask for fewer times at once."
        )
    if recipe.method == STEPPED:
        return _stepped_response(scene, times, recipe, product)
    if recipe.method == "fitted":
        fitted = channel if isinstance(channel, FittedChannel) else FittedChannel()
        fraction, error = FittedChannel.fractions(fitted, scene, times), None
    else:
        fraction, errors, _ = curves(scene, times, recipe, product)
        error = None if recipe.method == CUSTOM else errors
    return ChannelResponse(
        times=times,
        fraction=fraction,
        error=error,
        method=recipe.method,
        molecules=recipe.molecules if recipe.method in WALKS else None,
        step=recipe.step,
        _readings=reading_words(scene),
    )


def _stepped_response(
    scene: Scene, times: Floats, recipe: Recipe, product: int | None
) -> ChannelResponse:
    from mimolink._physics.stepping.response import mean_readings

    with progress_bar("Stepping", recipe.progress):
        found = mean_readings(
            scene,
            times,
            recipe.molecules,
            recipe.seed,
            product=product,
            step=recipe.step,
            threads=core_count(recipe.threads),
        )
    return ChannelResponse(
        times=times,
        fraction=found.fractions,
        error=found.errors,
        method=STEPPED,
        molecules=recipe.molecules,
        step=found.step,
        _readings=reading_words(scene),
    )


def rows_by_link(
    keys: Iterable[tuple[float, ...]], *columns: Array
) -> Iterator[tuple[object, ...]]:
    for key, *tables in zip(keys, *columns, strict=True):
        values = (table.ravel().tolist() for table in tables)
        for link, *cells in zip(np.ndindex(tables[0].shape), *values, strict=True):
            yield (*key, *link, *cells)
