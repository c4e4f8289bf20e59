"""The finite parts of a scene that a picture shows."""

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._physics.scaling import axes_along
from mimolink._physics.scene import Scene
from mimolink._physics.shapes.cylinder import rim
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import Bounds, Outline, Shape

_MARGIN = 1.3
_DOTS_ON_A_CIRCLE = 120
_SECTOR_LABELS = 0.7
"""Of the way from a sphere's centre to a sector's middle."""
_MOST_SLENDER = 5
"""A duct's length over its width, in a picture."""


def outlines_of(scene: Scene) -> list[Outline]:
    """One for each surface. Flat faces are cut off where they pass behind a plane.

    A plane across a duct is a disc, and of a sphere's sectors only the first has an outline.
    """
    view = _view(scene)
    shapes = [surface.shape for surface in scene.surfaces]
    planes = [shape for shape in shapes if isinstance(shape, Plane)]
    slack = 1e-9 * view.radius  # so that rounding does not cut a plane's own face away

    def clipped(corners: Floats) -> Floats:
        for plane in planes:
            corners = _clip_polygon(corners, plane.distance(corners) + slack)
        return corners

    def outline_of(shape: Shape) -> Outline:
        if scene.duct and isinstance(shape, Plane):
            return Outline(faces=(rim(shape.point[0], scene.duct.radius),))
        if isinstance(shape, Sector) and shape.index:
            return Outline()
        outline = shape.outline(view)
        return outline._replace(faces=tuple(map(clipped, outline.faces)))

    return list(map(outline_of, shapes))


def source_outlines(scene: Scene) -> list[Outline]:
    """Of the sources that have a size."""
    view = _view(scene)
    return [source.shape.outline(view) for source in scene.sources if source.shape]


def sector_borders(scene: Scene) -> Floats:
    """[point, xyz]: dots along the arcs at which one sector of a sphere meets another."""
    shapes = [surface.shape for surface in scene.surfaces]
    angles = np.linspace(0, 2 * np.pi, _DOTS_ON_A_CIRCLE, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    dots = [np.zeros((0, 3))]
    for sector in (shape for shape in shapes if isinstance(shape, Sector)):
        directions = np.array(sector.directions)
        own = directions[sector.index]
        for other in directions[: sector.index]:
            between = circle @ axes_along(own - other)[:2]
            is_border = between @ own >= (between @ directions.T).max(axis=1) - 1e-9
            dots.append(sector.ball.center + sector.ball.radius * between[is_border])
    return np.vstack(dots)


def label_places(scene: Scene) -> Floats:
    """[receiver, xyz]: where its name goes."""
    places = scene.centers.copy()
    for number, surface in enumerate(scene.surfaces[: len(places)]):
        shape = surface.shape
        if isinstance(shape, Sector):
            places[number] += _SECTOR_LABELS * (shape.middle - places[number])
        elif isinstance(shape, Plane):
            places[number] = _foot(scene, shape)
    return places


def stretch_across(scene: Scene) -> int:
    """By how much a picture widens a long duct, so that its inside can be seen."""
    if scene.duct is None:
        return 1
    slenderness = _view(scene).radius / scene.duct.radius
    return max(1, int(float(f"{slenderness / _MOST_SLENDER:.1g}")))


def _foot(scene: Scene, plane: Plane) -> Floats:
    """The point of a plane that lies under the sources."""
    middle = scene.transmitters.mean(axis=0)
    if scene.duct:
        middle = middle * (1, 0, 0)
    return np.asarray(middle - plane.distance(middle) * plane.normal(middle))


def _view(scene: Scene) -> Bounds:
    """A ball that holds the sources and the receivers and bodies, and reaches the walls."""
    balls = [surface.shape.bounds for surface in scene.surfaces]
    for surface in scene.surfaces:
        if surface.reading and isinstance(surface.shape, Plane):
            balls.append(Bounds(tuple(_foot(scene, surface.shape)), 0.0))
    for source, center in zip(scene.sources, scene.transmitters, strict=True):
        balls.append(source.shape.bounds if source.shape else Bounds(tuple(center), 0.0))
    points = np.array([ball.center for ball in balls if ball])
    sizes = np.array([ball.radius for ball in balls if ball])
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = (np.linalg.norm(points - middle, axis=1) + sizes).max()
    for surface in scene.surfaces:
        if surface.shape.bounds is None:
            reach = max(reach, abs(surface.shape.distance(middle)))
    return Bounds(tuple(middle), _MARGIN * reach or 1.0)


def _clip_polygon(corners: Floats, heights: Floats) -> Floats:
    """The part of a polygon with positive heights, by Sutherland and Hodgman's method."""
    kept = []
    for here in range(len(corners)):
        there = (here + 1) % len(corners)
        if heights[here] >= 0:
            kept.append(corners[here])
        if heights[here] * heights[there] < 0:
            share = heights[here] / (heights[here] - heights[there])
            kept.append(corners[here] + share * (corners[there] - corners[here]))
    return np.array(kept).reshape(-1, 3)
