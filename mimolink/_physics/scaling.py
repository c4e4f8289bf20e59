"""The dimensionless units and the axes in which the walk and the solver work."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import InputError


class Units(NamedTuple):
    """A frame in which D = 1: lengths are in units of L, and times in units of L²/D."""

    origin: Floats
    axes: Floats
    """Three orthonormal rows, in the scene's coordinates."""
    size: float
    """L, in µm."""
    seconds: float
    """L²/D"""

    def to_scene(self, points: Array) -> Floats:
        found: Floats = points @ self.axes
        found *= self.size
        for axis in range(3):  # NumPy is slow to broadcast along so short an axis
            found[..., axis] += self.origin[axis]
        return found

    def from_scene(self, points: Floats) -> Floats:
        found: Floats = (points - self.origin) @ self.axes.T / self.size
        return found


def diffusion_time(length: float, diffusion: float) -> float:
    """L²/D, in seconds."""
    seconds = length * length / diffusion
    if not 1e-60 < seconds < 1e60:
        raise InputError(
            f"diffusing {length:g} µm at {diffusion:g} µm²/s takes {seconds:g} s. "
            "Check the units of the geometry and of medium.diffusion."
        )
    return seconds


def axes_along(direction: Floats, across: Sequence[Floats] = ()) -> Floats:
    """Three orthonormal rows x, y and z, with z along `direction` unless that is zero.

    x, y and then z point along those `across`, which are at right angles to `direction` and to
    one another.
    """
    if not direction.any():
        if not len(across):
            return np.eye(3)
        direction = _third_direction(across)
    z = direction / math.hypot(*direction)
    if len(across):
        x = across[0] - z * (across[0] @ z)
    else:
        x = np.cross(_axis_far_from(z), z)
    x /= np.linalg.norm(x)
    y = np.cross(z, x)
    if len(across) > 1 and y @ across[1] < 0:
        y = -y
    return np.array([x, y, z])


def _third_direction(across: Sequence[Floats]) -> Floats:
    """One at right angles to the first two, or to the only one."""
    if len(across) > 2:
        return across[2]
    if len(across) == 2:
        return np.cross(across[0], across[1])
    return np.cross(across[0], _axis_far_from(across[0]))


def _axis_far_from(direction: Floats) -> Floats:
    axis: Floats = np.eye(3)[np.argmin(np.abs(direction))]
    return axis
