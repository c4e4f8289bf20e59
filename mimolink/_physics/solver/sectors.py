"""A sector of a sphere, as a sum of spherical harmonics.

All the sectors of a sphere have one reactivity, so they differ only in the right-hand side of its
condition: 1 on the sector that is read, and 0 on the rest.

The integral of Y_lm over a sector comes from its boundary, by the divergence theorem, since
∇²Y_lm = −l(l + 1) Y_lm. That boundary is made of arcs of great circles.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.scaling import axes_along
from mimolink._physics.solver.harmonics import harmonics, indices, times_cosine


class Cell(NamedTuple):
    """The directions that are nearer to one of these than to the others, in the layout's axes."""

    directions: tuple[tuple[float, ...], ...]
    own: int


@functools.lru_cache(maxsize=256)
def cell_coefficients(cell: Cell, order: int, drift: float) -> Complexes:
    """exp(drift × cos θ) on the cell and 0 elsewhere, by index.

    The exponential is a power series in 1 + cos θ, of which each term needs one more degree.
    """
    terms = math.ceil(4 * drift) + 20 if drift else 0
    term = _indicator(cell, order + terms)[:, None] * math.exp(-drift)
    total = term
    for power in range(1, terms):
        term = (term + times_cosine(term, order + terms, is_axial=False)) * (drift / power)
        total = total + term
    return total[: (order + 1) ** 2, 0]


def cell_share(cell: Cell) -> float:
    """Of the whole sphere."""
    return float(cell_coefficients(cell, 0, 0.0)[0].real) / math.sqrt(2)


def _indicator(cell: Cell, order: int) -> Complexes:
    degree, m = indices(order)
    if len(cell.directions) == 1:
        return np.where(degree == 0, math.sqrt(2), 0j)
    raising = np.sqrt(degree * (degree + 1) - m * (m + 1))
    lowering = np.sqrt(degree * (degree + 1) - m * (m - 1))
    own = np.array(cell.directions[cell.own])
    flux = np.zeros(len(degree), np.complex128)
    area = 0.0
    for axes, start, end in _arcs(cell):
        nodes, weights = np.polynomial.legendre.leggauss(
            math.ceil(0.4 * order * (end - start)) + 12
        )
        points = _on_circle(axes, start + (end - start) * (nodes + 1) / 2)
        tangents = np.cross(axes[2], points) * (weights * (end - start) / 2)[:, None]
        # The slope across an arc is i t·L, for its tangent t and the angular momentum L.
        x, y, z = (harmonics(order, points) @ tangents).T
        flux += 1j * (m * z + raising * np.roll(x - 1j * y, -1) / 2)
        flux += 1j * lowering * np.roll(x + 1j * y, 1) / 2
        area += _fan_area(own, _on_circle(axes, np.linspace(start, end, 9)))
    integrals = -flux / np.maximum(degree * (degree + 1), 1)
    integrals[0] = area / math.sqrt(2)
    return np.asarray(integrals.conj() / (2 * np.pi))


def _arcs(cell: Cell) -> Iterator[tuple[Floats, float, float]]:
    """Each arc of the boundary: axes whose z points into the cell, and two angles about that."""
    directions = np.array(cell.directions)
    inward = directions[cell.own] - np.delete(directions, cell.own, axis=0)
    for number, normal in enumerate(inward):
        axes = axes_along(normal)
        others = np.delete(inward, number, axis=0)
        # Each other boundary leaves half of this circle.
        middles = np.arctan2(others @ axes[1], others @ axes[0])
        cuts = np.sort(np.add.outer(middles, [-np.pi / 2, np.pi / 2]).ravel() % (2 * np.pi))
        starts = cuts if len(cuts) else np.zeros(1)
        ends = np.append(starts[1:], starts[0] + 2 * np.pi)
        is_inside = (_on_circle(axes, (starts + ends) / 2) @ others.T >= 0).all(axis=1)
        for start, end in zip(starts[is_inside], ends[is_inside], strict=True):
            yield axes, float(start), float(end)


def _on_circle(axes: Floats, angles: Floats) -> Floats:
    return np.asarray(np.outer(np.cos(angles), axes[0]) + np.outer(np.sin(angles), axes[1]))


def _fan_area(apex: Floats, corners: Floats) -> float:
    """Of the triangles between a point and successive corners, by Euler's formula for each."""
    first = corners[:-1]
    second = corners[1:]
    cosines = 1 + first @ apex + second @ apex + (first * second).sum(axis=1)
    return float(2 * np.arctan2(np.cross(first, second) @ apex, cosines).sum())
