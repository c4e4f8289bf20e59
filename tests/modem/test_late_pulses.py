"""Pulses that come late or rise slowly, under every detector."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, invgauss

import mimolink as ml
from tests.modem.textbook import random_link, recorded, textbook_errors
from tests.support.statistics import assert_rate

pytestmark = pytest.mark.filterwarnings("error::mimolink.MimolinkWarning")
JOINT = ("dfe", "viterbi")

DRIFTING = ml.Scenario(
    medium={"diffusion": 100, "flow": [-200, 0, 0]},
    geometry={"antennas": 1, "distance": 40, "radius": 2},
    link={"symbol_time": 0.1, "molecules": 20_000, "bits": 100},
)
SLOW = ml.Scenario(
    medium={"diffusion": 79.4},
    geometry={"antennas": 1, "distance": 5, "radius": 5},
    link={"symbol_time": 0.005, "molecules": 3_000_000, "bits": 8000},
)
UPSTREAM = ml.Scenario(
    medium={"diffusion": 50, "flow": [100, 0, 0]},
    geometry={
        "transmitters": [[0, 0, 0]],
        "receivers": [{"center": [-6, 0, 0], "radius": 2}, {"center": [8, 0, 0], "radius": 2}],
    },
    link={"symbol_time": 0.3, "molecules": 500, "bits": 500},
    receiver={"noise": 2},
)
PASSING = ml.Scenario(
    medium={"diffusion": 20, "flow": [-100, 0, 0]},
    geometry={"antennas": 1, "distance": 49, "radius": 1, "surface": "passive"},
    link={"symbol_time": 0.2, "molecules": 20_000, "bits": 1000},
)


def delayed(delay, pulse=(0.3, 0.05), antennas=1, **sections):
    """`delay` may be a list, with one for each pair of antennas."""
    delays = np.broadcast_to(delay, antennas)
    taps = np.zeros((delays.max() + len(pulse), antennas, antennas))
    for pair, own in enumerate(delays):
        taps[own : own + len(pulse), pair, pair] = pulse
    spheres = {"antennas": antennas, "distance": 5, "radius": 2}
    return ml.Scenario(
        medium={"diffusion": 100},
        geometry=spheres | ({"separation": 5} if antennas > 1 else {}),
        link={"symbol_time": 1, "molecules": 1000, "bits": 60},
        channel=ml.TapChannel(taps=taps.tolist()),
    ).replace(**sections)


def quietly(scenario, **options):
    with warnings.catch_warnings(action="ignore", category=ml.MimolinkWarning):
        return ml.run(scenario, **{"log": False, **options})


class Drift:
    """First passage at a plane, with a mean of `delay` slots and a spread of a fifth of one."""

    def __init__(self, delay):
        self.law = invgauss(mu=0.04 / delay**2, scale=delay**3 / 0.04)

    def fractions(self, scene, times):
        return 0.5 * self.law.cdf(np.minimum(times, 1e7))[:, None, None]


@pytest.mark.parametrize("kind", JOINT)
def test_the_last_bits_of_a_frame_are_heard_out(kind):
    assert [ml.run(DRIFTING.replace(detector=kind, seed=s)).errors for s in range(12)] == [0] * 12


@pytest.mark.parametrize("delay", [1, 255, 300, 1100, 5000])
@pytest.mark.parametrize("detector", [*JOINT, {"kind": "zf-ex", "lag": "peak"}])
@pytest.mark.slow
def test_any_delay_is_waited_for(delay, detector):
    result = ml.run(delayed(delay, detector=detector), log=False)
    assert (result.errors, result.slots) == (0, 60)


@pytest.mark.parametrize("kind", JOINT)
@pytest.mark.parametrize("modulation", ["ppm", "csk", "repetition"])
def test_silence_after_the_frame_is_not_taken_for_a_symbol(kind, modulation):
    scenario = delayed(40, (0.02, 0.1, 0.2, 0.15, 0.05), detector=kind, modulation=modulation)
    scenario = scenario.replace(link={"molecules": 100_000, "bits": 8})
    assert sum(ml.run(scenario.replace(seed=seed)).errors for seed in range(16)) == 0


def test_a_sharp_peak_keeps_its_slot_however_late():
    scenario = delayed(0, channel=Drift(3000.5), detector="dfe", link={"sequence": "1"})

    class Probe:
        def start(self, link):
            self.taps = link.taps(3010)[:, 0, 0]

        def decide(self, readings):
            return readings.values > 0

    ml.run(scenario.replace(detector=(probe := Probe())))
    exact = np.diff(Drift(3000.5).fractions(None, np.arange(3011.0))[:, 0, 0])
    np.testing.assert_allclose(probe.taps, exact, atol=1e-9)
    assert exact.max() > 0.49
    assert ml.run(scenario.replace(link={"bits": 200})).errors == 0


@pytest.mark.parametrize("kind", JOINT)
def test_a_pilot_finds_a_late_pulse(kind):
    scenario = delayed([30, 400], antennas=2, detector=kind, link={"pilot": 100, "bits": 200})
    assert ml.run(scenario.replace(receiver={"noise": 5})).errors == 0


@pytest.mark.parametrize("kind", ["fixed", "adaptive", "zf-ex", "zf-in", "weighted-sum"])
def test_a_lag_reads_each_link_as_if_its_pulse_were_prompt(kind):
    prompt = delayed(0, (0.25, 0.1), 2, detector=kind, receiver={"noise": 60}, link={"bits": 4000})
    late = delayed([7, 3], (0.25, 0.1), 2, receiver={"noise": 60}, link={"bits": 4000})
    late = late.replace(detector={"kind": kind, "lag": "peak"})
    expected = ml.theory(prompt)
    rate = expected.ber_exact or expected.ber_gaussian
    found = ml.theory(late)
    assert (found.ber_exact or found.ber_gaussian) == pytest.approx(rate, rel=1e-9)
    assert [link.lag for link in found.links] == [7, 3]
    assert_rate(ml.run(late, log=False).errors, 8000, rate)


def test_the_theory_counts_a_precursor_as_interference():
    scenario = delayed(4, (0.1, 0.4, 0.15), link={"molecules": 30, "bits": 60_000})
    scenario = scenario.replace(detector={"kind": "fixed", "counts": 9.5, "lag": 5})
    counts, rate = np.arange(91), 0.0
    for before, own, after in np.ndindex(2, 2, 2):
        law = np.ones(1)
        for bit, tap in ((before, 0.15), (own, 0.4), (after, 0.1)):
            law = np.convolve(law, binom.pmf(np.arange(31), 30 * bit, tap))
        rate += law[(counts > 9.5) != own].sum() / 8
    assert ml.theory(scenario).ber_exact == pytest.approx(rate, rel=1e-9)
    assert_rate(ml.run(scenario, log=False).errors, 60_000, rate)


@pytest.mark.parametrize("modulation", ["ppm", "ssk"])
def test_largest_takes_a_lag(modulation):
    scenario = delayed(5, antennas=2, modulation=modulation, detector="largest")
    with pytest.warns(ml.MimolinkWarning, match='peaks at lag 5.*detector.lag = "peak"'):
        assert ml.run(scenario).ber > 0.2
    for lag in (5, "peak"):
        assert ml.run(scenario.replace(detector={"lag": lag})).errors == 0


@pytest.mark.parametrize("block", [1, 7])
@pytest.mark.parametrize("detector", [*JOINT, {"lag": 3}])
def test_blocks_change_nothing(block, detector):
    scenario = delayed(1, (0.02, 0.1, 0.2, 0.19, 0.1, 0.05), link={"bits": 300}, detector=detector)
    whole, cut = (quietly(scenario, arrays=True, block=size).arrays for size in (None, block))
    np.testing.assert_array_equal(whole.statistics, cut.statistics)


def test_the_detector_changes_no_draw():
    scenario = delayed(600, link={"bits": 700})
    readings = [
        quietly(scenario.replace(detector=detector), arrays=True).arrays.readings
        for detector in ("fixed", "viterbi", {"lag": 600})
    ]
    assert readings[0].any()
    np.testing.assert_array_equal(readings[0], readings[1])
    np.testing.assert_array_equal(readings[0], readings[2])


def test_a_lag_that_cannot_be_served_is_refused():
    class Opaque:
        def transmit(self, amounts):
            return amounts

    for scenario, cause in (
        (delayed(3, detector={"lag": 300}), "far past this channel's pulse"),
        (
            delayed(3, channel=Opaque(), detector={"kind": "fixed", "lag": "peak"}),
            "number of slots",
        ),
        (ml.load("yonsei", detector={"lag": 1}), "channels that count molecules"),
    ):
        with pytest.raises(ml.InputError, match=cause):
            ml.run(scenario)
    for detector in ({"lag": -1}, {"lag": 1.5}, {"lag": "late"}, {"kind": "genie", "lag": 1}):
        with pytest.raises(ml.InputError, match=r"detector\.lag"):
            delayed(3, detector=detector)


def test_a_lag_serves_a_channel_that_tells_nothing():
    class Tube:
        def start(self, setup):
            self.inside = np.zeros((400, 1))

        def transmit(self, amounts):
            both = np.concatenate([self.inside, amounts])
            self.inside = both[len(amounts) :]
            return both[: len(amounts)]

    assert ml.run(delayed(0, channel=Tube(), detector={"kind": "fixed", "lag": 400})).errors == 0


def test_a_memory_that_drops_the_pulse_is_pointed_out():
    with pytest.warns(ml.MimolinkWarning, match='channel.memory = "full"'):
        ml.run(SLOW.replace(channel={"kind": "exact", "memory": 2}, detector="dfe"), log=False)


def test_both_joint_detectors_match_an_mmse_dfe_on_a_slow_rise():
    dfe, viterbi = (ml.run(SLOW.replace(detector=kind), log=False).ber for kind in JOINT)
    assert dfe < 3 * 3.3e-3
    assert viterbi < 3.3e-3


def test_a_burst_of_errors_ends():
    """Here a textbook MMSE-DFE can oscillate for thousands of bits, and so gets 4% wrong."""
    link = random_link(1118, 60_000)
    assert quietly(link.scenario.replace(detector="dfe")).ber < 0.012


@pytest.mark.slow
def test_no_longer_slot_fails_the_target_that_the_shortest_reaches():
    scenario = DRIFTING.replace(detector={"lag": "peak"}, link={"molecules": 2000})
    shortest = ml.shortest_slot(scenario, 1e-2)
    slots = shortest * np.linspace(1, 2, 12)
    with warnings.catch_warnings(action="ignore"):
        rates = [ml.theory(scenario.replace(link={"symbol_time": t})).ber_exact for t in slots]
    assert max(rates) <= 1e-2


def test_learning_a_slow_rise_points_to_the_known_response():
    with pytest.warns(ml.MimolinkWarning, match='detector.response = "known"'):
        ml.run(SLOW.replace(detector="dfe", link={"pilot": 100, "bits": 4000}))


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 100), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_no_textbook_receiver_does_much_better_on_a_random_link(seeds):
    for seed in seeds:
        link = random_link(seed, 2000)
        with warnings.catch_warnings(action="ignore"):
            best = min(textbook_errors(link, *recorded(link.scenario)).values())
        # Errors come in bursts of about four, which doubles their scatter.
        chance = 3 * 2 * np.sqrt(best + 1)
        for kind, factor in (("dfe", 3), ("viterbi", 2)):
            errors = quietly(link.scenario.replace(detector=kind)).errors
            assert errors <= factor * best + chance, (seed, str(link), kind)
        with warnings.catch_warnings(record=True, action="always") as said:
            assert ml.run(link.scenario, log=False).ber < 0.3 or said or best > 20, seed


class TestWithNoDetectorNamed:
    def test_a_sharp_late_pulse_is_read_at_its_peak(self, tmp_path):
        with pytest.warns(ml.MimolinkWarning, match='"adaptive", lag = "peak".*at lag 40'):
            result = ml.run(delayed(40), out=tmp_path)
        assert result.errors == 0
        assert result.scenario.detector == ml.AdaptiveDetector(lag="peak")
        assert ml.load(tmp_path).detector == ml.AdaptiveDetector(lag="peak")
        with pytest.warns(ml.MimolinkWarning, match='lag = "peak"'):
            assert 0 < ml.theory(delayed(40, receiver={"noise": 20})).ber_exact < 1e-6

    @pytest.mark.parametrize("scenario", [DRIFTING, delayed(0, [0.1] * 6)], ids=["late", "prompt"])
    def test_heavy_isi_is_cancelled(self, scenario):
        scenario = scenario.replace(link={"molecules": 20_000})
        with pytest.warns(ml.MimolinkWarning, match='kind = "dfe"'):
            assert ml.run(scenario).errors == 0
        with pytest.warns(ml.MimolinkWarning, match="does not cover dfe"):
            ml.theory(scenario)

    def test_the_papers_link_keeps_the_papers_detector(self):
        named = ml.load("paper", link={"bits": 2000}, detector="adaptive")
        result = ml.run(named.replace(detector=None))
        assert result.scenario.detector == ml.AdaptiveDetector()
        assert result.errors == ml.run(named).errors > 0

    def test_a_named_detector_keeps_its_numbers_and_is_told_the_fix(self):
        with pytest.warns(ml.MimolinkWarning, match='slot of release.*detector.lag = "peak"'):
            assert ml.run(DRIFTING.replace(detector="adaptive")).ber > 0.3


class TestPairing:
    @pytest.mark.parametrize("channel", ["exact", "particle"])
    @pytest.mark.parametrize("detector", [None, {"kind": "fixed", "counts": 40}])
    def test_the_receiver_downstream_is_read(self, channel, detector):
        with pytest.warns(ml.MimolinkWarning, match="read at receiver 1"):
            result = ml.run(UPSTREAM.replace(channel=channel, detector=detector))
        assert result.errors == 0
        assert result.events.explain(5).receiver == 1

    def test_the_theory_reads_it_too(self):
        with pytest.warns(ml.MimolinkWarning, match="read at receiver 1"):
            (link,) = ml.theory(UPSTREAM.replace(link={"molecules": 100})).links
        assert link.receiver == 1
        assert link.ber_exact < 1e-3

    def test_crossed_links_are_uncrossed(self):
        crossed = delayed(0, antennas=2, channel=ml.TapChannel(taps=[[[0.01, 0.3], [0.3, 0.01]]]))
        assert quietly(crossed).errors == 0

    def test_a_detector_that_reads_at_once_keeps_a_prompt_receiver(self):
        taps = ml.TapChannel(taps=[[[0.1], [0]], [[0], [0.5]]])
        scenario = UPSTREAM.replace(medium={"flow": None}, channel=taps, detector="adaptive")
        assert ml.run(scenario).errors == 0


class TestAPassiveReceiver:
    @pytest.mark.parametrize("detector", [None, "dfe", {"lag": 2}, {"lag": "peak"}])
    def test_it_looks_when_the_cloud_passes(self, detector):
        result = quietly(PASSING.replace(detector=detector))
        # The Green's function peaks where v²t² + 6Dt = d², for d = 50 µm.
        peak = (np.hypot(60, 100 * 50) - 60) / 100**2
        assert result.sample_times == pytest.approx([peak - 0.4], abs=0.002)
        assert result.errors == 0

    def test_one_that_reads_the_slot_of_release_keeps_its_moment(self):
        assert quietly(PASSING.replace(detector="fixed")).sample_times == (0.2,)

    def test_a_broad_pulse_is_still_read_at_the_slots_end(self):
        still = PASSING.replace(medium={"flow": None}, geometry={"distance": 10}, detector="dfe")
        assert quietly(still).sample_times == (0.2,)


def test_the_detector_that_the_manual_advises_serves_a_run_length_code():
    words = ["0000000", "0001000", "0000100", "0000010"]
    scenario = SLOW.replace(link={"symbol_time": 0.08, "molecules": 600, "bits": 2000})
    scenario = scenario.replace(code={"kind": "codebook", "words": words})
    assert quietly(scenario.replace(detector="dfe")).ber < 0.01
    assert quietly(scenario.replace(detector="fixed")).ber > 0.3


@pytest.mark.parametrize("detector", [{"lag": "peak"}, *JOINT])
def test_an_explanation_shows_the_reading_at_the_pulse(detector):
    scenario = delayed([3, 9], antennas=2, detector=detector, link={"sequence": ["0100", "0001"]})
    events = ml.run(scenario).events
    for slot, link, lag in ((1, 0, 3), (3, 1, 9)):
        why = events.explain(slot, link)
        assert (why.lag, why.bit) == (lag, 1)
        assert why.reading == why.desired == pytest.approx(300, abs=5 * np.sqrt(300))
        assert f"{lag} slot(s) later" in repr(why)
    assert events.explain(0, 0).reading == 0


def test_a_stored_log_with_lags_opens():
    events = ml.read_log(Path(__file__).parents[1] / "samples" / "run-v1-lags")
    why = events.explain(1)
    assert (why.lag, why.bit) == (3, 1)
    assert why.reading > 200
    assert "with its ISI" in repr(why)  # this log does not tell the symbol's own molecules
