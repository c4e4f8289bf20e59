"""F_ij(t) without sampling: the way into the exact solver.

It finds the problem that a scene poses, and gives each transmitter its delay and its duration.
"""

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._physics.dependence import dependence_of
from mimolink._physics.scene import Scene
from mimolink._physics.solver.ducts.duct import Duct
from mimolink._physics.solver.ducts.layout import DuctLayout, is_along_axis, lack_along_axis
from mimolink._physics.solver.lacks import lack_among_spheres
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.levels import difficulty
from mimolink._physics.solver.refusal import ConvergenceError, refusal
from mimolink._physics.solver.response import Response, Solve, solve_decade
from mimolink._physics.solver.species import on_the_way
from mimolink._physics.solver.spheres import Spheres

__all__ = ["ConvergenceError", "exact_curves", "is_quick", "lack_of", "solve_decade"]

_MOST_ORDER_FOR_FLOW = 30
_AT_RELEASE = 1e-300
"""In seconds: so soon after a release that nothing has moved."""


def lack_of(scene: Scene) -> str | None:
    """What the solver has no terms for, if anything."""
    if dependence := dependence_of(scene):
        return dependence
    if is_along_axis(scene):
        return lack_along_axis(scene)
    return lack_among_spheres(scene)


def is_quick(scene: Scene) -> bool:
    """Whether a decade takes seconds rather than minutes: as for 32 receivers with no symmetry."""
    if is_along_axis(scene):
        return True
    layout = Layout.of(scene)
    return layout.is_axial or len(layout.distinct_receivers) * len(layout.emitters[1]) <= 32**2


def exact_curves(
    scene: Scene, times: Floats, solve: Solve = solve_decade, *, product: int | None = None
) -> tuple[Floats, Floats]:
    """The fractions [time, receiver, transmitter], and the estimated error at each time.

    Molecules are released as the scene's species, and read as the one numbered `product`, which by
    default is the same. `solve` stands in for `solve_decade`, to put a cache in front of it.
    """
    if lack := lack_of(scene):
        raise refusal(lack)
    times = np.asarray(times, dtype=np.float64)
    fractions = np.zeros((len(times), *scene.gaps.shape))
    errors = np.zeros(len(times))
    if not on_the_way(scene, product):
        return fractions, errors
    response = _response(scene, product, solve)
    timings = [(source.delay, source.duration) for source in scene.sources]
    for delay, duration in sorted(set(timings)):
        if duration:
            values, their_errors = response.mean_before(times - delay, duration)
        else:
            values, their_errors = response.at(times - delay)
            if (times == delay).any():
                values[times == delay] = _at_release(scene, product, response)
        chosen = [timing == (delay, duration) for timing in timings]
        fractions[:, :, chosen] = values[:, :, chosen]
        errors = np.maximum(errors, their_errors)
    return np.clip(fractions, 0.0, 1.0), errors


def _response(scene: Scene, product: int | None, solve: Solve) -> Response:
    if is_along_axis(scene):
        return Response(Duct(DuctLayout.of(scene, product)), solve)
    layout = Layout.of(scene, product)
    if not 2 * layout.drift <= _MOST_ORDER_FOR_FLOW:
        raise refusal(difficulty(layout))
    return Response(layout if layout.species.is_plain else Spheres(layout), solve)


def _at_release(scene: Scene, product: int | None, response: Response) -> Floats:
    """[receiver, transmitter]: the share that starts inside a passive receiver."""
    is_read = product in (None, on_the_way(scene, None)[0])
    counts = scene.passive[:, None] & is_read
    shares: Floats = 1.0 * (counts & (scene.gaps < 0))
    has_size = np.array([source.shape is not None for source in scene.sources])
    if has_size.any() and counts.any():
        soon = response.at(np.array([_AT_RELEASE]))[0][0]
        shares[:, has_size] = (counts * soon)[:, has_size]
    return shares
