"""A decade of the curves among spheres, inverted along the parabola of `contour`."""

import math

import numpy as np

from mimolink._base.diagnostics import diagnose
from mimolink._base.progress import step
from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.shapes.shape import both_names
from mimolink._physics.solver.contour import (
    MOST_NODES,
    Contour,
    contour,
    downstream_exponent,
    last_arrival,
)
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.multipoles import transform
from mimolink._physics.solver.pieces import FOREVER, Exponentials
from mimolink._physics.solver.refusal import TOLERANCE

_LEVELS = (4, 8, 12, 17, 24, 34, 48, 64)
"""The highest degrees of the multipoles that are tried in turn, in still water."""
_USUAL_LEVELS = 4
"""What the paper's geometry takes. It serves only to estimate the time left."""
# On Σ order³ over the pairs, times the receivers solved for. It holds the memory near 1 GB, and
# ends a hopeless case soon.
_MOST_WORK_PER_RECEIVER = 6e6
# A sphere that touches a reflecting wall converges as a power of the order. The least power
# measured is 2.6, for a reflecting sphere; an absorbing one converges faster than any.
_TOUCHING_POWER = 2.3
_INVERSION_EXPONENT = 18.0
_INVERSION_ERROR = math.exp(-_INVERSION_EXPONENT)


def solve_on_parabola(layout: Layout, number: int) -> Exponentials:
    """The curves from 10^number to ten times that, with the least error that could be reached.

    It raises the level until successive solutions agree, and judges the error by how well. They
    differ in their contours and quadratures too, so the comparison sees those errors and rounding
    as well.
    """
    first = 0.0 if number == FOREVER else 10.0**number
    last = min(10 * first, last_arrival(layout))
    probes = np.linspace(math.sqrt(first), math.sqrt(last), 100) ** 2
    no_terms = np.zeros((1, *layout.classes.shape), np.complex128)
    best = Exponentials(np.zeros(1, np.complex128), no_terms, math.inf)
    previous = None
    changes = [1.0]
    times_worse = 0
    costs = [1 + layout.work(layout.pair_orders(level, n)) for n, level in enumerate(_LEVELS)]
    failure = "it has no higher level"
    for attempt, level in enumerate(_LEVELS):
        nodes = contour(layout, first, last, _INVERSION_EXPONENT + attempt / 2)
        if failure_here := _excess(layout, costs[attempt], nodes):
            failure = failure_here
            break
        expected = 1 + sum(costs[: max(attempt + 1, _USUAL_LEVELS)])
        # Whatever overflows ends as NaN, and is refused below.
        with np.errstate(all="ignore"), step(sum(costs[:attempt]), costs[attempt], expected):
            terms = _terms(layout, nodes, attempt)
            values = Exponentials(nodes.rates, terms, math.inf).at(probes)
        if not np.isfinite(values).all():
            failure = "a linear solve failed or overflowed"
            break
        if previous is not None:
            changes.append(float(np.abs(values - previous).max()))
            out_of_range = max(-values.min(), values.sum(axis=1).max() - 1)
            error = float(max(_truncation_error(layout, changes), out_of_range, _INVERSION_ERROR))
            times_worse = times_worse + 1 if error > best.error else 0
            if error < best.error:
                best = Exponentials(nodes.rates, terms, error)
            if error <= TOLERANCE:
                return best
            if times_worse == 2:
                failure = "the error has stopped falling"
                break
            diagnose("solver raised its order", "debug", decade=number, after=level, error=error)
        previous = values
    diagnose("solver gave up", decade=number, order=level, error=best.error, reason=failure)
    return best


def _excess(layout: Layout, cost: float, nodes: Contour) -> str | None:
    """Why a level is too dear to try, if it is."""
    if cost * len(layout.distinct_receivers) > _MOST_WORK_PER_RECEIVER * len(layout.radii):
        return "this order takes too much work"
    if len(nodes.rates) > MOST_NODES:
        return "the contour takes too many nodes"
    return None


def _terms(layout: Layout, nodes: Contour, attempt: int) -> Complexes:
    """The weights of a `Exponentials`, at one of the levels."""
    level = _LEVELS[attempt]
    matters = np.abs(nodes.weights) > 2 * _INVERSION_ERROR
    attenuation = nodes.wavenumbers[matters].real.min() - layout.drift
    # Every pair's order rises with the attempt, or the comparison would miss its error.
    orders = layout.pair_orders(level, least=attempt, attenuation=attenuation)
    u = transform(layout, nodes.wavenumbers, nodes.rates, level, orders)
    return nodes.weights[:, None, None] * u


def _truncation_error(layout: Layout, changes: list[float]) -> float:
    """The error left at the latest level, from how much each level changed the one before.

    From one level to the next, the terms of the closest pair shrink by q = exp(−ξ × the rise in
    degree). So those still missing add up to about q / (1 − q) times the latest change.
    """
    level = _LEVELS[len(changes) - 1]
    before = _LEVELS[len(changes) - 2]
    ratios = np.exp(-np.maximum(layout.separations, 1e-30) * (level - before))
    if layout.mirror > 0:
        spheres = np.arange(len(layout.radii))
        own_images = (spheres + len(spheres), spheres)
        ratios[own_images] = np.minimum(ratios[own_images], (before / level) ** _TOUCHING_POWER)
    q = max(float(ratios.max()), 1e-30)
    tail = q / max(1 - q, 1e-30)
    # Terms of both signs can make one change small by luck, so the one before it counts too.
    return max(changes[-1] * max(1.0, 2 * tail), 4 * changes[-2] * q * tail)


def difficulty(layout: Layout) -> str:
    """What most likely keeps the solver from its tolerance, for a message."""
    if 2 * layout.drift > 8 or downstream_exponent(layout) > 1e4:
        radius = "the enclosure's radius" if layout.is_enclosed else "radius"
        return f"the flow is too strong, with {radius} × speed / diffusion = {2 * layout.drift:.3g}"
    if layout.separations.min() >= 0.5:
        return "the layout needs more terms than it can afford"
    spheres = len(layout.radii)
    target, emitter = sorted(divmod(int(layout.separations.argmin()), spheres))
    if emitter >= spheres:
        return f"{layout.names[target]} is too close to the wall"
    pair = both_names(layout.names[target], layout.names[emitter])
    return f"{pair} are too close for the size of the larger"
