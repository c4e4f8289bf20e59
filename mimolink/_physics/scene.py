"""A scene: the sources, one list of surfaces, and the medium between them."""

import enum
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._physics.chemistry import Fill, Reaction
from mimolink._physics.motion import STILL, Motion
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.cylinder import Cylinder
from mimolink._physics.shapes.plane import Plane, Wall
from mimolink._physics.shapes.shape import TOUCHING, Bounds, Shape, Vector
from mimolink._physics.shapes.sphere_keys import Sphere
from mimolink._physics.sources import POINT, Source

Role: TypeAlias = Literal["receiver", "obstacle", "enclosure", "wall", "duct"]
FlowField: TypeAlias = Callable[[Floats, float], Floats]
"""From positions [molecule, xyz] and the time to velocities [molecule, xyz], in µm and s."""


class Reading(enum.Enum):
    """What a receiver counts, and so what its response F(t) means."""

    ARRIVALS = enum.auto()
    """The molecules that arrive in a stretch of time. F(t) is the share that has arrived by t."""
    HELD = enum.auto()
    """The molecules that it holds at one moment. F(t) is the share held at t, and may fall."""


class Surface(NamedTuple):
    """A shape, what it does to a molecule that meets it, and what is read from it."""

    shape: Shape
    role: Role
    reactivity: float
    """k in D ∂c/∂n = k c, in µm/s: from 0, which absorbs nothing, to inf."""
    is_passive: bool = False
    """Whether molecules pass through it as if it were not there. Its reactivity is then 0."""
    reading: Reading | None = None
    """Only a receiver has one. If it is HELD and not passive, it counts the molecules bound."""
    unbinding: float = 0.0
    """The rate at which a bound molecule comes off, in 1/s. Bound molecules do not degrade."""
    receptors: int | None = None
    """How many molecules it can bind. The sectors of a sphere each give the whole sphere's."""
    motion: Motion = STILL

    @property
    def binds(self) -> bool:
        """Whether it keeps molecules bound: to let them go again, or to count them."""
        return bool(self.unbinding) or (self.reading is Reading.HELD and not self.is_passive)

    @property
    def kind(self) -> Literal["passive", "reflecting", "absorbing", "partial"]:
        if self.is_passive:
            return "passive"
        if self.reactivity == 0:
            return "reflecting"
        if self.reactivity == math.inf:
            return "absorbing"
        return "partial"


class Chemistry(NamedTuple):
    """The species of a scenario that has reactions or a fill."""

    scenes: tuple["Scene", ...]
    """Each species' own, without the chemistry. They differ in their media and reactivities."""
    reactions: tuple[Reaction, ...]
    fills: tuple[Fill, ...] = ()

    @property
    def yields(self) -> Array:
        """[released, product]: whether a release of one species can lead to another, or itself."""
        leads_to = np.eye(len(self.scenes), dtype=bool)
        for reaction in self.reactions:
            leads_to[np.ix_(reaction.reactants, reaction.products)] |= reaction.rate > 0
        return np.asarray(np.linalg.matrix_power(leads_to, len(leads_to)))


