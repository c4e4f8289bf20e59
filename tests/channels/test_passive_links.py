import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mimolink as ml
from mimolink._channels.resampling import chance_to_stay
from mimolink._scenario.scenario import resolve
from tests.support.first_hitting import one_sphere
from tests.support.scripts import script
from tests.support.statistics import SIGMAS, assert_follows, assert_rate
from tests.support.surface_scenes import ball, passive_sphere

pytestmark = pytest.mark.filterwarnings("ignore:a passive receiver's .* samples are so close")
SAMPLES = Path(__file__).parents[1] / "samples"
PASSIVE = ml.Scenario(
    seed=3,
    medium={"diffusion": 50},
    geometry={"antennas": 1, "distance": 2, "radius": 4, "surface": "passive"},
    link={"symbol_time": 0.4, "molecules": 150, "bits": 100_000},
    channel={"kind": "exact", "memory": 3},
    receiver={"background": 2},
)
ABSORBING = PASSIVE.replace(geometry={"surface": None}, link={"symbol_time": 0.1, "molecules": 60})
MIXED = ml.load(SAMPLES / "scenario-v1-surfaces.toml", channel={"kind": "exact", "memory": 2})


def inside(times):
    return passive_sphere(times, [6, 0, 0], 4).ravel()


class Spy:
    def start(self, link):
        self.link = link

    def decide(self, readings):
        self.readings = readings
        return np.zeros((len(readings.values), self.link.streams))


def test_a_passive_receiver_reads_at_the_peak_or_at_the_slots_end():
    times = np.linspace(0.01, 0.3, 3000)
    (peak,) = ml.run(PASSIVE.replace(link={"bits": 1})).sample_times
    assert peak == pytest.approx(times[inside(times).argmax()], rel=0.005)
    assert ml.run(PASSIVE.replace(link={"bits": 1, "symbol_time": 0.03})).sample_times == (0.03,)
    comb = ml.run(PASSIVE.replace(link={"bits": 1}, receiver={"samples": 4, "sample_at": 0.12}))
    assert comb.sample_times == (0.02, 0.12, 0.22, 0.32)
    assert "0.02, 0.12, 0.22, 0.32 s into each slot" in repr(comb)


def test_the_exact_error_rate_is_that_of_an_enumeration():
    scenario = PASSIVE.replace(
        receiver={"sample_at": 0.1}, detector={"kind": "fixed", "counts": 14}
    )
    taps, counts, wrong = inside(0.1 + 0.4 * np.arange(4)), np.arange(14), 0
    for bits in np.ndindex(2, 2, 2, 2):
        law = stats.poisson.pmf(counts, 2)
        for bit, tap in zip(bits, taps, strict=True):
            law = np.convolve(law, stats.binom.pmf(counts, 150 * bit, tap))[:14]
        wrong += (law.sum() if bits[0] else 1 - law.sum()) / 16
    assert ml.theory(scenario).ber_exact == pytest.approx(wrong, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "bits"),
    [
        ({}, 400_000),
        ({"channel": {"memory": "full"}, "receiver": {"noise": 2}}, 200_000),
        ({"channel": {"kind": "particle"}}, 30_000),
        (
            {"channel": {"kind": "particle", "memory": "full"}, "medium": {"degradation": 0.5}},
            15_000,
        ),
        ({"geometry": {"antennas": 2, "separation": 2}, "detector": "weighted-sum"}, 200_000),
    ],
    ids=["exact", "full memory", "particle", "particle with full memory", "two links"],
)
def test_a_passive_link_has_its_exact_error_rate(changes, bits):
    scenario = PASSIVE.replace(link={"bits": bits}, **changes)
    result, exact = ml.run(scenario, log=False), ml.theory(scenario).ber_exact
    assert 0.01 < exact < 0.2
    assert_rate(result.errors, result.bits, exact)


def test_only_the_particle_channel_correlates_the_samples():
    slots, times = 12_000, np.array([0.1, 0.11])
    rng = np.random.default_rng(1)
    steps = rng.normal(size=(2, 10**6, 3)) * np.sqrt(100 * np.diff(times, prepend=0))[:, None, None]
    seen = np.linalg.norm(steps.cumsum(axis=0) + np.array([6, 0, 0]), axis=2) < 4
    scenario = PASSIVE.replace(
        link={"sequence": "1" * slots, "symbol_time": 0.11, "molecules": 30},
        channel={"memory": 0},
        receiver={"samples": 11, "sample_at": 0.11, "background": None},
    )
    for kind, expected in (("particle", np.corrcoef(seen)[0, 1]), ("exact", 0)):
        run = ml.run(scenario.replace(channel={"kind": kind}), arrays=True, log=False)
        last_two = run.arrays.samples[:, 0, -2:].T
        assert np.corrcoef(last_two)[0, 1] == pytest.approx(expected, abs=SIGMAS / slots**0.5)
        assert_follows(last_two[0], stats.binom(30, inside(times)[0]))
    assert np.corrcoef(seen)[0, 1] > 0.5


