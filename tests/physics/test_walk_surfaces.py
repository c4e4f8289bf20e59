import itertools
import math
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import mimolink as ml
from mimolink._physics.solver.inversion import exact_curves
from mimolink._physics.walk import batches
from mimolink._physics.walk.hits import absorbed_fractions
from tests.support.first_hitting import first_hits, within_sampling_error
from tests.support.statistics import FALSE_ALARM
from tests.support.surface_scenes import (
    REFERENCES,
    ball,
    box,
    partial_sphere,
    passive_sphere,
    random_surfaces,
    scenario_of,
    scene_of,
    wall,
)

ORIGIN, SOURCE = [0, 0, 0], [6, 0, 0]
PASSIVE = ball(ORIGIN, 3, surface="passive")
SLAB = [wall([-5, 0, 0], [1, 0, 0]), wall([9, 0, 0], [-1, 0, 0])]


def assert_distributed(values, cdf):
    assert stats.kstest(values, cdf).pvalue > FALSE_ALARM


@pytest.mark.parametrize("name", REFERENCES)
def test_matches_the_references(name):
    """benchmarks/kernel_accuracy.py does this with hundreds of times as many molecules."""
    setup, times, expected = REFERENCES[name]
    found = absorbed_fractions(setup, times, 600_000, seed=1)
    assert within_sampling_error(found, expected, 600_000)
    assert not within_sampling_error(found * 1.02, expected, 600_000)


@pytest.mark.parametrize("seed", [1, 2, 3, 6, 9, 10])
def test_agrees_with_the_solver_on_random_scenes(seed):
    setup, times = random_surfaces(seed), np.array([0.09, 0.5])
    found = absorbed_fractions(setup, times, 150_000, seed)
    assert within_sampling_error(found, exact_curves(setup, times)[0], 150_000)


@pytest.mark.parametrize("reactivity", [0.05, 20, 1e3, 1e9])
@pytest.mark.parametrize("distance", [4, 6])
def test_matches_the_partly_absorbing_sphere_at_all_times(distance, reactivity):
    times = [1e-5, 1e-3, 0.01, 0.1, 10, 1e4]
    setup = scene_of([[0, distance, 0]], [ball(ORIGIN, 4, reactivity=reactivity)])
    found = absorbed_fractions(setup, times, 150_000, seed=2)
    assert within_sampling_error(found, partial_sphere(times, distance, 4, reactivity), 150_000)


def test_matches_the_passive_sphere_at_many_close_times():
    medium, times = {"flow": (-30, 10, 4), "degradation": 0.7}, np.geomspace(1e-3, 3, 150)
    found = absorbed_fractions(scene_of([[1, 2, 0], SOURCE], [PASSIVE], **medium), times, 50_000, 3)
    expected = [passive_sphere(times, source, 3, **medium) for source in ([1, 2, 0], SOURCE)]
    assert within_sampling_error(found, np.concatenate(expected, axis=2), 50_000)


@pytest.mark.parametrize("surface", [{}, {"reactivity": 30}])
def test_a_sphere_may_touch_a_reflecting_wall(surface):
    setup = scene_of(
        [[-4, 7, 0]], [ball(ORIGIN, 4, **surface)], walls=[wall([-4, 0, 0], [1, 0, 0])]
    )
    times = np.array([0.5, 0.9])
    found = absorbed_fractions(setup, times, 200_000, seed=4)
    assert within_sampling_error(found, exact_curves(setup, times)[0], 200_000)