@dataclass(frozen=True, eq=False)
class Scene:
    """A layout in µm and s. Users know it as `ChannelScene`, which says what they may rely on.

    `Scene.of` takes any surfaces. Given only the arrays, it has absorbing spheres in open fluid.
    """

    transmitters: Floats
    """[transmitter, xyz]: the centre of each source."""
    centers: Floats
    """[receiver, xyz]. With `radii`, the ball that each receiver is, or that holds it.

    A plane has its point here, and the radius inf.
    """
    radii: Floats
    diffusion: float
    flow: Vector = (0.0, 0.0, 0.0)
    """In a duct, the mean velocity."""
    degradation: float = 0.0
    species: str = ""
    _listed: tuple[Surface, ...] = ()
    _sources: tuple[Source, ...] = ()
    """Empty if every one is a `POINT`."""
    chemistry: Chemistry | None = None
    flow_field: FlowField | None = None
    """A user's. `flow` is then only its mean, for estimates."""

    @classmethod
    def of(
        cls, transmitters: Floats, surfaces: Sequence[Surface], sources: Sequence[Source] = ()
    ) -> "Scene":
        """In still water with D = 1. The receivers come first among the surfaces."""
        balls = [_ball_of(surface.shape) for surface in surfaces if surface.reading]
        centers, radii = _as_arrays(balls)
        if all(source == POINT for source in sources):
            sources = ()
        return cls(
            transmitters, centers, radii, 1.0, _listed=tuple(surfaces), _sources=tuple(sources)
        )

    def __post_init__(self) -> None:
        if not self._listed:
            absorbing = (
                Surface(ball, "receiver", math.inf, reading=Reading.ARRIVALS)
                for ball in self._balls()
            )
            object.__setattr__(self, "_listed", tuple(absorbing))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scene) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def _values(self) -> tuple[object, ...]:
        arrays = (self.transmitters, self.centers, self.radii)
        medium = (self.diffusion, *self.flow, self.degradation, self.species)
        parts = (self._listed, self._sources, self.chemistry, self.flow_field)
        return *(array.tobytes() for array in arrays), *medium, *parts

    def _copy(self) -> "Scene":
        """For a user's code, which may write into the arrays. The rest cannot change."""
        return replace(
            self,
            transmitters=self.transmitters.copy(),
            centers=self.centers.copy(),
            radii=self.radii.copy(),
        )

    def _balls(self) -> list[Ball]:
        pairs = zip(self.centers.tolist(), self.radii.tolist(), strict=True)
        return [Ball((x, y, z), radius) for (x, y, z), radius in pairs]

    @property
    def _receivers(self) -> tuple[Surface, ...]:
        return self._listed[: len(self.radii)]

    @property
    def sources(self) -> tuple[Source, ...]:
        """One for each transmitter."""
        return self._sources or (POINT,) * len(self.transmitters)

    @property
    def motions(self) -> tuple[Motion, ...]:
        """Of each surface, and then of each source."""
        of_surfaces = [surface.motion for surface in self._listed]
        return *of_surfaces, *(source.motion for source in self.sources)

    @property
    def has_only_point_releases(self) -> bool:
        """Whether every source is a still point that releases all at the start of its slot."""
        return not self._sources

    @property
    def product_count(self) -> int:
        """The species as which its molecules may be read: with reactions, all the scenario's."""
        return len(self.chemistry.scenes) if self.chemistry else 1

    @property
    def products(self) -> list[int]:
        """Those of them that its molecules can reach."""
        if self.chemistry is None:
            return [0]
        names = [scene.species for scene in self.chemistry.scenes]
        found: list[int] = np.flatnonzero(self.chemistry.yields[names.index(self.species)]).tolist()
        return found

    @property
    def duct(self) -> Cylinder | None:
        """If there is one, it is the last of the surfaces."""
        last = self._listed[-1].shape
        return last if isinstance(last, Cylinder) else None

    @property
    def surfaces(self) -> tuple[Surface, ...]:
        """The receivers, obstacles, enclosure, walls and duct. Their places here number them."""
        surfaces = list(self._listed)
        # A user's channel may move a receiver by writing into the arrays, and hand the scene on.
        for number, ball in enumerate(self._balls()):
            shape = surfaces[number].shape
            if isinstance(shape, Ball) and shape.bounds != ball.bounds:
                surfaces[number] = surfaces[number]._replace(shape=ball)
        return tuple(surfaces)

    @property
    def surface_names(self) -> tuple[str, ...]:
        """As messages and pictures call them, such as "obstacle 0"."""
        names = []
        so_far: Counter[Role] = Counter()
        for surface in self._listed:
            if surface.role in ("enclosure", "duct"):
                names.append(f"the {surface.role}")
            else:
                names.append(f"{surface.role} {so_far[surface.role]}")
            so_far[surface.role] += 1
        return tuple(names)

    @property
    def gaps(self) -> Floats:
        """The paper's d_ij, from each source to each receiver's surface: [receiver, transmitter].

        It is measured from the source's centre, and is negative inside a passive receiver.
        """
        offsets = self.centers[:, None, :] - self.transmitters[None, :, :]
        gaps: Floats = np.linalg.norm(offsets, axis=2) - self.radii[:, None]
        for number, receiver in enumerate(self._receivers):
            if not isinstance(receiver.shape, Ball):
                gaps[number] = receiver.shape.gap_from(self.transmitters)
        return gaps

    @property
    def counts_held(self) -> Array:
        """[receiver]: whether its reading is what it holds, and not what arrives."""
        return np.array([receiver.reading is Reading.HELD for receiver in self._receivers])

    @property
    def passive(self) -> Array:
        """[receiver]: whether molecules pass through it. How it is read is `counts_held`."""
        return np.array([receiver.is_passive for receiver in self._receivers])

    @property
    def reactivities(self) -> Floats:
        """[receiver], in µm/s."""
        return np.array([receiver.reactivity for receiver in self._receivers])

    @property
    def has_only_absorbing_spheres(self) -> bool:
        """Whether it is the paper's kind of scene: absorbing spherical receivers in open fluid."""
        return len(self._listed) == len(self.radii) and all(
            isinstance(receiver.shape, Ball) and receiver.reactivity == math.inf
            for receiver in self._listed
        )

    @property
    def absorbs_nothing(self) -> bool:
        return not any(surface.reactivity for surface in self._listed)

    def reflecting_at(self, chosen: Array) -> "Scene":
        """With the receivers of this mask absorbing nothing. A passive one stays passive."""
        surfaces = list(self._listed)
        for number in np.flatnonzero(chosen):
            surfaces[number] = surfaces[number]._replace(reactivity=0.0)
        return replace(self, _listed=tuple(surfaces))

    # Users get the surroundings in the classes with which they list them. Our own code reads
    # `surfaces`, so that it meets every shape.

    @property
    def obstacles(self) -> tuple[Sphere, ...]:
        return tuple(Sphere(**keys) for keys in self._keys_of("obstacle", Ball))

    @property
    def enclosure(self) -> Sphere | None:
        return next((Sphere(**keys) for keys in self._keys_of("enclosure", Ball)), None)

    @property
    def walls(self) -> tuple[Wall, ...]:
        return tuple(Wall(**keys) for keys in self._keys_of("wall", Plane))

    def _keys_of(self, role: Role, kind: type[Shape]) -> list[dict[str, object]]:
        return [
            {
                **surface.shape.keys(),
                "reactivity": surface.reactivity,
                "unbinding": surface.unbinding or None,
            }
            for surface in self._listed
            if surface.role == role and isinstance(surface.shape, kind)
        ]


