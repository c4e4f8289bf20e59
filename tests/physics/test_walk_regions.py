"""The walk with sources that have a size and a time, and with planes, boxes and sectors."""

import math

import numpy as np
import pytest
from scipy import special, stats

import mimolink as ml
from mimolink._physics.solver.inversion import exact_curves
from mimolink._physics.walk import batches
from mimolink._physics.walk.hits import absorbed_fractions
from tests.support.first_hitting import first_hits, one_sphere, within_sampling_error
from tests.support.statistics import FALSE_ALARM
from tests.support.surface_scenes import ball, box, scenario_of, scene_of, wall

ORIGIN = [0, 0, 0]
SLANTED = np.array([2, -3, 6]) / 7
ALONG_SLANTED = np.array([3, 2, 0]) / math.sqrt(13)
OCTANTS = [[x, y, z] for x in (1, -1) for y in (1, -1) for z in (1, -1)]


def assert_walks_to(expected, setup, times, molecules=100_000, **options):
    found = absorbed_fractions(setup, np.array(times, float), molecules, seed=3, **options)
    assert within_sampling_error(found, np.reshape(expected, found.shape), molecules)


def passive_box(low, high):
    return {"box": [low, high], "surface": "passive"}


def share_in_box(low, high, times, drift=(0, 0, 0)):
    """Of a free cloud from the origin, with D = 50."""
    times = np.array(times)[:, None]
    law = stats.norm(times * drift, np.sqrt(100 * times))
    return (law.cdf(high) - law.cdf(low)).prod(axis=1)


def inverse_gaussian(times, gap, speed, diffusion):
    spread = np.sqrt(2 * diffusion * times)
    mirrored = speed * gap / diffusion + special.log_ndtr(-(gap + speed * times) / spread)
    return special.ndtr((speed * times - gap) / spread) + np.exp(mirrored)


@pytest.mark.parametrize("shape", [ball([9, 1, 2], 3), {"box": [[6, -2, 0], [10, 3, 0]]}])
def test_a_source_is_even_in_its_shape_and_its_time(shape):
    source = shape | {"delay": 2.0, "duration": 3.0}
    setup = scenario_of([source], [ball(ORIGIN, 4)], diffusion="1e-6 um^2/s", flow=(1e-6, 2e-6, 0))
    found = ml.walk(setup, molecules=20_000, times=[1.99, 3, 5], threads=1)
    is_released = np.isfinite(found.paths[:, 0, :, 0])
    assert not is_released[0].any()
    assert stats.binomtest(is_released[1].sum(), 20_000, 1 / 3).pvalue > FALSE_ALARM
    places = found.paths[2, 0]
    if "box" in shape:
        uniforms = ((places - [6, -2, 0])[:, :2] / [4, 5]).T
    else:
        offsets = places - shape["center"]
        radii = np.linalg.norm(offsets, axis=1)
        uniforms = [(radii / 3) ** 3, (offsets[:, 0] / radii + 1) / 2]
    for values in uniforms:
        assert stats.kstest(values[is_released[1]], "uniform").pvalue > FALSE_ALARM


@pytest.mark.parametrize("surface", [{}, {"reactivity": 1e12}], ids=["spheres", "general"])
def test_a_timed_ball_gives_the_mean_of_its_points_each_decaying_from_its_release(surface):
    source = ball([6, 0, 0], 2) | {"delay": 1e3, "duration": 0.2}
    setup = scene_of([source], [ball(ORIGIN, 4, **surface)], degradation=3)
    middles = (np.arange(400) + 0.5) / 400
    radii = 4 + 4 * middles
    weights = radii * (4 - (radii - 6) ** 2)  # the area of a shell that lies in the source
    expected = [0.0]
    for time in (0.1, 0.2, 0.5):
        ages = time - 0.2 * middles
        curves = [one_sphere(ages[ages > 0], r - 4, 4, degradation=3).sum() / 400 for r in radii]
        expected.append(np.average(curves, weights=weights))
    assert_walks_to(expected, setup, 1e3 + np.array([0, 0.1, 0.2, 0.5]))


@pytest.mark.parametrize("step", [None, 1e-3])
def test_a_delay_only_shifts_each_molecules_time(step):
    def times(source):
        setup = scene_of([source], [ball(ORIGIN, 4)])
        return first_hits(setup, [0], [2000], [5], math.inf, step=step)[1]

    prompt = times([6, 0, 0])
    assert np.isfinite(prompt).any()
    assert times({"center": [6, 0, 0], "delay": 7.0}) == pytest.approx(prompt + 7)


def test_listed_molecules_depend_on_neither_batches_nor_threads():
    sources = [ball([7, 0, 0], 2), [0, 6, 0], {"center": [0, 0, 6], "duration": 0.1}]
    setup = scene_of(sources, [ball(ORIGIN, 4, sectors=OCTANTS)])
    together = first_hits(setup, [2, 1, 0, 0], [9000, 500, 0, 9000], [1, 2, 3, 4], 0.3, threads=2)
    alone = first_hits(setup, [0], [9000], [4], 0.3)
    assert np.array_equal(np.array(together)[:, 9500:], alone)


