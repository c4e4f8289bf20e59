"""A user's `medium.flow` as a function: its checks, and the plain flow that is most like it."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError
from mimolink._physics.fluid import points_on_the_way
from mimolink._physics.scene import FlowField, Scene
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING, Vector

_MOMENTS = 16
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True, eq=False)
class CheckedFlow:
    """Two are equal if they call the same object, which need not be hashable itself."""

    function: FlowField

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CheckedFlow) and other.function is self.function

    def __hash__(self) -> int:
        return id(self.function)

    def __call__(self, positions: Floats, time: float) -> Floats:
        given = self.function(np.array(positions, order="C"), float(time))
        wanted = (
            "It must return a velocity in µm/s for each position, as [molecule, 3], here of "
            f"shape {positions.shape}."
        )
        try:
            velocities = np.asarray(given).astype(np.float64, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise InputError(f"medium.flow returned {given!r:.60}. {wanted}") from None
        if velocities.shape != positions.shape:
            raise InputError(f"medium.flow returned the shape {velocities.shape}. {wanted}")
        if not np.isfinite(velocities).all():
            first = np.flatnonzero(~np.isfinite(velocities).all(axis=1))[0]
            raise InputError(
                f"medium.flow is not finite at {_listed(positions[first])} µm and {time:g} s, "
                f"where it returned {_listed(velocities[first])}. Give it a finite value wherever "
                "there is fluid."
            )
        return velocities


def _listed(vector: Floats) -> str:
    return f"[{', '.join(f'{part:.6g}' for part in vector)}]"


def scattered_times(duration: float, count: int = _MOMENTS) -> Floats:
    """From 0 to the duration, so unevenly that no period hides between them."""
    return np.sort(duration * (_GOLDEN * np.arange(count) % 1))


def with_flow_function(scene: Scene, function: FlowField, duration: float) -> Scene:
    """Its `flow` is the function's mean over this first stretch of time, for estimates."""
    scene = replace(scene, flow_field=CheckedFlow(function))
    return replace(scene, flow=_mean_flow(scene, duration))


@functools.lru_cache(maxsize=32)  # a run asks dozens of times
def _mean_flow(scene: Scene, duration: float) -> Vector:
    """On the way from the sources to the receivers, less what would cross a wall or the duct."""
    assert scene.flow_field is not None
    points = points_on_the_way(scene)
    velocities = [scene.flow_field(points, time) for time in np.unique(scattered_times(duration))]
    mean = np.mean(velocities, axis=(0, 1))
    barred = [np.zeros(3)]
    for surface in scene.surfaces:
        if isinstance(surface.shape, Plane) and surface.role == "wall":
            barred.append(np.array(surface.shape.direction))
        elif surface.role == "duct":
            barred += [*np.eye(3)[1:]]
    allowed = mean - np.linalg.pinv(barred, TOUCHING) @ (barred @ mean)
    allowed[np.abs(allowed) <= 1e-12 * np.abs(mean).max()] = 0
    x, y, z = allowed.tolist()
    return x, y, z
