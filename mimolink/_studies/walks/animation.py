"""A release as it spreads and is absorbed: one HTML file that holds its data and its script."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._channels.fitted.fitting import shares_of_a_window
from mimolink._files.figures import COLORS
from mimolink._files.pages import render
from mimolink._physics.dependence import dependence_of
from mimolink._physics.outlines import (
    label_places,
    outlines_of,
    sector_borders,
    source_outlines,
    stretch_across,
)
from mimolink._physics.scene import Reading, Scene, Surface
from mimolink._physics.shapes.shape import Outline
from mimolink._studies.walks.tracks import Stepping, stepped_tracks, track

VERSION = 1
MOLECULES, FRAMES = 2000, 120
"""In all. Together they make a page of 2 MB."""
# Places are 16-bit numbers over this many times the scene's reach. The lowest means none.
_RANGE = 8
_GONE = -(2**15)


@dataclass(frozen=True, eq=False)
class _Frame:
    """The page's coordinates, in which the scene has a reach of 1 and a long duct is widened."""

    middle: Floats
    reach: float
    stretch: int

    @classmethod
    def around(cls, scene: Scene, outlines: Sequence[Outline]) -> "_Frame":
        corners = [scene.transmitters]
        for sphere, faces in outlines:
            corners += faces
            if sphere:
                corners.append(sphere.center + sphere.radius * np.array([[-1.0], [1.0]]))
        points = np.vstack(corners)
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        return cls(middle, float(np.ptp(points, axis=0).max()) / 2, stretch_across(scene))

    def scaled(self, places: Array) -> Floats:
        return np.asarray((places - self.middle) * (1, self.stretch, self.stretch) / self.reach)

    def packed(self, places: Array) -> str:
        steps = np.rint(self.scaled(places) * (2**15 / _RANGE))
        steps[~(np.abs(steps) < 2**15).all(axis=-1)] = _GONE
        return _as_text(steps)

    def drawn(self, outline: Outline, is_solid: bool = True) -> dict[str, Any]:
        if outline.sphere is None:
            return {"faces": [self.scaled(face).tolist() for face in outline.faces]}
        center, radius = outline.sphere
        signed = radius if is_solid else -radius
        return {"center": self.scaled(np.array(center)).tolist(), "radius": signed / self.reach}


def animation_page(scene: Scene, until: float, seed: int, stepping: Stepping) -> str:
    """Walk a small release, and pack its paths with the scene."""
    times = until * shares_of_a_window(scene, FRAMES)
    shown_molecules = MOLECULES // len(scene.transmitters)
    offsets = np.zeros((len(times), len(scene.motions), 3))
    if dependence_of(scene):
        found, offsets = stepped_tracks(scene, shown_molecules, until, times, stepping, seed=seed)
    else:
        found = track(scene, shown_molecules, until, times, seed=seed)
    outlines = outlines_of(scene)
    volumes = source_outlines(scene)
    frame = _Frame.around(scene, outlines + volumes)

    surfaces = []
    for number, (surface, name) in enumerate(zip(scene.surfaces, scene.surface_names, strict=True)):
        shown: dict[str, Any] = {"name": name, "kind": _kind(surface), "inside": []}
        if surface.reading is Reading.HELD:
            shown["inside"] = found.held[:, number].tolist()
        surfaces.append(shown | frame.drawn(outlines[number], surface.shape.is_solid))
    # One that ends bound is in the paths to the last frame, and so is not shown as taken.
    takes = np.array([not surface.binds for surface in scene.surfaces])
    taken_at = np.where(takes[found.surface], found.time, np.inf)
    species_seen = found.path_species if scene.chemistry else np.zeros(0)
    data = {
        "times": times.tolist(),
        "reach": frame.reach,
        "stretch": frame.stretch,
        "releasedBy": max(source.delay + source.duration for source in scene.sources),
        "unbinds": any(surface.binds for surface in scene.surfaces),
        "species": [one.species for one in scene.chemistry.scenes] if scene.chemistry else [],
        "speciesSeen": _as_text(species_seen),
        "isDuct": scene.duct is not None,
        "step": _RANGE / 2**15,
        "colours": list(COLORS),
        "sources": frame.scaled(scene.transmitters).tolist(),
        "volumes": [{"kind": "releases", **frame.drawn(outline)} for outline in volumes],
        "receivers": frame.scaled(label_places(scene)).tolist(),
        "borders": frame.scaled(sector_borders(scene)).round(4).tolist(),
        "flow": list(scene.flow),
        "surfaces": surfaces,
        "takenBy": found.surface.ravel().tolist(),
        "takenIn": np.searchsorted(times, taken_at.ravel()).tolist(),
        "takenAt": frame.packed(found.position),
        "free": np.isfinite(found.paths[..., 0]).sum(axis=(1, 2)).tolist(),
        "paths": frame.packed(found.paths),
    }
    if offsets.any():
        data["moves"] = frame.scaled(frame.middle + offsets).round(4).tolist()
        data["volumeOf"] = [number for number, source in enumerate(scene.sources) if source.shape]
    here = Path(__file__).parent
    script = (here / "animation.js").read_text(encoding="utf-8")
    return render(here / "animation.html", version=VERSION, data=data, script=script)


def _as_text(numbers: Array) -> str:
    """As 16-bit whole numbers, in Base64."""
    return base64.b64encode(numbers.astype("<i2").tobytes()).decode()


def _kind(surface: Surface) -> str:
    if surface.binds:
        return "unbinds"
    words = {"passive": "passive", "reflecting": "reflects", "absorbing": "absorbs"}
    return words.get(surface.kind, f"k = {surface.reactivity:g} µm/s")
