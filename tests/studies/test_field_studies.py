"""The scripts after published studies, each against a formula or a second method."""

import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.special import erfc

import mimolink as ml
from mimolink._scenario.scenario import resolve
from tests.support.long_links import (
    beam_search,
    bit_error_rate,
    likeliest_inputs,
    long_readings,
    terminated_words,
)
from tests.support.schemes import MODULATIONS, plain_link
from tests.support.scripts import script
from tests.support.statistics import SIGMAS, assert_rate


def one_sphere_taps(slot, count):
    """r = 5, gap 5, D = 79.4"""
    return np.diff(erfc(5 / np.sqrt(4 * 79.4 * slot * np.arange(1, count + 1))) / 2, prepend=0)


@pytest.mark.slow
def test_index_modulation_matches_the_reference_taps_and_numpy():
    found, rng = script("index_modulation"), np.random.default_rng(1)
    assert found["taps"] == pytest.approx([0.1060, 0.0362, 0.0053, 0.0014, 0.0009], abs=6e-5)
    assert_rate(found["results"]["ssk"].errors, found["results"]["ssk"].bits, 1.5e-3)
    for name, species, count in (("ssk", 1, 40), ("ssk, on a wall", 1, 40), ("two species", 2, 60)):
        result, order = found["results"][name], 8 * species
        link = result.scenario.link
        curves = ml.channel_response(
            result.scenario.replace(species=None, modulation=None), link.symbol_time * np.arange(32)
        )
        amounts = link.molecules * np.eye(order, dtype=int).reshape(order, 1, 8, species)
        sent, readings = plain_link(amounts, np.diff(curves.fraction, axis=0), 0, 1000 * count, rng)
        ber = bit_error_rate(sent[:, 0], readings.reshape(len(sent), -1).argmax(axis=1), order)
        bits = len(sent) * (2 + species)
        assert_same_rate(result.ber, result.bits, ber, bits)
        if species == 1:  # the reference has errors enough to give the scatter alone
            assert_rate(result.errors, result.bits, ber, reference_bits=bits)


def assert_same_rate(ber, bits, other, other_bits, burst=1):
    """Of two runs, in which errors come so many at a time."""
    pooled = (ber * bits + other * other_bits) / (bits + other_bits)
    deviation = np.sqrt(2 * burst * pooled * (1 / bits + 1 / other_bits))
    assert abs(ber - other) <= SIGMAS * deviation, (ber, other)


def through_one_sphere(row, shares, symbols, rng):
    """A row's link in NumPy, with hard decision feedback: its symbols and their costs."""
    table = np.rint(shares * row["link.molecules"]).astype(int)
    taps = one_sphere_taps(row["link.symbol_time"], len(symbols) * table.shape[1])[:, None, None]
    return beam_search(long_readings(table, taps, 1, symbols, rng), table, taps, 1)


@pytest.mark.slow
def test_the_compared_modulations_are_on_equal_terms_and_match_numpy():
    table, rng = script("compare_modulations")["table"], np.random.default_rng(4)
    for row in table.rows:
        assert row["data_rate"] == pytest.approx(1)
        assert row["molecules_per_bit"] == pytest.approx(row["hold.molecules_per_bit"], rel=0.03)
    rows = {(row[table.keys[0]], row["hold.molecules_per_bit"]): row for row in table.rows}
    kinds = {"BCSK": "bcsk", "4-CSK": "csk", "2-PPM": "ppm-2", "4-PPM": "ppm"}
    tables = {name: MODULATIONS[kind][1] for name, kind in kinds.items()}
    for name, shares in (tables | {"4-MoSK": np.eye(4)[:, None, None]}).items():
        row, sent = rows[name, 7], rng.integers(len(shares), size=20_000)
        ber = bit_error_rate(sent, through_one_sphere(row, shares, sent, rng)[0], len(shares))
        assert_same_rate(row["ber"], row["bits"], ber, len(sent) * np.log2(len(shares)))

    def soft_values(row, channel_bits):
        costs = through_one_sphere(row, tables["BCSK"], channel_bits.ravel(), rng)[1]
        return (costs[:, 0] - costs[:, 1]).reshape(channel_bits.shape)

    row, sent = rows["BCSK, Hamming", 14], rng.integers(16, size=4000)
    messages = np.arange(16)[:, None] >> np.arange(4) & 1
    words = np.hstack([messages, messages @ [[0, 1, 1], [1, 0, 1], [1, 1, 0], [1, 1, 1]] % 2])
    wrong = messages[(soft_values(row, words[sent]) @ words.T).argmax(axis=1)] != messages[sent]
    assert_same_rate(row["ber"], row["bits"], wrong.mean(), wrong.size)

    row, bits = rows["BCSK, convolutional", 14], rng.integers(2, size=(20, 1020))
    words, shuffle = terminated_words(bits).reshape(20, -1), rng.permutation(2 * 1026)
    soft = soft_values(row, words[:, shuffle])[:, shuffle.argsort()]
    wrong = likeliest_inputs(soft.reshape(20, -1, 2)) != bits
    assert_same_rate(row["ber"], row["bits"], wrong.mean(), wrong.size, burst=10)


