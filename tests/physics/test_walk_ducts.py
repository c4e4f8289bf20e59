"""The particle kernel in a duct, against references, closed forms, the solver and a plain walk."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import mimolink as ml
from mimolink._physics.solver.inversion import exact_curves
from mimolink._physics.walk import batches
from mimolink._physics.walk.duct.cross_section import Modes
from mimolink._physics.walk.hits import absorbed_fractions, follow_releases, releases_of_each
from mimolink._physics.walk.interface import Query
from tests.physics.test_exact_chemistry import reacting
from tests.physics.test_exact_ducts import (
    DISC,
    REFERENCES,
    duct,
    end_at,
    inverse_gaussian,
    stretch,
)
from tests.support.first_hitting import first_hits, within_sampling_error
from tests.support.small_steps import small_step_fractions
from tests.support.statistics import FALSE_ALARM, SIGMAS
from tests.support.surface_scenes import ball, scenario_of, scene_of

PLUG = {"profile": "plug"}
AMONG_SPHERES = duct(
    [[0, 3, 0]],
    [
        ball([12, 4, 0], 4),
        ball([14, -4, 2], 4, surface="passive"),
        {"box": [[8, 0, -12], [30, 12, 0]], "surface": "passive"},
        ball([22, -3, -3], 3),
    ],
    100,
    obstacles=[ball([7, -6, 0], 4)],  # it touches the wall
)


def assert_walks_to(expected, scene, times, molecules, **keys):
    found = absorbed_fractions(scene, np.array(times, float), molecules, seed=1, **keys)
    assert within_sampling_error(found, np.reshape(expected, found.shape), molecules)
    return found


def assert_agrees_with_the_solver(scene, times, molecules, **keys):
    expected = exact_curves(scene, np.array(times, float), **keys)[0]
    assert expected.max() > 0.01
    assert_walks_to(expected, scene, times, molecules, **keys)


def positions_at(scene, times, molecules):
    """[time, molecule, xyz]"""
    found = np.full((len(times), molecules, 3), np.nan)

    def keep(seen):
        found[seen.reading, seen.molecule] = seen.position

    query = Query(horizon=times[-1], times=np.array(times, float), everywhere=True)
    follow_releases(scene, releases_of_each(scene, molecules, 3), query, lambda _: None, keep)
    return found


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < SIGMAS * values.std() / math.sqrt(len(values))


@pytest.mark.parametrize(
    "molecules", [200_000, pytest.param(2_000_000, marks=pytest.mark.slow)], ids=["few", "many"]
)
@pytest.mark.parametrize("name", REFERENCES)
def test_matches_the_references(name, molecules):
    """benchmarks/kernel_accuracy.py does this with many more molecules."""
    scene, times, expected = REFERENCES[name]
    found = assert_walks_to(expected, scene, times, molecules)
    assert not within_sampling_error(found * 1.04, expected, molecules)


def random_duct(seed):
    """Any flow, wall and source, with a stretch and perhaps a ring and ends. Also its times."""
    rng = np.random.default_rng(seed)
    peclet = 10 ** rng.uniform(-0.5, 2.3) * (rng.random() < 0.9)
    way = rng.choice([-1, 1])
    time = 10 ** rng.uniform(-1, 0.3)
    length = 10 * (peclet * time + math.sqrt(time))

    def span(start, end):
        return [way * start * length, way * end * length]

    receivers = [stretch(*span(rng.uniform(0.2, 0.6), 0.9))]
    if rng.random() < 0.6:
        receivers.append({"span": span(0.4, 0.7), "reactivity": 10 ** rng.uniform(0, 2)})
    for place in (1.1, -0.3):
        if rng.random() < 0.5:
            reactivity = rng.choice([math.inf, 10 ** rng.uniform(0, 3)])
            receivers.append(end_at(way * place * length, reactivity=reactivity))
    lining = {"profile": rng.choice(["parabolic", "plug"], p=[0.8, 0.2])}
    if rng.random() < 0.4:
        lining["reactivity"] = 10 ** rng.uniform(-1, 1)
    source = [
        [0, rng.uniform(0, 10), 0],
        {"span": span(-0.1, 0.1), "delay": 0.1 * time},
        DISC | {"duration": 0.3 * time},
    ][rng.integers(3)]
    decay = rng.choice([0, 0.5 / time])
    scene = duct([source], receivers, 10 * way * peclet, lining=lining, degradation=decay)
    return scene, time * np.array([0.5, 0.9, 1.4])


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 16))]
)
def test_agrees_with_the_solver_on_random_ducts(seed):
    assert_agrees_with_the_solver(*random_duct(seed), 150_000)


def test_the_tables_have_the_modes_of_a_disc_and_taylors_dispersion():
    modes = Modes.of(0.0)
    assert modes.rates[1:9] == pytest.approx(special.jn_zeros(1, 8) ** 2, rel=1e-9)
    second_moment = 2 * (modes.series(4.0) - modes.series(3.0))[2, 0, 0]
    assert second_moment == pytest.approx(2 / 48, rel=1e-7)


@pytest.mark.parametrize("peclet", [3, 1e7])
def test_the_spread_grows_as_aris_says_from_flow_alone_to_taylors_limit(peclet):
    times = [1e-3, 0.1, 2, 1e4]  # in radius²/D, which is 1 s
    found = positions_at(duct([DISC], [stretch(0, 1)], 10 * peclet), times, 40_000) / 10
    roots = special.jn_zeros(1, 200)
    for time, points in zip(times, found, strict=True):
        lag = 128 * np.sum(-np.expm1(-(roots**2) * time) / roots**8)
        variance = 2 * time + peclet**2 * (time / 24 - lag)
        gain = points[:, 0] - peclet * time
        assert_mean(gain, 0)
        assert_mean(gain**2, variance)
        assert stats.kstest((points[:, 1:] ** 2).sum(axis=1), "uniform").pvalue > FALSE_ALARM


def test_a_duct_thousands_of_mixing_lengths_long_has_taylors_limit_in_few_moves(monkeypatch):
    monkeypatch.setattr(batches, "MOST_MOVES", 2000)
    scene = duct([DISC], [end_at(1e7)], 200)
    times = 50_000 + np.linspace(-100, 100, 5)
    dispersion = 100 + (10 * 200) ** 2 / (48 * 100)
    expected = inverse_gaussian(times, 1e7, 200, dispersion)
    found = assert_walks_to(expected, scene, times, 200_000).ravel()
    wider = inverse_gaussian(times, 1e7, 200, 1.05 * dispersion)
    assert not within_sampling_error(found, wider, 200_000)


@pytest.mark.parametrize("way", [1, -1])
def test_a_short_duct_at_a_peclet_number_of_ten_million_has_the_law_of_flow_alone(way):
    speed, length = 1e8, 1000
    scene = duct([DISC], [end_at(way * length), stretch(way * 300, way * 400)], way * speed)
    times = length / (2 * speed) * np.array([0.35, 0.9, 1.1, 2, 5])
    # The velocities are spread evenly from 0 to twice the mean.
    passed = np.clip(1 - np.array([length, 300, 400]) / (2 * speed * times[:, None]), 0, 1)
    expected = np.column_stack([passed[:, 0], passed[:, 1] - passed[:, 2]])
    assert_walks_to(expected, scene, times, 100_000)


@pytest.mark.parametrize("speed", [-0.5, 0, 1000, 1e8])
@pytest.mark.parametrize(
    "beside", [[], pytest.param([ball([-900, 0, 3], 2, surface="passive")], marks=pytest.mark.slow)]
)
def test_plug_flow_gives_the_inverse_gaussian(speed, beside):
    """With a ball in the duct, the kernel follows the molecules across it too."""
    scene = duct([[0, 4, 0]], [end_at(80), *beside], speed, lining=PLUG)
    times = [10, 100, 1000]
    if speed > 0:
        times = 80 / speed * (1 + math.sqrt(200 / (80 * speed)) * np.array([-1.5, 0, 1]))
    found = absorbed_fractions(scene, np.array(times), 40_000, seed=2)[:, 0, 0]
    assert within_sampling_error(found, inverse_gaussian(times, 80, speed, 100), 40_000)


def test_with_no_time_limit_all_end_in_still_fluid_and_are_let_go_downstream():
    ring = {"span": [10, 20]}
    assert absorbed_fractions(duct([DISC], [ring], 0), [math.inf], 3000, 1) == 1
    assert_agrees_with_the_solver(duct([DISC], [ring | {"reactivity": 8}], 90), [math.inf], 50_000)


@pytest.mark.slow
def test_a_ring_that_absorbs_fully_agrees_with_the_solver():
    assert_agrees_with_the_solver(duct([DISC], [{"span": [20, 50]}], 300), [0.1, 0.3], 2_000_000)


def test_the_azimuth_is_remembered_as_long_as_diffusion_says():
    root = special.jnp_zeros(1, 1)[0]
    times = [0.02, 0.15, 0.6, 9]
    found = positions_at(duct([[0, 0, 9]], [stretch(0, 1)], 50), times, 100_000) / 10
    for time, points in zip(times, found, strict=True):
        r = np.hypot(points[:, 1], points[:, 2])
        mode = special.j1(root * r) * points[:, 2] / r
        assert_mean(mode, special.j1(root * 0.9) * math.exp(-(root**2) * time))


def test_a_disc_that_is_seen_twice_keeps_its_azimuth_in_between():
    first, second = positions_at(duct([DISC], [stretch(0, 1)], 0), [1, 1.1], 50_000)
    assert_mean(first[:, 1], 0)
    roots = special.jnp_zeros(1, 50)
    covariance = 200 * np.sum(np.exp(-(roots**2) * 0.1) / (roots**2 * (roots**2 - 1)))
    assert_mean(first[:, 1] * second[:, 1], covariance)


@pytest.mark.slow
def test_hit_points_lie_on_their_surfaces_and_an_end_is_hit_where_the_flux_is():
    receivers = [end_at(20_000), {"span": [0, 5], "reactivity": 20}, ball([20, 3, 3], 3)]
    scenario = scenario_of([DISC], receivers, 100, (10_000, 0, 0), duct={"radius": 10})
    walk = ml.walk(scenario, "inf", molecules=20_000)
    at_end, on_ring, on_ball = (walk.position[walk.receiver == number] for number in range(3))
    assert at_end[:, 0] == pytest.approx(20_000)
    flux = stats.beta(1, 2)
    assert stats.kstest((at_end[:, 1:] ** 2).sum(axis=1) / 100, flux.cdf).pvalue > FALSE_ALARM
    assert np.hypot(on_ring[:, 1], on_ring[:, 2]) == pytest.approx(10, rel=1e-6)
    assert np.abs(on_ring[:, 0] - 2.5).max() <= 2.5
    assert np.linalg.norm(on_ball - [20, 3, 3], axis=1) == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize("speed", [0, 100])
def test_spheres_in_a_wide_duct_are_as_in_open_fluid(speed):
    receivers = [ball([8, 3, 0], 4, reactivity=40), ball([0, -8, 2], 3, surface="passive")]
    times = np.array([0.05, 0.15, 0.4])
    expected = exact_curves(scene_of([[0, 1, 0]], receivers, 100, (speed, 0, 0)), times)[0]
    assert_walks_to(expected, duct([[0, 1, 0]], receivers, speed, 60, PLUG), times, 100_000)


@pytest.mark.parametrize("molecules", [20_000, pytest.param(150_000, marks=pytest.mark.slow)])
def test_spheres_in_shear_agree_with_a_walk_in_small_steps(molecules):
    times = [0.08, 0.16]
    plain = small_step_fractions(AMONG_SPHERES, times, molecules, step=2.5e-4, seed=1)
    found = absorbed_fractions(AMONG_SPHERES, times, 2 * molecules, seed=1)[..., 0]
    assert plain.max(axis=0).min() > 0.01
    assert (np.abs(found - plain) < SIGMAS * np.sqrt(1.5 * found / molecules) + 1 / molecules).all()


@pytest.mark.slow
@pytest.mark.parametrize("reactivity", [math.inf, 50])
def test_in_a_very_fast_flow_a_sphere_takes_its_share_of_its_shadow(reactivity):
    """One that meets it at b from its axis slides off, with the chance (b/a)^(ka/D)."""
    scene = duct([DISC], [ball([30, 3, 0], 4, reactivity=reactivity)], 1e8)
    assert_walks_to(0.16 / (1 + 2 * 100 / (4 * reactivity)), scene, [math.inf], 8000)


def test_a_walk_with_no_time_limit_ends_once_the_flow_has_carried_the_rest_off():
    _, times, expected = REFERENCES["ring"]
    ring = {"span": [40, 60], "reactivity": 10}
    scenario = scenario_of([DISC], [ring], 100, (100, 0, 0), duct={"radius": 10})
    walk = ml.walk(scenario, "inf", molecules=20_000)
    in_time = np.mean((walk.receiver == 0) & (walk.time <= times[-1]))
    assert within_sampling_error(in_time, expected[-1][0][0], 20_000)


def test_sectors_in_a_duct_add_up_to_their_sphere():
    halves = ball([15, 0, 0], 4, sectors=[[0, 1, 0], [0, -1, 0]])
    parts = absorbed_fractions(duct([[0, 5, 0]], [halves], 100), [0.3], 50_000, 1).ravel()
    whole = absorbed_fractions(duct([[0, 5, 0]], [ball([15, 0, 0], 4)], 100), [0.3], 50_000, 2)
    assert parts.sum() == pytest.approx(whole.item(), abs=SIGMAS * math.sqrt(0.5 / 50_000))
    assert parts[0] > 2 * parts[1]


@pytest.mark.parametrize(
    ("receiver", "lining"),
    [
        ({"span": [20, 50], "reactivity": 30, "unbinding": 6}, {}),
        (end_at(40, reactivity=20, unbinding=8), {}),
        (stretch(30, 60), {"reactivity": 20, "unbinding": 10}),
    ],
    ids=["ring", "end", "wall"],
)
def test_surfaces_that_unbind_agree_with_the_solver(receiver, lining):
    assert_agrees_with_the_solver(duct([DISC], [receiver], 150, lining=lining), [0.3, 0.7], 50_000)


@pytest.mark.parametrize("product", [0, 1])
@pytest.mark.slow
def test_species_with_their_own_diffusion_agree_with_the_solver(product):
    plain = duct([[0, 4, 0]], [stretch(30, 60), {"span": [20, 40], "reactivity": 10}], 150)
    scene = reacting(plain, [100, 30], [(0, 1, 5), (1, 0, 2)])
    assert_agrees_with_the_solver(scene, [0.2, 0.4], 60_000, product=product)


@settings(max_examples=15)
@given(
    releases=st.lists(st.tuples(st.integers(0, 300), st.integers(0, 2**64 - 1)), max_size=3),
    horizon=st.floats(0, 1.5),
    scene=st.sampled_from([REFERENCES["absorbing-end"][0], REFERENCES["ring"][0], AMONG_SPHERES]),
)
def test_a_fate_depends_on_neither_the_company_nor_the_horizon(releases, horizon, scene):
    counts, seeds = ([release[k] for release in releases] for k in range(2))
    receiver, time = first_hits(scene, [0] * len(counts), counts, seeds, horizon)
    for (count, seed), end in zip(releases, np.cumsum(counts), strict=True):
        alone, when = first_hits(scene, [0], [count + 37], [seed], 30)
        in_time = when[:count] <= horizon
        assert (receiver[end - count : end] == np.where(in_time, alone[:count], -1)).all()
        assert (time[end - count : end] == np.where(in_time, when[:count], np.inf)).all()


def test_threads_change_nothing():
    scene, times, _ = REFERENCES["leaky-wall"]
    tallies = [absorbed_fractions(scene, times, 40_001, 1, threads=n) for n in (1, 3)]
    assert np.array_equal(*tallies)
