"""What every shape gives: its distance, its normal, its outline and an evenly drawn point."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._physics.scaling import Units

Vector: TypeAlias = tuple[float, float, float]

TOUCHING = 1e-6
"""Two things this share of a radius apart, or into one another, count as touching."""


class Bounds(NamedTuple):
    """The smallest ball that holds a surface."""

    center: Vector
    radius: float


class Hull(NamedTuple):
    """A convex body: all that lies within `rounding` of the solid that the corners span."""

    corners: Floats
    """[corner, xyz]"""
    rounding: float = 0.0


class Outline(NamedTuple):
    """What a picture shows of a shape: a sphere, or else flat faces."""

    sphere: Bounds | None = None
    faces: tuple[Floats, ...] = ()
    """The corners of each, in order: [corner, xyz]."""


class WalkCode(NamedTuple):
    """A shape's part of the compiled walk. Each function takes (row, x, y, z), in the walk's units.

    `row` is the shape's row of `Shape.walk_table`. The walk refuses a use that has no function.
    """

    boundary: Callable[..., Any] | None = None
    """For a surface that reflects or absorbs, in lanes: (gap, nx, ny, nz, length, curvature).

    The gap is `Shape.distance`, and (nx, ny, nz) / length is `Shape.normal`. The walk divides
    only for the nearest surface, which it takes for a sphere of that curvature during one step.
    """
    gap: Callable[..., Any] | None = None
    """For a passive receiver, in lanes: `Shape.distance`, or a lower bound on it."""
    contains: Callable[..., Any] | None = None
    """For a passive receiver, and one molecule: whether it is inside."""


class Shape(ABC):
    """A surface's geometry, in µm, with the fluid on one side. Each is a frozen dataclass."""

    @abstractmethod
    def distance(self, points: Floats) -> Floats:
        """From the surface to each of points[..., xyz]. It is positive on the fluid's side."""

    @abstractmethod
    def normal(self, points: Floats) -> Floats:
        """[..., xyz]: the unit normal, towards the fluid, where the surface is nearest to each."""

    @abstractmethod
    def outline(self, view: Bounds) -> Outline:
        """Its picture. An endless shape gives the part that crosses `view`."""

    @abstractmethod
    def draw(self, uniforms: Floats) -> Floats:
        """Points spread evenly through it, [..., xyz], from three uniform numbers each.

        The caller brings the numbers, so that each molecule can have a stream of its own.
        """

    @abstractmethod
    def keys(self) -> dict[str, Any]:
        """The keys that list it in a scenario."""

    @property
    @abstractmethod
    def bounds(self) -> Bounds | None:
        """None if it is endless."""

    @property
    @abstractmethod
    def curvature_radius(self) -> float:
        """The smallest anywhere on it, which limits the walk's step. It is inf for a plane."""

    @property
    def is_solid(self) -> bool:
        """Whether it is a body in the fluid, and not a container of it."""
        return self.bounds is not None

    @property
    def name(self) -> str:
        """Of its kind, for messages and tables."""
        return type(self).__name__.lower()

    @property
    def hull(self) -> Hull:
        """For the checks of a layout. A bounded shape that gives none counts as its ball."""
        assert self.bounds is not None
        return Hull(np.array([self.bounds.center]), self.bounds.radius)

    @property
    def whole(self) -> "Shape":
        """The surface that this one is a patch of, or else itself."""
        return self

    def gap_from(self, sources: Floats) -> Floats:
        """How far each of sources[..., xyz] is from it, for `Scene.gaps`."""
        return self.distance(sources)

    @classmethod
    def walk_table(cls, shapes: Sequence[Self], units: Units) -> Floats:
        """[shape, column]: the numbers that its `walk_code` reads, in the walk's units."""
        raise NotImplementedError

    @staticmethod
    def walk_code() -> WalkCode:
        """Import the compiler in here, so that loading a scenario does not."""
        return WalkCode()

    def misplaced_source(self, source: Floats, name: str, absorbs: bool) -> str:
        """The end of the message "transmitter 0 is …", for a source that is not in the fluid."""
        depth = abs(float(self.distance(source)))
        return f"{depth:g} µm beyond the surface of {name}. Move it into the fluid."

    def misplaced_body(self, body: Bounds, body_name: str, name: str) -> str:
        """The message for a body that reaches this surface."""
        return f"{body_name} reaches {name}. Move it into the fluid."

    def require_flow(self, flow: Vector, name: str) -> None:  # noqa: B027
        """Refuse a flow that this surface cannot stand in. A body lets any pass through it."""


def both_names(first: str, second: str) -> str:
    """For a message: "receivers 0 and 1", or "receiver 0 and obstacle 2"."""
    if first.startswith("receiver ") and second.startswith("receiver "):
        return f"receivers {first.split()[1]} and {second.split()[1]}"
    return f"{first} and {second}"
