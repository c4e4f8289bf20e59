"""The paper's testbed receiver, on waveforms that are drawn by hand."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mimolink._base.errors import InputError
from mimolink._modem.interfaces import LinkInfo, Samples
from mimolink._modem.threshold.start_threshold import StartPulseDecider, start_threshold
from mimolink._modem.timing.start_timing import StartSignalSlicer

BITS = np.array([[1, 0, 1, 1, 0, 0, 1, 0], [1, 0, 0, 1, 1, 0, 0, 1]]).T


def link(receivers=2, **keys):
    keys = {"transmitters": 2, "start_signal": True, **keys}
    return LinkInfo(receivers=receivers, symbol_time=2.0, sampled=True, **keys)


def trace(bits, start, *, noise=0.0, scale=1.0, decay=None, seed=0):
    """A 1 is a step of 1 for half a slot or, with `decay`, a step that fades."""
    times = np.arange(0, start + 2 * len(bits) + 2, 0.01)
    ages = times[:, None] - start - 2 * np.flatnonzero(bits)
    pulses = (ages >= 0) * (ages < 1 if decay is None else np.exp(-np.abs(ages) / decay))
    values = 0.4 + pulses.sum(axis=1) + noise * np.random.default_rng(seed).normal(size=len(times))
    return Samples(times, scale * values)


def test_each_slot_is_its_mean_less_its_first_reading():
    slicer = StartSignalSlicer(link())
    readings = slicer.push([trace(bits, 5.005) for bits in BITS.T])
    assert readings.values[:8] == pytest.approx(BITS / 2, abs=0.005)
    assert readings.starts[:8] == pytest.approx(5.005 - 0.4 + 2 * np.arange(8), abs=0.01)
    assert readings.waveforms[0, 0, [0, 6, 15]] == pytest.approx([0.4, 1.4, 0.4])
    assert slicer.lock.start == readings.starts[0]


@pytest.mark.parametrize("scale", [1e-12, 1, 1000])
@pytest.mark.parametrize("decay", [None, 0.5, 10])
@pytest.mark.parametrize("starts", [(1.1, 1.1), (37.77, 38.9)])
def test_it_decodes_at_any_time_in_any_unit_with_sensors_of_any_speed(starts, decay, scale):
    traces = [
        trace(bits, start, noise=0.005, scale=scale, decay=decay, seed=link_number)
        for link_number, (bits, start) in enumerate(zip(BITS.T, starts, strict=True))
    ]
    readings = StartSignalSlicer(link()).push(traces)
    assert np.array_equal(StartPulseDecider(link()).decide(readings).bits[:8], BITS)


@given(st.lists(st.lists(st.integers(0, 4000), min_size=6, max_size=6), min_size=2, max_size=2))
@pytest.mark.slow
def test_the_cuts_between_pushes_change_nothing(cuts):
    traces = [trace(bits, 21.3, noise=0.02, decay=3) for bits in BITS.T]
    slicer, parts = StartSignalSlicer(link()), []
    spans = [itertools.pairwise([0, *sorted(own), 10**6]) for own in cuts]
    for pair in zip(*spans, strict=True):
        pieces = zip(traces, pair, strict=True)
        parts.append(slicer.push([Samples(s.times[a:b], s.values[a:b]) for s, (a, b) in pieces]))
    whole = StartSignalSlicer(link()).push(traces)
    assert np.array_equal(np.concatenate([part.values for part in parts]), whole.values)
    assert parts[-1].first_slot + len(parts[-1].values) == len(whole.values) >= 8


@pytest.mark.parametrize("kind", ["noise", "one count", "spikes", "one sensor", "drift"])
def test_it_finds_no_frame_where_there_is_none_and_forgets_what_it_has_seen(kind):
    generator, times = np.random.default_rng(0), np.arange(0, 400, 0.02)
    quiet = 0.4 + 0.002 * generator.normal(size=len(times))
    values = {
        "noise": quiet - 0.4,
        "one count": 0.36 + 0.005 * (times > 50),
        "spikes": quiet + 3 * (generator.random(len(times)) < 0.002),
        "one sensor": quiet + (times > 50),
        "drift": quiet + times / 300,
    }[kind]
    slicer = StartSignalSlicer(link())
    slicer.push([Samples(times, values), Samples(times, quiet if kind == "one sensor" else values)])
    assert len(slicer.flush().values) == 0
    assert slicer.lock is None
    assert len(slicer._buffers[0].times) < 1100


def test_a_spare_sensor_neither_holds_up_the_lock_nor_gets_a_say():
    info = link(3, pairs=(2, 0))
    traces = [trace(bits, 5) for bits in (BITS[:, 1], 0 * BITS[:, 0], BITS[:, 0])]
    decisions = StartPulseDecider(info).decide(StartSignalSlicer(info).push(traces))
    assert np.array_equal(decisions.bits[:8], BITS)


def test_a_last_slot_that_is_mostly_there_is_given_at_the_end():
    traces = [Samples(s.times[:2020], s.values[:2020]) for s in (trace(b, 5) for b in BITS.T)]
    slicer = StartSignalSlicer(link())
    assert len(slicer.push(traces).values) == 7
    assert slicer.flush().values == pytest.approx(BITS[7:] / 2, abs=0.01)


def test_the_threshold_is_half_the_start_pulse_only_if_the_sensor_recovers():
    thresholds = start_threshold(np.full(3, 2.0), np.array([0, 2, 2.5]))
    assert thresholds == pytest.approx([1, 0.06, 0.06])


def test_what_the_receiver_cannot_serve_is_refused():
    with pytest.raises(InputError, match="a sensor for each nozzle"):
        StartPulseDecider(link(1))
    for part in (StartPulseDecider, StartSignalSlicer):
        with pytest.raises(InputError, match="start"):
            part(link(start_signal=False))
