"""A scene with a duct in the walk's units: the radius and D are 1, and any flow runs along z."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import InputError
from mimolink._physics.scaling import Units, axes_along, diffusion_time
from mimolink._physics.scene import Scene, Surface
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.cylinder import from_axis
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import Shape
from mimolink._physics.shapes.span import Ring, Span, Stretch
from mimolink._physics.walk.duct.leap_tables import LeapTables, leap_tables
from mimolink._physics.walk.general.scaled import ABSORBING, largest_steps, shape_tables
from mimolink._physics.walk.general.shape_code import REGION_KINDS
from mimolink._physics.walk.launcher import Sources
from mimolink._physics.walk.resolution import SHELL, precision_for

LONGEST_STEP = 2.0**-7
"""Its deviation is an eighth of the radius. The error at the wall is of third order in that."""
STEP_IN_SHEAR = 0.02
"""A step this long, over the Péclet number, is so short that diffusion hides the shear."""
STEPS_TO_AN_EVENT = 8
"""In shear, at least so many steps lead up to anything that is seen."""
STEPS_TO_A_PLANE = 32
"""In shear, a step that may cross a plane lasts no more than the molecule's age over this."""
STEPS_ALONG_A_RING = 8
"""In shear, the wall's layer takes at least so many steps to pass the shortest ring."""
_FINER_FOR_HIT_POINTS = 8
# Where only z matters and there is no shear, any step is exact, and rounding is the only limit.
_GROWTH_ALONG_A_LINE = 16.0
_SOFTEST_EDGE = 1e-5
"""Beside its edge, a ring has D/k of at least this share of the shortest length there."""
_FINEST_STEP = 1e-3
"""Between two surfaces, a step's deviation shrinks down to this share of the shortest length."""
_SLIDE = 2e-4
"""However fast the flow, a step may carry a molecule this share of a sphere's radius."""
_WASHED_OUT = 16.0
_LEAKIEST_WALL = 1.0
"""For leaps. At a more reactive wall, few molecules live for long."""

START, END, NUMBER, REACTIVITY = range(4)
"""The columns of a table of intervals along z. Some tables have only the first few."""
CENTER_X, CENTER_Y, CENTER_Z, RADIUS, SPHERE_NUMBER, SPHERE_REACTIVITY, SPHERE_STEP = range(7)


class End(NamedTuple):
    """The nearest plane across the duct, on one side. With none, it is infinitely far off."""

    z: float
    number: int
    reactivity: float


class Flow(NamedTuple):
    mean: float
    shear: float
    """The velocity is mean + shear × (1 − 2r²)."""
    fastest: float
    washout: float
    """The distance that a molecule never gets back against it."""


class Limits(NamedTuple):
    """On the durations of moves."""

    longest_move: float
    """Stands for no limit, and is short enough that no square of a length overflows."""
    longest_step: float
    first_step: float
    """A step may always last this long, however young the molecule is."""
    age_share: float
    """Or else this share of the age at which anything can happen to it."""
    plane_step: float
    """The longest that may cross a plane."""
    plane_share: float
    ring_step: float
    """The longest that may touch the wall on both sides of a ring's edge."""
    finest_step: float


class Needs(NamedTuple):
    """The part of a query that the tables depend on."""

    hit_points: bool
    positions: bool
    """Whether all of them are reported, and not only those in the receivers."""
    held_points: bool
    largest_diffusion: float
    """Among this species and those that it may become."""


class ScaledDuct(NamedTuple):
    flow: Flow
    limits: Limits
    tables: LeapTables
    barriers: Floats
    """The intervals that no leap may reach: behind a plane, beside a sphere, or along a ring."""
    windows: Floats
    """The intervals that passive receivers lie in, with the number of a stretch, or else −1."""
    regions: tuple[Array, ...]
    """The other passive receivers, as `general.shape_code` lays them out."""
    rings: Floats
    edges: Floats
    """The rings' ends, as intervals of no length."""
    spheres: Floats
    beside_spheres: Floats
    """The intervals that they lie in."""
    upstream: End
    downstream: End
    wall_number: int
    wall_reactivity: float
    """Outside the rings."""
    largest_reactivity: float
    """Anywhere on the wall, but finite."""
    outlet: float
    """The z past which the flow has carried a molecule off for good."""
    is_line: bool
    """Whether nothing depends on where a molecule is across the duct."""
    tracks_azimuth: bool
    leaps_leak: bool
    """Whether the wall absorbs during leaps."""
    draws_thresholds: bool
    absorbs_nothing: bool = False
    starts_anywhere: bool = False
    """Whether a molecule's azimuth at its start is uniform, or does not matter."""


