"""A box along the axes: a passive receiver, or a source."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from mimolink._base.arrays import Array, Floats
from mimolink._physics.scaling import Units
from mimolink._physics.shapes.keys import Corners, Reactivity, SurfaceKeys, SurfaceKind
from mimolink._physics.shapes.shape import Bounds, Hull, Outline, Shape, Vector, WalkCode

# Each face's corners in order, as places in `Hull.corners`.
_FACES = ((0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5))


@dataclass(frozen=True)
class Box(Shape):
    low: Vector
    high: Vector

    @classmethod
    def between(cls, corners: Corners) -> "Box":
        x, y, z = (sorted(ends) for ends in zip(*corners, strict=True))
        return cls((x[0], y[0], z[0]), (x[1], y[1], z[1]))

    @property
    def half_widths(self) -> Floats:
        return np.subtract(self.high, self.low) / 2

    @property
    def bounds(self) -> Bounds:
        x, y, z = (self.low + self.half_widths).tolist()
        return Bounds((x, y, z), float(np.linalg.norm(self.half_widths)))

    @property
    def hull(self) -> Hull:
        return Hull(np.array(list(itertools.product(*zip(self.low, self.high, strict=True)))))

    @property
    def curvature_radius(self) -> float:
        """Half its least width. Molecules pass through it, so its edges limit no step."""
        return float(self.half_widths.min())

    def _excess(self, points: Floats) -> Floats:
        """How far each point lies beyond the nearer face, along each axis."""
        return np.asarray(np.abs(points - self.bounds.center) - self.half_widths)

    def distance(self, points: Floats) -> Floats:
        excess = self._excess(points)
        outside = np.linalg.norm(np.maximum(excess, 0), axis=-1)
        return np.asarray(outside + np.minimum(excess.max(axis=-1), 0))

    def normal(self, points: Floats) -> Floats:
        excess = self._excess(points)
        is_outside = excess.max(axis=-1, keepdims=True) > 0
        away = np.where(is_outside, np.maximum(excess, 0), np.eye(3)[excess.argmax(axis=-1)])
        away = np.copysign(away, points - self.bounds.center)
        return np.asarray(away / np.linalg.norm(away, axis=-1, keepdims=True))

    def outline(self, view: Bounds) -> Outline:
        corners = self.hull.corners
        return Outline(faces=tuple(corners[list(face)] for face in _FACES))

    def draw(self, uniforms: Floats) -> Floats:
        return np.asarray(self.low + 2 * self.half_widths * uniforms)

    def keys(self) -> dict[str, Any]:
        return {"box": [list(self.low), list(self.high)]}

    @classmethod
    def walk_table(cls, shapes: Sequence[Self], units: Units) -> Floats:
        """For each of its three axes: the direction, the middle along it, and the half width."""
        rows = []
        for box in shapes:
            middle = (box.bounds.center - units.origin) / units.size
            rows.append(np.column_stack([units.axes.T, middle, box.half_widths / units.size]))
        return np.array(rows).reshape(-1, 15)

    @staticmethod
    def walk_code() -> WalkCode:
        """The gap is the largest of those along its axes, which is a lower bound at an edge."""
        from mimolink._compiled.lanes import Lanes, inlined, most

        @inlined
        def offset(row: Array, at: int, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
            return x * row[at] + y * row[at + 1] + z * row[at + 2] - row[at + 3]

        @inlined
        def excess(row: Array, at: int, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
            along = offset(row, at, x, y, z)
            return most(along, 0 - along) - row[at + 4]

        @inlined
        def gap(row: Array, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
            across = most(excess(row, 0, x, y, z), excess(row, 5, x, y, z))
            return most(across, excess(row, 10, x, y, z))

        @inlined
        def contains(row: Array, x: float, y: float, z: float) -> Any:
            is_inside = True
            for at in (0, 5, 10):
                is_inside &= abs(offset(row, at, x, y, z)) < row[at + 4]
            return is_inside

        return WalkCode(gap=gap, contains=contains)


class BoxKeys(SurfaceKeys):
    """A receiver `{ box = [corner, opposite corner], surface = "passive" }`."""

    box: Corners
    reactivity: Reactivity | None = None
    surface: SurfaceKind | None = None

    @model_validator(mode="after")
    def _is_a_passive_volume(self) -> Self:
        if self.surface != "passive":
            raise ValueError(
                'a box can only count the molecules inside it. Add surface = "passive", or '
                "use a sphere or a plane to absorb them."
            )
        if not Box.between(self.box).half_widths.all():
            raise ValueError("the box is flat, and so holds nothing. Give two opposite corners.")
        return self

    def _shapes(self, holds_fluid: bool, duct_radius: float | None) -> list[Shape]:
        return [Box.between(self.box)]
