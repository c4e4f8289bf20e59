"""A scene in the solver's units, and how many terms each pair of its spheres needs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._physics.scaling import Units, axes_along, diffusion_time
from mimolink._physics.scene import Scene, Surface
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import TOUCHING
from mimolink._physics.solver.sectors import Cell, cell_share
from mimolink._physics.solver.species import Species
from mimolink._physics.solver.volumes import Volume
from mimolink._physics.symmetry import link_classes

_UNCOUPLED = 1e30
_ON_THE_AXIS = 1e-11
_NEGLIGIBLE_EXPONENT = 25.0


@dataclass(frozen=True, eq=False)
class Layout:
    """D = 1, the largest radius is the unit of length, any flow is along z, and a wall is x = 0."""

    sources: Floats
    """Their centres."""
    volumes: tuple[Volume, ...]
    source_gaps: Floats
    """[receiver, source]: from the nearest part of each source to each receiver's sphere."""
    owners: Ints
    """[receiver]: its sphere. Sectors share one."""
    cells: tuple[Cell | None, ...]
    """[receiver]: its part of that sphere, if it is a sector."""
    centers: Floats
    """Of the spheres: the receivers, the obstacles and the enclosure."""
    radii: Floats
    """The enclosure's is negative, as its curvature is."""
    species: Species
    """Its surfaces are the spheres."""
    passive: Array
    """[sphere]"""
    mirror: int
    """The sign of each sphere's image in the wall: 1 if it reflects, −1 if it absorbs, or 0."""
    drift: float
    """κ"""
    seconds: float
    """The unit of time."""
    classes: Ints
    """Which links are symmetric, as `link_classes` gives it. Only one of each is solved."""
    names: tuple[str, ...]
    is_axial: bool
    """Whether every centre lies on the z axis, so that a sphere needs only the terms m = 0."""

    @classmethod
    def of(cls, scene: Scene, product: int | None = None) -> "Layout":
        """The origin is the first sphere's centre, or the point of the wall below it."""
        surfaces = scene.surfaces
        # A sphere's first sector stands for it.
        is_new = [not (isinstance(s.shape, Sector) and s.shape.index) for s in surfaces]
        spheres = [n for n, s in enumerate(surfaces) if is_new[n] and s.role != "wall"]
        wholes = [surfaces[number].shape.whole for number in spheres]
        balls = [ball for ball in wholes if isinstance(ball, Ball)]
        receivers = surfaces[: len(scene.radii)]
        centers = np.array([ball.center for ball in balls])
        radii = np.array([ball.side * ball.radius for ball in balls])
        size = float(np.abs(radii).max())
        flow = np.array(scene.flow, dtype=np.float64)

        origin = centers[0]
        if surfaces[-1].role == "wall":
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
        cells = tuple(_cell(receiver, axes) for receiver in receivers)
        species = Species.of(scene, product, size, units.seconds)
        has_shapes = any(source.shape for source in scene.sources)
        return cls(
            sources=units.from_scene(scene.transmitters),
            volumes=tuple(Volume.of(source.shape, units) for source in scene.sources),
            source_gaps=_source_gaps(scene) / size,
            owners=np.cumsum(is_new)[: len(receivers)] - 1,
            cells=cells,
            centers=units.from_scene(centers),
            radii=radii / size,
            species=species.at(spheres),
            passive=np.array([surfaces[number].is_passive for number in spheres]),
            mirror=mirror,
            drift=math.hypot(*scene.flow) * size / (2 * scene.diffusion),
            seconds=units.seconds,
            # Delays and durations come later, and break no symmetry here.
            classes=link_classes(scene if has_shapes else replace(scene, _sources=())),
            names=tuple(scene.surface_names[number] for number in spheres),
            is_axial=is_axial and not any(cells),
        )

    @property
    def key(self) -> tuple[object, ...]:
        """All that a solution depends on, as plain numbers, for a cache to file it under."""
        arrays = (self.sources, self.centers, self.radii, self.owners, self.passive)
        numbers = (self.volumes, self.cells, self.mirror, self.drift, self.species.key)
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
    def degradation(self) -> float:
        """λ, which includes the reactions of the released species."""
        return float(0 - self.species.generator[0, 0])

    @property
    def decay(self) -> float:
        """λ + κ²"""
        return self.degradation + self.drift * self.drift

    @property
    def reflects(self) -> Array:
        """[sphere]: whether it turns any molecules back, and so has a Robin condition."""
        reflects: Array = (self.species.reactivities < math.inf).any(axis=1) & ~self.passive
        return reflects

    @property
    def is_enclosed(self) -> bool:
        return bool(self.radii[-1] < 0)

    @property
    def conserves_molecules(self) -> bool:
        """Whether no molecule is ever lost, bound or changed."""
        return self.is_enclosed and not self.degradation and not self.species.reactivities.any()

    @property
    def flow_traps(self) -> bool:
        """Whether the flow holds molecules against a surface that does not take them at once."""
        return bool(self.drift and self.reflects.any())

    @cached_property
    def surrounds(self) -> Array:
        """[sphere, sphere]: whether the first is passive, and the second is a body inside it."""
        room = self.radii[:, None] - self.radii - self._distances[: len(self.radii)]
        is_body = ~self.passive & (self.radii > 0)
        return np.asarray(
            np.outer(self.passive, is_body) & (room >= -TOUCHING * self.radii[:, None])
        )

    @cached_property
    def sector_ratio(self) -> float:
        """The factor by which each further degree of a sector is weaker at the nearest source."""
        is_sector = [cell is not None for cell in self.cells]
        radii = self.radii[self.owners[is_sector], None]
        return float((radii / (radii + self.source_gaps[is_sector])).max(initial=0.0))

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
        coupled[: len(self.radii)] &= ~self.surrounds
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
        shares = (integrals - self.surrounds @ integrals) * self.passive / in_the_fluid
        parts = [cell_share(cell) if cell else 1.0 for cell in self.cells]
        return np.asarray(shares[self.owners] * parts)


def _cell(receiver: Surface, axes: Floats) -> Cell | None:
    if not isinstance(receiver.shape, Sector):
        return None
    directions = np.array(receiver.shape.directions) @ axes.T
    return Cell(tuple(map(tuple, directions.tolist())), receiver.shape.index)


def _source_gaps(scene: Scene) -> Floats:
    distances = np.linalg.norm(scene.centers[:, None] - scene.transmitters, axis=2)
    for number, source in enumerate(scene.sources):
        if source.shape:
            distances[:, number] = source.shape.distance(scene.centers)
    return np.asarray(distances - scene.radii[:, None])


def _axes_in_open_fluid(offsets: Floats, flow: Floats, size: float) -> tuple[Floats, bool]:
    """The axes, and whether the centres at these offsets all lie on the z axis."""
    line = flow
    if not flow.any():
        line = offsets[np.linalg.norm(offsets, axis=1).argmax()]
    axes = axes_along(line)
    if np.abs(offsets @ axes[:2].T).max() < _ON_THE_AXIS * size:
        return axes, True
    return axes_along(flow), False
