"""The gallery's studies of ducts, planes, sectors and binding, each against a second method."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import erfc

import mimolink as ml
from mimolink._scenario.scenario import resolve
from tests.support.scripts import script
from tests.support.statistics import SIGMAS

pytestmark = pytest.mark.slow


def assert_walk_agrees(walked, exact, molecules):
    exact = np.asarray(exact)
    assert (
        np.abs(walked - exact) <= SIGMAS * np.sqrt(exact * (1 - exact) / molecules) + 1e-5
    ).all()


def test_a_ducts_end_has_the_reference_curves():
    references = [[0.0722024, 0.470398, 0.9011204], [0.2743786, 0.7675397, 0.9858636]]
    curves = script("duct_end")["curves"].values()
    for (exact, walked), reference in zip(curves, references, strict=True):
        assert exact[[20, 50, 90]] == pytest.approx(reference, abs=2e-6)
        assert_walk_agrees(walked, exact[::5], 200_000)


def test_a_ring_catches_what_the_walk_does():
    found = script("absorbing_ring")
    for reactivity, exact in found["exact"].items():
        assert_walk_agrees(found["walked"][reactivity], exact, 20_000)


def test_drift_into_a_plane_is_the_inverse_gaussian():
    found = script("drift_to_plane")
    assert found["theirs"] == pytest.approx([0.11398, 0.50834, 0.88250], abs=6e-6)
    shape = 800**2 / 1400
    times = found["mean"] + found["deviation"] * found["scores"]
    expected = stats.invgauss.cdf(times, found["mean"] / shape, scale=shape)
    assert found["arrived"] == pytest.approx(expected, abs=2e-6)


def test_the_octants_add_up_and_match_a_walk():
    found = script("sectors")
    for gap, shares in found["shares"].items():
        assert shares.sum() == pytest.approx(
            5 / (5 + gap) * erfc(gap / np.sqrt(8 * 79.4)), abs=4e-6
        )
    walked = ml.channel_response(found["scenario"], 2, molecules=400_000).fraction.ravel()
    assert_walk_agrees(walked, found["shares"][20], 400_000)


def test_a_network_is_its_pipes():
    found = script("vessel_network")
    networks, times = found["NETWORKS"], found["times"]
    scene = resolve(found["link"]).scene
    speed = found["INFLOW"] / (25 * np.pi)
    duct = ml.Scenario(
        medium={"diffusion": 100, "flow": [speed, 0, 0]},
        geometry={
            "duct": {"radius": 5},
            "transmitters": [{"span": [0, 0]}],
            "receivers": [{"point": [4000, 0, 0], "normal": [-1, 0, 0]}],
        },
    )
    exact = ml.channel_response(duct, times).fraction
    assert networks["one vessel"].fractions(scene, times) == pytest.approx(exact, abs=0.01)

    random = np.random.default_rng(1)
    branches = np.array(networks["three unequal ones"].branches)
    shares = branches[:, 1] ** 4 / branches[:, 0]
    shares /= shares.sum()
    taken = random.choice(3, 100_000, p=shares)
    arrival = np.zeros(len(taken))
    for length, radius, share in (
        (2000, 5, np.ones(len(taken))),
        (*branches[taken].T, shares[taken]),
    ):
        speed = found["INFLOW"] * share / (np.pi * radius**2)
        dispersion = 100 * (1 + (speed * radius / 100) ** 2 / 48)
        arrival += random.wald(length / speed, length**2 / (2 * dispersion))
    drawn = (arrival <= times[:, None]).mean(axis=1)
    formula = networks["three unequal ones"].fractions(scene, times).ravel()
    assert formula == pytest.approx(drawn, abs=SIGMAS * 0.5 / np.sqrt(len(taken)))


def test_each_duct_formula_holds_only_at_its_own_end():
    flow_alone, dispersion = np.transpose(script("duct_formulas")["errors"])
    assert (np.diff(dispersion) < 0).all()
    assert dispersion[-1] < 0.01
    assert flow_alone.argmin() < 2
    assert np.minimum(flow_alone, dispersion).max() > 0.3


def test_reversible_adsorption_has_the_closed_form():
    curves = script("reversible_adsorption")["curves"]
    assert curves[6][0] == pytest.approx([0.013274, 0.096314, 0.036042], abs=2e-6)
    for _, exact, walked in curves.values():
        assert_walk_agrees(walked, exact[::4], 100_000)
