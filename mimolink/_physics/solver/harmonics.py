"""Spherical harmonics, their rotations, and the radial functions of multipoles.

Coefficients are kept in one flat axis, degree l and order m at index l² + l + m. Where the
field is the same all around the z axis, only m = 0 is kept, at index l.
"""

import functools

import numpy as np

from mimolink._base.arrays import Floats, Ints
from mimolink._compiled.complex_lanes import Complexes

_RUN_UP = 30
"""Degrees above the highest wanted at which a downward recurrence starts."""


def indices(order: int, is_axial: bool = False) -> tuple[Ints, Ints]:
    """The degree l and the order m at each index."""
    if is_axial:
        return np.arange(order + 1), np.zeros(order + 1, np.int64)
    degree = np.repeat(np.arange(order + 1), 2 * np.arange(order + 1) + 1)
    return degree, np.arange(len(degree)) - degree * (degree + 1)


def times_cosine(values: Complexes, order: int, is_axial: bool) -> Complexes:
    """The coefficients [..., index, any] of a field times cos θ, up to the same degree."""
    upper, lower, factors = _cosine_links(order, is_axial)
    product = np.zeros_like(values)
    product[..., upper, :] = factors * values[..., lower, :]
    product[..., lower, :] += factors * values[..., upper, :]
    return product


@functools.lru_cache(maxsize=32)
def _cosine_links(order: int, is_axial: bool) -> tuple[Ints, Ints, Floats]:
    """cos θ links (l, m) with (l − 1, m), by √((l² − m²) / (4l² − 1))."""
    degree, m = indices(order, is_axial)
    upper = np.flatnonzero(np.abs(m) < degree)
    lower = upper - (1 if is_axial else 2 * degree[upper])
    return upper, lower, np.sqrt((degree**2 - m**2) / np.abs(4 * degree**2 - 1))[upper, None]


def legendre(order: int, cosine: Floats, sine: Floats, is_axial: bool = False) -> Floats:
    """Associated Legendre functions with unit norm on [−1, 1]: [m, l, ...], zero for l < m.

    By the three-term recurrence in the degree, which is stable, from the diagonal l = m.
    """
    if is_axial:
        polynomials = np.moveaxis(np.polynomial.legendre.legvander(cosine, order), -1, 0)
        norms = np.sqrt(np.arange(order + 1) + 0.5)
        return np.asarray((polynomials.T * norms).T[None])
    table = np.zeros((order + 1, order + 1, *cosine.shape))
    table[0, 0] = np.sqrt(0.5)
    for n in range(1, order + 1):
        m = np.arange(n).reshape(-1, *[1] * cosine.ndim)
        table[n, n] = -np.sqrt(1 + 0.5 / n) * sine * table[n - 1, n - 1]
        scale = np.sqrt((4 * n**2 - 1) / (n**2 - m**2))
        earlier = np.sqrt(((n - 1) ** 2 - m**2) / abs(4 * (n - 1) ** 2 - 1)) * table[:n, n - 2]
        table[:n, n] = scale * (cosine * table[:n, n - 1] - earlier)
    return table


