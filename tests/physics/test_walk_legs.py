"""The walk with unbinding and first-order reactions."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import mimolink as ml
from mimolink._physics.solver.inversion import exact_curves
from mimolink._physics.walk import legs
from mimolink._physics.walk.hits import absorbed_fractions, follow_releases, releases_of_each
from mimolink._physics.walk.interface import Query
from mimolink._scenario.scenario import resolve
from tests.support.first_hitting import within_sampling_error
from tests.support.statistics import FALSE_ALARM
from tests.support.surface_scenes import ball, partial_sphere, scenario_of, scene_of, wall

ORIGIN = [0, 0, 0]
SPECIES = [
    {"name": "A"},
    {"name": "B", "diffusion": 200, "degradation": 0.5},
    {"name": "C", "diffusion": 10},
]
NETWORK = {"A -> B": 5, "B -> A": 3, "A -> C": 1, "C ->": 0.4}
GENERATOR = np.array([[-6, 5, 1], [3, -3.5, 0], [0, 0, -0.4]])


def reacting(setup, reactions=NETWORK, species=SPECIES, **sections):
    listed = [{"equation": equation, "rate": rate} for equation, rate in reactions.items()]
    return setup.replace(species=species, reactions=listed, **sections)


def released(setup, species=0):
    return resolve(setup).scene_of(species)


def assert_walks_to(expected, setup, times, molecules=50_000, **options):
    found = absorbed_fractions(setup, np.array(times, float), molecules, seed=4, **options)
    assert within_sampling_error(found, np.reshape(expected, found.shape), molecules)


def bound_to_a_sphere(time, reactivity, unbinding, decay):
    """For a = 4, r = 8 and D = 50, from its Laplace transform by Talbot's method."""
    angles = np.arange(1, 24) * np.pi / 24
    cotangents = 1 / np.tan(angles)
    scale = 48 / 5 / time
    s = scale * np.append(angles * (cotangents + 1j), 1)
    weights = np.append(1 + 1j * (angles + (angles * cotangents - 1) * cotangents), 0.5)
    q = np.sqrt((s + decay) / 50)
    kappa = reactivity * s / (s + unbinding)
    transform = 0.5 * np.exp(-4 * q) * kappa / (s * (kappa + 50 * (q + 0.25)))
    return scale / 24 * (np.exp(time * s) * transform * weights).real.sum()


def test_the_closed_form_has_its_published_values():
    found = [bound_to_a_sphere(time, 40, 6, 0) for time in (0.05, 0.3, 2)]
    assert found == pytest.approx([0.013274, 0.096314, 0.036042], abs=1e-6)


@pytest.mark.parametrize(
    ("reactivity", "unbinding", "decay", "molecules"),
    [(40, 6, 0, 200_000), (40, 0, 1, 50_000), (1e3, 100, 1, 50_000), (1e6, 1e5, 0.5, 20_000)],
)
def test_a_sphere_holds_what_the_closed_form_says(reactivity, unbinding, decay, molecules):
    receiver = ball(ORIGIN, 4, reactivity=reactivity, unbinding=unbinding)
    setup = scene_of([[8, 0, 0]], [receiver], degradation=decay)
    times = [0.05, 0.3, 2]
    expected = [bound_to_a_sphere(time, reactivity, unbinding, decay) for time in times]
    assert_walks_to(expected, setup, times, molecules)


def test_at_infinite_time_only_those_bound_for_good_are_left():
    def one(**unbinding):
        return scene_of([[8, 0, 0]], [ball(ORIGIN, 4, reactivity=40, **unbinding)])

    assert_walks_to(0.5 * 160 / 210, one(unbinding=0), [math.inf], 20_000)
    assert_walks_to([0.096314, 0], one(unbinding=6), [0.3, math.inf], 20_000)


@pytest.mark.slow
def test_an_obstacle_that_lets_go_only_delays_molecules():
    def final_share(**binding):
        obstacle = ball([9, 0, 0], 2, **binding)
        return scene_of([[6, 0, 0]], [ball(ORIGIN, 4)], obstacles=[obstacle])

    expected = exact_curves(final_share(), np.array([math.inf]))[0]
    assert_walks_to(expected, final_share(reactivity=1e5, unbinding=0.01), [math.inf], 30_000)


