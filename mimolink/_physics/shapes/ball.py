"""A sphere, with the fluid outside it or, for an enclosure, inside it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._physics.scaling import Units
from mimolink._physics.shapes.shape import Bounds, Outline, Shape, Vector, WalkCode, both_names

_TINY = 1e-30
"""Keeps a length from 0 at the very centre."""


@dataclass(frozen=True)
class Ball(Shape):
    center: Vector
    radius: float
    holds_fluid: bool = False
    step_share: float = field(default=1.0, repr=False)
    """Under 1, the walk takes shorter steps at it, as at a sphere of that share of its radius."""

    @property
    def side(self) -> int:
        """The sign of its curvature, as the fluid sees it."""
        return -1 if self.holds_fluid else 1

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.center, self.radius)

    @property
    def curvature_radius(self) -> float:
        return self.radius * self.step_share

    @property
    def is_solid(self) -> bool:
        return not self.holds_fluid

    def distance(self, points: Floats) -> Floats:
        from_center = np.linalg.norm(points - self.center, axis=-1)
        return np.asarray(self.side * (from_center - self.radius))

    def normal(self, points: Floats) -> Floats:
        offsets = points - self.center
        is_at_center = ~offsets.any(axis=-1, keepdims=True)
        offsets = np.where(is_at_center, (1.0, 0.0, 0.0), offsets)  # any direction serves there
        return np.asarray(self.side * offsets / np.linalg.norm(offsets, axis=-1, keepdims=True))

    def outline(self, view: Bounds) -> Outline:
        return Outline(sphere=self.bounds)

    def draw(self, uniforms: Floats) -> Floats:
        """In an even ball, r³, cos θ and the azimuth φ are each uniform."""
        r = self.radius * np.cbrt(uniforms[..., 0])
        cosine = 2 * uniforms[..., 1] - 1
        sine = np.sqrt(1 - cosine**2)
        azimuth = 2 * np.pi * uniforms[..., 2]
        offsets = [r * sine * np.cos(azimuth), r * sine * np.sin(azimuth), r * cosine]
        return np.asarray(np.stack(offsets, axis=-1) + self.center)

    def keys(self) -> dict[str, Any]:
        return {"center": list(self.center), "radius": self.radius}

    @classmethod
    def walk_table(cls, shapes: Sequence[Self], units: Units) -> Floats:
        """(x, y, z, radius, curvature). The last two are negative if it holds the fluid."""
        centers = np.array([ball.center for ball in shapes]).reshape(-1, 3)
        radii = np.array([ball.side * ball.radius for ball in shapes])
        return np.column_stack([units.from_scene(centers), radii / units.size, units.size / radii])

    @staticmethod
    def walk_code() -> WalkCode:
        """The distance from the centre less the radius, both negated if it holds the fluid."""
        from mimolink._compiled.lanes import Lanes, fma, inlined, sqrt

        @inlined
        def offset(row: Array, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
            return x - row[0], y - row[1], z - row[2]

        @inlined
        def boundary(row: Array, x: Lanes, y: Lanes, z: Lanes) -> Any:
            dx, dy, dz = offset(row, x, y, z)
            length = sqrt(fma(dx, dx, fma(dy, dy, fma(dz, dz, _TINY))))
            if row[3] < 0:
                length = 0 - length
            return length - row[3], dx, dy, dz, length, row[4]

        @inlined
        def gap(row: Array, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
            dx, dy, dz = offset(row, x, y, z)
            return sqrt(fma(dx, dx, fma(dy, dy, dz * dz))) - row[3]

        @inlined
        def contains(row: Array, x: float, y: float, z: float) -> Any:
            dx, dy, dz = offset(row, x, y, z)
            return dx**2 + dy**2 + dz**2 < row[3] ** 2

        return WalkCode(boundary, gap, contains)

    def misplaced_source(self, source: Floats, name: str, absorbs: bool) -> str:
        wrong_side = "inside"
        right_side = "outside"
        if self.holds_fluid:
            wrong_side, right_side = right_side, wrong_side
        if absorbs:
            wrong_side += " or on"
        else:
            right_side += ", or onto the surface"
        return (
            f"{wrong_side} {name}: it is {math.dist(source, self.center):.9g} µm from the centre, "
            f"and the radius is {self.radius:g} µm. Move it {right_side}."
        )

    def misplaced_body(self, body: Bounds, body_name: str, name: str) -> str:
        apart = math.dist(body.center, self.center)
        if self.holds_fluid:
            return (
                f"{body_name} is not inside {name}: it reaches {apart + body.radius:g} µm from the "
                f"centre, and the radius is {self.radius:g} µm. Move it, or widen {name}."
            )
        return (
            f"{both_names(body_name, name)} overlap or touch: their centres are {apart:g} µm apart "
            f"and their radii add up to {body.radius + self.radius:g} µm. Move them or shrink them."
        )
