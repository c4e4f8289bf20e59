"""geometry.csv: a row for each transmitter and surface. docs/physics.md lists the columns."""

from collections import Counter
from typing import Any

from mimolink._physics.extensions import extension_of
from mimolink._physics.scene import Scene, Surface
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import Shape
from mimolink._physics.sources import Source

_PLACE = ("kind", "index", "x", "y", "z", "radius")
_NORMAL = ("normal_x", "normal_y", "normal_z")
_EXTENT = ("x_min", "y_min", "z_min", "x_max", "y_max", "z_max")
_VELOCITY = ("velocity_x", "velocity_y", "velocity_z")
_SINCE_3 = (
    *("shape", *_EXTENT, "profile", "delay", "duration"),
    *("unbinding", "receptors", "diffusion", *_VELOCITY),
)
_HEADERS = (
    (*_PLACE, "version"),
    (*_PLACE, "surface", "reactivity", *_NORMAL, "version"),
    (*_PLACE, "surface", "reactivity", *_NORMAL, "version", *_SINCE_3),
)
"""By version, from 1."""


def version_for(scene: Scene) -> int:
    """The oldest that can hold it."""
    if extension_of(scene):
        return 3
    return 1 if scene.has_only_absorbing_spheres else 2


def geometry_table(scene: Scene) -> tuple[tuple[str, ...], list[list[object]]]:
    """The header and the rows."""
    places = zip(scene.sources, scene.transmitters.tolist(), strict=True)
    entries = [_source_cells(*place) for place in places] + list(
        map(_surface_cells, scene.surfaces)
    )
    version = version_for(scene)
    so_far: Counter[str] = Counter()
    for cells in entries:
        cells |= {"index": so_far[cells["kind"]], "version": version}
        so_far[cells["kind"]] += 1
    header = _HEADERS[version - 1]
    return header, [[cells.get(column) for column in header] for cells in entries]


def _source_cells(source: Source, center: list[float]) -> dict[str, Any]:
    cells: dict[str, Any] = {
        "shape": "point",
        "radius": 0.0,
        **dict(zip("xyz", center, strict=True)),
    }
    if source.shape:
        cells |= _shape_cells(source.shape)
    times = {"delay": source.delay, "duration": source.duration}
    return {"kind": "transmitter", **cells, **times, **_motion_cells(source)}


def _surface_cells(surface: Surface) -> dict[str, Any]:
    return {
        "kind": surface.role,
        **_shape_cells(surface.shape),
        "surface": surface.kind,
        "reactivity": None if surface.is_passive else surface.reactivity,
        "unbinding": surface.unbinding or None,
        "receptors": surface.receptors,
        **_motion_cells(surface),
    }


def _shape_cells(shape: Shape) -> dict[str, Any]:
    """A bounded shape has its middle as its place, and a plane its point."""
    keys = shape.keys()
    cells = {"shape": shape.name, "radius": getattr(shape.whole, "radius", None)}
    cells["profile"] = None if shape.bounds else getattr(shape, "profile", None)
    place = shape.bounds.center if shape.bounds else keys.get("point", ())
    normal = shape.directions[shape.index] if isinstance(shape, Sector) else keys.get("normal", ())
    cells |= zip("xyz", place, strict=False)
    cells |= zip(_NORMAL, normal, strict=False)
    if "box" in keys:
        cells |= zip(_EXTENT, [*keys["box"][0], *keys["box"][1]], strict=True)
    if "span" in keys:
        cells |= zip(("x_min", "x_max"), keys["span"], strict=True)
    return cells


def _motion_cells(body: Source | Surface) -> dict[str, Any]:
    if not body.motion.moves:
        return {}
    return {
        "diffusion": body.motion.diffusion,
        **dict(zip(_VELOCITY, body.motion.velocity, strict=True)),
    }
