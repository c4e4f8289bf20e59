"""Full disks, closed pipes, damaged caches and Ctrl-C."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import mimolink as ml
from mimolink._agents.clock import BlockSizer
from mimolink._base import progress
from mimolink._channels.emitters import tap_tail
from mimolink._files.bundled import find_file

SHORT = ml.load("paper", link={"bits": 200})


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@contextlib.contextmanager
def files_limited_to(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("size", [0, 100, 20_000])
def test_a_full_disk_leaves_the_earlier_run_whole(size):
    ml.run("yonsei", out="y")
    before = contents("y")
    with files_limited_to(size), pytest.raises(ml.RunError, match="earlier run in y is whole"):
        ml.run(ml.load("yonsei", seed=5), out="y", overwrite=True)
    assert contents("y") == before
    assert Path("y/unfinished").exists() == (size > 100)
    assert ml.run(SHORT, out="y", overwrite=True).events.summary()["status"] == "complete"
    assert contents("y").keys() == {"events.jsonl", "result.json", "signals.png"}


@pytest.mark.parametrize("size", [0, 100])
def test_a_log_that_never_began_does_not_block_the_retry(size):
    first = ml.run(SHORT, out="first")
    with files_limited_to(size), pytest.raises(ml.RunError, match="cannot write"):
        ml.run(SHORT, out="a")
    Path("b").mkdir()
    Path("b/events.jsonl").write_bytes(Path("first/events.jsonl").read_bytes()[:size])
    assert [ml.run(SHORT, out=name).errors for name in "ab"] == [first.errors] * 2


@pytest.mark.parametrize("log", [True, False])
def test_a_folder_in_use_is_refused_and_an_overwriting_run_can_be_followed(cli, log):
    outcomes = []

    class Intruding:
        def decide(self, readings):
            outcomes.append(cli("run", "hello", "--out", "a", "--overwrite"))
            outcomes.append(cli("log", "a", "--follow", "--limit", "1", "--json"))
            return readings.values > 100

    ml.run(SHORT, out="a")
    ml.run(SHORT.replace(detector=Intruding(), seed=9), out="a", overwrite=True, log=log)
    assert (outcomes[0].status, "another run is using" in outcomes[0].err) == (2, True)
    assert outcomes[1].json["events"][0]["seed"] == (9 if log else 1)


def test_no_output_replaces_a_record_or_its_own_source(cli):
    ml.run("yonsei", out="y")
    shutil.copy("y/events.jsonl", "y/copy.jsonl")
    shutil.copy(find_file("starter", "scenarios"), "y/mine.toml")
    before = contents("y")
    for arguments in (
        ["log", "y", "--csv", "y/events.jsonl"],
        ["log", "y", "--csv", "y/samples.csv"],
        ["log", "y/copy.jsonl", "--html", "y/../y/copy.jsonl"],
        ["fit", "y/mine.toml", "--out", "y/mine.toml"],
    ):
        assert cli(*arguments, "--overwrite").status == 2
    assert contents("y") == before


@pytest.mark.parametrize(
    ("arguments", "saved"),
    [
        (
            "sweep paper --vary seed=1,2 --workers 1 --max-bits 10 --set channel.memory=full",
            "out/results.png",
        ),
        ("fit paper", "out.png"),
    ],
)
def test_work_is_finished_and_saved_though_nobody_reads_the_output(arguments, saved):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mimolink", *arguments.split(), "--out", "out"]
    status = subprocess.run(command, stdout=writer, stderr=writer).returncode
    os.close(writer)
    assert (status, Path(saved).exists()) == (0, True)


@pytest.mark.slow
def test_a_kernel_with_wrong_bytes_is_compiled_again():
    script = "from mimolink._compiled.draws import *; print(words(np.uint64(1), 0, 1))"
    settings = {"env": {**os.environ, "NUMBA_CACHE_DIR": str(Path("cache").resolve())}}
    first = subprocess.check_output([sys.executable, "-c", script], **settings)
    (path,) = Path("cache").rglob("*words*.nbc")
    whole, written = path.read_bytes(), path.stat().st_mtime_ns
    assert subprocess.check_output([sys.executable, "-c", script], **settings) == first
    assert path.stat().st_mtime_ns == written
    code = whole.index(b"\x7fELF") + 64 if b"\x7fELF" in whole else len(whole) // 4
    path.write_bytes(whole[:code] + b"\xcc" * 400 + whole[code + 400 :])
    assert subprocess.check_output([sys.executable, "-c", script], **settings) == first


@pytest.mark.parametrize(("scenario", "model"), [("paper", "koo2016"), ("yonsei", "mq3")])
def test_a_run_repeats_from_its_log_with_no_model_file_and_no_cache(monkeypatch, scenario, model):
    shutil.copy(find_file(model, "models"), "own.toml")
    first = ml.run(ml.load(scenario, channel={"model": "own.toml"}, link={"bits": 30}), out="a")
    Path("own.toml").unlink()
    monkeypatch.setenv("MIMOLINK_CACHE", "a/events.jsonl/below")
    ml.run("a", out="b")
    assert ml.run("b").events.first_difference(first.events) is None
    assert ml.sweep("b", {"link.bits": [30]}, workers=1).rows[0]["errors"] == first.errors


def test_ctrl_c_that_a_compiled_call_wraps_is_still_ctrl_c():
    class Interrupted:
        def decide(self, readings):
            raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        ml.run(SHORT.replace(detector=Interrupted()), out="a")
    assert ml.read_log("a").summary()["status"] == "interrupted"


@pytest.mark.parametrize("change", ["channel.kind=particle", "channel.tail=exact"])
def test_a_slot_of_a_billion_molecules_gives_an_estimate_and_stops_when_asked(change):
    settings = ["--set", "link.molecules=1e9", "--set", change, "--set", "detector.kind=fixed"]
    settings += ["--set", "channel.memory=full"] * ("tail" in change)
    command = [sys.executable, "-m", "mimolink", "run", "paper", *settings, "--out", "a"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("Running: 0%, about") for line in process.stderr)
        process.terminate()  # handled as Ctrl-C is, which a background job would ignore
        assert process.wait() == 130
    assert ml.read_log("a").summary()["status"] == "interrupted"


@pytest.mark.parametrize("sampling", ["multinomial", "binomial"])
def test_a_tail_drawn_in_pieces_has_all_its_molecules(sampling):
    channel = {"memory": "full", "sampling": sampling}
    link = {"molecules": 3 * 10**7, "sequence": ["1" + "0" * 3000, "0"], "symbol_time": 1e-3}
    scenario = ml.load("paper", channel=channel, link=link, detector="fixed", receiver=None)
    late = ml.run(scenario).events.where(kind="reading", slot=range(1024, 3001))
    edges = ml.channel_response(scenario, [1.024, 3.001]).fraction[:, :, 0].sum(axis=1)
    expected = 3e7 * (edges[1] - edges[0])
    assert expected > 1.2 * tap_tail._MOST_AT_ONCE
    assert sum(event["value"] for event in late) == pytest.approx(
        expected, abs=4.5 * np.sqrt(expected)
    )


def test_blocks_settle_at_a_quarter_of_a_second_unless_they_must_not_depend_on_time(monkeypatch):
    for per_slot, timed, settled in (
        (1e-3, True, 250),
        (9.0, True, 1),
        (1e-9, True, 9999),
        (9.0, False, 9999),
    ):
        now = [1000.0]
        monkeypatch.setattr(time, "perf_counter", lambda now=now: now[0])
        sizer = BlockSizer(9999, timed)
        for _ in range(5):
            now[0] += (size := sizer.next()) * per_slot
        assert size == pytest.approx(settled, abs=1)


def test_steps_inside_steps_make_one_share_and_an_estimate(monkeypatch):
    now, seen = [0.0], []
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    with progress.progress_bar("Work", True), progress.step(1, 1, 2):
        for _ in progress.steps("abcde"):
            seen.append(str(progress._display.get().tasks[0]))
            now[0] += 60
    assert seen[1:3] == ["Work: 60%, about 4 min left", "Work: 70%, about 3 min left"]
