"""What a scene's walls and enclosure make of the fluid as a whole."""

import math

import numpy as np

from mimolink._physics.scene import Scene, receiver_sizes
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING


def enclosure_radius(scene: Scene) -> float:
    """Of the ball that holds the enclosure, in µm, or inf if there is none."""
    for surface in scene.surfaces:
        if surface.shape.bounds and not surface.shape.is_solid:
            return surface.shape.bounds.radius
    return math.inf


def vessel_diameter(scene: Scene) -> float:
    """At least the fluid's widest span, in µm, and inf unless the vessel is closed.

    Among planes it is the diagonal of the box around the fluid. Six linear programs find how far
    the fluid reaches along each axis, both ways.
    """
    planes = _planes(scene)
    if scene.duct:
        return math.hypot(2 * scene.duct.radius, _length_between(planes))
    diameter = 2 * enclosure_radius(scene)
    if diameter < math.inf or len(planes) < 4:
        return diameter
    from scipy.optimize import linprog

    unit = receiver_sizes(scene)[0]
    normals = np.array([plane.direction for plane in planes])
    depths = np.array([plane.distance(scene.centers[0]) for plane in planes]) / unit
    reaches = []
    for direction in [*np.eye(3), *-np.eye(3)]:
        extreme = linprog(direction, -normals, depths, bounds=(None, None))
        if not extreme.success:
            return math.inf
        reaches.append(-float(extreme.fun or 0))
    return float(np.linalg.norm(np.add(reaches[:3], reaches[3:])) * unit)


def _length_between(ends: list[Plane]) -> float:
    """Of a duct with these planes across it, or inf unless they close it on both sides."""
    low = max((end.point[0] for end in ends if end.direction[0] > 0), default=-math.inf)
    high = min((end.point[0] for end in ends if end.direction[0] < 0), default=math.inf)
    return high - low


def flows_into_a_plane(scene: Scene) -> bool:
    least = TOUCHING * math.hypot(*scene.flow)
    return any(np.dot(plane.direction, scene.flow) < -least for plane in _planes(scene))


def opens_out(scene: Scene) -> bool:
    """Whether the planes leave a solid angle open, through which a molecule can leave for good.

    They do if some direction leads away from all of them, which a linear program finds.
    """
    planes = _planes(scene)
    if len(planes) < 2:
        return True
    from scipy.optimize import linprog

    normals = np.array([plane.direction for plane in planes])
    far = 1 / TOUCHING
    return bool(linprog(np.zeros(3), -normals, -np.ones(len(normals)), bounds=(-far, far)).success)


def reaches_downstream(scene: Scene) -> bool:
    """Whether a receiver is a plane that the flow does not leave at right angles."""
    flow = np.array(scene.flow)
    speed = math.hypot(*flow)
    return any(
        np.abs(speed * np.array(surface.shape.direction) - flow).max() > 1e-14 * speed
        for surface in scene.surfaces
        if surface.reading and isinstance(surface.shape, Plane)
    )


def mirrors_of(scene: Scene) -> list[list[Plane]]:
    """Reflecting planes along the flow and at right angles, each with any that faces it."""
    speed = math.hypot(*scene.flow)
    pairs: list[list[Plane]] = []
    for surface in scene.surfaces:
        plane = surface.shape
        if not isinstance(plane, Plane) or surface.kind != "reflecting":
            continue
        normal = np.array(plane.direction)
        if abs(normal @ scene.flow) > TOUCHING * speed:
            continue
        for pair in pairs:
            if len(pair) == 1 and np.abs(normal + pair[0].direction).max() <= TOUCHING:
                pair.append(plane)
        if all(abs(normal @ pair[0].direction) <= TOUCHING for pair in pairs):
            pairs.append([plane])
    return pairs


def _planes(scene: Scene) -> list[Plane]:
    return [surface.shape for surface in scene.surfaces if isinstance(surface.shape, Plane)]