@pytest.mark.parametrize("along", [0, 1e7])
@pytest.mark.parametrize("peclet", [-1, 0, 2, 1143, 1e7])
def test_a_plane_in_a_flow_gives_the_inverse_gaussian(peclet, along):
    times = np.array([0.1, 1, 10, 1e4]) * 800**2 / 700
    if peclet > 100:
        times = (1 + np.array([-1, 0, 1, 2]) * math.sqrt(2 / peclet)) * 800**2 / 700 / peclet
    flow = (peclet * SLANTED + along * ALONG_SLANTED) * 700 / 800
    setup = scene_of([ORIGIN], [wall(800 * SLANTED, -SLANTED)], 700, flow)
    expected = [*inverse_gaussian(times, 800, peclet * 700 / 800, 700), math.exp(min(peclet, 0))]
    assert_walks_to(expected, setup, [*times, math.inf])


@pytest.mark.parametrize("along", [0, 1e8])
def test_two_planes_share_molecules_that_decay(along):
    planes = [wall([-20, 0, 0], [1, 0, 0]), wall([30, 0, 0], [-1, 0, 0])]
    expected = np.sinh(np.array([30, 20]) * math.sqrt(0.8 / 79.4))
    expected /= math.sinh(50 * math.sqrt(0.8 / 79.4))
    assert expected[0] == pytest.approx(0.13400, abs=1e-5)
    assert_walks_to(expected, scene_of([ORIGIN], planes, 79.4, (0, along, 0), 0.8), [math.inf])


@pytest.mark.parametrize(
    ("speed", "reactivity", "decay"), [(10, 5, 0.3), (-10, 5, 0.3), (1e6, 1e-3, 20)]
)
def test_a_flow_holds_molecules_against_a_plane_that_absorbs_in_part(speed, reactivity, decay):
    plane = wall(ORIGIN, [1, 0, 0], reactivity=reactivity)
    fall = 2 * decay / (speed + math.sqrt(speed**2 + 200 * decay))
    expected = reactivity / (reactivity + 50 * fall) * math.exp(-5 * fall)
    assert_walks_to(expected, scene_of([[5, 0, 0]], [plane], 50, (-speed, 0, 0), decay), [math.inf])


def test_a_flow_settles_molecules_on_a_plane_that_reflects():
    receivers = [
        wall(ORIGIN, [1, 0, 0], reactivity=0),
        passive_box([-1, -1e4, -1e4], [2, 1e4, 1e4]),
    ]
    setup = scene_of([[5, 0, 0]], receivers, flow=(-25, 0, 0))
    assert_walks_to([0, 1 - math.exp(-1)], setup, [20], 30_000)


def test_molecules_far_along_a_channel_take_few_moves(monkeypatch):
    monkeypatch.setattr(batches, "MOST_MOVES", 0)  # a batch that needs a pause is then refused
    sides = box([0, -1, -1], [0, 1, 1])[2:]
    receivers = [wall([1e6, 0, 0], [-1, 0, 0]), ball([-5, 0, 0], 0.5)]
    setup = scene_of([ORIGIN], receivers, flow=(1e3, 0, 0), walls=sides)
    times = np.array([999.7, 1000, 1000.3])
    expected = np.column_stack([inverse_gaussian(times, 1e6, 1e3, 50), np.zeros(3)])
    assert_walks_to(expected, setup, times, 20_000)


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_the_solver_between_random_planes(seed):
    rng = np.random.default_rng(seed)
    normal = stats.uniform_direction(3).rvs(random_state=rng)
    planes = [
        wall(-side * rng.uniform(3, 9) * normal, side * normal, reactivity=10 ** rng.uniform(0, 4))
        for side in (1, -1)[: 1 + seed % 2]
    ]
    source = ball(ORIGIN, 2) | {"delay": rng.uniform(0, 0.1), "duration": rng.uniform(0, 0.5)}
    setup = scene_of([source], planes, rng.uniform(30, 90), rng.normal(0, 20, 3), seed % 3)
    times = np.array([0.15, 0.4, 2])
    assert_walks_to(exact_curves(setup, times)[0], setup, times, 50_000)


def test_overlapping_boxes_each_count_all_that_is_in_them():
    corners = [([1, -2, -3], [6, 4, 1]), ([2, -1, -1], [4, 9, 9]), ([-9, -9, -9], [9, 9, 9])]
    flow = (12, -5, 3)
    setup = scene_of([ORIGIN], [passive_box(*pair) for pair in corners], flow=flow)
    times = [0.02, 0.1, 0.5]
    expected = np.column_stack([share_in_box(*pair, times, flow) for pair in corners])
    assert_walks_to(expected, setup, times)


