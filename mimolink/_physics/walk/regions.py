"""Sectors and overlapping regions, sorted out from the points that a walk reports.

A walk sees each sphere whole, and names only one passive receiver that holds a molecule.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._physics.scene import Scene, bounding_balls
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import Shape
from mimolink._physics.walk.interface import Absorptions, Observations, Query, Reporter

# From a source close to a sphere, hits lie within a step of one another, and a border between
# sectors may run through them. The share on each side is then wrong in proportion to the step².
_STEP_SHARE = 0.25


class _Regions(NamedTuple):
    whole: Scene
    """With one surface for all the sectors of a sphere."""
    numbers: Ints
    """[surface of `whole`]: its number in the scene, or its first sector's. A last entry is −1."""
    sectors: dict[int, Sector]
    """The first of each sphere, by its number in `whole`."""
    overlapped: dict[int, tuple[Shape, Array]]
    """Each passive receiver of `whole` that others may overlap, and a mask of those others."""


def with_whole_regions(
    scene: Scene, query: Query, reporter: Reporter
) -> tuple[Scene, Query, Reporter]:
    """What to walk in place of the given scene and query, and where to report it."""
    regions = _regions_of(scene)
    if not regions.sectors and not regions.overlapped:
        return scene, query, reporter

    def report_absorbed(absorptions: Absorptions) -> None:
        surface = _numbered(regions, absorptions.surface, absorptions.position)
        reporter.absorbed(absorptions._replace(surface=surface))

    def report_observed(observations: Observations) -> None:
        if regions.overlapped:
            observations = _with_every_holder(regions, observations)
        receiver = _numbered(regions, observations.receiver, observations.position)
        reporter.observed(observations._replace(receiver=receiver))

    query = replace(query, held_points=True)
    if any(not regions.whole.passive[number] for number in regions.sectors):
        query = replace(query, hit_points=True, fine_points=True)
    return regions.whole, query, Reporter(report_absorbed, report_observed, reporter.finished)


def _numbered(regions: _Regions, surfaces: Array, points: Floats) -> Array:
    """The scene's numbers for those of the whole surfaces, given a point on or in each."""
    numbers: Array = regions.numbers[surfaces].astype(surfaces.dtype)
    for number, sector in regions.sectors.items():
        own = np.flatnonzero(surfaces == number)
        if len(own):
            numbers[own] += sector.nearest_direction(points[own])
    return numbers


def _with_every_holder(regions: _Regions, observations: Observations) -> Observations:
    """With one more row for each other passive receiver that a free molecule is in."""
    rows = [np.arange(len(observations.receiver))]
    receivers = [observations.receiver]
    for number, (shape, is_overlapping) in regions.overlapped.items():
        near = np.flatnonzero(is_overlapping[observations.receiver])
        inside = near[shape.distance(observations.position[near]) < 0]
        rows.append(inside)
        receivers.append(np.full(len(inside), number))
    return observations.rows(np.concatenate(rows))._replace(receiver=np.concatenate(receivers))


@functools.lru_cache(maxsize=8)
def _regions_of(scene: Scene) -> _Regions:
    numbers: list[int] = []
    sectors = {}
    for number, surface in enumerate(scene.surfaces):
        if isinstance(surface.shape, Sector):
            if surface.shape.index:
                continue
            sectors[len(numbers)] = surface.shape
        numbers.append(number)
    whole = _with_whole_spheres(scene, numbers) if sectors else scene
    return _Regions(whole, np.array([*numbers, -1]), sectors, _overlapped(whole))


def _with_whole_spheres(scene: Scene, kept: list[int]) -> Scene:
    surfaces = []
    for number in kept:
        surface = scene.surfaces[number]
        if isinstance(surface.shape, Sector):
            ball = surface.shape.ball
            if not surface.is_passive:
                ball = replace(ball, step_share=_STEP_SHARE)
            surface = surface._replace(shape=ball)
        surfaces.append(surface)
    receivers = [number for number in kept if number < len(scene.radii)]
    chemistry = scene.chemistry
    if chemistry:
        scenes = tuple(_with_whole_spheres(own, kept) for own in chemistry.scenes)
        chemistry = chemistry._replace(scenes=scenes)
    return replace(
        scene,
        centers=scene.centers[receivers],
        radii=scene.radii[receivers],
        _listed=tuple(surfaces),
        chemistry=chemistry,
    )


def _overlapped(scene: Scene) -> dict[int, tuple[Shape, Array]]:
    """Two regions may overlap if the balls that hold them do."""
    surfaces = scene.surfaces
    passive = np.flatnonzero(scene.passive)
    centers, radii = bounding_balls([surfaces[number] for number in passive])
    overlapped = {}
    for number, center, radius in zip(passive.tolist(), centers, radii, strict=True):
        is_overlapping = np.zeros(len(surfaces) + 1, bool)  # the last is for a molecule in none
        is_overlapping[passive] = np.linalg.norm(centers - center, axis=1) < radii + radius
        is_overlapping[number] = False
        if is_overlapping.any():
            overlapped[number] = (surfaces[number].shape, is_overlapping)
    return overlapped