def test_a_wedge_of_sixty_degrees_has_five_images():
    """Only one of its walls can be a mirror to the kernel, so the other is met step by step."""
    turns, times = np.pi / 3 * np.arange(6), np.array([0.1, 0.4, 2])
    center = 7 * np.array([np.cos(np.pi / 6), np.sin(np.pi / 6), 0])
    walls = [wall(ORIGIN, [0, 1, 0]), wall(ORIGIN, [np.sin(np.pi / 3), -0.5, 0])]
    source = [2 * np.cos(0.2), 2 * np.sin(0.2), 1]
    setup = scene_of([source], [ball(center, 3, surface="passive")], walls=walls)
    angles = np.concatenate([turns[::2] + 0.2, turns[::2] - 0.2])
    images = [[2 * np.cos(angle), 2 * np.sin(angle), 1] for angle in angles]
    expected = sum(passive_sphere(times, image - center, 3) for image in images)
    assert within_sampling_error(absorbed_fractions(setup, times, 300_000, 5), expected, 300_000)


def test_a_slab_in_a_flow_has_a_row_of_images():
    times, flow = np.array([0.1, 1, 4]), (0, -3, 1)
    images = [[x + 28 * n, 2, 0] for x, n in itertools.product([6, -16], range(-9, 10))]
    expected = sum(passive_sphere(times, image, 3, flow=flow) for image in images)
    found = absorbed_fractions(
        scene_of([[6, 2, 0]], [PASSIVE], flow=flow, walls=SLAB), times, 400_000, 6
    )
    assert within_sampling_error(found, expected, 400_000)


def test_in_a_slab_every_molecule_is_absorbed_in_the_end():
    found = absorbed_fractions(
        scene_of([SOURCE], [ball(ORIGIN, 4)], walls=SLAB), [math.inf], 3000, 7
    )
    assert found.item() == 1


def test_a_partly_absorbing_wall_follows_its_closed_form():
    far = ball([500, 0, 0], 10, surface="passive")
    scenario = scenario_of([[2, 0, 0]], [far], walls=[wall(ORIGIN, [1, 0, 0], reactivity=15)])
    walk, times = ml.walk(scenario, 5, molecules=200_000), np.array([0.01, 0.1, 1, 5])
    x = 2 / np.sqrt(200 * times)
    expected = special.erfc(x) - np.exp(-x * x) * special.erfcx(x + 15 * np.sqrt(times / 50))
    assert within_sampling_error((times >= walk.time.T).mean(axis=0), expected, 200_000)
    hit = walk.surface == walk.surfaces.index("wall 0")
    assert (walk.receiver == -1).all()
    assert np.abs(walk.position[hit][:, 0]).max() < 1e-3
    assert_distributed(walk.position[hit][:, 1] / np.sqrt(100 * walk.time[hit]), stats.norm.cdf)


def test_hits_on_a_sphere_follow_the_poisson_kernel():
    walk = ml.walk(scenario_of([[1, 2, 9]], [ball([1, 2, 3], 4)]), "inf", molecules=300_000)
    offsets = walk.position[walk.receiver == 0] - [1, 2, 3]
    assert np.linalg.norm(offsets, axis=1) == pytest.approx(4, rel=1e-4)
    assert_distributed(np.arctan2(*offsets.T[:2]), stats.uniform(-np.pi, 2 * np.pi).cdf)
    reach = np.linalg.norm(offsets - [0, 0, 6], axis=1)
    assert_distributed(1 / reach, stats.uniform(1 / 10, 1 / 2 - 1 / 10).cdf)


def test_a_reflecting_box_settles_to_a_uniform_density():
    turn = stats.special_ortho_group.rvs(3, random_state=1)
    walls = [
        wall(turn @ one["point"], turn @ one["normal"]) for one in box([-4, -5, -6], [8, 5, 4])
    ]
    scenario = scenario_of([turn @ SOURCE], [PASSIVE], walls=walls)
    walk = ml.walk(scenario, times=[0, 6, math.inf], molecules=100_000)
    assert walk.paths[0, 0] == pytest.approx(np.tile(turn @ SOURCE, (100_000, 1)), abs=1e-4)
    for places in walk.paths[1:, 0] @ turn:
        cells, _ = np.histogramdd(places, 5, [(-4.001, 8.001), (-5.001, 5.001), (-6.001, 4.001)])
        assert cells.sum() == 100_000
        assert stats.chisquare(cells.ravel()).pvalue > FALSE_ALARM


