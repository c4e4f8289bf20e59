"""An endless plane, with the fluid on one side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import InputError
from mimolink._physics.scaling import Units, axes_along
from mimolink._physics.shapes.keys import (
    Direction,
    Point,
    Rate,
    Reactivity,
    Receptors,
    SurfaceKeys,
    SurfaceKind,
    unit_vector,
)
from mimolink._physics.shapes.shape import TOUCHING, Bounds, Outline, Shape, Vector, WalkCode


@dataclass(frozen=True)
class Plane(Shape):
    point: Vector
    direction: Vector
    """Its normal: of length 1, and towards the fluid."""

    @property
    def bounds(self) -> None:
        return None

    @property
    def curvature_radius(self) -> float:
        return math.inf

    def distance(self, points: Floats) -> Floats:
        heights: Floats = (points - np.array(self.point)) @ np.array(self.direction)
        return heights

    def normal(self, points: Floats) -> Floats:
        return np.full(points.shape, self.direction)

    def outline(self, view: Bounds) -> Outline:
        """A square about the point of the plane that is nearest to the view's centre."""
        middle = np.array(view.center)
        normal = np.array(self.direction)
        foot = middle - self.distance(middle) * normal
        square = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) @ axes_along(normal)[:2]
        return Outline(faces=(foot + view.radius * square,))

    def draw(self, uniforms: Floats) -> Floats:
        raise InputError("a plane is endless, so nothing can be spread evenly over it.")

    def keys(self) -> dict[str, Any]:
        return {"point": list(self.point), "normal": list(self.direction)}

    @classmethod
    def walk_table(cls, shapes: Sequence[Self], units: Units) -> Floats:
        """(nx, ny, nz, c), for the plane n·x = c."""
        rows = [
            [*units.axes @ plane.direction, -plane.distance(units.origin) / units.size]
            for plane in shapes
        ]
        return np.array(rows).reshape(-1, 4)

    @staticmethod
    def walk_code() -> WalkCode:
        from mimolink._compiled.lanes import Lanes, fma, inlined

        @inlined
        def boundary(row: Array, x: Lanes, y: Lanes, z: Lanes) -> Any:
            gap = fma(x, row[0], fma(y, row[1], z * row[2])) - row[3]
            return gap, row[0], row[1], row[2], 1, 0

        return WalkCode(boundary)

    def misplaced_source(self, source: Floats, name: str, absorbs: bool) -> str:
        place = "on the absorbing"
        if height := float(self.distance(source)):
            place = f"{-height:g} µm behind"
        owner = "wall" if name.startswith("wall") else "plane"
        return (
            f"{place} {name}. Move it, or turn the {owner}'s normal, which points into the fluid."
        )

    def misplaced_body(self, body: Bounds, body_name: str, name: str) -> str:
        height = float(self.distance(np.array(body.center)))
        side = "before" if height >= 0 else "behind"
        return (
            f"{body_name} reaches {name}: its centre is {abs(height):.9g} µm {side} the wall, and "
            f"its radius is {body.radius:g} µm. Move it into the fluid. "
            "A sphere may touch a wall that reflects."
        )

    def require_flow(self, flow: Vector, name: str) -> None:
        through = float(np.dot(flow, self.direction))
        if abs(through) <= TOUCHING * math.hypot(*flow):
            return
        along = np.array(flow) - through * np.array(self.direction)
        along = along.round(12) + 0.0  # without −0
        raise ValueError(
            f"medium.flow passes through {name} at {abs(through):g} µm/s. Make it "
            f"parallel to the wall, such as [{', '.join(f'{v:.9g}' for v in along)}]."
        )


class Wall(SurfaceKeys):
    """An endless plane. As a wall it reflects, and as a receiver it absorbs, unless told otherwise.

    Parameters
    ----------
    point : (x, y, z)
        Any point on it, in µm.
    normal : (x, y, z)
        Points into the fluid. Its length does not matter.
    reactivity : float or str, default None
        k, in µm/s, from 0 to inf. Without it, 0 for a wall and inf for a receiver.
    unbinding : float or str, default None
        The rate at which a bound molecule comes off, in 1/s. A receiver then reads how many are
        bound. It needs a finite reactivity.
    receptors : int, default None
        How many molecules it can bind. Its reactivity falls with the share that is free.
    surface : str, default None
        "absorbing" or "reflecting", in place of a reactivity.

    Examples
    --------
    >>> import mimolink as ml
    >>> ml.Wall(point=("-0.01 mm", 0, 0), normal=(1, 0, 0)).point
    (-10.0, 0.0, 0.0)
    """

    point: Point
    normal: Direction
    reactivity: Reactivity | None = None
    unbinding: Rate | None = None
    receptors: Receptors | None = None
    surface: SurfaceKind | None = None

    @model_validator(mode="after")
    def _is_a_boundary(self) -> Self:
        unit_vector(self.normal, "its normal")
        if self.surface == "passive":
            raise ValueError(
                "a plane has no volume, so a passive one would count nothing. Use a box, or in a "
                "duct a span."
            )
        return self

    def _shapes(self, holds_fluid: bool, duct_radius: float | None) -> list[Shape]:
        return [Plane(self.point, unit_vector(self.normal, "its normal"))]
