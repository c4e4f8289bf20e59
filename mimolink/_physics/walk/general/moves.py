"""The moves of sixteen molecules among any surfaces: a hop in the open, or a timed step.

A timed step is a free normal step, corrected for the nearest surface. The molecule's height over
that surface is a Brownian bridge. Where the bridge's lowest point is below 0, the surface has had
to push the molecule back by that much (Skorokhod's reflection), and this push is the local time at
the boundary. A surface absorbs once reactivity × local time passes the molecule's threshold, an
exponential draw. At a plane all this is exact. At a sphere the height is too, and the sideways
motion is wrong only at third order in step/radius.

With D = 1, the symbols are:

    t       the step's duration
    h₀, h₁  the heights at which the free step starts and ends
    S       the span: the way down from h₀ to the lowest point, plus the way up to h₁
    ℓ       the local time, (S − h₀ − h₁)/2 at a plane
    c       the surface's curvature, 1/a for a sphere of radius a. So 1 + ch is r/a.
"""

from typing import NamedTuple

import numpy as np

from mimolink._compiled.draws import STRIDE, scramble
from mimolink._compiled.lanes import Lanes, convert, fma, inlined, least, most, sqrt, where
from mimolink._compiled.series import polynomial
from mimolink._physics.walk import variates
from mimolink._physics.walk.exit_times import ROW
from mimolink._physics.walk.general.neighbours import Patch
from mimolink._physics.walk.general.scaled import ScaledScene

_TINY = 1e-30
# Mills's ratio, Φ(−y)/φ(y), as a quotient of polynomials: a least-squares fit, good to 8e-5.
_MILLS_NUMERATOR = (1.0, 4.281406, 7.318003)
_MILLS_DENOMINATOR = (1.0, 4.295336, 8.081626, 5.838570)
# The push comes late in a path that starts high, which means alone do not tell. This weight brings
# a step's error in the first spherical harmonic nearest to 0, found by quadrature.
_LATE_PUSH = 0.4
# Deviations from a surface within which a step's angle is scaled, whether it touches or not.
_NEAR = 2.5


class Displacement(NamedTuple):
    dx: Lanes
    dy: Lanes
    dz: Lanes


@inlined
def either(mask: Lanes, yes: Displacement, no: Displacement) -> Displacement:
    return Displacement(
        where(mask, yes.dx, no.dx), where(mask, yes.dy, no.dy), where(mask, yes.dz, no.dz)
    )


@inlined
def free_move(
    scene: ScaledScene, word: Lanes, duration: Lanes, radius: Lanes
) -> tuple[Displacement, Lanes]:
    """A hop where there is a radius, or else a normal step, and the time that it takes.

    Each is a direction and one tabulated draw: a hop's exit time, or a step's length. A hop's laws
    include the flow, and a step has the drift added.
    """
    uniform, angle_bits, table_bits = variates.split(word)
    is_hop = radius > 0
    table = scene.exit_times
    step_lengths = (len(table) - 1) * ROW
    if scene.speed:
        kappa = convert(radius * (scene.speed / 2), np.float32)
        versine = variates.exit_versine_in_flow(uniform, kappa)
        step_length = variates.quantile(table, table_bits, step_lengths)
        drawn = where(is_hop, variates.exit_time_in_flow(table, table_bits, kappa), step_length)
    else:
        versine = 2 * uniform
        row = where(is_hop, 0, convert(step_lengths, table_bits))
        drawn = variates.quantile(table, table_bits, row)
    unit_x, unit_y = variates.on_circle(angle_bits, sqrt(versine * (2 - versine)))

    length = where(is_hop, radius, sqrt(2 * duration) * convert(drawn, radius))
    drift = where(is_hop, 0, duration * scene.speed)
    move = Displacement(
        length * convert(unit_x, length),
        length * convert(unit_y, length),
        fma(length, 1 - convert(versine, length), drift),
    )
    return move, where(is_hop, radius * radius * convert(drawn, length), duration)


@inlined
def _components(patch: Patch, move: Displacement) -> tuple[Lanes, Lanes]:
    """A move's part along the normal, and the square of its part across it."""
    dx, dy, dz = move
    along = fma(dx, patch.nx, fma(dy, patch.ny, dz * patch.nz))
    square = fma(dx, dx, fma(dy, dy, dz * dz))
    return along, most(square - along * along, 0)


@inlined
def end_height(patch: Patch, move: Displacement) -> Lanes:
    """h₁ = r − a, in a form that holds at c = 0 too."""
    along, across_squared = _components(patch, move)
    over_tangent = patch.gap + along
    # c (r² − a²)
    excess = fma(patch.curvature, fma(over_tangent, over_tangent, across_squared), 2 * over_tangent)
    return excess / (1 + sqrt(most(fma(patch.curvature, excess, 1), 0)))


