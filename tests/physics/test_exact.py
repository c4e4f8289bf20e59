import math

import numpy as np
import pytest

from mimolink._physics.solver import parabola
from mimolink._physics.solver.inversion import ConvergenceError, exact_curves
from mimolink._physics.walk.hits import absorbed_fractions
from tests.support.first_hitting import (
    REFERENCES,
    TIMES,
    one_sphere,
    random_scene,
    rectangle,
    scaled,
    scene,
    within_sampling_error,
)

FOREVER = np.array([math.inf])


def by_kelvin_images(setup):
    """F(∞) of two spheres: the charge that a unit charge at the source induces on each."""
    induced = np.zeros(2)
    for first in (0, 1):
        place, charge = setup.transmitters[0], -1.0
        for bounce in range(5000):
            sphere = (first + bounce) % 2
            offset = place - setup.centers[sphere]
            ratio = setup.radii[sphere] / np.linalg.norm(offset)
            place, charge = setup.centers[sphere] + offset * ratio**2, -charge * ratio
            induced[sphere] += charge
    return induced


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.slow
def test_matches_the_references(name):
    setup, expected = REFERENCES[name]
    fractions, errors = exact_curves(setup, TIMES)
    assert np.abs(fractions - expected).max() < 1e-7
    assert 0 < errors.min() <= errors.max() <= 1e-6


@pytest.mark.parametrize("degradation", [0.0, 1e-6, 5.0])
@pytest.mark.parametrize("gap", [1e-5, 2, 1e3])
def test_matches_the_single_sphere_over_fifty_decades(gap, degradation):
    times = np.append(np.geomspace(1e-20, 1e30, 400), math.inf)
    setup = scene([[4 + gap, 0, 0]], [[0, 0, 0]], [4], degradation=degradation)
    fractions, errors = exact_curves(setup, times)
    expected = one_sphere(times, setup.gaps[0, 0], 4, degradation=degradation)
    assert np.abs(fractions - expected).max() < 3e-8
    assert (np.abs(fractions - expected).ravel() <= errors).all()


def test_starts_at_zero_rises_and_ends_at_the_known_limit():
    times = np.concatenate([[0], np.geomspace(1e-6, 1e12, 2000), [1e300, math.inf]])
    fractions, _ = exact_curves(rectangle(), times)
    assert not fractions[0].any()
    assert np.diff(fractions, axis=0).min() > -1e-8
    assert fractions[-2:, 0] == pytest.approx(np.array([[0.6221907, 0.1065934]] * 2), abs=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_for_hard_pairs_it_is_within_its_estimate_or_refuses(seed):
    rng = np.random.default_rng(seed)
    small, gap, height = 10 ** rng.uniform([-3, -2.5, -2], [0, 0.5, 0.5])
    centers = np.array([[0, 0, 0], [1 + small + gap, 0, 0]])
    setup = scene([centers[1] + [0, small + height, 0]], centers, [1, small])
    try:
        fractions, errors = exact_curves(setup, FOREVER)
    except ConvergenceError:
        assert gap < 0.3
    else:
        assert np.abs(fractions.ravel() - by_kelvin_images(setup)).max() <= errors[0] <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_the_kernel_on_random_geometries(seed):
    setup, times = random_scene(seed), np.array([0.03, 0.09, 0.5, 5, math.inf])
    walked = absorbed_fractions(setup, times, 1_000_000, seed)
    assert within_sampling_error(walked, exact_curves(setup, times)[0], 1_000_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setup", "times"),
    [
        (rectangle(flow=(-200, 0, 0)), [0.005, 0.01, 0.1, math.inf]),
        (rectangle(flow=(0, 150, 0)), [0.02, 0.08, math.inf]),
        (rectangle(distance=2000, flow=(-100, 0, 0)), [10, 19, 20, 21, 30, math.inf]),
        (rectangle(separation=0.05), [0.08, math.inf]),
    ],
    ids=["strong flow", "cross flow", "far upstream", "nearly touching"],
)
def test_agrees_with_the_kernel_in_hard_cases(setup, times):
    walked = absorbed_fractions(setup, times, 1_000_000, seed=1)
    assert within_sampling_error(walked, exact_curves(setup, np.array(times))[0], 1_000_000)


@pytest.mark.parametrize("factor", [1e-3, 7.3, 1e6])
def test_obeys_the_scaling_law(factor):
    setup = random_scene(3)
    found, _ = exact_curves(scaled(setup, factor), TIMES * factor**2)
    assert found == pytest.approx(exact_curves(setup, TIMES)[0], abs=1e-8)


def test_solving_symmetric_links_once_changes_nothing():
    centers = np.array([[0, y, z] for y in (0, 11, 22) for z in (0, 11)])
    sources = centers + np.array([6, 0, 0])
    even, _ = exact_curves(scene(sources, centers, [4] * 6), FOREVER)
    nudged, _ = exact_curves(scene(sources, centers, [4 + 1e-7] + [4] * 5), FOREVER)
    assert len(np.unique(even)) < len(np.unique(nudged)) == 36
    assert even == pytest.approx(nudged, abs=1e-7)


def test_a_value_does_not_depend_on_the_other_times():
    together, _ = exact_curves(rectangle(), np.array([900, 0.08, 0.004]))
    assert together[1] == pytest.approx(
        exact_curves(rectangle(), np.array([0.08]))[0][0], abs=1e-14
    )


@pytest.mark.parametrize(
    ("setup", "reason"),
    [
        (rectangle(flow=(-370, 0, 0)), "flow is too strong"),
        (rectangle(flow=(1e300, 0, 0)), "flow is too strong"),
        (scene([[104, 0, 3]], [[0, 0, 0], [104, 0, 0]], [100, 1]), "receivers 0 and 1"),
        (scene([[0, 5, 0]], [[9 * k, 0, 0] for k in range(129)], [1] * 129), "at most 128"),
    ],
)
def test_says_why_it_cannot_converge_and_points_to_particles(setup, reason):
    with pytest.raises(ConvergenceError, match=f"{reason}.*method=.particle"):
        exact_curves(setup, TIMES)


def test_a_linear_solve_that_fails_is_a_refusal(monkeypatch):
    monkeypatch.setattr(
        parabola,
        "transform",
        lambda layout, modes, *rest: np.full((len(modes.rates), 2, 2), np.nan),
    )
    with pytest.raises(ConvergenceError):
        exact_curves(rectangle(), TIMES)
