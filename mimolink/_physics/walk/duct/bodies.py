"""A step among the planes across a duct and the spheres in it. `general.moves` has the symbols."""

from typing import NamedTuple

from mimolink._compiled.draws import scramble
from mimolink._compiled.lanes import (
    Lanes,
    convert,
    fma,
    inlined,
    least,
    load,
    most,
    pack,
    sqrt,
    store,
    where,
)
from mimolink._physics.walk import variates
from mimolink._physics.walk.duct import rows, scaled, streams
from mimolink._physics.walk.duct.reach import time_downstream, time_upstream, time_with_flow
from mimolink._physics.walk.duct.scaled import ScaledDuct
from mimolink._physics.walk.general import moves
from mimolink._physics.walk.general.moves import Displacement
from mimolink._physics.walk.general.neighbours import Patch
from mimolink._physics.walk.pool import Batch, store_rows
from mimolink._physics.walk.readings import ScaledQuery

_TINY = 1e-30


class NearestSphere(NamedTuple):
    """The one that a molecule can reach first."""

    time: Lanes
    next_time: Lanes
    """To reach any other."""
    patch: Patch
    number: Lanes
    reactivity: Lanes
    longest_step: Lanes


@inlined
def nearest_sphere(scene: ScaledDuct, batch: Batch, at: int) -> NearestSphere:
    """A sphere lies behind its tangent plane, so only the flow towards that plane counts."""
    x = load(batch.places, rows.X + at)
    y = load(batch.places, rows.Y + at)
    z = load(batch.clocks, rows.Z + at)
    never = convert(scene.limits.longest_move, x)
    zero = convert(0, x)
    best = NearestSphere(never, never, Patch(zero, zero, zero, zero, zero), zero, zero, never)
    for i in range(len(scene.spheres)):
        sphere = scene.spheres[i]
        dx = x - sphere[scaled.CENTER_X]
        dy = y - sphere[scaled.CENTER_Y]
        dz = convert(z - sphere[scaled.CENTER_Z], x)
        length = sqrt(fma(dx, dx, fma(dy, dy, fma(dz, dz, _TINY))))
        gap = length - sphere[scaled.RADIUS]
        per_length = 1 / length
        time = time_with_flow(gap, most(dz * per_length * -scene.flow.fastest, 0))
        is_first = time < best.time
        patch = Patch(
            where(is_first, gap, best.patch.gap),
            where(is_first, dx * per_length, best.patch.nx),
            where(is_first, dy * per_length, best.patch.ny),
            where(is_first, dz * per_length, best.patch.nz),
            where(is_first, 1 / sphere[scaled.RADIUS], best.patch.curvature),
        )
        best = NearestSphere(
            least(time, best.time),
            least(best.next_time, most(time, best.time)),
            patch,
            where(is_first, sphere[scaled.SPHERE_NUMBER], best.number),
            where(is_first, sphere[scaled.SPHERE_REACTIVITY], best.reactivity),
            where(is_first, sphere[scaled.SPHERE_STEP], best.longest_step),
        )
    return best


@inlined
def has_planes(scene: ScaledDuct) -> bool:
    return max(scene.upstream.number, scene.downstream.number) >= 0


@inlined
def plane_times(scene: ScaledDuct, z: Lanes, like: Lanes) -> tuple[Lanes, Lanes]:
    """To reach the plane upstream, and the one downstream."""
    upstream = time_upstream(scene, convert(z - scene.upstream.z, like))
    return upstream, time_downstream(scene, convert(scene.downstream.z - z, like))


@inlined
def meet_sphere(scene: ScaledDuct, query: ScaledQuery, batch: Batch, at: int) -> None:
    """Correct the step for the nearest sphere, just as among any surfaces."""
    scratch = batch.scratch
    duration = load(scratch, rows.DURATION + at)
    sphere = nearest_sphere(scene, batch, at)
    is_in_reach = sphere.time < duration
    if not pack(is_in_reach):
        return
    patch = sphere.patch
    x = load(batch.places, rows.X + at)
    y = load(batch.places, rows.Y + at)
    dx = load(scratch, rows.NEW_X + at) - x
    dy = load(scratch, rows.NEW_Y + at) - y
    free = Displacement(dx, dy, load(scratch, rows.DZ + at))
    end = moves.end_height(patch, free)
    span = moves.bridge_span(patch, end, duration, _exponential(batch, at, x))
    local_time, height = moves.reflection(patch, end, span)
    factor = moves.angle_factor(patch, duration, end, span, local_time)
    move = moves.corrected(patch, free, end, factor, height)
    is_changed = is_in_reach & (factor > 0)

    local_time = where(is_in_reach, local_time, 0)
    is_absorbed, descent = _absorb(batch, at, patch.gap, span, local_time, sphere, 0)
    if query.hit_points and pack(is_absorbed):
        speed = fma(fma(x, x, y * y), -2 * scene.flow.shear, scene.flow.fastest)
        elapsed = load(scratch, rows.DURATION + at)
        stream = load(batch.streams, at) + streams.BODY_PASSAGE
        to_hit_point = moves.move_to_fine_point(patch, speed, elapsed, descent, stream)
        move = moves.either(is_absorbed, to_hit_point, move)
    store(scratch, rows.NEW_X + at, where(is_changed, x + move.dx, load(scratch, rows.NEW_X + at)))
    store(scratch, rows.NEW_Y + at, where(is_changed, y + move.dy, load(scratch, rows.NEW_Y + at)))
    store(scratch, rows.DZ + at, where(is_changed, move.dz, free.dz))