def angles(vectors: Floats) -> tuple[Floats, Floats]:
    """The polar and azimuthal angles of [..., xyz]."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def harmonics(order: int, vectors: Floats, is_axial: bool = False) -> Complexes:
    """√(2π) Y_lm in the directions of [vector, xyz]: [index, vector]."""
    polar, azimuth = angles(vectors)
    degree, m = indices(order, is_axial)
    sign = np.where((m < 0) & (m % 2 == 1), -1, 1)[:, None]
    table = legendre(order, np.cos(polar), np.sin(polar), is_axial)
    return np.asarray(sign * table[np.abs(m), degree] * np.exp(1j * np.outer(m, azimuth)))


def wigner_d(order: int, polar: Floats) -> Floats:
    """Wigner's d-matrices for rotations about y: [angle, the rows of each degree end to end].

    d(θ) is exp(−iθ J_y), taken through the eigenvectors of J_y, whose eigenvalues are m.
    """
    blocks = []
    for degree in range(order + 1):
        m = np.arange(-degree, degree + 1)
        raising = np.diag(np.sqrt(degree * (degree + 1) - m[:-1] * m[1:]), -1)
        _, vectors = np.linalg.eigh((raising - raising.T) / 2j)
        turned = vectors * np.exp(-1j * polar[:, None, None] * m)
        blocks.append((turned @ vectors.conj().T).real.reshape(len(polar), -1))
    return np.concatenate(blocks, axis=1)


def outer_radial(order: int, wavenumbers: Complexes, radius: float, distances: Floats) -> Complexes:
    """k_l(kr) / k_l(ka) for r ≥ a, without its factor exp(−k(r − a)): [l, distance, wavenumber].

    Built from the ratios k_(l+1)/k_l, which neither overflow nor lose digits. At z, each is the
    reciprocal of the one before, plus (2l + 1)/z.
    """
    inverse_kr = 1 / np.outer(distances, wavenumbers)
    inverse_ka = 1 / (radius * wavenumbers)
    values = np.empty((order + 1, *inverse_kr.shape), np.complex128)
    values[0] = (radius / distances)[:, None]
    ratio_at_r = np.ones_like(inverse_kr)
    ratio_at_a = np.ones_like(inverse_ka)
    for n in range(order):
        ratio_at_r = 1 / ratio_at_r + (2 * n + 1) * inverse_kr
        ratio_at_a = 1 / ratio_at_a + (2 * n + 1) * inverse_ka
        values[n + 1] = values[n] * (ratio_at_r / ratio_at_a)
    return values


def inner_radial(order: int, wavenumbers: Complexes, radius: float, distances: Floats) -> Complexes:
    """i_l(kr) / i_l(ka) for r ≤ a, without its factor exp(−k(a − r)): [l, distance, wavenumber]."""
    kr = np.outer(distances, wavenumbers)
    ka = radius * wavenumbers
    first = np.expm1(-2 * kr) / np.expm1(-2 * ka) * (radius / distances)[:, None]
    ratios = _regular_ratios(order, kr) / _regular_ratios(order, ka)[:, None]
    return np.cumprod(np.concatenate([first[None], ratios[:order]]), axis=0)


def outer_slopes(order: int, wavenumbers: Complexes, radius: float) -> Complexes:
    """The logarithmic derivative of k_l(kr) at a radius: [l, wavenumber]."""
    slopes = np.empty((order + 1, len(wavenumbers)), np.complex128)
    lower = wavenumbers  # k times k_(n−1)/k_n
    for n in range(order + 1):
        slopes[n] = -lower - (n + 1) / radius
        lower = wavenumbers**2 / (lower + (2 * n + 1) / radius)
    return slopes


def inner_slopes(order: int, wavenumbers: Complexes, radius: float) -> Complexes:
    """The same of i_l(kr)."""
    ratios = _regular_ratios(order, radius * wavenumbers)
    return np.arange(order + 1)[:, None] / radius + wavenumbers * ratios


def _regular_ratios(order: int, z: Complexes) -> Complexes:
    """i_(l+1)(z) / i_l(z) as [l, ...], by the recurrence downwards, which is the stable way."""
    from scipy.special import ive

    top = order + _RUN_UP
    size = np.abs(z)
    # A small z forgets its start within the run-up. SciPy would underflow there, and it gives
    # up on a huge one.
    moderate = np.where((size > _RUN_UP / 2) & (size < 1e8), z, _RUN_UP)
    from_scipy = ive(top + 1.5, moderate) / ive(top + 0.5, moderate)
    ratio = np.where(size < 1e8, from_scipy, 1 - (top + 1) / z)
    ratios = np.empty((top, *z.shape), np.complex128)
    for n in reversed(range(top)):
        ratio = 1 / ((2 * n + 3) / z + ratio)
        ratios[n] = ratio
    return ratios[: order + 1]
