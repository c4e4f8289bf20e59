"""F_ij(t) from the physics, by whichever method is asked for."""

from dataclasses import dataclass, replace

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.cores import allowing_threads, core_count
from mimolink._base.diagnostics import diagnose
from mimolink._base.errors import warn
from mimolink._base.progress import progress_bar
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.exact_response import ConvergenceError, exact_response
from mimolink._physics.scene import Scene
from mimolink._physics.solver.inversion import is_quick, lack_of
from mimolink._physics.walk.hits import absorbed_fractions

CUSTOM = "custom"
WALKS = ("particle", "fixed-step")
STAND_IN_MOLECULES = 2_500_000
"""Per transmitter, where a walk stands in for the exact solver: the paper's 500 × 5,000."""


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How curves are made. The exact solver needs only `method`."""

    method: str
    """exact, particle, fixed-step, custom, or best: exact where it serves, else particle."""
    channel: ChannelAdapter | None = None
    """For the custom method: a user's, with its own `fractions`."""
    molecules: int = STAND_IN_MOLECULES
    step: float | None = None
    seed: int = 0
    threads: int | None = None
    progress: bool = False


def curves(
    scene: Scene, times: Floats, recipe: Recipe, product: int | None = None
) -> tuple[Floats, Floats, str]:
    """The fractions [time, receiver, transmitter], their errors, and the method that gave them.

    An error is the solver's estimate, or one standard error of the sampling. Molecules are read as
    the species numbered `product`, which by default is the one released.
    """
    if recipe.method == CUSTOM:
        assert recipe.channel is not None
        fractions = recipe.channel.fractions(scene, times, product)
        return fractions, np.zeros_like(fractions), CUSTOM
    if recipe.method == "best" and not solver_serves(scene):
        return _stand_in(scene, times, recipe, product, lack_of(scene) or _why_slow(scene))
    if recipe.method in ("exact", "best"):
        try:
            with allowing_threads(core_count(recipe.threads)):
                fractions, errors = exact_response(scene, times, recipe.progress, product)
            return fractions, errors[:, None, None] + np.zeros_like(fractions), "exact"
        except ConvergenceError as failure:
            if recipe.method == "exact":
                raise
            return _stand_in(scene, times, recipe, product, failure.reason)
    with progress_bar("Walking", recipe.progress) as report:
        fractions = absorbed_fractions(
            scene,
            times,
            recipe.molecules,
            recipe.seed,
            threads=core_count(recipe.threads),
            step=recipe.step,
            progress=report,
            product=product,
        )
    # Half a molecule either way, so that an empty count does not claim to be certain.
    share = (fractions * recipe.molecules + 0.5) / (recipe.molecules + 1)
    errors = np.sqrt(share * (1 - share) / recipe.molecules) * (times > 0)[:, None, None]
    return fractions, errors, recipe.method


def solver_serves(scene: Scene) -> bool:
    """As far as can be told without trying."""
    return not lack_of(scene) and is_quick(scene)


def _why_slow(scene: Scene) -> str:
    if scene.duct:
        return "so strong a flow would take it long"
    count = f"{len(scene.radii)} receivers" + " and the obstacles" * bool(scene.obstacles)
    return f"{count} would take it long"


def _stand_in(
    scene: Scene, times: Floats, recipe: Recipe, product: int | None, why: str
) -> tuple[Floats, Floats, str]:
    diagnose("solver fell back", to="particle walk", molecules=recipe.molecules, reason=why)
    warn(
        f"The mean response comes from a walk of {recipe.molecules:,} molecules per transmitter "
        f"and not from the exact solver: {why}."
    )
    return curves(scene, times, replace(recipe, method="particle"), product)
