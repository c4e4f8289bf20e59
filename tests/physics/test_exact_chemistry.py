"""The exact solver with unbinding and first-order reactions."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mimolink._physics.chemistry import Reaction
from mimolink._physics.scene import Chemistry
from mimolink._physics.solver.inversion import lack_of
from tests.physics.test_exact_ducts import DISC, ORIGIN, close, curves, duct, end_at, stretch
from tests.support.radial import finite_volumes
from tests.support.surface_scenes import ball, paper_sources, scene_of, wall


def slow(value):
    return pytest.param(value, marks=pytest.mark.slow)


def reacting(scene, diffusions, steps, degradations=None, reflected=()):
    """`steps` are (reactant, product, rate), and `reflected` are (species, receiver)."""
    scenes = []
    for number, diffusion in enumerate(diffusions):
        degradation = degradations[number] if degradations else 0.0
        own = replace(scene, diffusion=diffusion, degradation=degradation, species="ABCD"[number])
        receivers = range(len(scene.radii))
        scenes.append(own.reflecting_at([(number, each) in reflected for each in receivers]))
    reactions = tuple(Reaction((a,), (b,), rate, "") for a, b, rate in steps)
    return replace(scenes[0], chemistry=Chemistry(tuple(scenes), reactions))


def generator(count, steps, degradations=None):
    matrix = -np.diag(degradations or np.zeros(count))
    for a, b, rate in steps:
        matrix[a, [a, b]] += [-rate, rate]
    return matrix


def test_unbinding_matches_the_references():
    """Computed independently of mimolink."""
    pair = [
        ball(ORIGIN, 4, reactivity=40, unbinding=6),
        ball([0, 10, 0], 4, reactivity=100, unbinding=0.5),
    ]
    expected = [
        [[0.0322598, 0.0], [0.0, 0.0568565]],
        [[0.1425146, 0.0005718], [0.0011418, 0.2313843]],
        [[0.1722768, 0.0152921], [0.0425456, 0.4010261]],
        [[0.0570487, 0.0135721], [0.1216729, 0.4486986]],
    ]
    close(curves(paper_sources(pair), [0.02, 0.08, 0.4, 1.5]), expected)
    one = [ball(ORIGIN, 3, reactivity=30, unbinding=4)]
    vessel = scene_of([[6, 0, 0]], one, degradation=0.3, enclosure=ball([2, 0, 0], 12))
    found = curves(vessel, [0.05, 0.3, 1, 4, np.inf]).ravel()
    close(found, [0.0278217, 0.1002004, 0.082503, 0.041482, 0])


def test_unbinding_matches_the_closed_form_of_one_sphere():
    scene = scene_of([[8, 0, 0]], [ball(ORIGIN, 4, reactivity=40, unbinding=6)])
    close(curves(scene, [0, 0.05, 0.3, 2, np.inf]).ravel(), [0, 0.013274, 0.096314, 0.036042, 0])


@pytest.mark.parametrize("unbinding", [slow(1e-4), 3.0])
def test_a_closed_vessel_shares_its_molecules_between_surfaces_and_fluid(unbinding):
    receivers = [
        ball(ORIGIN, 3, reactivity=30, unbinding=unbinding),
        ball([0, 7, 0], 2, surface="passive"),
    ]
    scene = scene_of(
        [[6, 0, 0]],
        receivers,
        obstacles=[ball([0, -7, 0], 1, reactivity=5, unbinding=2)],
        enclosure=ball([1, 0, 0], 14, reactivity=1, unbinding=7),
    )
    # Each holds as much as a volume of area × k / unbinding would. All are over 4π.
    room = np.array([9 * 30 / unbinding, 2**3 / 3])
    total = room[0] + 5 / 2 + 14**2 / 7 + (14**3 - 3**3 - 1) / 3
    close(curves(scene, [np.inf, 1e14])[:, :, 0], 2 * [room / total])


def test_a_closed_duct_shares_its_molecules_between_ring_wall_end_and_fluid():
    receivers = [{"span": [5, 15], "reactivity": 20, "unbinding": 4}, stretch(-10, 0)]
    receivers.append(end_at(20, reactivity=30, unbinding=2))
    lining = {"reactivity": 3, "unbinding": 6}
    scene = duct([DISC], receivers, 0, lining=lining, walls=[end_at(-10)])
    room = np.array([200 * 20 / 4, 1000, 100 * 30 / 2])  # over π
    close(curves(scene, [np.inf])[0, :, 0], room / (room[0] + room[2] + 3000 + 400 * 3 / 6))


CASES = {
    "pair": ([50, 15], [(0, 1, 4), (1, 0, 2)], None),
    "chain": ([50, 20, 90], [(0, 1, 3), (1, 2, 1.5)], [0, 0.4, 0.1]),
    "equal-rates": ([50, 50, 50], [(0, 1, 2), (1, 2, 2)], [0, 0, 2]),
    "nearly-equal": ([50, 50], [(0, 1, 2)], [0, 2 + 1e-7]),
    "cycle": ([50, 30, 70], [(0, 1, 5), (1, 2, 5), (2, 0, 5)], None),
}
TIMES = [0.4, 1.2]


@pytest.mark.parametrize("case", ["pair", *map(slow, list(CASES)[1:])])
@pytest.mark.parametrize("power", [2, 0], ids=["sphere", "plane"])
@pytest.mark.parametrize(
    ("keys", "first_reflects"),
    [({}, False), ({}, True), ({"reactivity": 25, "unbinding": 3}, False)],
    ids=["absorbing", "selective", "binding"],
)
def test_reactions_match_finite_volumes(case, power, keys, first_reflects):
    diffusions, steps, degradations = CASES[case]
    scene = scene_of([[8, 0, 0]], [ball(ORIGIN, 4, **keys)], enclosure=ball(ORIGIN, 14))
    if not power:
        scene = scene_of([[8, 0, 0]], [wall([4, 0, 0], [1, 0, 0], **keys)], walls=[end_at(14)])
    scene = reacting(scene, diffusions, steps, degradations, [(0, 0)] * first_reflects)
    reactivities = [each.reactivities[0] for each in scene.chemistry.scenes]
    rates = generator(len(diffusions), steps, degradations)
    given = (diffusions, rates, reactivities, keys.get("unbinding", 0), power)
    expected = finite_volumes(TIMES, (4, 14), 8, *given)
    for product in (0, len(diffusions) - 1):
        close(curves(scene, TIMES, product=product).ravel(), expected[:, product])


@pytest.mark.parametrize("case", ["chain", slow("equal-rates")])
def test_a_passive_ball_around_an_absorber_counts_a_product(case):
    diffusions, steps, degradations = CASES[case]
    receivers = [ball(ORIGIN, 4, reactivity=25), ball(ORIGIN, 10, surface="passive")]
    scene = scene_of([[8, 0, 0], [0, 0, 12]], receivers, enclosure=ball(ORIGIN, 14))
    scene = reacting(scene, diffusions, steps, degradations)
    given = (diffusions, generator(3, steps, degradations), [25] * 3)
    for product in (0, 2):
        found = curves(scene, [0, *TIMES], product=product)[:, 1]
        close(found[0], [product == 0, 0])
        for column, start in enumerate((8, 12)):
            expected = finite_volumes(TIMES, (4, 14), start, *given, within=10)
            close(found[1:, column], expected[:, product])


@pytest.mark.parametrize(
    "scene",
    [
        paper_sources(
            [ball(ORIGIN, 4, reactivity=60), ball([0, 10, 0], 3, surface="passive")],
            flow=(-15, 5, 0),
        ),
        duct([DISC], [{"span": [20, 30], "reactivity": 9}, stretch(40, 50)], 50, diffusion=50),
    ],
    ids=["spheres", "duct"],
)
@pytest.mark.slow
def test_species_that_move_alike_add_up_to_one(scene):
    times = np.array([0.5, 0.9])
    mixed = reacting(scene, [50, 50], [(0, 1, 3), (1, 0, 1)])
    each = [curves(mixed, times, product=product) for product in (0, 1)]
    whole = curves(scene, times)
    close(sum(each), whole)
    close(each[1][:, 1], whole[:, 1] * 0.75 * -np.expm1(-4 * times)[:, None])


def test_another_species_can_break_a_symmetry():
    pair = paper_sources([ball(ORIGIN, 4), ball([0, 10, 0], 4)])
    scene = reacting(pair, [50, 30], [(0, 1, 8)], reflected=[(1, 0)])
    found = curves(scene, [np.inf], product=1)[0]
    close(found[0], 0)
    assert found[1].min() > 0.05


def test_a_species_that_is_never_made_is_never_read():
    scene = reacting(scene_of([[8, 0, 0]], [ball(ORIGIN, 4)]), [50, 30], [(1, 0, 8)])
    assert not curves(scene, [1, np.inf], product=1).any()


def test_what_has_no_modes_is_refused_by_name():
    one = [[8, 0, 0]], [ball(ORIGIN, 4, reactivity=9, unbinding=1)]
    flowing = scene_of(*one, flow=(5, 0, 0))
    assert "same diffusion" in lack_of(reacting(flowing, [50, 30], [(0, 1, 1)]))
    assert "closed vessel" in lack_of(scene_of(*one, flow=(5, 0, 0), enclosure=ball(ORIGIN, 12)))
    assert math.isclose(curves(flowing, [np.inf]).item(), 0, abs_tol=1e-7)
