"""mimolink rig calibrate, fit, firmware and list"""

import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mimolink as ml
from mimolink._studies.calibration.rig_calibration import trained_threshold
from mimolink._tabletop.tabletop_file import load_tabletop_model, save_tabletop_model
from tests.support.lockstep import LockstepBench, Software, virtual_rig
from tests.support.tabletop import CM, simulated_shot, steady

MODEL = load_tabletop_model("mq3")


@pytest.fixture
def recordings():
    """Four sprays at 90 cm, with the valve opening 10 s into each file."""
    for seed in range(4):
        shot = simulated_shot(MODEL, 90 * CM, seed, seconds=60)
        table = np.c_[shot.times + 10, shot.volts]
        np.savetxt(f"{seed}.csv", table, delimiter=",", header="time (s),volts", comments="")
    return [f"{seed}.csv" for seed in range(4)]


@pytest.mark.slow
def test_calibration_finds_what_a_known_rig_is_like(cli):
    truth = steady().replace(puff=steady().puff.replace(beam=11))
    save_tabletop_model(truth, Path("truth.toml"), {})
    options = ("--set", "channel.model=truth.toml", "--shots", 2, "--pause", "4 min", "--bits", 20)
    found = cli("rig", "calibrate", "yonsei", *options, "--out", "cal", "--json").json
    times = np.arange(0, 200, 0.01)
    traits = truth.puff.medians(np.array(90 * CM))
    for pulse in found["pulses"]:
        assert pulse["height"] == pytest.approx(np.ptp(truth.pulse(times, traits)), rel=0.02)
        assert pulse["onset"] == pytest.approx(traits[0] + 0.06, abs=0.04)
    assert (found["bits"], found["held_out"]["shots"]) == (40, 4)
    fixed = ml.FixedDetector(threshold=found["threshold"])
    decisions = list(ml.replay("cal", detector=fixed).events.where(kind="decision"))
    assert found["errors"] == sum(not event["correct"] for event in decisions[-40:]) < 4
    fitted = load_tabletop_model("cal/model.toml")
    assert fitted.puff.beam == pytest.approx(11, rel=0.02)
    # The lingering share trades against the decay times, so it is checked through the curve.
    fitted_traits = fitted.puff.medians(np.array(90 * CM))
    assert fitted_traits[:3] == pytest.approx(traits[:3], rel=0.1)
    assert fitted.pulse(times[200:], fitted_traits) == pytest.approx(
        truth.pulse(times[200:], traits), abs=0.05
    )
    runs = [
        ml.run(ml.load("yonsei").replace(link={"bits": 15}, channel={"model": name}))
        for name in ("cal/model.toml", "truth.toml")
    ]
    own, true = ([e["statistic"] for e in run.events.where(kind="decision")] for run in runs)
    assert own == pytest.approx(true, abs=0.05)
    assert cli("rig", "calibrate", "yonsei", "--out", "cal").status == 2


@pytest.mark.slow
def test_calibration_runs_on_boards(cli, monkeypatch):
    bench = LockstepBench(virtual_rig(Software(), ml.load("yonsei-siso")))
    monkeypatch.setattr("mimolink._hardware.binding.Bench", lambda: bench)
    options = ("--transmitter", "tx", "--sensor", "rx0", "--shots", 3, "--pause", 20, "--bits", 10)
    outcome = cli("rig", "calibrate", "yonsei-siso", *options, "--json")
    assert "had not recovered" in outcome.err
    found = outcome.json
    assert (found["origin"], found["signal_to_ili"]) == ("emulated boards", None)
    assert len(bench.sprays) == 1 + 3 + 5
    assert 0.5 < found["pulses"][0]["height"] < 3


def test_calibration_names_a_sensor_that_smells_nothing(cli):
    outcome = cli("rig", "calibrate", "yonsei-siso", "--set", "channel.spray_time=0.001",
                  "--set", "geometry.distance=150 cm")  # fmt: skip
    assert outcome.status == 1
    assert "sensor 0 after the spray in slot 15 shows no pulse" in outcome.err


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 1)), min_size=2))
def test_no_threshold_between_the_readings_beats_the_best(pairs):
    rises, bits = np.array([*pairs, (10, 1)]).T
    threshold, errors = trained_threshold(rises.astype(float), bits)
    assert errors == np.sum((rises >= threshold) != bits)
    assert errors == min(np.sum((rises > level) != bits) for level in rises if level < 10)


