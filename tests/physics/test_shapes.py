"""Every shape keeps one contract. A new kind joins by an entry in `EXAMPLES`."""

import math
from dataclasses import dataclass

import numba
import numpy as np
import pytest
from scipy import stats

import mimolink as ml
from mimolink._compiled.lanes import WIDTH, convert, load, store
from mimolink._physics.scaling import Units, axes_along
from mimolink._physics.scene import Reading, Scene, Surface
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.cylinder import Cylinder
from mimolink._physics.shapes.kinds import SHAPES
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import Bounds
from mimolink._physics.shapes.span import Ring, Stretch
from mimolink._physics.solver.inversion import ConvergenceError, exact_curves
from mimolink._physics.surfaces import scene_lists
from mimolink._physics.walk.hits import absorbed_fractions
from tests.support.statistics import FALSE_ALARM
from tests.support.surface_scenes import ball, scene_of, wall

EXAMPLES = [
    Ball((1.0, -2.0, 0.5), 3.0),
    Ball((1.0, -2.0, 0.5), 5.0, holds_fluid=True),
    Plane((0.0, 1.0, 2.0), (2 / 7, -3 / 7, 6 / 7)),
    Box((-2.0, -1.0, 0.5), (3.0, 2.0, 4.0)),
    Sector(Ball((1.0, -2.0, 0.5), 3.0), ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0)), 1),
    Cylinder(4.0),
]
SPANS = [Stretch(-1.0, 2.0, 4.0), Ring(-1.0, 2.0, 4.0)]
"""They mean something only inside their duct, and have tests of their own."""
POINTS = np.random.default_rng(1).normal(0, 3, (8 * WIDTH, 3))
each_shape = pytest.mark.parametrize("shape", EXAMPLES, ids=repr)


def test_every_kind_of_shape_has_an_example():
    assert {type(shape) for shape in EXAMPLES + SPANS} == set(SHAPES)


def test_distances_are_positive_on_the_fluids_side():
    body, enclosure, plane = EXAMPLES[:3]
    point = np.array([1.0, 2.0, 0.5])
    assert (body.distance(point), enclosure.distance(point)) == (1, 1)
    assert plane.distance(point) == pytest.approx(-10 / 7)


@each_shape
def test_the_normal_is_the_gradient_of_the_distance_and_leads_to_the_surface(shape):
    steps = 1e-6 * np.eye(3)[:, None]
    gradient = (shape.distance(POINTS + steps) - shape.distance(POINTS - steps)).T / 2e-6
    assert shape.normal(POINTS) == pytest.approx(gradient, abs=1e-7)
    feet = POINTS - shape.distance(POINTS)[:, None] * shape.normal(POINTS)
    assert np.abs(shape.distance(feet)).max() < 1e-12


@each_shape
def test_the_outline_lies_on_the_surface(shape):
    outline = shape.outline(Bounds((0.0, 0.0, 0.0), 10.0))
    points = [corner for face in outline.faces for corner in face]
    if outline.sphere:
        points += list(outline.sphere.center + outline.sphere.radius * np.eye(3))
    assert len(points) >= 3
    assert np.abs(shape.distance(np.array(points))).max() < 1e-12


@each_shape
def test_drawn_points_are_as_even_as_those_that_rejection_keeps(shape):
    random = np.random.default_rng(2)
    uniforms = random.random((20_000, 3))
    if shape.bounds is None:
        with pytest.raises(ml.InputError, match="endless"):
            shape.draw(uniforms)
        return
    center, radius = shape.bounds
    tried = center + radius * random.uniform(-1, 1, (200_000, 3))
    kept = tried[(shape.distance(tried) < 0) == shape.is_solid]
    for measure in (shape.distance, *(axis.__rmatmul__ for axis in random.normal(size=(3, 3)))):
        assert stats.ks_2samp(measure(shape.draw(uniforms)), measure(kept)).pvalue > FALSE_ALARM


