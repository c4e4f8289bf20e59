"""Diagnostics: under --verbose, in the folder of a run on a device, and in an application."""

import json
import logging
import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import structlog
import typer

import mimolink as ml
from mimolink._cli.main import build_app
from mimolink._scenario.run_diagnostics import DeviceDiagnostics
from tests.support.lockstep import LockstepBench, Software, run_on, virtual_rig

SAMPLE = Path(__file__).parents[1] / "samples" / "diagnostics-v1.jsonl"
SHORT = ml.load("yonsei-siso", link={"sequence": "101", "symbol_time": 2})
TINY = ("paper", "--set", "link.bits=3")


def saved(path="run/diagnostics.jsonl"):
    return [json.loads(line) for line in Path(path).read_text(encoding="utf-8").splitlines()]


def called(event, records):
    return [record for record in records if record["event"] == event]


def bench():
    return LockstepBench(virtual_rig(Software(), SHORT))


def test_every_command_takes_the_flag():
    commands = [typer.main.get_command(build_app())]
    for command in commands:
        commands += getattr(command, "commands", {}).values()
        assert any("--verbose" in option.opts for option in command.params), command.name


def test_once_shows_diagnostics_twice_shows_events_and_neither_changes_the_result(cli):
    quiet = cli("run", *TINY, "--no-log", "--json")
    once = cli("run", *TINY, "--no-log", "--json", "--verbose")
    twice = cli("-v", "run", *TINY, "--no-log", "--json", "-v")
    assert quiet.json == once.json == twice.json
    assert "run started" not in quiet.err
    names = re.findall(r"run (?:started|finished) +run=(\w+)", once.err)
    assert names == [names[0]] * 2
    assert names[0] not in twice.err
    assert " decision " not in once.err
    assert len(re.findall(r"\] decision +run=", twice.err)) == 2 * quiet.json["slots"]
    assert not structlog.is_configured()


@pytest.mark.slow
def test_a_sweep_names_the_point_and_the_worker(cli):
    options = ("--vary", "link.molecules=300,400", "--max-bits", 200, "--workers", 2)
    err = cli("sweep", "paper", *options, "--out", "sweep", "-v").err
    done = [line for line in err.splitlines() if "replication done" in line]
    assert all("worker=" in line for line in done)
    assert {re.search(r"point=.*?([34]00)", line)[1] for line in done} == {"300", "400"}


def test_a_cache_miss_shows_once(cli, monkeypatch):
    monkeypatch.setenv("MIMOLINK_CACHE", "cache")
    first, second = (cli("channel", "paper", "--method", "exact", "-v").err for _ in range(2))
    assert "cache='exact solutions'" in first
    assert "cache='exact solutions'" not in second


def test_the_solvers_refusal_shows_with_its_reason(cli):
    walls = "[{point=[-30,0,0],normal=[1,0,0]},{point=[30,0,0],normal=[-1,0,0]}]"
    outcome = cli("channel", "hello", "--set", f"geometry.walls={walls}", "--method", "exact", "-v")
    assert re.search(r"solver refused .*one wall, not 2", outcome.err)


def test_a_compilation_shows(caplog):
    from mimolink._compiled.jit import jit

    def double(number):
        return 2 * number

    double.__module__ = "mimolink._compiled.jit"
    compiled = jit()(double)
    compiled._cache.disable()
    with caplog.at_level(logging.INFO, "mimolink"):
        assert compiled(2) == 4
    (record,) = called("kernel compiled", [record.diagnostic for record in caplog.records])
    assert record["kernel"].endswith("double")


def test_a_run_on_boards_saves_its_ports_retries_losses_clocks_and_sprays():
    boards, lost = bench(), []

    def lose_one_spray_command(data):
        if b"FIRE" in data and not lost:
            lost.append(data)
            return b""
        return data

    def damage_a_line():
        boards.cables["rx0"].board.sent += b"$S,1,2,3*0000\n"

    boards.cables["tx"].to_board = lose_one_spray_command
    boards.when(lambda: boards.sprays, damage_a_line)
    with pytest.warns(ml.MimolinkWarning, match="arrived damaged"):
        run_on(boards, SHORT, out="run", log=False)
    opening, *records = saved()
    assert opening.keys() == saved(SAMPLE)[0].keys()
    assert len({record["run"] for record in records}) == 1
    for event in ("port opened", "clock fitted", "port closed"):
        assert {record["port"] for record in called(event, records)} == {"tx", "rx0"}
    assert [record["command"] for record in called("command retried", records)] == ["FIRE"]
    assert [record["port"] for record in called("damaged line dropped", records)] == ["rx0"]
    assert [record["slot"] for record in called("spray", records)] == [0, 2, 4]
    assert records[-1]["event"] == "run finished"


