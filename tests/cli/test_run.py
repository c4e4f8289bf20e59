import errno
import json
import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

import pytest

import mimolink as ml
from mimolink._files.bundled import bundled_files

SAMPLES = Path(__file__).parents[1] / "samples"
SHORT = ["run", "paper", "--set", "link.bits=200"]


def test_hello_sends_yonsei_through_the_particle_kernel(cli):
    found = cli("run", "hello", "--json").json
    assert (found["message"], found["slots"], found["bits"], found["errors"]) == (
        "YONSEI",
        22,
        30,
        0,
    )
    assert found["duration"] == 4.4
    assert {path.name for path in Path(found["folder"]).iterdir()} == {
        *("events.jsonl", "result.json", "signals.png")
    }
    assert ml.load(found["folder"]).channel == ml.ParticleChannel()


def test_paper_prints_its_error_rate_with_an_interval_and_can_write_nothing(cli):
    outcome = cli("run", "paper", "--no-log")
    assert "95% interval" in outcome.out
    assert not list(Path().iterdir())
    low, high = cli("run", "paper", "--no-log", "--out", "a", "--json").json["ber_interval"]
    assert low < 1.8579e-3 < high
    assert {path.name for path in Path("a").iterdir()} == {"result.json", "signals.png"}


def test_threads_reach_the_channel():
    class Counting:
        def start(self, setup):
            self.threads = setup.threads

        def transmit(self, amounts):
            return amounts

    channel = Counting()
    ml.run(ml.load("paper", channel=channel, detector="fixed", link={"bits": 1}), threads=3)
    assert channel.threads == 3


def test_an_earlier_run_is_replaced_only_when_asked(cli):
    assert cli(*SHORT, "--json").json["folder"] != cli(*SHORT, "--json").json["folder"]
    cli(*SHORT, "--out", "a")
    Path("a/notes.txt").write_text("mine")
    before = Path("a/events.jsonl").read_bytes()
    refused = cli(*SHORT, "--out", "a", "--set", "seed=2")
    assert (refused.status, "--overwrite" in refused.err) == (2, True)
    assert cli(*SHORT, "--out", "a", "--overwrite", "--set", "link.symbol_time=1e-6").status == 2
    assert Path("a/events.jsonl").read_bytes() == before
    assert cli(*SHORT, "--out", "a", "--overwrite", "--set", "seed=2").status == 0
    assert (ml.load("a").seed, Path("a/notes.txt").read_text()) == (2, "mine")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["run"], "Missing argument"),
        (["rnu", "paper"], "No such command"),
        (["run", "nowhere.toml"], "neither a file"),
        (["run", "."], "cannot read"),
        (["run", "x" * 5000], "cannot read"),
        ([*SHORT, "--threads", "0"], "threads is 0"),
        ([*SHORT, "--log-slots", "many"], "--log-slots"),
        ([*SHORT, "--log-slots", "-3"], "cannot log"),
        ([*SHORT, "--log-slots", "3", "--no-log"], "contradict"),
        (["new", "notes.txt"], ".toml or .py"),
        (["new", "a.py", "--from", "paper"], "Choose from"),
        (["new", "mimolink.py"], "import itself"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, arguments, complaint):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out, list(Path().iterdir())) == (2, "", [])
    assert complaint in outcome.err


def test_a_name_cannot_drive_the_terminal(cli):
    outcome = cli(*SHORT, "--out", "\x1b[2J[bold]")
    assert "\\x1b[2J[bold]" in outcome.err
    assert "\x1b" not in outcome.err


def test_a_folder_that_cannot_be_made_is_explained(cli):
    Path("file").touch()
    assert cli(*SHORT, "--out", "file").status == 2
    outcome = cli(*SHORT, "--out", "file/below")
    assert (outcome.status, "cannot write" in outcome.err) == (1, True)


def test_a_full_disk_ends_the_run_clearly_and_leaves_a_readable_log(cli):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    cli(*SHORT, "--out", "earlier")
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, before[1]))
    try:
        outcome = cli(*SHORT, "--out", "a")
        page = cli("log", "earlier", "--html", "earlier/result.json", "--overwrite")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (outcome.status, page.status) == (1, 1)
    assert os.strerror(errno.EFBIG) in outcome.err
    assert cli("log", "a", "--json").json["logged_slots"] > 10
    assert json.loads(Path("earlier/result.json").read_text())["bits"] == 400
    assert len(list(Path("earlier").iterdir())) == 3


@pytest.mark.slow
def test_a_damaged_kernel_cache_is_compiled_again():
    script = "from mimolink._compiled.draws import *; print(words(np.uint64(1), 0, 1))"
    settings = {"env": {**os.environ, "NUMBA_CACHE_DIR": str(Path("cache").resolve())}}
    first = subprocess.check_output([sys.executable, "-c", script], **settings)
    cached = list(Path("cache").rglob("*.nb?"))
    assert cached
    for path in cached:
        path.write_bytes(path.read_bytes()[:40])
    assert subprocess.check_output([sys.executable, "-c", script], **settings) == first
    assert all(path.stat().st_size > 40 for path in cached)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "mimolink", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in finished.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", "matplotlib"}
    assert "sweep" in finished.stdout


def test_version_and_a_bare_call(cli):
    assert cli("--version").out == f"mimolink {ml.__version__}\n"
    assert "mimolink run hello" in cli().out


def test_new_writes_what_list_offers(cli):
    listed = cli("list", "--json").json
    assert {"hello", "paper", "yonsei", "yonsei-siso"} <= set(listed["scenarios"])
    assert "koo2016" in cli("list").out
    cli("new", "mine")
    assert ml.load("mine.toml") == ml.load("starter")
    assert cli("new", "mine.toml", "--from", "yonsei-siso").status == 2
    cli("new", "mine.toml", "--from", "yonsei-siso", "--overwrite")
    assert ml.load("mine.toml") == ml.load("yonsei-siso")
    cli("new", "mine.py")
    assert "def decide" in Path("mine.py").read_text()


@pytest.mark.parametrize("name", bundled_files("scenarios"))
def test_every_bundled_scenario_runs(name):
    assert ml.run(name, log=False).ber < 0.01


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("any_layout", "ROOM 101, 9:30"),
        ("explain_errors", "WRONG"),
        ("own_detector", "mine   BER 8."),
        ("swap_channels", "Poisson          BER 0.02"),
        ("sweep_detectors", "exactly 1.064e-02"),
    ],
)
def test_every_bundled_script_runs(capsys, name, expected):
    scripts = bundled_files("scenarios", ".py")
    assert len(scripts) == 32  # the others run beside the tests of what they show
    runpy.run_path(str(scripts[name]), run_name="__main__")
    assert expected in capsys.readouterr().out


def test_a_version_1_scenario_opens_whole():
    scenario = ml.load(SAMPLES / "scenario-v1.toml")
    assert (scenario.medium.flow, scenario.link.symbol_time) == ((-20, 5, 0), 0.2)
    assert scenario.detector == ml.FixedDetector(counts=150)
    assert ml.run(scenario).bits == 7


def test_a_slow_start_is_announced_only_when_progress_is_asked_for(capsys, monkeypatch):
    class Slow:
        def start(self, setup):
            time.sleep(0.5)

        def transmit(self, amounts):
            return amounts

    monkeypatch.setattr("mimolink._base.progress._SECONDS_BETWEEN_LINES", 0)
    scenario = ml.load("paper", channel=Slow(), detector="fixed", link={"bits": 1})
    for progress in (False, True):
        ml.run(scenario, progress=progress)
        assert ("Preparing the channel" in capsys.readouterr().err) == progress
