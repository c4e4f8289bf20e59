"""A scene in the solver's units, and how many terms each pair of its spheres needs."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._physics.clearance import least_gap
from mimolink._physics.scaling import Units, axes_along, diffusion_time
from mimolink._physics.scene import Scene
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING
from mimolink._physics.symmetry import link_classes

MOST_SPHERES = 128
_UNCOUPLED = 1e30
_ON_THE_AXIS = 1e-11
_NEGLIGIBLE_EXPONENT = 25.0


def _unfinished(scene: Scene) -> str | None:
    if any(source.shape for source in scene.sources):
        return "it takes only point releases"
    if scene.chemistry or any(surface.unbinding for surface in scene.surfaces):
        return "it takes no reactions and no unbinding"
    surfaces = scene.surfaces
    for region, other in itertools.permutations(surfaces, 2):
        gap = least_gap(region.shape, other.shape) if region.is_passive else 0.0
        if gap < -TOUCHING * region.shape.curvature_radius:
            return "a passive receiver overlaps another surface"
    return None


def lack_among_spheres(scene: Scene) -> str | None:
    """What the method has no terms for, if anything. `Layout.of` takes only the other scenes."""
    if unfinished := _unfinished(scene):
        return unfinished
    surfaces = scene.surfaces
    for surface, name in zip(surfaces, scene.surface_names, strict=True):
        served = Plane if surface.role == "wall" else Ball
        if not isinstance(surface.shape, served):
            return f"it has no terms for a {type(surface.shape).__name__.lower()}, which {name} is"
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


@dataclass(frozen=True, eq=False)
class Layout:
    """D = 1, the largest radius is the unit of length, any flow is along z, and a wall is x = 0."""

    sources: Floats
    centers: Floats
    """Of the spheres: the receivers, the obstacles and the enclosure."""
    radii: Floats
    """The enclosure's is negative, as its curvature is."""
    reactivities: Floats
    passive: Array
    """[sphere]"""
    mirror: int
    """The sign of each sphere's image in the wall: 1 if it reflects, −1 if it absorbs, or 0."""
    drift: float
    """κ"""
    degradation: float
    """λ"""
    seconds: float
    """The unit of time."""
    classes: Ints
    """Which links are symmetric, as `link_classes` gives it. Only one of each is solved."""
    names: tuple[str, ...]
    is_axial: bool
    """Whether every centre lies on the z axis, so that a sphere needs only the terms m = 0."""

    @classmethod
    def of(cls, scene: Scene) -> "Layout":
        """The origin is the first sphere's centre, or the point of the wall below it."""
        surfaces = scene.surfaces
        balls = [surface.shape for surface in surfaces if isinstance(surface.shape, Ball)]
        spheres = surfaces[: len(balls)]
        centers = np.array([ball.center for ball in balls])
        radii = np.array([ball.side * ball.radius for ball in balls])
        size = float(np.abs(radii).max())
        flow = np.array(scene.flow, dtype=np.float64)

        origin = centers[0]
        if len(surfaces) > len(spheres):
            wall = surfaces[-1]
            normal = wall.shape.normal(origin)
            origin = origin - wall.shape.distance(origin) * normal
            axes = axes_along(flow, [normal])
            mirror = -1 if wall.reactivity else 1
            is_axial = False
        else:
            axes, is_axial = _axes_in_open_fluid(centers - origin, flow, size)
            mirror = 0
        units = Units(origin, axes, size, diffusion_time(size, scene.diffusion))
        return cls(
            sources=units.from_scene(scene.transmitters),
            centers=units.from_scene(centers),
            radii=radii / size,
            reactivities=np.array([s.reactivity for s in spheres]) * (size / scene.diffusion),
            passive=np.array([sphere.is_passive for sphere in spheres]),
            mirror=mirror,
            drift=math.hypot(*scene.flow) * size / (2 * scene.diffusion),
            degradation=scene.degradation * units.seconds,
            seconds=units.seconds,
            classes=link_classes(scene),
            names=scene.surface_names,
            is_axial=is_axial,
        )

    @property
    def key(self) -> tuple[object, ...]:
        """All that a solution depends on, as plain numbers, for a cache to file it under."""
        arrays = (self.sources, self.centers, self.radii, self.reactivities, self.passive)
        numbers = (self.receivers, self.mirror, self.drift, self.degradation)
        return *(array.tolist() for array in arrays), *numbers

    @property
    def links(self) -> tuple[int, int]:
        return self.receivers, len(self.sources)

    @property
    def receivers(self) -> int:
        return len(self.classes)

    @property
    def distinct_receivers(self) -> Ints:
        """Those whose links give all the others by symmetry."""
        return np.unique(self.classes // len(self.sources))

    @property
    def decay(self) -> float:
        """λ + κ²"""
        return self.degradation + self.drift * self.drift

    @property
    def reflects(self) -> Array:
        """[sphere]: whether it turns any molecules back, and so has a Robin condition."""
        reflects: Array = (self.reactivities < math.inf) & ~self.passive
        return reflects

    @property
    def is_enclosed(self) -> bool:
        return bool(self.radii[-1] < 0)

    @property
    def conserves_molecules(self) -> bool:
        """Whether no molecule is ever lost."""
        return self.is_enclosed and not self.degradation and not (self.reactivities > 0).any()

    @property
    def flow_traps(self) -> bool:
        """Whether the flow holds molecules against a surface that does not take them at once."""
        return bool(self.drift and self.reflects.any())

    @cached_property
    def source_gaps(self) -> Floats:
        """[receiver, source]: from each source to each receiver's surface."""
        centers = self.centers[: self.receivers]
        radii = self.radii[: self.receivers]
        return np.asarray(np.linalg.norm(centers[:, None] - self.sources, axis=2) - radii[:, None])

    @cached_property
    def emitters(self) -> tuple[Floats, Floats]:
        """The centres and radii of all that has multipoles: the spheres, and then their images."""
        if not self.mirror:
            return self.centers, self.radii
        return np.vstack([self.centers, self.centers * [-1, 1, 1]]), np.tile(self.radii, 2)

    @cached_property
    def separations(self) -> Floats:
        """ξ in bispherical coordinates, [emitter, target]: multipoles fall off as exp(−ξ l).

        For radii a ≥ b with centres d apart, the larger has cosh ξ = (d² + a² − b²) / 2da.
        """
        radii = self.emitters[1]
        distances = np.maximum(self._distances, 1e-30)
        # Seen from outside, a passive receiver is a point.
        sizes = np.abs(radii) * ~np.resize(self.passive, len(radii))
        larger = np.maximum.outer(sizes, np.abs(self.radii))
        smaller = np.minimum.outer(sizes, np.abs(self.radii))
        cosh = (distances**2 + larger**2 - smaller**2) / (2 * distances * larger)
        separations: Floats = np.arccosh(np.where(self._coupled, np.maximum(cosh, 1), _UNCOUPLED))
        return separations

    @property
    def _distances(self) -> Floats:
        """[emitter, target], between the centres."""
        return np.asarray(np.linalg.norm(self.emitters[0][:, None] - self.centers, axis=2))

    @property
    def _coupled(self) -> Array:
        """[emitter, target]. A passive receiver has no boundary condition to take a field into."""
        is_itself = np.eye(len(self.emitters[1]), len(self.radii), dtype=bool)
        coupled: Array = ~is_itself & ~self.passive
        return coupled

    @cached_property
    def _gaps(self) -> Floats:
        """[emitter, target], and none from an enclosure."""
        radii = self.emitters[1]
        both_solid = np.outer(radii, self.radii) > 0
        return np.asarray((self._distances - radii[:, None] - self.radii) * both_solid)

    def pair_orders(self, level: int, least: int = 0, attenuation: float = 0.0) -> Ints:
        """The degree to which each pair is coupled, or −1 for none.

        The closest get `level`, and the others what leaves them as accurate, but at least `least`.
        A field that falls as exp(−attenuation × gap) may not reach far ones at all.
        """
        closest = max(float(self.separations.min()), 0.5)
        share = closest / np.maximum(self.separations, closest)
        orders = np.maximum(np.ceil((level + 1) * share).astype(np.int64) - 1, least)
        is_reached = max(attenuation, 0) * self._gaps < _NEGLIGIBLE_EXPONENT
        return np.where(self._coupled & is_reached, orders + self.order_for_flow, -1)

    def work(self, orders: Ints) -> float:
        """Of coupling the pairs once, in multiplications of lanes up to a factor."""
        power = 2 if self.is_axial else 3
        return float(((orders + 1.0) ** power).sum())

    @property
    def order_for_flow(self) -> int:
        """The further degrees that exp(κz) takes on a sphere."""
        return math.ceil(2 * self.drift)

    @property
    def equilibrium(self) -> Floats:
        """What each receiver holds in the end, if the vessel `conserves_molecules`.

        The density is then proportional to exp(2κz). Over a ball of radius a about z₀, its
        integral is proportional to a³ exp(2κz₀) i₁(2κa) / 2κa.
        """
        from scipy.special import spherical_in

        peclet = np.maximum(2 * self.drift * np.abs(self.radii), 1e-9)
        integrals = self.radii**3 * spherical_in(1, peclet) / peclet
        integrals *= np.exp(2 * self.drift * (self.centers[:, 2] - self.centers[-1, 2]))
        in_the_fluid = -integrals[~self.passive].sum()  # the enclosure's, less the bodies'
        shares: Floats = integrals * self.passive / in_the_fluid
        return shares[: self.receivers]


def _axes_in_open_fluid(offsets: Floats, flow: Floats, size: float) -> tuple[Floats, bool]:
    """The axes, and whether the centres at these offsets all lie on the z axis."""
    line = flow
    if not flow.any():
        line = offsets[np.linalg.norm(offsets, axis=1).argmax()]
    axes = axes_along(line)
    if np.abs(offsets @ axes[:2].T).max() < _ON_THE_AXIS * size:
        return axes, True
    return axes_along(flow), False