def test_power_adjustment_levels_the_mean_reading_of_a_1():
    arrays = script("power_adjustment")["results"]["adjusted"].arrays
    taps, ones = one_sphere_taps(0.2, 11), arrays.sent[:, 0] == 1
    means = np.convolve(arrays.releases[:, 0], taps)[: len(ones)]
    assert means[ones] == pytest.approx(400 * taps[0], abs=taps[0] / 2 + 1e-3)
    counts = arrays.readings[ones, 0]
    assert abs(counts.mean() - 400 * taps[0]) < 4.5 * counts.std() / np.sqrt(len(counts))


@pytest.mark.slow
def test_spatial_diversity_sends_the_alamouti_pattern_and_matches_a_search_in_numpy():
    found = script("spatial_diversity")
    modulation = found["schemes"]["Alamouti"]
    scenario = found["link"].replace(modulation=modulation, link={"sequence": "100111"})
    releases = ml.run(scenario, arrays=True).arrays.releases[:6] // 500
    assert releases.tolist() == [[1, 0], [1, 1], [0, 1], [0, 0], [1, 1], [0, 1]]
    assert {row["data_rate"] for row in found["table"].rows} == {12.5}
    tables = {"one nozzle": [[[0, 0]], [[1, 0]]], "repetition": [[[0, 0]], [[1, 1]]]}
    curves, rng = (
        ml.channel_response(found["link"], 0.08 * np.arange(20_001)),
        np.random.default_rng(5),
    )
    taps = np.diff(curves.fraction, axis=0).clip(0)
    for row in found["table"].rows[::3]:
        shares = np.array(tables.get(row["modulation"], found["alamouti"]))
        table = row["link.molecules"] * shares[..., None]
        sent = rng.integers(len(table), size=20_000 // table.shape[1])
        readings = long_readings(table, taps, 3, sent, rng)
        decided, _ = beam_search(readings, table, taps, 3**2, paths=32, delay=12)
        assert_same_rate(row["ber"], row["bits"], bit_error_rate(sent, decided, len(table)), 20_000)


def test_the_run_length_code_keeps_its_rule_and_matches_numpy():
    found, rng = script("run_length_code"), np.random.default_rng(2)
    row = next(
        r for r in found["table"].rows if (r["code"], r["detector.counts"]) == ("run-length", 50)
    )
    words, sent = (
        np.array([list(map(int, w)) for w in found["words"]]),
        rng.integers(256, size=5000),
    )
    stream = words[sent].ravel()
    assert np.diff(np.flatnonzero(stream)).min() == 4
    taps, released = one_sphere_taps(0.08, len(stream)), stream * row["link.molecules"]
    # The first taps are drawn molecule by molecule, and the long faint tail as Poisson.
    near = rng.multinomial(released, [*taps[:20], 1 - taps[:20].sum()])
    counts = sum(np.pad(near[:, lag], (lag, 0))[: len(stream)] for lag in range(20))
    far = np.where(np.arange(len(taps)) < 20, 0, taps)
    counts = counts + rng.poisson(fftconvolve(released, far)[: len(stream)].clip(0))
    decided = (np.where(counts.reshape(-1, 20) >= 50, 1, -1) @ words.T).argmax(axis=1)
    wrong = np.unpackbits((sent ^ decided).astype(np.uint8))
    # A wrong word has about four wrong bits.
    assert_rate(row["errors"] / 4, row["bits"] / 4, wrong.mean(), reference_bits=wrong.size / 4)


@pytest.mark.slow
def test_the_relay_is_halfway_on_equal_terms_and_matches_numpy():
    found, rng = script("relay"), np.random.default_rng(6)
    results = found["results"]
    gaps = resolve(found["relayed"]).scene.gaps
    assert [gaps[1, 0], gaps[0, 1], gaps[0, 0]] == pytest.approx([10, 10, 20])
    for runs in results.values():
        for run, alone in zip(runs, results["direct", "dfe"], strict=True):
            # The bits are the same, so only the relay's wrong decisions change what is spent.
            by_chance = SIGMAS * np.sqrt(max(run.errors, 1)) / run.bits
            assert run.molecules_per_bit == pytest.approx(alone.molecules_per_bit, rel=by_chance)
    for detector in ("dfe", "viterbi"):
        relayed, direct = results["two species", "viterbi"][2], results["direct", detector][2]
        assert relayed.ber_interval[1] < direct.ber_interval[0] / 3

    bits, table = rng.integers(2, size=5000), np.reshape([0, 800], (2, 1, 1, 1))
    alone, taps = (
        np.diff(ml.channel_response(link, 0.6 * np.arange(5001)).fraction, axis=0).clip(0)
        for link in (found["direct"], found["relayed"])
    )
    (_, last_hop), (first_hop, _) = taps.transpose(1, 2, 0)[..., None, None]

    def decided(sent, path, table):
        noisy = rng.normal(long_readings(table, path, 0, sent, rng), 10)
        return beam_search(noisy, table, path, 10**2, paths=16, delay=12)[0]

    for name, ends in (
        ("direct", decided(bits, alone, 2 * table)),
        ("two species", decided(decided(bits, first_hop, table), last_hop, table)),
    ):
        result = results[name, "viterbi"][2]
        assert_same_rate(result.ber, result.bits, np.mean(ends != bits), len(bits))


@pytest.mark.slow
def test_the_achievable_rate_of_the_theory_is_that_of_a_run():
    rates = script("achievable_rate")["rates"]
    assert len(rates) == 4
    for exact, low, high in rates.values():
        assert abs(exact - (low + high) / 2) < 1.15 * (high - low)


def test_several_spheres_match_a_walk_and_one_alone_its_formula():
    found = script("several_spheres")
    alone = erfc(10 / np.sqrt(4 * 79.4 * np.array(found["MARKS"]))) / 3
    assert found["shares"][1][0] == pytest.approx(alone, abs=1e-6)
    for solved, walked in found["shares"].values():
        assert (abs(walked - solved) < SIGMAS * np.sqrt(solved / 100_000)).all()


def test_the_trained_receiver_matches_numpy_and_beats_any_threshold():
    found, rng = script("trained_receiver"), np.random.default_rng(3)
    arrived = 0.045 / 0.545 * erfc(0.5 / np.sqrt(4 * 426.5 * 270e-6 * np.arange(1, 7)))
    bits = rng.integers(2, size=200_000)
    counts = rng.poisson(3, len(bits))
    for lag, tap in enumerate(np.diff(arrived, prepend=0)):
        counts[lag:] += rng.binomial(2000 * bits, tap)[: len(bits) - lag]
    trained = found["trained"]
    decided = np.correlate(counts, trained.weights) + trained.offset >= 0.5
    threshold, learned, _ = (curve[-1] for curve in found["rates"].values())
    assert_rate(learned * 1e5, 1e5, np.mean(decided != bits[5:]), reference_bits=len(bits))
    assert_rate(min(np.sum((counts >= cut) != bits) for cut in range(100)), len(bits), threshold)
    assert learned < threshold / 3