@inlined
def bridge_span(patch: Patch, end: Lanes, duration: Lanes, exponential: Lanes) -> Lanes:
    """S = √((h₁ − h₀)² + 4tE) for an exponential draw E: the law of a bridge's lowest point."""
    rise = end - patch.gap
    return sqrt(fma(rise, rise, fma(4 * duration, exponential, _TINY)))


@inlined
def reflection(patch: Patch, end: Lanes, span: Lanes) -> tuple[Lanes, Lanes]:
    """The local time ℓ of a step, which is 0 if it does not touch, and its height after that."""
    local_time = (span - patch.gap - end) * 0.5
    height = end + local_time
    depth = patch.curvature * local_time
    # Given h₁ + 2ℓ, the true local time outlasts l with the odds exp(−l/a), and the free one with
    # 1 − l/a (Pitman's theorem). This is the first step of Newton's method between the two.
    extra = height * depth * depth * fma(depth, 1 / 3, 0.5) / fma(patch.curvature, height, 1)
    # The distance from a centre is no Brownian bridge, in that it cannot pass zero.
    has_touched = (local_time > 0) & (depth < 1)
    return where(has_touched, local_time + extra, 0), where(has_touched, height - extra, end)


@inlined
def mean_height(
    patch: Patch, duration: Lanes, end: Lanes, span: Lanes, local_time: Lanes
) -> tuple[Lanes, Lanes]:
    """How far the free path's mean height lies above its chord's, and what reflection adds to it.

    The ways down and up are two straight lines, with excursions on top of them.
    """
    start = patch.gap
    deviation = sqrt(2 * duration)
    per_span = 1 / span
    mills = mills_ratio(span, deviation)
    above = (fma((end - start) * (end - start), per_span, 0 - span) + 2 * deviation * mills) * 0.25
    return above, local_time * (1 - fma(local_time, 0.5, start) * per_span)


@inlined
def angle_factor(
    patch: Patch, duration: Lanes, end: Lanes, span: Lanes, local_time: Lanes
) -> Lanes:
    """The factor on a step's angle about the centre, or 0 for a step that is to stay as it is.

    The angle's variance grows as the integral of dt/r². So the factor follows from the path's mean
    height, given its lowest point and its local time, over that of all free paths between its ends.
    """
    start = patch.gap
    curvature = patch.curvature
    deviation = sqrt(2 * duration)
    chord_height = (start + end) * 0.5
    above, lift = mean_height(patch, duration, end, span, local_time)

    # Mean values of r/a: on the chord, on the free path and on the reflected one.
    chord = fma(curvature, chord_height, 1)
    free = fma(curvature, chord_height + above, 1)
    reflected = fma(curvature, lift, free)
    lateness = fma(curvature * curvature * local_time, start * -_LATE_PUSH, 1)
    numerator = free * free * fma(curvature, -2 * above, chord) * lateness
    square = numerator / (reflected * reflected * chord)
    is_near = (start < deviation * _NEAR) | (local_time > 0)
    return where(is_near, sqrt(least(most(square, 0.01), 4)), 0)


@inlined
def mills_ratio(length: Lanes, deviation: Lanes) -> Lanes:
    """At y = length / deviation."""
    y = least(length / (deviation + _TINY), 1e3)
    return polynomial(y, _MILLS_NUMERATOR) / polynomial(y, _MILLS_DENOMINATOR)


@inlined
def corrected(
    patch: Patch, move: Displacement, end: Lanes, factor: Lanes, height: Lanes
) -> Displacement:
    """A move that ends at the height `end`, made to end at `height` instead.

    With θ its angle at the centre, sin(θ/2) is multiplied by `factor`.
    """
    curvature = patch.curvature
    along, across_squared = _components(patch, move)
    # r cos θ and r, both over a, at the end of the free move; then r/a at the new end.
    axial = fma(curvature, patch.gap + along, 1)
    old_radius = fma(curvature, end, 1)
    new_radius = fma(curvature, height, 1)
    # a² / r² (1 + cos θ), which turns the square of the part across into a² (1 − cos θ).
    scale = 1 / most(old_radius * most(old_radius + axial, _TINY), _TINY)
    # a (1 − cos θ), for the new θ.
    sagitta = curvature * across_squared * scale * factor * factor

    # The new move is `stretch` × the old one, plus `lift` along the normal.
    stretch = new_radius * factor * sqrt(most(2 - curvature * sagitta, 0) * scale)
    lift = height - new_radius * sagitta - patch.gap - stretch * along
    return Displacement(
        fma(lift, patch.nx, stretch * move.dx),
        fma(lift, patch.ny, stretch * move.dy),
        fma(lift, patch.nz, stretch * move.dz),
    )


