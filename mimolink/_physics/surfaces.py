"""Between a scene's sources and surfaces, and the keys of scenarios and model files."""

import math
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from mimolink._base import limits
from mimolink._base.errors import InputError, naming
from mimolink._base.settings import Settings, chosen_by, member
from mimolink._physics.motion import Motion
from mimolink._physics.scene import Reading, Role, Scene, Surface
from mimolink._physics.shapes.box import BoxKeys
from mimolink._physics.shapes.keys import Point, require_one_kind
from mimolink._physics.shapes.plane import Wall
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import Shape
from mimolink._physics.shapes.span import SpanKeys
from mimolink._physics.shapes.sphere_keys import Sphere
from mimolink._physics.sources import Source, TransmitterKeys, source_of


def _receiver_kind(given: Any) -> str:
    """By a key that only one kind has."""
    keys = dict(given) if isinstance(given, Mapping | Settings) else {}
    if "normal" in keys and "center" not in keys:
        return "point"
    return next((key for key in ("center", "point", "span", "box") if key in keys), "center")


def _transmitter_kind(given: Any) -> str:
    return "table" if isinstance(given, Mapping | Settings) else "point"


def _as_table(given: Any) -> Any:
    """So that a `Sphere` may stand for a ball of molecules."""
    return given.model_dump(exclude_none=True) if isinstance(given, Sphere) else given


_Receiver = Annotated[
    Annotated[Sphere, member("center")]
    | Annotated[Wall, member("point")]
    | Annotated[SpanKeys, member("span")]
    | Annotated[BoxKeys, member("box")],
    chosen_by(_receiver_kind),
]
_Transmitter = Annotated[
    Annotated[Point, member("point")]
    | Annotated[TransmitterKeys, BeforeValidator(_as_table), member("table")],
    chosen_by(_transmitter_kind),
]
Transmitters = Annotated[tuple[_Transmitter, ...], Field(min_length=1, max_length=limits.ANTENNAS)]
Receivers = Annotated[tuple[_Receiver, ...], Field(min_length=1, max_length=limits.ANTENNAS)]
Obstacles = Annotated[tuple[Sphere, ...], Field(max_length=limits.OBSTACLES)]
Walls = Annotated[tuple[Wall, ...], Field(max_length=limits.WALLS)]

SURROUNDINGS: Mapping[str, Role] = MappingProxyType(
    {"obstacles": "obstacle", "enclosure": "enclosure", "walls": "wall", "duct": "duct"}
)
"""The keys that list surfaces other than receivers, in the order in which those are numbered."""
_ROLES: Mapping[str, Role] = MappingProxyType({"receivers": "receiver", **SURROUNDINGS})
_SINGLE_ROLES = ("enclosure", "duct")


def surface_of(shape: Shape, role: Role, kind: str | None, reactivity: float | None) -> Surface:
    """From the keys `surface` and `reactivity`, of which either or both may be left out."""
    require_one_kind(kind, reactivity)
    if kind == "passive":
        if role != "receiver":
            name = "the enclosure" if role == "enclosure" else f"an {role}"
            raise InputError(
                f"{name} is passive, and so would do nothing. Remove it, or make it a receiver."
            )
        return Surface(shape, role, 0.0, is_passive=True, reading=Reading.HELD)
    if reactivity is None:
        by_kind = {None: _usual_reactivity(role), "absorbing": math.inf, "reflecting": 0.0}
        reactivity = by_kind[kind]
    if role == "receiver":
        return Surface(shape, role, reactivity, reading=Reading.ARRIVALS)
    return Surface(shape, role, reactivity)


def _usual_reactivity(role: Role) -> float:
    return math.inf if role == "receiver" else 0.0