def test_a_closed_vessel_settles_to_its_equilibrium():
    receivers = [ball(ORIGIN, 2, reactivity=30, unbinding=4), ball(ORIGIN, 3, surface="passive")]
    vessel = ball(ORIGIN, 4, reactivity=1e3, unbinding=2e3)
    setup = scene_of([[3, 0, 0]], receivers, enclosure=vessel)
    # Over 4π: kA/u of each surface, and the volumes inside and outside the passive sphere.
    weights = np.array([30 * 4 / 4, 19 / 3, 16 / 2, 37 / 3])
    assert_walks_to([weights[:2] / weights.sum()] * 2, setup, [1e7, math.inf], 4000)


def test_free_molecules_react_by_the_rate_equations_and_spread_by_their_time_as_each():
    setup = reacting(scenario_of([ORIGIN], [ball([1e4, 0, 0], 1)]))
    found = ml.walk(setup, times=[0.1, 0.8], molecules=30_000, species="A", threads=1)
    for time, species, places in zip(found.times, found.path_species, found.paths, strict=True):
        # The upper right block is the mean of ∫ D dt, over the molecules that end as each species.
        blocks = np.kron(np.eye(2), GENERATOR) + np.kron([[0, 1], [0, 0]], np.diag([50, 200, 10]))
        shares, exposures = linalg.expm(blocks * time)[0].reshape(2, 3)
        counts = np.bincount(species.ravel() + 1)
        assert within_sampling_error(counts[1:] / 30_000, shares, 30_000)
        for kind in range(3):
            squares = (places[species == kind] ** 2).sum(axis=1)
            mean = 6 * exposures[kind] / shares[kind]
            assert stats.ttest_1samp(squares, mean).pvalue > FALSE_ALARM


def test_a_change_of_name_splits_a_curve_by_the_age_at_arrival():
    setup = scenario_of([[6, 0, 0]], [ball(ORIGIN, 4, reactivity=20)])
    scene = released(reacting(setup, {"A -> B": 4}, ["A", "B"]))
    times = np.array([0.05, 0.5])
    still_a = exact_curves(released(setup.replace(medium={"degradation": 4})), times)[0]
    assert_walks_to(still_a, scene, times)
    assert_walks_to(partial_sphere(times, 6, 4, 20) - still_a, scene, times, product=1)


