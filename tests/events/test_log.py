import csv
import json
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import duckdb
import numpy as np
import pandas
import pytest

import mimolink as ml
from mimolink._files.bundled import find_file

SAMPLE = Path(__file__).parents[1] / "samples" / "run-v1"
NOISY = ml.load("paper", link={"bits": 300, "molecules": 150})
ENDLESS = ["run", "paper", "--set", "link.bits=1e10", "--out", "run", "--log-slots"]


@pytest.fixture
def events():
    return ml.run(NOISY, out="run").events


def start(*arguments):
    command = [sys.executable, "-m", "mimolink", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_for_log(size):
    deadline, log = time.monotonic() + 240, Path("run/events.jsonl")
    while not log.exists() or log.stat().st_size < size:
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_log_opens_with_the_scenario_and_goes_slot_by_slot(events):
    opening, *rest = events
    assert (opening["version"], opening["seed"], opening["mimolink"]) == (1, 1, ml.__version__)
    assert opening["scenario"]["channel"]["sampling"] == "multinomial"
    assert [(event["time"], event["slot"], event["agent"]) for event in rest[6:12]] == [
        *[(0.08, 1, "nozzle-0"), (0.08, 1, "nozzle-1")],
        *[(0.16, 1, "receiver-0"), (0.16, 1, "receiver-1")],
        *[(0.16, 1, "detector"), (0.16, 1, "detector")],
    ]
    assert rest[-1]["result"]["errors"] == len(events.where(correct=False)) > 10
    assert list(events) == list(ml.run(NOISY).events)


@pytest.mark.parametrize(
    ("wanted", "test"),
    [
        ({"agent": "Nozzle"}, lambda e: e["kind"] == "release"),
        ({"agent": "receiver-1"}, lambda e: (e["kind"], e["link"]) == ("reading", 1)),
        ({"kind": ["release", "reading"], "link": 0}, lambda e: "sent" not in e and not e["link"]),
        ({"slot": 7}, lambda e: e["slot"] == 7),
        ({"slot": np.int64(7)}, lambda e: e["slot"] == 7),
        ({"slot": range(5, 9), "bit": 1}, lambda e: 5 <= e["slot"] < 9 and e.get("bit") == 1),
        ({"correct": False}, lambda e: "sent" in e and e["sent"] != e["bit"]),
        ({"noise": lambda noise: noise > 20}, lambda e: e.get("noise", 0) > 20),
    ],
)
def test_filters_agree_with_plain_python_however_the_file_is_spaced(events, wanted, test):
    lines = [json.loads(line) for line in Path("run/events.jsonl").read_text().splitlines()]
    expected = [event for event in lines[1:-1] if test(event)]
    assert list(events.where(**wanted)) == expected != []
    resaved = "\r\n".join(json.dumps(line, sort_keys=True) for line in lines)
    Path("resaved.jsonl").write_bytes(resaved.encode("utf-16"))
    assert list(ml.read_log("resaved.jsonl").where(**wanted)) == expected


@pytest.mark.parametrize(
    ("wanted", "advice"),
    [
        ({"corect": False}, "'correct'"),
        ({"kind": "decisions"}, "'decision'"),
        ({"slot": "7"}, "num"),
    ],
)
def test_a_filter_that_cannot_match_is_refused(events, wanted, advice):
    with pytest.raises(ml.InputError, match=advice):
        events.where(**wanted)


@pytest.mark.parametrize("channel", ["fitted", "exact", "particle"])
def test_the_parts_of_a_reading_add_up_and_come_from_the_right_source(channel):
    # Link 1 sprays once, in slot 2. Link 0 sprays in slots 4 and 5.
    link = {"sequence": ["000011", "001000"], "molecules": 50_000}
    events = ml.run(ml.load("paper", link=link, channel=channel)).events
    found = [events.explain(slot, 0) for slot in range(6)]
    for one in found:
        assert one.desired + one.ili + sum(one.isi) + one.noise == pytest.approx(one.reading)
    assert [one.desired > 0 for one in found] == [0, 0, 0, 0, 1, 1]
    assert [one.ili > 0 for one in found] == [0, 0, 1, 0, 0, 0]
    assert [one.isi[0] > 0 for one in found] == [0, 0, 0, 0, 0, 1]
    assert [one.isi[1] > 0 for one in found] == [0, 0, 0, 1, 1, 1]


def test_the_command_summarises_filters_and_explains(cli, events):
    summary = cli("log", "run", "--json").json
    wrong = cli("log", "run", "--errors", "--json").json["events"]
    assert sum(summary["logged_errors"]) == summary["result"]["errors"] == len(wrong)
    slot, link = wrong[0]["slot"], wrong[0]["link"]
    assert f"slot {slot}, link {link}" in cli("log", "run").out
    explained = cli("log", "run", "--explain", slot, "--link", link)
    assert explained.out.count("Slot ") == explained.out.count("WRONG") == 1
    both = cli("log", "run", "--explain", slot, "--json").json["explanations"]
    assert both[link]["statistic"] == wrong[0]["statistic"]
    for options, count in (
        (["--kind", "reading", "--kind", "release"], 1200),
        (["--agent", "nozzle-1"], 300),
        (["--link", "1", "--slots", "10:19"], 30),
        (["--slots", "299:"], 6),
        (["--slots", "0"], 6),
        (["--limit", "4"], 4),
    ):
        assert len(cli("log", "run", *options).out.splitlines()) == count


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--slots", "9:3"], "not a range"),
        (["--link", "2"], "no link 2"),
        (["--agent", "sensor"], "Choose from"),
        (["--explain", "300"], "no decision for slot 300"),
        (["--explain", "3", "--errors"], "no filter but --link"),
        (["--csv", "a", "--html", "b"], "do not go together"),
        (["--csv", "run/result.json"], "already exists"),
        (["--diff", "run/result.json"], "does not start as"),
        (["--diff", "nowhere"], "cannot read"),
    ],
)
def test_the_command_refuses(cli, events, options, complaint):
    outcome = cli("log", "run", *options)
    assert outcome.status == 2
    assert complaint in outcome.err