class _NearestPlane(NamedTuple):
    number: Lanes
    reactivity: Lanes


@inlined
def meet_plane(scene: ScaledDuct, query: ScaledQuery, batch: Batch, at: int) -> Lanes:
    """Correct the step for the plane that it can reach first. Gives the z at which it ends.

    Along the duct the path is a Brownian bridge, if the velocity is steady during the step. Shear
    bends it into a parabola on average, which moves the time at which it crosses.
    """
    scratch = batch.scratch
    duration = load(scratch, rows.DURATION + at)
    dz = load(scratch, rows.DZ + at)
    z = load(batch.clocks, rows.Z + at)
    upstream_time, downstream_time = plane_times(scene, z, dz)
    is_upstream = upstream_time < downstream_time
    side = where(is_upstream, 1, convert(-1, dz))
    plane_z = where(is_upstream, scene.upstream.z, convert(scene.downstream.z, z))
    plane = _NearestPlane(
        where(is_upstream, scene.upstream.number, convert(scene.downstream.number, dz)),
        where(is_upstream, scene.upstream.reactivity, convert(scene.downstream.reactivity, dz)),
    )
    gap = most(side * convert(z - plane_z, dz), 0)
    rise = side * dz
    excess = 4 * duration * _exponential(batch, at, dz)
    span = sqrt(fma(rise, rise, excess + _TINY))
    # The ways down to the lowest point and up from it, of which the shorter must not cancel.
    longer = (span + most(rise, 0 - rise)) * 0.5
    shorter = excess / (4 * longer)
    local_time = where(rise < 0, longer, shorter) - gap
    local_time = where(duration > 0, most(local_time, 0), 0)
    height = where(rise < 0, shorter, longer)

    bend = side * _velocity_lost(scene, batch, at) * duration / (2 * span)
    is_absorbed, _ = _absorb(batch, at, gap, span, local_time, plane, most(least(bend, 1), -1))
    if query.hit_points and pack(is_absorbed):
        _go_back_along_bridge(batch, at, is_absorbed, duration)
    reflected = plane_z + convert(where(is_absorbed, 0, side * height), z)
    return where(local_time > 0, reflected, z + convert(dz, z))


@inlined
def _velocity_lost(scene: ScaledDuct, batch: Batch, at: int) -> Lanes:
    """From the start of the step to its end."""
    x0 = load(batch.places, rows.X + at)
    y0 = load(batch.places, rows.Y + at)
    x1 = load(batch.scratch, rows.NEW_X + at)
    y1 = load(batch.scratch, rows.NEW_Y + at)
    return (fma(x1, x1, y1 * y1) - fma(x0, x0, y0 * y0)) * (2 * scene.flow.shear)


@inlined
def _exponential(batch: Batch, at: int, like: Lanes) -> Lanes:
    word = scramble(load(batch.streams, at) + streams.ALONG)
    return convert(variates.spare_exponential(word), like)


@inlined
def _absorb(
    batch: Batch,
    at: int,
    gap: Lanes,
    span: Lanes,
    local_time: Lanes,
    body: _NearestPlane,
    bend: Lanes,
) -> tuple[Lanes, Lanes]:
    """Spend the threshold, and end the step where it runs out.

    A straight path would get there at the share s of the step, and this one at s + bend s (1 − s).
    Gives the mask of those lanes, and how far down their free paths had gone by then.
    """
    scratch = batch.scratch
    threshold = load(batch.places, rows.BODY_THRESHOLD + at)
    spent = local_time * body.reactivity
    store(batch.places, rows.BODY_THRESHOLD + at, threshold - spent)
    is_absorbed = spent > most(threshold, 0)
    descent = gap + threshold / body.reactivity
    if pack(is_absorbed):
        duration = load(scratch, rows.DURATION + at)
        stream = load(batch.streams, at) + streams.BODY_PASSAGE
        share = moves.first_passage_share(descent, span, duration, stream)
        share = fma(share * (1 - share), bend, share)
        surface = load(scratch, rows.NEW_SURFACE + at)
        store(scratch, rows.DURATION + at, where(is_absorbed, duration * share, duration))
        store(scratch, rows.NEW_SURFACE + at, where(is_absorbed, body.number, surface))
    return is_absorbed, descent


@inlined
def _go_back_along_bridge(batch: Batch, at: int, is_absorbed: Lanes, duration: Lanes) -> None:
    """To where a molecule was across the duct when a plane cut its step of this duration short."""
    scratch = batch.scratch
    elapsed = load(scratch, rows.DURATION + at)
    share = elapsed / duration
    deviation = sqrt(most(2 * elapsed * (1 - share), 0))
    word = scramble(load(batch.streams, at) + streams.PLANE_POINT)
    normal_x, normal_y = variates.normal_pair(word)
    x0 = load(batch.places, rows.X + at)
    y0 = load(batch.places, rows.Y + at)
    x1 = load(scratch, rows.NEW_X + at)
    y1 = load(scratch, rows.NEW_Y + at)
    x = fma(deviation, convert(normal_x, x0), fma(share, x1 - x0, x0))
    y = fma(deviation, convert(normal_y, y0), fma(share, y1 - y0, y0))
    mirrored = least(2 / sqrt(fma(x, x, fma(y, y, _TINY))) - 1, 1)
    point = (where(is_absorbed, x * mirrored, x1), where(is_absorbed, y * mirrored, y1))
    store_rows(scratch, rows.NEW_X + at, point)
