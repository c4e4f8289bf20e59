"""Payloads that leave part of a learned response unseen."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

import mimolink as ml
from mimolink._modem.interfaces import LinkInfo, Readings
from tests.modem.test_joint_detectors import DFE, VITERBI, both, detect, layout
from tests.support.statistics import SIGMAS
from tests.support.traces import decided

TAPS = layout(0.29 * np.arange(1, 301.0) ** -1.6)
STRETCHES = {
    "alternating": lambda time, random: (time % 2, time % 2),
    "opposed": lambda time, random: (time % 2, 1 - time % 2),
    "period 3": lambda time, random: (time % 3 > 0, time % 3 == 0),
    "periods 4 and 5": lambda time, random: (time % 4 < 2, time % 5 < 2),
    "same": lambda time, random: (random < 0.5, random < 0.5),
    "complementary": lambda time, random: (random < 0.5, random >= 0.5),
    "ones": lambda time, random: (time >= 0, time >= 0),
    "zeros": lambda time, random: (time < 0, time < 0),
    "one silent": lambda time, random: (random < 0.5, time < 0),
    "sparse": lambda time, random: (random < 0.02, random > 0.98),
    "dense": lambda time, random: (random > 0.02, random < 0.98),
}


def payload(name, slots, after):
    rng = np.random.default_rng(0)
    stretch = np.transpose(STRETCHES[name](np.arange(slots), rng.random(slots)))
    return np.vstack([stretch, rng.integers(0, 2, (after, 2))]).astype(np.uint8)


def send(bits):
    rng = np.random.default_rng(1)
    bits = np.vstack([rng.integers(0, 2, (200, 2), np.uint8), bits])
    means = fftconvolve(bits[:, None] * 1.0, 700 * TAPS, axes=0)[: len(bits)].sum(axis=2)
    counts = rng.poisson(np.maximum(means, 0)) + 10 * rng.normal(size=means.shape)
    return LinkInfo(transmitters=2, receivers=2, symbol_time=1.0, preamble=bits[:200]), bits, counts


def assert_at_most(wrong, rate):
    expected = rate * wrong.size
    assert wrong.sum() <= expected + SIGMAS * np.sqrt(2 * expected)


@pytest.mark.parametrize(
    ("detector", "name"), [*((DFE, name) for name in STRETCHES), (VITERBI, "alternating")]
)
def test_counts_are_read_during_and_after(detector, name):
    link, bits, counts = send(payload(name, 3000, 500))
    wrong = detect(detector, link, counts)[0] != bits
    assert_at_most(wrong[:-500], 1e-4)
    assert_at_most(wrong[-500:], 1e-3)


@pytest.mark.parametrize("name", ["alternating", "same", "one silent"])
def test_drift_that_begins_in_a_stretch_is_followed(name):
    link, bits, counts = send(payload(name, 4000, 500))
    time = np.maximum(np.arange(len(bits))[:, None] - 2500, 0)
    drifting = 2 ** np.sin(time / [400, -700]) * counts + 200 * np.sin(time / 500)
    assert_at_most(detect(DFE, link, drifting)[0] != bits, 1e-3)


@both
def test_blocks_change_nothing_around_a_stretch(detector):
    link, _, counts = send(payload("alternating", 400, 300))
    parts = [Readings(0, part) for part in np.array_split(counts, 130)]
    for whole, cut in zip(
        detect(detector, link, counts), decided(detector, link, parts), strict=True
    ):
        np.testing.assert_array_equal(whole, cut)


@pytest.mark.parametrize("name", ["alternating", "zeros"])
@pytest.mark.slow
def test_waveforms_are_read_during_and_after(name):
    sequence = ["".join(map(str, column)) for column in payload(name, 330, 60).T]
    scenario = ml.load("yonsei").replace(link={"sequence": sequence, "pilot": 64}, detector="dfe")
    result = ml.run(scenario, log=False)
    # Random bits have a BER of 3.5e-3 here (docs/receivers.md).
    assert_at_most(np.arange(result.bits) < result.errors, 3.5e-3)
