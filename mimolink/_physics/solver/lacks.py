"""What the multipoles have no terms for. `Layout.of` takes only the other scenes."""

import itertools
import math

from mimolink._physics.clearance import least_gap
from mimolink._physics.scene import Scene, Surface, bounding_balls
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import TOUCHING, Shape, Vector
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.levels import difficulty
from mimolink._physics.solver.species import Species, products_of

MOST_SPHERES = 128
_MOST_PECLET = 30
_NEAR_SECTORS = 0.1
"""In radii. Nearer than this, a sector's harmonics die out too slowly."""
_NEAR_CUBATURE = 0.1
"""As a share of a source's size. Nearer than this, its points could miss the first arrivals."""


def lack_among_spheres(scene: Scene) -> str | None:
    for lack in (_of_shapes, _of_overlaps, _of_sources, _of_species, _of_flow):
        if found := lack(scene):
            return found
    return None


def _of_shapes(scene: Scene) -> str | None:
    surfaces = scene.surfaces
    for surface, name in zip(surfaces, scene.surface_names, strict=True):
        served = Plane if surface.role == "wall" else Ball
        if not isinstance(surface.shape.whole, served):
            return f"among spheres it has no terms for a {surface.shape.name}, which {name} is"
        if isinstance(surface.shape, Sector) and surface.is_passive and any(scene.flow):
            return f"it takes passive sectors only in still fluid, and {name} is one"
    walls = [surface for surface in surfaces if surface.role == "wall"]
    if len(walls) > 1:
        return f"it takes one wall, not {len(walls)}"
    if walls and any(surface.role == "enclosure" for surface in surfaces):
        return "it takes a wall or an enclosure, not both"
    if walls and walls[0].kind == "partial":
        return "its wall must reflect or absorb, and this one does each in part"
    bodies = sum(surface.shape.is_solid for surface in surfaces)
    if bodies > MOST_SPHERES:
        what = "receivers and obstacles" if bodies > len(scene.radii) else "receivers"
        return f"it takes at most {MOST_SPHERES} {what}, not {bodies}"
    return None


def _of_overlaps(scene: Scene) -> str | None:
    """A passive ball may overlap another, and surround a sphere. Nothing may cut it."""
    named = list(zip(scene.surfaces, scene.surface_names, strict=True))
    for (region, name), (other, other_name) in itertools.product(named, repeat=2):
        if not region.is_passive or other.is_passive:
            continue
        ball = region.shape.whole
        if least_gap(ball, other.shape.whole) >= -TOUCHING * ball.curvature_radius:
            continue
        if isinstance(region.shape, Sector) or not _surrounds(ball, other.shape.whole):
            return f"{name} is passive, and {other_name} cuts into it"
    return None


def _surrounds(ball: Shape, other: Shape) -> bool:
    assert isinstance(ball, Ball)
    vessel = Ball(ball.center, ball.radius, holds_fluid=True)
    is_body = other.is_solid or isinstance(other, Box)
    return is_body and least_gap(other, vessel) >= -TOUCHING * ball.radius


def _of_sources(scene: Scene) -> str | None:
    named = list(zip(scene.surfaces, scene.surface_names, strict=True))
    for number, (center, source) in enumerate(zip(scene.transmitters, scene.sources, strict=True)):
        for surface, name in named:
            if source.shape or isinstance(surface.shape, Sector):
                shape = source.shape or Ball(tuple(center), 0.0)
                if problem := _of_source(shape, surface, scene.flow):
                    return f"transmitter {number} {problem} {name}"
    return None


def _of_source(source: Shape, surface: Surface, flow: Vector) -> str | None:
    """What is wrong between the two, if anything."""
    assert source.bounds is not None
    whole = surface.shape.whole
    gap = least_gap(source, whole)
    if isinstance(surface.shape, Sector) and gap < _NEAR_SECTORS * whole.curvature_radius:
        return f"is less than {_NEAR_SECTORS:g} radii above the sectors of"
    if surface.is_passive and gap < -TOUCHING * whole.curvature_radius:
        if not _surrounds(whole, source):
            return "lies partly inside"
        assert isinstance(whole, Ball)
        gap = least_gap(source, Ball(whole.center, whole.radius, holds_fluid=True))
    has_cubature = isinstance(source, Box) or any(flow)
    if surface.reading and has_cubature and gap < _NEAR_CUBATURE * source.bounds.radius:
        return "is, for its size, too close to the surface of"
    return None


def _of_species(scene: Scene) -> str | None:
    """In a flow: the species must share κ, and a closed vessel must not keep molecules for ever.

    There the equations are nearly singular at late times, and the truncated exp(κz) would leak.
    """
    if not any(scene.flow):
        return None
    for product in products_of(scene):
        species = Species.of(scene, product, 1.0, 1.0)
        if (species.diffusions != 1).any():
            return "among spheres in a flow, species that react must have the same diffusion"
        if scene.enclosure and not species.is_plain and not species.loses_all:
            return (
                "a flow in a closed vessel goes with unbinding or reactions only under degradation"
            )
    return None


def _of_flow(scene: Scene) -> str | None:
    """exp(κz) takes as many degrees on a sphere as its Péclet number."""
    radius = float(bounding_balls(scene.surfaces)[1].max())
    if radius * math.hypot(*scene.flow) / scene.diffusion <= _MOST_PECLET:
        return None
    return difficulty(Layout.of(scene))