@pytest.mark.parametrize(
    ("reactivity", "unbinding", "product"), [(30, 2, 0), (30, 2, 2), (300, 200, 1)]
)
def test_reactions_and_unbinding_together_agree_with_the_solver(reactivity, unbinding, product):
    source = ball([5, 0, 0], 2) | {"delay": 0.04, "duration": 0.3}
    plane = wall(ORIGIN, [1, 0, 0], reactivity=reactivity, unbinding=unbinding)
    scene = released(reacting(scenario_of([source], [plane], flow=(-10, 30, 0))))
    times = np.array([0.2, 1])
    expected = exact_curves(scene, times, product=product)[0]
    assert_walks_to(expected, scene, times, 15_000, product=product)


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_the_solver_on_random_reactions_among_spheres(seed):
    rng = np.random.default_rng(seed)
    binding = {"reactivity": 10 ** rng.uniform(1, 3), "unbinding": 10 ** rng.uniform(0, 2.5)}
    second = [{}, {"surface": "passive"}][seed % 2]
    receivers = [ball(ORIGIN, 3, **binding), ball([0, 8, 1], 2, **second)]
    bounds = [{}, {"enclosure": ball([0, 3, 0], 14)}][seed // 2]
    setup = scenario_of([[5, *rng.uniform(0, 4, 2)]], receivers, **bounds)
    rates = {equation: rng.uniform(0.5, 8) for equation in NETWORK}
    scene = released(reacting(setup, rates))
    times = np.array([0.1, 0.6])
    product = seed % 3
    expected = exact_curves(scene, times, product=product)[0]
    assert_walks_to(expected, scene, times, 40_000, product=product)


def test_a_quicker_species_comes_back_from_where_a_slower_one_is_lost():
    species = [{"name": "A", "diffusion": 0.01}, {"name": "B", "diffusion": 100}]
    setup = scenario_of([[2, 0, 0]], [wall(ORIGIN, [1, 0, 0])], flow=(10, 0, 0))
    scene = released(reacting(setup, {"A -> B": 1}, species))
    # It is carried for an exponential time, and then returns from x with the chance exp(−vx/D).
    assert_walks_to(math.exp(-0.2) / (1 + 0.999), scene, [math.inf], product=1)


def test_a_reversible_pair_settles_in_a_closed_vessel():
    setup = scenario_of([ORIGIN], [ball(ORIGIN, 2, surface="passive")], enclosure=ball(ORIGIN, 4))
    scene = released(reacting(setup, {"A -> B": 30, "B -> A": 10}, ["A", "B"]))
    assert_walks_to(0.75 / 8, scene, [math.inf], 5000, product=1)


def test_what_happens_by_a_time_depends_on_neither_the_horizon_nor_the_threads():
    receivers = [ball(ORIGIN, 4, reactivity=900, unbinding=900), ball([0, 9, 0], 3)]
    scene = released(reacting(scenario_of([[5, 3, 0]], receivers)))

    def until_the_third_slot(horizon, threads):
        rows = set()

        def absorbed(news):
            for place in np.flatnonzero((news.time < 0.3) & (news.surface == 1)):
                rows.add((news.first + place, news.time[place], news.species[place]))

        def observed(news):
            early = news.rows(news.reading < 3)
            rows.update(zip(early.molecule, early.reading, early.species, strict=True))

        query = Query(horizon=horizon, times=np.array([0.07]), period=0.1)
        releases = releases_of_each(scene, 10_000, 1)
        follow_releases(scene, releases, query, absorbed, observed, threads=threads)
        return rows

    rows = until_the_third_slot(0.3, 1)
    assert len(rows) > 1000
    assert rows == until_the_third_slot(0.9, 2)


def test_a_single_walk_shows_bound_molecules_on_their_surface():
    setup = scenario_of([[8, 0, 0]], [ball(ORIGIN, 4, reactivity=40, unbinding=6)])
    found = ml.walk(setup, times=[0.3, 2], molecules=20_000, threads=1)
    is_on = np.abs(np.linalg.norm(found.paths[:, 0], axis=-1) - 4) < 1e-5
    assert np.isfinite(found.paths).all()
    assert within_sampling_error(is_on.mean(axis=1), [0.096314, 0.036042], 20_000)
    assert np.array_equal(is_on[1], found.receiver[0] == 0)
    assert np.array_equal(found.paths[1][found.receiver == 0], found.position[found.receiver == 0])


def test_walks_with_no_end_are_refused_by_name(monkeypatch):
    forever = np.array([math.inf])
    setup = scenario_of([[6, 0, 0]], [ball(ORIGIN, 4)])
    pair = released(reacting(setup, {"A -> B": 1e3, "B -> A": 1e3}, ["A", "B"]))
    with pytest.raises(ml.InputError, match="change species for ever"):
        absorbed_fractions(pair, forever, 10, 1)
    with pytest.raises(ml.InputError, match="fixed steps serve no reactions"):
        absorbed_fractions(pair, np.ones(1), 10, 1, step=1e-3)
    plane = wall(ORIGIN, [1, 0, 0], reactivity=5, unbinding=1)
    pressed = scene_of([[1, 0, 0]], [plane, ball([9, 0, 0], 1)], flow=(-1, 3, 0))
    with pytest.raises(ml.InputError, match="stay near a receiver"):
        absorbed_fractions(pressed, forever, 10, 1)
    monkeypatch.setattr(legs, "MOST_LEGS", 20)
    with pytest.raises(ml.RunError, match="reacted 20 times"):
        absorbed_fractions(pair, np.ones(1), 10, 1)
