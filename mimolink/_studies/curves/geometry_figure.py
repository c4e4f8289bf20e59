"""A scene from the side: its sources, receivers, bodies and walls."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Patch, Polygon
from scipy.spatial import ConvexHull

from mimolink._base.arrays import Floats
from mimolink._physics.outlines import (
    label_places,
    outlines_of,
    sector_borders,
    source_outlines,
    stretch_across,
)
from mimolink._physics.scene import Scene, bounding_balls
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import Outline, Shape

_MOST_LABELS = 16
_FLAT = 0.03
"""A depth of this share of the width is not worth showing."""
_LOOKS = MappingProxyType(
    {
        "passive": ("passive", "#ffffff00", "#555555"),
        "absorbing": ("absorbs", "#dddddd99", "#555555"),
        "partial": ("absorbs in part", "#f0d9a899", "#a06a00"),
        "reflecting": ("reflects", "#9cc3e099", "#1f5f8b"),
    }
)
"""For each kind of surface: its name in the legend, and the colours of its face and its edge."""
_SOURCE_LOOK = MappingProxyType(
    {
        "facecolor": "#b5dfb199",
        "edgecolor": "#2e7d32",
    }
)


def draw_geometry(axes: Axes, scene: Scene) -> None:
    places = label_places(scene)
    across, up, view, title = _view_of(scene, places)
    legend = _draw_surfaces(axes, scene, view)
    for outline in source_outlines(scene):
        legend["releases"] = _draw_outline(axes, outline, view, _SOURCE_LOOK)
    axes.plot(*(sector_borders(scene) @ view.T).T, ".", color="#777777", markersize=1.5)
    sources = scene.transmitters @ view.T
    axes.plot(*sources.T, "o", color="#222222", markersize=4)
    if max(len(places), len(sources)) <= _MOST_LABELS:
        behind = {"facecolor": "#ffffff80", "linewidth": 0, "pad": 1}
        for at, name in _names(places @ view.T, "Rx").items():
            axes.annotate(name, at, ha="center", va="center", fontsize=8, bbox=behind)
        for at, name in _names(sources, "Tx").items():
            axes.annotate(name, at, (3, 3), textcoords="offset points", fontsize=8)
    if len(legend) > 1 or not scene.has_only_absorbing_spheres:
        axes.legend(legend.values(), legend.keys(), loc="upper right", fontsize=8, frameon=False)
    _draw_flow(axes, view @ np.array(scene.flow), float(np.linalg.norm(scene.flow)))
    stretch = stretch_across(scene)
    if stretch > 1:
        title += f", drawn {stretch:,} times too wide"
    axes.set(title=title, xlabel=f"{'xyz'[across]} (µm)", ylabel=f"{'xyz'[up]} (µm)")
    axes.margins(0.08)
    axes.set_aspect(stretch, adjustable="datalim")


def _view_of(scene: Scene, places: Floats) -> tuple[int, int, Floats, str]:
    """The two axes that are shown, the projection and the title.

    The scene is seen along the axis on which it is thinnest, and a duct always from the side.
    """
    points = np.vstack([places, bounding_balls(scene.surfaces)[0], scene.transmitters])
    if scene.duct:
        up = 1 + int(np.abs(points[:, 1:]).max(axis=0).argmax())
        return 0, up, np.eye(3)[[0, up]], "Geometry"
    # The feet of the walls count, so that no wall is seen face on.
    endless = [surface.shape for surface in scene.surfaces if surface.shape.bounds is None]
    feet = [places[0] - shape.distance(places[0]) * shape.normal(places[0]) for shape in endless]
    points = np.vstack([points, *feet])
    depth = 2 - int(np.ptp(points, axis=0)[::-1].argmin())
    across, up = (axis for axis in range(3) if axis != depth)
    view = np.eye(3)[[across, up]]
    if np.ptp(points[:, depth]) <= _FLAT * np.ptp(points, axis=0).max():
        return across, up, view, "Geometry"
    # An oblique view, so that a source does not hide behind its own sphere.
    view[:, depth] = 0.55, 0.55
    if any(isinstance(surface.shape, Sector) for surface in scene.surfaces):
        # Turned and not sheared, so that the borders stay within their sphere's outline.
        view[:, depth] = 0.35, 0.25
        left, _, right = np.linalg.svd(view, full_matrices=False)
        view = left @ right
    return across, up, view, f"Geometry, with {'xyz'[depth]} drawn obliquely"


def _names(places: Floats, kind: str) -> dict[tuple[float, float], str]:
    """Those that fall on one spot share a label."""
    numbers: dict[tuple[float, float], list[str]] = {}
    for number, (x, y) in enumerate(places.round(9).tolist()):
        numbers.setdefault((x, y), []).append(str(number))
    return {at: f"{kind} {', '.join(own)}" for at, own in numbers.items()}


def _draw_surfaces(axes: Axes, scene: Scene, view: Floats) -> dict[str, Patch]:
    """Gives a patch for each name in the legend. The walls go first, then bodies by size."""
    drawn = list(zip(scene.surfaces, outlines_of(scene), strict=True))
    drawn.sort(key=lambda pair: _layer(pair[0].shape))
    legend = {}
    for surface, outline in drawn:
        name, face, edge = _LOOKS[surface.kind]
        look: dict[str, Any] = {"facecolor": face, "edgecolor": edge}
        if surface.is_passive:
            look["linestyle"] = "--"
        if not surface.shape.is_solid:
            look["linewidth"] = 2
        if outline.sphere and not surface.shape.is_solid:
            look["facecolor"] = "none"
        elif surface.shape.bounds is None:
            look["facecolor"] = face[:7] + "22"
        if surface.binds:
            name = "binds"
        if surface.role == "duct":  # open at both ends
            ends = np.vstack(outline.faces)[:, 0]
            sides = np.array([-1, 1]) * surface.shape.curvature_radius
            axes.hlines(sides, ends.min(), ends.max(), color=edge, linewidth=2, zorder=0)
            _draw_outline(axes, outline, view, look | {"linewidth": 0})
            legend[name] = Patch(**look)
        elif outline.sphere or any(map(len, outline.faces)):
            legend[name] = _draw_outline(axes, outline, view, look)
    return legend


def _draw_outline(axes: Axes, outline: Outline, view: Floats, look: Mapping[str, Any]) -> Patch:
    """Every shape is convex, so its silhouette is the hull of its corners as they are seen."""
    if outline.sphere:
        center, radius = outline.sphere
        return axes.add_patch(Circle(tuple(view @ center), radius, **look))
    corners = np.vstack(outline.faces) @ view.T
    # The jitter lets Qhull take a face that is seen edge on.
    around = ConvexHull(corners, qhull_options="QJ").vertices
    return axes.add_patch(Polygon(corners[around], **look))


def _layer(shape: Shape) -> tuple[bool, float]:
    return shape.is_solid, shape.bounds.radius if shape.bounds else 0.0


def _draw_flow(axes: Axes, seen: Floats, speed: float) -> None:
    if not speed:
        return
    axes.text(0.02, 0.98, f"flow {speed:,.4g} µm/s", transform=axes.transAxes, va="top", fontsize=9)
    tail = tuple(-30 * seen / speed)
    head = tuple(np.array([0.1, 0.84]) + np.array([0.03, 0.04]) * seen / speed)
    arrow = {"arrowstyle": "->"}
    axes.annotate("", head, tail, "axes fraction", "offset points", arrow)