def test_where_two_runs_first_differ(cli, events):
    def difference(**changes):
        return events.first_difference(ml.run(NOISY.replace(**changes)).events)

    assert difference() is None
    assert (difference(receiver={"noise": 9}).slot, difference(detector="zf-in").slot) == (0, 0)
    assert difference(receiver={"noise": 9}).fields == ("value", "noise")
    assert "only the first log" in repr(difference(link={"bits": 120}))
    assert difference(link={"bits": 120}).slot == 120

    other = ml.run(NOISY.replace(channel={"memory": 5}), out="other").events
    pairs = zip(events.where(kind="reading"), other.where(kind="reading"), strict=True)
    expected = next(a["slot"] for a, b in pairs if a != b)
    found = cli("log", "run", "--diff", "other", "--kind", "reading", "--json").json
    assert found["settings"] == {"channel.memory": [4, 5]}
    assert found["difference"]["slot"] == expected >= 5
    assert "are the same" in cli("log", "run", "--diff", "other", "--kind", "release").out


def test_tables_hold_what_the_events_do(cli, events):
    Path("out.csv").write_text("old")
    cli("log", "run", "--kind", "reading", "--csv", "out.csv", "--overwrite")
    with Path("out.csv").open() as file:
        rows = list(csv.DictReader(file))
    readings = events.where(kind="reading")
    assert [float(row["value"]) for row in rows] == [event["value"] for event in readings]
    frame = readings.to_frame()
    parts = frame.filter(regex="current_|past_|noise").sum(axis=1)
    np.testing.assert_allclose(parts.astype(float), frame.value)
    assert (~events.where(kind="decision").to_frame().correct).sum() == events[-1]["result"][
        "errors"
    ]


def test_other_tools_read_the_file_as_it_is():
    # Long enough for the last line to lie past the rows that DuckDB samples.
    result = ml.run(NOISY.replace(link={"bits": 6000}), out="run")
    query = "select count(*) from 'run/events.jsonl' where not correct"
    assert duckdb.sql(query).fetchall() == [(result.errors,)]
    assert len(duckdb.sql("select * from 'run/events.jsonl'").fetchall()) == 36_002
    frame = pandas.read_json("run/events.jsonl", lines=True)
    assert (frame.correct == 0).sum() == result.errors
    if shutil.which("jq") is None:
        pytest.skip("needs jq: apt-get install jq")
    command = ["jq", "-c", "select(.correct == false)", "run/events.jsonl"]
    assert subprocess.check_output(command).count(b"\n") == result.errors


def test_a_long_run_logs_its_start_and_says_so(cli):
    outcome = cli("run", "paper", "--set", "link.bits=10100", "--out", "run")
    assert "first 10,000 of 10,100 slots" in outcome.err
    assert "first 10,000 of 10,100 slots" in cli("log", "run").out
    assert ml.read_log("run").summary()["logged_slots"] == 10_000
    for choice, slots in (("7", 7), ("ALL", 50)):
        cli("run", "paper", "--set", "link.bits=50", "--log-slots", choice, "--out", choice)
        assert len(ml.read_log(choice).where(kind="decision")) == 2 * slots


