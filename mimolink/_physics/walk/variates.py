"""Random directions, exit times and normal steps, in float32 lanes.

Each molecule has a SplitMix64 stream of its own, and one 64-bit word serves one hop.
"""

import math

import numpy as np

from mimolink._base.arrays import Array
from mimolink._compiled.lanes import (
    Lanes,
    convert,
    floor,
    fma,
    gather_pairs,
    inlined,
    sqrt,
    view,
    where,
)
from mimolink._compiled.series import LN2, logarithm, polynomial
from mimolink._physics.walk.exit_times import CELL_BITS, CELLS, LAST_ROW, ROW, TAIL

_FIRST_BENT_ROW = LAST_ROW - 8
"""From κ = 765 on."""
_FRACTION_BITS = 23 - CELL_BITS
# Taylor coefficients, highest power first, enough for float32 over the ranges used.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(6)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(7)))
_EXPONENTIAL = tuple((-LN2) ** k / math.factorial(k) for k in reversed(range(8)))


@inlined
def split(word: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A uniform number strictly between 0 and 1, 16 bits for `on_circle`, 24 for `quantile`."""
    low = convert(word, np.uint32)
    high = convert(word >> 32, np.uint32)
    uniform = fma(convert(low >> 9, np.float32), 2.0**-23, 2.0**-24)
    angle_bits = ((low & 255) << 8) | (high & 255)
    return uniform, angle_bits, high >> 8


@inlined
def on_circle(bits: Lanes, radius: Lanes) -> tuple[Lanes, Lanes]:
    """A uniform point of a circle. Fifteen bits give an angle within ±π/2, and one mirrors it."""
    angle = fma(convert(bits >> 1, np.float32), math.pi / 2**15, math.pi * (2.0**-16 - 0.5))
    square = angle * angle
    signed_radius = view(view(radius, np.uint32) ^ (bits << 31), np.float32)
    return signed_radius * polynomial(square, _COSINE), radius * angle * polynomial(square, _SINE)


@inlined
def exponential(word: Lanes) -> Lanes:
    """With mean 1."""
    return 0 - logarithm(split(word)[0])


@inlined
def spare_exponential(word: Lanes) -> Lanes:
    """With mean 1, from the bits of a word that `normal_pair` leaves unused."""
    return 0 - logarithm(fma(convert(split(word)[2] >> 1, np.float32), 2.0**-23, 2.0**-24))


@inlined
def normal_pair(word: Lanes) -> tuple[Lanes, Lanes]:
    """Two standard normal numbers, by Box and Muller's method."""
    uniform, angle_bits, _ = split(word)
    return on_circle(angle_bits, sqrt(-2 * logarithm(uniform)))  # type: ignore[no-any-return]


@inlined
def exit_versine_in_flow(uniform: Lanes, kappa: Lanes) -> Lanes:
    """1 − cos θ of the point at which a molecule leaves a ball, with θ measured from the flow.

    The law is von Mises and Fisher's, with density ∝ exp(κ cos θ). Inverting its distribution
    function at u gives −ln(1 − u + u exp(−2κ)) / κ.
    """
    direct = (0 - logarithm(fma(uniform, _exp_of_minus(2 * kappa), 1 - uniform))) / kappa
    # That cancels for small κ, where its series takes over.
    spread = kappa * uniform * (1 - uniform)
    series = 2 * uniform + spread * fma(kappa * (4 / 3), 1 - 2 * uniform, -2)
    versine = where(kappa < 0.03, series, direct)
    return where(versine > 0, where(versine < 2, versine, 2), 0)


@inlined
def _exp_of_minus(x: Lanes) -> Lanes:
    """exp(−x) for x ≥ 0, as a whole power of two times a polynomial in the rest."""
    halvings = where(x < 60, x, 60) * (1 / LN2)
    whole = floor(halvings + 0.5)
    power = view((127 - convert(whole, np.uint32)) << 23, np.float32)
    return power * polynomial(halvings - whole, _EXPONENTIAL)


@inlined
def quantile(table: Array, bits: Lanes, start: Lanes) -> Lanes:
    """From the row that begins at `start`. The first has exit times in still water, in ρ²/D."""
    column, part = _column(bits)
    return _interpolated(table, column + start, part)


@inlined
def exit_time_in_flow(table: Array, bits: Lanes, kappa: Lanes) -> Lanes:
    """In ρ²/D: the quantile of τ/w², interpolated between the two rows beside w, times w²."""
    column, part = _column(bits)
    w_squared = 1 / fma(kappa, 1 / 3, 1)
    place = (1 - sqrt(w_squared)) * LAST_ROW
    # Written so that even a NaN in an idle lane gives a row inside the table.
    row = floor(where(place > 0, where(place < LAST_ROW - 1, place, LAST_ROW - 1), 0))
    index = convert(row, np.uint32) * ROW + column
    in_slower_flow = _interpolated(table, index, part)
    in_faster_flow = _interpolated(table, index + ROW, part)
    part = place - row
    rise = in_faster_flow - in_slower_flow
    # Near pure drift the law is so narrow that the bend between two rows shows. There the quantile
    # is 1/6 + bw + (1/12 + 3b²)w², by Cornish and Fisher's expansion of the inverse Gaussian.
    bend = fma(3 * rise, rise, 1 / (12 * LAST_ROW**2)) * part * (1 - part)
    bend = where(row < _FIRST_BENT_ROW, 0, bend)
    return w_squared * (fma(rise, part, in_slower_flow) - bend)


@inlined
def _column(bits: Lanes) -> tuple[Lanes, Lanes]:
    """The column of the table that a draw falls after, and how far after it.

    The lowest bit picks the tail. As a float32, the draw's exponent and leading bits are its cell.
    """
    pattern = view(convert(bits | 1, np.float32), np.uint32)
    column = (pattern >> _FRACTION_BITS) - 127 * CELLS
    part = convert(pattern & (2**_FRACTION_BITS - 1), np.float32) * 2.0**-_FRACTION_BITS
    return where((bits & 1) > 0, column + TAIL, column), part


@inlined
def _interpolated(table: Array, index: Lanes, part: Lanes) -> Lanes:
    left, right = gather_pairs(table, index)
    return fma(right - left, part, left)
