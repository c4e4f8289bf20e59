"""Pulses of two transmitters that reach one receiver slots apart, and what the log says of them."""

import numpy as np
import pytest

import mimolink as ml
from tests.support.statistics import assert_rate


def two_to_one(first_lag, second_lag, **link):
    taps = np.zeros((30, 1, 2))
    taps[first_lag : first_lag + 3, 0, 0] = 0.4, 0.1, 0.02
    taps[second_lag : second_lag + 3, 0, 1] = 0.2, 0.08, 0.03
    return ml.Scenario(
        medium={"diffusion": 1},
        geometry={
            "transmitters": [[0, 0, 0], [0, 5, 0]],
            "receivers": [{"center": [9, 0, 0], "radius": 1}],
        },
        link={"symbol_time": 1, "molecules": 220, **link},
        channel=ml.TapChannel(taps=taps),
        detector="dfe",
    )


@pytest.mark.parametrize("detector", ["dfe", "viterbi"])
@pytest.mark.parametrize("lags", [(2, 9), (6, 0)])
def test_the_error_rate_is_that_of_pulses_that_come_together(detector, lags):
    together, apart = (
        ml.run(two_to_one(*pair, bits=10_000, prior=0.4).replace(detector=detector), log=False)
        for pair in ((0, 0), lags)
    )
    assert together.errors > 20
    assert_rate(apart.errors / 2, apart.bits / 2, together.ber, reference_bits=together.bits / 2)


@pytest.mark.parametrize("block", [None, 1])
def test_a_text_arrives_and_each_bit_is_explained_at_its_own_lag(block):
    scenario = two_to_one(2, 9, message="UPSTREAM", molecules=5000)
    result = ml.run(scenario, block=block)
    assert result.message == "UPSTREAM"
    for link, lag, tap in ((0, 2, 0.4), (1, 9, 0.2)):
        for slot in range(20):
            told = result.events.explain(slot, link)
            assert told.lag == lag
            assert told.desired + told.ili + sum(told.isi) == told.reading
            assert told.desired == pytest.approx(5000 * tap * told.sent, abs=160 * told.sent)


def test_a_detector_that_learns_is_warned():
    with pytest.warns(ml.MimolinkWarning, match="pulses come slots apart"):
        ml.run(two_to_one(0, 3, bits=100, pilot=100), log=False)