def test_a_box_that_a_wall_cuts_counts_its_image_too():
    setup = scene_of(
        [ORIGIN], [passive_box([-5, -2, -2], [1, 2, 2])], walls=[wall([-2, 0, 0], [1, 0, 0])]
    )
    assert_walks_to(share_in_box([-5, -2, -2], [1, 2, 2], [0.03, 0.2]), setup, [0.03, 0.2])


def test_a_region_around_an_absorber_holds_what_has_not_been_absorbed_or_left():
    setup = scene_of([[6, 0, 0]], [ball(ORIGIN, 4), ball(ORIGIN, 8, surface="passive")])
    times = np.array([0.02, 0.2])
    # r × the density is a free cloud in one dimension, less its image in the surface.
    r = 4 + 4 * (np.arange(2000)[:, None] + 0.5) / 2000
    spread = np.sqrt(100 * times)
    inside = (r / 6 * (stats.norm.pdf(r, 6, spread) - stats.norm.pdf(r, 2, spread))).mean(0) * 4
    assert_walks_to(np.column_stack([one_sphere(times, 2, 4).ravel(), inside]), setup, times)


def test_a_closed_vessel_settles_after_a_late_release_and_counts_nothing_before():
    source = {"center": [2, 0, 0], "delay": 50.0, "duration": 0.1}
    setup = scene_of([source], [ball(ORIGIN, 2, surface="passive")], enclosure=ball(ORIGIN, 4))
    assert_walks_to([0, 1 / 8, 1 / 8], setup, [49.9, 1e9, math.inf], 20_000)


@pytest.mark.parametrize("reactivity", [math.inf, 30])
def test_sectors_follow_the_density_of_hits(reactivity):
    """Its Legendre moments are (a/r)^(n + 1) / (1 + D (n + 1) / ka)."""
    setup = scene_of([[5, 0, 0]], [ball(ORIGIN, 4, reactivity=reactivity, sectors=OCTANTS)])
    n = np.arange(200)
    moments = 0.8 ** (n + 1) / (1 + 50 * (n + 1) / (4 * reactivity))
    lower = np.where(n, special.eval_legendre(np.abs(n - 1), 0.0), 1)
    facing = moments @ (lower - special.eval_legendre(n + 1, 0.0)) / 2
    expected = np.repeat([facing, moments[0] - facing], 4) / 4
    assert_walks_to(expected, setup, [math.inf], 200_000)


@pytest.mark.parametrize("surface", [{"reactivity": 30}, {"surface": "passive"}])
def test_sectors_add_up_to_their_sphere(surface):
    def scene(**sectors):
        receivers = [ball(ORIGIN, 4, **surface, **sectors), ball([0, 9, 0], 2)]
        return scene_of([[5, 2, 1]], receivers, flow=(0, 5, 0), obstacles=[ball([9, 0, 0], 1)])

    times = np.array([0.05, 0.5])
    parts = absorbed_fractions(scene(sectors=OCTANTS), times, 50_000, seed=1)
    assert parts[-1].all()
    summed = np.add.reduceat(parts, [0, 8], axis=1)
    assert within_sampling_error(summed, exact_curves(scene(), times)[0], 50_000)


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_the_solver_on_random_sectors_and_sources(seed):
    rng = np.random.default_rng(seed)
    directions = rng.normal(size=(rng.integers(2, 7), 3)).tolist()
    surface = [{}, {"reactivity": 10 ** rng.uniform(1, 3)}][seed % 2]
    receivers = [ball(ORIGIN, 3, sectors=directions, **surface), ball([0, 9, 0], 2)]
    source = ball([rng.uniform(6, 8), *rng.uniform(-2, 2, 2)], rng.uniform(0.5, 1.5))
    source |= {"delay": rng.uniform(0, 0.05), "duration": rng.uniform(0, 0.3)}
    setup = scene_of([source], receivers, rng.uniform(40, 90), degradation=seed // 2)
    times = np.array([0.15, 0.6])
    assert_walks_to(exact_curves(setup, times)[0], setup, times, 60_000)


def test_a_single_walk_puts_each_hit_on_its_own_sector_or_plane():
    receivers = [ball(ORIGIN, 4, sectors=OCTANTS), wall([12, 0, 0], [-1, 0, 0])]
    setup = scenario_of([ball([7, 0, 0], 1)], receivers, flow=(5, 20, 0))
    found = ml.walk(setup, until=1, molecules=3000, threads=1)
    on_sphere = (found.receiver >= 0) & (found.receiver < 8)
    hits = found.position[on_sphere]
    assert np.linalg.norm(hits, axis=1) == pytest.approx(4)
    assert np.array_equal(np.sign(hits), np.array(OCTANTS)[found.receiver[on_sphere]])
    assert found.position[found.receiver == 8, 0] == pytest.approx(12)
    assert set(found.receiver.ravel()) == set(range(-1, 9))
