"""Confidence intervals for an error rate, which stay honest when errors come in bursts."""

import math

import numpy as np

from mimolink._base.arrays import Ints
from mimolink._theory.totals import regrouped

_BURSTS_A_BATCH, _FEWEST_BATCHES = 16, 6
"""A batch must be long beside a burst, or neighbouring batches would share their errors."""


def error_interval(errors: Ints, bits: Ints, burst: float = 1.0) -> tuple[float, float]:
    """A 95% interval, from the errors and bits of consecutive batches of a run.

    Clopper–Pearson on an effective sample size (Korn and Graubard, 1998): the bit count is
    divided by how much more the batches scatter than independent errors would. A few errors cannot
    show that, so where a scheme is known to err in bursts, one such `burst` is weighed in too.
    """
    errors, bits = errors[bits > 0], bits[bits > 0]
    size, tail = float(bits.sum()), 0.025
    if burst > 1:
        most = max(int(size / (_BURSTS_A_BATCH * burst)), _FEWEST_BATCHES)
        errors, bits = regrouped(errors, most), regrouped(bits, most)
    rate, batches, clumping = float(errors.sum()) / size, len(bits), 1.0
    if not rate:  # this closed form spares a short run SciPy's import
        return 0.0, -math.expm1(math.log(tail) * burst / size)
    from scipy.special import betaincinv, ndtri, stdtrit

    if rate < 1 and batches > 1:
        scatter = float(np.sum((errors - rate * bits) ** 2)) * batches / (batches - 1)
        scatter *= (stdtrit(batches - 1, tail) / ndtri(tail)) ** 2
        clumping = max(1.0, scatter / (size * rate * (1 - rate)))
    seen = rate * size if batches > 1 else 0.0
    size /= max(clumping, (seen * clumping + burst**2) / (seen + burst))
    wrong, right = rate * size, (1 - rate) * size
    low = float(betaincinv(wrong, right + 1, tail))
    high = float(betaincinv(wrong + 1, right, 1 - tail)) if right else 1.0
    return low, high
