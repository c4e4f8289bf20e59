"""The paper's three-coefficient form of F_ij(t), and its least-squares fit to one curve."""

import math

import numpy as np
from scipy.special import erfc

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError
from mimolink._physics.extensions import extension_of
from mimolink._physics.scene import Scene, typical_gaps

_POWERS = (0.02, 30.0)


def model_fractions(scene: Scene, coefficients: Floats, times: Floats) -> Floats:
    """F_ij(t) = b1 r/(d_ij + r) erfc(d_ij / ((4D)^b2 t^b3)), which holds only in µm and s.

    `coefficients` is [receiver, transmitter, 3]; the result is [time, receiver, transmitter].
    """
    b1, b2, b3 = np.moveaxis(coefficients, -1, 0)
    radii = scene.radii[:, None]
    gaps = scene.gaps
    with np.errstate(divide="ignore", over="ignore"):
        spread = b2 * math.log(4 * scene.diffusion) + b3 * np.log(times)[:, None, None]
        fractions: Floats = b1 * radii / (gaps + radii) * erfc(gaps * np.exp(-spread))
    return fractions


def fit_curve(
    times: Floats, curve: Floats, gap: float, radius: float, diffusion: float
) -> tuple[Floats, Floats]:
    """[b1, b2, b3] by unweighted least squares, and how each moves with each point: [3, time].

    The search runs on A erfc(exp(α − b3 ln(t/T))), scaled by the curve's last point, so that it
    behaves alike whatever the lengths and times. T is the last time, and p = (A, α, b3) maps
    linearly to the coefficients. It is SciPy's trust-region method, from two starts.
    """
    from scipy.optimize import least_squares

    height = curve[-1]
    log_gap = math.log(gap)
    log_4d = math.log(4 * diffusion)
    # At D = 0.25 µm²/s the form loses b2, for (4D)^b2 is 1. Then α is fixed.
    has_b2 = abs(log_4d) > 1e-9
    log_end = math.log(times[-1]) if has_b2 else 0.0
    log_times = np.log(times) - log_end

    def erfc_argument(p: Floats) -> Floats:
        alpha = p[1] if has_b2 else log_gap
        values: Floats = np.exp(np.minimum(alpha - p[2] * log_times, 5.0))
        return values

    def residuals(p: Floats) -> Floats:
        values: Floats = p[0] * erfc(erfc_argument(p)) - curve / height
        return values

    def jacobian(p: Floats) -> Floats:
        x = erfc_argument(p)
        by_alpha = -2 / math.sqrt(math.pi) * p[0] * x * np.exp(-x * x)
        return np.column_stack([erfc(x), by_alpha * has_b2, -by_alpha * log_times])

    # erfc(0.477) is a half. A front that a flow has sharpened needs the steeper start.
    halfway = log_times[np.searchsorted(np.maximum.accumulate(curve), height / 2)]
    bounds = ([0, -np.inf, _POWERS[0]], [(1 + 1e-9) / height, np.inf, _POWERS[1]])
    attempts = [
        least_squares(
            residuals,
            np.array([1.0, math.log(0.477) + power * halfway, power]),
            jacobian,
            bounds=bounds,
            ftol=1e-13,
            xtol=1e-13,
            gtol=1e-13,
        )
        for power in (0.5, 4.0)
    ]
    best = min(attempts, key=lambda attempt: attempt.cost).x

    # (b1, b2, b3) = offset + change · p
    to_b2 = 1 / log_4d if has_b2 else 0.0
    change = np.array(
        [[height * (gap + radius) / radius, 0, 0], [0, -to_b2, -log_end * to_b2], [0, 0, 1]]
    )
    offset = np.array([0, log_gap * to_b2 if has_b2 else 0.5, 0])
    return offset + change @ best, change @ np.linalg.pinv(jacobian(best)) / height


def require_a_form(scene: Scene) -> None:
    """Refuse the receivers whose curves the form cannot take."""
    if extension := extension_of(scene):
        raise InputError(
            f"the paper's form is for a point and a sphere, and here {extension}. There is nothing "
            'to fit: use channel.kind = "exact" or "particle".'
        )
    reflecting = scene.reactivities == 0
    touched = (scene.gaps != typical_gaps(scene)).any(axis=1)
    for faulty, what in (
        (scene.counts_held, "is passive"),
        (reflecting & reflecting.all(), "reflects"),
        (touched, "has a source on it"),
    ):
        for receiver in np.flatnonzero(faulty):
            raise InputError(
                "the paper's form is for molecules that cross a gap and are absorbed, and receiver "
                f'{receiver} {what}. There is nothing to fit: use channel.kind = "exact".'
            )