def test_the_density_is_uniform_right_up_to_curved_surfaces():
    body, speck = ball(ORIGIN, 4), ball([0, 5, 0], 0.5, surface="passive")
    scenario = scenario_of([[4, 0, 0]], [speck], obstacles=[body], enclosure=ball(ORIGIN, 7))
    places = ml.walk(scenario, times=0.5, molecules=40_000).paths[0, 0]
    assert_distributed((places**2).sum(axis=1) ** 1.5, stats.uniform(4**3, 7**3 - 4**3).cdf)


def test_a_closed_vessel_with_nothing_to_absorb_ends_at_once_and_still_decays():
    vessel = {"walls": box([-4] * 3, [8] * 3)}
    mirror = scene_of([SOURCE], [ball(ORIGIN, 3, reactivity=0)], **vessel)
    assert not absorbed_fractions(mirror, [math.inf], 100_000, 8).any()
    decaying = scene_of([SOURCE], [PASSIVE], degradation=1e-6, **vessel)
    times = np.array([1e3, 1e6, math.inf])
    expected = 36 * np.pi / 12**3 * np.exp(-1e-6 * times)[:, None, None]
    assert within_sampling_error(absorbed_fractions(decaying, times, 300_000, 8), expected, 300_000)


def test_a_walk_with_no_end_in_sight_stops_and_names_the_fix(monkeypatch):
    monkeypatch.setattr(batches, "MOST_MOVES", 20_000)
    setup = scene_of([SOURCE], [ball(ORIGIN, 3, reactivity=1e-12)], enclosure=ball(ORIGIN, 9))
    with pytest.raises(ml.RunError, match=r"for ever\. Ask for earlier times"):
        absorbed_fractions(setup, [math.inf], 10, 9)


def test_an_interrupt_stops_every_thread_in_the_middle_of_a_long_walk():
    def interrupt(done, total):
        raise KeyboardInterrupt

    setup = scene_of([SOURCE], [ball(ORIGIN, 3, reactivity=1e-3)], enclosure=ball(ORIGIN, 9))
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        absorbed_fractions(setup, [math.inf], 10**9, seed=1, threads=2, progress=interrupt)
    assert threading.active_count() <= before


@given(
    releases=st.lists(
        st.tuples(st.integers(0, 1), st.integers(0, 400), st.integers(0, 2**64 - 1)), max_size=4
    ),
    horizon=st.floats(0, 3),
    setup=st.sampled_from([scene for scene, _, _ in REFERENCES.values()]),
)
def test_a_fate_depends_on_neither_the_company_nor_the_horizon(releases, horizon, setup):
    sources, counts, seeds = ([release[k] for release in releases] for k in range(3))
    receiver, time = first_hits(setup, sources, counts, seeds, horizon)
    for (source, count, seed), end in zip(releases, np.cumsum(counts), strict=True):
        alone, when = first_hits(setup, [source], [count + 37], [seed], 30)
        in_time = when[:count] <= horizon
        assert (receiver[end - count : end] == np.where(in_time, alone[:count], -1)).all()
        assert (time[end - count : end] == np.where(in_time, when[:count], np.inf)).all()


def test_threads_change_nothing():
    setup, times, _ = REFERENCES["passive-beside-absorbing"]
    tallies = [absorbed_fractions(setup, times, 40_001, 1, threads=n) for n in (1, 3)]
    assert np.array_equal(*tallies)


@pytest.mark.slow
def test_a_speck_far_from_its_source_is_walked_in_double_precision():
    times = [0.1, 1, math.inf]
    setup = scene_of([SOURCE], [ball(ORIGIN, 0.02, reactivity=5e3)])
    found = absorbed_fractions(setup, times, 200_000, seed=10)
    assert within_sampling_error(found, partial_sphere(times, 6, 0.02, 5e3), 200_000)
