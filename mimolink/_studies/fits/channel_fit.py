"""The paper's three coefficients per link, fitted to a scenario's own curves."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.display import html_table, text_table
from mimolink._channels.curves import WALKS, Recipe
from mimolink._channels.fitted.extrapolation import judged_for_ever
from mimolink._channels.fitted.fitting import FittedLink, fit_scene
from mimolink._channels.fitted.model_file import POOR_FIT, ChannelModel
from mimolink._events.tabular import data_frame
from mimolink._files.figures import offered
from mimolink._files.output import refuse_to_overwrite, write_text
from mimolink._physics.dependence import require_linear
from mimolink._scenario.loading import as_scenario
from mimolink._scenario.scenario import Scenario, resolve
from mimolink._studies.curves.options import (
    as_duration,
    checked_recipe,
    counting_scenario,
    describe,
)

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_HEADER = ("link", "pooled", "b1", "b2", "b3", "worst residual")


@dataclass(frozen=True, eq=False, repr=False)
class ChannelFit:
    """What `fit_channel` found. `FittedChannel(model=...)` takes it, or the file that it saves.

    Examples
    --------
    >>> import mimolink as ml
    >>> fit = ml.fit_channel("hello")
    >>> fit.coefficients.shape, fit.method
    ((2, 2, 3), 'exact')
    >>> scenario = ml.load("hello", channel=ml.FittedChannel(model=fit))
    """

    _model: ChannelModel
    _links: list[FittedLink]

    @property
    def coefficients(self) -> Floats:
        """[receiver, transmitter, (b1, b2, b3)]"""
        return np.array(self._model.coefficients)

    @property
    def standard_errors(self) -> Floats:
        """Like `coefficients`: from the sampling of a walk and from the residuals."""
        return np.array(self._model.standard_errors)

    @property
    def worst_residual(self) -> float:
        """The largest difference between a curve and its fit, as a share of the release."""
        return self._model.worst_residual or 0.0

    @property
    def fits_well(self) -> bool:
        """Whether every link is within 2% of its height, sampling noise aside."""
        return (self._model.misfit or 0.0) <= POOR_FIT

    @property
    def method(self) -> str:
        """Where the curves came from."""
        return str(self._model.method)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a model file, which a scenario can name as `channel.model`.

        Parameters
        ----------
        path : str or Path
            Where to write it.
        overwrite : bool, default False
            Replace a file that exists.
        """
        path = Path(path).expanduser()
        refuse_to_overwrite(path, overwrite)
        write_text(path, self._model.to_toml())

    def plot(self, path: str | Path | None = None, *, overwrite: bool = False) -> "Figure":
        """The curves, the fitted form and the residuals; of many links, the worst fitted.

        Parameters
        ----------
        path : str or Path, default None
            Also save it there, as PNG, PDF or SVG.
        overwrite : bool, default False
            Replace a file that exists.
        """
        from mimolink._studies.fits.fit_figure import fit_figure

        figure = fit_figure(self._links, self._model.until or 0.0, self._title())
        return offered(figure, path, overwrite)

    def to_frame(self) -> "pandas.DataFrame":
        """One row per link."""
        values = np.concatenate([self.coefficients, self.standard_errors], axis=2)
        header = ("receiver", "transmitter", "b1", "b2", "b3", "b1_error", "b2_error", "b3_error")
        return data_frame(header, ((*link, *values[link]) for link in np.ndindex(values.shape[:2])))

    def __repr__(self) -> str:
        return f"{self._title()}\n{text_table([_HEADER, *self._rows()])}"

    def _repr_html_(self) -> str:
        return html_table(self._rows(), _HEADER, self._title())

    def _title(self) -> str:
        model = self._model
        source = describe(model.method, model.molecules, model.step)
        longest = max(link.times[-1] for link in self._links)
        far = f" (far links up to {longest:g} s)" if longest != model.until else ""
        return f"The paper's form fitted over 0 to {model.until:g} s{far}: {source}"

    def _rows(self) -> list[list[object]]:
        coefficients, errors = self.coefficients, self.standard_errors
        rows: list[list[object]] = []
        for fit in self._links:
            receiver, transmitter = link = tuple(fit.links[0])
            pairs = zip(coefficients[link], errors[link], strict=True)
            values = [f"{value:.4f} ± {error:.4f}" for value, error in pairs]
            worst = f"{np.abs(fit.fitted - fit.curve).max():.2g}"
            rows.append([f"Tx {transmitter} to Rx {receiver}", len(fit.links), *values, worst])
        return rows


def fit_channel(
    scenario: Scenario | str | Path,
    *,
    method: str | None = None,
    until: float | str | None = None,
    molecules: int | None = None,
    step: float | str | None = None,
    threads: int | None = None,
    progress: bool = False,
    species: str | None = None,
) -> ChannelFit:
    """Fit the form of Koo et al. (2016) to a scenario's curves, and warn where it fits badly.

    F_ij(t) = b1 · r/(d_ij + r) · erfc(d_ij / ((4D)^b2 · t^b3)), in µm and s.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or a bundled name.
    method : {"exact", "particle", "fixed-step"}, default None
        Where the curves come from. Without it exact where that serves, particle elsewhere, and for
        your own channel its `fractions`.
    until : float or str, default None
        The fit covers 0 to this, in seconds. Without it the paper's 1.5 s, or a like span for a
        much quicker or slower scene.
    molecules : int, default None
        Per transmitter, for a walk. Without it, the paper's 2.5 million.
    step : float or str, default None
        For "fixed-step", in seconds. Without it `channel.step`, or else the paper's 1 ms.
    threads : int, default None
        For the particle kernel. Without it, all cores. It changes no result.
    progress : bool, default False
        Show a progress bar.
    species : str, default None
        Which one, if there are several.

    Returns
    -------
    ChannelFit

    Examples
    --------
    >>> import mimolink as ml
    >>> one = ml.load("starter", geometry={"antennas": 1, "separation": None})
    >>> ml.fit_channel(one).coefficients.round(3).tolist()  # for one sphere the form is exact
    [[[1.0, 0.5, 0.5]]]
    """
    scenario = as_scenario(scenario, needs_link=False)
    fix = "For the mean reading after one release, ask for the channel's response."
    require_linear(resolve(scenario).scene, "a fitted model", fix)
    scenario = counting_scenario(scenario, species)
    recipe = checked_recipe(
        scenario,
        Recipe(method="best"),
        ("exact", *WALKS),
        method,
        molecules=molecules,
        step=step,
        threads=threads,
        progress=progress,
    )
    model, links = fit_scene(resolve(scenario).scene, recipe, as_duration(until, "until"))
    model = judged_for_ever(model, recipe)
    model.warn_if_poor()
    return ChannelFit(model, links)
