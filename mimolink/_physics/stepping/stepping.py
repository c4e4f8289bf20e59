"""One molecule's way up to a given time, or to its next event that concerns the others.

A step is a free normal step in the frame of each boundary that it may reach, corrected as in the
general walk: `walk/general/moves.py` has the method and its symbols. So a boundary absorbs by the
local time of a Brownian bridge, at a time drawn from that bridge, and first-order reactions come at
their own exponential times. Neither has an error of first order in the step.
"""

import math
from typing import NamedTuple

from mimolink._base.arrays import Array
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import inlined
from mimolink._physics.stepping.molecules import (
    ABSORBED,
    BINDING,
    BOUND,
    FREE,
    GONE,
    SPLITTING,
    UNBINDING,
    UNRELEASED,
    Record,
    next_exponential,
    next_normal,
    next_uniform,
)
from mimolink._physics.stepping.places import (
    Paths,
    at_rest,
    body_velocity,
    folded,
    folded_height,
    from_center,
    into_fluid,
    onto,
    patch_of,
    place_of,
    put,
    raised,
    ring_at,
    sector_at,
    shifted,
)
from mimolink._physics.stepping.planning import Plan, clear_time, plan_step, reach_in, velocity_of
from mimolink._physics.stepping.tables import TUBE, Tables
from mimolink._physics.walk.general import moves
from mimolink._physics.walk.general.moves import Displacement
from mimolink._physics.walk.general.neighbours import Patch

STEPS_A_CALL = 2**20
"""So that Ctrl-C is seen within a fraction of a second."""
_ROUNDING = 1e-15


class Hit(NamedTuple):
    """A boundary's taking a molecule, after this share of the step."""

    share: float
    surface: int


_NO_HIT = Hit(math.inf, -1)


@jit(_nrt=False)
def walk(
    molecules: Array, begin: int, end: int, tables: Tables, paths: Paths, until: float
) -> tuple[int, int]:
    """Bring the molecules from `begin` up to `end` to the time `until`, or to an event before it.

    Gives the first that it has not finished, and the steps taken. Where it breaks off changes
    nothing, since a molecule's record holds all that its next step depends on.
    """
    steps = 0
    for index in range(begin, end):
        molecule = molecules[index]
        if molecule.state == UNRELEASED and molecule.clock <= until:
            _release(molecule, tables, paths)
        while molecule.clock < until:
            if molecule.state == BOUND:
                _unbind_by(molecule, tables, paths, until)
            if molecule.state != FREE:
                break
            if steps == STEPS_A_CALL:
                return index, steps
            steps += 1
            _step(molecule, tables, paths, until)
    return end, steps


@inlined
def _release(molecule: Record, tables: Tables, paths: Paths) -> None:
    body = tables.source_bodies[molecule.source]
    point = shifted(place_of(molecule), paths, body, molecule.clock, 1.0)
    put(molecule, into_fluid(tables.boundaries, point, paths, molecule.clock))
    molecule.state = FREE


@inlined
def _unbind_by(molecule: Record, tables: Tables, paths: Paths, until: float) -> None:
    """While it stays, its clock and its stream stand still, and so give the same time again."""
    surface = tables.surfaces[molecule.site]
    stream = molecule.stream
    leaves_at = molecule.clock + next_exponential(molecule) / surface.unbinding
    if leaves_at >= until:
        molecule.stream = stream
        return
    molecule.clock = leaves_at
    if surface.receptors:
        molecule.state = UNBINDING
    else:
        set_free(molecule, tables, paths)


@inlined
def set_free(molecule: Record, tables: Tables, paths: Paths) -> None:
    """From the surface that it is on, at the place where it met it."""
    body = tables.boundaries[tables.surfaces[molecule.site].shape].body
    put(molecule, shifted(place_of(molecule), paths, body, molecule.clock, 1.0))
    molecule.state = FREE


@inlined
def bind(molecule: Record, tables: Tables) -> None:
    if tables.surfaces[molecule.site].holds:
        molecule.state = BOUND
    else:
        molecule.state = ABSORBED


@inlined
def _step(molecule: Record, tables: Tables, paths: Paths, until: float) -> None:
    """Move a free molecule once, and let it react, bind or leave."""
    species = tables.species[molecule.species]
    if not species.matters:
        molecule.state = GONE
        return
    plan = plan_step(molecule, tables, paths, until)
    lifetime = math.inf
    if species.loss:
        lifetime = next_exponential(molecule) / species.loss
    duration = min(plan.duration, lifetime)

    move = _free_move(molecule, tables, duration)
    is_corrected = duration > plan.clear_for or tables.shear > 0
    if is_corrected:
        move, hit = _meet_boundaries(molecule, tables, paths, plan, duration, move)
        if hit.surface >= 0:
            _land(molecule, tables, paths, hit.share * duration, hit.surface)
            return

    molecule.clock += duration
    if abs(molecule.clock - until) <= _ROUNDING * until:
        molecule.clock = until
    point = (molecule.x + move.dx, molecule.y + move.dy, molecule.z + move.dz)
    point = folded(tables.mirrors, point)
    if tables.has_field:  # a user's function may have no value outside the fluid
        point = into_fluid(tables.boundaries, point, paths, molecule.clock)
    put(molecule, point)

    ex, ey, ez = tables.outlet.direction
    is_downstream = point[0] * ex + point[1] * ey + point[2] * ez > tables.outlet.distance
    if is_downstream or molecule.clock > tables.horizon:
        molecule.state = GONE
    elif lifetime <= plan.duration:
        _react(molecule, tables)


