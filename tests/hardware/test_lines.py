"""Boards that only print numbers, as laboratories' own sketches do."""

import json
from pathlib import Path

import numpy as np
import pytest

import mimolink as ml
from mimolink._hardware.inspection import check_lines
from mimolink._hardware.timeline import Timeline
from mimolink._recordings.raw_samples import read_samples
from mimolink._scenario.scenario import as_tables
from tests.support.lockstep import LockstepBench, Software, run_on, virtual_rig

YONSEI = ml.load("yonsei")
SHORT = ml.load("yonsei-siso", link={"sequence": "1", "symbol_time": 2})


class Printer:
    """Prints `form` with the time `t` in seconds, `ms`, `us`, a count `n` and the reading `a`."""

    def __init__(self, form, period=0.04, banner="", baud=9600, other=lambda: 0):
        self.form, self.period, self.banner, self.baud = form, period, banner, baud
        self.other, self.volts = other, 0
        self.reset()

    def reset(self):
        self.time, self.count, self.unsent = 0, 0, self.banner

    def run(self, seconds, received, volts):
        assert not received
        self.time, self.volts = self.time + seconds, volts
        while self.time >= (t := (self.count + 1) * self.period):
            self.count += 1
            clocks = {"t": t, "ms": round(t * 1e3), "us": (round(t * 1e6) - 4_000_000) % 2**32}
            readings = {"a": int(volts * 204.8), "b": int(self.other() * 204.8), "v": volts}
            self.unsent += self.form.format(n=self.count, **clocks, **readings)
        # In pieces, as USB delivers them.
        sent, self.unsent = self.unsent[:23], self.unsent[23:]
        return sent.encode(), []


def bench_with(scenario, *printers):
    bench = LockstepBench(virtual_rig(Software(), scenario))
    for number, printer in enumerate(printers):
        cable, bench.rig.boards[1 + number].chip = bench.cables[f"rx{number}"], printer

        def to_host(data, cable=cable, printer=printer):
            return data if cable.baudrate == printer.baud else bytes(0x80 | b >> 1 for b in data)

        cable.to_host = to_host
    return bench


def lines(port="rx0", **keys):
    return {"port": port, "protocol": "lines", **keys}


def run_with(bench, scenario, *sensors, **options):
    return run_on(bench, scenario, {"transmitter": "tx", "sensors": sensors}, **options)


@pytest.mark.slow
def test_yonsei_decodes_from_two_boards_that_only_print_analog_read():
    bench = bench_with(YONSEI, Printer("{a}\r\n"), Printer("{a}\r\n", 0.1, "Hello\r\n", 115200))
    result = run_with(bench, YONSEI, lines("rx0"), lines("rx1"), out="run")
    assert result.message == ml.replay("run").message == "YONSEI"
    assert "emulated boards and boards that print lines" in repr(result)
    assert ml.load("run").rig.sensors[1] == ml.LineSensor(port="rx1")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "columns"),
    [("{ms}\t{a}\t{b}\n", [None, None]), ("right: {b}\r\nleft: {a}\r\n", ["LEFT", "right"])],
)
def test_one_board_serves_both_links(form, columns):
    second = Printer("")
    bench = bench_with(YONSEI, Printer(form, other=lambda: second.volts), second)
    sensors = [lines(column=column) for column in columns]
    assert run_with(bench, YONSEI, *sensors).message == "YONSEI"


@pytest.fixture(scope="module")
def by_our_board(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ours") / "run"
    run_on(LockstepBench(virtual_rig(Software(), SHORT)), SHORT, out=folder)
    return read_samples(folder / "samples.csv")[0]


COUNTS = {"scale": 5 / 1024}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("printer", "keys"),
    [
        (Printer("{a}\r", 0.002, baud=2_000_000), COUNTS),
        (Printer("{a}\n", 0.25, baud=31_250), COUNTS | {"baud": 31_250}),
        (Printer("{ms},{a}\r\n", banner="ms,A0\r\n", baud=57_600), COUNTS),
        (Printer("{a} {us}\r\n"), COUNTS),
        (Printer("{t:.2f}; {n}; {v:.3f}\n"), {}),
        (Printer("t={ms} ms  MQ3: {v:.3f} V  Temp: 21.5 °C\n", 0.1), {"column": "mq3"}),
        (Printer("0,1023,{a}\n"), COUNTS | {"column": 3}),
        (Printer('{{"ms": {ms}, "gas": {a}}}\n'), COUNTS),
        (Printer(">gas:{a}\n", banner="MQ-3 v2.1\nRL=10000\nWarming up for 20 s\n17\n"), COUNTS),
    ],
    ids=lambda each: repr(getattr(each, "form", "")),
)
def test_every_form_gives_the_waveform_that_our_own_board_does(printer, keys, by_our_board):
    run_with(bench_with(SHORT, printer), SHORT, lines(**keys), out="run")
    (found,) = read_samples(Path("run/samples.csv"))
    assert np.median(np.diff(found.times)) == pytest.approx(printer.period, rel=0.3)
    errors = np.interp(found.times, by_our_board.times, by_our_board.values) - found.values
    assert np.ptp(found.values) > 1
    assert np.sqrt(np.mean(errors**2)) < 0.05  # 30 ms, or another drift of the baseline


