import pickle

import numpy as np
import pytest

import mimolink as ml
from mimolink._modem.interfaces import Samples
from mimolink._modem.timing.sample_buffer import SampleBuffer
from mimolink._modem.timing.tracking import TrackingSlicer
from tests.support.traces import CONDITIONS, PULSES, Trace, decided, sliced

VITERBI = ml.ViterbiDetector()


def received(trace, detector=VITERBI):
    sensors, bits, starts = trace.make()
    link = trace.link(bits)
    slicer, parts = sliced(link, sensors)
    found = decided(detector, link, parts)[0][: len(bits)]
    offsets = np.concatenate([part.starts for part in parts])[: len(bits)] - starts
    return slicer.lock, np.count_nonzero(found != bits), offsets


@pytest.mark.slow
@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize(("pilot", "stretch", "sign"), [(30, 1.03, -1), (2, 0.97, 1)])
def test_any_pulse_from_a_pilot_or_the_start_signal(pulse, pilot, stretch, sign):
    trace = Trace(pulse=pulse, slots=80, pilot=pilot, start_signal=True, stretch=stretch, sign=sign)
    lock, errors, offsets = received(trace)
    assert errors == 0
    assert lock.confidence > 0.9
    assert lock.symbol_time == pytest.approx(stretch, abs=0.004)
    assert np.abs(offsets).max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("condition", CONDITIONS)
def test_hard_conditions(condition):
    trace = Trace(pulse="diffusion", slots=90, seed=5).but(**CONDITIONS[condition])
    assert received(trace)[1] <= 1


def test_a_wandering_clock_is_followed():
    _, errors, offsets = received(Trace(slots=300, wobble=0.02))
    assert errors == 0
    # Left to itself the clock would be 1.3 slots out.
    assert np.ptp(offsets) < 0.4


def test_a_periodic_pilot_is_placed_by_the_silence_before_it():
    trace = Trace(slots=70, pilot=24, lead=12, opening="10" * 12)
    assert received(trace)[1] == 0


@pytest.mark.parametrize("pilot", [2, 24])
@pytest.mark.slow
def test_pushes_change_nothing(pilot):
    trace = Trace(slots=60, pilot=pilot, start_signal=True, links=2, uneven=True, outliers=0.005)
    sensors, bits, _ = trace.make()
    link, outcomes = trace.link(bits), []
    for seconds in (np.inf, 0.37, 7):
        slicer, parts = sliced(link, sensors, seconds)
        fields = [
            np.concatenate([getattr(p, name) for p in parts])
            for name in ("starts", "values", "waveforms")
        ]
        outcomes.append((slicer.lock, *fields, *decided(VITERBI, link, parts)))
        assert [part.first_slot for part in parts] == [
            0,
            *np.cumsum([len(p.values) for p in parts])[:-1],
        ]
    for other in outcomes[1:]:
        np.testing.assert_equal(other, outcomes[0])


@pytest.mark.parametrize("pilot", [2, 30])
@pytest.mark.parametrize("kind", ["flat", "white", "walk", "ramp", "one-count"])
def test_no_signal_gives_no_lock(pilot, kind):
    trace, noise = Trace(pilot=pilot, start_signal=True), np.random.default_rng(0).normal(size=2000)
    values = {
        "flat": np.zeros(2000),
        "white": noise,
        "walk": np.cumsum(noise),
        "ramp": noise + np.arange(2000) / 20,
        "one-count": 200.0 + (np.arange(2000) > 700),
    }[kind]
    slicer, parts = sliced(trace.link(trace.make()[1]), [Samples(np.arange(2000) / 20, values)])
    assert slicer.lock is None
    assert not parts


def test_another_frame_is_not_taken_for_this_one():
    trace = Trace()
    slicer, _ = sliced(trace.link(trace.but(seed=1).make()[1]), trace.make()[0])
    assert slicer.lock is None


