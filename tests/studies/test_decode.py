from pathlib import Path

import numpy as np
import pytest

import mimolink as ml
from mimolink._modem.framing.frame import Payload
from tests.support.recorded import SHARED, needs_recordings
from tests.support.traces import Trace

TRACE = Trace(slots=60, pilot=24, stretch=1.02)


def as_text(bits):
    return "".join(map(str, bits))


def saved(trace=TRACE, header="time,volts"):
    """Writes trace.csv with 2 s slots, and gives each link's bits."""
    sensors, bits, _ = trace.make()
    table = np.column_stack([100 + 2 * sensors[0].times, *(sensor.values for sensor in sensors)])
    np.savetxt("trace.csv", table, "%.4f", ",", header=header, comments="")
    return [as_text(link) for link in bits.T]


def decode(bits, **options):
    options = {"symbol_time": 2, "pilot": [link[:24] for link in bits], "symbols": 60, **options}
    return ml.decode("trace.csv", **options)


@pytest.mark.slow
@needs_recordings
@pytest.mark.parametrize("detector", [None, "dfe"])
def test_other_groups_recordings(detector):
    def errors(trace, bits, symbol_time, **options):
        sent = bits.read_text().strip()
        pilot = sent[: len(sent) // 4]
        result = ml.decode(
            trace,
            symbol_time=symbol_time,
            pilot=pilot,
            symbols=len(sent),
            detector=detector,
            **options,
        )
        return sum(a != b for a, b in zip(result.bits[0], sent, strict=True))

    mass, salt = SHARED / "mass-spectrometer", SHARED / "salt-water"
    for s in (10, 20, 30):
        assert errors(mass / f"BER{s}secExperimentalData.xlsx", mass / "bits.txt", s, rate=1) == 0
    for ms in (438, 612, 874):
        assert errors(salt / f"{ms}ms.TXT", salt / f"{ms}ms.bits.txt", ms / 1000) == 0


def test_the_command_reports_bits_timing_and_assumptions(cli):
    (bits,) = saved()
    Path("sent.txt").write_text(bits)
    arguments = [
        "decode",
        "trace.csv",
        "--symbol-time",
        "2000 ms",
        "--symbols",
        60,
        "--pilot",
        bits[:24],
    ]
    outcome = cli(*arguments, "--truth", "sent.txt", "--json", "--plot", "trace.png")
    assert outcome.json["bits"] == [bits]
    assert outcome.json["start"] == pytest.approx(100 + 2 * TRACE.lead, abs=0.8)
    assert outcome.json["symbol_time"] == pytest.approx(2.04, abs=0.004)
    assert [outcome.json[key] for key in ("message", "errors", "scored", "ber")] == [None, 0, 36, 0]
    assert "time is column 1 ('time'), in s" in outcome.err
    assert "Warning" not in outcome.err
    picture = Path("trace.png").read_bytes()
    assert picture.startswith(b"\x89PNG")
    assert cli(*arguments, "--plot", "trace.png").status == 2
    assert Path("trace.png").read_bytes() == picture
    assert bits in cli(*arguments, "--plot", "trace.png", "--overwrite").out
    assert Path("trace.png").read_bytes() != picture


def test_the_truth_only_scores():
    (bits,) = saved()
    wrong = bits[24:].translate(str.maketrans("01", "10"))
    blind, misled = decode([bits]), decode([bits], truth=wrong)
    assert (blind.errors, blind.ber, misled.errors, misled.ber) == (None, None, 36, 1)
    np.testing.assert_array_equal(blind.to_frame().statistic, misled.to_frame().statistic)
    assert decode([bits], truth=bits[:40]).scored == 16
    with pytest.raises(ml.InputError, match="does not open with the 24 agreed"):
        decode([bits], truth=wrong + bits[:24])


def test_a_recording_that_ends_early_loses_bits_and_says_so():
    (bits,) = saved()
    with pytest.warns(ml.MimolinkWarning, match="ends after 7[34] of the 100 slots"):
        result = decode([bits], symbols=100, truth=bits + "0" * 40)
    assert result.errors == 100 - len(result.bits[0])
    assert decode([bits], symbols=None).bits == result.bits


@pytest.mark.slow
def test_several_sensors():
    bits = saved(TRACE.but(links=2, crosstalk=0.4), "t,a,b")
    assert list(decode(bits).bits) == bits
    assert decode(bits[1:], columns="b").bits[0][:24] == bits[1][:24]
    bits = saved(TRACE.but(links=2, crosstalk=0.1, opening=bits[0][:24]), "t,a,b")
    assert list(decode(bits[:1]).bits) == bits


@pytest.mark.slow
def test_sensors_can_be_combined():
    trace = TRACE.but(slots=150, pilot=50, noise=0.55, dose_spread=0)
    (sensor,), bits, _ = trace.but(noise=0).make()
    copies = sensor.values + 50 * trace.noise * np.random.default_rng(0).normal(
        size=(3, len(sensor.values))
    )
    options = {"symbol_time": 1, "pilot": bits[:50], "symbols": 150, "truth": bits}
    with pytest.warns(ml.MimolinkWarning, match="doubtful"):
        alone = ml.decode((sensor.times, copies[0]), **options)
    combined = ml.decode((sensor.times, copies), transmitters=1, **options)
    assert len(combined.bits) == 1
    assert combined.errors == 0 < alone.errors


@pytest.mark.parametrize("name", ["yonsei", "yonsei-siso"])
def test_a_runs_own_samples(cli, name):
    ml.run(name, out="run")
    options = [
        [],
        ["--detector", "dfe"],
        ["--detector", "adaptive", "--timing", "start"],
        ["--symbols", 22 if name == "yonsei" else 37],
    ]
    results = [
        cli("decode", "run/samples.csv", "--symbol-time", 4, "--json", *more).json
        for more in options
    ]
    assert [result["message"] for result in results] == ["YONSEI"] * 4
    assert results[2]["symbol_time"] == pytest.approx(4, abs=1e-9) != results[0]["symbol_time"]
    assert (
        "Leave out --rate" in cli("decode", "run/samples.csv", "--symbol-time", 4, "--rate", 50).err
    )


def test_text_after_a_pilot(cli):
    pilot, message = "110100101100011101001011", as_text(Payload.text("HELLO", 1).read(0, 25)[:, 0])
    saved(TRACE.but(opening=pilot + message + "00000"))
    command = ["decode", "trace.csv", "--symbol-time", 2, "--pilot", pilot, "--json"]
    assert cli(*command, "--text").json["message"] == "HELLO"
    assert decode([pilot], symbols=None).message is None


def test_a_users_detector_sees_the_slots():
    class Rising:
        def decide(self, readings):
            return readings.values > 8

    (bits,) = saved()
    result = decode([bits], detector=Rising())
    assert result.bits == (bits,)
    assert result.to_frame().statistic.isna().all()


def test_no_signal_is_a_failure(cli):
    (bits,) = saved(TRACE.but(sign=0))
    for more in ([], ["--pilot", bits[:24]]):
        outcome = cli("decode", "trace.csv", "--symbol-time", 2, *more)
        assert (outcome.status, outcome.out) == (1, "")
        assert "no signal" in outcome.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--symbol-time 0", "--symbol-time is"),
        ("--symbol-time nan", "--symbol-time:"),
        ("--symbol-time 0.01 --time-unit s", "less than one in each slot"),
        ("--symbol-time 2000", "lasts only"),
        ("--symbols 2", "leaves nothing"),
        ("--symbols -1", "--symbols is -1"),
        ("--pilot 0102", "neither a string"),
        ("--pilot 000000000000", "two 1s"),
        ("--transmitters 2", "needs a pilot"),
        ("--truth 01/10", "2 streams"),
        ("--rate 0", "--rate is"),
        ("--rate 10 --time-unit s", "replaces the time column"),
        ("--time-unit weeks", "--time-unit 'weeks'"),
        ("--time-column clock", "--time-column 'clock'"),
        ("--column volt", "Did you mean 'volts'"),
        ("--sheet 1", "not a workbook"),
        ("--decimal dash", "point or comma"),
        ("--detector vitterbi", "Did you mean 'viterbi'"),
        ("--detector zf-ex", "zf-ex"),
        ("--timing never", "--timing 'never'"),
        ("--plot trace.txt", ".png"),
        ("--levels 3", "whole bits"),
        ("--levels 4", "needs a --pilot of levels"),
        ("--levels 4 --pilot 110100101100", "not their bits"),
        ("--levels 4 --pilot 012340123", "levels from 0 to 3"),
        ("--levels 4 --pilot 031203122130 --detector adaptive", "adaptive"),
        ("--levels 4 --pilot 031203122130 --timing start", "start"),
        ("--pilot 031203122130", "give --levels"),
    ],
)
def test_bad_input_names_its_cause(cli, flags, cause):
    saved()
    outcome = cli("decode", "trace.csv", "--symbol-time", 2, *flags.split())
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_heading_stays_text(cli):
    (bits,) = saved(header="time,$\\x{<b>\x1b[2J$")
    outcome = cli(
        "decode", "trace.csv", "--symbol-time", 2, "--pilot", bits[:24], "--plot", "p.svg"
    )
    assert outcome.status == 0
    assert "\x1b" not in outcome.err + outcome.out
    assert "<b>" not in decode([bits])._repr_html_()
