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
            kind = type(shape.whole).__name__.lower()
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
    return axis * math.copysign(1.0, axis @ scene.flow)


def _is_across(plane: Plane, axis: Floats) -> bool:
    return bool(np.linalg.norm(np.cross(plane.direction, axis)) <= TOUCHING)


def _is_idle(surface: Surface, axis: Floats) -> bool:
    """Whether it is a reflecting wall along the axis, which changes nothing in x."""
    shape = surface.shape
    is_along = isinstance(shape, Plane) and abs(axis @ shape.direction) <= TOUCHING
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
    receivers: int
    speed: float
    """The mean, which in these units is the Péclet number."""
    is_parabolic: bool
    species: Species
    seconds: float

    @classmethod
    def of(cls, scene: Scene, product: int | None) -> "DuctLayout":
        axis = _axis(scene)
        duct = scene.duct
        size = duct.radius if duct else float(np.abs(scene.gaps).max()) or 1.0
        origin = scene.transmitters[0] @ axis * axis
        axes = np.roll(axes_along(axis), 1, axis=0)
        units = Units(origin, axes, size, diffusion_time(size, scene.diffusion))
        stretches = []
        rings = []
        inlets = []
        outlets = []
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
            receivers=len(scene.radii),
            speed=speed * size / scene.diffusion,
            is_parabolic=bool(duct and duct.profile == "parabolic" and speed),
            species=Species.of(scene, product, size, units.seconds),
            seconds=units.seconds,
        )

    @property
    def key(self) -> tuple[object, ...]:
        parts = (self.sources, self.stretches, self.rings, self.inlet, self.outlet, self.wall)
        return *parts, self.receivers, self.speed, self.is_parabolic, self.species.key

    @property
    def planes(self) -> list[Part]:
        return [plane for plane in (self.inlet, self.outlet) if plane]

    @property
    def receiving(self) -> list[Part]:
        """The receivers."""
        planes = [plane for plane in self.planes if plane.surface < self.receivers]
        return [*self.stretches, *self.rings, *planes]

    @property
    def top_speed(self) -> float:
        return self.speed * (1 + self.is_parabolic)

    @property
    def is_flat(self) -> bool:
        """Whether u is the same all across the duct."""
        has_wall = self.wall is not None and self.species.reactivities[self.wall].any()
        return not (self.is_parabolic or self.rings or has_wall)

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
