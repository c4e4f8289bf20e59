"""The warning of independently drawn samples comes where particles give another error rate."""

import warnings

import numpy as np
import pytest

import mimolink as ml
from mimolink._channels.resampling import sample_correlation
from mimolink._scenario.scenario import resolve
from mimolink._theory.taps import Taps
from tests.support.statistics import assert_rate

SLOW = ml.Scenario(
    medium={"diffusion": 10},
    geometry={
        "transmitters": [[0, 0, 0]],
        "receivers": [{"center": [0, 0, 0], "radius": 5, "surface": "passive"}],
    },
    link={"symbol_time": 0.05, "molecules": 60, "bits": 3000, "pilot": 300},
    channel={"kind": "exact", "memory": 100},
    detector="viterbi",
)
OUTSIDE = SLOW.replace(
    geometry={"transmitters": [[6.5, 0, 0]]}, channel={"memory": 20}, link={"pilot": 0}
)


def run_and_warned(scenario):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = ml.run(scenario, log=False)
    return result, any("same molecules" in str(one.message) for one in caught)


def test_independent_slots_can_be_far_too_pessimistic_and_the_run_says_so():
    drawn, warned = run_and_warned(SLOW)
    walked, warned_of_particles = run_and_warned(SLOW.replace(channel={"kind": "particle"}))
    assert (warned, warned_of_particles) == (True, False)
    assert walked.ber_interval[1] < drawn.ber_interval[0] / 3


@pytest.mark.parametrize(
    "changes",
    [{"code": "hamming", "detector": "adaptive"}, {"modulation": "ppm", "detector": "largest"}],
)
def test_a_code_or_a_long_symbol_joins_slots_too(changes):
    assert run_and_warned(SLOW.replace(**changes))[1]


@pytest.mark.parametrize(
    "scenario",
    [
        OUTSIDE.replace(detector="adaptive", link={"symbol_time": 0.3, "molecules": 400}),
        OUTSIDE.replace(link={"symbol_time": 3, "molecules": 100}),
        SLOW.replace(receiver={"noise": 60}),
        OUTSIDE.replace(
            receiver={"samples": 8, "background": 5000}, link={"symbol_time": 1, "molecules": 200}
        ),
        OUTSIDE.replace(link={"symbol_time": 0.6, "molecules": 20_000, "bits": 100}),
    ],
    ids=["a threshold", "long slots", "noise", "background", "a strong signal"],
)
def test_nothing_is_said_where_particles_give_the_same_rate(scenario):
    drawn, warned = run_and_warned(scenario)
    walked, _ = run_and_warned(scenario.replace(channel={"kind": "particle"}))
    assert not warned
    assert_rate(drawn.errors, drawn.bits, walked.ber, reference_bits=walked.bits / 4)


@pytest.mark.parametrize("symbol_time", [0.1, 0.5, 3])
def test_the_correlation_is_that_of_particles(symbol_time):
    link = {"symbol_time": symbol_time, "molecules": 30, "sequence": "1" * 8000}
    scenario = OUTSIDE.replace(link=link, detector="fixed", receiver={"sample_at": symbol_time})
    with warnings.catch_warnings(action="ignore"):
        walked = ml.run(scenario.replace(channel={"kind": "particle"}), arrays=True, log=False)
    counts = walked.arrays.readings[30:8000, 0]
    taps = Taps.from_array(ml.channel_response(scenario, symbol_time * np.arange(1, 22)).fraction)
    found = sample_correlation(
        resolve(scenario).scene, 0, taps, np.array([30]), 0, symbol_time, slots=1
    )
    # Molecules from outside crowd the ball's edge, and so leave a little sooner than the formula's.
    assert found == pytest.approx(np.corrcoef(counts[1:], counts[:-1])[0, 1], abs=0.08)
