import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mimolink as ml
from mimolink._modem.coding.codes import Convolutional, Hamming
from mimolink._modem.coding.convolutional import TerminatedCode
from mimolink._modem.coding.string_codes import string_code
from mimolink._modem.framing.telegram import Telegram
from mimolink._modem.framing.telegram_reader import TelegramReader

SAMPLES = Path(__file__).parents[1] / "samples"
CODE = string_code(Convolutional(rate="2/3"))
TEXT = "MEET ME IN THE LAB AT 12:30"
COUNTED = ml.load("paper", link={"message": TEXT, "framing": "checked"}, detector="dfe")


def soft_of(text, code=CODE, alphabet=None):
    return 8.0 * code.encode(Telegram.of(text, alphabet).bits) - 4


def read(soft, code=CODE, width=2):
    reader = TelegramReader(code, width)
    used = reader.push(np.append(soft, np.full(-len(soft) % width + 200 * width, -4.0)))
    assert reader.ended
    return reader, used


@given(
    text=st.text(min_size=1, max_size=70),
    code=st.sampled_from([None, Hamming(), Convolutional(rate="7/8"), Convolutional(block=20)]),
    width=st.integers(1, 6),
)
def test_any_text_comes_back_whole_and_the_frame_ends_where_it_does(text, code, width):
    soft = soft_of(text, string_code(code), "unicode")
    reader, used = read(soft, string_code(code), width)
    assert (reader.text, reader.passed, used) == (text, True, -(-len(soft) // width))


def test_the_frame_on_the_air_stays_as_it_was_released():
    for line in (SAMPLES / "telegram-v1.txt").read_text(encoding="utf-8").splitlines():
        bits, text = line.split(" ", 1)
        assert "".join(map(str, CODE.encode(Telegram.of(text, None).bits))) == bits
        assert read(np.array([2.0 * int(bit) - 1 for bit in bits]))[0].text == text


@pytest.mark.parametrize("rate", ["1/2", "3/4"])
def test_the_list_of_paths_is_that_of_an_exhaustive_search(rate):
    coder = TerminatedCode(9, rate, interleave=False)
    inputs = np.array(list(itertools.product((0, 1), repeat=9)), np.uint8)
    soft = np.random.default_rng(1).normal(size=coder.n)
    misfits = (coder.encode(inputs) != (soft > 0)) @ np.abs(soft)
    found, misfit = coder.likeliest(soft, 600)
    assert np.array_equal(found, inputs[np.argsort(misfits)])
    assert misfit == pytest.approx(misfits.min())


@pytest.mark.slow
def test_no_wrong_text_passes_where_most_frames_fail():
    rng, outcomes = np.random.default_rng(2), []
    for _ in range(60):
        reader, _ = read(soft_of(TEXT) + rng.normal(0, 3.4, len(soft_of(TEXT))))
        outcomes.append(reader.passed)
        assert reader.text == TEXT or not reader.passed
    assert 3 < sum(outcomes) < 50


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("place", [20, 70, 110])
def test_a_slipped_slot_is_found_and_mended(way, place):
    rows = np.append(soft := soft_of(TEXT), [-4] * (len(soft) % 2)).reshape(-1, 2)
    rows = np.insert(rows, place, -4, 0) if way > 0 else np.delete(rows, place, 0)
    reader, _ = read(rows.ravel())
    assert (reader.text, reader.passed, reader.slip[1]) == (TEXT, True, way)
    assert abs(reader.slip[0] - place) <= 6


@pytest.mark.parametrize(
    ("code", "check", "warning"),
    [("convolutional", "passed", "slipped near slot .*gained"), (None, "failed", "FAILED")],
)
def test_a_run_tells_of_a_slip(code, check, warning):
    class Slipping:
        def start(self, link):
            self.held = np.zeros((1, 2))

        def decide(self, readings):
            if readings.first_slot >= 50:
                self.held, late = readings.values, self.held
                return late > 90
            return readings.values > 90

    with pytest.warns(ml.MimolinkWarning, match=warning):
        result = ml.run(
            COUNTED.replace(detector=Slipping(), code=code, channel={"memory": 0}), block=1
        )
    assert (result.check, result.message == TEXT) == (check, check == "passed")
    assert result.frame_error_rate == (check == "failed")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"code": "hamming", "geometry": {"antennas": 3}, "channel": "exact"},
        {"code": "convolutional", "modulation": {"kind": "ppm", "order": 4}},
        {"code": {"kind": "codebook", "words": ["0000", "0010", "0100", "1000"]}},
        {"code": "convolutional", "agents": [ml.Relay(transmitters=[1], receivers=[0])]},
    ],
    ids=["uncoded", "hamming", "ppm", "codebook", "relay"],
)
def test_a_checked_frame_serves_every_scheme_at_any_block_size(changes):
    scenario = COUNTED.replace(link={"molecules": 4000, "symbol_time": 0.4}).replace(**changes)
    first, second = (ml.run(scenario, block=block) for block in (None, 3))
    assert (first.message, first.check, first.errors, first.bits) == (TEXT, "passed", 0, 5 * 28)
    assert first.to_dict() == second.to_dict()
    whole, cut = (list(run.events.where(kind="decision")) for run in (first, second))
    assert whole
    assert whole == cut


