"""A decade of the curves among spheres, inverted along the parabola of `contour`."""

import math

import numpy as np

from mimolink._base.diagnostics import diagnose
from mimolink._base.progress import step
from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.solver.contour import (
    MOST_NODES,
    Contour,
    contour,
    last_arrival,
)
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.levels import cost, is_affordable, levels, truncation_error
from mimolink._physics.solver.modes import Modes
from mimolink._physics.solver.multipoles import transform
from mimolink._physics.solver.pieces import FOREVER, Exponentials
from mimolink._physics.solver.refusal import TOLERANCE

_USUAL_LEVELS = 4
"""What the paper's geometry takes. It serves only to estimate the time left."""
_GOALS = (1e-7, 1e-8, 1e-9)
"""Of the linear systems. The first levels serve only to be compared with."""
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
    costs = [cost(layout, attempt) for attempt in range(len(levels(layout)))]
    failure = "it has no higher level"
    for attempt, level in enumerate(levels(layout)):
        nodes = contour(layout, first, last, _INVERSION_EXPONENT + attempt / 2)
        if failure_here := _excess(layout, attempt, nodes):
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
            error = float(max(truncation_error(layout, changes), out_of_range, _INVERSION_ERROR))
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


def _excess(layout: Layout, attempt: int, nodes: Contour) -> str | None:
    """Why a level is too dear to try, if it is."""
    if not is_affordable(layout, attempt):
        return "this order takes too much work"
    if len(nodes.rates) > MOST_NODES:
        return "the contour takes too many nodes"
    return None


def _terms(layout: Layout, nodes: Contour, attempt: int) -> Complexes:
    """The weights of a `Exponentials`, at one of the levels."""
    level = levels(layout)[attempt]
    matters = np.abs(nodes.weights) > 2 * _INVERSION_ERROR
    attenuation = nodes.wavenumbers[matters].real.min() - layout.drift
    # Every pair's order rises with the attempt, or the comparison would miss its error.
    orders = layout.pair_orders(level, least=attempt, attenuation=attenuation)
    modes = Modes.of_one_species(layout, nodes.wavenumbers, nodes.rates)
    u = transform(layout, modes, level, orders, _GOALS[min(attempt, len(_GOALS) - 1)])
    return nodes.weights[:, None, None] * u
