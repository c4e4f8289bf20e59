"""Codes for "over range", runs side by side, statistics, and steps that stand in a header."""

import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import csc_array

import mimolink as ml
from mimolink._base.errors import InputError, MimolinkWarning
from mimolink._recordings.reader import read_recording
from tests.recordings.test_reader import COUNTS, TIMES, VOLTS, assert_holds, commas, lines, read
from tests.support.recorded import quietly, warned
from tests.support.traces import Trace

pytestmark = pytest.mark.filterwarnings("error::mimolink.MimolinkWarning")

SLOW = np.round(1.5 + np.sin(np.arange(600) / 20), 4)


def side_by_side(heading, *columns):
    rows = range(max(map(len, columns)))
    cells = ([str(each[row]) if row < len(each) else "" for each in columns] for row in rows)
    return heading + "".join(",".join(row) + "\n" for row in cells)


def sent_and_options(trace):
    (sensor,), sent, _ = trace.make()
    return sensor, {"symbol_time": 1, "pilot": sent[:30], "symbols": 80, "truth": sent}


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "code",
    [
        "+9.90000E+37",
        "9.91E37",
        "1e38",
        "1e9",
        "9999",
        "32767",
        "OVLD",
        "OL",
        "Overload",
        "inf",
        "∞",
    ],
)
def test_peaks_that_are_over_range_are_held_at_the_highest_reading(code, timed):
    cells = [code if value > 2.3 else value for value in SLOW]
    times = np.arange(600) / 4
    text = side_by_side("", times, cells) if timed else side_by_side("", cells)
    count = np.count_nonzero(SLOW > 2.3)
    with pytest.warns(MimolinkWarning, match=f"{count} reading.*over range.*{count} held"):
        recording = read(text, rate=None if timed else 4)
    assert_holds(recording, np.minimum(SLOW, SLOW[SLOW <= 2.3].max()), times=times)


@pytest.mark.parametrize("code", ["-9.9E37", "-∞", "-9999", "-999.9", "UNDER"])
def test_the_same_below_the_range(code):
    with pytest.warns(MimolinkWarning, match="over range"):
        recording = read("\n".join(code if v < 0.7 else str(v) for v in SLOW), rate=1)
    assert_holds(recording, np.maximum(SLOW, SLOW[SLOW >= 0.7].min()), times=np.arange(600))


def test_a_code_out_of_nowhere_is_a_lost_sample():
    values, gone = SLOW.copy(), [93, 94, 95, 157]
    values[gone] = [9.9e37, 9.9e37, 9.9e37, -9999]
    with pytest.warns(MimolinkWarning, match="4 left out as lost"):
        recording = read_recording(values, rate=1)
    assert_holds(recording, np.delete(SLOW, gone), times=np.delete(np.arange(600), gone))


@given(
    st.sampled_from([1, 255, 999, 1023, 65535, 1e12]), st.sampled_from([0, 1e-3]), st.integers(0, 9)
)
def test_a_signal_that_reaches_its_converters_top_is_left_alone(top, noise, seed):
    rng = np.random.default_rng(seed)
    is_high = np.repeat(rng.permutation(20) % 2, 10) == 1
    values = np.where(is_high, top, top * noise * rng.random(200))
    assert_holds(read_recording(values, rate=1), values, times=np.arange(200))


def test_an_unknown_code_is_kept_and_named():
    values = SLOW.copy()
    values[[10, 400]] = 65535
    with pytest.warns(MimolinkWarning, match="reads 65535 in 2 samples"):
        assert_holds(read_recording(values, rate=1), values, times=np.arange(600))


@pytest.mark.parametrize(("pulse", "share"), [("puff", 0.1), ("square", 0.45)])
def test_bits_survive_a_meter_whose_range_is_too_small(pulse, share):
    sensor, options = sent_and_options(Trace(pulse, slots=80, seed=3))
    values = np.where(sensor.values > np.quantile(sensor.values, 1 - share), 9.9e37, sensor.values)
    result = quietly((sensor.times, values), **options)
    assert (result.errors, result.scored) == (0, 50)
    assert warned(result, "over range")


