"""A duct: an endless cylinder about the x axis, with the fluid inside it."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError
from mimolink._base.settings import Word
from mimolink._physics.shapes.keys import Positive, Rate, Reactivity, SurfaceKeys
from mimolink._physics.shapes.shape import TOUCHING, Bounds, Outline, Shape, Vector

Profile = Literal["parabolic", "plug"]

_SIDES = 24
"""Of the prism that stands for a cylinder in pictures."""


def from_axis(points: Floats) -> Floats:
    """r, the distance of points[..., xyz] from the x axis."""
    return np.asarray(np.hypot(points[..., 1], points[..., 2]))


def rim(x: float, radius: float) -> Floats:
    """[corner, xyz]: points around the duct's wall at x."""
    angles = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
    return np.column_stack([np.full(_SIDES, x), radius * np.cos(angles), radius * np.sin(angles)])


def tube_faces(start: float, end: float, radius: float) -> tuple[Floats, ...]:
    near = rim(start, radius)
    far = rim(end, radius)
    return tuple(np.array([near[k - 1], near[k], far[k], far[k - 1]]) for k in range(_SIDES))


@dataclass(frozen=True)
class Cylinder(Shape):
    radius: float
    profile: Profile = "parabolic"
    """Of the flow. With the mean velocity v, a parabolic one is 2v (1 − r²/radius²)."""

    @property
    def bounds(self) -> None:
        return None

    @property
    def curvature_radius(self) -> float:
        return self.radius

    def distance(self, points: Floats) -> Floats:
        return self.radius - from_axis(points)

    def normal(self, points: Floats) -> Floats:
        offsets = points * (0.0, 1.0, 1.0)
        is_on_axis = ~offsets.any(axis=-1, keepdims=True)
        offsets = np.where(is_on_axis, (0.0, 1.0, 0.0), offsets)  # any direction serves there
        return np.asarray(-offsets / from_axis(offsets)[..., None])

    def outline(self, view: Bounds) -> Outline:
        middle = view.center[0]
        return Outline(faces=tube_faces(middle - view.radius, middle + view.radius, self.radius))

    def draw(self, uniforms: Floats) -> Floats:
        raise InputError("a duct is endless, so nothing can be spread evenly through it.")

    def keys(self) -> dict[str, Any]:
        if self.profile == "parabolic":
            return {"radius": self.radius}
        return {"radius": self.radius, "profile": self.profile}

    def misplaced_source(self, source: Floats, name: str, absorbs: bool) -> str:
        place = "outside or on the absorbing wall of" if absorbs else "outside"
        return (
            f"{place} the duct: it is {float(from_axis(source)):.9g} µm from the x axis, and the "
            f"radius is {self.radius:g} µm. Move it inside, or widen the duct."
        )

    def misplaced_body(self, body: Bounds, body_name: str, name: str) -> str:
        reach = float(from_axis(np.array(body.center))) + body.radius
        return (
            f"{body_name} is not inside the duct: it reaches {reach:g} µm from the x axis, and the "
            f"radius is {self.radius:g} µm. Move it, or widen the duct."
        )

    def require_flow(self, flow: Vector, name: str) -> None:
        across = math.hypot(flow[1], flow[2])
        if across > TOUCHING * abs(flow[0]):
            raise ValueError(
                f"medium.flow crosses the duct at {across:g} µm/s. The duct runs along the x "
                f"axis, so give its mean velocity as [{flow[0] or across:.9g}, 0, 0]."
            )


class DuctKeys(SurfaceKeys):
    """`geometry.duct`. Its wall reflects unless it is given a reactivity."""

    radius: Positive
    profile: Annotated[Profile, Word] | None = None
    reactivity: Reactivity | None = None
    unbinding: Rate | None = None

    def _shapes(self, holds_fluid: bool, duct_radius: float | None) -> list[Shape]:
        return [Cylinder(self.radius, self.profile or "parabolic")]
