"""A scene of absorbing spheres in the walk's units: centred, of size 1, D = 1, any flow along z."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array
from mimolink._base.errors import InputError
from mimolink._physics.scaling import Units, axes_along, diffusion_time
from mimolink._physics.scene import Scene
from mimolink._physics.walk.absorbing.grid import Grid, grid_for
from mimolink._physics.walk.exit_times import exit_time_table
from mimolink._physics.walk.launcher import Sources, reach_of_sources, source_radii
from mimolink._physics.walk.resolution import SHELL, outlet_for, precision_for


class ScaledScene(NamedTuple):
    sources: Sources
    spheres: Array
    """[receiver, (x, y, z, radius)]"""
    grid: Grid
    equal_radii: bool
    shell: float
    """δ, the thickness of the shell around each sphere."""
    speed: float
    """|v|"""
    outlet: float
    """The z past which the flow has carried a molecule off for good."""
    step: float
    """The fixed step, or 0 for the walk on spheres."""
    seconds: float
    """The length of one unit of a molecule's clock, which counts steps where they are fixed."""
    exit_times: Array


@functools.lru_cache(maxsize=8)
def scaled_scene(scene: Scene, step: float | None) -> ScaledScene:
    """For the walk on spheres or, given a step in seconds, for the paper's fixed steps."""
    if step is not None and not 0 < step < math.inf:
        raise InputError(f"the step is {step} s. Give a positive one, such as 0.001.")
    origin = scene.centers.mean(axis=0)
    axes = axes_along(np.array(scene.flow, dtype=np.float64))
    centers = (scene.centers - origin) @ axes.T
    size = float((np.linalg.norm(centers, axis=1) + scene.radii).max())
    spheres = np.column_stack([centers, scene.radii]) / size
    seconds = diffusion_time(size, scene.diffusion)
    units = Units(origin, axes, size, seconds)
    speed = math.hypot(*scene.flow) * size / scene.diffusion
    shell = SHELL * _shortest_length(scene) / size

    detail = shell
    if step is not None:
        detail = min(shell, math.sqrt(2 * step / seconds))
    precision = precision_for(detail, size, reach_of_sources(scene, units))
    clock_unit = step or seconds
    return ScaledScene(
        sources=Sources.of(scene, units, clock_unit, precision),
        spheres=np.ascontiguousarray(spheres, dtype=precision),
        grid=grid_for(spheres, shell, precision),
        equal_radii=bool((scene.radii == scene.radii[0]).all()),
        shell=shell,
        speed=speed,
        outlet=outlet_for(speed),
        step=(step or 0.0) / seconds,
        seconds=float(clock_unit),
        exit_times=exit_time_table(flow=speed > 0 and step is None),
    )


def _shortest_length(scene: Scene) -> float:
    """Of the radii, the sources' gaps, D/|v| and √(D/λ), in µm."""
    # A source with a size may touch a sphere, but then few of its molecules start so near.
    gaps = np.maximum(scene.gaps - source_radii(scene), scene.gaps / 10)
    lengths = [float(scene.radii.min()), float(gaps.min())]
    if any(scene.flow):
        lengths.append(scene.diffusion / math.hypot(*scene.flow))
    if scene.degradation:
        lengths.append(math.sqrt(scene.diffusion / scene.degradation))
    return min(lengths)