@pytest.mark.parametrize("name", ["d", "h", "ms", "min", "us", "day1", "t", "n"])
def test_the_name_of_a_struct_or_a_matrix_is_no_unit(name):
    for value in ({"time": TIMES, "volts": VOLTS}, np.c_[TIMES, VOLTS]):
        savemat("run.mat", {name: value})
        if name != "n" or isinstance(value, dict):
            assert_holds(read_recording("run.mat", symbol_time=1), VOLTS)
    savemat("run.mat", {name: {"t_ms": 1000 * TIMES, "v": VOLTS, "w": COUNTS}})
    assert_holds(read_recording("run.mat", columns=["w"]), COUNTS)


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("Day 2: Time (s)", 1),
        ("Day 2 time", 1),
        ("MS run: time [s]", 1),
        ("Probe D time", 1),
        ("Run H: Time (ms)", 1e-3),
        ("time in h", 3600),
        ("time_d", 86_400),
        ("Time/min", 60),
        ("hours", 3600),
        ("elapsedMs", 1e-3),
    ],
)
def test_the_unit_in_a_heading(heading, factor):
    recording = read(f"{heading},v\n" + lines("{t},{v}"))
    assert_holds(recording, VOLTS, times=factor * TIMES)


@pytest.mark.parametrize(
    ("heading", "order"),
    [
        ("Run 1: Time (s),Run 1: pH,Latest: Time (s),Latest: pH\n", "tvuw"),
        ("Time,pH,Time,pH\n", "tvuw"),
        ("Time,pH,Time.1,pH.1\n", "tvuw"),
        ("pH,Seconds,pH,Seconds\n", "vtwu"),
        ("t1,t2,v2,v1\n", "tuwv"),
        ("x1,y1,x2,y2\n", "tvuw"),
        ("", "tvuw"),
    ],
)
@pytest.mark.parametrize("lengths", [(60, 60), (25, 60), (60, 25)])
def test_runs_side_by_side_each_have_their_own_time(heading, order, lengths):
    first, second = lengths
    columns = {
        "t": TIMES[:first],
        "v": VOLTS[:first],
        "u": 3 + 2 * TIMES[:second],
        "w": COUNTS[:second],
    }
    recording = read(side_by_side(heading, *(columns[key] for key in order)))
    found = dict(zip([key for key in order if key in "vw"], recording.sensors, strict=True))
    for clock, key in ("tv", "uw"):
        np.testing.assert_allclose(found[key].times, columns[clock])
        np.testing.assert_allclose(found[key].values, columns[key])


@pytest.mark.parametrize("other", ["battery", "sample", "millis"])
def test_a_column_that_only_rises_is_not_another_runs_time(other):
    text = side_by_side(f"time,a,{other},b\n", TIMES, VOLTS, 5000 + np.arange(60), COUNTS)
    assert_holds(read(text), VOLTS, COUNTS)


def test_two_boards_keep_the_lag_between_their_clock_times():
    stamps = [[f"12:00:{lag + t:06.3f}" for t in TIMES] for lag in (0, 2)]
    first, second = read(
        side_by_side("time,a,time,b\n", stamps[0], VOLTS, stamps[1], COUNTS)
    ).sensors
    np.testing.assert_allclose(second.times - first.times, 2)


@pytest.mark.parametrize("seconds", [50, 300])
@pytest.mark.slow
def test_the_run_that_holds_the_frame_is_decoded(seconds):
    sensor, options = sent_and_options(Trace(slots=80, per_slot=10))
    times = np.arange(0, seconds, 0.2)
    idle = np.random.default_rng(1).normal(300, 1, len(times))
    Path("runs.csv").write_text(
        side_by_side("t,idle,t,sent\n", times, idle, sensor.times, sensor.values)
    )
    result = quietly("runs.csv", **options)
    assert (result.errors, result.scored) == (0, 50)
    assert warned(result, "'idle'")


@pytest.mark.parametrize(
    "heading",
    [
        "Channel 1 Min. (V),Channel 1 Ave. (V),Channel 1 Last (V)",
        "Max,Mean,StdDev",
        "gas_min,gas,gas_max",
        "Vmin,Vavg,Vpp",
        "low,value,high",
        "CH1 (min),CH1 (average),CH1 (max)",
    ],
)
def test_the_statistics_of_one_channel_are_one_sensor(heading):
    text = side_by_side(f"t,{heading},other\n", TIMES, VOLTS - 1, VOLTS, 2 * VOLTS, COUNTS)
    assert_holds(read(text), VOLTS, COUNTS)
    assert_holds(read(text, columns=[2]), VOLTS - 1)


@pytest.mark.parametrize(
    "heading", ["A max,B mean", "flow (mL/min),flow (mL)", "v,v", "gas high,gas low", "1 min,2 min"]
)
def test_different_channels_stay_apart(heading):
    assert_holds(read(side_by_side(f"t,{heading}\n", TIMES, VOLTS, COUNTS)), VOLTS, COUNTS)


def test_unnamed_columns_that_see_one_transmitter_draw_a_warning():
    sensor, options = sent_and_options(Trace(slots=80, per_slot=10))
    noise = np.random.default_rng(1).normal(0, 4, (len(sensor.times), 2))
    result = quietly((sensor.times, sensor.values[:, None] + noise), **options)
    assert warned(result, "`transmitters=1`")


