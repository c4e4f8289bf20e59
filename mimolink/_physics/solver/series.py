"""Inversion by a Fourier series, which needs the transform only where Re s > 0.

A parabola around the negative axis needs to know where the poles are. Shear, unbinding and
reactions move them, so those take Bromwich's own line, s = σ + iω. The trapezoidal rule on it is
the Fourier series of exp(−σt) F(t) with a period P, and adds copies of F from later periods, damped
by exp(−σP). The series is summed with a smooth filter, as in Euler's method. It then converges
quickly wherever F is smooth, whatever F does at t = 0.

Times count from the problem's onset, so a sharp front lies near 0, where the windows are short.
"""

import functools
import math
from typing import Protocol

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.diagnostics import diagnose
from mimolink._base.progress import steps
from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.solver.pieces import FOREVER, Exponentials, Table

_GOAL = 0.9
"""As a share of the tolerance. The rest is for the curves' last approach to their limit."""
_WINDOW = math.sqrt(10)
"""The last time that one series serves, over the first."""
_PERIOD = 2.0
"""P, over the last time of a window."""
_DAMPING = 16.0
"""σP. Rounding errors grow by exp(σt), which is at most 3,000."""
_MOST_TERMS = 12_000
_FEWEST_TERMS = 48
_FILTER_TERMS = 46
"""Over this many terms, a filter can fall to 0 smoothly enough for any F."""
_PATIENCE = 3
"""Refinements that may fail to lower an error which looks like rounding."""
_LADDER = np.geomspace(1, 4.0**-5, 6, dtype=np.float64)
"""The values of s from which the limit is extrapolated, as shares of the first."""


class Problem(Protocol):
    """A scene whose transform can be had at any Re s > 0, in a unit of time of its own."""

    @property
    def key(self) -> tuple[object, ...]:
        """All that a solution depends on, as plain numbers, for a cache to file it under."""

    @property
    def links(self) -> tuple[int, int]:
        """The numbers of receivers and of transmitters."""

    @property
    def seconds(self) -> float:
        """The unit of time."""

    @property
    def onset(self) -> float:
        """Up to this time F is 0 to the last digit. The times below count from it."""

    @property
    def first(self) -> float:
        """Up to this time F has its first value to within `NEGLIGIBLE`. Decade 0 starts here."""

    @property
    def slowest(self) -> float:
        """About the longest time that anything in the scene takes."""

    @property
    def difficulty(self) -> str:
        """What most likely keeps the solver from its tolerance, for a message."""

    @property
    def tolerance(self) -> float:
        """The largest error that is accepted."""

    def before(self, until: float) -> "Problem":
        """One whose F is the same up to that time, and may be cheaper to get."""

    def affords(self, level: int, terms: int) -> bool:
        """Whether the transform at that many values of s takes a bearable time."""

    def transform(self, rates: Complexes, level: int) -> Complexes:
        """u = s × the transform of F(onset + t), as [rate, receiver, transmitter].

        It gets more accurate as the level rises from 0.
        """

    def error_left(self, changes: list[float]) -> float:
        """At the latest level, from how much each changed the curves. Level 0 is listed as 1."""


def solve_by_series(problem: Problem, number: int) -> Table:
    """The curves from `first` × 10^number to ten times that, or their limit."""
    # Whatever overflows ends as NaN, and is refused.
    with np.errstate(all="ignore"):
        if number == FOREVER:
            return _limit(problem)
        tables = []
        for last in steps(problem.first * 10.0**number * np.array([_WINDOW, 10])):
            series = _window(problem, last)
            if not series.error <= problem.tolerance:
                return Table.constant(np.zeros(problem.links), series.error)
            tables.append(series.tabulated(last / _WINDOW, last))
    return Table.joined(tables)