@pytest.mark.parametrize(
    ("printer", "keys", "error", "message"),
    [
        (Printer("{a},{b}\n"), {}, ml.InputError, r"column\(s\) 1, 2, .* Give each its column"),
        (
            Printer("A0:{a}\n"),
            {"column": "A1"},
            ml.InputError,
            "no one column 'A1'. Choose from A0",
        ),
        (Printer("{a}\n900\n"), {}, ml.InputError, "as if two sensors took turns"),
        (Printer("{a}\n", 1.5), {}, ml.InputError, "a slot of 2 s needs two"),
        (Printer("{a}\n"), {"baud": 19200}, ml.RunError, "sends no text.*Serial.begin"),
        (Printer("All is well\n", 1), {}, ml.RunError, "lines such as 'All is well'"),
        (Printer("Warm-up: {n}\n", 1), {}, ml.RunError, "prints no readings"),
        (Printer(""), {}, ml.RunError, "is silent"),
    ],
)
def test_what_cannot_be_read_is_refused_before_any_spray(printer, keys, error, message):
    bench = bench_with(SHORT, printer)
    with pytest.raises(error, match=message):
        run_with(bench, SHORT, lines(**keys))
    assert not bench.sprays
    assert not any(cable.is_open for cable in bench.cables.values())


@pytest.mark.parametrize("fault", ["unplugged", "stopped printing"])
def test_a_board_that_fails_stops_the_sprays_and_keeps_its_samples(fault):
    scenario, printer = SHORT.replace(link={"sequence": "1" * 20}), Printer("{a}\n")
    bench = bench_with(scenario, printer)
    changes = (bench.cables["rx0"], "plugged", False), (printer, "form", "")
    bench.when(lambda: len(bench.sprays) == 2, lambda: setattr(*changes[fault != "unplugged"]))
    with pytest.raises(ml.RunError, match=fault):
        run_with(bench, scenario, lines(), out="run")
    assert not bench.rig.boards[0].chip._armed
    assert read_samples(Path("run/samples.csv"))[0].times[-1] > 4


def test_counts_under_simulated_nozzles_ask_for_a_scale():
    with pytest.warns(ml.MimolinkWarning), pytest.raises(ml.InputError, match="Give it a scale"):
        run_on(bench_with(SHORT, Printer("{a}\n")), SHORT, {"sensors": [lines()]})


def test_stamps_outweigh_late_arrivals_and_survive_damage_and_a_reset():
    rng, timeline = np.random.default_rng(1), Timeline()
    true = 100 + 0.02 * np.arange(3000)
    stamps = (true - np.where(true < 140, 90, 140)) * 1.002
    stamps[[500, 900]] = 5e3, 1.0
    arrivals = np.maximum.accumulate(true + rng.exponential(0.03, len(true)))
    for stamp, time, arrival in zip(stamps, true, arrivals, strict=True):
        timeline.stamped([stamp], [time], arrival)
    found = timeline.take()
    assert (timeline.restarts, len(found.times)) == (1, len(true) - 5)
    assert np.median(np.abs(found.times - found.values)) < 0.01


def test_a_check_finds_the_rate_and_the_columns_and_prints_a_table(cli, monkeypatch):
    bench = bench_with(SHORT, Printer("{ms} gas={a} temp=21\n", baud=38_400))
    found = check_lines("rx0", bench, seconds=1)
    assert (found["baud"], list(found["columns"])) == (38_400, ["gas", "temp"])
    assert found["rate"] == pytest.approx(25, rel=0.05)
    monkeypatch.setattr("mimolink._hardware.bench.Bench", lambda: bench)
    table = cli("rig", "check", "rx0", "--protocol", "lines").out.partition("[rig]")[2]
    assert '{ port = "rx0", protocol = "lines", baud = 38400, column = "gas" }' in table
    bench.cables["rx0"].to_board = lambda data: b""
    assert "--protocol lines" in cli("rig", "check", "rx0").err


@pytest.mark.parametrize(
    ("sensors", "message"),
    [
        ([{"port": "a", "baud": 9600}], 'add protocol = "lines"'),
        ([{"port": "a", "protocol": "firmata"}], "should be 'lines'"),
        ([{"protocol": "lines"}], "port is missing"),
        ([lines("a", colum=1)], "Did you mean 'column'"),
        ([lines("a"), "a"], "named twice"),
    ],
)
def test_bad_keys_are_refused(sensors, message):
    with pytest.raises(ml.InputError, match=message):
        ml.Rig(sensors=sensors)


def test_a_stored_scenario_with_lines_opens():
    scenario = ml.load(Path(__file__).parents[1] / "samples" / "scenario-v1-telegram.toml")
    assert json.dumps(as_tables(scenario)["rig"]["sensors"][1]) == json.dumps(
        lines("/dev/ttyUSB0", baud=9600, column="A1")
    )


def test_dropped_lines_are_reported_and_saved_with_their_port():
    printer = Printer("{a}\n")
    bench = bench_with(SHORT, printer)
    bench.when(lambda: bench.sprays, lambda: setattr(printer, "unsent", "Brownout!\n" * 3))
    with pytest.warns(ml.MimolinkWarning, match="3 gave no reading .* first was 'Brownout!'"):
        run_with(bench, SHORT, lines(), out="run")
    records = map(json.loads, Path("run/diagnostics.jsonl").read_text().splitlines())
    dropped = [(one["port"], one["line"]) for one in records if one["event"] == "line dropped"]
    assert dropped == [("rx0", "Brownout!")] * 3


@pytest.mark.slow
def test_a_telegram_arrives_from_boards_whose_numbers_fall_with_gas():
    class Falling(Printer):
        def run(self, seconds, received, volts):
            return super().run(seconds, received, 5 - volts)

    scenario = ml.load("telegram", link={"message": "HI"})
    bench = bench_with(scenario, Falling("{a}\n"), Falling("Rs: {v:.3f} kΩ\n"))
    result = run_with(bench, scenario, lines("rx0"), lines("rx1"))
    assert (result.message, result.check) == ("HI", "passed")
