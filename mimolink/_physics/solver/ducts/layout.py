"""A duct's scene along its axis, in the solver's units."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._physics.scaling import Units, axes_along, diffusion_time
from mimolink._physics.scene import Scene, Surface
from mimolink._physics.shapes.cylinder import Cylinder
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING
from mimolink._physics.shapes.span import Ring, Span
from mimolink._physics.solver.ducts.spread import Spread
from mimolink._physics.solver.species import Species


class Part(NamedTuple):
    """A stretch or a ring. A plane has equal ends."""

    start: float
    end: float
    surface: int
    """Its number in the scene. The receivers come first."""


def is_along_axis(scene: Scene) -> bool:
    """Whether the scene is this package's: a duct, or nothing but planes."""
    return bool(scene.duct) or all(isinstance(s.shape, Plane) for s in scene.surfaces)


def lack_along_axis(scene: Scene) -> str | None:
    """What the method has no terms for, if anything. `DuctLayout.of` takes the other scenes."""
    axis = _axis(scene)
    for surface, name in zip(scene.surfaces, scene.surface_names, strict=True):
        shape = surface.shape
        if not isinstance(shape, Plane | Span | Cylinder):
            kind = shape.whole.name
            return f"in a duct it takes stretches, rings and planes, and {name} is a {kind}"
        if isinstance(shape, Plane) and not _is_across(shape, axis) and not _is_idle(surface, axis):
            return f"it takes planes that are parallel, and {name} is at an angle to receiver 0"
    return None


def _axis(scene: Scene) -> Floats:
    """Of the duct, or the first plane's normal, turned so that the flow does not run against it."""
    first = scene.surfaces[0].shape
    axis = np.eye(3)[0]
    if isinstance(first, Plane) and not scene.duct:
        axis = np.array(first.direction)
    return np.asarray(axis * math.copysign(1.0, axis @ scene.flow))


def _widest_gap(scene: Scene) -> float:
    """Or 1 µm, if every source lies on its plane but for rounding."""
    gap = float(np.abs(scene.gaps).max())
    return gap if gap > TOUCHING * np.abs([*scene.centers, *scene.transmitters]).max() else 1.0


def _is_across(plane: Plane, axis: Floats) -> bool:
    return bool(np.linalg.norm(np.cross(plane.direction, axis)) <= TOUCHING)


def _is_idle(surface: Surface, axis: Floats) -> bool:
    """Whether it is a reflecting wall along the axis, which changes nothing in x."""
    shape = surface.shape
    is_along = isinstance(shape, Plane) and abs(float(axis @ shape.direction)) <= TOUCHING
    return is_along and surface.role == "wall" and not surface.reactivity