@pytest.mark.parametrize(
    ("time", "medium"),
    [(0.004, {}), (0.3, {"degradation": 2}), (40, {}), (0.05, {"flow": [0, 60, 0]})],
)
def test_the_chance_to_stay_in_a_ball_is_that_of_normal_steps(time, medium):
    scene, rng = resolve(PASSIVE.replace(medium=medium)).scene, np.random.default_rng(2)
    starts = rng.uniform(-4, 4, (2 * 10**6, 3))
    starts = starts[np.linalg.norm(starts, axis=1) < 4]
    ends = rng.normal(starts + time * np.array(scene.flow), np.sqrt(100 * time))
    stayed = np.mean(np.linalg.norm(ends, axis=1) < 4)
    tolerance = SIGMAS / np.sqrt(stayed * len(starts)) + 0.1 * any(scene.flow)
    expected = stayed * np.exp(-scene.degradation * time)
    assert chance_to_stay(scene, 0, time) == pytest.approx(expected, rel=tolerance)


def test_close_samples_from_taps_flatter_the_link_and_the_run_says_so():
    close = ml.Scenario(
        medium={"diffusion": 10},
        geometry={"antennas": 1, "distance": 2, "radius": 1, "surface": "passive"},
        link={"symbol_time": 0.5, "molecules": 300, "bits": 2000},
        channel={"kind": "exact", "memory": 1},
        receiver={"samples": 16},
        detector="weighted-sum",
    )
    with pytest.warns(ml.MimolinkWarning, match="about 2.0 times the variance"):
        drawn = ml.run(close, log=False)
    with warnings.catch_warnings(action="error"):
        walked = ml.run(close.replace(channel={"kind": "particle"}), log=False)
        ml.run(close.replace(receiver={"samples": 2}), log=False)
    assert drawn.ber_interval[1] < walked.ber_interval[0]


@pytest.mark.parametrize("mean", [0.02, 3, 700, 10**6])
def test_the_background_is_poisson_on_every_sample(mean):
    silent = ABSORBING.replace(
        link={"sequence": "0" * 20_000}, receiver={"background": mean, "samples": 2}
    )
    samples = ml.run(silent, arrays=True, log=False).arrays.samples[:, 0]
    assert_follows(samples.ravel(), stats.poisson(mean))
    assert abs(np.corrcoef(samples.T)[0, 1]) < SIGMAS / 20_000**0.5


@pytest.mark.parametrize("kind", ["exact", "particle"])
def test_samples_split_an_absorbing_receivers_count_and_keep_its_error_rate(kind):
    scenario = ABSORBING.replace(
        channel={"kind": kind}, receiver={"samples": 4, "noise": 1}, link={"bits": 50_000}
    )
    result = ml.run(scenario, arrays=True, log=False)
    assert_rate(result.errors, result.bits, ml.theory(scenario).ber_exact)
    rows, taps = (
        result.arrays,
        np.diff(one_sphere(0.025 * np.arange(1, 17), 2, 4).ravel(), prepend=0),
    )
    assert rows.samples.sum(axis=2) == pytest.approx(rows.readings)
    means = 2 + 60 * rows.sent.mean() * taps.reshape(4, 4).sum(axis=0)
    spread = rows.samples[:, 0].std(axis=0) * 2 / 50_000**0.5
    assert (np.abs(rows.samples[:, 0].mean(axis=0) - means) < SIGMAS * spread).all()


def test_a_detector_is_told_each_samples_taps_for_each_species():
    spy, species = Spy(), [{"name": "A"}, {"name": "B", "diffusion": 20}]
    sampling = {"samples": 2, "sample_at": 0.1}
    ml.run(PASSIVE.replace(detector=spy, species=species, receiver=sampling, link={"bits": 5}))
    times = 0.1 + 0.2 * np.arange(6)
    for number, diffusion in enumerate((50, 20)):
        expected = passive_sphere(times, [6, 0, 0], 4, diffusion).reshape(3, 2)
        assert spy.link.sample_taps(3)[:, 0, 0, number] == pytest.approx(expected, abs=1e-7)
        assert spy.link.taps(3)[:, 0, 0, number] == pytest.approx(expected.sum(axis=1), abs=1e-7)
    assert (spy.link.samples, spy.link.background) == (2, 2)
    assert (spy.readings.waveforms.sum(axis=3) == spy.readings.values).all()