class DuctWalk(NamedTuple):
    scaled: ScaledDuct
    units: Units
    sources: Sources
    precision: type[np.floating]
    """Of places across the duct."""
    has_round_sources: bool


@functools.lru_cache(maxsize=16)
def duct_walk(scene: Scene, needs: Needs) -> DuctWalk:
    """The tables that the compiled walk reads, and the units that they are in."""
    units = _units(scene)
    surfaces = scene.surfaces
    flow = _flow(scene, units, needs.largest_diffusion)
    upstream, downstream = _ends(scene, units)
    rings = _rings(scene, units)
    spheres = _spheres(scene, units, flow)
    wall_reactivity = _reactivity(surfaces[-1], scene, units)
    largest_reactivity = float(rings[:, REACTIVITY].max(initial=wall_reactivity))
    has_rings = bool(len(rings))  # which may absorb a species that this one becomes
    if not largest_reactivity:
        rings = rings[:0]

    bodies = _bodies(scene)
    tracks_azimuth = needs.positions or not all(map(_is_round, bodies))
    tracks_azimuth |= needs.held_points and bool(bodies)  # for sectors
    is_line = not (flow.shear or wall_reactivity or has_rings or bodies or tracks_azimuth)
    leaps = not is_line and not (wall_reactivity and needs.hit_points)
    leaps &= wall_reactivity <= _LEAKIEST_WALL

    beside_spheres = spheres[:, [CENTER_Z]] + spheres[:, [RADIUS]] * [-1, 1]
    barriers = [
        *([-math.inf, end.z] for end in [upstream] if end.number >= 0),
        *([end.z, math.inf] for end in [downstream] if end.number >= 0),
        *rings[:, :NUMBER],
        *beside_spheres,
    ]
    if not leaps and not is_line:
        barriers = [[-math.inf, math.inf]]
    edges = np.unique(rings[:, :NUMBER])
    shortest = _shortest_length(scene, flow, spheres)
    is_other_region = [s.is_passive and not isinstance(s.shape, Stretch) for s in surfaces]

    scaled = ScaledDuct(
        flow=flow,
        limits=_limits(flow, rings, shortest, needs, is_line),
        tables=leap_tables(flow.shear, wall_reactivity if leaps else 0.0),
        barriers=_table(barriers, 2),
        windows=_windows(scene, units),
        regions=shape_tables(
            scene, units, 0.0, np.float64, REGION_KINDS, np.array(is_other_region)
        ),
        rings=rings,
        edges=np.column_stack([edges, edges]),
        spheres=spheres,
        beside_spheres=_table(beside_spheres, 2),
        upstream=upstream,
        downstream=downstream,
        wall_number=len(surfaces) - 1,
        wall_reactivity=wall_reactivity,
        largest_reactivity=min(largest_reactivity, _hardest_edge(flow, rings)),
        outlet=_last_surface(scene, units) + flow.washout,
        is_line=is_line,
        tracks_azimuth=tracks_azimuth,
        leaps_leak=leaps and wall_reactivity > 0,
        draws_thresholds=bool(len(rings)) or any(s.kind == "partial" for s in surfaces),
    )
    return DuctWalk(
        scaled,
        units,
        Sources.of(scene, units, units.seconds, np.float64),
        precision_for(SHELL * shortest, units.size, 1.0),
        _has_round_sources(scene),
    )


