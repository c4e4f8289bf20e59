"""The exact solver in ducts and at planes, against closed forms and independent references."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from mimolink._physics.solver.inversion import ConvergenceError, exact_curves, is_quick, lack_of
from tests.support.surface_scenes import ball, scene_of, wall

DISC = {"span": [0, 0]}
ORIGIN = [0, 0, 0]


def stretch(start, end):
    return {"span": [start, end], "surface": "passive"}


def end_at(x, **keys):
    return wall([x, 0, 0], [-np.sign(x), 0, 0], **keys)


def duct(sources, receivers, speed, radius=10, lining=(), diffusion=100, **keys):
    tube = {"radius": radius, **dict(lining)}
    return scene_of(sources, receivers, diffusion, (speed, 0, 0), duct=tube, **keys)


def curves(scene, times, **keys):
    return exact_curves(scene, np.array(times, float), **keys)[0]


def close(found, expected, within=1e-6):
    np.testing.assert_allclose(found, expected, rtol=0, atol=within)


# Computed independently of mimolink: the scene, the times, and [time][receiver][transmitter].
REFERENCES = {
    "stretches": (
        duct([ORIGIN, [0, 7, 0], {"span": [0, 5]}], [stretch(95, 105), stretch(180, 220)], 200),
        [0.3, 0.5, 0.7, 1],
        [
            [[0.1166354, 0.0328712, 0.0505907], [0.0, 0.0, 0.0]],
            [[0.1244933, 0.1318771, 0.1311527], [0.009571, 0.0014885, 0.0036014]],
            [[0.0312497, 0.0719767, 0.0625824], [0.2122885, 0.1073828, 0.130987]],
            [[0.0006685, 0.0038054, 0.0029464], [0.3499828, 0.3597433, 0.3584723]],
        ],
    ),
    "leaky-wall": (
        duct([ORIGIN, DISC], [stretch(95, 105)], 200, lining={"reactivity": 3}, degradation=0.5),
        [0.3, 0.5, 0.7, 1],
        [
            [[0.0992486, 0.036429]],
            [[0.0728091, 0.0771152]],
            [[0.0115327, 0.0256122]],
            [[0.0001186, 0.0006585]],
        ],
    ),
    "flow-dominated": (
        duct([DISC], [stretch(190, 210)], 1000, radius=50),
        [0.1, 0.12, 0.2, 0.5],
        [[[0.0474034]], [[0.0833333]], [[0.0500002]], [[0.0282766]]],
    ),
    "absorbing-end": (
        duct([DISC, ORIGIN], [end_at(800)], 1000, radius=15),
        [0.5, 0.8, 1.2],
        [[[0.0722024, 0.2743786]], [[0.470398, 0.7675397]], [[0.9011204, 0.9858636]]],
    ),
    "ring": (
        duct([DISC, [0, 0, 6]], [{"span": [40, 60], "reactivity": 10}], 100),
        [0.3, 0.5, 1],
        [[[0.0078341, 0.0083018]], [[0.0980907, 0.10347]], [[0.2450456, 0.2458349]]],
    ),
}


def slow_if(name):
    return pytest.param(name, marks=[pytest.mark.slow] * (name == "flow-dominated"))


@pytest.mark.parametrize("name", [slow_if(name) for name in REFERENCES])
def test_a_duct_matches_its_reference(name):
    scene, times, expected = REFERENCES[name]
    fractions, errors = exact_curves(scene, np.array(times))
    close(fractions, expected, 3e-7)
    assert 0 < errors.max() <= 1e-6


def inverse_gaussian(times, gap, speed, diffusion):
    """The share that a plane has absorbed. A negative speed leads away from it."""
    spread = np.sqrt(2 * diffusion * np.asarray(times))
    drift = speed * np.asarray(times)
    mirrored = np.exp(speed * gap / diffusion + special.log_ndtr(-(gap + drift) / spread))
    return special.ndtr((drift - gap) / spread) + mirrored


@pytest.mark.parametrize("speed", [-2, 0, 3, 1000, 1e7])
def test_a_plane_gives_the_inverse_gaussian_whatever_flows_along_it(speed):
    normal = np.array([2, -1, 2]) / 3
    flow = -speed * normal + [50, 100, 0]
    scene = scene_of([ORIGIN], [wall(-800 * normal, normal)], 700, flow)
    times = np.geomspace(1e-6, 1e9, 200)
    if speed > 0:
        around = 1 + np.sqrt(1400 / (800 * speed)) * np.linspace(-1, 4, 50)
        times = np.append(times, 800 / speed * around)
    close(curves(scene, times)[:, 0, 0], inverse_gaussian(times, 800, speed, 700))
    close(curves(scene, [0, np.inf]).ravel(), [0, math.exp(min(speed, 0) * 800 / 700)])


def test_two_planes_share_what_does_not_decay():
    scene = scene_of([ORIGIN], [end_at(-20), end_at(30)], 79.4, degradation=0.8)
    k = math.sqrt(0.8 / 79.4)
    close(curves(scene, [np.inf]).ravel(), np.sinh([30 * k, 20 * k]) / math.sinh(50 * k))


def test_a_partly_absorbing_plane_has_its_closed_form():
    times = np.geomspace(1e-4, 1e6, 60)
    scene = scene_of([ORIGIN, [5, 0, 0]], [end_at(5, reactivity=30)], 50)
    x = np.array([5, 0]) / np.sqrt(200 * times)[:, None]
    reach = 30 * np.sqrt(times / 50)[:, None]
    close(curves(scene, times)[:, 0], special.erfc(x) - np.exp(-x * x) * special.erfcx(x + reach))


def test_a_long_duct_disperses_as_taylor_and_aris_say():
    scene = duct([DISC], [end_at(400_000)], 200)
    times = np.linspace(1950, 2050, 41)
    found = curves(scene, times)[:, 0, 0]
    dispersion = 100 + (10 * 200) ** 2 / (48 * 100)
    # The limit is approached as dispersion / (speed × the pulse's length), which is 2.4e-3.
    close(found, inverse_gaussian(times, 400_000, 200, dispersion), 1.5e-3)
    assert np.abs(found - inverse_gaussian(times, 400_000, 200, 1.05 * dispersion)).max() > 4e-3


@pytest.mark.parametrize("speed", [0, pytest.param(-40, marks=pytest.mark.slow)])
def test_a_plug_flow_between_absorbing_walls_separates(speed):
    lining = {"profile": "plug", "reactivity": math.inf}
    scene = duct([[0, 3, 4]], [stretch(-30, -10), stretch(-4, 6)], speed, lining=lining)
    times = np.geomspace(0.02, 3, 30)[:, None]
    zeros = special.jn_zeros(0, 60)
    modes = 2 * special.j0(zeros / 2) / (zeros * special.j1(zeros)) * np.exp(-(zeros**2) * times)
    along = stats.norm(speed * times, np.sqrt(200 * times))
    inside = along.cdf([-10, 6]) - along.cdf([-30, -4])
    close(curves(scene, times.ravel())[:, :, 0], modes.sum(axis=1, keepdims=True) * inside)


def test_a_closed_duct_ends_evenly_filled():
    walls = [end_at(-10), end_at(40)]
    scene = duct([[0, 5, 0]], [stretch(-5, 5), stretch(30, 60)], 0, walls=walls)
    close(curves(scene, [0, 1e3, 1e15, np.inf])[:, :, 0], [[1, 0]] + 3 * [[0.2, 0.2]])


@pytest.mark.slow
def test_rings_that_abut_add_up_and_all_receivers_share_a_release():
    halves = [{"span": [10, 18]}, {"span": [18, 30]}]
    apart = duct([[0, 2, 0]], [*halves, end_at(50, reactivity=40)], 60)
    whole = duct([[0, 2, 0]], [{"span": [10, 30]}, end_at(50, reactivity=40)], 60)
    found = curves(apart, [0.4, np.inf])
    close(found[:, :2].sum(axis=1), curves(whole, [0.4, np.inf])[:, 0])
    close(found[-1].sum(), 1)


def test_a_value_does_not_depend_on_the_other_times():
    scene = duct([DISC, {"span": [0, 0], "duration": 0.3}], [end_at(40)], 50)
    times = np.array([0.5, 0.2, np.inf, 3.0, 1e6])
    together = curves(scene, times)
    for time, expected in zip(times[:3], together, strict=False):
        assert np.array_equal(curves(scene, [time])[0], expected)


@pytest.mark.parametrize("duration", [1e-12, 3e-6, 1e-4, 0.05, 40])
def test_a_timed_release_is_the_mean_over_its_duration(duration):
    source = {"center": ORIGIN, "delay": 0.25, "duration": duration}
    scene = scene_of([source, ORIGIN], [end_at(80)], 70, (100, 0, 0))
    times = np.array([0.2, 0.9, 1.05, 1.3, 30, 41, 1e4])

    def mean(time):
        def at(share):
            return inverse_gaussian(max(time - 0.25 - share * duration, 1e-9), 80, 100, 70)

        peak = np.clip((time - 0.25 - np.array([0.4, 0.8, 2])) / duration, 0, 1)
        return integrate.quad(at, 0, 1, points=peak)[0]

    found = curves(scene, times)[:, 0]
    close(found[:, 0], [mean(time) for time in times])
    close(found[:, 1], inverse_gaussian(times, 80, 100, 70))


def test_a_ball_and_a_box_are_the_mean_of_their_points_at_a_slanted_plane():
    normal = np.array([2, -1, 2]) / 3
    sources = [ball(ORIGIN, 3), {"box": [[-1, -3, -2], [1, 3, 2]]}]
    scene = scene_of(sources, [wall(-4 * normal, normal)], 50, -20 * normal)
    times = np.array([0.02, 0.1, 1.0])
    x, weights = np.polynomial.legendre.leggauss(24)
    in_ball = inverse_gaussian(times[:, None], 4 + 3 * x, 20, 50) @ (0.75 * (1 - x**2) * weights)
    gaps = 4 + np.add.outer(np.add.outer(2 * x / 3, -x), 4 * x / 3)
    in_box = (
        inverse_gaussian(times[:, None, None, None], gaps, 20, 50) @ weights @ weights @ weights
    )
    close(curves(scene, times)[:, 0], np.column_stack([in_ball, in_box / 8]))


@pytest.mark.slow
def test_a_ball_in_a_duct_is_the_mean_of_its_points():
    x, weights = np.polynomial.legendre.leggauss(5)
    squares = 9 * (1 - x**2)
    points = [[3 * x[i], math.sqrt(squares[i] * (1 + y) / 2), 0] for i in range(5) for y in x]
    scene = duct([ball(ORIGIN, 3), *points], [end_at(60)], 100)
    found = curves(scene, [0.4, 0.6])[:, 0]
    close(found[:, 0], found[:, 1:] @ np.outer(0.375 * (1 - x**2) * weights, weights).ravel())


@pytest.mark.parametrize(
    ("scene", "reason"),
    [
        (duct([ORIGIN], [ball([30, 0, 0], 2)], 10), "receiver 0 is a ball"),
        (scene_of([ORIGIN], [end_at(5), wall([0, 5, 0], [0, -1, 0])]), "receiver 1 is at an angle"),
    ],
)
def test_what_has_no_axis_is_refused_by_name(scene, reason):
    assert reason in lack_of(scene)
    with pytest.raises(ConvergenceError, match=reason):
        curves(scene, [1])


def tube(sources, receivers):
    """A tube of radius 0.75 mm at a Péclet number of 6.7e7. Its axis moves 0.1 m in a second."""
    return duct(sources, receivers, 5e4, radius=750, diffusion=0.56)


@pytest.mark.slow
def test_a_short_duct_has_the_closed_form_of_flow_alone():
    """The molecules lie evenly up to where the axis has got. Diffusion changes that by 1e-6."""
    times = np.array([1.02, 1.04])
    found = curves(tube([DISC], [stretch(1e5, 1.03e5)]), times)
    close(found.ravel(), (np.minimum(times, 1.03) - 1) / times, 2e-6)


@pytest.mark.slow
def test_a_point_off_the_axis_arrives_with_its_lane():
    """Its lane's speed varies as a Brownian motion does, and its place as the integral of that."""
    arrival = 4 / 3
    shear = 2e5 * 375 / 750**2
    deviation = math.sqrt(2 * 0.56 * arrival * (1 + (shear * arrival) ** 2 / 3)) / 7.5e4
    z = np.array([-1, 0, 1])
    found = curves(tube([[0, 375, 0]], [end_at(1e5)]), arrival + deviation * z)
    close(found.ravel(), special.ndtr(z), 2e-3)


