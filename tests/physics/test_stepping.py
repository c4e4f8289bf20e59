"""The engine that steps molecules together, against the solver and closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfc

import mimolink as ml
from tests.support.stepped_scenes import (
    BALL,
    VESSEL,
    VOLUME,
    binding_law,
    one_sphere,
    poiseuille,
    readings,
    stirred,
)

pytestmark = pytest.mark.filterwarnings("ignore:The particle channel stepped")

SIGMAS = 4
TIMES = [0.05, 0.3, 1.0]
DUCT = {"radius": 5}
END = {"point": [20, 0, 0], "normal": [-1, 0, 0]}


def stepped(scenario, times, molecules=100_000, **options):
    return ml.channel_response(
        scenario, times, method="stepped", molecules=molecules, threads=1, **options
    )


def assert_agrees(found, expected, allowance=0.0):
    expected = np.reshape(expected, found.fraction.shape)
    assert expected.max() > 20 * found.error.max()
    assert (np.abs(found.fraction - expected) <= SIGMAS * found.error + allowance).all()


def scenario_of(flow=(0, 0, 0), degradation=0, **geometry):
    medium = {"diffusion": 50, "flow": flow, "degradation": degradation}
    return ml.Scenario(medium=medium, geometry=geometry)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


# With nothing nonlinear.


@pytest.mark.parametrize(
    ("scenario", "times"),
    [
        (one_sphere(), TIMES),
        (one_sphere(surface="passive"), TIMES),
        (one_sphere(transmitter={"center": [8, 0, 0], "radius": 2, "duration": 0.2}), TIMES),
        slow(one_sphere({"flow": [-20, 5, 0], "degradation": 1}, reactivity=30), TIMES),
        (
            scenario_of(
                (5, 3, 0),
                0.5,
                transmitters=[{"center": [0, 0, 0], "delay": 0.02}],
                receivers=[
                    {"point": [5, 0, 0], "normal": [-1, 0, 0], "reactivity": 20, "unbinding": 3},
                    {"point": [-3, 0, 0], "normal": [1, 0, 0]},
                ],
            ),
            TIMES,
        ),
        slow(
            scenario_of(
                (100, 0, 0),
                duct=DUCT | {"reactivity": 20},
                transmitters=[[0, 0, 0]],
                receivers=[END, {"span": [8, 12], "surface": "passive"}],
            ),
            [0.06, 0.12, 0.3],
        ),
        slow(
            scenario_of(
                (100, 0, 0),
                duct=DUCT,
                transmitters=[{"span": [0, 0]}],
                receivers=[{"span": [4, 8], "reactivity": 20, "unbinding": 5}],
            ),
            [0.05, 0.15],
        ),
    ],
)
def test_a_linear_scene_agrees_with_the_solver(scenario, times):
    assert_agrees(stepped(scenario, times), ml.channel_response(scenario, times).fraction)


def test_unbinding_meets_its_closed_form():
    found = stepped(one_sphere(reactivity=40, unbinding=6), [0.05, 0.3])
    assert_agrees(found, [0.013274, 0.096314])


def test_a_thin_slab_binds_as_the_solver_says():
    binding = {"point": [0.02, 0, 0], "normal": [-1, 0, 0], "reactivity": 10, "unbinding": 800}
    scenario = scenario_of(
        degradation=100,
        transmitters=[[0, 0, 0]],
        receivers=[binding],
        walls=[{"point": [0, 0, 0], "normal": [1, 0, 0]}],
    )
    times = [1e-3, 3e-3, 1e-2]
    assert_agrees(stepped(scenario, times), ml.channel_response(scenario, times).fraction, 5e-4)


def test_sectors_add_up_and_the_facing_one_gets_most():
    found = stepped(one_sphere(sectors=[[1, 0, 0], [-1, 0, 0]]), 0.3)
    facing, averted = found.fraction.ravel()
    assert abs(facing + averted - 0.5 * erfc(4 / math.sqrt(60))) < SIGMAS * found.error.sum()
    assert facing > 5 * averted > 0


def test_a_passive_box_holds_its_share_of_a_gaussian():
    box = {"box": [[2, -1, -2], [6, 3, 2]], "surface": "passive"}
    found = stepped(scenario_of(transmitters=[[0, 0, 0]], receivers=[box]), 0.1)
    low, high = np.array(box["box"]) / math.sqrt(4 * 50 * 0.1)
    assert_agrees(found, np.prod((erfc(low) - erfc(high)) / 2))


# Receptors.

PLANES = [
    {"point": [0, 0, 0], "normal": [1, 0, 0]},
    {"point": [4, 0, 0], "normal": [-1, 0, 0]},
]
BINDS = {"reactivity": 30, "unbinding": 40, "receptors": 12}


@pytest.mark.parametrize(
    ("geometry", "area", "volume"),
    [
        (
            {"receivers": [BALL | {"radius": 2} | BINDS], "enclosure": BALL},
            4 * math.pi * 2**2,
            4 / 3 * math.pi * (4**3 - 2**3),
        ),
        slow(
            {
                "receivers": [BALL | {"radius": 2, "sectors": [[0, 0, 1], [0, 0, -1]]} | BINDS],
                "enclosure": BALL,
            },
            4 * math.pi * 2**2,
            4 / 3 * math.pi * (4**3 - 2**3),
        ),
        (
            {"receivers": [PLANES[0] | BINDS], "walls": PLANES[1:], "duct": {"radius": 3}},
            9 * math.pi,
            36 * math.pi,
        ),
        slow(
            {"receivers": [{"span": [1, 3]} | BINDS], "walls": PLANES, "duct": {"radius": 3}},
            12 * math.pi,
            36 * math.pi,
        ),
    ],
    ids=["sphere", "sectors", "plane", "ring"],
)
def test_receptors_settle_to_the_exact_law(geometry, area, volume):
    scenario = scenario_of(transmitters=[[3, 0, 0]], **geometry)
    bound = readings(scenario, 40, 0.2, 505)[5:].sum(axis=1)  # eight lifetimes apart
    law = binding_law(40, 12, 30 * area / (12 * 40 * volume))
    mean = law @ np.arange(13)
    variance = law @ (np.arange(13) - mean) ** 2
    assert abs(bound.mean() - mean) < SIGMAS * math.sqrt(variance / len(bound))
    assert abs(bound.var() / variance - 1) < SIGMAS * math.sqrt(2 / len(bound))


def test_receptors_that_never_let_go_fill_up_and_no_further():
    arrivals = readings(one_sphere(reactivity=100, receptors=70), 5000, 0.1, 10)
    assert arrivals.sum() == 70


# Reactions.


def test_a_stirred_vessel_follows_mass_action():
    scenario = stirred(["A", {"name": "B", "fill": 3000}], {"A + B ->": 30})
    times = np.array([0.002, 0.005, 0.012])
    growth = np.exp(30 * 1000 / VOLUME * times)
    assert_agrees(stepped(scenario, times, 2000, species="A"), 0.5 / (1.5 * growth - 1), 0.002)


def test_a_rate_that_diffusion_limits_is_still_reached():
    scenario = stirred(["A", {"name": "B", "fill": 2000}], {"A + B ->": 300})
    times = np.array([3e-4, 1e-3, 3e-3])
    found = stepped(scenario, times, 2000, species="A")
    assert_agrees(found, 1 / (1 + 300 * 2000 / VOLUME * times), 0.005)


def test_two_of_one_species_react_at_k_n_squared():
    found = stepped(stirred(["A", "B"], {"2 A -> B": 20}), [0.005, 0.02], 2000, species="A")
    assert_agrees(found, 1 / (1 + 2 * 20 * 2000 / VOLUME * found.times), 0.002)


def test_an_enzyme_follows_its_rate_equations_and_is_conserved():
    species = ["S", {"name": "E", "fill": 4000, "diffusion": 20}, "C", "P"]
    scenario = stirred(species, {"E + S -> C": 10, "C -> E + S": 30, "C -> E + P": 60})
    counts = readings(scenario, 20_000, 0.01, 6)[:, 0]
    substrate, enzyme, complexes, product = counts.T
    assert (enzyme + complexes == 4000).all()
    assert (substrate + complexes + product == 20_000).all()

    def slopes(_, state):
        s, c = state
        binding = 10 / VOLUME * s * (4000 - c)
        return [30 * c - binding, binding - 90 * c]

    times = 0.01 * np.arange(1, 7)
    expected = solve_ivp(slopes, (0, 0.06), [20_000, 0], t_eval=times, rtol=1e-8).y
    assert np.abs([substrate, complexes] - expected).max() < SIGMAS * math.sqrt(20_000 / 4)


@pytest.mark.slow
def test_a_reversible_pair_keeps_its_exact_equilibrium_at_any_speed():
    species = ["A", {"name": "B", "fill": 30}, "C"]
    scenario = stirred(species, {"A + B -> C": 400, "C -> A + B": 30})
    bound = readings(scenario, 30, 0.1, 203)[3:, 0, 2]
    law = binding_law(30, 30, 400 / (30 * VOLUME))
    mean = law @ np.arange(31)
    deviation = math.sqrt(law @ (np.arange(31) - mean) ** 2)
    assert abs(bound.mean() - mean) < SIGMAS * deviation / math.sqrt(len(bound))


def test_several_products_each_appear():
    scenario = stirred(["A", "B", "C"], {"A -> 2 B + C": 20})
    for product, made in (("B", 2), ("C", 1)):
        found = stepped(scenario, 0.03, species="A", product=product, molecules=20_000)
        assert_agrees(found, made * (1 - math.exp(-0.6)), 0.003)


def test_a_fill_goes_only_where_there_is_fluid():
    geometry = {
        "transmitters": [[4.5, 0, 0]],
        "receivers": [BALL | {"radius": 6, "surface": "passive"}],
        "obstacles": [BALL],
        "enclosure": VESSEL,
    }
    species = ["A", {"name": "B", "fill": "100 nM"}]
    scenario = ml.Scenario(medium={"diffusion": 50}, geometry=geometry, species=species)
    found = stepped(scenario, 0, 200_000, species="A", product="B")
    expected = 60.2214 * 4 / 3 * math.pi * (5**3 - 4**3)
    assert abs(found.fraction.item() * 200_000 - expected) < SIGMAS * math.sqrt(expected)


# Motion.


@pytest.mark.parametrize("surface", [{}, slow({"reactivity": 30}), {"surface": "passive"}])
def test_a_drifting_receiver_matches_a_still_one_in_the_opposite_flow(surface):
    still = one_sphere({"flow": [-12, 0, 5]}, **surface)
    found = stepped(one_sphere(velocity=[12, 0, -5], **surface), [0.1, 0.4])
    assert_agrees(found, ml.channel_response(still, [0.1, 0.4]).fraction)


@pytest.mark.slow
@pytest.mark.parametrize("surface", [{}, {"surface": "passive"}])
def test_a_diffusing_receiver_adds_its_diffusion_to_the_molecules(surface):
    found = stepped(one_sphere(diffusion=5, **surface), [0.1, 0.4], 50_000)
    expected = ml.channel_response(one_sphere({"diffusion": 55}, **surface), [0.1, 0.4])
    assert_agrees(found, expected.fraction)


def test_bodies_never_overlap_nor_leave_the_fluid():
    wanderer = {"radius": 1.5, "diffusion": 20}
    geometry = {
        "transmitters": [{"center": [0, 3, 0], "diffusion": 20}],
        "receivers": [
            {"center": [-2, 0, 0], "velocity": [8, 0, 0], **wanderer},
            {"center": [2, 0, 0], **wanderer},
        ],
        "enclosure": VESSEL,
    }
    link = {"symbol_time": 0.05, "molecules": 1, "bits": 100}
    detector = {"kind": "fixed", "counts": 1}
    scenario = ml.Scenario(
        medium={"diffusion": 50}, geometry=geometry, link=link, detector=detector
    )
    with pytest.warns(ml.MimolinkWarning, match="geometry changes"):
        arrays = ml.run(scenario, arrays=True, log=False, threads=1).arrays
    first, second = arrays.receiver_positions.transpose(1, 0, 2)
    source = arrays.transmitter_positions[:, 0]
    apart = np.linalg.norm(first - second, axis=1)
    assert 3 - 0.01 < apart.min() < 3.5
    assert 3.3 < np.linalg.norm([first, second], axis=2).max() <= 3.5 + 1e-6
    assert np.linalg.norm(source, axis=1).max() <= 5 + 1e-6
    assert np.linalg.norm(source - [first, second], axis=2).min() > 1.5 - 0.01


# A flow function.


def test_a_pulsing_flow_carries_a_gaussian_by_its_integral():
    def flow(positions, time):
        return np.broadcast_to([40 + 40 * math.sin(20 * time), 0, 0], positions.shape)

    slab = {"box": [[8, -99, -99], [14, 99, 99]], "surface": "passive"}
    scenario = scenario_of(flow, transmitters=[[0, 0, 0]], receivers=[slab])
    found = stepped(scenario, [0.1, 0.17, 0.3], 50_000)
    carried = 40 * found.times + 2 * (1 - np.cos(20 * found.times))
    low, high = (np.array([[8], [14]]) - carried) / np.sqrt(200 * found.times)
    assert_agrees(found, (erfc(low) - erfc(high)) / 2)


@pytest.mark.slow
def test_a_parabola_as_a_function_agrees_with_the_solver():
    geometry = {"duct": DUCT, "transmitters": [[0, 0, 0]], "receivers": [END]}
    times = [0.1, 0.14, 0.25]
    expected = ml.channel_response(scenario_of((100, 0, 0), **geometry), times)
    assert_agrees(stepped(scenario_of(poiseuille(100, 5), **geometry), times), expected.fraction)


@pytest.mark.slow
def test_an_eddy_brings_molecules_back():
    def eddy(positions, time):
        return 20 * np.cross([0, 0, 1], positions)

    receiver = {"center": [30, 0, 0], "radius": 6, "surface": "passive"}
    geometry = {"transmitters": [[30, 0, 0]], "receivers": [receiver]}
    turn = 2 * math.pi / 20
    expected = ml.channel_response(scenario_of(**geometry), turn)
    assert_agrees(stepped(scenario_of(eddy, **geometry), turn, 20_000), expected.fraction)
