"""The parts of the receiver for colliding packets: posteriors, alignments and preambles."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax

from mimolink._modem.estimation.cell_noise import FREEDOM, CellNoise
from mimolink._modem.estimation.pulse_train import PulseTrain
from mimolink._modem.packets import word_posterior
from mimolink._modem.packets.refinement import refined
from mimolink._modem.packets.superposition import FoundPacket, Superposition
from mimolink._modem.packets.word_posterior import OpenWords, word_posteriors
from mimolink._modem.timing.preamble_search import PreambleMatch, ShapeSearch, trial_pulse
from mimolink._studies.decoding.packet_file import read_packets
from tests.support.collisions import CODES, SPARSE_CODES, collide, on_testbed

BINARY = np.array([[0.0, 1, 1, 0], [1, 0, 0, 1]])
POSITIONS = np.eye(4)
LEVELS = np.arange(4.0)[:, None] / 3
PULSE = np.array([0.3, 1, 0.7, 0.4, 0.2, 0.1])
LENGTH = 2
"""The cells in a slot."""


def wave(words, symbols, start, cells):
    releases = np.zeros(cells)
    shares = words[list(symbols)].ravel()
    releases[start + LENGTH * np.arange(len(shares))] = shares
    return np.convolve(releases, PULSE)[:cells]


def posteriors(packets, values, deviation):
    """`packets` are (words, count, start), and the noise is white."""
    streams = []
    errors = values.copy()
    for words, count, start in packets:
        train = PulseTrain.first_guess(np.tile(words.mean(axis=0), count), start, LENGTH, PULSE, 2)
        errors -= train.signal(0, len(values))
        streams.append(OpenWords(train, words, 0, count))
    ones = np.ones(len(values))
    squared_scale = deviation**2 * (FREEDOM - 2) / FREEDOM
    noise = CellNoise(np.ones(1), errors, 0 * ones, squared_scale * ones, ones, 0 * ones)
    return word_posteriors(streams, noise, 0)


def enumerated(packets, values, deviation):
    """The same from the likelihood of every message."""
    tables = []
    for words, count, start in packets:
        payloads = itertools.product(range(len(words)), repeat=count)
        tables.append([wave(words, each, start, len(values)) for each in payloads])
    waves = np.array([sum(each) for each in itertools.product(*tables)])
    messages = itertools.product(*[range(len(w)) for w, n, _ in packets for _ in range(n)])
    chances = softmax(-((values - waves) ** 2).sum(axis=1) / (2 * deviation**2))
    return [np.bincount(symbols, chances) for symbols in np.array(list(messages)).T]


def differences(packets, seed, deviation=0.7, cells=50):
    """Between each chance of each word, as found and as enumerated."""
    rng = np.random.default_rng(seed)
    values = deviation * rng.normal(size=cells)
    for words, count, start in packets:
        values += wave(words, rng.integers(len(words), size=count), start, cells)
    found = np.concatenate([each.ravel() for each in posteriors(packets, values, deviation)])
    return np.abs(np.exp(found) - np.concatenate(enumerated(packets, values, deviation)))


@pytest.mark.parametrize("words", [BINARY, POSITIONS, LEVELS], ids=["2", "positions", "levels"])
def test_the_posterior_is_exact_for_one_word_and_close_for_several(words):
    assert differences([(words, 1, 9)], seed=0).max() < 1e-9
    several = [differences([(BINARY, 4, 4), (words, 3, 9)], seed) for seed in range(10)]
    assert np.mean(several) < 0.03


def test_windows_give_what_one_large_window_does(monkeypatch):
    rng = np.random.default_rng(0)
    cells = 1700
    packets = [(BINARY, 200, 4), (POSITIONS, 100, 301)]
    values = 0.6 * rng.normal(size=cells)
    for words, count, start in packets:
        values += wave(words, rng.integers(len(words), size=count), start, cells)
    in_parts = posteriors(packets, values, 0.6)
    monkeypatch.setattr(word_posterior, "_WINDOW", 300)
    for part, whole in zip(in_parts, posteriors(packets, values, 0.6), strict=True):
        assert np.exp(part) == pytest.approx(np.exp(whole), abs=1e-3)


@pytest.mark.parametrize(("shift", "is_inverted"), [(-1, False), (1, True), (0, True), (1, False)])
def test_a_reading_that_is_shifted_or_inverted_is_put_back(shift, is_inverted):
    sender = on_testbed(CODES[1], 60, width=4, jolt=0.7, travel=10)
    (_, values), packets, (truth,) = collide([sender], noise=0.3, per_slot=3)
    (form,) = read_packets(packets)
    sent = np.array(list(truth), int)
    model = Superposition((values - values.mean()) / values.std(), np.ones(len(values), bool), 3)
    match = PreambleMatch(np.array([180.0]), 3.0, 1.0, merit=100, pulse=trial_pulse(8), width=8)
    packet = FoundPacket.at_match(0, form, match)
    model.packets.append(packet)
    wrong = np.roll(sent, shift) ^ is_inverted
    packet.update(np.where(np.eye(2)[wrong], 0, -50.0), is_soft=False)
    cells = model.cells_around([packet])
    for _ in range(5):
        model.refit([packet], cells, follow_drift=False)
    model.decide([packet], cells)
    assert np.mean(packet.symbols != wrong) < 0.1, "deciding again does not mend it"

    (mended,) = refined(model).packets
    assert mended.symbols.tolist() == sent.tolist()


def test_a_sparse_preamble_is_found_by_its_shape_before_stronger_signals():
    senders = [
        on_testbed(code, 30 + 240 * n, width=2, size=1 + 2 * n, jolt=0.5, travel=8)
        for n, code in enumerate(SPARSE_CODES)
    ]
    (_, values), packets, _ = collide(senders, noise=0.2, per_slot=3, saturation=0.05)
    form = read_packets(packets)[0]
    is_seen = np.ones(len(values), bool)
    match = ShapeSearch(values, is_seen, 3, form.preamble, form.words.mean()).find()[0]
    assert match.start / 3 == pytest.approx(30, abs=3)
