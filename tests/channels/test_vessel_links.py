"""Links through ducts, into planes and from timed releases, with no settings of their own."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mimolink as ml
from mimolink._channels.pulse_delay import estimated_peaks
from mimolink._channels.resampling import chance_to_stay
from mimolink._scenario.scenario import resolve
from tests.support.statistics import SIGMAS, assert_rate

pytestmark = pytest.mark.filterwarnings("ignore:No detector is named")
SAMPLES = Path(__file__).parents[1] / "samples"
DISC = {"span": [0, 0]}
END = {"point": [400, 0, 0], "normal": [-1, 0, 0]}
STRETCH = {"span": [380, 420], "surface": "passive"}
RING = {"span": [380, 420], "reactivity": 30}
AT_THE_PEAK = {"kind": "adaptive", "lag": "peak"}


def duct(receivers, transmitters=(DISC,), speed=400, **sections):
    link = {"symbol_time": 0.3, "molecules": 200, "bits": 4000} | sections.pop("link", {})
    return ml.Scenario(
        medium={"diffusion": 100, "flow": [speed, 0, 0]},
        geometry={"duct": {"radius": 8}, "transmitters": transmitters, "receivers": receivers},
        link=link,
        **sections,
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_bundled_text_and_any_other_arrive(seed):
    letters = np.random.default_rng(seed).choice(list("ABCDEFGHIJKLMNOPQRSTUVWXYZ "), 30)
    for text in ("DOWNSTREAM", "X" + "".join(letters) + "X"):
        assert ml.run(ml.load("vessel", seed=seed, link={"message": text})).message == text


@pytest.mark.parametrize("channel", ["exact", "particle"])
@pytest.mark.parametrize(
    ("receiver", "molecules"),
    [(END, 40), (STRETCH, 120), (RING, 150)],
    ids=["end", "stretch", "ring"],
)
def test_a_link_in_a_duct_has_the_rate_of_its_theory(receiver, molecules, channel):
    scenario = duct([receiver], link={"molecules": molecules}, detector=AT_THE_PEAK)
    expected = ml.theory(scenario).ber_exact
    result = ml.run(scenario.replace(channel=channel), log=False)
    assert expected * result.bits > 20
    assert_rate(result.errors, result.bits, expected)


@pytest.mark.parametrize(
    "channel", ["exact", "particle", {"kind": "exact", "sampling": "binomial"}]
)
@pytest.mark.parametrize("receiver", [END, STRETCH], ids=["end", "stretch"])
def test_an_explanation_has_the_late_symbols_own_molecules(receiver, channel):
    """A lone 1 leaves nothing else to count. Among others, it keeps the same molecules."""
    told = []
    for bits in ("0000010000", "1111111111"):
        scenario = duct([receiver], link={"bits": None, "sequence": bits}, detector=AT_THE_PEAK)
        told.append(ml.run(scenario.replace(channel=channel), block=3).events.explain(5))
    alone, among_others = told
    assert alone.lag > 1
    assert alone.desired == alone.reading > 0
    assert among_others.desired == alone.desired
    assert among_others.isi[0] == among_others.reading - alone.reading > 0


def test_a_delay_of_whole_slots_only_moves_the_reading():
    def rates(delay):
        source = {**DISC, "delay": delay}
        found = ml.theory(duct([END], [source], link={"molecules": 40}, detector=AT_THE_PEAK))
        return found.ber_exact

    assert rates(400 * 0.3) == pytest.approx(rates(0), rel=1e-3)


def test_two_transmitters_along_a_duct_share_its_end():
    sources = [DISC, {"span": [300, 300]}]
    link = {"symbol_time": 0.25, "molecules": 3000, "bits": 500}
    assert ml.run(duct([END], sources, link=link, detector="viterbi")).ber < 0.01


def test_a_relay_halfway_passes_the_bits_on():
    halfway = {"span": [180, 220], "reactivity": 50}
    scenario = duct(
        [END, halfway],
        [DISC, {"span": [240, 240], "delay": 0.02}],
        link={"symbol_time": 0.5, "molecules": 2000, "bits": 200},
        agents=[
            {
                "kind": "relay",
                "receivers": [1],
                "transmitters": [1],
                "species": "B",
                "detector": "dfe",
            }
        ],
        species=["A", "B"],
    )
    assert ml.run(scenario).errors == 0


@pytest.mark.parametrize("seed", range(6))
def test_the_estimate_of_a_pulses_delay_is_not_far_short(seed):
    random = np.random.default_rng(seed)
    source = {"center": [0, 8 * random.choice([0, 0.7, 0.999]), 0], "duration": random.random()}
    distance = 10 ** random.uniform(1.5, 3.5)
    receiver = {"span": [distance, 1.05 * distance], "surface": "passive"}
    scenario = duct([receiver], [source], speed=10 ** random.uniform(1.5, 3.5))
    estimate = estimated_peaks(resolve(scenario).scene)[0].item()
    times = estimate * np.linspace(0.05, 3, 300)
    peak = times[ml.channel_response(scenario, times).fraction.argmax()]
    assert peak < 1.5 * estimate  # the margin that a run adds. A longer wait costs only time.


def test_a_scene_that_the_solver_lacks_gets_particles_unless_a_channel_is_named():
    sphere = {"center": [400, 0, 0], "radius": 4}
    scenario = duct([sphere])
    assert scenario.channel.kind == "particle"
    assert scenario.replace(geometry={"receivers": [END]}).channel.kind == "exact"
    with pytest.raises(ml.ConvergenceError, match="particle"):
        ml.run(scenario.replace(channel="exact"))


@pytest.mark.parametrize("shape", [STRETCH, {"box": [[0, 0, 0], [4, 9, 2]], "surface": "passive"}])
def test_the_chance_to_stay_in_a_region_is_that_of_normal_steps(shape):
    geometry = {"transmitters": [[0, 0, 0]], "receivers": [shape]}
    if "span" in shape:
        geometry["duct"] = {"radius": 8, "profile": "plug"}
    scene = resolve(
        ml.Scenario(medium={"diffusion": 100, "flow": [150, 0, 0]}, geometry=geometry)
    ).scene
    random, region = np.random.default_rng(1), scene.surfaces[0].shape
    ends = random.normal(np.add(region.draw(random.random((10**5, 3))), [3, 0, 0]), 2)
    stayed = np.mean(region.distance(ends) < 0)
    assert chance_to_stay(scene, 0, 0.02) == pytest.approx(stayed, abs=SIGMAS * 0.5 / 10**2.5)


def test_overlapping_receivers_on_taps_are_warned_of():
    other = {"span": [400, 440], "surface": "passive"}
    with pytest.warns(ml.MimolinkWarning, match="receivers 0 and 1 overlap"):
        ml.run(duct([STRETCH, other], link={"bits": 100}, detector="dfe"))
    with warnings.catch_warnings(action="error"):
        ml.run(duct([STRETCH, other | {"span": [420, 440]}], link={"bits": 100}, detector="dfe"))


def test_a_plane_in_open_fluid_has_the_taps_of_the_inverse_gaussian():
    class Listener:
        def start(self, link):
            self.taps = link.taps(12).ravel()

        def decide(self, readings):
            return readings.values > 0

    scenario = duct([END], [[0, 0, 0]], link={"bits": 20}, detector=(listener := Listener()))
    ml.run(scenario.replace(geometry={"duct": None}))
    shape = 400**2 / 200
    expected = np.diff(stats.invgauss.cdf(0.3 * np.arange(13), 1 / shape, scale=shape))
    assert listener.taps == pytest.approx(expected, abs=2e-6)


def test_the_channel_command_shows_the_late_pulse_and_lists_the_shapes(cli):
    assert (
        cli("channel", SAMPLES / "scenario-v1-vessel.toml", "--out", "out", "--animate").status == 0
    )
    for name in ("geometry.csv", "taps.csv"):
        with (SAMPLES / "channel-tables-v3" / name).open(encoding="utf-8") as stored:
            header, *rows = csv.reader(stored)
        with Path("out", name).open(encoding="utf-8") as written:
            new_header, *new_rows = csv.reader(written)
        assert new_header[: len(header)] == header
        if name == "geometry.csv":
            assert [row[: len(header)] for row in new_rows] == rows
    arrived = sum(float(row[3]) for row in new_rows if row[1:3] == ["0", "0"])
    assert arrived == pytest.approx(
        ml.channel_response(SAMPLES / "scenario-v1-vessel.toml", "inf").fraction[0, 0, 0], rel=0.05
    )
