import numpy as np
import pytest

from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import WIDTH, convert, load, store
from mimolink._physics.walk import variates
from mimolink._physics.walk.exit_times import exit_time_table

EVERY_DRAW = np.arange(2**24, dtype=np.uint32)


@jit()
def times_and_lags(table, bits, kappa):
    times, lags = np.empty(len(bits), np.float32), np.empty(len(bits), np.float32)
    for at in range(0, len(bits), WIDTH):
        drawn, tilt = load(bits, at), convert(kappa, np.float32)
        store(times, at, variates.exit_time_in_flow(table, drawn, tilt))
        uniform = (convert(drawn >> 1, np.float32) + 0.5) * 2.0**-23
        store(lags, at, variates.exit_versine_in_flow(uniform, tilt))
    return times, lags


@pytest.mark.parametrize("kappa", [2e3, 2e4, 2e5, 5e6])
def test_a_nearly_sharp_law_is_right_to_a_small_share_of_its_width(kappa):
    """By images, the density is the inverse Gaussian's times (1 − 2τ)/τ."""
    times, _ = times_and_lags(exit_time_table(flow=True), EVERY_DRAW, kappa)
    grid = (1 + np.linspace(-8, 8, 16_001) / np.sqrt(kappa)) / (2 * kappa)
    density = (1 - 2 * grid) * grid**-2.5 * np.exp(-((1 - 2 * kappa * grid) ** 2) / (4 * grid))
    exact = (np.cumsum(density) - density / 2) / density.sum()
    for place in (6000, 7000, 8000, 9000, 10_000):
        assert np.mean(times <= grid[place]) == pytest.approx(exact[place], abs=1.6e-4)


@pytest.mark.parametrize("kappa", [1e-4, 0.029, 0.031, 0.7, 3.3, 40, 1e3, 1e7])
def test_all_draws_together_have_the_moments_of_the_exact_laws(kappa):
    times, lags = times_and_lags(exit_time_table(flow=True), EVERY_DRAW, kappa)
    mean_cosine = 1 / np.tanh(kappa) - 1 / kappa
    assert times.mean(dtype=float) == pytest.approx(mean_cosine / (2 * kappa), rel=5e-5)
    assert lags.mean(dtype=float) == pytest.approx(1 - mean_cosine, rel=1e-5)
    # The Laplace transform at s is (z / sinh z) / (κ / sinh κ), with z² = s + κ².
    s = 6 + 2 * kappa
    z = np.sqrt(s + kappa**2)
    transform = z / kappa * np.exp(-s / (z + kappa)) * np.expm1(-2 * kappa) / np.expm1(-2 * z)
    assert np.exp(-s * times).mean(dtype=float) == pytest.approx(transform, rel=5e-5)
