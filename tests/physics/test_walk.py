import math
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mimolink._base.errors import InputError
from mimolink._physics.walk.absorbing.scaled import scaled_scene
from mimolink._physics.walk.hits import absorbed_fractions
from tests.support.first_hitting import (
    REFERENCES,
    TIMES,
    first_hits,
    one_sphere,
    rectangle,
    scaled,
    scene,
    within_sampling_error,
)

PAPER = rectangle()
BUSY = rectangle(flow=(-20, 5, 3), degradation=1.0)
TEN_MILLION = 10_000_000


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCES)
def test_matches_the_references_at_ten_million_molecules(name):
    setup, expected = REFERENCES[name]
    found = absorbed_fractions(setup, TIMES, TEN_MILLION, seed=1)
    assert within_sampling_error(found, expected, TEN_MILLION)
    assert not within_sampling_error(found * 1.004, expected, TEN_MILLION)


@pytest.mark.slow
def test_matches_the_single_sphere_from_the_first_arrivals_to_infinity():
    times = [0.002, 0.005, *TIMES, 100, 1e4, 1e7, math.inf]
    found = absorbed_fractions(scene([[6, 0, 0]], [[0, 0, 0]], [4]), times, TEN_MILLION, seed=2)
    assert within_sampling_error(found, one_sphere(times, 2, 4), TEN_MILLION)


@pytest.mark.parametrize(
    ("gap", "radius", "precision"),
    [(0.1, 4, np.float32), (1e-4, 4, np.float64), (2, 1e6, np.float64), (400, 1, np.float64)],
)
def test_holds_for_extreme_gaps_in_the_precision_that_they_need(gap, radius, precision):
    setup = scene([[0, radius + gap, 0]], [[0, 0, 0]], [radius])
    times = gap**2 / 50 * np.array([0.1, 1, 10, 1e3, math.inf])
    assert scaled_scene(setup, None).spheres.dtype == precision
    found = absorbed_fractions(setup, times, 1_000_000, seed=3)
    assert within_sampling_error(found, one_sphere(times, gap, radius), 1_000_000)


@pytest.mark.parametrize("factor", [1e-3, 7.3, 1e6])
def test_obeys_the_scaling_law_from_nanometres_to_metres(factor):
    setup, expected = REFERENCES["paper-with-flow"]
    found = absorbed_fractions(scaled(setup, factor), TIMES * factor**2, 300_000, seed=4)
    assert within_sampling_error(found, expected, 300_000)


def test_holds_far_from_the_origin():
    far = scene(PAPER.transmitters + 3e9, PAPER.centers + 3e9, PAPER.radii)
    found = absorbed_fractions(far, TIMES, 500_000, seed=5)
    assert within_sampling_error(found, REFERENCES["paper"][1], 500_000)


def test_a_tiny_sphere_beside_a_huge_one_catches_its_share_before_the_huge_one_matters():
    setup = scene([[1e5 + 50.02, 0, 0]], [[1e5 + 50, 0, 0], [0, 0, 0]], [0.01, 1e5])
    times = [1e-6, 1e-5, 1e-3, 0.1]
    found = absorbed_fractions(setup, times, 500_000, seed=6)
    assert within_sampling_error(found[:, :1], one_sphere(times, 0.01, 0.01), 500_000)


@pytest.mark.parametrize("speed", [100, 1e4, 1e7])
def test_a_flow_onto_a_wall_gives_the_inverse_gaussian(speed):
    from scipy.stats import invgauss

    law = invgauss(mu=(2 / speed) / (4 / 100), scale=4 / 100)
    shares = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
    wall = scene([[1e6 + 2, 0, 0]], [[0, 0, 0]], [1e6], flow=(-speed, 0, 0))
    if speed > 1e6:  # a smaller sphere is as flat, at this speed
        wall = scene([[1e3 + 2, 0, 0]], [[0, 0, 0]], [1e3], flow=(-speed, 0, 0))
    found = absorbed_fractions(wall, law.ppf(shares), 500_000, seed=7)
    assert within_sampling_error(found, shares[:, None, None], 500_000)


def test_degradation_matches_the_closed_form():
    setup = scene([[6, 0, 0]], [[0, 0, 0]], [4], degradation=30.0)
    found = absorbed_fractions(setup, TIMES, 1_000_000, seed=8)
    assert within_sampling_error(found, one_sphere(TIMES, 2, 4, degradation=30), 1_000_000)


def test_fixed_steps_match_a_plain_loop_that_merges_none():
    rng, molecules, step = np.random.default_rng(9), 100_000, 0.004
    places = np.tile(BUSY.transmitters[0], (molecules, 1))
    caught = np.zeros((100, 2))
    for now in caught:
        places += rng.normal(np.array(BUSY.flow) * step, math.sqrt(100 * step), places.shape)
        places = places[rng.random(len(places)) < math.exp(-BUSY.degradation * step)]
        inside = np.linalg.norm(places[:, None] - BUSY.centers, axis=2) < BUSY.radii
        now[:], places = inside.sum(axis=0), places[~inside.any(axis=1)]
    plain = caught.cumsum(axis=0)[[0, 4, 19, 99]] / molecules
    found = absorbed_fractions(BUSY, step * np.array([1, 5, 20, 100]), 10**6, 9, step=step)[..., 0]
    assert (np.abs(found - plain) <= 4 * np.sqrt(1.1 * found * (1 - found) / molecules)).all()


