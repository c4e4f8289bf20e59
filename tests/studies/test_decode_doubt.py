"""Hindsight, several levels, and owning up to errors."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mimolink as ml
from mimolink._modem.doubt import running_mean, stretches
from mimolink._modem.estimation.pulse_train import laid_down
from mimolink._modem.hindsight import review
from tests.support.recorded import SHARED, needs_recordings, quietly, warned
from tests.support.traces import Trace

TRACE = Trace(slots=70, pilot=30, per_slot=8)


def decoded(trace, change=lambda times, values: (times, values), **options):
    (sensor,), sent, _ = trace.make()
    options |= {"pilot": sent[: trace.pilot], "symbols": trace.slots, "truth": sent}
    return quietly(change(sensor.times, sensor.values), symbol_time=1, **options)


def test_a_clean_frame_has_no_doubt_even_over_several_windows():
    result = decoded(TRACE.but(slots=600, per_slot=4))
    assert (result.errors, result.scored, result.warnings, result.doubtful) == (0, 570, (), ((),))
    assert result.estimated_ber < 1e-3


def test_a_window_that_is_cut_early_repeats_no_slot(monkeypatch):
    def cut_early(recording, live, agreed, count):
        return review._unchecked(replace(live, starts=live.starts - 0.8 * live.length))

    monkeypatch.setattr(review, "_WINDOW", 15)
    monkeypatch.setattr(review, "_review_window", cut_early)
    result = decoded(TRACE)
    assert (result.errors, result.warnings) == (0, ())
    assert result.estimated_ber < 1e-3


@pytest.mark.slow
def test_hindsight_reads_through_a_step_in_the_baseline():
    trace = TRACE.but(pulse="square", baseline_step=1, slots=90, per_slot=1, lead=5)
    live, reviewed = decoded(trace, timing="live"), decoded(trace)
    assert live.errors > 8
    assert live.warnings
    assert live.estimated_ber > 0.1
    assert reviewed.errors <= 3


def test_the_doubtful_stretch_is_where_the_signal_stops():
    def cut_off(times, values):
        return times, np.where(times < 45, values, 300 + np.sin(1e3 * times**2))

    result = decoded(TRACE, cut_off)
    assert result.ber > 0.05
    assert warned(result, "in a row read as 0")
    first, last = result.doubtful[0][-1]
    assert 38 < first < 48
    assert last == pytest.approx(TRACE.lead + TRACE.slots, abs=2)
    rows = result.to_frame()
    assert rows.error_chance[(rows.bit != rows.sent) & rows.sent.notna()].min() > 0.05


@pytest.mark.slow
def test_samples_lost_without_a_trace_in_the_clock_are_noticed():
    def with_loss(times, values):
        return times[:-4], np.delete(values, range(400, 404))

    assert warned(decoded(TRACE, with_loss), "jump against the clock")


def test_the_estimate_follows_the_errors_in_noise():
    result = decoded(TRACE.but(slots=200, pilot=100, noise=0.55, per_slot=4))
    assert result.ber > 0.05
    assert result.ber / 2 < result.estimated_ber < 2 * result.ber
    assert warned(result, "doubtful")


@pytest.mark.parametrize(
    "changes", [{"levels": 4, "saturation": 0.3}, {"levels": 8, "pulse": "puff"}]
)
@pytest.mark.slow
def test_levels_carry_their_gray_code(changes):
    trace = Trace(slots=100, pilot=64, dose_spread=0.005, noise=0.005, **changes)
    sent, width = trace.make()[1][:, 0].tolist(), trace.levels.bit_length() - 1
    result = decoded(trace, levels=trace.levels)
    assert result.levels == (tuple(sent),)
    assert result.bits == ("".join(f"{s ^ (s >> 1):0{width}b}" for s in sent),)
    assert (result.errors, result.scored) == (0, 36 * width)


def test_one_truth_for_links_that_differ_is_remarked():
    sensors, sent, _ = TRACE.but(links=2, crosstalk=0, opening="110100101100011101001011").make()
    values = np.column_stack([sensor.values for sensor in sensors])
    with pytest.warns(ml.MimolinkWarning, match="`truth` has one stream"):
        ml.decode(values, rate=8, symbol_time=1, pilot=sent[:24, 0], symbols=70, truth=sent[:, 0])


@pytest.mark.slow
@needs_recordings
@pytest.mark.parametrize(
    ("name", "options", "most"),
    [
        ("mass-spectrometer/BER5secExperimentalData.xlsx", {"symbol_time": 5, "rate": 1}, 8),
        ("magnetic/500ms.csv", {"symbol_time": 0.5}, 75),
    ],
)
def test_heavy_interference_on_other_groups_testbeds(name, options, most):
    sent = (SHARED / name).with_name("bits.txt").read_text().strip()
    options = options | {"pilot": sent[: len(sent) // 4], "symbols": len(sent), "truth": sent}
    result = quietly(SHARED / name, **options)
    assert result.errors <= most
    assert result.ber <= 0.05 or result.warnings


@given(st.lists(st.booleans(), max_size=30))
def test_stretches_are_the_marked_places_and_never_touch(marks):
    runs = stretches(np.array(marks, bool))
    assert [place for run in runs for place in run] == np.flatnonzero(marks).tolist()
    assert not {run.start for run in runs} & {run.stop for run in runs}


@given(st.lists(st.floats(-9, 9), min_size=5, max_size=30))
def test_a_running_mean_is_a_convolution(values):
    means = running_mean(np.array(values), 5)[2:-2]
    assert means == pytest.approx(np.convolve(values, np.full(5, 0.2), "valid"), abs=1e-9)


@given(st.floats(2, 15), st.integers(0, 3))
def test_an_impulse_between_cells_keeps_its_first_moments(place, power):
    cells = laid_down(np.array([place]), np.ones(1), 20)
    assert cells @ np.arange(20.0) ** power == pytest.approx(place**power)
