import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mimolink as ml
from mimolink._studies.decoding.packet_file import read_packets
from tests.support.collisions import COLLISIONS, Sender, coded, collide
from tests.support.recorded import SHARED, needs_recordings, quietly, warned

SAMPLE = Path(__file__).parents[1] / "samples" / "packets-v1.toml"
PAIR = [Sender(5, bits=30), coded(1, 57.7, bits=10)]
PACKET = {"preamble": "11110000", "words": ["0110", "1001"], "bits": 10}


@pytest.mark.parametrize(
    "case",
    [
        "two on-off",
        "two at the same moment",
        "words of 4, 14 and 3 slots",
        "four words, and four levels",
        "clocks 2% fast and 3% slow",
        "inverted, drifting, saturating",
        "strokes that show long before their pulses",
        "sparse codes in a saturating tube",
    ],
)
def test_packets_are_found_and_decided(case):
    senders, conditions = COLLISIONS[case]
    trace, packets, truths = collide(senders, **conditions)
    result = ml.decode(trace, symbol_time=1, packets=packets)
    assert list(result.bits) == truths
    assert result.starts == pytest.approx([sender.start for sender in senders], abs=1)
    assert result.estimated_ber < 0.01


@settings(max_examples=4)
@given(st.floats(0, 150), st.floats(-20, 20).map(lambda x: 10**x), st.integers(0, 10**6))
def test_neither_offset_nor_unit_nor_the_order_of_the_list_matters(offset, unit, seed):
    (times, values), packets, truths = collide([PAIR[0], PAIR[1].but(start=3 + offset)], seed=seed)
    result = ml.decode((1000 + times, -unit * values), symbol_time=1, packets=packets[::-1])
    assert list(result.bits) == truths[::-1]


def test_the_command_reports_a_missing_packet_and_draws_the_rest(cli):
    trace, packets, truths = collide([PAIR[0], coded(2, 30, bits=10, is_sent=False), PAIR[1]])
    np.savetxt("trace.csv", np.column_stack(trace), "%.4f", ",")
    tables = ("".join(f"{key} = {value!r}\n" for key, value in each.items()) for each in packets)
    Path("packets.toml").write_text("".join(f"[[packets]]\n{table}" for table in tables))
    Path("sent.txt").write_text("\n".join(truths))
    command = "decode trace.csv --symbol-time 1 --packets packets.toml --truth sent.txt --json"
    outcome = cli(*command.split(), "--plot", "packets.svg")
    assert outcome.json["bits"] == [truths[0], "", truths[2]]
    assert outcome.json["starts"] == [pytest.approx(5, abs=1), None, pytest.approx(57.7, abs=1)]
    assert (outcome.json["errors"], outcome.json["scored"]) == (10, 50)
    assert outcome.json["estimated_ber"] == pytest.approx(0.5 * 10 / 50, abs=0.005)
    assert "packet 1 is missing" in outcome.err
    assert "missing" in Path("packets.svg").read_text()


def test_a_packet_that_is_cut_off_says_so_and_the_truth_only_scores():
    (times, values), packets, (truth,) = collide(PAIR[:1])
    wrong = truth.translate(str.maketrans("01", "10"))
    result = quietly((times[:1072], values[:1072]), symbol_time=1, packets=packets, truth=wrong)
    assert result.bits == (truth[:20],)
    assert result.errors == 30
    assert warned(result, "ends after 20 of the 30 bits")
    assert len(result.to_frame()) == 20


def test_a_short_clean_packet_is_found():
    trace, packets, truths = collide([Sender(20, preamble="11110000", bits=8, pulse="square")])
    assert list(ml.decode(trace, symbol_time=1, packets=packets).bits) == truths


def test_a_packet_that_was_sent_twice_has_to_be_listed_twice():
    sender = Sender(5, preamble="1111000011001110" * 3, bits=20)
    trace, packets, truths = collide([sender, sender.but(start=160, size=0.8)])
    assert warned(quietly(trace, symbol_time=1, packets=packets[:1]), "also shows at")
    assert list(quietly(trace, symbol_time=1, packets=packets).bits) == truths


def test_noise_alone_holds_no_packet():
    trace, packets, _ = collide([sender.but(is_sent=False) for sender in PAIR])
    with pytest.raises(ml.RunError, match="every packet is missing"):
        ml.decode(trace, symbol_time=1, packets=packets)


def test_the_estimate_follows_the_errors_in_noise():
    trace, packets, truths = collide([Sender(5, ("01", "10"), 300, 96)], noise=0.8, per_slot=4)
    result = quietly(trace, symbol_time=1, packets=packets, truth=truths)
    assert result.ber > 0.03
    assert result.ber / 2 < result.estimated_ber < 2 * result.ber
    assert warned(result, "doubtful")


@pytest.mark.slow
def test_the_estimate_follows_the_errors_where_on_off_packets_collide():
    senders, _ = COLLISIONS["two on-off"]
    results = []
    for seed in range(5):
        trace, packets, truths = collide(senders, noise=0.3, seed=seed)
        results.append(quietly(trace, symbol_time=1, packets=packets, truth=truths))
    ber = np.mean([result.ber for result in results])
    assert 0.02 < ber < 0.1
    assert ber / 3 < np.mean([result.estimated_ber for result in results]) < 3 * ber
    assert all(result.warnings for result in results if result.ber > 0.05)


def test_a_preamble_that_cannot_settle_the_alignment_is_warned_of():
    # Two long runs say next to nothing of how the pulse passes words that alternate at every slot.
    sender = Sender(20, ("01", "10"), 150, "1" * 12 + "0" * 6, "puff")
    trace, packets, _ = collide([sender], noise=0.3, per_slot=3, seed=4)
    assert warned(quietly(trace, symbol_time=1, packets=packets), "shifted by a word, or inverted")


