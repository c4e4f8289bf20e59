"""Fitted channel models and their files."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError, collecting_warnings, naming, warn
from mimolink._base.settings import Duration, Number, Settings, Whole, Word
from mimolink._files.models import model_source
from mimolink._files.toml import check_version, parse_toml
from mimolink._physics.clearance import require_clearance
from mimolink._physics.extensions import extension_of
from mimolink._physics.medium import Medium
from mimolink._physics.scene import Scene, bounding_balls
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.cylinder import DuctKeys
from mimolink._physics.shapes.sphere_keys import Sphere
from mimolink._physics.surfaces import (
    Obstacles,
    Receivers,
    Transmitters,
    Walls,
    listed_scene,
    scene_lists,
)

VERSION = 2
"""The newest. A model of absorbing receivers and nothing else is written as version 1."""
POOR_FIT = 0.02
"""The `misfit` above which users are told."""

_Share = Annotated[Number, Field(ge=0)]
_Time = Annotated[Duration, Field(gt=0)]


def _recorded_medium(given: Any) -> Any:
    """A model's numbers are in µm and s, however much they look like SI."""
    with collecting_warnings():
        return Medium(**given) if isinstance(given, Mapping) else given


class ModelGeometry(Settings):
    transmitters: Transmitters
    receivers: Receivers
    obstacles: Obstacles | None = None
    walls: Walls | None = None
    enclosure: Sphere | None = None
    duct: DuctKeys | None = None


class ChannelModel(Settings):
    """The keys of a model file. The coefficients hold only for the scene recorded with them."""

    version: Literal[1, 2] = 1
    method: (
        Annotated[Literal["published", "exact", "particle", "fixed-step", "custom"], Word] | None
    ) = None
    """Where the fitted curves came from."""
    molecules: Annotated[Whole, Field(ge=1)] | None = None
    step: _Time | None = None
    seed: Whole | None = None
    until: _Time | None = None
    """The end of the fitted times."""
    worst_residual: _Share | None = None
    misfit: _Share | None = None
    """The worst residual beyond sampling noise, as a share of that link's height."""
    coefficients: tuple[tuple[tuple[_Share, Number, Annotated[Number, Field(gt=0)]], ...], ...]
    """[receiver][transmitter] as [b1, b2, b3]."""
    standard_errors: tuple[tuple[tuple[_Share, _Share, _Share], ...], ...] | None = None
    medium: Annotated[Medium, BeforeValidator(_recorded_medium)]
    geometry: ModelGeometry

    @model_validator(mode="after")
    def _one_entry_per_link(self) -> Self:
        scene = self.scene
        require_clearance(scene)
        if extension := extension_of(scene):
            raise ValueError(f"a model is of points and spheres, and here {extension}. Remove it.")
        receivers, transmitters = scene.gaps.shape
        for key in ("coefficients", "standard_errors"):
            rows = getattr(self, key)
            if rows is not None and [len(row) for row in rows] != [transmitters] * receivers:
                raise ValueError(
                    f"{key} does not match the geometry. Give {receivers} rows, one per receiver, "
                    f"of {transmitters} entries [b1, b2, b3], one per transmitter."
                )
        return self

    @property
    def scene(self) -> Scene:
        scene = listed_scene(self.geometry)
        return replace(scene, **dict(self.medium))

    def require_scene(self, scene: Scene, name: str) -> None:
        mine = _invariants(self.scene)
        theirs = _invariants(scene)
        for (what, a, slack), (_, b, _) in zip(mine, theirs, strict=True):
            if a.shape != b.shape or not np.allclose(a, b, rtol=1e-6, atol=slack):
                raise InputError(
                    f"{name} was fitted to another {what}, and its coefficients hold only there. "
                    'Remove channel.model with `channel={"model": None}` '
                    "to fit this scenario's own, "
                    'or use channel.kind = "exact".'
                )

    @property
    def cause(self) -> str:
        """Why the form may fail here."""
        if self.medium.flow != (0, 0, 0) or self.medium.degradation:
            return "The form has no term for flow or degradation"
        if self.method == "custom" or not self.scene.has_only_absorbing_spheres:
            return "The form has the shape of free diffusion to one absorbing sphere"
        return "Receivers that shade one another change a curve's shape"

    def warn_if_poor(self) -> None:
        if (self.misfit or 0.0) > POOR_FIT:
            warn(
                f"The paper's form fits this channel badly: it misses one link by "
                f'{self.misfit:.1%} of its height. {self.cause}. Use channel.kind = "exact" or '
                '"particle" for results that you rely on.'
            )

    def to_toml(self) -> str:
        """Laid out by hand, since TOML writers give each number of a nested array a line."""
        table = self.model_dump(mode="json", exclude_none=True)
        lines = [
            "# A mimolink channel model: F(t) = b1 r/(d + r) erfc(d / ((4D)^b2 t^b3)) in µm and s.",
            "# coefficients[receiver][transmitter] is [b1, b2, b3], for this geometry and medium.",
        ]
        for key, value in table.items():
            if isinstance(value, dict):
                lines += ["", f"[{key}]", *(_assignment(*item) for item in value.items())]
            else:
                lines.append(_assignment(key, value))
        return "\n".join(lines) + "\n"


