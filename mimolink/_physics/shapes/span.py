"""The parts of a duct between two values of x: a stretch of its fluid, and a ring of its wall."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError
from mimolink._physics.shapes.cylinder import Cylinder, from_axis, rim, tube_faces
from mimolink._physics.shapes.keys import (
    Ends,
    Rate,
    Reactivity,
    Receptors,
    SurfaceKeys,
    SurfaceKind,
)
from mimolink._physics.shapes.shape import Bounds, Hull, Outline, Shape


@dataclass(frozen=True)
class Span(Shape):
    start: float
    end: float
    radius: float
    """The duct's."""

    @classmethod
    def between(cls, ends: Ends, duct_radius: float | None) -> Self:
        if duct_radius is None:
            raise InputError(
                f"span = [{ends[0]:g}, {ends[1]:g}] is a part of a duct, and there is none. Add "
                "geometry.duct = { radius = … }, or use a box."
            )
        return cls(min(ends), max(ends), duct_radius)

    @property
    def bounds(self) -> Bounds:
        half_length = (self.end - self.start) / 2
        return Bounds((self.start + half_length, 0.0, 0.0), math.hypot(half_length, self.radius))

    @property
    def curvature_radius(self) -> float:
        return self.radius

    def beyond_ends(self, points: Floats) -> Floats:
        """Along the duct. It is negative between the ends."""
        return np.asarray(np.maximum(self.start - points[..., 0], points[..., 0] - self.end))

    def keys(self) -> dict[str, Any]:
        return {"span": [self.start, self.end]}


@dataclass(frozen=True)
class Stretch(Span):
    """A passive receiver, or a source. With equal ends it is a disc."""

    @property
    def hull(self) -> Hull:
        return Hull(np.vstack(self._ends()))

    def _ends(self) -> tuple[Floats, Floats]:
        return rim(self.start, self.radius), rim(self.end, self.radius)

    def distance(self, points: Floats) -> Floats:
        """To the nearer end, for points in the duct."""
        return self.beyond_ends(points)

    def normal(self, points: Floats) -> Floats:
        sides = np.copysign(1.0, points[..., :1] - self.bounds.center[0])
        return np.asarray(sides * (1.0, 0.0, 0.0))

    def outline(self, view: Bounds) -> Outline:
        return Outline(faces=(*self._ends(), *tube_faces(self.start, self.end, self.radius)))

    def draw(self, uniforms: Floats) -> Floats:
        """In an even cylinder, x, r² and the azimuth are each uniform."""
        along, across, around = uniforms.reshape(-1, 3).T
        # Every molecule of a release comes through here, so the work is done in place. NumPy's
        # sines are many times quicker in float32, and their rounding is kept out of r.
        points = np.empty((3, len(along)))
        scale, y, z = points
        azimuth = np.multiply(around, 2 * np.pi, dtype=np.float32)
        y[:] = np.cos(azimuth)
        z[:] = np.sin(azimuth, out=azimuth)
        np.einsum("ij,ij->j", points[1:], points[1:], out=scale)
        np.sqrt(np.divide(across, scale, out=scale), out=scale)
        scale *= self.radius
        points[1:] *= scale
        np.multiply(along, self.end - self.start, out=points[0])
        points[0] += self.start
        return points.T.reshape(uniforms.shape)


@dataclass(frozen=True)
class Ring(Span):
    """A receiver. Between its ends, its reactivity takes the place of the duct's."""

    @property
    def is_solid(self) -> bool:
        return False

    @property
    def whole(self) -> Cylinder:
        return Cylinder(self.radius)

    def distance(self, points: Floats) -> Floats:
        height = self.radius - from_axis(points)
        length = np.hypot(np.maximum(self.beyond_ends(points), 0), height)
        return np.asarray(np.copysign(length, height))

    def normal(self, points: Floats) -> Floats:
        return self.whole.normal(points)

    def outline(self, view: Bounds) -> Outline:
        return Outline(faces=tube_faces(self.start, self.end, self.radius))

    def draw(self, uniforms: Floats) -> Floats:
        """Over its area."""
        on_the_wall = np.stack([uniforms[..., 0], np.ones(uniforms.shape[:-1]), uniforms[..., 2]])
        return Stretch(self.start, self.end, self.radius).draw(np.moveaxis(on_the_wall, 0, -1))

    def misplaced_source(self, source: Floats, name: str, absorbs: bool) -> str:
        return self.whole.misplaced_source(source, name, absorbs)

    def misplaced_body(self, body: Bounds, body_name: str, name: str) -> str:
        return f"{body_name} reaches {name}, a ring of the duct's wall. Move it towards the axis."


class SpanKeys(SurfaceKeys):
    """A receiver `{ span = [start, end] }`: a ring of the wall, or if passive a stretch."""

    span: Ends
    reactivity: Reactivity | None = None
    surface: SurfaceKind | None = None
    unbinding: Rate | None = None
    receptors: Receptors | None = None

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.span[0] == self.span[1]:
            raise ValueError(
                "its span has no length, and so would count nothing. Give two different ends, or "
                f"end the duct with {{ point = [{self.span[0]:g}, 0, 0], normal = [-1, 0, 0] }}."
            )
        return self

    def _shapes(self, holds_fluid: bool, duct_radius: float | None) -> list[Shape]:
        kind = Stretch if self.surface == "passive" else Ring
        return [kind.between(self.span, duct_radius)]