HEADERS = {
    "below its key": "X,CH1,Start,Increment,\nSequence,Volt,0.0e+00,2.5e-01\n" + lines("{i},{v},"),
    "in the heading": "CH1V,t0 =0.0e+00, tInc = 2.5e-01,\n" + lines("{v},,"),
    "in the next cell": "Model,X1\nSample Interval,0.25\nRecord Length,60\n\nCH1\n" + lines("{v}"),
    "a rate": "Baud rate: 9600\nFlow rate: 3 ml/min\nSample rate: 4 Hz\n" + lines("{v}"),
    "a comment": "# fs=4, gain=2\n" + lines("{v}"),
    "a prefix": "Sampling frequency;0,004 kHz\nn;U\n" + commas(lines("{i};{v}")),
    "the unit in the key": "Interval (ms),250\nn,v\n" + lines("{i},{v}"),
    "the unit in its own cell": "Sampling period\t250\tms\nn\tv\n" + lines("{i}\t{v}"),
    "no unit": "Log interval,250\nn,v\n" + lines("{i},{v}"),
    "spaces": "Sample rate 4 S/s\nn v\n" + lines("{i} {v}"),
    "the number first": "run.acq\n250 msec/sample\n1 channels\nGas\n" + lines("{v}"),
    "for a channel": "Sample Interval,CH1:2.5E-01\nValue\n" + lines("{v}"),
    "in words": "# sampled at 4 Hz\n" + lines("{v}"),
    "along a row": "dt,0.25\n" + ",".join(map(str, VOLTS)),
    "stamps without seconds": "Interval: 0.25 s\nwhen,v\n" + lines("{at:%m/%d/%Y %H:%M},{v}"),
    "a time column comes first": "Sample rate: 1000 Hz\nt,v\n" + lines("{t},{v}"),
}


@pytest.mark.parametrize("form", HEADERS)
def test_the_step_in_a_header(form):
    assert_holds(read(HEADERS[form]), VOLTS)


def test_a_stated_start_and_missing_rows_keep_their_times():
    rows = lines("{i},{v}").splitlines(keepends=True)
    text = "X,CH1,Start,Increment\nSequence,Volt,-6.5,0.25\n" + "".join(rows[:9] + rows[12:])
    gone = [9, 10, 11]
    assert_holds(read(text), np.delete(VOLTS, gone), times=np.delete(TIMES, gone) - 6.5)


def test_a_header_that_does_not_settle_the_step_asks_for_the_rate():
    for header in ("Rate: 4\n", "Spray interval: 2 s\n", "dt: 0.25\nSample rate: 10 Hz\n"):
        with pytest.raises(InputError, match="`rate` in Hz"):
            read(header + lines("{v}"))
    with pytest.warns(MimolinkWarning, match="the file says Sample rate = 4 Hz"):
        assert_holds(read(HEADERS["a rate"], rate=2), VOLTS, times=2 * TIMES)


def test_the_step_beside_arrays_and_in_a_sheet():
    savemat("rate.mat", {"run": {"v": VOLTS, "Fs": 4}})
    savemat("step.mat", {"A": VOLTS, "Tinterval": 0.25, "Tstart": 0.0, "Length": 60})
    np.savez("step.npz", v=VOLTS, dt_ms=250)
    with h5py.File("attribute.h5", "w") as file:
        file.create_dataset("gas/v", data=VOLTS).attrs["sample_rate"] = 4.0
    book = openpyxl.Workbook()
    for row in [["Sample rate (Hz)", 4], [], ["Volts"], *VOLTS[:, None].tolist()]:
        book.active.append(row)
    book.save("sheet.xlsx")
    for path in Path().iterdir():
        assert_holds(read_recording(path), VOLTS)


def labview(segments, x_columns="No", separator="\t", restart=False):
    text = (
        f"LabVIEW Measurement|\nDecimal_Separator|.\nX_Columns|{x_columns}\n***End_of_Header***|\n"
    )
    for rows in np.array_split(np.arange(60), segments):
        start = 0 if restart else TIMES[rows[0]]
        text += f"|\nChannels|2|\nSamples|{len(rows)}|{len(rows)}|\nX0|{start:E}|{start:E}|\n"
        text += "Delta_X|0.250000|0.250000|\n***End_of_Header***||\nX_Value|A|B|Comment\n"
        for row in rows:
            text += f"{TIMES[row] if x_columns == 'One' else ''}|{VOLTS[row]}|{COUNTS[row]}\n"
    return text.replace("|", separator)