@pytest.mark.parametrize(
    ("seed", "text"),
    [(1, "A" * 20), (2, "Grüße, 你好 🙂"), (3, "the quick brown fox, 42 times"), (4, "E")],
)
def test_the_bundled_scenario_delivers_to_a_receiver_that_knows_nothing(seed, text):
    scenario = ml.load("telegram", seed=seed, link={"message": text})
    known = ml.run(scenario, out="run", log=False)
    assert (known.message, known.check) == (text.upper() if text.isascii() else text, "passed")
    stored = Path("run/result.json")
    stored.write_text(stored.read_text().replace(f'"bits": {known.bits}', '"bits": 0'))
    blind = ml.replay("run")
    assert (blind.message, blind.check, blind.bits) == (known.message, "passed", 0)


def test_twenty_letters_take_no_longer_than_in_the_papers_frame():
    result = ml.run(ml.load("telegram", link={"message": "Z" * 20}), log=False)
    assert result.duration <= 4 * (2 + 20 * 5 / 2 + 5)


def test_a_failed_check_is_plain_and_the_papers_frame_has_none(cli):
    outcome = cli("run", "telegram", "--set", "link.symbol_time=0.6", "--out", "run")
    assert "FAILED: do not trust this text" in outcome.out
    assert "Warning: The text FAILED its check" in outcome.err
    assert "FAILED" in cli("log", "run").out
    assert cli("run", "yonsei", "--no-log", "--json").json["check"] is None


@pytest.mark.slow
def test_the_onset_detector_has_honest_odds_and_needs_no_random_bits():
    scenario = ml.load("telegram", link={"bits": 1500}, code=None)
    rows = ml.run(scenario, arrays=True, log=False).arrays
    wrong = (rows.decisions != rows.sent)[rows.scored]
    expected = (1 / (1 + np.exp(np.abs(rows.statistics[rows.scored])))).sum()
    assert 0.5 * expected < wrong.sum() < min(2 * expected, 0.02 * len(wrong))
    idle = scenario.replace(link={"sequence": ["1" * 200 + "0" * 300 + "01" * 50] * 2})
    first, second = (ml.run(idle, block=block, log=False) for block in (None, 1))
    assert first.errors == second.errors < 0.03 * first.bits


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("paper", {"link": {"framing": "checked"}}, "is for text"),
        ("yonsei", {"link": {"alphabet": "unicode"}}, 'needs link.framing = "checked"'),
        ("telegram", {"link": {"alphabet": "ita2", "message": "é"}}, "not in ITA2"),
        ("telegram", {"link": {"message": "é" * 2048}}, "4,096 bytes.*Send it in parts"),
        ("telegram", {"modulation": "ppm"}, "onset detector is for BCSK"),
        ("paper", {"detector": "onset"}, "onset detector is for waveforms"),
    ],
)
def test_what_cannot_go_together_is_refused(name, changes, message):
    with pytest.raises(ml.InputError, match=message):
        ml.run(ml.load(name, **changes))