def test_taps_far_back_keep_their_sum():
    spy, sampling = Spy(), {"samples": 2, "sample_at": 0.1}
    ml.run(
        PASSIVE.replace(
            detector=spy, channel={"memory": 2999}, receiver=sampling, link={"bits": 3000}
        )
    )
    expected = inside(0.1 + 0.2 * np.arange(6000))[4000:].sum()
    assert spy.link.taps(3000)[2000:].sum() == pytest.approx(expected, rel=1e-3)


def test_weighing_the_samples_beats_adding_them_and_joint_detection_beats_both():
    scenario = PASSIVE.replace(link={"molecules": 60, "bits": 30_000}, receiver={"samples": 5})
    kinds = (
        "adaptive",
        {"kind": "weighted-sum", "weights": "equal"},
        "weighted-sum",
        "dfe",
        "viterbi",
    )
    added, equal, matched, dfe, viterbi = (
        ml.run(
            scenario.replace(detector=ml.Scenario(**{**dict(scenario), "detector": kind}).detector),
            log=False,
        ).errors
        for kind in kinds
    )
    assert equal == pytest.approx(added, rel=0.2)
    assert max(dfe, viterbi) < 0.8 * matched < 0.64 * equal
    learning = scenario.replace(detector="dfe", link={"pilot": 500})
    assert ml.run(learning, log=False).errors < matched


def test_given_weights_and_a_given_threshold_are_used_as_they_are():
    detector = ml.WeightedSumDetector(weights=[2, 0, -1], counts=9)
    scenario = PASSIVE.replace(receiver={"samples": 3}, detector=detector, link={"bits": 500})
    rows = ml.run(scenario, arrays=True).arrays
    assert (rows.decisions == (rows.samples @ [2, 0, -1] >= 9)).all()
    for changes, message in (
        ({"receiver": {"samples": 2}}, "3 numbers, and receiver.samples is 2"),
        ({"detector": {"weights": [-1, 0, 0], "counts": None}}, "a 1 does not raise the sum"),
        ({"modulation": "csk"}, "weighted-sum detector is for BCSK"),
    ):
        with pytest.raises(ml.InputError, match=message):
            ml.run(scenario.replace(**changes))


@pytest.mark.parametrize("detector", ["adaptive", "zf-in", "genie", "dfe", "viterbi"])
def test_every_detector_allows_for_a_large_background(detector):
    scenario = ABSORBING.replace(
        link={"molecules": 1000, "symbol_time": 0.5, "bits": 2000}, receiver={"background": 500}
    )
    assert ml.run(scenario.replace(detector=detector), log=False).ber < 0.005


@pytest.mark.parametrize("kind", ["exact", "particle"])
def test_both_kinds_of_receiver_together_explain_themselves_at_any_block_size(kind):
    scenario = MIXED.replace(channel={"kind": kind}, link={"bits": 300}, receiver={"noise": 1})
    runs = [
        ml.run(scenario, block=block, threads=threads) for block, threads in ((None, 1), (7, 2))
    ]
    whole, cut = (list(run.events.where(kind="reading")) for run in runs)
    assert len(whole) == 2 * runs[0].slots
    assert whole == cut
    for slot, link in np.ndindex(4, 2):
        why = runs[0].events.explain(slot=slot + 100, link=link)
        assert why.desired + why.ili + sum(why.isi) + why.noise == pytest.approx(why.reading)
        assert sum(why.samples) == pytest.approx(why.reading)
    assert "background and noise" in repr(why)
    table = runs[0].events.where(kind="reading").to_frame()
    assert (table.sample_0 + table.sample_1).to_numpy() == pytest.approx(table.value.to_numpy())
    assert min(min(event["past"]) for event in runs[0].events.where(kind="reading")) == 0
    taps = ml.channel_response(scenario, [0.12, 0.27, 0.3]).fraction
    ones = list(runs[0].events.where(kind="release", bit=1, link=0))
    seen = sum(e["current"][0] for e in runs[0].events.where(kind="reading", link=0))
    assert seen == pytest.approx(
        500 * len(ones) * taps[:2, 0, 0].sum(), abs=SIGMAS * (2 * seen) ** 0.5
    )


def test_a_stored_run_with_samples_opens_and_repeats():
    stored = ml.read_log(SAMPLES / "run-v1-samples")
    why = stored.explain(slot=2, link=0)
    assert len(why.samples) == 2
    assert sum(why.samples) == why.reading
    assert ml.run(SAMPLES / "run-v1-samples").sample_times == (0.12, 0.27)