@inlined
def _free_move(molecule: Record, tables: Tables, duration: float) -> Displacement:
    deviation = math.sqrt(2 * tables.species[molecule.species].diffusion * duration)
    vx, vy, vz = velocity_of(molecule, tables)
    return Displacement(
        deviation * next_normal(molecule, tables.ziggurat) + vx * duration,
        deviation * next_normal(molecule, tables.ziggurat) + vy * duration,
        deviation * next_normal(molecule, tables.ziggurat) + vz * duration,
    )


@inlined
def _meet_boundaries(
    molecule: Record, tables: Tables, paths: Paths, plan: Plan, duration: float, move: Displacement
) -> tuple[Displacement, Hit]:
    """The move, corrected for each boundary within reach in turn, and the earliest hit."""
    diffusion = tables.species[molecule.species].diffusion
    velocity = velocity_of(molecule, tables)
    reach = reach_in(duration, diffusion, velocity, tables)
    first_hit = _NO_HIT
    for row in range(tables.corrected):
        shape = tables.boundaries[row]
        offset = from_center(shape, place_of(molecule), paths, molecule.clock)
        patch = patch_of(shape, offset)
        is_near = patch.gap <= reach or shape.body > 0
        is_near = is_near and duration > clear_time(shape, patch, diffusion, velocity, tables)
        if is_near:
            surface = shape.surface
            if shape.edge_step:
                surface, _ = ring_at(shape, tables.surfaces, molecule.x + move.dx / 2)
            reactivity = tables.reactivities[molecule.species, surface]
            if plan.is_mixed and 0 < shape.slab**2 <= diffusion * plan.duration:
                move, share = _mixed(molecule, shape.slab, patch, move, reactivity * duration)
            else:
                move, share = _reflected(
                    molecule, shape, patch, move, reactivity, duration, tables, paths
                )
            if share < first_hit.share:
                first_hit = Hit(share, surface)
        if tables.shear and shape.kind == TUBE:
            move = _sheared(molecule, tables, move, duration, is_near)
    return move, first_hit


@inlined
def _reflected(
    molecule: Record,
    shape: Record,
    patch: Patch,
    move: Displacement,
    reactivity: float,
    duration: float,
    tables: Tables,
    paths: Paths,
) -> tuple[Displacement, float]:
    """The move as one boundary corrects it, and after what share of it that absorbs, or inf."""
    diffusion = tables.species[molecule.species].diffusion
    ux, uy, uz = body_velocity(paths, shape.body, molecule.clock)
    relative = Displacement(
        move.dx - ux * duration, move.dy - uy * duration, move.dz - uz * duration
    )
    curvature = patch.curvature
    if shape.kind == TUBE:
        relative = Displacement(0.0, move.dy, move.dz)
        curvature /= 2  # the height feels the mean of the two principal curvatures

    time = diffusion * duration  # in units in which D is 1
    end = moves.end_height(patch, relative)
    chance = next_uniform(molecule)
    # A bridge touches with the chance exp(−x), for x = h₀h₁/t, and e^x > 1 + x + x²/2 + x³/6.
    x = patch.gap * end / time
    if not curvature and end > 0 and chance * (1 + x * (1 + x * (1 / 2 + x / 6))) > 1:
        return move, math.inf
    span = moves.bridge_span(patch, end, time, -math.log(chance))
    local_time, height = moves.reflection(Patch(patch.gap, 0.0, 0.0, 0.0, curvature), end, span)
    if local_time > 0 and reactivity > 0:
        threshold = next_exponential(molecule) * diffusion / reactivity
        if local_time > threshold:
            normal = next_normal(molecule, tables.ziggurat)
            descent = patch.gap + threshold
            return move, moves.passage_share(descent, span, time, normal, next_uniform(molecule))

    if not curvature:
        return _lifted(move, patch, local_time), math.inf
    factor = moves.angle_factor(patch, time, end, span, local_time)
    if not factor:
        return move, math.inf
    dx, dy, dz = moves.corrected(patch, relative, end, factor, height)
    change = Displacement(dx - relative.dx, dy - relative.dy, dz - relative.dz)
    return Displacement(move.dx + change.dx, move.dy + change.dy, move.dz + change.dz), math.inf