def test_every_option_of_a_fit_reaches_its_model(cli, recordings):
    def fitted(*options):
        common = ("--spray-at", 10, "--out", "own.toml", "--overwrite", "--json")
        assert cli("rig", "fit", *recordings, *common, *options).json["held_out"]["shots"] == 4
        return load_tabletop_model("own.toml").puff

    plain = fitted("--distance", "90 cm")
    assert plain.delay.median == pytest.approx(1.29, rel=3 * 0.27 / 2)
    assert (plain.beam, plain.delay.power) == (MODEL.puff.beam, MODEL.puff.delay.power)
    assert Path("own.png").read_bytes().startswith(b"\x89PNG")

    Path("wide.toml").write_text(
        'channel.kind = "tabletop"\nlink = {symbol_time = 4, bits = 1}\n'
        'geometry = {antennas = 2, distance = "90 cm", separation = "60 cm"}'
    )
    distances = [f"--distance={cm} cm" for cm in (80, 80, 100, 100)]
    ratio = ("--signal-to-ili", 14.567, "--scenario", "wide.toml")
    other = fitted(*distances, *ratio, "--spray-time", "100 ms", "--credit", "Our lab")
    assert (other.measured_over, other.spray_time) == ((80 * CM, 100 * CM), 0.1)
    assert other.beam > 1.25 * plain.beam
    assert other.delay.power != plain.delay.power
    assert tomllib.loads(Path("own.toml").read_text())["origin"]["credit"] == "Our lab"


@pytest.mark.slow
def test_a_fit_reads_files_as_people_have_them(cli, recordings):
    common = ("--distance", "90 cm", "--spray-at", 10, "--overwrite", "--out", "own.toml")
    clean = cli("rig", "fit", *recordings, *common, "--json").json["held_out"]
    for name in recordings:
        rows = np.loadtxt(name, delimiter=",", skiprows=1)
        lines = [f"21.5;{1000 * time:.1f};{volts:.6f}" for time, volts in rows]
        Path(name).write_text("\n".join(["room;clock;mq3", *lines]).replace(".", ","))
    assert "--column" in cli("rig", "fit", *recordings, *common, "--time-unit", "ms").err
    options = ("--column", "mq3", "--time-column", "clock", "--time-unit", "ms", "--json")
    found = cli("rig", "fit", *recordings, *common, *options, "--decimal", "comma").json
    assert found["held_out"] == pytest.approx(clean, rel=1e-3)


def test_a_fit_expands_a_pattern_that_the_shell_has_left(cli, recordings):
    common = ("--distance", "90 cm", "--spray-at", 10, "--out", "own.toml", "--json")
    assert "no file matches shot*.csv" in cli("rig", "fit", "shot*.csv", *common).err
    found = cli("rig", "fit", "*.csv", *common).json
    assert found["held_out"]["shots"] == len(recordings)
    assert found["limits"].startswith("Isolated pulses cannot show")


def test_a_fit_reads_a_chosen_sheet_with_no_time_column(cli, recordings):
    for name in recordings:
        book = openpyxl.Workbook()
        book.active.append(["notes"])
        sheet = book.create_sheet("shot")
        for volts in np.loadtxt(name, delimiter=",", skiprows=1)[:, 1]:
            sheet.append([volts])
        book.save(f"{name}.xlsx")
    books = [f"{name}.xlsx" for name in recordings]
    options = ("--distance", "90 cm", "--spray-at", 2, "--sheet", "shot", "--rate", 250 / 31)
    assert cli("rig", "fit", *books, *options, "--out", "own.toml").status == 0
    assert load_tabletop_model("own.toml").puff.delay.median == pytest.approx(1.29, rel=0.4)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (2, ["--distance", "90 cm"], "3 to 200 sprays"),
        (4, ["--distance", "90"], "Bare numbers are µm"),
        (4, ["--distance", "1 m", "--distance", "2 m"], "2 times for 4 files"),
        (4, ["--distance", "1 m", "--spray-at", "50"], "--spray-at"),
        (4, ["--distance", "1 m", "--signal-to-ili", "nan"], "--signal-to-ili"),
        (4, ["--distance", "1 m", "--signal-to-ili", "9", "--scenario", "yonsei-siso"], "second"),
    ],
)
def test_a_bad_fit_is_refused(cli, recordings, count, options, message):
    outcome = cli("rig", "fit", *recordings[:count], *options, "--out", "own.toml")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not Path("own.toml").exists()