@inlined
def first_passage_share(descent: Lanes, span: Lanes, duration: Lanes, stream: Lanes) -> Lanes:
    """`passage_share`, with fresh draws from a molecule's stream."""
    word = scramble(stream + STRIDE)
    normal = convert(variates.normal_pair(word)[0], descent)
    uniform = convert(variates.split(scramble(word))[0], descent)
    return passage_share(descent, span, duration, normal, uniform)


@inlined
def passage_share(
    descent: Lanes, span: Lanes, duration: Lanes, normal: Lanes, uniform: Lanes
) -> Lanes:
    """The share of a step that passes before its bridge has first gone down by `descent`.

    The path up to then and, reversed, the rest are first passages that share the step's time. So
    this is one of the two roots of Michael, Schucany and Haas's method, with odds of its own.
    """
    # The shares of the span that lie before and after that moment.
    before = least(most(descent / span, 0), 1)
    after = 1 - before
    spread = duration * normal * normal / (span * span)
    product = before * after
    root = product + spread + sqrt(spread * fma(product, 2, spread)) + _TINY
    early_scale = fma(before, before, root)
    is_early = uniform * (root + product) < after * early_scale
    return where(is_early, before * before / early_scale, root / fma(after, after, root))


@inlined
def _sideways_step(patch: Patch, deviation: Lanes, drift: Lanes, stream: Lanes) -> Displacement:
    """The part along the surface of a fresh normal step, with a drift along z."""
    normal_x, normal_y = variates.normal_pair(scramble(stream + STRIDE + STRIDE))
    normal_z, _ = variates.normal_pair(scramble(stream + STRIDE + STRIDE + STRIDE))
    dx = deviation * convert(normal_x, deviation)
    dy = deviation * convert(normal_y, deviation)
    dz = fma(deviation, convert(normal_z, deviation), drift)
    along, _ = _components(patch, Displacement(dx, dy, dz))
    return Displacement(dx - along * patch.nx, dy - along * patch.ny, dz - along * patch.nz)


@inlined
def move_to_hit_point(patch: Patch, speed: float, duration: Lanes, stream: Lanes) -> Displacement:
    """To a point of the surface, as far sideways as a fresh normal step gets in the time."""
    sideways = _sideways_step(patch, sqrt(2 * duration), duration * speed, stream)
    # The molecule turns faster as it nears the centre: by the root of r/a, on the whole.
    factor = sqrt(fma(patch.curvature, patch.gap, 1))
    end = end_height(patch, sideways)
    move: Displacement = corrected(patch, sideways, end, factor, convert(0, end))
    return move


@inlined
def move_to_fine_point(
    patch: Patch, speed: float, duration: Lanes, descent: Lanes, stream: Lanes
) -> Displacement:
    """The same, an order more accurate, for a free path that went down by `descent` in the time.

    Seen from the centre, the molecule diffuses over the surface with the variance V = ∫ 2 (a/r)² dt
    on each axis. Its path is a straight way down, with an excursion on top. A normal chord with the
    variance V/(1 + c²V/2) has the first two harmonics of that diffusion, to second order. A flow
    tilts the chord's law by Girsanov's factor, exp(v·Δx/2).
    """
    curvature = patch.curvature
    start = most(patch.gap, 0)
    deviation = sqrt(2 * duration)
    # The mean of (a/r)² on the straight way, and what the excursion divides that by.
    share_above = least(start / most(descent, _TINY), 1)
    straight = 1 - share_above * curvature * start / most(fma(curvature, start, 1), 0.1)
    excursion = most(fma(curvature * deviation, mills_ratio(most(descent, 0), deviation), 1), 0.1)
    variance = 2 * duration * straight / excursion
    variance = variance / most(
        fma(variance * curvature, fma(patch.nz, speed, curvature) * 0.5, 1), 0.1
    )

    dx, dy, dz = _sideways_step(patch, sqrt(variance), variance * (speed / 2), stream)
    # The chord's depth under the tangent plane, and the share of its length that lies along it.
    sagitta = curvature * fma(dx, dx, fma(dy, dy, dz * dz)) * 0.5
    sagitta = where(curvature * sagitta > 2, 2 / curvature, sagitta)
    stretch = sqrt(most(1 - curvature * sagitta * 0.5, 0))
    lift = 0 - patch.gap - sagitta
    return Displacement(
        fma(lift, patch.nx, stretch * dx),
        fma(lift, patch.ny, stretch * dy),
        fma(lift, patch.nz, stretch * dz),
    )
