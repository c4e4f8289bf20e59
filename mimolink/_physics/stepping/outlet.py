"""The place past which a flow has carried a molecule off for good."""

import math
from collections.abc import Sequence

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._physics.flow_function import scattered_times
from mimolink._physics.fluid import is_fluid, points_on_the_way
from mimolink._physics.scene import Scene, bounding_balls
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING
from mimolink._physics.stepping.tables import Outlet

_WASHED_OUT = 25.0
"""A molecule this many decay lengths downstream returns with a chance below e^-25."""
_BODY_REACH = 6.0
"""Standard deviations of a body's diffusion over the whole run."""
_PROBED_TIMES = 64
_PROBED_POINTS = 128
_PROBED_DISTANCES = (0, 0.25, 1, 4, 16)
"""Downstream of everything, in the scene's own extent."""


def outlet_of(scenes: Sequence[Scene], horizon: float) -> Outlet:
    """Across the flow, and beyond all that molecules come from or could be noticed by."""
    scene = scenes[0]
    speed = math.hypot(*scene.flow)
    if not speed or any(surface.role == "enclosure" for surface in scene.surfaces):
        return Outlet()
    direction = np.array(scene.flow) / speed
    for surface in scene.surfaces:
        is_noticed = isinstance(surface.shape, Plane) and (surface.reading or surface.receptors)
        if is_noticed and direction @ surface.shape.normal(direction) < 1 - TOUCHING:
            return Outlet()  # that plane reaches downstream

    distance = _last_place(scene, direction, horizon)
    if scene.flow_field is not None:
        speed, way_back = _probed(scene, direction, distance, horizon)
        if speed <= 0:
            return Outlet()
        distance += way_back
    layer = max(own.diffusion for own in scenes) / speed
    if scene.duct:  # near the wall the flow is slow
        layer += math.sqrt(layer * scene.duct.radius)
    x, y, z = direction.tolist()
    return Outlet((x, y, z), distance + _WASHED_OUT * layer)


def _last_place(scene: Scene, direction: Floats, horizon: float) -> float:
    """How far downstream any source or bounded surface reaches, at any time of the run."""
    centers, radii = bounding_balls(scene.surfaces)
    reaches = [*(centers @ direction + radii), *(scene.transmitters @ direction)]
    for source in scene.sources:
        if source.shape and (ball := source.shape.bounds):
            reaches.append(direction @ ball.center + ball.radius)
    moves = [
        math.hypot(*velocity) * horizon + _BODY_REACH * math.sqrt(2 * diffusion * horizon)
        for diffusion, velocity in scene.motions
    ]
    return float(max(reaches) + max(moves))


def _probed(scene: Scene, direction: Floats, last: float, horizon: float) -> tuple[float, float]:
    """A flow function's least mean speed downstream, and how far it may carry a molecule back.

    If it ever runs back, as in an eddy or a reversing pulse, it might do so for all that share of
    the run.
    """
    assert scene.flow_field is not None
    near = points_on_the_way(scene)[:_PROBED_POINTS]
    along = near @ direction
    extent = last - along.min()
    across = near - along[:, None] * direction
    layers = []
    for distance in _PROBED_DISTANCES:
        widening = 1.0 if scene.duct else 1 + 2 * distance
        middle = across.mean(axis=0)
        points = middle + (across - middle) * widening + (last + distance * extent) * direction
        layers.append(points[is_fluid(scene, points)])
    if not all(map(len, layers)):
        return 0.0, 0.0
    times = scattered_times(horizon, _PROBED_TIMES)
    # [layer][time, point]
    speeds = [np.array([scene.flow_field(one, t) @ direction for t in times]) for one in layers]
    backwards = np.max([-one.min(axis=1) for one in speeds], axis=0).clip(min=0)
    return float(min(one.mean() for one in speeds)), float(backwards.mean() * horizon)