def load_model(name: str | Path) -> ChannelModel:
    return _parsed(*model_source(name))


@functools.lru_cache(maxsize=64)  # a sweep asks for every point
def _parsed(text: str, path: str | Path) -> ChannelModel:
    table = parse_toml(text, path)
    if "coefficients" not in table and not {"medium", "geometry"} <= table.keys():
        raise InputError(f"{path} is not a fitted channel model. Make one with mimolink fit.")
    if "link" in table:
        raise InputError(f"{path} is a scenario, not a model. Make one with mimolink fit.")
    check_version(table, VERSION, path)
    with naming(path):
        return ChannelModel(**table)


def scene_tables(scene: Scene) -> dict[str, Any]:
    """The `version`, `medium` and `geometry` of a model of this scene."""
    return {
        "version": 1 if scene.has_only_absorbing_spheres else VERSION,
        "medium": {key: getattr(scene, key) for key in Medium.model_fields},
        "geometry": scene_lists(scene),
    }


def _invariants(scene: Scene) -> list[tuple[str, Floats, float]]:
    """What stays the same when a scene is moved or turned, each with the slack for rounding."""
    surfaces = scene.surfaces
    centers, radii = bounding_balls(surfaces)
    points = np.concatenate([centers, scene.transmitters])
    distances = np.linalg.norm(points[:, None] - points[None], axis=2)
    # A ball is fixed by its centre and radius, and any other shape by its distances and normals.
    others = [surface.shape for surface in surfaces if not isinstance(surface.shape, Ball)]
    normals = np.array([shape.normal(points[0]) for shape in others]).reshape(-1, 3)
    speed = math.hypot(*scene.flow)
    slack = 1e-9 * float(distances.max())
    return [
        ("geometry", radii, 0.0),
        ("geometry", np.array([surface.shape.is_solid for surface in surfaces], float), 0.0),
        ("geometry", scene.gaps, 0.0 if scene.has_only_absorbing_spheres else slack),
        ("geometry", distances, slack),
        ("geometry", np.array([shape.distance(points) for shape in others]), slack),
        ("geometry", normals @ normals.T, 1e-9),
        ("reactivity", np.array([(s.reactivity, s.is_passive) for s in surfaces]), 0.0),
        ("medium", np.array([scene.diffusion, scene.degradation, speed]), 0.0),
        ("direction of flow", (points - points[0]) @ np.array(scene.flow), 1e3 * slack * speed),
    ]


def _assignment(key: str, value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "\n".join([f"{key} = [", *(f"    {_inline(row)}," for row in value), "]"])
    return f"{key} = {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return f'"{value}"' if isinstance(value, str) else repr(value)
