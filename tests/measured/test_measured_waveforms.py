"""The waveforms of a measured channel, against its formulas worked out by hand."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mimolink._measured.measured_file import load_measured_model
from mimolink._measured.model import Curve, MeasuredModel
from mimolink._measured.waveforms import Waveforms

SAMPLE = Path(__file__).parents[1] / "samples" / "measured-channel-v1.toml"
TRIANGLE = {"times": [2, 3, 5], "values": [0, 8, 0]}


def sampled(releases, end, pulse=TRIANGLE, step=0.25, **keys):
    sensor = {"highest": 8, "sampling": {"steps": [step]}, "pulses": [pulse], **keys}
    waveforms = Waveforms(MeasuredModel(recording={"symbol_time": 1}, sensors=[sensor]), 0, 0.0)
    for time, amount in releases:
        waveforms.release(0, time, amount)
    return waveforms.read(end)[0]


@pytest.mark.parametrize(
    ("keys", "at_four"),
    [
        ({}, 4 + 4),
        ({"rest": 100, "baseline": {"step": 8, "values": [0, 2]}}, 100 + 1 + 8),
        ({"saturation": 1}, 8 / 2),
        ({"saturation": -0.5}, 8 * 1.5),
        # The half release ages the first pulse by 0.25 s, and neither pulse is moved by its own.
        ({"push": {"advance": 0.5, "start": 0.5, "duration": 0.25}}, 3 + 4),
        ({"surge": {"times": [2, 3, 4], "values": [0, 0.5, 0]}}, 8 * 1.25),
        ({"pulse": TRIANGLE | {"gain": {"step": 1, "values": [1, 3]}}}, 4 + 12),
        ({"pulse": TRIANGLE | {"delay": {"values": [0.5]}}}, 6 + 2),
        # The load has halved, which leaves an occupancy of a third.
        ({"pulse": TRIANGLE | {"carry_over": [0, 6, 0], "carry_time": 1 / np.log(2)}}, 4 + 5),
    ],
)
def test_each_term_does_what_its_formula_says(keys, at_four):
    samples = sampled([(0, 1.0), (1, 0.5)], 5, **keys)
    assert samples.values[samples.times == 4] == pytest.approx([at_four])


def test_a_drift_is_played_backwards_and_forwards():
    curve = Curve(step=2, values=[0, 1, 4])
    assert curve.at(np.array([-1, 1, 4, 5, 8, 11])).tolist() == [0, 0.5, 4, 2.5, 0, 2.5]


@pytest.mark.parametrize(("power", "deviation"), [(0, 2), (0.5, 1), (1, 0.5)])
def test_noise_has_its_deviation_and_correlation(power, deviation):
    steady = {"times": [0, 1e4], "values": [2, 2]}
    noise = [{"time": 0.5, "power": power, "size": 2}]
    values = sampled([(0, 1.0)], 1e4, steady, noise=noise).values - 2
    # There is an independent draw in about every second.
    error = 4 / np.sqrt(1e4)
    assert values.std() == pytest.approx(deviation, rel=error)
    for lag in (1, 2, 4, 8):
        correlation = np.corrcoef(values[lag:], values[:-lag])[0, 1]
        assert correlation == pytest.approx(np.exp(-((lag / 2) ** 2) / 2), abs=error)


def test_noise_after_releases_ends_with_the_disturbance():
    disturbance = {"times": [0, 2], "values": [1, 1]}
    noise = [{"size": 1, "after_releases": True}]
    samples = sampled([(0, 1.0)], 4, noise=noise, disturbance=disturbance)
    is_clean = samples.values == sampled([(0, 1.0)], 4).values
    assert is_clean.tolist() == (samples.times >= 2).tolist()


def test_releases_scatter_in_size_and_time():
    count = 2000
    pulse = TRIANGLE | {"size_scatter": 0.3, "time_scatter": 0.1}
    values = sampled([(8 * k, 1.0) for k in range(count)], 8 * count, pulse).values
    pulses = values.reshape(count, -1)
    sizes = pulses.sum(axis=1) / 4 / 12
    centres = pulses @ np.arange(32) / 4 / pulses.sum(axis=1)
    assert sizes.mean() == pytest.approx(1, abs=4 * 0.3 / np.sqrt(count))
    assert sizes.std() == pytest.approx(0.3, rel=4 / np.sqrt(count))
    assert centres.std() == pytest.approx(0.1, rel=4 / np.sqrt(2 * count))


def test_the_samples_are_as_uneven_as_the_file_says():
    steps = np.diff(Waveforms(load_measured_model(SAMPLE), 0, 0.0).read(1100)[0].times).round(6)
    assert set(steps) == {0.1, 0.15}
    assert np.mean(steps == 0.15) == pytest.approx(0.2, abs=4 * 0.4 / np.sqrt(len(steps)))


@given(st.lists(st.floats(0.01, 9), min_size=1, max_size=12), st.integers(0, 99))
def test_the_samples_do_not_depend_on_how_they_are_taken(lengths, seed):
    model = load_measured_model(SAMPLE)
    times = np.cumsum(np.random.default_rng(seed).choice([0.125, 0.5, 2.0], 40))
    whole = Waveforms(model, seed, -1.0)
    for time in times:
        whole.release(0, time, 1.0)
    cut = Waveforms(model, seed, -1.0)
    edges = np.cumsum([0, *lengths])
    parts = []
    for begin, end in itertools.pairwise(edges):
        for time in times[(times >= begin) & (times < end)]:
            cut.release(0, time, 1.0)
        parts.append(cut.read(end)[0].values)
    assert np.array_equal(np.concatenate(parts), whole.read(edges[-1])[0].values)
