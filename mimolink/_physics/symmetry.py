"""Which links of a scene are mirror images or rotations of one another."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._physics.scene import Scene, bounding_balls, typical_gaps
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.plane import Plane


class _Marker(NamedTuple):
    """A vector that stands for a part of the scene. A symmetry takes it to one that is alike."""

    vector: Floats
    length: float
    """A sphere's radius or a plane's distance, which must agree up to rounding."""
    label: str
    """What must agree exactly."""


def link_classes(scene: Scene) -> Ints:
    """[receiver, transmitter]: the flat index of the first link that must have the same F(t).

    Equal distances are not enough, since other surfaces shade a link. Two links share a class only
    where a rotation or reflection of the whole scene, flow included, takes one to the other.
    It is sought only for points that release at once, among spheres and walls.
    """
    receivers, transmitters = scene.gaps.shape
    links = np.arange(receivers * transmitters).reshape(receivers, transmitters)
    has_other_shapes = any(not isinstance(s.shape, Ball | Plane) for s in scene.surfaces)
    if has_other_shapes or not scene.has_only_point_releases or scene.radii.max() == math.inf:
        return links

    # Every symmetry leaves the antennas' centroid in place.
    middle = np.concatenate([scene.centers, scene.transmitters]).mean(axis=0)
    places = np.concatenate([scene.transmitters, bounding_balls(scene.surfaces)[0]])
    size = float(np.linalg.norm(places - middle, axis=1).max()) or 1.0
    tolerance = 1e-10 * min(scene.radii.min(), typical_gaps(scene).min()) + 1e-13 * size
    vectors, lengths, labels = map(np.array, zip(*_markers(scene, middle, size), strict=True))
    alike = (np.abs(lengths[:, None] - lengths) <= tolerance) & (labels[:, None] == labels)

    classes = links
    for image in _symmetries(vectors, alike, tolerance):
        source_images = image[:transmitters]
        receiver_images = image[transmitters:][:receivers] - transmitters
        classes = np.minimum(classes, links[np.ix_(receiver_images, source_images)])
    return classes


def _markers(scene: Scene, middle: Floats, size: float) -> Iterator[_Marker]:
    """The sources, the surfaces and the flow. Directions get the length `size`."""
    for source in scene.transmitters:
        yield _Marker(source - middle, 0.0, "source")
    of_species = [each.surfaces for each in scene.chemistry.scenes] if scene.chemistry else []
    for surface, *as_others_meet_it in zip(scene.surfaces, *of_species, strict=True):
        shape = surface.shape
        rates = [(float(s.reactivity), s.unbinding) for s in (surface, *as_others_meet_it)]
        label = f"{type(shape).__name__} {surface.role} {surface.reading} {surface.kind} {rates}"
        if isinstance(shape, Ball):
            yield _Marker(np.array(shape.center) - middle, shape.radius, label)
        else:
            yield _Marker(size * shape.normal(middle), float(shape.distance(middle)), label)
    speed = math.hypot(*scene.flow) or 1.0
    yield _Marker(size * (np.array(scene.flow) / speed), 0.0, "flow")


def _symmetries(points: Floats, alike: Array, tolerance: float) -> Iterator[Ints]:
    """Each point's image, for every orthogonal map that takes all points onto like ones.

    A linear map is fixed by where it takes a basis. So list every choice of images that keeps the
    basis's lengths and distances, and test the map of each choice on all the points.
    """
    basis = _basis_among(points, tolerance)
    coordinates = points @ np.linalg.pinv(points[basis])
    norms = np.linalg.norm(points, axis=1)
    distances = np.linalg.norm(points[:, None] - points, axis=2)

    choices: list[list[int]] = [[]]
    for place, point in enumerate(basis):
        keeps_length = alike[point] & (np.abs(norms - norms[point]) <= tolerance)
        wanted = distances[point, basis[:place]]
        longer = []
        for chosen in choices:
            keeps_distances = (np.abs(distances[:, chosen] - wanted) <= tolerance).all(axis=1)
            images = np.flatnonzero(keeps_length & keeps_distances).tolist()
            longer += [[*chosen, image] for image in images]
        choices = longer

    for chosen in choices:
        mapped = coordinates @ points[chosen]
        misses = np.linalg.norm(mapped[:, None] - points, axis=2)
        lands_on = alike & (misses <= 10 * tolerance)
        if lands_on.any(axis=1).all():
            yield lands_on.argmax(axis=1)


def _basis_among(points: Floats, tolerance: float) -> list[int]:
    """Up to three points that span them all, by Gram–Schmidt with the longest remainder first."""
    basis: list[int] = []
    remainders = points
    while len(basis) < 3:
        lengths = np.linalg.norm(remainders, axis=1)
        if not lengths.max() > tolerance:
            break
        basis.append(int(lengths.argmax()))
        axis = remainders[basis[-1]] / lengths.max()
        remainders = remainders - np.outer(remainders @ axis, axis)
    return basis