def species_of(scene: Scene) -> tuple[tuple[Scene, ...], int]:
    """Each species' scene with the chemistry, and the number of this one among them."""
    if scene.chemistry is None:
        return (scene,), 0
    scenes = tuple(replace(own, chemistry=scene.chemistry) for own in scene.chemistry.scenes)
    return scenes, [own.species for own in scenes].index(scene.species)


def bounding_balls(surfaces: Sequence[Surface]) -> tuple[Floats, Floats]:
    """The centres [ball, xyz] and radii of the balls that hold each, but for the endless ones."""
    found = (surface.shape.bounds for surface in surfaces)
    return _as_arrays([ball for ball in found if ball])


def _ball_of(shape: Shape) -> Bounds:
    if isinstance(shape, Plane):
        return Bounds(shape.point, math.inf)
    assert shape.bounds is not None
    return shape.bounds


def _as_arrays(balls: Sequence[Bounds]) -> tuple[Floats, Floats]:
    centers = np.array([ball.center for ball in balls], np.float64).reshape(-1, 3)
    return centers, np.array([ball.radius for ball in balls], np.float64)


def receiver_sizes(scene: Scene) -> Floats:
    """`radii` as lengths to scale by. A plane takes the duct's radius, or its widest gap."""
    is_endless = scene.radii == math.inf
    if not is_endless.any():
        return scene.radii
    duct = scene.duct
    size = duct.radius if duct else float(np.abs(scene.gaps).max()) or 1.0
    return np.where(is_endless, size, scene.radii)


def typical_gaps(scene: Scene) -> Floats:
    """`gaps` as lengths to scale by: the radius stands in for a source on or in its receiver."""
    gaps = scene.gaps
    radii = receiver_sizes(scene)[:, None]
    # A source cannot lie on a receiver that absorbs fully, so there the smallest gap is real.
    is_real = (gaps > TOUCHING * radii) | (scene.reactivities[:, None] == math.inf)
    return np.where(is_real, gaps, radii)