def test_an_agent_reads_the_same_samples_at_any_block_size_and_a_relay_uses_them():
    places = {
        "transmitters": [[6, 0, 0], [-1, 0, 0]],
        "receivers": [
            ball([0, 0, 0], 4, surface="passive"),
            ball([-9, 0, 0], 4, surface="passive"),
        ],
    }
    scenario = PASSIVE.replace(
        geometry=places, link={"bits": 400, "molecules": 2000}, receiver={"samples": 3}
    )
    heard = {1: [], 50: []}
    for block, notes in heard.items():

        def listen(node, notes=notes):
            while True:
                total = yield node.read()
                assert node.waveforms.sum(axis=1) == total
                notes.append(node.waveforms.tolist())

        listened = scenario.replace(agents=[ml.Agent(listen, [1], [0])], detector="dfe")
        result = ml.run(listened, block=block, log=False, arrays=True)
    assert heard[1] == heard[50]
    samples = np.array(heard[1][:400])  # [slot, receiver, sample]
    assert samples.shape == (400, 1, 3)
    # Each sample follows the closed form for the link's releases, on a background of 2.
    released = result.arrays.releases[:400, 0]
    for sample, moment in enumerate(result.sample_times):
        taps = inside(moment + 0.4 * np.arange(4))
        expected = np.convolve(released, taps)[:400] + 2
        counted = samples[:, 0, sample]
        for slots in (released > 0, released == 0):
            mean = expected[slots].sum()
            assert counted[slots].sum() == pytest.approx(mean, abs=SIGMAS * np.sqrt(mean))
    # Its own nozzle is inside its receiver, and gives it several times the source's molecules.
    relay = {"kind": "relay", "transmitters": [1], "receivers": [0]}
    result = ml.run(scenario.replace(agents=[relay], detector="dfe"), log=False)
    assert result.ber < 0.01
    times = np.linspace(0.01, 0.4, 3000)
    hops = (inside(times) + passive_sphere(times, [8, 0, 0], 4).ravel()).argmax()
    assert result.sample_times[0] == pytest.approx(times[hops], rel=0.01)


def test_what_cannot_take_several_samples_is_refused_by_name():
    class WholeSlots:
        def transmit(self, amounts):
            return amounts

    several = ABSORBING.replace(receiver={"samples": 2}, detector="fixed")
    for channel in (WholeSlots(), ml.TapChannel(taps=[0.5])):
        with pytest.raises(ml.InputError, match="knows only whole slots"):
            ml.run(several.replace(channel=channel))
    with pytest.raises(ml.InputError, match="above 1 with the weighted-sum detector"):
        ml.theory(several.replace(detector="weighted-sum"))
    with pytest.raises(ml.InputError, match="above 1 with a passive receiver"):
        ml.theory(PASSIVE.replace(receiver={"samples": 2}))
    with pytest.raises(ml.InputError, match="receiver 0 is passive"):
        ml.fit_channel(PASSIVE)


def test_given_taps_may_add_up_to_more_than_one_at_a_passive_receiver():
    scenario = PASSIVE.replace(channel=ml.TapChannel(taps=[0.7, 0.5, 0.2]), link={"molecules": 20})
    result = ml.run(scenario, log=False)
    assert_rate(result.errors, result.bits, ml.theory(scenario).ber_exact)


def test_the_passive_study_has_its_published_rate_and_its_exact_one():
    found = script("passive_receiver")
    assert found["approximate"] == pytest.approx(0.01544, abs=6e-6)
    for result in (found["drawn"], found["walked"]):
        assert_rate(result.errors, result.bits, found["exact"])


def test_the_weighted_sum_study_matches_poisson_counts_in_numpy():
    found = script("weighted_sum")
    assert_rate(found["rates"][1, "matched"] * 1e5, 1e5, found["one_sample"])
    taps = passive_sphere(2e-5 * np.arange(1, 41), [0.3, 0, 0], 0.045, 436.5).reshape(4, 10)
    rng = np.random.default_rng(1)
    bits = rng.integers(2, size=100_000)
    means = 0.5 + 2000 * np.column_stack([np.convolve(bits, own)[: len(bits)] for own in taps.T])
    sums = rng.poisson(means) @ (taps[0] / taps[0].max())
    best = min(((sums >= cut) != bits).mean() for cut in np.arange(5, 15, 0.25))
    assert_rate(found["rates"][10, "matched"] * 1e5, 1e5, best, reference_bits=1e5)


def test_the_receptor_study_has_its_published_shares():
    rows = script("receptors")["rows"]
    assert (rows[41.16][1], rows[np.inf][1]) == pytest.approx((0.13216, 0.18325), abs=6e-6)
    for formula, solved, walked in rows.values():
        assert solved == pytest.approx(formula, abs=1e-7)
        assert walked == pytest.approx(formula, abs=SIGMAS * (formula / 200_000) ** 0.5)


def test_the_half_space_study_matches_a_sphere_and_its_image():
    found = script("half_space")
    assert found["curves"][1] == pytest.approx(found["by_image"], abs=SIGMAS * 0.5 / 500_000**0.5)
