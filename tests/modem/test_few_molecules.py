"""Counts so small that a Gaussian law misleads."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, norm, poisson

import mimolink as ml
from mimolink._modem.sequence.count_kernel import count_cost
from tests.modem.test_late_pulses import delayed
from tests.support.statistics import assert_rate

pytestmark = pytest.mark.filterwarnings("error::mimolink.MimolinkWarning")

ENZYMES = ml.Scenario(
    medium={"diffusion": 79.4, "degradation": 10},
    geometry={"antennas": 1, "distance": 5, "radius": 5},
    link={"symbol_time": 0.4, "molecules": 400, "bits": 300_000},
)


@given(
    trials=st.integers(5, 400),
    tap=st.floats(0.001, 0.5),
    background=st.floats(0, 5),
    noise=st.sampled_from([0.0, 1.0, 3.0]),
    place=st.floats(-4, 4),
)
def test_the_saddlepoint_law_is_close_to_the_convolved_one(trials, tap, background, noise, place):
    counts = np.arange(600)
    masses = np.convolve(binom.pmf(counts, trials, tap), poisson.pmf(counts, background))[:600]
    mean = trials * tap + background
    variance = trials * tap * (1 - tap) + background + noise**2
    reading = mean + place * np.sqrt(variance)
    if noise:
        exact = masses @ norm.pdf(reading - counts, scale=noise)
    else:
        reading = float(np.clip(round(reading), 0, trials - 2))
        exact = masses[int(reading)]
    cost = count_cost(reading, mean, variance, noise**2, tap) + np.log(2 * np.pi) / 2
    assert cost == pytest.approx(-np.log(exact), abs=0.25)


@pytest.mark.parametrize("kind", ["dfe", "viterbi"])
def test_the_joint_detectors_do_as_well_as_the_best_threshold(kind):
    """A Gaussian law makes 6 to 20 errors here, and the best threshold 0.0003."""
    assert ml.run(ENZYMES.replace(detector=kind), log=False).errors == 0
    fewer = ENZYMES.replace(link={"molecules": 100, "bits": 100_000})
    best = ml.theory(fewer.replace(detector="adaptive")).ber_optimal * 100_000
    assert ml.run(fewer.replace(detector=kind), log=False).errors < best + 4 * np.sqrt(best)


@pytest.mark.parametrize("kind", ["dfe", "viterbi"])
def test_the_soft_values_are_the_counts_own_likelihood_ratios(kind):
    scenario = delayed(0, (0.1,), link={"molecules": 80}, receiver={"background": 0.5})
    arrays = ml.run(scenario.replace(detector=kind, link={"bits": 500}), arrays=True).arrays
    counts = np.arange(81)
    one = np.convolve(binom.pmf(counts, 80, 0.1), poisson.pmf(counts, 0.5))
    seen = arrays.readings[:, 0].astype(int)
    exact = np.log(one[seen] / poisson.pmf(seen, 0.5))
    np.testing.assert_allclose(arrays.statistics[:, 0], exact, atol=0.05)


def test_with_no_detector_named_the_threshold_is_the_optimal_one():
    with pytest.warns(ml.MimolinkWarning, match='threshold = "optimal"'):
        found = ml.theory(ENZYMES)
    assert found.threshold * 400 == pytest.approx(6.5)
    assert found.ber_exact == pytest.approx(9.6e-10, rel=0.01)
    with pytest.warns(ml.MimolinkWarning, match="few molecules"):
        assert ml.run(ENZYMES, log=False).errors == 0
    assert ml.theory(ENZYMES.replace(detector="adaptive")).ber_exact > 2e-3


@pytest.mark.parametrize("kind", ["fixed", "adaptive", "zf-ex"])
@pytest.mark.parametrize("noise", [0, 10])
def test_a_threshold_detector_takes_the_optimal_threshold(kind, noise):
    scenario = ml.load("paper", link={"molecules": 200, "bits": 30_000}, receiver={"noise": noise})
    scenario = scenario.replace(detector={"kind": kind, "threshold": "optimal"})
    found = ml.theory(scenario)
    assert found.ber_exact == pytest.approx(found.ber_optimal, rel=1e-9)
    assert_rate(ml.run(scenario, log=False).errors, 60_000, found.ber_exact)


def test_the_optimal_threshold_follows_the_interference_as_it_builds_up():
    scenario = ml.load("starter", detector={"kind": "adaptive", "threshold": "optimal"})
    for slot in (0, 1, 5, 40):
        found = ml.theory(scenario, slot=slot)
        assert found.ber_exact == pytest.approx(found.ber_optimal, rel=0.2)


def test_a_threshold_survives_a_change_of_kind_only_where_it_means_the_same():
    fixed = ml.load("paper", detector={"kind": "fixed", "threshold": 0.3, "lag": 1})
    assert fixed.replace(detector={"kind": "zf-ex"}).detector == ml.ZfExDetector(lag=1)
    optimal = fixed.replace(detector={"threshold": "Optimal"})
    assert optimal.replace(detector={"kind": "adaptive"}).detector.threshold == "optimal"
    with pytest.raises(ml.InputError, match='kind = "fixed"'):
        ml.AdaptiveDetector(threshold=0.3)
    with pytest.raises(ml.InputError, match="voltages"):
        ml.run(ml.load("yonsei", detector={"threshold": "optimal"}))


def test_the_papers_fixed_threshold_is_pointed_out_where_nothing_reaches_it():
    with pytest.warns(ml.MimolinkWarning, match="reads nearly every bit as 0"):
        ml.run(ENZYMES.replace(detector="fixed", link={"bits": 10}))


@pytest.mark.parametrize("detector", ["adaptive", None])
@pytest.mark.slow
def test_no_larger_release_fails_the_target_that_the_fewest_reach(detector):
    scenario = ENZYMES.replace(medium={"degradation": 5}, link={"bits": 50}, detector=detector)
    with warnings.catch_warnings(action="ignore"):
        fewest = ml.fewest_molecules(scenario, 1e-3)
        releases = range(fewest - 1, 2 * fewest)
        rates = [ml.theory(scenario.replace(link={"molecules": q})).ber_exact for q in releases]
    assert rates[0] > 1e-3 >= max(rates[1:])


def test_a_target_that_larger_releases_miss_again_is_warned_of():
    scenario = delayed(0, (0.3, 0.1), detector={"kind": "fixed", "counts": 30})
    with pytest.warns(ml.MimolinkWarning, match="fails it"):
        fewest = ml.fewest_molecules(scenario, 1e-3)
    assert ml.theory(scenario.replace(link={"molecules": fewest})).ber_exact <= 1e-3


def test_a_rate_too_small_to_compute_is_named():
    scenario = delayed(0, (0.3, 0.02), link={"molecules": 5000})
    with pytest.warns(ml.MimolinkWarning, match="optimal threshold, which this detector does not"):
        found = ml.theory(scenario.replace(detector={"kind": "fixed", "counts": 100}))
    assert found.ber_exact > 0.1