@pytest.mark.parametrize(
    "text",
    [
        labview(1),
        labview(1, separator=","),
        commas(labview(3)),
        labview(3, restart=True),
        labview(3, "One"),
    ],
    ids=["plain", "commas", "decimal commas", "each segment from 0", "a time column"],
)
def test_labview_segments(text):
    assert_holds(read(text), VOLTS, COUNTS)
    assert_holds(read(text, rate=4), VOLTS, COUNTS)


def test_complex_sparse_and_longer_variables_hide_nothing():
    spectrum = np.fft.fft(VOLTS, 256)
    plain = {"t": TIMES, "v": VOLTS}
    savemat("old.mat", plain | {"z": spectrum, "S": csc_array(np.eye(99))})
    savemat("real.mat", plain | {"f": np.arange(256) / 64, "power": abs(spectrum)})
    for name, variables in (("new.mat", plain), ("none.mat", {})):
        with h5py.File(name, "w", userblock_size=512) as file:
            for key, values in variables.items():
                file[key] = values[None]
            for key, values in (("z", spectrum), ("same", spectrum[:60])):
                file[key] = np.rec.fromarrays([values.real, values.imag], names="real,imag")[None]
            sparse = file.create_group("S")
            sparse.attrs["MATLAB_sparse"] = 99
            sparse.update(data=np.ones(99), ir=np.arange(99), jc=np.arange(100))
    for name in ("old.mat", "real.mat", "new.mat"):
        assert_holds(read_recording(name), VOLTS)
    with pytest.raises(InputError, match=r"S \(sparse\).*z \(complex\).*abs"):
        read_recording("none.mat")


@pytest.mark.parametrize("version", ["4", "5"])
def test_a_matlab_file_is_known_by_its_content(version):
    savemat(stream := io.BytesIO(), {"t": TIMES, "v": VOLTS}, format=version)
    Path("run.dat").write_bytes(stream.getvalue())
    with zipfile.ZipFile("run.zip", "w") as archive:
        archive.write("run.dat", "run.mat")
    for path in Path().iterdir():
        assert_holds(read_recording(path), VOLTS)


def test_headings_in_a_code_page_are_remarked_on():
    recording = read("t,Датчик\n" + lines("{t},{v}"), "cp1251")
    assert_holds(recording, VOLTS)
    assert "Windows-1252" in " ".join(recording.assumptions)


@pytest.mark.parametrize(("symbols", "error"), [(6, ml.InputError), (12, ml.RunError)])
def test_a_pilot_that_is_too_short_for_its_levels_is_named(symbols, error):
    trace = Trace("slow-rise", levels=4, slots=80, seed=2, dose_spread=0.03, opening="0312")
    (sensor,), sent, _ = trace.make()
    options = {"symbol_time": 1, "symbols": 80, "levels": 4, "truth": sent}
    with pytest.raises(error, match=f"too short: it has {symbols} symbols"):
        quietly((sensor.times, sensor.values), pilot=sent[:symbols], **options)
    assert quietly((sensor.times, sensor.values), pilot=sent[:48], **options).errors == 0


@pytest.mark.parametrize("form", ["{:.2f} V", "U: {:.2f}", "U = {:.1f} V", "{:.1f}°C"])
def test_one_number_with_a_decimal_comma_beside_a_label_or_a_unit(form):
    texts = [form.format(value) for value in VOLTS]
    written = [float(text.strip("U:= V°C")) for text in texts]
    assert_holds(read(commas("\n".join(texts)), rate=4), written)


def test_three_decimals_beside_whole_millivolts_are_no_thousands():
    volts = np.round(VOLTS, 3)
    cells = [f"{1000 * v:.0f} mV" if v < 1 else f"{v:.3f} V" for v in volts]
    assert_holds(read(side_by_side("", (1000 * TIMES).astype(int), cells)), volts)


def test_a_rare_label_gives_no_samples():
    rows = [f"gas {count:.0f}" for count in COUNTS]
    rows[20:20] = rows[45:45] = ["temp 21"]
    assert_holds(read("\n".join(rows), rate=4), COUNTS)


def test_a_column_may_have_a_decimal_mark_of_its_own():
    times = [f"{time:.3f}".replace(".", ",") for time in TIMES]
    text = "".join(f"{time};{value:.4E}\n" for time, value in zip(times, VOLTS, strict=True))
    assert_holds(read("Time (s);U\n" + text), VOLTS)


def test_a_heading_with_its_unit_on_a_second_line():
    recording = read('"Time\n(min)","Sensor\n(V)"\n' + lines("{t},{v}"))
    assert_holds(recording, VOLTS, times=60 * TIMES)
