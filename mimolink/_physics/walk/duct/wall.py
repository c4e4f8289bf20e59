"""A step at the duct's wall: across the duct, and as far along it as the flow then carries.

The step across is a free normal one, reflected as in `general.moves`, whose symbols hold here. The
flow needs the path's mean of 1 − r², which is drawn from a normal law. Away from the wall, its mean
and variance are those for a Brownian bridge in the plane. Near it they are those for the reflected
path with the given ends and lowest point, and the azimuth turns by the integral of 2 dt/r².
"""

from mimolink._compiled.lanes import (
    Lanes,
    convert,
    fma,
    inlined,
    load,
    most,
    pack,
    sqrt,
    store,
    where,
)
from mimolink._compiled.series import polynomial
from mimolink._physics.walk.duct import rows, streams
from mimolink._physics.walk.duct.reach import time_across
from mimolink._physics.walk.duct.scaled import ScaledDuct
from mimolink._physics.walk.general import moves
from mimolink._physics.walk.general.neighbours import Patch
from mimolink._physics.walk.launcher import POOL
from mimolink._physics.walk.pool import Batch, store_rows

_TINY = 1e-30
_CURVATURE = -(0.5**0.5)
"""That of a sphere in which the radial drift changes with the height as it does here."""
_TANGENT = (17 / 315, 2 / 15, 1 / 3, 1.0)
# With these, the variances for all lowest points and that of their means add up to a bridge's 1/12.
_EXCURSION_VARIANCE = 0.02
_EXCURSION_SPAN_SQUARED = 3.7


@inlined
def height_over_wall(batch: Batch, at: int) -> Lanes:
    x = load(batch.places, rows.X + at)
    y = load(batch.places, rows.Y + at)
    return most(1 - sqrt(fma(x, x, y * y)), 0)


@inlined
def _patch(height: Lanes) -> Patch:
    """Its normal is not needed."""
    zero = convert(0, height)
    return Patch(height, zero, zero, zero, convert(_CURVATURE, height))


@inlined
def reflect(scene: ScaledDuct, batch: Batch, at: int) -> None:
    """Make the free step across, and end it early where the wall's threshold runs out."""
    scratch = batch.scratch
    duration = load(scratch, rows.DURATION + at)
    deviation = sqrt(2 * duration)
    x = fma(deviation, load(scratch, rows.NORMALS + at), load(batch.places, rows.X + at))
    y = fma(deviation, load(scratch, rows.NORMALS + POOL + at), load(batch.places, rows.Y + at))
    patch = _patch(height_over_wall(batch, at))
    end = 1 - sqrt(fma(x, x, y * y))
    span = moves.bridge_span(patch, end, duration, load(scratch, rows.EXPONENTIAL + at))
    local_time, height = moves.reflection(patch, end, span)
    surface = convert(rows.FREE, x)

    if scene.largest_reactivity:
        threshold = load(batch.places, rows.WALL_THRESHOLD + at)
        reactivity = load(batch.places, rows.WALL_REACTIVITY + at)
        spent = where(duration > 0, local_time * reactivity, 0)
        store(batch.places, rows.WALL_THRESHOLD + at, threshold - spent)
        runs_out = spent > threshold
        if pack(runs_out):
            # What is left of the step is a first passage, down to the depth that was allowed.
            depth = threshold / reactivity
            descent = patch.gap + depth
            stream = load(batch.streams, at) + streams.WALL_PASSAGE
            share = moves.first_passage_share(descent, span, duration, stream)
            store(scratch, rows.DURATION + at, where(runs_out, duration * share, duration))
            end = where(runs_out, 0 - depth, end)
            span = where(runs_out, descent + _TINY, span)
            local_time = where(runs_out, depth, local_time)
            height = where(runs_out, 0, height)
            surface = where(runs_out, rows.AT_THE_WALL, surface)
    store_rows(scratch, rows.NEW_X + at, (x, y))
    store_rows(scratch, rows.NEW_SURFACE + at, (surface, end, span, local_time, height))


