"""Polynomials and the logarithm, in lanes."""

import math
from typing import Any

import numpy as np

from mimolink._compiled.lanes import Lanes, convert, fma, inlined, view

LN2 = math.log(2)


@inlined
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    total = convert(coefficients[0], x)
    for coefficient in coefficients[1:]:
        total = fma(total, x, coefficient)
    return total


def _logarithm_of(real: Any, whole: Any, terms: int) -> Any:
    """For positive numbers: reduce to [√½, √2) by the exponent, then sum the series of artanh."""
    shift, bias = np.finfo(real).nmant, np.finfo(real).maxexp - 1
    lift = int(real(1).view(whole) - real(math.sqrt(0.5)).view(whole))
    coefficients = tuple(2 / (2 * k + 1) for k in reversed(range(terms)))

    @inlined
    def logarithm(x: Lanes) -> Lanes:
        exponent = (view(x, whole) + lift) >> shift
        reduced = view(view(x, whole) - ((exponent - bias) << shift), real)
        ratio = (reduced - 1) / (reduced + 1)
        series = ratio * polynomial(ratio * ratio, coefficients)
        return fma(convert(convert(exponent, np.uint32), real) - bias, LN2, series)

    return logarithm


logarithm = _logarithm_of(np.float32, np.uint32, terms=5)
double_logarithm = _logarithm_of(np.float64, np.uint64, terms=9)
