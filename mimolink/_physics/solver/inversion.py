"""F_ij(t) without sampling: the way into the exact solver.

It finds the problem that a scene poses, and gives each transmitter its delay and its duration.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._physics.dependence import dependence_of
from mimolink._physics.scene import Scene
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.span import Stretch
from mimolink._physics.solver.ducts.duct import Duct
from mimolink._physics.solver.ducts.fronts import has_sharp_fronts, terms
from mimolink._physics.solver.ducts.layout import DuctLayout, is_along_axis, lack_along_axis
from mimolink._physics.solver.ducts.reach import is_quick_along_axis, lack_of_reach
from mimolink._physics.solver.free_space import FreeSpace, has_passive_box, lack_in_free_space
from mimolink._physics.solver.lacks import lack_among_spheres
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.refusal import TOLERANCE, ConvergenceError, refusal
from mimolink._physics.solver.response import Response, Solve, solve_decade
from mimolink._physics.solver.species import on_the_way, products_of
from mimolink._physics.solver.spheres import Spheres
from mimolink._physics.sources import Source

__all__ = ["ConvergenceError", "exact_curves", "is_quick", "lack_of", "solve_decade"]

_ALL_LINKS = (slice(None), slice(None))
_SOON = np.array([1e-100])
"""In seconds: so soon after a release that nothing has moved."""


class _Term(NamedTuple):
    """A response, the links that it belongs to, and the sign with which it counts there."""

    links: tuple[slice, slice]
    sign: int
    count_of_terms: int
    """How many those links have, whose errors add up."""
    response: Response


def lack_of(scene: Scene) -> str | None:
    """What the solver has no terms for, if anything."""
    if dependence := dependence_of(scene):
        return dependence
    for number, source in enumerate(scene.sources):
        if source.shape and not isinstance(source.shape, Ball | Box | Stretch):
            kind = source.shape.name
            return f"it cannot average over a {kind}, which transmitter {number} is"
    if is_along_axis(scene):
        return lack_along_axis(scene) or lack_of_reach(scene)
    if has_passive_box(scene):
        return lack_in_free_space(scene)
    return lack_among_spheres(scene)


def is_quick(scene: Scene) -> bool:
    """Whether a decade takes seconds rather than minutes: as for 32 receivers with no symmetry."""
    if is_along_axis(scene):
        return is_quick_along_axis(scene)
    if has_passive_box(scene):
        return True
    layout = Layout.of(scene)
    work = len(layout.distinct_receivers) * len(layout.emitters[1])
    if scene.chemistry or not layout.species.is_plain:
        # The series takes about four times the parabola's nodes, for each species and each product.
        work *= 4 * len(products_of(scene)) ** 2
    return layout.is_axial or work <= 32**2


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
    for links, sign, count, response in _responses(scene, product, solve):
        values, their_errors = _released(response, scene.sources[links[1]], times)
        values *= sign
        fractions[:, *links] += values
        errors = np.maximum(errors, count * their_errors)
    for number, source in enumerate(scene.sources):
        at_release = times == source.delay
        if not source.duration and at_release.any():
            fractions[at_release, :, number] = _at_release(scene, product, solve)[:, number]
    return np.clip(fractions, 0.0, 1.0, out=fractions), errors


def _responses(scene: Scene, product: int | None, solve: Solve) -> Iterator[_Term]:
    if has_passive_box(scene):
        yield _Term(_ALL_LINKS, 1, 1, Response(FreeSpace.of(scene, product), solve))
        return
    if not is_along_axis(scene):
        layout = Layout.of(scene, product)
        problem = layout if layout.species.is_plain else Spheres(layout)
        yield _Term(_ALL_LINKS, 1, 1, Response(problem, solve))
        return
    duct = DuctLayout.of(scene, product)
    if not duct.receiving:  # they lie behind a wall
        return
    if not has_sharp_fronts(duct):
        yield _Term(_ALL_LINKS, 1, 1, Response(Duct(duct), solve))
        return
    for receiver, transmitter, sign, part in terms(duct):
        links = (slice(receiver, receiver + 1), slice(transmitter, transmitter + 1))
        count = 1 + len(part.stretches)
        yield _Term(links, sign, count, Response(Duct(part, TOLERANCE / count), solve))


def _released(
    response: Response, sources: Sequence[Source], times: Floats
) -> tuple[Floats, Floats]:
    """The curves with each source's delay and duration, and the error at each time."""
    timings = [(source.delay, source.duration) for source in sources]
    first, *others = sorted(set(timings))
    fractions, errors = _timed(response, times, *first)
    for timing in others:
        values, their_errors = _timed(response, times, *timing)
        np.copyto(fractions, values, where=[each == timing for each in timings])
        errors = np.maximum(errors, their_errors)
    return fractions, errors


def _timed(
    response: Response, times: Floats, delay: float, duration: float
) -> tuple[Floats, Floats]:
    if duration:
        return response.mean_before(times - delay, duration)
    return response.at(times - delay)


def _at_release(scene: Scene, product: int | None, solve: Solve) -> Floats:
    """[receiver, transmitter]: the share that starts inside a passive receiver."""
    is_read = product in (None, on_the_way(scene, None)[0])
    counts = scene.passive[:, None] & is_read
    shares = (counts & (scene.gaps < 0)).astype(np.float64)
    has_size = np.array([source.shape is not None for source in scene.sources])
    if has_size.any() and counts.any():
        at_once = tuple(Source(source.shape) for source in scene.sources)
        soon = exact_curves(replace(scene, _sources=at_once), _SOON, solve, product=product)[0][0]
        shares[:, has_size] = (counts * soon)[:, has_size]
    return shares