def test_a_stretch_fills_its_part_of_the_duct_and_a_ring_its_part_of_the_wall():
    stretch, ring = SPANS
    uniforms = np.random.default_rng(3).random((20_000, 3))
    inside, on_the_wall = stretch.draw(uniforms), ring.draw(uniforms)
    assert (stretch.distance(inside) <= 0).all()
    assert np.abs(ring.distance(on_the_wall)).max() < 1e-12
    for values in ((inside[:, 0] + 1) / 3, (inside[:, 1:] ** 2).sum(axis=1) / 16):
        assert stats.kstest(values, "uniform").pvalue > FALSE_ALARM
    point = np.array([6.0, 0.0, 1.0])
    assert (stretch.distance(point), ring.distance(point)) == (4, 5)


@pytest.mark.parametrize("shape", [one for one in EXAMPLES if any(one.walk_code())], ids=repr)
def test_the_compiled_code_agrees_with_the_shape_in_any_frame(shape):
    units = Units(np.array([3.0, 1, -2]), axes_along(np.array([1.0, 2, 3])), size=7.0, seconds=1.0)
    row = shape.walk_table([shape], units)[0]
    xs, ys, zs = np.ascontiguousarray(units.from_scene(POINTS).T)
    boundary, gap, contains = shape.walk_code()
    distances = shape.distance(POINTS) / units.size

    def at_boundary(row, xs, ys, zs, out):
        for at in range(0, len(xs), WIDTH):
            x = load(xs, at)
            height, nx, ny, nz, length, _ = boundary(row, x, load(ys, at), load(zs, at))
            store(out[0], at, height)
            store(out[1], at, convert(nx, x) / length)
            store(out[2], at, convert(ny, x) / length)
            store(out[3], at, convert(nz, x) / length)

    def in_region(row, xs, ys, zs, out):
        for at in range(0, len(xs), WIDTH):
            store(out[0], at, gap(row, load(xs, at), load(ys, at), load(zs, at)))
        for at in range(len(xs)):
            out[1, at] = contains(row, xs[at], ys[at], zs[at])

    out = np.zeros((4, len(POINTS)))
    assert boundary or contains
    if boundary:
        numba.njit(at_boundary)(row, xs, ys, zs, out)
        assert out[0] == pytest.approx(distances, abs=1e-12)
        assert out[1:].T @ units.axes == pytest.approx(shape.normal(POINTS), abs=1e-12)
    if contains and shape.is_solid:
        numba.njit(in_region)(row, xs, ys, zs, out)
        assert (out[0] <= distances + 1e-12).all()
        assert 0 < out[1].sum() < len(POINTS)
        assert out[1].tolist() == (distances < 0).tolist()


def test_a_scene_lists_its_surfaces_once_and_comes_back_from_its_keys():
    scene = scene_of(
        [[6, 0, 0]],
        [ball([0, 0, 0], 4, reactivity=9), ball([0, 10, 0], 3, surface="passive")],
        walls=[wall([-9, 0, 0], [2, 0, 0], reactivity="inf")],
        enclosure=ball([0, 0, 0], 40),
        obstacles=[ball([9, 9, 0], 1)],
    )
    found = [(surface.kind, surface.reading) for surface in scene.surfaces]
    assert dict(zip(scene.surface_names, found, strict=True)) == {
        "receiver 0": ("partial", Reading.ARRIVALS),
        "receiver 1": ("passive", Reading.HELD),
        "obstacle 0": ("reflecting", None),
        "the enclosure": ("reflecting", None),
        "wall 0": ("absorbing", None),
    }
    assert scene.counts_held.tolist() == [False, True]
    assert scene_of(**scene_lists(scene)) == scene


def test_a_shape_that_a_method_does_not_know_is_refused_by_name():
    @dataclass(frozen=True)
    class Membrane(Plane):
        pass

    pair = scene_of([[6, 0, 0], [6, 10, 0]], [ball([0, 0, 0], 4), ball([0, 10, 0], 4)])
    odd = Surface(Membrane((-9.0, 0.0, 0.0), (1.0, 0.0, 0.0)), "obstacle", math.inf)
    scene = Scene.of(pair.transmitters, [*pair.surfaces, odd])
    with pytest.raises(ConvergenceError, match="no terms for a membrane, which obstacle 0 is"):
        exact_curves(scene, np.array([1.0]))
    with pytest.raises(ml.InputError, match="does not serve obstacle 0: a membrane"):
        absorbed_fractions(scene, np.array([1.0]), 10, seed=1)