def test_sharp_fronts_give_the_same_curves_apart_as_together(monkeypatch):
    sources = [ORIGIN, {"span": [-9, 0], "duration": 0.01}]
    lining = {"profile": "plug"}
    scene = duct(sources, [stretch(900, 1100), end_at(1000)], 5e4, lining=lining, degradation=3)
    times = np.append(np.linspace(0.017, 0.032, 200), np.inf)
    apart = curves(scene, times)
    monkeypatch.setattr("mimolink._physics.solver.ducts.fronts._SHARP", 0)
    close(apart, curves(scene, times))
    assert apart.max(axis=0).min() > 0.1


def test_a_flow_that_is_out_of_reach_is_refused_before_it_is_tried():
    assert "too strong" in lack_of(tube([DISC], [{"span": [1e5, 2e5]}]))
    assert not lack_of(tube([DISC], [end_at(1e5)]))
    assert not is_quick(tube([DISC], [end_at(1e5)]))


def test_molecules_that_a_flow_holds_at_a_plane_get_back_in_the_end():
    def between(speed):
        return scene_of([ORIGIN], [end_at(-5), end_at(5, reactivity=0)], 50, (speed, 0, 0))

    close(curves(between(50), [1e7, np.inf])[:, 0, 0], 1)
    with pytest.raises(ConvergenceError, match="holds molecules at a plane"):
        curves(between(200), [np.inf])
