"""Links whose molecules are stepped together: runs, logs, refusals and users' flow functions."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import mimolink as ml
from mimolink._base import limits
from mimolink._physics.stepping import engine
from mimolink._scenario.scenario import resolve
from tests.support.stepped_scenes import BALL, VOLUME, one_sphere, readings, stirred

pytestmark = pytest.mark.filterwarnings("ignore:The particle channel stepped")

SAMPLES = Path(__file__).parents[1] / "samples"
LINK = {"symbol_time": 0.4, "molecules": 300, "bits": 12}
COUNTS = {"kind": "fixed", "counts": 30}
SATURATING = one_sphere(link=LINK, reactivity=100, receptors=2000)
EVERYTHING = ml.load(SAMPLES / "scenario-v1-stepped.toml")


def wind(positions, time):
    return np.broadcast_to([-20.0 - 5 * math.cos(time), 0, 0], positions.shape)


def gale(positions, time):
    return 2 * wind(positions, time)


WINDY = one_sphere({"flow": wind}, link=LINK).replace(detector=COUNTS)


def arrays_of(scenario, **options):
    return ml.run(scenario, arrays=True, **{"threads": 1, **options}).arrays


# Runs.


def test_a_scenario_that_names_no_channel_runs_on_particles_and_says_what_the_detector_knew():
    with pytest.warns(
        ml.MimolinkWarning, match="receptors. The detector was told .* low occupancy"
    ):
        result = ml.run(SATURATING)
    assert result.errors == 0
    assert result.scenario.channel == ml.ParticleChannel()
    assert "low occupancy" in result.events.where(kind="note")[0]["text"]
    assert SATURATING.replace(geometry={"receivers": [BALL]}).channel == ml.ExactChannel()


def test_a_pilot_lets_the_detector_learn_the_response():
    with pytest.warns(ml.MimolinkWarning, match="learned the response from the pilot"):
        result = ml.run(
            one_sphere(link=LINK | {"pilot": 40}, diffusion=1e-3).replace(detector="dfe")
        )
    assert result.errors == 0


@pytest.mark.slow
def test_results_depend_on_neither_blocks_nor_threads(monkeypatch):
    monkeypatch.setattr(engine, "_MOLECULES_A_TASK", 50)
    first = arrays_of(EVERYTHING, block=1)
    second = arrays_of(EVERYTHING, block=5, threads=3)
    assert first.readings.sum() > 100
    np.testing.assert_array_equal(first.samples, second.samples)
    np.testing.assert_array_equal(first.receiver_positions, second.receiver_positions)
    assert (first.readings != arrays_of(EVERYTHING.replace(seed=99)).readings).any()


def test_samples_of_arrivals_follow_the_exact_curve():
    scenario = one_sphere(reactivity=100, receptors=10**9).replace(receiver={"samples": 4})
    link = {"symbol_time": 0.2, "molecules": 50_000, "sequence": "10"}
    samples = arrays_of(scenario.replace(link=link, detector=COUNTS)).samples.ravel()
    curve = ml.channel_response(one_sphere(reactivity=100), 0.05 * np.arange(9)).fraction.ravel()
    expected = 50_000 * np.diff(curve)
    assert (np.abs(samples - expected) < 4 * np.sqrt(expected)).all()


def test_molecules_that_were_put_aside_still_arrive():
    arrivals = readings(one_sphere(reactivity=100, receptors=10**9), 40_000, 0.5, 200)[:, 0]
    curve = ml.channel_response(one_sphere(reactivity=100), [5, 20, 100]).fraction.ravel()
    expected = 40_000 * np.diff(curve)
    found = np.array([arrivals[10:40].sum(), arrivals[40:].sum()])
    assert (np.abs(found - expected) < 4 * np.sqrt(expected)).all()


def test_a_finite_memory_drops_later_molecules():
    arrivals = readings(SATURATING.replace(channel={"memory": 1}), 3000, 0.2, 5)[:, 0]
    assert arrivals[:2].all()
    assert not arrivals[2:].any()


def test_a_relay_works_between_moving_ends():
    geometry = {
        "transmitters": [{"center": [8, 0, 0], "diffusion": 0.01}, [8, 100, 0]],
        "receivers": [BALL, {"center": [0, 100, 0], "radius": 4, "velocity": [0, 0, 0.05]}],
    }
    relay = ml.Relay(receivers=[0], transmitters=[1])
    link = {"symbol_time": 1, "molecules": 400, "bits": 16}
    scenario = ml.Scenario(medium={"diffusion": 50}, geometry=geometry, link=link, agents=[relay])
    result = ml.run(scenario, arrays=True)
    assert (result.bits, result.errors) == (16, 0)
    assert result.arrays.receiver_positions[10, 1] == pytest.approx([0, 100, 0.5])


def test_detectors_are_told_an_excess_fill_as_a_first_order_rate():
    scenario = stirred(
        ["A", {"name": "E", "fill": 5000}, "P"], {"A + E -> P + E": 2, "A + P ->": 1}
    )
    (reaction,) = resolve(scenario).linear_scene_of(0).chemistry.reactions
    assert reaction[:2] == ((0,), (2,))
    assert reaction.rate == pytest.approx(2 * 5000 / VOLUME)


# The log.


def test_the_log_has_positions_and_its_parts_add_up():
    result = ml.run(EVERYTHING, arrays=True, out="run")
    events = ml.read_log("run")
    for event in events.where(kind="reading", species="A"):
        parts = sum(event["current"]) + sum(event["past"]) + event["fill"] + event["noise"]
        assert parts == event["value"]
        assert event["position"] == result.arrays.receiver_positions[event["slot"], 0].tolist()
    last = events.where(kind="release", slot=5)[0]
    assert last["position"] == result.arrays.transmitter_positions[5, 0].tolist()
    assert last["position"] != [6, 0, 0]
    why = events.explain(5)
    assert why.fill > 0
    assert why.desired + why.ili + sum(why.isi) + why.fill + why.noise == why.reading
    assert list(events.to_frame().columns)[-4:] == ["fill", "x", "y", "z"]
    np.testing.assert_array_equal(arrays_of(ml.load("run")).readings, result.arrays.readings)


def test_the_stored_log_still_opens():
    events = ml.read_log(SAMPLES / "run-v2-stepped")
    assert events.where(kind="release", slot=0)[0]["position"] == [6, 0, 0]
    assert events.explain(5).fill > 0
    assert ml.load(SAMPLES / "run-v2-stepped").species == EVERYTHING.species


def test_a_log_names_a_flow_function_and_asks_for_it_again():
    first = ml.run(WINDY, out="run", arrays=True)
    stored = json.loads(Path("run/result.json").read_text("utf-8"))
    assert stored["scenario"]["medium"]["flow"] == {"kind": "custom", "class": "wind"}
    with pytest.raises(ml.InputError, match=r"own function wind.*Pass it again"):
        ml.load("run")
    again = arrays_of(ml.load("run", medium={"flow": wind}))
    np.testing.assert_array_equal(again.readings, first.arrays.readings)


def test_a_sweep_takes_flow_functions_and_does_not_mix_them_up():
    options = {"workers": 1, "out": "sweep"}
    frame = ml.sweep(WINDY, {"medium.flow": [wind, gale]}, **options).to_frame()
    assert list(frame["medium.flow"]) == ["wind", "gale"]
    with pytest.raises(ml.InputError):
        ml.sweep(WINDY, {"medium.flow": [gale, wind]}, **options)


# The mean reading.


def test_the_response_saturates_with_the_size_of_the_release():
    scenario = one_sphere(reactivity=100, receptors=200)
    large = ml.channel_response(scenario, 1, molecules=100_000, threads=1)
    assert (large.method, large.fraction.item()) == ("stepped", 200 / 100_000)
    with pytest.raises(ml.InputError, match="size of the release"):
        ml.channel_response(scenario, 1)
    with pytest.raises(ml.InputError, match="t = inf"):
        ml.channel_response(SATURATING, "inf")


@pytest.mark.slow
def test_the_channel_command_draws_and_animates(cli):
    sample = SAMPLES / "scenario-v1-stepped.toml"
    options = ("--species", "A", "--until", "0.02", "--taps", "1", "--at", "0.02", "--animate")
    assert cli("channel", sample, "--molecules", "2000", "--out", "out", *options).status == 0
    page = Path("out/release.html").read_text("utf-8")
    assert '"moves":' in page


def test_a_walk_follows_each_molecule_to_a_moving_receiver():
    found = ml.walk(one_sphere(velocity=[5, 0, 0]), molecules=500, times=[0.1, 0.4])
    is_taken = found.surface[0] == 0
    assert 100 < is_taken.sum() < 400
    assert np.isnan(found.paths[1, 0, is_taken]).all()
    assert np.linalg.norm(found.paths[1, 0, ~is_taken] - [2, 0, 0], axis=1).min() > 4


# Refusals.


class OwnTaps:
    taps = (0.3, 0.1)


@pytest.mark.parametrize(
    "channel",
    ["exact", "fitted", {"kind": "taps", "taps": [0.3]}, OwnTaps()],
    ids=["exact", "fitted", "taps", "own"],
)
def test_channels_with_taps_refuse_by_name(channel):
    with pytest.raises(ml.InputError, match=r'receiver 0 has a finite .*kind = "particle"'):
        SATURATING.replace(channel=channel)


@pytest.mark.parametrize(
    ("ask", "name"),
    [
        (ml.theory, "the theory"),
        (ml.fit_channel, "a fitted model"),
        (lambda scenario: ml.run(scenario.replace(detector="genie")), "the genie"),
        (lambda scenario: ml.channel_response(scenario, 1, method="exact"), "the method exact"),
    ],
)
def test_what_rests_on_a_linear_response_refuses_by_name(ask, name):
    with pytest.raises(ml.InputError, match=f"{name} needs .* but receiver 0 has a finite"):
        ask(SATURATING)


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        (lambda positions, time: positions[:, 0], "returned the shape"),
        (lambda positions, time: positions.T, "returned the shape"),
        (lambda positions, time: None, "returned None"),
        (lambda positions, time: positions * np.nan, "not finite at"),
        (lambda positions, time: positions + (0 if time < 7 else np.inf), "not finite at"),
        (lambda positions: positions, "two arguments"),
    ],
)
def test_a_faulty_flow_function_is_refused(flow, words):
    with pytest.raises(ml.InputError, match=f"medium.flow.*{words}"):
        ml.run(WINDY.replace(medium={"flow": flow}, link={"bits": 30}))


@pytest.mark.parametrize(
    ("fill", "reactions", "words"),
    [
        (10, {"A + X ->": 1}, "no species 'X'"),
        (10, {"A + B + B ->": 1}, "3 reactants"),
        (10, {"A + B ->": -1}, "rate is -1"),
        (10, {"A + B ->": 1e5}, "diffusion cannot supply"),
        ("1 mM", {}, "at most 20,000,000 can be stepped"),
        ("10 um", {}, "is a length"),
        ({"molecules": 5, "concentration": 1}, {}, "either molecules"),
        ({"molecules": 5, "center": [20, 0, 0], "radius": 1}, {}, "holds no fluid"),
        ({"molecules": 5, "span": [0, 1]}, {}, "part of a duct"),
    ],
)
def test_impossible_chemistry_is_refused_at_once(fill, reactions, words):
    with pytest.raises(ml.InputError, match=words):
        stirred(["A", {"name": "B", "fill": fill}], reactions)


def test_the_rate_that_a_refusal_offers_is_taken():
    with pytest.raises(ml.InputError) as refusal:
        stirred(["A", "B"], {"A + B ->": 1e5})
    offered = float(re.search(r"at most (\S+) µm³/s", str(refusal.value))[1])
    assert stirred(["A", "B"], {"A + B ->": offered}).channel == ml.ParticleChannel()


def test_a_fill_of_endless_fluid_is_refused():
    with pytest.raises(ml.InputError, match="fill of A: it would fill endless fluid"):
        one_sphere().replace(species=[{"name": "A", "fill": "1 uM"}])


@pytest.mark.parametrize("reactions", [{"A -> 2 A": 100}, {"A + B -> 2 A + B": 50}])
def test_molecules_are_stopped_before_they_outgrow_the_limit(monkeypatch, reactions):
    monkeypatch.setattr(limits, "STEPPED_MOLECULES", 20_000)
    scenario = stirred(["A", {"name": "B", "fill": 1000}], reactions)
    with pytest.raises(ml.InputError, match="at most 20,000 can be stepped"):
        readings(scenario, 100, 1, 1)