def _units(scene: Scene) -> Units:
    assert scene.duct is not None
    radius = scene.duct.radius
    axes = axes_along(np.array([math.copysign(1.0, scene.flow[0]), 0.0, 0.0]))
    origin = np.array([scene.transmitters[:, 0].mean(), 0.0, 0.0])
    return Units(origin, axes, radius, diffusion_time(radius, scene.diffusion))


def _flow(scene: Scene, units: Units, largest_diffusion: float) -> Flow:
    """A molecule gets back by a distance d with a chance of about exp(−κd).

    In a plug flow κ is the Péclet number Pe. In a parabolic one it falls from that to 2√Pe, since
    the way back is along the wall. The κ here is below it at every Pe.
    """
    assert scene.duct is not None
    mean = abs(scene.flow[0]) * units.size / scene.diffusion
    if not mean:
        return Flow(0.0, 0.0, 0.0, math.inf)
    slowest = mean * scene.diffusion / largest_diffusion
    if scene.duct.profile == "plug":
        return Flow(mean, 0.0, mean, _WASHED_OUT / slowest)
    kappa = slowest / (1 + math.sqrt(slowest) / 1.5)
    return Flow(mean, mean, 2 * mean, _WASHED_OUT / kappa)


def _bodies(scene: Scene) -> list[Shape]:
    """The shapes that take up only a part of the duct's width."""
    bodies = []
    for surface, name in zip(scene.surfaces[:-1], scene.surface_names, strict=False):
        if isinstance(surface.shape, Plane | Span):
            continue
        if not surface.is_passive and not isinstance(surface.shape, Ball):
            raise InputError(
                f"the particle walk does not serve {name} in a duct: a "
                f"{surface.shape.name} whose surface is {surface.kind}."
            )
        bodies.append(surface.shape)
    return bodies


def _table(rows: Iterable[Sequence[float] | Floats], columns: int) -> Floats:
    return np.array(list(rows), np.float64).reshape(-1, columns)


def _reactivity(surface: Surface, scene: Scene, units: Units) -> float:
    return min(surface.reactivity * units.size / scene.diffusion, ABSORBING)


def _interval(shape: Shape, units: Units) -> tuple[float, float]:
    """The least and the greatest z of a plane across the duct, or of a bounded shape."""
    if isinstance(shape, Plane):
        ends = [shape.point[0]] * 2
    elif isinstance(shape, Span):
        ends = [shape.start, shape.end]
    else:
        corners, rounding = shape.hull
        ends = [corners[:, 0].min() - rounding, corners[:, 0].max() + rounding]
    start, end = sorted(units.from_scene(np.outer(ends, (1, 0, 0)))[:, 2].tolist())
    return start, end


def _last_surface(scene: Scene, units: Units) -> float:
    return max(_interval(surface.shape, units)[END] for surface in scene.surfaces[:-1])


def _ends(scene: Scene, units: Units) -> tuple[End, End]:
    """Upstream and downstream. Of two planes in one place, the first in the scene counts."""
    upstream = End(-math.inf, -1, 0.0)
    downstream = End(math.inf, -1, 0.0)
    for number, surface in enumerate(scene.surfaces):
        if not isinstance(surface.shape, Plane):
            continue
        end = End(_interval(surface.shape, units)[0], number, _reactivity(surface, scene, units))
        if units.axes[2] @ surface.shape.direction > 0:
            upstream = max(upstream, end, key=lambda one: one.z)
        else:
            downstream = min(downstream, end, key=lambda one: one.z)
    return upstream, downstream


def _rings(scene: Scene, units: Units) -> Floats:
    rows = (
        [*_interval(surface.shape, units), number, _reactivity(surface, scene, units)]
        for number, surface in enumerate(scene.surfaces)
        if isinstance(surface.shape, Ring)
    )
    return _table(rows, 4)


def _windows(scene: Scene, units: Units) -> Floats:
    rows = (
        [*_interval(surface.shape, units), number if isinstance(surface.shape, Stretch) else -1]
        for number, surface in enumerate(scene.surfaces)
        if surface.is_passive
    )
    return _table(rows, 3)


