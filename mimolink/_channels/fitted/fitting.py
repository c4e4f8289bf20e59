"""The paper's workflow: make a scene's curves, pool the symmetric links, fit each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimolink._base.arrays import Floats, Ints
from mimolink._base.errors import InputError
from mimolink._channels.curves import CUSTOM, WALKS, Recipe, curves
from mimolink._channels.fitted.form import fit_curve, model_fractions, require_a_form
from mimolink._channels.fitted.model_file import ChannelModel, scene_tables
from mimolink._channels.pulse_delay import estimated_peaks, latest_peak
from mimolink._physics.extensions import extension_of
from mimolink._physics.scene import Scene, receiver_sizes
from mimolink._physics.symmetry import link_classes

PAPER_WINDOW = 1.5
POINTS = 750
# A link below these heights has no shape to fit. It keeps the single sphere's b2 = b3 = ½.
_FAINTEST = 1e-6
_FEWEST_MOLECULES = 50
# A link's misfit is judged against at least this share of the strongest link's height.
_MATTERS = 0.05


@dataclass(frozen=True, eq=False)
class FittedLink:
    """One class of symmetric links, with the pooled curve that was fitted."""

    links: Ints
    """[link, (receiver, transmitter)]"""
    times: Floats
    curve: Floats
    fitted: Floats


def fit_scene(
    scene: Scene, recipe: Recipe, until: float | None = None
) -> tuple[ChannelModel, list[FittedLink]]:
    """Fit the paper's form to every link's F_ij(t), up to the time `until`.

    Links that the scene's symmetry makes equal form a class, whose curves are averaged and fitted
    once. The model's `misfit` is the largest error beyond four standard errors of a walk, as a
    share of the link's height.
    """
    require_a_form(scene)
    until = until or default_window(scene)
    # A far link that has hardly begun by then would leave its coefficients to chance.
    doublings = np.ceil(np.log2(np.maximum(_time_to_cross(scene, scene.gaps, 4) / until, 1.0)))
    grids = {n: until * 2**n * (np.arange(1, POINTS + 1) / POINTS) for n in np.unique(doublings)}
    times = np.unique(np.concatenate(list(grids.values())))
    fractions, _, method = curves(scene, times, recipe)
    molecules = recipe.molecules if method in WALKS else math.inf

    coefficients, errors = np.zeros((2, *scene.gaps.shape, 3))
    if method == CUSTOM:  # a user's channel need not share the geometry's symmetry
        classes: Ints = np.arange(scene.gaps.size).reshape(scene.gaps.shape)
    else:
        classes = link_classes(scene)
    strongest = fractions[np.searchsorted(times, until)].max()
    if not _has_shape(fractions[-1].max(), molecules):
        remedy = "medium, or walk more molecules" if method in WALKS else "geometry and medium"
        raise InputError(
            f"no link gets more than {fractions[-1].max():.2g} of a release by {times[-1]:g} s, "
            f"which is too little to fit with the {method} method. Check the {remedy}."
        )
    fits = []
    misfit = 0.0
    for first in np.unique(classes):
        links = np.argwhere(classes == first)
        receiver, transmitter = links[0]
        where = tuple(links.T)
        grid = grids[doublings[receiver, transmitter]]
        curve = fractions[(np.searchsorted(times, grid)[:, None], *where)].mean(axis=1)
        alone = Scene(
            scene.transmitters[[transmitter]],
            scene.centers[[receiver]],
            scene.radii[[receiver]],
            scene.diffusion,
        )
        best, influence = _fit_link(alone, grid, curve, molecules * len(links))
        coefficients[where] = _rounded(best, 7)
        stored = coefficients[receiver, transmitter]
        fitted = model_fractions(alone, stored[None, None], grid).ravel()
        errors[where] = _standard_errors(influence, curve, fitted - curve, links, molecules)
        excess = np.abs(fitted - curve) - 4 * np.sqrt(curve[-1] / (molecules * len(links)))
        misfit = max(misfit, excess.max() / max(curve[-1], _MATTERS * strongest, _FAINTEST))
        fits.append(FittedLink(links, grid, curve, fitted))

    walked = {"molecules": recipe.molecules, "step": recipe.step, "seed": recipe.seed}
    model = ChannelModel(
        method=method,
        **(walked if method in WALKS else {}),
        until=until,
        worst_residual=_rounded(max(np.abs(fit.fitted - fit.curve).max() for fit in fits), 3),
        misfit=_rounded(misfit, 3),
        coefficients=coefficients.tolist(),
        standard_errors=_rounded(errors, 2),
        **scene_tables(scene),
    )
    return model, fits


def default_window(scene: Scene) -> float:
    """The paper's 1.5 s for scenes about as quick as the paper's, and a like span for others."""
    # From a source very near its sphere, the curve still takes its shape at the sphere's scale.
    sizes = receiver_sizes(scene)[scene.gaps.argmin(axis=0)]
    crossing = float(_time_to_cross(scene, np.maximum(scene.gaps.min(axis=0), sizes / 2), 1).max())
    if extension_of(scene):
        peak = latest_peak(*estimated_peaks(scene))
        releasing = max(source.delay + source.duration for source in scene.sources)
        is_carried = any(scene.flow) and peak - releasing > crossing / 2
        if is_carried:  # such a pulse has soon passed
            return float(_rounded(2.5 * peak, 2))
        return float(_rounded(max(20 * crossing, 2 * releasing), 2))
    if 0.015 <= crossing <= 2:
        return PAPER_WINDOW
    return float(_rounded(20 * crossing, 2))


def shares_of_a_window(scene: Scene, intervals: int) -> Floats:
    """From 0 to 1. Where a pulse rises at once by diffusion, they are denser at first."""
    even = np.arange(intervals + 1) / intervals
    is_late = any(scene.flow) or any(source.is_timed for source in scene.sources)
    return even if is_late and extension_of(scene) else even**2


def _time_to_cross(scene: Scene, gaps: Floats, spread: float) -> Floats:
    """By diffusion (gap² / (spread × D)) or by the flow, but at most a molecule's lifetime."""
    rates = np.maximum(spread * scene.diffusion / gaps**2, math.hypot(*scene.flow) / gaps)
    times: Floats = 1 / np.maximum(rates, scene.degradation)
    return times