@inlined
def advect(scene: ScaledDuct, batch: Batch, at: int) -> None:
    """Find where the step ends across the duct, and how far it goes along it."""
    scratch = batch.scratch
    duration = load(scratch, rows.DURATION + at)
    start = height_over_wall(batch, at)
    end = load(scratch, rows.END + at)
    height = load(scratch, rows.HEIGHT + at)
    is_near = (time_across(start) < duration) | (load(scratch, rows.LOCAL_TIME + at) > 0)
    x0 = load(batch.places, rows.X + at)
    y0 = load(batch.places, rows.Y + at)
    x1 = load(scratch, rows.NEW_X + at)
    y1 = load(scratch, rows.NEW_Y + at)

    # The mean of 1 − r² if r were to change steadily, and what the true path makes of that.
    straight = start + end - fma(start, start + end, end * end) * (1 / 3)
    near_change, near_variance = _near_the_wall(batch, at, start, duration)
    far_change, far_variance = _in_the_open(1 - start, 1 - end, fma(x0, x1, y0 * y1), duration)
    profile = straight + where(is_near, near_change, far_change)
    gain = duration * (2 * scene.flow.shear)
    variance = fma(gain * gain, where(is_near, near_variance, far_variance), 2 * duration)
    drift = fma(gain, profile, duration * (scene.flow.mean - scene.flow.shear))
    along = load(scratch, rows.NORMALS + 2 * POOL + at)
    store(scratch, rows.DZ + at, fma(sqrt(variance), along, drift))

    radius = 1 - height
    if not scene.tracks_azimuth and not len(scene.spheres):
        store_rows(scratch, rows.NEW_X + at, (radius, convert(0, radius)))
        return
    # The mean of 1/r² is that of r², inverted, and raised by the path's variance about it.
    per_square = 1 / most(1 - profile, 0.1)
    spread = fma(height - start, height - start, 2 * duration) * (1 / 3)
    turn = sqrt(2 * duration * per_square * fma(spread, per_square, 1))
    cosine, sine = _rotation(turn * load(scratch, rows.NORMALS + 3 * POOL + at))
    stretch = radius / sqrt(fma(x0, x0, fma(y0, y0, _TINY)))
    x = where(is_near, stretch * (cosine * x0 - sine * y0), x1)
    y = where(is_near, stretch * fma(sine, x0, cosine * y0), y1)
    store_rows(scratch, rows.NEW_X + at, (x, y))


@inlined
def _in_the_open(r0: Lanes, r1: Lanes, product: Lanes, duration: Lanes) -> tuple[Lanes, Lanes]:
    """What a bridge in the plane adds to the mean of 1 − r², and the variance of that.

    `product` is the scalar product of its two ends.
    """
    change = (r0 * r1 - product - 2 * duration) * (1 / 3)
    ends = fma(4, fma(r0, r0, r1 * r1), 7 * product)
    return change, duration * fma(4, duration, ends) * (2 / 45)


@inlined
def _near_the_wall(batch: Batch, at: int, start: Lanes, duration: Lanes) -> tuple[Lanes, Lanes]:
    """The same for a path with a known lowest point, which the wall may have pushed back.

    The push changes the mean of h² too, but by nothing on average.
    """
    end = load(batch.scratch, rows.END + at)
    span = load(batch.scratch, rows.SPAN + at)
    local_time = load(batch.scratch, rows.LOCAL_TIME + at)
    above, lift = moves.mean_height(_patch(start), duration, end, span, local_time)
    change = fma(2 - start - end, above, fma(duration, -1 / 3, 2 * lift))

    # The variance of the mean height, over 2t. A steep path goes down, along the wall and up again
    # in these shares of the time. A flat one is an excursion.
    depth = (span + start - end) * 0.5
    down = (depth - local_time) / span
    up = 1 - depth / span
    squares = fma(down, down, up * up)
    steep = fma(down * down, down, up * up * up) * (1 / 3) - squares * squares * 0.25
    flatness = duration * (2 * _EXCURSION_SPAN_SQUARED)
    share = fma(span * span, steep, flatness * _EXCURSION_VARIANCE) / fma(span, span, flatness)
    radius = 1 - fma(start + end, 0.5, above + lift)
    return change, most(8 * duration * radius * radius * share, 0)


@inlined
def _rotation(angle: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and the sine of a small angle, from the tangent of half of it."""
    half = angle * 0.5
    tangent = half * polynomial(half * half, _TANGENT)
    scale = 2 / fma(tangent, tangent, 1)
    return scale - 1, scale * tangent
