"""A ball or a box as a source among spheres: u is averaged over it."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from mimolink._base.arrays import Floats
from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.scaling import Units
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.shape import Shape
from mimolink._physics.solver.harmonics import inner_slopes


class Volume(NamedTuple):
    """About its source's centre, in the layout's units. With neither part, it is a point."""

    radius: float = 0.0
    half_edges: tuple[tuple[float, ...], ...] = ()
    """Of a box, as vectors. A flat one has fewer than three."""

    @classmethod
    def of(cls, shape: Shape | None, units: Units) -> "Volume":
        if isinstance(shape, Ball):
            return cls(radius=shape.radius / units.size)
        if isinstance(shape, Box):
            edges = units.axes.T * (shape.half_widths / units.size)[:, None]
            return cls(half_edges=tuple(tuple(edge.tolist()) for edge in edges if edge.any()))
        return cls()

    @property
    def reach(self) -> float:
        """How far it extends from its centre."""
        return self.radius or float(np.linalg.norm(self.half_edges))

    def needs_cubature(self, drift: float) -> bool:
        """In still fluid a ball has `ball_factors` instead."""
        return bool(self.half_edges or (self.radius and drift))

    def cubature(self, count: int) -> tuple[Floats, Floats]:
        """Offsets [point, xyz] and their weights, from Gauss's rule with `count` points."""
        nodes, weights = leggauss(count)
        offsets = np.zeros((1, 3))
        shares = np.ones(1)
        if self.half_edges:
            for edge in self.half_edges:
                offsets = (offsets[:, None] + np.outer(nodes, edge)).reshape(-1, 3)
                shares = np.outer(shares, weights / 2).ravel()
            return offsets, shares
        # Lines through the centre, in the directions of a half of the sphere.
        azimuths = np.pi * np.arange(count) / count
        sines = np.sqrt(1 - nodes**2)[:, None]
        parts = (sines * np.cos(azimuths), sines * np.sin(azimuths), nodes[:, None])
        directions = np.stack(np.broadcast_arrays(*parts), axis=-1)
        offsets = self.radius * np.multiply.outer(nodes, directions).reshape(-1, 3)
        of_directions = np.repeat(weights / (2 * count), count)
        return offsets, np.outer(1.5 * nodes**2 * weights, of_directions).ravel()


def ball_factors(radius: float, wavenumbers: Complexes) -> Complexes:
    """The mean of any w with ∇²w = k²w over a ball, over w at its centre, without exp(kR).

    It is 3 i₁(kR)/(kR), by the mean value theorem of that equation.
    """
    z = wavenumbers * radius
    on_the_surface = -np.expm1(-2 * z) / (2 * z)
    return np.asarray(3 * on_the_surface * inner_slopes(0, z, 1.0)[0] / z**2)
