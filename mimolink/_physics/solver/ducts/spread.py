"""A source as a quadrature rule: places along the axis, each with a row across the duct."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from mimolink._base.arrays import Floats
from mimolink._physics.scaling import Units
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.shape import Shape
from mimolink._physics.shapes.span import Stretch
from mimolink._physics.solver.ducts.section import Section

_THIN = 1e-5
"""A width below this share of a box's largest, along the axis, changes F by its square."""


class Spread(NamedTuple):
    """In the duct's units. With no size at all, it is a point."""

    x: float
    y: float = 0.0
    z: float = 0.0
    radius: float = 0.0
    """Of a ball."""
    along: tuple[float, ...] = ()
    """x is the centre's plus one even draw within each of these half-widths."""
    across: tuple[float, float] = (0.0, 0.0)
    """A box's half-widths in y and z."""
    fills_section: bool = False

    @classmethod
    def of(cls, center: Floats, shape: Shape | None, units: Units) -> "Spread":
        x, y, z = units.from_scene(center).tolist()
        if isinstance(shape, Ball):
            return cls(x, y, z, radius=shape.radius / units.size)
        if isinstance(shape, Stretch):
            half = (shape.end - shape.start) / 2 / units.size
            return cls(x, along=(half,) if half else (), fills_section=True)
        if isinstance(shape, Box):
            halves = np.abs(units.axes) * shape.half_widths / units.size
            along = halves[0][halves[0] > _THIN * halves[0].max()]
            across = halves.sum(axis=1).tolist()
            return cls(x, y, z, along=tuple(along.tolist()), across=(across[1], across[2]))
        return cls(x, y, z)

    @property
    def edges(self) -> list[float]:
        """Its ends, and the places between where its density along x has a kink."""
        signed = [(-half, half) for half in self.along or (self.radius,)]
        return sorted({self.x + sum(offsets) for offsets in itertools.product(*signed)})

    @property
    def from_axis(self) -> tuple[float, float]:
        """The least distance of any of its points, and the greatest."""
        if self.fills_section:
            return 0.0, 1.0
        center = np.abs([self.y, self.z])
        nearest = math.hypot(*np.maximum(center - self.across, 0.0)) - self.radius
        return max(nearest, 0.0), math.hypot(*center + self.across) + self.radius

    def row(self, section: Section) -> Floats:
        """That gives the mean of u over its cross-section. A ball's differs from place to place."""
        if self.fills_section:
            return section.mean
        points, weights = leggauss(section.size if any(self.across) else 1)
        y = self.y + self.across[0] * points
        z = self.z + self.across[1] * points
        return np.asarray(weights @ (weights @ section.at(y[:, None] ** 2 + z**2)) / 4)

    def rule(self, section: Section, start: float, end: float, count: int) -> tuple[Floats, Floats]:
        """For its part between two edges: weighted rows, and their places as shares of the way.

        An even density needs one row, whose place is NaN. Any other takes Gauss's points.
        """
        if len(self.along) == 1:
            share = (end - start) / (2 * self.along[0])
            return share * self.row(section)[None], np.array([math.nan])
        points, weights = leggauss(count)
        shares = (points + 1) / 2
        offsets = start + (end - start) * shares - self.x
        weights = weights * (end - start) / 2
        if self.along:
            return np.outer(weights * self._density(offsets), self.row(section)), shares
        squares = np.maximum(self.radius**2 - offsets**2, 0.0)
        weights *= 0.75 * squares / self.radius**3
        return weights[:, None] * self._disc_rows(section, squares), shares

    def _density(self, offsets: Floats) -> Floats:
        """Of a sum of n even draws: alternating powers n − 1 of the distances past the kinks."""
        power = len(self.along) - 1
        density = np.zeros_like(offsets)
        for signs in itertools.product((1, -1), repeat=len(self.along)):
            density += (
                math.prod(signs) * np.maximum(offsets + np.dot(signs, self.along), 0) ** power
            )
        return density / (math.factorial(power) * math.prod(2 * half for half in self.along))

    def _disc_rows(self, section: Section, squares: Floats) -> Floats:
        """The mean over each disc about (y, z), given its squared radius. By Gauss's rule."""
        count = section.size // 2 + 1
        points, weights = leggauss(count)
        from_center = np.outer(squares, (points + 1) / 2)[:, :, None]
        cosines = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        off_axis = math.hypot(self.y, self.z)
        from_axis = off_axis**2 + from_center + 2 * off_axis * np.sqrt(from_center) * cosines
        return np.array([weights / 2 @ section.at(disc).mean(axis=1) for disc in from_axis])
