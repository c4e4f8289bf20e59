"""Functions of stacks of small matrices, [rate, row, column], without eigenvectors.

In a strong shear the eigenvectors are so nearly parallel that they would lose every digit, and
reactions with equal rates have too few of them.
"""

import math

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._compiled.complex_lanes import Complexes

_MOST_ITERATIONS = 60
_SMALL = 0.01
_TAYLOR_TERMS = 6
"""Enough for a matrix whose norm is `_SMALL`."""


def exponents(
    flow: Floats, losses: Complexes, least: Floats, gap: float
) -> tuple[Complexes, Complexes]:
    """The two solutions Λ of Λ² + VΛ − S = 0: that which grows with x, and that which falls.

    (u, u′) obeys the matrix H = [[0, 1], [S, −V]], and [1; Λ] spans the space where the sign of H
    is 1, or −1. The sign comes from Newton's iteration H ← (H + H⁻¹)/2. It is scaled to centre the
    eigenvalues on 1, of which least[rate] is about the smallest in size. No eigenvalue has
    a real part between −2 gap and 0, so H + gap has the same sign, and converges sooner.
    """
    size = len(flow)
    one = np.eye(size)
    sign = np.zeros((len(losses), 2 * size, 2 * size), np.complex128)
    sign[:, :size, size:] = one
    sign[:, size:, :size] = losses
    sign[:, size:, size:] = -flow
    sign += gap * np.eye(2 * size)
    least = least + gap
    most = np.abs(flow.diagonal()).max() + np.sqrt(np.abs(np.trace(losses, axis1=1, axis2=2)))
    sign /= np.sqrt(least * most)[:, None, None]
    spread = np.sqrt(np.maximum(most / least, 1.0))
    active = np.arange(len(sign))
    for _ in range(_MOST_ITERATIONS):
        current = sign[active]
        inverse = np.linalg.inv(current)
        spread = np.sqrt((spread + 1 / spread) / 2)
        spread[spread < 1.02] = 1.0
        sign[active] = (current + inverse) / (2 * spread[active, None, None])
        # The trace of H² − 1. The convergence is quadratic, so this step has left its square.
        change = np.abs(np.einsum("nij,nji->n", current, current) - 2 * size)
        active = active[(change > 1e-6) | (spread[active] > 1)]
        if not len(active):
            break
    # Of the two rows of sign × [1; Λ] = ±[1; Λ], each takes the one that does not cancel.
    growing = np.linalg.solve(one - sign[:, size:, size:], sign[:, size:, :size])
    falling = -np.linalg.solve(sign[:, :size, size:], one + sign[:, :size, :size])
    return np.asarray(growing, np.complex128), np.asarray(falling, np.complex128)


def exponential(matrices: Complexes, rows: Floats, shares: Floats) -> tuple[Complexes, Complexes]:
    """exp(A), and each of rows[row, column] times exp(A × its share), as [rate, row, column].

    Where the share is NaN, the row gets the mean over all shares from 0 to 1.

    The method is scaling and squaring, on X = exp(A/2ⁿ) − 1, which keeps the digits of the slow
    modes. On the way up, a row takes each power that is a binary digit of its share.
    """
    norm = float(np.abs(matrices).sum(axis=1).max())
    if not math.isfinite(norm):
        raise np.linalg.LinAlgError
    squarings = math.ceil(math.log2(max(norm / _SMALL, 1.0)))
    small = matrices / 2.0**squarings
    is_mean = np.isnan(shares)
    steps = np.where(is_mean, 1.0, shares * 2.0**squarings)
    remainders = np.where(is_mean, 1.0, steps % 1)

    excess = small / _TAYLOR_TERMS
    for power in range(_TAYLOR_TERMS - 1, 0, -1):
        excess = (small + small @ excess) / power
    moved = np.broadcast_to(rows + 0j, (len(small), *rows.shape))
    for power in range(_TAYLOR_TERMS * bool(len(rows)), 0, -1):
        moved = rows + (moved @ small) * (remainders / (power + is_mean))[:, None]

    two = 2 * np.eye(matrices.shape[1], dtype=np.complex128)
    for squaring in range(squarings):
        digits = np.where(is_mean, 0.5, steps // 2.0**squaring % 2)
        if digits.any():
            moved = moved + digits[:, None] * (moved @ excess)
        excess = excess @ (excess + two)
    return excess + np.eye(matrices.shape[1]), moved
