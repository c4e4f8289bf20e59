"""Modulations other than BCSK, on the virtual tabletop and on emulated boards."""

from pathlib import Path

import numpy as np
import pytest

import mimolink as ml
from mimolink._tabletop.tabletop_file import save_tabletop_model
from tests.support.lockstep import LockstepBench, Software, run_on, virtual_rig
from tests.support.tabletop import steady

YONSEI = ml.load("yonsei", link={"bits": 100, "pilot": 100})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("modulation", "detector"),
    [("ppm", "largest"), ("ppm", "dfe"), ("ssk", "largest"), ("ssk", "dfe"), ("repetition", "dfe")],
)
def test_nine_bits_in_ten_arrive_with_sprays_as_uneven_as_the_recorded_ones(modulation, detector):
    result = ml.run(YONSEI.replace(modulation=modulation, detector=detector, seed=11))
    assert result.ber < 0.1
    assert result.molecules_per_bit is None


def test_one_nozzles_levels_are_told_apart_where_the_sprays_are_even():
    even = steady()
    save_tabletop_model(
        even.replace(sensor=even.sensor.replace(noise=0.002)), Path("even.toml"), {}
    )
    scenario = YONSEI.replace(modulation="csk", detector="dfe", channel={"model": "even.toml"})
    assert ml.run(scenario.replace(geometry={"antennas": 1}, link={"bits": 300})).ber < 0.02


@pytest.mark.slow
def test_csk_sets_the_length_of_a_spray_on_a_board():
    link = {"sequence": ["00011110", "10110100"], "pilot": 20}
    scenario = YONSEI.replace(modulation="csk", detector="dfe", link=link)
    bench = LockstepBench(virtual_rig(Software(), scenario))
    result = run_on(bench, scenario, {"transmitter": "tx", "sensors": ["rx0", "rx1"]}, out="run")
    levels = [event["symbol"] for event in result.events.where(kind="release") if event["amount"]]
    lengths = [spray[-1] for spray in bench.sprays]
    assert sorted(lengths) == pytest.approx(np.sort(levels) * 0.25 / 3, abs=2e-3)
    assert ml.replay("run").to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"species": ["A", "B"], "modulation": "mosk"}, "one species"),
        ({"link": {"pilot": 0}, "receiver": {"timing": "track"}}, "serves only BCSK"),
    ],
)
def test_what_the_tabletop_cannot_do_is_refused(sections, words):
    with pytest.raises(ml.InputError, match=words):
        ml.run(YONSEI.replace(**{"modulation": "ppm", "detector": "largest"} | sections))