def test_a_short_pilot_gives_less_confidence():
    short, long = (
        received(Trace(slots=50, pilot=pilot, lead=5))[0].confidence for pilot in (9, 30)
    )
    assert short < 0.999 < long


def test_a_gap_costs_only_its_own_bits():
    trace = Trace(slots=100, stretch=1.02)
    (sensor,), bits, starts = trace.make()
    kept = (sensor.times < starts[60]) | (sensor.times > starts[66])
    _, parts = sliced(trace.link(bits), [Samples(sensor.times[kept], sensor.values[kept])])
    found, ratios = decided(VITERBI, trace.link(bits), parts)
    assert set(np.flatnonzero(found[:100] != bits)) <= set(range(60, 66))
    assert np.abs(ratios[61:64]).max() < 3


def test_a_dead_sensor_is_named():
    trace = Trace(slots=50, links=2)
    sensors, bits, _ = trace.make()
    dead = Samples(sensors[1].times, np.full(len(sensors[1].times), 512.0))
    with pytest.warns(ml.MimolinkWarning, match="sensor 1 shows little"):
        _, parts = sliced(trace.link(bits), [sensors[0], dead])
    np.testing.assert_array_equal(decided(VITERBI, trace.link(bits), parts)[0][:50, 0], bits[:, 0])


@pytest.mark.slow
def test_memory_stays_bounded_while_listening_and_while_tracking():
    trace = Trace(slots=1000, lead=700, per_slot=8)
    (sensor,), bits, _ = trace.make()
    slicer, sizes = TrackingSlicer(trace.link(bits)), []
    for part in np.array_split(np.arange(len(sensor.times)), 170):
        slicer.push([Samples(sensor.times[part], sensor.values[part])])
        sizes.append(len(pickle.dumps({**vars(slicer), "_training": None})))
    assert slicer.lock.start == pytest.approx(700, abs=1)
    # The samples alone would add 128 bytes a slot.
    assert max(sizes[35:70]) < max(sizes[:35]) + 20_000
    assert max(sizes[140:]) < max(sizes[105:140]) + 2_000


def test_means_are_integrals_of_uneven_samples():
    times = np.sort(np.random.default_rng(0).uniform(0, 10, 5000))
    buffer = SampleBuffer(1.0)
    buffer.append(Samples(1.7e9 + times, np.sin(times)))
    centres = np.arange(1, 9.0)
    exact = np.cos(centres - 0.5) - np.cos(centres + 0.5)
    np.testing.assert_allclose(buffer.means(1.7e9 + centres, 1.0), exact, atol=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dfe", "viterbi"])
def test_the_tabletop_is_read_far_better_than_by_the_papers_rule(kind):
    scenario = ml.load("yonsei").replace(link={"bits": 500})
    paper = ml.run(scenario, log=False).ber
    new = ml.run(scenario.replace(link={"pilot": 64}, detector=kind), log=False).ber
    assert new < min(1e-2, paper / 5)


@pytest.mark.slow
def test_the_papers_rule_gains_from_a_pilots_timing():
    scenario = ml.load("yonsei").replace(link={"bits": 500, "pilot": 64})
    start, track = (
        ml.run(scenario.replace(receiver={"timing": timing}), log=False).ber
        for timing in ("start", "track")
    )
    assert track < start


def test_locking_is_spread_over_several_slots_of_a_live_rig():
    trace = Trace(slots=90, links=2)
    sensors, bits, _ = trace.make()
    _, parts = sliced(trace.link(bits), sensors, seconds=1)
    counts = [len(part.values) for part in parts]
    assert counts[0] == trace.pilot
    assert max(counts[1:]) <= 13
    assert max(counts[-20:-1]) <= 2


@pytest.mark.parametrize("seed", range(4))
def test_a_short_pilot_is_found_among_sprays_of_very_unequal_size(seed):
    link = {"bits": 20, "pilot": 16}
    scenario = ml.load("yonsei-siso").replace(seed=seed, link=link, detector="viterbi")
    assert ml.run(scenario, log=False).errors <= 2