def _has_shape(height: float, molecules: float) -> bool:
    return height >= max(_FAINTEST, _FEWEST_MOLECULES / molecules)


def _fit_link(link: Scene, times: Floats, curve: Floats, molecules: float) -> tuple[Floats, Floats]:
    """As `fit_curve`. Of a curve too faint to have a shape, only the height b1 is fitted."""
    gap = float(link.gaps[0, 0])
    radius = float(link.radii[0])
    if _has_shape(curve[-1], molecules):
        return fit_curve(times, curve, gap, radius, link.diffusion)
    shape = model_fractions(link, np.array([[[1.0, 0.5, 0.5]]]), times).ravel()
    influence = np.zeros((3, len(times)))
    if shape[-1] > _FAINTEST * 1e-3:
        influence[0] = shape / (shape @ shape)
    return np.array([min(influence[0] @ curve, 1.0), 0.5, 0.5]), influence


def _standard_errors(
    influence: Floats, curve: Floats, residuals: Floats, links: Ints, molecules: float
) -> Floats:
    """The regression's usual errors, together with what sampling does to a cumulative curve.

    The usual ones alone would be far too small, since one molecule raises every later point.
    """
    regression = (influence**2).sum(axis=1) * (residuals @ residuals) / (len(curve) - 3)
    # A molecule absorbed in interval k moves each coefficient by per_arrival[:, k].
    per_arrival = np.cumsum(influence[:, ::-1], axis=1)[:, ::-1]
    mean_square = per_arrival**2 @ np.diff(curve, prepend=0.0)
    # Pooled links from one transmitter compete for the same molecules.
    sharing = (np.bincount(links[:, 1]) ** 2).sum() / len(links)
    sampling = (mean_square - sharing * (influence @ curve) ** 2) / (molecules * len(links))
    errors: Floats = np.sqrt(regression + np.maximum(sampling, 0.0))
    return errors


def _rounded(values: Floats | float, digits: int) -> Any:
    """As plain Python numbers that are short in a file."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).tolist()
