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
    least,
    load,
    most,
    pack,
    sqrt,
    store,
    where,
)
from mimolink._compiled.series import polynomial
from mimolink._physics.walk.duct import rows, streams
from mimolink._physics.walk.duct.scaled import ScaledDuct
from mimolink._physics.walk.general import moves
from mimolink._physics.walk.general.neighbours import Patch
from mimolink._physics.walk.launcher import POOL
from mimolink._physics.walk.pool import Batch, store_rows

_TINY = 1e-30
_CURVATURE = -(0.5**0.5)
"""That of a sphere in which the radial drift changes with the height as it does here."""
_TANGENT = (17 / 315, 2 / 15, 1 / 3, 1.0)
# Over y deviations and in a unit of time, the area under a first passage's excursions has the
# variance 5/12 + y²/12 − (y/2 + y³/12) M − M²/4. One over this polynomial is that to 1.3%.
_AREA_DENOMINATOR = (4.0, 0.5476, 42.184, 11.429, 41.191)
_NEAR = 3.5
"""Deviations from the wall, within which a step is taken to be near it."""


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
    is_near = (start * start < duration * (2 * _NEAR**2)) | (
        load(scratch, rows.LOCAL_TIME + at) > 0
    )
    x0 = load(batch.places, rows.X + at)
    y0 = load(batch.places, rows.Y + at)
    x1 = load(scratch, rows.NEW_X + at)
    y1 = load(scratch, rows.NEW_Y + at)

    near_profile, near_variance = _near_the_wall(batch, at, start, duration)
    far_profile, far_variance = _in_the_open(1 - start, 1 - end, fma(x0, x1, y0 * y1), duration)
    profile = where(is_near, near_profile, far_profile)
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
    """The path's mean of 1 − r², and the variance of that, for a bridge in the plane.

    `product` is the scalar product of its two ends.
    """
    squares = fma(r0, r0, r1 * r1)
    profile = 1 - fma(2, duration, squares + product) * (1 / 3)
    return profile, duration * fma(4, squares + duration, 7 * product) * (2 / 45)


@inlined
def _near_the_wall(batch: Batch, at: int, start: Lanes, duration: Lanes) -> tuple[Lanes, Lanes]:
    """The same, as 2h − h², for a path with a known lowest point, which the wall may have pushed.

    The path is a steady way down, along the wall and up again, with excursions on top. For a span
    of y deviations and Mills's ratio M at y, their mean height is M/2 deviations. The squares of
    their shares of the time add up to 1 − yM, and they happen evenly along the way.
    """
    end = load(batch.scratch, rows.END + at)
    span = load(batch.scratch, rows.SPAN + at)
    deviation = sqrt(fma(2, duration, _TINY))
    y = least(span / deviation, 1e3)
    mills = moves.mills_ratio(span, deviation)
    square_shares = most(1 - y * mills, 0)

    # The steady way's height over its lowest level: its mean and mean square, in units of the span.
    depth = (span + start - end) * 0.5
    down = least(start, depth) / span
    up = 1 - depth / span
    steady = fma(down, down, up * up) * 0.5
    steady_square = fma(down * down, down, up * up * up) * (1 / 3)

    lowest = most(start - depth, 0)
    over_lowest = fma(span, steady, deviation * mills * 0.5)
    square = span * fma(span, steady_square, steady * deviation * mills) + duration * square_shares
    height = lowest + over_lowest
    profile = 2 * height - fma(lowest, height + over_lowest, square)

    of_levels = y * y * (steady_square - steady * steady) * square_shares
    height_variance = 2 * duration * (of_levels + 1 / polynomial(y, _AREA_DENOMINATOR))
    return profile, most(4 * (1 - height) * (1 - height) * height_variance, 0)


@inlined
def _rotation(angle: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and the sine of a small angle, from the tangent of half of it."""
    half = angle * 0.5
    tangent = half * polynomial(half * half, _TANGENT)
    scale = 2 / fma(tangent, tangent, 1)
    return scale - 1, scale * tangent