def _with_binding(surface: Surface, keys: Any) -> Surface:
    """With the keys `unbinding` and `receptors`, which both need a finite reactivity."""
    unbinding = getattr(keys, "unbinding", None)
    receptors = getattr(keys, "receptors", None)
    if unbinding is None and receptors is None:
        return surface
    key = "unbinding" if receptors is None else "receptors"
    if surface.is_passive:
        raise InputError(f"a passive receiver binds nothing. Remove {key}, or the key surface.")
    if surface.reactivity == math.inf:
        raise InputError(
            f"it absorbs at the first touch, which leaves no room for {key}. Give it a finite "
            "reactivity, in µm/s."
        )
    if keys.reactivity is None:
        raise InputError(f"it reflects, and so binds nothing. Add a reactivity, or remove {key}.")
    if surface.reading and unbinding is not None:
        surface = surface._replace(reading=Reading.HELD)
    return surface._replace(unbinding=unbinding or 0.0, receptors=receptors)


def _duct_radius(geometry: Any) -> float | None:
    return geometry.duct.radius if geometry.duct else None


def listed_surfaces(geometry: Any) -> Iterator[Surface]:
    """Those under the keys of a scenario's or a model's geometry."""
    for key, role in _ROLES.items():
        listed = getattr(geometry, key) or ()
        if not isinstance(listed, tuple):
            yield from _surfaces_of(listed, role, f"geometry.{key}", _duct_radius(geometry))
            continue
        for place, keys in enumerate(listed):
            yield from _surfaces_of(keys, role, f"geometry.{key}[{place}]", _duct_radius(geometry))


def _surfaces_of(keys: Any, role: Role, name: str, duct_radius: float | None) -> Iterator[Surface]:
    with naming(name):
        if role != "receiver" and getattr(keys, "sectors", None):
            raise InputError("only a receiver has sectors. Remove them, or make it a receiver.")
        shapes = keys._shapes(holds_fluid=role == "enclosure", duct_radius=duct_radius)
    for shape in shapes:
        surface = surface_of(shape, role, getattr(keys, "surface", None), keys.reactivity)
        with naming(name):
            surface = _with_binding(surface, keys)
        yield surface._replace(motion=Motion.of(keys))


def listed_scene(geometry: Any) -> Scene:
    """Of a geometry that lists its transmitters and receivers, in still water with D = 1."""
    centers = []
    sources = []
    for place, given in enumerate(geometry.transmitters):
        with naming(f"geometry.transmitters[{place}]"):
            center, source = source_of(given, _duct_radius(geometry))
        centers.append(center)
        sources.append(source)
    return scene_of(centers, list(listed_surfaces(geometry)), sources)


def scene_of(
    centers: Sequence[Point], surfaces: Sequence[Surface], sources: Sequence[Source] = ()
) -> Scene:
    """In still water with D = 1. The surfaces are numbered by role, and then as they come."""
    roles = list(_ROLES.values())
    in_order = sorted(surfaces, key=lambda surface: roles.index(surface.role))
    scene = Scene.of(np.array(centers), in_order, sources)
    if len(scene.radii) > limits.ANTENNAS:
        raise InputError(
            f"with their sectors, the receivers are {len(scene.radii)}. Give at most "
            f"{limits.ANTENNAS}."
        )
    return scene


def scene_lists(scene: Scene) -> dict[str, Any]:
    """The keys that list a scene, without those that have their usual values."""
    places = zip(scene.sources, scene.transmitters.tolist(), strict=True)
    lists: dict[str, Any] = {"transmitters": [source.keys(center) for source, center in places]}
    # A sphere's first sector lists them all.
    surfaces = [s for s in scene.surfaces if not (isinstance(s.shape, Sector) and s.shape.index)]
    for key, role in _ROLES.items():
        items = [_keys_of(surface) for surface in surfaces if surface.role == role]
        if items:
            lists[key] = items[0] if role in _SINGLE_ROLES else items
    return lists


def _keys_of(surface: Surface) -> dict[str, Any]:
    keys = surface.shape.keys()
    if surface.is_passive:
        keys["surface"] = "passive"
    elif (
        surface.binds or surface.receptors or surface.reactivity != _usual_reactivity(surface.role)
    ):
        keys["reactivity"] = surface.reactivity
    if surface.binds:
        keys["unbinding"] = surface.unbinding
    if surface.receptors:
        keys["receptors"] = surface.receptors
    return keys | surface.motion.keys()