def _spheres(scene: Scene, units: Units, flow: Flow) -> Floats:
    """The solid ones. A step at each is as in open fluid, in the fastest flow that it meets."""
    rows = []
    for number, surface in enumerate(scene.surfaces):
        ball = surface.shape
        if surface.is_passive or not isinstance(ball, Ball):
            continue
        center = units.from_scene(np.array(ball.center))
        radius = ball.radius / units.size
        innermost = max(math.hypot(center[0], center[1]) - radius, 0.0)
        speed = flow.fastest - 2 * flow.shear * innermost**2
        step = float(largest_steps(np.array(radius * ball.step_share), 1.0, speed)) ** 2 / 2
        if speed * radius > 1:
            step = max(step, _SLIDE * radius / speed)
        rows.append([*center, radius, number, _reactivity(surface, scene, units), step])
    return _table(rows, 7)


def _shortest_length(scene: Scene, flow: Flow, spheres: Floats) -> float:
    """That must be told apart across the duct, over its radius."""
    assert scene.duct is not None
    lengths = []
    for surface in scene.surfaces:
        if isinstance(surface.shape, Plane | Span):
            continue
        lengths.append(surface.shape.curvature_radius)
        if surface.reactivity == math.inf:
            lengths.append(25 * float(surface.shape.distance(scene.transmitters).min()))
        elif surface.unbinding and surface.reactivity:
            lengths.append(25 * scene.diffusion / surface.reactivity)
    shortest = min(lengths) / scene.duct.radius
    if len(spheres) and flow.fastest:
        return min(shortest, 1 / flow.fastest)
    return shortest


def _limits(flow: Flow, rings: Floats, shortest: float, needs: Needs, is_line: bool) -> Limits:
    longest_move = 1e24
    if flow.fastest:
        longest_move = min(longest_move, 1e15 / flow.fastest)
    finer = _FINER_FOR_HIT_POINTS if needs.hit_points else 1
    limits = Limits(
        longest_move=longest_move,
        longest_step=LONGEST_STEP,
        first_step=LONGEST_STEP,
        age_share=0.0,
        plane_step=LONGEST_STEP / finer,
        plane_share=1 / (STEPS_TO_A_PLANE * finer),
        ring_step=LONGEST_STEP,
        finest_step=(_FINEST_STEP * shortest) ** 2 / 2,
    )
    if is_line:
        return limits._replace(
            longest_step=longest_move,
            first_step=min(LONGEST_STEP, longest_move),
            age_share=_GROWTH_ALONG_A_LINE,
            plane_step=longest_move,
        )
    if not flow.shear:
        return limits
    first_step = min(LONGEST_STEP, STEP_IN_SHEAR / flow.shear)
    # At the height √t the velocity is 4 Pe √t, so the layer passes a length l in (l / 4 Pe)^⅔.
    passing_time = (_shortest_ring(rings) / (4 * flow.shear)) ** (2 / 3)
    return limits._replace(
        first_step=first_step,
        age_share=1 / STEPS_TO_AN_EVENT,
        ring_step=min(max(first_step, passing_time / STEPS_ALONG_A_RING), LONGEST_STEP),
    )


def _shortest_ring(rings: Floats) -> float:
    return float((rings[:, END] - rings[:, START]).min(initial=math.inf))


def _hardest_edge(flow: Flow, rings: Floats) -> float:
    """The greatest reactivity that a step across a ring's edge can tell from a perfect one."""
    length = min(1.0, _shortest_ring(rings))
    layer = 1.0
    if flow.shear:
        layer = (length / flow.shear) ** (1 / 3)
    elif flow.mean:
        layer = math.sqrt(length / flow.mean)
    return 1 / (_SOFTEST_EDGE * min(length, layer))


def _is_round(shape: Shape) -> bool:
    """Whether it is symmetric about the duct's axis."""
    return isinstance(shape, Span) or (isinstance(shape, Ball) and not any(shape.center[1:]))


def _has_round_sources(scene: Scene) -> bool:
    shapes = [source.shape for source in scene.sources if source.shape]
    return not from_axis(scene.transmitters).any() and all(map(_is_round, shapes))
