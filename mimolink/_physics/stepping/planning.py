"""How long a molecule's next step may be. All of it is compiled.

A step is either too short to reach a boundary, or short enough for that boundary's correction to
hold. It may pass the others' time only if nothing could see the molecule meanwhile.
"""

import math
from typing import NamedTuple

from mimolink._compiled.lanes import inlined
from mimolink._physics.shapes.shape import Vector
from mimolink._physics.stepping.molecules import Record
from mimolink._physics.stepping.places import (
    Paths,
    body_velocity,
    from_center,
    knot_before,
    patch_of,
    place_of,
    ring_at,
)
from mimolink._physics.stepping.tables import PLANE, TUBE, Tables
from mimolink._physics.walk.general.neighbours import Patch
from mimolink._physics.walk.general.scaled import STEP_IN_BOTH, STEP_IN_FLOW

_OUT_OF_REACH = 4.5
"""Standard deviations. A path gets so far in one direction in 7 steps of a million."""


class Plan(NamedTuple):
    duration: float
    clear_for: float
    """A step no longer than this meets no boundary."""
    is_mixed: bool
    """Whether it is so long that the molecule forgets its height in a thin slab."""


@inlined
def velocity_of(molecule: Record, tables: Tables) -> Vector:
    if tables.has_field:
        return float(molecule.vx), float(molecule.vy), float(molecule.vz)
    if tables.shear:
        share = 1 - tables.shear * (molecule.y**2 + molecule.z**2)
        return 2 * tables.flow[0] * share, 0.0, 0.0
    return tables.flow


@inlined
def _time_to_cover(gap: float, diffusion: float, speed: float) -> float:
    """The t at which `_OUT_OF_REACH` √(2Dt) + speed × t = gap."""
    if gap <= 0:
        return 0.0
    spread = 2 * diffusion * _OUT_OF_REACH**2
    if speed <= 0:
        return gap * gap / spread
    return (2 * gap / (math.sqrt(spread) + math.sqrt(spread + 4 * speed * gap))) ** 2


@inlined
def _time_for_step(length: float, diffusion: float, speed: float) -> float:
    """In which neither a standard deviation nor the drift exceeds this length."""
    return min(length * length / (2 * diffusion), length / abs(speed))


@inlined
def _speed_past(shape: Record, vx: float, vy: float, vz: float) -> float:
    """The part of a velocity that matters to a boundary."""
    if shape.kind == PLANE:
        return abs(vx * shape.a + vy * shape.b + vz * shape.c)  # type: ignore[no-any-return]
    if shape.kind == TUBE:
        vx = 0.0
    return math.sqrt(vx * vx + vy * vy + vz * vz)


@inlined
def reach_in(duration: float, diffusion: float, velocity: Vector, tables: Tables) -> float:
    """A bound on how far a molecule gets, which spares `clear_time` for most still shapes."""
    vx, vy, vz = velocity
    if tables.shear:
        vx = 2 * tables.flow[0]
    drift = (abs(vx) + abs(vy) + abs(vz)) * duration
    return _OUT_OF_REACH * math.sqrt(2 * diffusion * duration) + drift


@inlined
def clear_time(
    shape: Record, patch: Patch, diffusion: float, velocity: Vector, tables: Tables
) -> float:
    """For how long a molecule at this patch's gap cannot reach the shape."""
    vx, vy, vz = velocity
    if tables.shear:  # it may diffuse to the axis
        vx = 2 * tables.flow[0]
    if shape.side < 0:
        approach = _speed_past(shape, vx, vy, vz)
    else:  # a convex shape lies behind its tangent plane
        approach = max(-(vx * patch.nx + vy * patch.ny + vz * patch.nz), 0.0)
    time: float = _time_to_cover(patch.gap, diffusion + shape.diffusion, approach + shape.speed)
    return time


