"""The exact solver among spheres, with sectors, passive overlaps, and sources that have a size."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from mimolink._physics.scaling import axes_along
from mimolink._physics.solver.inversion import lack_of
from tests.physics.test_exact_ducts import ORIGIN, close, curves
from tests.support.surface_scenes import ball, partial_sphere, passive_sphere, scene_of, wall

OCTANTS = [list(signs) for signs in itertools.product((1, -1), repeat=3)]
UNEVEN = [[1, 0.2, 0], [0.1, 1, 0.3], [-1, -0.5, 0.2], [0.3, 0, -1]]


def over_sectors(directions, density):
    """The integral of a function of the direction over each sector, along rays from its middle."""
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    azimuths = np.linspace(0, 2 * np.pi, 8000, endpoint=False)
    for number, own in enumerate(units):
        rays = np.column_stack([np.cos(azimuths), np.sin(azimuths)]) @ axes_along(own)[:2]
        others = np.delete(units, number, axis=0)
        reach = np.arctan2(1 - others @ own, rays @ others.T).min(axis=1)
        polar = np.outer(reach, (nodes + 1) / 2)[:, :, None]
        values = density(np.cos(polar) * own + np.sin(polar) * rays[:, None]) * np.sin(
            polar[..., 0]
        )
        yield np.pi * np.mean(values @ weights * reach)


@pytest.mark.parametrize(
    "directions",
    [pytest.param(OCTANTS, marks=pytest.mark.slow), UNEVEN, UNEVEN[:3], [[1, 0, 0], [1, 0.1, 0]]],
)
def test_sectors_end_with_what_the_poisson_kernel_gives_them(directions):
    source = np.array([1.2, -0.7, 1.0])
    scene = scene_of([4 * source], [ball(ORIGIN, 4, sectors=directions)])

    def kernel(points):
        return (source @ source - 1) / (4 * np.pi * np.linalg.norm(points - source, axis=-1) ** 3)

    close(curves(scene, [np.inf]).ravel(), list(over_sectors(directions, kernel)))


def test_the_half_that_faces_a_source_has_its_closed_form():
    scene = scene_of([[0, 6, 0]], [ball(ORIGIN, 4, sectors=[[0, 1, 0], [0, -1, 0]])])
    facing = (1.5**2 - 1) / 3 * (1 / 0.5 - 1 / np.hypot(1.5, 1))
    close(curves(scene, [np.inf]).ravel(), [facing, 1 / 1.5 - facing])


@pytest.mark.parametrize(
    ("keys", "around"),
    [
        ({}, {"flow": (-20, 10, 5)}),
        ({"reactivity": 30}, {"walls": [wall([-9, 0, 0], [1, 0, 0])]}),
        ({"reactivity": 30, "unbinding": 2}, {}),
        ({"surface": "passive"}, {"enclosure": ball(ORIGIN, 15)}),
    ],
)
def test_sectors_add_up_to_their_sphere(keys, around):
    times = [0.3, np.inf]
    whole = curves(scene_of([[9, 2, 1]], [ball(ORIGIN, 4, **keys)], **around), times)
    parts = curves(
        scene_of([[9, 2, 1]], [ball(ORIGIN, 4, sectors=UNEVEN, **keys)], **around), times
    )
    close(parts.sum(axis=1), whole[:, 0])
    assert parts[0, :, 0].argmax() == 0


def test_a_passive_half_holds_its_part_of_the_gaussian():
    halves = ball(ORIGIN, 4, sectors=[[1, 0, 0], [-1, 0, 0]], surface="passive")
    variance = 2 * 50 * 0.2

    def in_slice(x):
        along = np.exp(-((x - 8) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        return along * -np.expm1((x * x - 16) / (2 * variance))

    expected = [integrate.quad(in_slice, *ends)[0] for ends in ((0, 4), (-4, 0))]
    close(curves(scene_of([[8, 0, 0]], [halves]), [0.2]).ravel(), expected)


@pytest.mark.parametrize("radius", [1.0, 4.0])
def test_a_ball_of_molecules_is_the_mean_of_its_shells_about_the_receiver(radius):
    times = [1e-3, 0.05, 2]
    scene = scene_of([ball([8, 0, 0], radius)], [ball(ORIGIN, 4, reactivity=40)])

    def on_shell(r):
        share = 0.75 * r * (radius**2 - (r - 8) ** 2) / (8 * radius**3)
        return share * partial_sphere(times, r, 4, 40)

    close(curves(scene, times), integrate.quad_vec(on_shell, 8 - radius, 8 + radius)[0])


def test_volumes_in_a_flow_are_the_means_of_their_points():
    flow = (-20, 10, 0)
    sources = [ball([8, 1, 0], 1.5), {"box": [[7, 0, -2], [9, 3, -1]]}]
    receivers = [ball(ORIGIN, 4, surface="passive")]
    far = [ball([0, 0, 400], 1)]
    found = curves(scene_of(sources, receivers, flow=flow, obstacles=far), [0.2]).ravel()
    x, weights = np.polynomial.legendre.leggauss(6)
    in_box = 0.0
    for i, j, k in itertools.product(range(6), repeat=3):
        point = [8 + x[i], 1.5 + 1.5 * x[j], -1.5 + x[k] / 2]
        in_box += weights[[i, j, k]].prod() / 8 * passive_sphere([0.2], point, 4, flow=flow).item()
    apart = np.hypot(8 - 4, 1 + 2)  # after the flow has moved the ball

    def on_shell(r):
        share = 0.75 * r * (1.5**2 - (r - apart) ** 2) / (apart * 1.5**3)
        return share * passive_sphere([0.2], [r, 0, 0], 4).item()

    close(found, [integrate.quad(on_shell, apart - 1.5, apart + 1.5)[0], in_box])


def test_a_timed_release_among_spheres_is_the_mean_over_its_duration():
    source = {"center": [6, 0, 0], "delay": 0.1, "duration": 0.5}
    times = np.array([0.1, 0.13, 0.6, 0.7, 300, 1e7])

    def mean(time):
        ends = np.maximum([time - 0.6, time - 0.1], 0)
        return 2 * integrate.quad(lambda t: partial_sphere([t + 1e-12], 6, 4, 40).item(), *ends)[0]

    found = curves(scene_of([source], [ball(ORIGIN, 4, reactivity=40)]), [*times, np.inf])
    close(found.ravel(), [*map(mean, times), 40 * 16 / (6 * 210)])


def test_passive_balls_that_overlap_do_not_notice_one_another():
    passive = [ball(ORIGIN, 3, surface="passive"), ball([1, 1, 0], 4, surface="passive")]
    around = {"obstacles": [ball([0, -9, 0], 3, reactivity=50)], "flow": (-10, 0, 0)}
    together = curves(scene_of([[6, 0, 0]], passive, **around), [0.3])
    for number, alone in enumerate(passive):
        close(together[:, number], curves(scene_of([[6, 0, 0]], [alone], **around), [0.3])[:, 0])


def test_a_wide_passive_ball_holds_all_that_an_absorber_in_it_has_not_taken():
    receivers = [ball([3, 1, 0], 2, reactivity=80), ball(ORIGIN, 20, surface="passive")]
    found = curves(scene_of([[0, 0, 1]], receivers, flow=(10, 0, 5)), [0.04, 0.07])
    assert found[:, 0].min() > 0.01
    close(found.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("source", "receivers", "reason"),
    [
        ([4.2, 0, 0], [ball(ORIGIN, 4, sectors=UNEVEN)], "0.1 radii above the sectors"),
        ([9, 0, 0], [ball(ORIGIN, 4), ball([0, 5, 0], 2, surface="passive")], "cuts into it"),
        ({"box": [[4, -1, -1], [6, 1, 1]]}, [ball(ORIGIN, 4)], "too close to the surface"),
        (ball([9, 0, 0], 2), [ball(ORIGIN, 4), ball([9, 2, 0], 2, surface="passive")], "partly"),
    ],
)
def test_what_has_no_terms_is_refused_by_name(source, receivers, reason):
    assert reason in lack_of(scene_of([source], receivers))


def passive_box(low, high):
    return {"box": [low, high], "surface": "passive"}


@pytest.mark.parametrize("reactivity", [0, np.inf])
def test_a_box_beside_a_wall_is_the_limit_of_many_points_and_of_the_multipoles(reactivity):
    around = {
        "walls": [wall([0, -5, 0], [0, 1, 0], reactivity=reactivity)],
        "flow": (-20, 0, 5),
        "degradation": 0.7,
    }
    times = np.array([0.1, 0.4])
    sphere = ball(ORIGIN, 4, surface="passive")
    cut = passive_box([-2, -9, -1], [3, 1, 2])
    found = curves(scene_of([[8, 1, 0]], [sphere, cut], **around), times)
    close(found[:, :1], curves(scene_of([[8, 1, 0]], [sphere], **around), times))

    x, weights = np.polynomial.legendre.leggauss(12)
    points = np.stack(np.meshgrid(0.5 + 2.5 * x, 3 * x - 2, 0.5 + 1.5 * x, indexing="ij"), axis=-1)
    for time, value in zip(times, found[:, 1, 0], strict=True):
        direct, mirrored = (
            stats.multivariate_normal([8 - 20 * time, y, 5 * time], 100 * time).pdf(points)
            for y in (1, -11)
        )
        density = (direct + (-1 if reactivity else 1) * mirrored) * np.exp(-0.7 * time)
        close(value, 2.5 * 3 * 1.5 * (density @ weights @ weights @ weights))


def test_a_box_of_molecules_leaves_the_box_that_it_partly_fills():
    source = {"box": [[0, 0, 0], [4, 0, 0]]}
    scene = scene_of([source], [passive_box([-1e4, -1e4, -1e4], [1, 1e4, 1e4])], flow=(30, 0, 0))
    expected = integrate.quad(lambda x: stats.norm(x + 0.6, 2**0.5).cdf(1) / 4, 0, 4)[0]
    close(curves(scene, [0, 0.02, 1e9, np.inf]).ravel(), [0.25, expected, 0, 0])


def test_a_strong_flow_among_spheres_is_refused_before_it_is_tried():
    assert "too strong" in lack_of(scene_of([[9, 0, 0]], [ball(ORIGIN, 4)], flow=(-400, 0, 0)))