@inlined
def _lifted(move: Displacement, patch: Patch, lift: float) -> Displacement:
    dx, dy, dz = move
    return Displacement(dx + lift * patch.nx, dy + lift * patch.ny, dz + lift * patch.nz)


@inlined
def _mixed(
    molecule: Record, width: float, patch: Patch, move: Displacement, reach: float
) -> tuple[Displacement, float]:
    """The same for a wall of a thin slab, which takes at the rate k/width. `reach` is k t."""
    end = patch.gap + move.dx * patch.nx + move.dy * patch.ny + move.dz * patch.nz
    move = _lifted(move, patch, width * next_uniform(molecule) - end)
    share = next_exponential(molecule) * width / reach
    if share < 1:
        return move, share
    return move, math.inf


@inlined
def _sheared(
    molecule: Record, tables: Tables, move: Displacement, duration: float, is_near_wall: bool
) -> Displacement:
    """The move with the drift along its whole way, where it had the drift at its start.

    The drift is 2v (1 − r²/a²). Given a free bridge's ends, the mean of r² along it is
    (r₀² + r₁²)/2 − |r₁ − r₀|²/6 + 2Dt/3, and its variance is about 2Dt r²/3. The last two terms of
    the mean cancel on average, and near the wall the trapezium rule stands alone.
    """
    spread = 2 * tables.species[molecule.species].diffusion * duration
    start = molecule.y**2 + molecule.z**2
    end = (molecule.y + move.dy) ** 2 + (molecule.z + move.dz) ** 2
    mean = (start + end) / 2
    if not is_near_wall:
        mean += spread / 3 - (move.dy**2 + move.dz**2) / 6
    mean += math.sqrt(spread * max(mean, 0.0) / 3) * next_normal(molecule, tables.ziggurat)
    lag = 2 * tables.flow[0] * tables.shear * (mean - start) * duration
    return Displacement(move.dx - lag, move.dy, move.dz)


@inlined
def _land(molecule: Record, tables: Tables, paths: Paths, elapsed: float, surface: int) -> None:
    """Put a molecule on the surface that took it, as far sideways as a fresh step gets."""
    shape = tables.boundaries[tables.surfaces[surface].shape]
    start = shifted(place_of(molecule), paths, shape.body, molecule.clock, -1.0)
    patch = patch_of(shape, at_rest(shape, start))
    ux, uy, uz = body_velocity(paths, shape.body, molecule.clock)
    dx, dy, dz = _free_move(molecule, tables, elapsed)
    move = Displacement(dx - ux * elapsed, dy - uy * elapsed, dz - uz * elapsed)
    if tables.shear and shape.kind == TUBE:  # the flow slows to nothing on the way
        move = Displacement(dx - velocity_of(molecule, tables)[0] * elapsed / 2, dy, dz)
    move = _lifted(move, patch, -(move.dx * patch.nx + move.dy * patch.ny + move.dz * patch.nz))
    # The molecule turns faster as it nears the centre: by the root of r/a, on the whole.
    turn = math.sqrt(max(1 + patch.curvature * patch.gap, 0.0))
    along = turn
    if shape.kind == TUBE:
        along = 1.0
    point = (start[0] + along * move.dx, start[1] + turn * move.dy, start[2] + turn * move.dz)

    molecule.clock += elapsed
    put(molecule, onto(shape, folded(tables.mirrors, point)))
    if shape.is_square:
        _fold_into_walls(molecule, tables)
    if shape.sectors:
        surface = sector_at(shape, tables.surfaces, at_rest(shape, place_of(molecule)))
    molecule.site = surface
    if tables.surfaces[surface].receptors:
        molecule.state = BINDING
    else:
        bind(molecule, tables)


@inlined
def _fold_into_walls(molecule: Record, tables: Tables) -> None:
    """A long way sideways along one plane may have crossed another, or the duct."""
    for row in range(tables.corrected):
        shape = tables.boundaries[row]
        if shape.is_square:
            patch = patch_of(shape, at_rest(shape, place_of(molecule)))
            height = folded_height(patch.gap, shape.slab or math.inf)
            put(molecule, raised(place_of(molecule), patch, height - patch.gap))


@inlined
def _react(molecule: Record, tables: Tables) -> None:
    """Choose among degradation and the species' reactions, each by its rate."""
    rest = next_uniform(molecule) * tables.species[molecule.species].loss
    molecule.state = GONE
    for number in range(len(tables.reactions)):
        reaction = tables.reactions[number]
        if reaction.first != molecule.species:
            continue
        rest -= reaction.rate
        if rest >= 0:
            continue
        if reaction.product_count == 1:
            molecule.species = reaction.products[0]
            molecule.state = FREE
        elif reaction.product_count > 1:
            molecule.site = number
            molecule.state = SPLITTING
        return