def test_a_run_repeats_from_its_log_even_after_its_model_has_gone(cli):
    Path("own.toml").write_text(find_file("koo2016", "models").read_text().replace("9155", "8"))
    first = ml.run(NOISY.replace(channel={"model": "own.toml"}, seed=77), out="run")
    Path("own.toml").unlink()
    assert cli("run", "run", "--out", "again", "--json").json["errors"] == first.errors
    assert first.events.first_difference(ml.read_log("again")) is None


def test_a_run_with_an_own_detector_repeats_once_it_is_passed_again():
    class Own:
        def decide(self, readings):
            return readings.values > 40

    first = ml.run(NOISY.replace(detector=Own()), out="run")
    with pytest.raises(ml.InputError, match="Pass it again"):
        ml.load("run")
    assert ml.run(ml.load("run", detector=Own())).events.first_difference(first.events) is None
    assert ml.load("run", detector={"kind": "fixed"}).detector == ml.FixedDetector()


def test_a_cut_or_damaged_log_opens_with_a_warning(cli, events):
    log, whole = Path("run/events.jsonl"), list(events)
    lines = log.read_text().splitlines(keepends=True)
    lines[20], lines[21] = "\0" * 50 + "\n", '{"kind":"decision"}\n'
    log.write_text("".join(lines[:100])[:-20])
    with pytest.warns(ml.MimolinkWarning) as caught:
        assert [event for event in ml.read_log("run")] == whole[:20] + whole[22:99]  # noqa: C416
    assert ["cut off in line 100" in str(item.message) for item in caught] == [False, False, True]
    outcome = cli("log", "run")
    assert (outcome.status, "unfinished" in outcome.out, "cut off" in outcome.err) == (
        0,
        True,
        True,
    )


@pytest.mark.slow
def test_following_a_live_run_until_ctrl_c_ends_it():
    running = start(*ENDLESS, "50")
    wait_for_log(10_000)
    following = start("log", "run", "--follow", "--kind", "decision", "--kind", "end")
    assert "slot 0" in following.stdout.readline()
    time.sleep(4)  # longer than a follower waits for a writer that has died
    assert following.poll() is None
    running.send_signal(signal.SIGINT)
    complaint = running.communicate(timeout=120)[1]
    assert (running.returncode, "Traceback" in complaint) == (130, False)
    assert "Running: 0%" in complaint or "Running: 1%" in complaint
    assert "What was recorded so far is in run" in complaint
    assert following.stdout.read().splitlines()[-1] == 'end: status="interrupted"'
    following.communicate()


@pytest.mark.slow
def test_a_killed_run_leaves_a_readable_log_and_its_follower_stops(cli):
    running = start(*ENDLESS, "all")
    wait_for_log(100_000)
    running.kill()
    running.communicate()
    outcome = cli("log", "run", "--follow", "--slots", "60")
    assert len(outcome.out.splitlines()) == 6
    assert "stopped without finishing" in outcome.err


def test_filtering_holds_no_more_than_a_line(events):
    opening, *lines = Path("run/events.jsonl").read_text().splitlines(keepends=True)
    Path("long.jsonl").write_text(opening + "".join(lines) * 50)
    tracemalloc.start()
    count = len(ml.read_log("long.jsonl").where(correct=False, link=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 50 * len(events.where(correct=False, link=1))
    assert peak < Path("long.jsonl").stat().st_size / 50


def test_notebooks_get_escaped_tables(events):
    result = ml.run(ml.load("hello", link={"message": "A'B"}))
    assert "<td>A&#x27;B</td>" in result._repr_html_()
    assert events.where(correct=False)._repr_html_().count("<tr>") == 13
    assert "ISI from link 1" in events.explain(5)._repr_html_()
    assert result.to_frame().loc[0, "ber_high"] == result.ber_interval[1]


def test_a_version_1_run_opens_whole_and_a_newer_one_is_refused():
    events = ml.read_log(SAMPLE)
    stored = json.loads((SAMPLE / "result.json").read_text())
    assert (len(events), stored["version"]) == (2 + 6 * 5, 1)
    assert events.summary()["result"]["errors"] == stored["errors"]
    assert events.explain(4, 1).isi is not None
    assert ml.load(SAMPLE).link.bits == 5
    events.to_csv("export.csv")
    assert Path("export.csv").read_text() == SAMPLE.with_name("log-export-v1.csv").read_text()
    newer = (SAMPLE / "events.jsonl").read_text().replace('"version":1', '"version":2', 1)
    Path("newer.jsonl").write_text(newer)
    with pytest.raises(ml.InputError, match="Upgrade"):
        ml.read_log("newer.jsonl")