def _window(problem: Problem, last: float) -> Exponentials:
    """The series for the times up to `last`, with the least error that could be reached.

    Two successive levels are summed over the same terms, and the finer also over fewer.
    The level is raised first, since too low a one makes F rougher than it is.
    """
    period = _PERIOD * last
    rates = np.asarray(_DAMPING + 2j * np.pi * np.arange(_MOST_TERMS), np.complex128) / period
    # Anything that happens later than this is as far from the window as t = 0 is.
    problem = problem.before(last + last / _WINDOW)
    known: dict[int, Complexes] = {}

    def weights(level: int, count: int) -> Complexes:
        terms = known.get(level, np.empty((0, *problem.links), np.complex128))
        if len(terms) < count:
            new = rates[len(terms) : count]
            found = _transform(problem, new, level) / new[:, None, None]
            terms = known[level] = np.concatenate([terms, found])
        return terms[:count] * _filter(count)[:, None, None] * (2 / period)

    level = 1
    stalls = 0
    changes = [1.0]
    count = _FEWEST_TERMS
    best = Exponentials(rates[:1], np.zeros((1, *problem.links), np.complex128), math.inf)
    failure = "it takes too much work"
    while count <= _MOST_TERMS and problem.affords(level, count):
        fine = weights(level, count)
        changes[level:] = [_largest_change(fine, weights(level - 1, count))]
        of_level = problem.error_left(changes)
        of_terms = _truncation_error([weights(level, count * n // 8) for n in (8, 7, 6)])
        error = of_level + of_terms + math.exp(-_DAMPING)
        if math.isnan(error):
            failure = "a linear solve failed or overflowed"
            break
        stalls += of_level > of_terms and best.error <= error < 100 * problem.tolerance
        if error < best.error:
            stalls = 0
            best = Exponentials(rates[:count], fine, error)
        if error <= _GOAL * problem.tolerance:
            break
        if stalls == _PATIENCE:
            failure = "the error has stopped falling"
            break
        if of_level > min(of_terms, problem.tolerance / 2):
            level += 1
        else:
            count += 16 * max(count // 64, 1)
        diagnose("solver refined its series", "debug", order=level, terms=count, error=error)
    if best.error > problem.tolerance:
        diagnose("solver gave up", order=level, terms=count, error=best.error, reason=failure)
    return best


def _transform(problem: Problem, rates: Complexes, level: int) -> Complexes:
    try:
        return problem.transform(rates, level)
    except np.linalg.LinAlgError:
        return np.full((len(rates), *problem.links), np.nan + 0j)


def _truncation_error(sums: list[Complexes]) -> float:
    """Of the first of three series, each an eighth shorter, as if their changes were geometric.

    The slowest convergence is that at a kink of F, where the error is 7 times the latest change.
    """
    latest = _largest_change(sums[0], sums[1])
    factor = min(latest / (_largest_change(sums[1], sums[2]) or 1.0), 0.8)
    return latest * max(1.0, 2 * factor / (1 - factor))


@functools.lru_cache(maxsize=128)
def _filter(count: int) -> Floats:
    """The factor of each term. It falls from 1 to 0 as the integral of Kaiser's window.

    The filtered sum is F, smoothed by a kernel that is negligible beyond the window's distance
    from t = 0. The trapezoidal rule halves the first term.
    """
    falling = min(count, max(_FILTER_TERMS, count // 3))
    half_angle = math.pi / (_PERIOD * _WINDOW)
    window = np.kaiser(falling, min(falling, _FILTER_TERMS) * half_angle)
    factors = np.ones(count)
    factors[count - falling + 1 :] -= np.cumsum(window)[:-1] / window.sum()
    factors[0] = 0.5
    return factors


def _largest_change(weights: Complexes, others: Complexes) -> float:
    """Between two series over the window, at six times for each turn of the quickest term."""
    difference = weights.copy()
    difference[: len(others)] -= others
    count = 6 * len(weights)
    shares = np.arange(count) / count
    is_in_window = (shares * _PERIOD >= 1 / _WINDOW) & (shares * _PERIOD <= 1)
    sums = np.fft.ifft(difference, count, axis=0, norm="forward").real[is_in_window]
    return float((np.abs(sums).max(axis=(1, 2)) * np.exp(_DAMPING * shares[is_in_window])).max())


def _limit(problem: Problem) -> Table:
    """F(∞) is u at s = 0, where a closed vessel's equations are singular.

    So it is extrapolated from small s, which is lowered until that is safe, and then checked
    against the level before.
    """
    best = Table.constant(np.zeros(problem.links), math.inf)
    if problem.slowest == math.inf:
        return best
    highest = 0.1 / problem.slowest
    previous = None
    changes = [1.0]
    level = 0
    lowerings = 0
    stalls = 0
    while lowerings < 5 and stalls < _PATIENCE and problem.affords(level, _FEWEST_TERMS):
        # Each level has its own values of s, so that the comparison sees rounding errors too.
        rates = highest * _LADDER / (1 + level / 8)
        u = _transform(problem, rates.astype(np.complex128), level).real
        of_ladder, values = _extrapolated(u * np.exp(-rates * problem.onset)[:, None, None])
        if not of_ladder <= problem.tolerance / 8:
            highest /= 30
            lowerings += 1
            continue
        if previous is not None:
            changes.append(float(np.abs(values - previous).max()))
            error = of_ladder + problem.error_left(changes)
            stalls += error >= best.error
            if error < best.error:
                best = Table.constant(values, error)
            if error <= _GOAL * problem.tolerance:
                break
        previous = values
        level += 1
    return best


def _extrapolated(u: Floats) -> tuple[float, Floats]:
    """The error and the value at s = 0, of u on the ladder.

    Near 0, u is a power series in s, or in √s where still fluid has no end. The error is the change
    that the first rung makes, and the series with the smaller one is taken.
    """
    found = []
    for points in (_LADDER, np.sqrt(_LADDER)):
        values = _at_zero(points, u)
        change = np.subtract(values, _at_zero(points[1:], u[1:]))
        found.append((float(np.abs(change).max()), values))
    return min(found, key=lambda pair: pair[0])


def _at_zero(points: Floats, values: Floats) -> Floats:
    """The polynomial through values[point, ...], at 0, by Lagrange's formula."""
    others = [np.delete(points, place) for place in range(len(points))]
    factors = [np.prod(rest / (rest - point)) for point, rest in zip(points, others, strict=True)]
    return np.tensordot(factors, values, 1)