def test_a_ratio_that_no_beam_gives_is_not_passed_off_as_calibrated(cli, recordings):
    options = ("--distance", "90 cm", "--spray-at", 10, "--signal-to-ili", 1, "--out", "own.toml")
    assert "no beam is wide enough" in cli("rig", "fit", *recordings, *options).err
    assert "not measured" in tomllib.loads(Path("own.toml").read_text())["origin"]["cross_talk"]


@pytest.mark.parametrize(
    ("gain", "top", "message"), [(204.8, 1023, "cannot be volts"), (4, 5, "top of the ADC")]
)
def test_counts_and_clipped_pulses_are_not_taken_for_volts(cli, recordings, gain, top, message):
    rows = np.loadtxt(recordings[0], delimiter=",", skiprows=1)
    rows[:, 1] = np.minimum(gain * rows[:, 1], top)
    np.savetxt(recordings[0], rows, delimiter=",", header="time (s),counts", comments="")
    outcome = cli("rig", "fit", *recordings, "--distance", "1 m", "--out", "own.toml")
    assert message in outcome.err


def test_the_firmware_is_copied_out_and_edits_to_it_are_kept(cli):
    assert cli("rig", "firmware", "mine").status == 0
    assert Path("mine/README.md").is_file()
    sketch = Path("mine/transmitter/transmitter.ino")
    sketch.write_text("edited")
    assert (cli("rig", "firmware", "mine").status, sketch.read_text()) == (2, "edited")
    assert cli("rig", "firmware", "mine", "--overwrite").status == 0
    assert "VALVE_PINS" in sketch.read_text()


def test_arduinos_are_listed_and_they_alone_are_checked(cli, monkeypatch):
    ports = [
        SimpleNamespace(device=name, description="Uno\x1b[2J", serial_number=None, vid=vendor)
        for name, vendor in (("rx1", 0x2341), ("printer", 0x1A86), ("tx", 0x2341), ("rx0", 0x2A03))
    ]
    bench = LockstepBench(virtual_rig(Software(), ml.load("yonsei")))
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    monkeypatch.setattr("mimolink._hardware.bench.Bench", lambda: bench)
    listing = cli("rig", "list").out
    assert "printer" in listing
    assert "\x1b" not in listing
    assert bench.now() == 0
    table = tomllib.loads(cli("rig", "check", "--spray").out.split("\n\n")[1])
    assert table == {"rig": {"transmitter": "tx", "sensors": ["rx0", "rx1"]}}
    assert len(bench.sprays) == 2
    assert cli("rig", "check", "rx0", "--seconds", 31, "--json").json["boards"][0]["skew"] > 0

    bench.rig.boards[2].chip = Software().sensor(0)
    outcome = cli("rig", "check")
    assert (outcome.status, "two sensor boards have one number" in outcome.err) == (1, True)
    ports.clear()
    assert cli("rig", "check").status == 2


@pytest.mark.slow
@pytest.mark.parametrize(("size", "rest"), [(1e-3, 0), (1e-3, 0.4), (1e-9, -2e-9)])
def test_a_clear_pulse_of_any_size_is_fitted(cli, recordings, size, rest):
    options = ("--distance", "90 cm", "--spray-at", 10)
    cli("rig", "fit", *recordings, *options, "--out", "large.toml")
    for name in recordings:
        times, volts = np.loadtxt(name, delimiter=",", skiprows=1).T
        table = np.c_[times, rest + size * (volts - volts[0]) / 2]
        np.savetxt(name, table, delimiter=",", header="time (s),volts", comments="")
    outcome = cli("rig", "fit", *recordings, *options, "--out", "small.toml", "--json")
    assert "behind an amplifier of gain" in outcome.err
    assert outcome.json["held_out"]["median_error"] < 0.1
    small, large = (load_tabletop_model(f"{name}.toml").puff for name in ("small", "large"))
    assert small.delay.median == pytest.approx(large.delay.median, rel=0.1)