def test_a_late_spray_is_recorded():
    boards = bench()
    boards.when(lambda: boards.sprays, lambda: boards.sleep(4.2))
    run_on(boards, SHORT.replace(rig={"lateness": 0.9}), out="run")
    (late,) = called("late spray", saved())
    assert (late["slot"], late["level"]) == (2, "warning")
    # The stall begins as the first spray ends, 0.25 s into its slot.
    assert late["late_ms"] == pytest.approx(450, abs=30)


@pytest.mark.parametrize("when", ["while opening", "while running"])
def test_an_error_points_to_the_saved_diagnostics(when):
    boards = bench()
    is_due = (lambda: True) if when == "while opening" else (lambda: boards.sprays)
    boards.when(is_due, lambda: setattr(boards.cables["rx0"], "plugged", False))
    with pytest.raises(ml.RunError, match="unplugged") as caught:
        run_on(boards, SHORT, out="run")
    assert str(Path("run/diagnostics.jsonl")) in " ".join(caught.value.__notes__)
    assert "unplugged" in called("run failed", saved())[0]["text"]


def test_the_failure_of_a_users_own_device_is_saved_in_a_new_folder():
    class Broken:
        def open(self):
            raise OSError("no such card")

        def read(self):
            return 0.35

    with pytest.raises(OSError, match="no such card") as caught:
        ml.run(SHORT.replace(rig={"sensors": [Broken()]}))
    (path,) = Path("runs").glob("*/diagnostics.jsonl")
    assert str(path) in " ".join(caught.value.__notes__)
    (failure,) = called("device failed", saved(path))
    assert (failure["device"], "run" in failure) == ("sensor 0 (Broken)", True)


def test_a_simulated_run_saves_none_and_removes_those_of_the_run_that_it_replaces():
    run_on(bench(), SHORT, out="run")
    ml.run(SHORT, out="run", overwrite=True)
    assert not Path("run/diagnostics.jsonl").exists()


@pytest.mark.parametrize("held_up", ["file", "application"])
def test_a_writer_that_is_held_up_delays_no_spray(held_up, monkeypatch, caplog):
    """It stays blocked from the first record until the last spray has been made."""
    boards, all_sprayed, waits = bench(), threading.Event(), []
    boards.when(lambda: len(boards.sprays) == 3, all_sprayed.set)
    write = DeviceDiagnostics._write

    def hold(record):
        if record["event"] == "port opened":
            waits.append(all_sprayed.wait(30))
        return True

    if held_up == "file":
        monkeypatch.setattr(DeviceDiagnostics, "_write", lambda s, r: hold(r) and write(s, r))
    else:
        monkeypatch.setattr(caplog.handler, "filters", [lambda record: hold(record.diagnostic)])
    with caplog.at_level(logging.INFO, "mimolink"):
        run_on(boards, SHORT, out="run")
    assert waits == [True, True]
    assert len(called("spray", saved())) == 3


def test_a_full_disk_costs_the_diagnostics_and_not_the_run(monkeypatch):
    def fail(self, record):
        raise OSError("No space left on device")

    monkeypatch.setattr(DeviceDiagnostics, "_write", fail)
    with pytest.warns(ml.MimolinkWarning, match="diagnostics could not all be saved"):
        assert run_on(bench(), SHORT, out="run").bits == 3


def test_the_stored_sample_is_of_this_format():
    opening, *records = saved(SAMPLE)
    assert (opening["format"], opening["version"]) == ("mimolink-diagnostics", 1)
    assert all(record.keys() >= {"timestamp", "level", "event"} for record in records)
    Path("run").mkdir()
    Path("run/diagnostics.jsonl").write_bytes(SAMPLE.read_bytes())
    run_on(bench(), SHORT, out="run")  # it is known for ours, and replaced
    assert saved() != saved(SAMPLE)


def test_they_follow_an_applications_structlog():
    capture = structlog.testing.LogCapture()
    structlog.configure(processors=[structlog.contextvars.merge_contextvars, capture])
    try:
        with structlog.contextvars.bound_contextvars(experiment=7):
            run_on(bench(), SHORT, out="run")
    finally:
        structlog.reset_defaults()
    assert {record["experiment"] for record in called("port opened", capture.entries)} == {7}
    assert not called("decision", capture.entries)


@pytest.mark.parametrize(
    ("level", "events"),
    [("WARNING", set()), ("INFO", {"run started"}), ("DEBUG", {"run started", "decision"})],
)
def test_they_follow_an_applications_logging(level, events, caplog):
    with caplog.at_level(level, "mimolink"):
        ml.run(ml.load("paper", link={"bits": 3}))
    shown = {record.diagnostic["event"] for record in caplog.records}
    assert shown & {"run started", "decision"} == events


def test_by_default_they_are_silent_and_structlog_is_not_imported():
    script = """
import logging, sys, mimolink as ml
from mimolink._base.diagnostics import diagnose
ml.run(ml.load("paper", link={"bits": 3}))
diagnose("line dropped", "warning")
assert "structlog" not in sys.modules
import structlog
diagnose("line dropped", "warning")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
