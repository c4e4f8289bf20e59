"""Where the sources and the surfaces are."""

import functools
import math
from types import MappingProxyType
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mimolink._base import limits
from mimolink._base.arrays import Floats
from mimolink._base.settings import Settings, Whole, Word
from mimolink._physics.clearance import require_clearance
from mimolink._physics.scene import Scene
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.cylinder import DuctKeys
from mimolink._physics.shapes.keys import Positive, Reactivity, SurfaceKind
from mimolink._physics.shapes.plane import Wall
from mimolink._physics.shapes.sphere_keys import Sphere
from mimolink._physics.surfaces import (
    Obstacles,
    Receivers,
    Transmitters,
    Walls,
    listed_scene,
    listed_surfaces,
    scene_of,
    surface_of,
)

__all__ = ["LISTED_KEYS", "OF_EACH_ANTENNA", "RECTANGLE_KEYS", "Geometry", "Sphere", "Wall"]

RECTANGLE_KEYS = (
    "antennas",
    "distance",
    "radius",
    "separation",
    "layout",
    "columns",
    "reactivity",
    "surface",
    "transmitter_radius",
)
LISTED_KEYS = ("transmitters", "receivers")
OF_EACH_ANTENNA = MappingProxyType(
    {
        "reactivity": "Give each of geometry.receivers its own reactivity",
        "surface": "Give each of geometry.receivers its own surface",
        "transmitter_radius": "List the bodies as geometry.obstacles",
    }
)


class Geometry(Settings):
    """Where the sources and receivers are: a regular layout, or lists of any shapes.

    In a regular layout the centres lie in the plane x = 0, and each source faces its own sphere
    from positive x. Give either `distance` with the keys after it, or `transmitters` and
    `receivers`. The last four keys go with both.

    Parameters
    ----------
    distance : float or str, default None
        d, from a source to its sphere's surface, in µm.
    radius : float or str, default None
        r, in µm. The tabletop needs none.
    separation : float or str, default None
        h, from one sphere's surface to the next, in µm. One antenna needs none.
    antennas : int, default None
        Pairs of a source and a sphere. Without it, 2.
    layout : {"line", "grid", "ring"}, default None
        Without it, a line along y. A grid is filled row by row, and a ring is about the x axis.
    columns : int, default None
        The antennas in a row of a grid. Without it, the grid is as square as it can be.
    reactivity : float or str, default None
        k of every receiver, in µm/s. Without it, they absorb fully.
    surface : str, default None
        "passive" makes every receiver transparent, and it counts the molecules inside it.
    transmitter_radius : float or str, default None
        Of a reflecting body just behind each source, in µm.
    transmitters : list of (x, y, z) or dict, default None
        Points, in µm. A dict has a `center` and perhaps a `radius`, a `box` or a `span` of the
        duct. It may add a `delay` and a `duration`, and a `diffusion` and a `velocity`.
    receivers : list of Sphere, Wall or dict, default None
        Spheres, planes, passive boxes as `box`, and rings or stretches of the duct as `span`.
    obstacles : list of Sphere or dict, default None
        Bodies, which reflect unless they have a reactivity.
    walls : list of Wall or dict, default None
        Endless planes.
    enclosure : Sphere or dict, default None
        A sphere around everything, which reflects unless it has a reactivity.
    duct : dict, default None
        An endless tube about the x axis. It has a `radius`, and may have a `reactivity`, an
        `unbinding` and the `profile` "plug". Its flow is otherwise parabolic.

    Examples
    --------
    >>> import mimolink as ml
    >>> ml.Geometry(antennas=4, layout="ring", distance="2 um", radius=4, separation=2)
    Geometry(antennas=4, distance=2.0, radius=4.0, separation=2.0, layout='ring')
    """

    section: ClassVar[str] = "geometry"

    antennas: Annotated[Whole, Field(ge=1, le=limits.ANTENNAS)] | None = None
    distance: Positive | None = None
    radius: Positive | None = None
    separation: Positive | None = None
    layout: Annotated[Literal["line", "grid", "ring"], Word] | None = None
    columns: Annotated[Whole, Field(ge=1, le=limits.ANTENNAS)] | None = None
    transmitters: Transmitters | None = None
    receivers: Receivers | None = None
    reactivity: Reactivity | None = None
    surface: SurfaceKind | None = None
    transmitter_radius: Positive | None = None
    obstacles: Obstacles | None = None
    walls: Walls | None = None
    enclosure: Sphere | None = None
    duct: DuctKeys | None = None

    @model_validator(mode="after")
    def _complete_and_possible(self) -> Self:
        """Refuse keys of both kinds of layout, a missing key, and surfaces in one another."""
        listed = [key for key in LISTED_KEYS if getattr(self, key) is not None]
        shaped = [key for key in RECTANGLE_KEYS if getattr(self, key) is not None]
        if listed and shaped and shaped[0] in OF_EACH_ANTENNA:
            raise ValueError(
                f"geometry.{shaped[0]} is for regular layouts, and this one is listed. "
                f"{OF_EACH_ANTENNA[shaped[0]]}."
            )
        if listed and shaped:
            raise ValueError(
                f"geometry.{listed[0]} and geometry.{shaped[0]} are both set. Either list the "
                "transmitters and receivers, or give distance, radius and separation."
            )
        needed = LISTED_KEYS if listed else ("distance", "separation")[: self.antennas or 2]
        for key in needed:
            if getattr(self, key) is None:
                raise ValueError(f"geometry.{key} is missing. Add it.")
        if self.columns and self.layout != "grid":
            raise ValueError('geometry.columns needs layout = "grid". Add that, or remove it.')
        require_clearance(self._scene())
        return self

    def _scene(self) -> Scene:
        """In still water, with D = 1. Its arrays are the caller's own."""
        return _shared_scene(self, id(self))._copy()

    def _build_scene(self) -> Scene:
        if self.transmitters:
            return listed_scene(self)
        surfaces = list(listed_surfaces(self))
        radius = self.radius or 0.0  # a tabletop's layout may leave it out
        pitch = 2 * radius + (self.separation or 0.0)
        x = radius + (self.distance or 0.0)
        sources = []
        for y, z in (self._pattern(self.antennas or 2) * pitch).tolist():
            sources.append((x, y, z))
            receiver = Ball((0.0, y, z), radius)
            surfaces.append(surface_of(receiver, "receiver", self.surface, self.reactivity))
            if size := self.transmitter_radius:
                surfaces.append(surface_of(Ball((x + size, y, z), size), "obstacle", None, None))
        return scene_of(sources, surfaces)

    def _pattern(self, count: int) -> Floats:
        """[antenna, (y, z)], with neighbours one unit apart."""
        index = np.arange(count)
        if self.layout == "ring" and count > 1:
            turn = 2 * np.pi * index / count
            radius = 0.5 / math.sin(math.pi / count)
            return np.column_stack([radius * np.cos(turn), radius * np.sin(turn)])
        columns = count
        if self.layout == "grid":
            columns = self.columns or math.isqrt(count - 1) + 1
        return np.column_stack([index % columns, index // columns]).astype(np.float64)


@functools.lru_cache(maxsize=8)
def _shared_scene(geometry: Geometry, identity: int) -> Scene:
    """A run asks dozens of times. Equal geometries do not share one, since −0.0 equals 0.0."""
    return geometry._build_scene()
