"""The curves of a release that is made all at once, put together from decades of time.

The decades depend on the scene alone. So a value does not depend on which other times were asked
for, and a decade can be kept and reused.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mimolink._base.arrays import Floats, Ints
from mimolink._base.progress import steps
from mimolink._physics.solver.contour import EARLIEST, NEGLIGIBLE, first_arrival, last_arrival
from mimolink._physics.solver.free_space import FreeSpace
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.levels import difficulty
from mimolink._physics.solver.parabola import solve_on_parabola
from mimolink._physics.solver.pieces import FOREVER, Exponentials, Piece, Table
from mimolink._physics.solver.refusal import TOLERANCE, ConvergenceError, refusal
from mimolink._physics.solver.series import Problem, solve_by_series

Solvable: TypeAlias = Layout | Problem | FreeSpace
Solve: TypeAlias = Callable[[Solvable, int], Piece]

_FLAT = TOLERANCE / 10
"""Curves that change less than this in half a decade, close to their limit, have settled."""
_SHORT = 1e-5
"""Over this share of its own time, a stretch is too short for a difference of integrals."""
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


def solve_decade(problem: Solvable, number: int) -> Piece:
    """One decade of the curves, or their limit, with the least error that could be reached."""
    if isinstance(problem, Layout):
        return solve_on_parabola(problem, number)
    if isinstance(problem, FreeSpace):
        return problem.decade(number)
    return solve_by_series(problem, number)


class Response:
    """Its methods take seconds. Within it, times are the problem's own, and count from the onset.

    A time before the first arrival gives 0, and one after the curves have settled gives the limit.
    Any other is read from its decade.
    """

    def __init__(self, problem: Solvable, solve: Solve) -> None:
        self._problem = problem
        self._solve = solve
        self._pieces: dict[int, Piece] = {}
        self._tolerance = TOLERANCE if isinstance(problem, Layout) else problem.tolerance
        if isinstance(problem, Layout):
            self._onset = 0.0
            self._first = first_arrival(problem) or EARLIEST
            self._start_of_decade_0 = 1.0
        else:
            self._onset = problem.onset
            self._first = problem.first
            self._start_of_decade_0 = problem.first

    def at(self, seconds: Floats) -> tuple[Floats, Floats]:
        """The fractions [time, receiver, transmitter] and their errors. Up to time 0 they are 0."""
        times = self._own(seconds)
        fractions = np.zeros((len(times), *self._problem.links))
        errors = np.where(seconds > 0, NEGLIGIBLE, 0.0)
        has_begun = times > self._first
        if self._first == EARLIEST:  # a source on a surface, or in a passive receiver
            has_begun = times > 0
        times = np.maximum(times, self._first)
        numbers = self._numbers(times)
        # The latest decade first: it is the cheapest way to learn that a layout is too hard.
        for number in steps(np.unique(numbers[has_begun])[::-1]):
            piece = self._piece(int(number))
            if not piece.error <= self._tolerance:
                raise self._refusal(piece.error)
            chosen = has_begun & (numbers == number)
            if number == FOREVER:
                fractions[chosen] = piece.at(np.zeros(1))
            else:
                fractions[chosen] = piece.at(times[chosen])
            errors[chosen] = piece.error
        return fractions, errors

    def mean_before(self, seconds: Floats, duration: float) -> tuple[Floats, Floats]:
        """As `at`, but averaged over the duration that ends at each time."""
        fractions = np.zeros((len(seconds), *self._problem.links))
        errors = np.zeros(len(seconds))
        ends = self._own(seconds)
        own_duration = duration / self._problem.seconds
        is_short = own_duration < _SHORT * ends
        for point, weight in zip(_GAUSS_POINTS, _GAUSS_WEIGHTS / 2, strict=True):
            values, their_errors = self.at(seconds[is_short] - duration * (point + 1) / 2)
            fractions[is_short] += weight * values
            errors[is_short] += weight * their_errors
        fractions[~is_short], errors[~is_short] = self._mean(ends[~is_short], own_duration)
        return fractions, errors

    def _mean(self, ends: Floats, duration: float) -> tuple[Floats, Floats]:
        """From the integral of each decade's table over its part of the duration."""
        integrals = np.zeros((len(ends), *self._problem.links))
        errors = np.where(ends > -self._onset, 10 * NEGLIGIBLE, 0.0)
        starts = np.maximum(ends - duration, max(self._first, 10 * NEGLIGIBLE * duration))
        has_begun = ends > starts
        if not has_begun.any():
            return integrals, errors
        earliest = self._decade_of(starts[has_begun].min())
        for number in steps(range(earliest, self._decade_of(ends.max()) + 1)):
            low = self._start_of_decade_0 * 10.0**number
            high = min(10 * low, self._settled(low))
            chosen = has_begun & (starts < high) & (ends > low)
            if high > low and chosen.any():
                table = self._table(number, low, high).integral()
                lower = np.maximum(starts[chosen], low)
                upper = np.minimum(ends[chosen], high)
                errors[chosen] += table.error * (upper - lower) / duration
                if not errors.max() <= self._tolerance:
                    raise self._refusal(table.error)
                integrals[chosen] += table.at(upper) - table.at(lower)
        after = np.maximum(ends - np.maximum(starts, self._settled(ends.max())), 0.0)
        if after.any():
            limit, error = self.at(np.array([math.inf]))
            integrals += after[:, None, None] * limit
            errors += error * after / duration
        return integrals / duration, errors

    def _own(self, seconds: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return seconds / self._problem.seconds - self._onset

    def _decade_of(self, time: float) -> int:
        return math.floor(math.log10(time / self._start_of_decade_0))

    def _numbers(self, times: Floats) -> Ints:
        """Of the decade that serves each time."""
        has_settled = times >= self._settled(times[times < math.inf].max(initial=0.0))
        shares = np.where(has_settled, 1.0, times / self._start_of_decade_0)
        numbers = np.floor(np.log10(shares)).astype(np.int64)
        numbers[has_settled] = FOREVER
        return numbers

    def _settled(self, latest: float) -> float:
        """The time from which the limit serves, or any time after `latest` if it is later.

        Among spheres it is known. Elsewhere it is the end of the first decade that is later than
        anything slow in the scene, and whose later half keeps to the limit.
        """
        problem = self._problem
        if isinstance(problem, Layout):
            return last_arrival(problem)
        if problem.slowest == math.inf:
            return math.inf
        number = self._decade_of(max(problem.slowest, self._first))
        while (end := self._start_of_decade_0 * 10.0 ** (number + 1)) <= latest:
            piece = self._piece(number)
            limit = self._piece(FOREVER)
            if not max(piece.error, limit.error) <= self._tolerance:
                break
            late = piece.at(np.linspace(end / 3, end, 50))
            apart = np.abs(late - limit.at(np.zeros(1))).max()
            if apart <= piece.error + limit.error + _FLAT and np.ptp(late, axis=0).max() <= _FLAT:
                return end
            number += 1
        return math.inf

    def _piece(self, number: int) -> Piece:
        if number not in self._pieces:
            self._pieces[number] = self._solve(self._problem, number)
        return self._pieces[number]

    def _table(self, number: int, first: float, last: float) -> Table:
        piece = self._piece(number)
        if isinstance(piece, Exponentials):
            return piece.tabulated(first, last)
        return piece

    def _refusal(self, error: float) -> ConvergenceError:
        problem = self._problem
        reason = difficulty(problem) if isinstance(problem, Layout) else problem.difficulty
        if error < 1:
            reason += f" (its error is about {error:.0e})"
        return refusal(reason)