@dataclass(frozen=True, eq=False)
class DuctLayout:
    """The unit of length is the duct's radius, or among planes the widest gap. x is downstream."""

    sources: tuple[Spread, ...]
    stretches: tuple[Part, ...]
    rings: tuple[Part, ...]
    inlet: Part | None
    """The plane that closes the duct upstream."""
    outlet: Part | None
    wall: int | None
    """The duct's number among the surfaces."""
    read: tuple[int, ...]
    """The surfaces that are solved for, as receivers."""
    speed: float
    """The mean, which in these units is the Péclet number."""
    is_parabolic: bool
    species: Species
    seconds: float

    @classmethod
    def of(cls, scene: Scene, product: int | None) -> "DuctLayout":
        axis = _axis(scene)
        duct = scene.duct
        size = duct.radius if duct else _widest_gap(scene)
        origin = scene.transmitters[0] @ axis * axis
        axes = np.roll(axes_along(axis), 1, axis=0)
        units = Units(origin, axes, size, diffusion_time(size, scene.diffusion))
        stretches: list[Part] = []
        rings: list[Part] = []
        inlets: list[Part] = []
        outlets: list[Part] = []
        for number, surface in enumerate(scene.surfaces):
            shape = surface.shape
            if isinstance(shape, Span):
                ends = units.from_scene(np.outer([shape.start, shape.end], (1, 0, 0)))[:, 0]
                parts = rings if isinstance(shape, Ring) else stretches
                parts.append(Part(float(ends.min()), float(ends.max()), number))
            elif isinstance(shape, Plane) and _is_across(shape, axis):
                x = float(units.from_scene(np.array(shape.point))[0])
                parts = inlets if axis @ shape.direction > 0 else outlets
                parts.append(Part(x, x, number))
        places = zip(scene.transmitters, scene.sources, strict=True)
        speed = float(axis @ scene.flow)
        if speed <= 1e-14 * math.hypot(*scene.flow):  # along a slanted plane, but for rounding
            speed = 0.0
        return cls(
            sources=tuple(Spread.of(center, source.shape, units) for center, source in places),
            stretches=tuple(stretches),
            rings=tuple(rings),
            # A plane behind another is never met.
            inlet=max(inlets, key=lambda part: part.start, default=None),
            outlet=min(outlets, key=lambda part: part.start, default=None),
            wall=len(scene.surfaces) - 1 if duct else None,
            read=tuple(range(len(scene.radii))),
            speed=speed * size / scene.diffusion,
            is_parabolic=bool(duct and duct.profile == "parabolic" and speed),
            species=Species.of(scene, product, size, units.seconds),
            seconds=units.seconds,
        )

    @property
    def key(self) -> tuple[object, ...]:
        parts = (self.sources, self.stretches, self.rings, self.inlet, self.outlet, self.wall)
        return *parts, self.read, self.speed, self.is_parabolic, self.species.key

    @property
    def planes(self) -> list[Part]:
        return [plane for plane in (self.inlet, self.outlet) if plane]

    @property
    def receiving(self) -> list[Part]:
        parts = (*self.stretches, *self.rings, *self.planes)
        return [part for part in parts if part.surface in self.read]

    @property
    def edges(self) -> list[float]:
        """The places where the equations change."""
        parts = (*self.stretches, *self.rings, *self.planes)
        return [self.clipped(x) for part in parts for x in (part.start, part.end) if x < math.inf]

    @property
    def traps(self) -> bool:
        """Whether the flow holds molecules at the outlet, from which a few get back to be lost."""
        if not (self.outlet and self.speed):
            return False
        upstream = [part.surface for part in (*self.rings, self.inlet) if part]
        elsewhere = [number for number in (self.outlet.surface, self.wall) if number is not None]
        is_lost = self.species.reactivities.any(axis=1) & (self.species.unbinding == 0)
        return bool(is_lost[upstream].any()) and not self.species.at(elsewhere).loses_all

    @property
    def top_speed(self) -> float:
        return self.speed * (1 + self.is_parabolic)

    @property
    def coming(self) -> float:
        """The time in which the fastest lane gets from a source to the nearest edge downstream."""
        distances = [x - source.x for x in self.edges for source in self.sources if x > source.x]
        if not (distances and self.speed):
            return math.inf
        # Over a shorter way than this, diffusion along the duct outruns the flow.
        return max(min(distances), 100 / self.top_speed) / self.top_speed

    @property
    def mixed(self) -> float:
        """Dt at that time. It is small where the flow alone nearly decides."""
        return float(self.species.diffusions.min()) * self.coming

    @property
    def is_flat(self) -> bool:
        """Whether u is the same all across the duct."""
        has_wall = self.wall is not None and self.species.reactivities[self.wall].any()
        return not (self.is_parabolic or self.rings or has_wall)

    def fall_upstream(self, width: float = 1.0) -> float:
        """The chance to get a length upstream falls at least as exp(−this × length).

        The slow fluid along the wall sets it, or that in a band of this width in ρ.
        """
        peclet = self.speed / float(self.species.diffusions.max())
        return min(peclet * width / 2, math.sqrt(peclet))

    def clipped(self, x: float) -> float:
        """To the fluid between the planes."""
        if self.inlet:
            x = max(x, self.inlet.start)
        if self.outlet:
            x = min(x, self.outlet.start)
        return x

    def lining(self, x: float) -> int | None:
        """The surface that is the wall at x."""
        return next((ring.surface for ring in self.rings if ring.start < x < ring.end), self.wall)
