"""Each molecule's time, receiver and place of absorption, as arrays."""

import html
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mimolink._base import limits
from mimolink._base.arrays import Array, Floats
from mimolink._base.cores import core_count
from mimolink._base.display import text_table
from mimolink._base.errors import InputError, naming
from mimolink._base.units import count_option
from mimolink._channels.fitted.fitting import default_window
from mimolink._events.tabular import data_frame
from mimolink._files.figures import offered
from mimolink._files.output import refuse_to_overwrite, write_text
from mimolink._physics.dependence import dependence_of
from mimolink._physics.scene import Scene
from mimolink._scenario.scenario import Scenario, resolve
from mimolink._studies.curves.options import as_times, counting_scenario, fixed_step
from mimolink._studies.walks.animation import animation_page
from mimolink._studies.walks.tracks import Stepping, stepped_tracks, track

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Walk:
    """What became of each molecule of one simulated release from every transmitter.

    A notebook shows it as an animation.

    Attributes
    ----------
    until : float
        When the walk ended, in seconds.
    time : array
        [transmitter, molecule]: when it was absorbed, in seconds from the slot's start, or inf if
        not by `until`. Where surfaces let go, this is the last binding of one that is bound then.
    surface : array
        In the same shape: which of `surfaces` absorbed it, or −1.
    surfaces : tuple of str
        The receivers, then any obstacles, enclosure and walls.
    position : array
        [transmitter, molecule, xyz]: where it was absorbed, in µm, or NaN.
    times : array
        Those of `paths`, in seconds.
    paths : array
        [time, transmitter, molecule, xyz]: where it was, in µm, or NaN before its release and
        once absorbed or decayed. A molecule that a surface may let go is shown where it is bound.
    species : array
        [transmitter, molecule]: with reactions, the number of the species that was absorbed, and
        otherwise 0. It is −1 if none was.
    path_species : array
        [time, transmitter, molecule]: the same along `paths`.

    Examples
    --------
    >>> import mimolink as ml
    >>> found = ml.walk("paper", molecules=100, times=[0.01, 0.1, 1])
    >>> found.time.shape, found.paths.shape
    ((2, 100), (3, 2, 100, 3))
    """

    until: float
    time: Floats
    surface: Array
    surfaces: tuple[str, ...]
    position: Floats
    times: Floats
    paths: Floats
    species: Array
    path_species: Array
    _scene: Scene
    _seed: int
    _stepping: Stepping

    @property
    def receiver(self) -> Array:
        """[transmitter, molecule]: the receiver that absorbed it, or −1."""
        return np.where(self.surface < len(self._scene.radii), self.surface, -1)

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each molecule that was absorbed."""
        hit = self.surface >= 0
        names = np.array(self.surfaces)[self.surface[hit]]
        columns = (
            *np.nonzero(hit),
            self.receiver[hit],
            names,
            self.time[hit],
            *self.position[hit].T,
        )
        header = ("transmitter", "molecule", "receiver", "surface", "time", "x", "y", "z")
        return data_frame(header, zip(*(column.tolist() for column in columns), strict=True))

    def plot(self, path: str | Path | None = None, *, overwrite: bool = False) -> "Figure":
        """Where and when the molecules were absorbed, by surface.

        Parameters
        ----------
        path : str or Path, default None
            Also save it there, as PNG, PDF or SVG.
        overwrite : bool, default False
            Replace a file that exists.
        """
        from mimolink._studies.walks.walk_figure import walk_figure

        sources = self._scene.transmitters
        figure = walk_figure(self.time, self.surface, self.position, self.surfaces, sources)
        return offered(figure, path, overwrite)

    def save_animation(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a web page that shows a smaller release in the same scene. It opens offline.

        Parameters
        ----------
        path : str or Path
            Where to write it.
        overwrite : bool, default False
            Replace a file that exists.
        """
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"the animation is a web page. Name it {Path(path).stem}.html.")
        refuse_to_overwrite(Path(path), overwrite)
        write_text(Path(path), self._page())

    def _page(self) -> str:
        until = self.until if 0 < self.until < np.inf else default_window(self._scene)
        return animation_page(self._scene, until, self._seed, self._stepping)

    def __repr__(self) -> str:
        rows: list[list[object]] = [
            ["absorbed by", *(f"from Tx {j}" for j in range(len(self.time)))]
        ]
        for number, name in (*enumerate(self.surfaces), (-1, "nothing")):
            if (counts := (self.surface == number).sum(axis=1)).any():
                rows.append([name, *(f"{count:,}" for count in counts)])
        title = (
            f"{self.time.shape[1]:,} simulated molecules per transmitter, until {self.until:g} s"
        )
        return f"{title}\n{text_table(rows)}"

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" width="100%" height="620" style="border: 0"'
        table, page = html.escape(repr(self)), html.escape(self._page())
        return f'<pre>{table}</pre><iframe {frame} srcdoc="{page}"></iframe>'


def walk(
    scenario: Scenario | str | Path,
    until: float | str | None = None,
    *,
    molecules: int = 10_000,
    times: "ArrayLike | None" = None,
    threads: int | None = None,
    progress: bool = False,
    species: str | None = None,
) -> Walk:
    """Follow each molecule of one release from every transmitter, and keep what became of it.

    The walk has no time step, and is seeded by the scenario.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or a bundled name.
    until : float or str, default None
        When it ends, in seconds. Without it, the last of `times` or else the span of a fit.
    molecules : int, default 10000
        Per transmitter.
    times : float, str or a list of them, default None
        When to note where each molecule is, in seconds. The walk stops there, which takes other
        random draws: other `times` give each molecule another fate, from the same law. So take
        the paths and the fates from one call.
    threads : int, default None
        For the particle kernel. Without it, all cores. It changes no result.
    progress : bool, default False
        Show a progress bar.
    species : str, default None
        The one released, if there are several.

    Returns
    -------
    Walk

    Examples
    --------
    >>> import mimolink as ml
    >>> found = ml.walk("paper", until=0.08)
    >>> bool(abs((found.receiver[0] == 0).mean() - 0.31965) < 0.02)  # the exact F(0.08 s)
    True
    """
    scenario = counting_scenario(scenario, species)
    scene, moments = resolve(scenario).scene, np.zeros(0) if times is None else as_times(times)
    end = float(moments.max()) if len(moments) else default_window(scene)
    if until is not None:
        with naming("`until`"):
            ends = as_times(until)
            if len(ends) > 1 or (moments > ends[0]).any():
                raise InputError("give one time, which is no earlier than the last of times.")
        end = float(ends[0])
    count = count_option(molecules, "molecules", most=limits.KEPT_MOLECULES)
    if (kept := count * len(scene.transmitters) * (1 + len(moments))) > limits.KEPT_MOLECULES:
        raise InputError(
            f"that would keep {kept:,} positions, and the most is {limits.KEPT_MOLECULES:,}. Ask "
            "for fewer molecules or times, or use channel_response, which keeps only their counts."
        )
    options: dict[str, Any] = {"threads": core_count(threads), "progress": progress}
    stepping = Stepping(count, fixed_step(scenario.channel))
    if dependence_of(scene):
        found, _ = stepped_tracks(
            scene, count, end, moments, stepping, seed=scenario.seed, **options
        )
    else:
        found = track(scene, count, end, moments, seed=scenario.seed, **options)
    return Walk(
        until=end,
        times=moments,
        surfaces=scene.surface_names,
        surface=found.surface,
        time=found.time,
        position=found.position,
        paths=found.paths,
        species=found.species,
        path_species=found.path_species,
        _scene=scene,
        _seed=scenario.seed,
        _stepping=stepping,
    )