@pytest.mark.parametrize(("step", "biased"), [(1e-3, 0.280), (1e-4, 0.305)])
def test_fixed_steps_show_the_known_bias(step, biased):
    found = absorbed_fractions(PAPER, [0.08], 300_000, seed=10, step=step)
    assert found[0].diagonal().mean() == pytest.approx(biased, abs=0.004)


def test_a_fixed_step_that_ends_on_a_slot_edge_counts_in_that_slot():
    receiver, time = first_hits(PAPER, [0], [20_000], [1], 0.24, step=0.08)
    assert set((time[receiver >= 0] / 0.08).astype(int)) == {0, 1, 2}


@pytest.mark.parametrize("step", [None, 0.01])
@given(
    releases=st.lists(
        st.tuples(st.integers(0, 1), st.integers(0, 700), st.integers(0, 2**64 - 1)), max_size=5
    ),
    horizon=st.floats(0, 3),
    setup=st.sampled_from([PAPER, BUSY]),
)
def test_a_fate_depends_on_neither_the_company_nor_the_horizon(releases, horizon, setup, step):
    sources, counts, seeds = ([release[k] for release in releases] for k in range(3))
    receiver, time = first_hits(setup, sources, counts, seeds, horizon, step=step)
    assert len(receiver) == len(time) == sum(counts)
    for (source, count, seed), end in zip(releases, np.cumsum(counts), strict=True):
        alone, when = first_hits(setup, [source], [count + 37], [seed], 1e7, step=step)
        in_time = when[:count] <= horizon
        assert (receiver[end - count : end] == np.where(in_time, alone[:count], -1)).all()
        assert (time[end - count : end] == np.where(in_time, when[:count], np.inf)).all()


def test_a_molecule_absorbed_exactly_at_the_horizon_counts():
    _, times = first_hits(PAPER, [0], [200], [1], 1.5)
    absorbed = np.flatnonzero(np.isfinite(times))
    assert len(absorbed) > 80  # about three in five
    for index in absorbed:
        assert first_hits(PAPER, [0], [200], [1], times[index])[1][index] == times[index]


def test_threads_change_nothing():
    job = (BUSY, [0, 1, 1, 0], [70_000, 0, 90_001, 5], [1, 2, 3, 4], 1.5)
    assert np.array_equal(first_hits(*job), first_hits(*job, threads=3))
    tallies = [absorbed_fractions(BUSY, TIMES, 150_000, 1, threads=n) for n in (1, 3)]
    assert np.array_equal(*tallies)


def test_neighbouring_seeds_and_molecules_are_independent():
    receiver, _ = first_hits(PAPER, np.zeros(4000, int), np.full(4000, 100), np.arange(4000), 0.08)
    caught = (receiver == 0).reshape(4000, 100)
    assert caught.sum(axis=1).var() == pytest.approx(100 * 0.31965 * 0.68035, rel=4 / 2000**0.5)
    for a, b in ((caught[1:], caught[:-1]), (caught[1:, :-1], caught[:-1, 1:])):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 4 / a.size**0.5


def test_times_may_repeat_and_come_in_any_order():
    found = absorbed_fractions(PAPER, [1.5, 0, 0.08, 1.5], 1000, seed=1)
    assert np.array_equal(found[[2, 0]], absorbed_fractions(PAPER, [0.08, 1.5], 1000, seed=1))
    assert np.array_equal(found[0], found[3])
    assert not found[1].any()


def test_a_huge_walk_takes_no_memory_for_the_batches_still_to_come():
    def stop(done, total):
        raise KeyboardInterrupt

    absorbed_fractions(rectangle(), TIMES, 10, seed=1)  # compiled before memory is traced
    tracemalloc.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            absorbed_fractions(rectangle(), TIMES, 10**10, seed=1, progress=stop)
        assert tracemalloc.get_traced_memory()[1] < 5e6  # one batch's results take 0.8 MB
    finally:
        tracemalloc.stop()


def test_an_interrupt_stops_every_thread():
    def interrupt(done, total):
        raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        absorbed_fractions(PAPER, TIMES, 10**12, seed=1, threads=2, progress=interrupt)
    assert threading.active_count() <= before


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ((PAPER, [2], [1], [1], 1.0), "no transmitter"),
        ((PAPER, [0], [-1], [1], 1.0), "negative count"),
        ((PAPER, [0, 1], [1], [1], 1.0), "per release"),
        ((rectangle(flow=(1e18, 0, 0)), [0], [1], [1], 1.0), "cannot resolve"),
        ((rectangle(diffusion=1e-300), [0], [1], [1], 1.0), "units"),
    ],
)
def test_refuses_what_it_cannot_walk(job, message):
    with pytest.raises(InputError, match=message):
        first_hits(*job)


def test_refuses_a_time_that_is_no_number():
    with pytest.raises(InputError, match="times of 0 or more"):
        absorbed_fractions(PAPER, [math.nan], 1, 1)