def test_simulated_transmitters_with_offsets():
    _, packets, truths = collide(PAIR)

    def sender(packet, bits, wait, molecules):
        slots = packet["preamble"] + "".join(packet["words"][int(bit)] for bit in bits)

        def process(node):
            for slot in itertools.chain("0" * wait, slots):
                node.release([molecules * int(slot)])
                yield node.read()

        return process

    # The second is far from the first receiver, and makes up for it.
    agents = [
        ml.Agent(sender(packets[n], truths[n], wait, molecules), transmitters=[n], name=f"pump {n}")
        for n, (wait, molecules) in enumerate([(70, 1000), (20, 10_000)])
    ]
    scenario = ml.load("paper", link={"bits": 280}, agents=agents)
    counts = ml.run(scenario, log=False, arrays=True).arrays.readings[:, 0]
    result = ml.decode(counts, rate=1, symbol_time=1, packets=packets)
    assert list(result.bits) == truths
    assert result.starts == pytest.approx([70, 20], abs=1.5)


@pytest.mark.slow
@needs_recordings
@pytest.mark.parametrize(
    ("name", "slot", "most"), [("one-fast-00", 0.062, 0.01), ("three-02", 0.125, 0.03)]
)
def test_pumps_in_one_tube(name, slot, most):
    trace = SHARED / "colliding-packets" / f"{name}.TXT"
    options = {"packets": trace.with_suffix(".toml"), "truth": trace.with_suffix(".bits.txt")}
    assert quietly(trace, symbol_time=slot, **options).ber <= most


@pytest.mark.slow
@needs_recordings
@pytest.mark.parametrize(
    ("name", "slot", "most"),
    [
        ("two-75ms-07", 0.075, 0.03),
        ("two-75ms-08", 0.075, 0.03),
        ("two-62ms-05", 0.062, 0.05),
        ("two-62ms-10", 0.062, 0.05),
        ("four-sparse-05", 0.125, 0.015),
        ("four-sparse-06", 0.125, 0.015),
        ("four-fork-06", 0.125, 0.05),
    ],
)
def test_short_slots_sparse_codes_and_a_fork(name, slot, most):
    """A packet that slipped or was lost would alone make a tenth of the bits wrong."""
    trace = SHARED / "hard-packets" / f"{name}.TXT"
    options = {"packets": trace.with_suffix(".toml"), "truth": trace.with_suffix(".bits.txt")}
    result = quietly(trace, symbol_time=slot, **options)
    assert result.ber <= most
    assert result.estimated_ber <= most


def test_the_stored_description_still_opens():
    binary, levels = read_packets(SAMPLE)
    assert (binary.slots, binary.words.tolist()) == (180, [[0, 1, 1, 0], [1, 0, 0, 1]])
    assert (levels.slots, levels.preamble[:3].tolist()) == (50, [1, 1, 0])
    assert levels.words[:, 0] == pytest.approx([0, 1 / 3, 2 / 3, 1], abs=1e-5)
    Path("later.toml").write_text(SAMPLE.read_text().replace("version = 1", "version = 2"))
    with pytest.raises(ml.InputError, match="Upgrade"):
        read_packets("later.toml")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"packets": []}, "lists no packets"),
        ({"packets": [PACKET] * 33}, "the limit is 32"),
        ({"packets": [PACKET | {"word": 1}]}, "Did you mean 'words'"),
        ({"packets": [{"preamble": "1100"}]}, "packet 0: words is missing"),
        ({"packets": [PACKET | {"preamble": 11110000}]}, "in quotes"),
        ({"packets": [PACKET | {"preamble": "0000"}]}, "a release in one"),
        ({"packets": [PACKET | {"words": ["01", "101"]}]}, "differ in length"),
        ({"packets": [PACKET | {"words": ["01", "01"]}]}, "words"),
        ({"packets": [PACKET | {"words": ["0", "1", "2"]}]}, "words"),
        ({"packets": [PACKET | {"words": list("0123"), "bits": 9}]}, "multiple"),
        ({"packets": [PACKET | {"bits": 10**6}]}, "the limit is 1,000,000"),
        ({"pilot": "1101"}, "Leave out `pilot`"),
        ({"levels": 4}, "Leave out `levels`"),
        ({"detector": "dfe"}, "Leave out `detector`"),
        ({"truth": "0101"}, "a line for each"),
        ({}, "Choose one with `columns`"),
    ],
)
def test_bad_descriptions_name_their_cause(options, cause):
    sensors = np.random.default_rng(0).normal(size=(400, 2))
    with pytest.raises(ml.InputError, match=cause):
        ml.decode(sensors, rate=4, symbol_time=1, **{"packets": [PACKET]} | options)


def test_a_stretch_under_another_signal_is_named():
    (times, values), packets, _ = collide([Sender(5)])
    is_jammed = (times > 150) & (times < 165)
    values = values + is_jammed * np.random.default_rng(0).normal(0, 100, len(times))
    with pytest.warns(ml.MimolinkWarning, match=r"not explain packet 0 from 1[45]\d\.\d to 1[67]"):
        ml.decode((times, values), symbol_time=1, packets=packets)


def test_packets_that_declare_far_more_bits_than_were_recorded():
    words = [("01101001", "10010110"), ("00111100", "11000011")]
    senders = [Sender(6 + 60.3 * n, own, 30, 64) for n, own in enumerate(words)]
    trace, packets, truths = collide(senders, per_slot=4)
    result = quietly(trace, symbol_time=1, packets=[each | {"bits": 120_000} for each in packets])
    assert [bits[:30] for bits in result.bits] == truths
    assert warned(result, "of the 120000 bits of packet 1")