@inlined
def _corrected_time(molecule: Record, shape: Record, tables: Tables, paths: Paths) -> float:
    """The longest step for which this boundary's correction holds."""
    diffusion = tables.species[molecule.species].diffusion
    vx, vy, vz = velocity_of(molecule, tables)
    ux, uy, uz = body_velocity(paths, shape.body, molecule.clock)
    speed = _speed_past(shape, vx - ux, vy - uy, vz - uz)
    if shape.kind == PLANE:
        if shape.largest_step == math.inf:
            return math.inf
        return _time_for_step(shape.largest_step, diffusion, speed)  # type: ignore[no-any-return]

    layer = diffusion / speed
    length = min(shape.largest_step, STEP_IN_FLOW * layer)
    length = min(length, STEP_IN_BOTH * math.sqrt(shape.radius * layer))
    time: float = min(length * length / (2 * diffusion), tables.longest_step)
    if shape.body:
        next_knot = (knot_before(paths, molecule.clock) + 1) * paths.step
        time = min(time, next_knot - molecule.clock)
    if shape.edge_step:
        # At most its speed two steps further from the wall.
        speed = abs(vx) + 8 * abs(tables.flow[0]) * tables.shear * shape.radius * length
        _, to_edge = ring_at(shape, tables.surfaces, molecule.x)
        shortest = _time_for_step(shape.edge_step, diffusion, speed)
        time = min(time, max(_time_to_cover(to_edge, diffusion, speed), shortest))
    return time


@inlined
def _unseen_time(molecule: Record, tables: Tables, paths: Paths) -> float:
    """For how long it cannot be in any passive receiver."""
    diffusion = tables.species[molecule.species].diffusion
    velocity = velocity_of(molecule, tables)
    time = tables.horizon - molecule.clock + tables.horizon
    for row in range(len(tables.regions)):
        shape = tables.regions[row]
        patch = patch_of(shape, from_center(shape, place_of(molecule), paths, molecule.clock))
        time = min(time, clear_time(shape, patch, diffusion, velocity, tables))
    return time  # type: ignore[no-any-return]


@inlined
def plan_step(molecule: Record, tables: Tables, paths: Paths, until: float) -> Plan:
    """For a free molecule, when the others are being brought up to the time `until`."""
    species = tables.species[molecule.species]
    diffusion = species.diffusion
    velocity = velocity_of(molecule, tables)
    duration = until - molecule.clock
    if not species.keeps_step:
        duration = max(duration, _unseen_time(molecule, tables, paths))
    if tables.shear:
        across = tables.boundaries[0].largest_step ** 2 / (2 * diffusion)
        along = tables.longest_drift / abs(velocity[0])
        duration = min(duration, across, along, tables.longest_step)

    # The clear times of the nearest square boundary, and of the two nearest others.
    square = math.inf
    nearest = math.inf
    second = math.inf
    in_slab = math.inf
    mixing_time = 0.0
    reach = reach_in(duration, diffusion, velocity, tables)
    for row in range(tables.corrected):
        shape = tables.boundaries[row]
        patch = patch_of(shape, from_center(shape, place_of(molecule), paths, molecule.clock))
        if patch.gap > reach and not shape.body:
            continue
        clear = clear_time(shape, patch, diffusion, velocity, tables)
        if shape.is_square:
            square = min(square, clear)
        else:
            second = min(second, max(nearest, clear))
            nearest = min(nearest, clear)
        if clear >= duration:
            continue
        allowed = max(clear, _corrected_time(molecule, shape, tables, paths))
        if shape.slab and shape.slab**2 <= diffusion * min(duration, tables.longest_step):
            in_slab = min(in_slab, allowed)
            mixing_time = max(mixing_time, shape.slab**2 / diffusion)
        else:
            duration = min(duration, allowed)

    # Two corrections in one step disturb each other, unless both boundaries are square.
    uncrowded = min(second, max(nearest, square))
    if uncrowded < duration:
        speed = math.sqrt(velocity[0] ** 2 + velocity[1] ** 2 + velocity[2] ** 2)
        shortest = _time_for_step(tables.corner_step, diffusion, speed)
        duration = min(duration, max(uncrowded, min(shortest, tables.longest_step)))
    if duration < mixing_time:
        return Plan(min(duration, in_slab), min(nearest, square), False)
    return Plan(duration, min(nearest, square), mixing_time > 0)
