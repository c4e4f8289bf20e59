"""The part of a sphere that is nearer to one direction than to any of the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.shape import Bounds, Hull, Outline, Shape, Vector


@dataclass(frozen=True)
class Sector(Shape):
    """Molecules meet the whole ball. A scene lists all its sectors together, and in order."""

    ball: Ball
    directions: tuple[Vector, ...]
    """Of all the ball's sectors, each of length 1."""
    index: int
    """The place of its own among them."""

    @property
    def whole(self) -> Ball:
        return self.ball

    @property
    def bounds(self) -> Bounds:
        return self.ball.bounds

    @property
    def hull(self) -> Hull:
        return self.ball.hull

    @property
    def curvature_radius(self) -> float:
        return self.ball.radius

    @property
    def middle(self) -> Floats:
        """The point of the sphere in its own direction."""
        offset = self.ball.radius * np.array(self.directions[self.index])
        return np.asarray(offset + self.ball.center)

    def nearest_direction(self, points: Floats) -> Array:
        """The index of the sector that each of points[..., xyz] belongs to."""
        return np.asarray(((points - self.ball.center) @ np.transpose(self.directions)).argmax(-1))

    def distance(self, points: Floats) -> Floats:
        return self.ball.distance(points)

    def gap_from(self, sources: Floats) -> Floats:
        """From a source over another sector, it is the distance to this one's middle."""
        is_above = self.nearest_direction(sources) == self.index
        to_middle = np.linalg.norm(sources - self.middle, axis=-1)
        return np.where(is_above, self.distance(sources), to_middle)

    def normal(self, points: Floats) -> Floats:
        return self.ball.normal(points)

    def outline(self, view: Bounds) -> Outline:
        return self.ball.outline(view)

    def draw(self, uniforms: Floats) -> Floats:
        """Through the whole ball."""
        return self.ball.draw(uniforms)

    def keys(self) -> dict[str, Any]:
        return {**self.ball.keys(), "sectors": [list(one) for one in self.directions]}

    def misplaced_source(self, source: Floats, name: str, absorbs: bool) -> str:
        return self.ball.misplaced_source(source, name, absorbs)

    def misplaced_body(self, body: Bounds, body_name: str, name: str) -> str:
        return self.ball.misplaced_body(body, body_name, name)
