"""A table does not depend on where it ran, and what happens on a worker is told at home."""

import importlib
import logging
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import mimolink as ml
from mimolink._base.diagnostics import diagnose, gathering

SHORT = ml.load("paper", link={"bits": 3000})
MODULE = """
import types
import numpy as np

AMOUNT, LATE, CALLS, WEIGHTS = 0, 120, [], np.ones(2)
OPTIONS, CONFIG = {"level": 120}, types.SimpleNamespace(level=120)

def shift():
    return 0

class Cut:
    level = 120

    def decide(self, readings):
        level = (self.level + OPTIONS["level"] + CONFIG.level) / 3 + shift()
        slots = readings.first_slot + np.arange(len(readings.values))[:, None]
        return readings.values * WEIGHTS > np.where(slots < 2500, level, LATE)

class Counting(Cut):
    def start(self, link):
        CALLS.append(1)

class Dithering(Cut):
    def decide(self, readings):
        return readings.values > np.random.default_rng().normal(self.level, 30)

def jammer(node):
    while True:
        node.release([AMOUNT])
        yield node.read()
"""
EDITS = {
    "mydet.Cut.level": lambda module: setattr(module.Cut, "level", 30),
    "mydet.OPTIONS": lambda module: module.OPTIONS.update(level=30),
    "mydet.CONFIG": lambda module: setattr(module.CONFIG, "level", 30),
    "mydet.WEIGHTS": lambda module: module.WEIGHTS.fill(2),
    "mydet.LATE": lambda module: setattr(module, "LATE", 30),
    "mydet.shift": lambda module: setattr(module, "shift", lambda: 50),
}


@pytest.fixture
def mydet(monkeypatch):
    Path("lib").mkdir()
    Path("lib/mydet.py").write_text(MODULE)
    monkeypatch.syspath_prepend(Path("lib").resolve())
    yield importlib.import_module("mydet")
    del sys.modules["mydet"]


def rows(scenario, **options):
    return ml.sweep(scenario, {"link.molecules": [400, 500]}, **options).rows


@pytest.mark.parametrize("name", EDITS)
@pytest.mark.slow
def test_a_change_to_an_imported_module_is_refused_by_name(mydet, name):
    EDITS[name](mydet)
    with pytest.raises(ml.InputError, match=rf"another result on a worker.*{name}.*workers=1"):
        rows(SHORT.replace(detector=mydet.Cut()), workers=2)


def test_an_agents_constant_is_compared_too(mydet):
    mydet.AMOUNT = 2000
    with pytest.raises(ml.InputError, match=r"mydet\.AMOUNT"):
        rows(SHORT.replace(agents=[ml.Agent(mydet.jammer, [1])]), workers=2)


@pytest.mark.slow
def test_the_fix_gives_one_table_everywhere(mydet):
    detector = mydet.Cut()
    detector.level = 30
    scenario = SHORT.replace(detector=detector)
    with warnings.catch_warnings(action="error"):
        assert rows(scenario, workers=2) == rows(scenario, workers=1)


@pytest.mark.slow
def test_a_value_that_changes_no_result_is_only_told(mydet):
    scenario = SHORT.replace(detector=mydet.Counting())
    here = rows(scenario, workers=1)
    with pytest.warns(ml.MimolinkWarning, match=r"other values .* mydet\.CALLS"):
        assert rows(scenario, workers=2) == here


@pytest.mark.slow
def test_a_component_with_draws_of_its_own_still_runs(mydet):
    assert len(rows(SHORT.replace(detector=mydet.Dithering()), workers=2)) == 2


@pytest.mark.slow
def test_a_workers_records_reach_the_applications_logging_with_their_context(caplog):
    class Talking:
        def decide(self, readings):
            diagnose("heard")
            return readings.values > 120

    with caplog.at_level(logging.INFO, "mimolink"):
        rows(SHORT.replace(detector=Talking()), workers=2, replications=2)
    records = [record.diagnostic for record in caplog.records]
    done = [record for record in records if record["event"] == "replication done"]
    assert sorted((record["point"], record["replication"]) for record in done) == [
        (f"link.molecules={molecules}", number) for molecules in (400, 500) for number in (0, 1)
    ]
    assert os.getpid() not in {record["worker"] for record in done}
    assert any(one["event"] == "heard" and one["replication"] == 1 for one in records)


def test_verbose_shows_them(cli):
    outcome = cli(
        *[
            "sweep",
            "paper",
            "--vary",
            "link.bits=10,20",
            "--workers",
            "2",
            "--out",
            "s",
            "--verbose",
        ]
    )
    (line,) = [
        line for line in outcome.err.splitlines() if "link.bits=20" in line and "done" in line
    ]
    assert "worker=" in line


def test_an_error_on_a_worker_arrives_unchanged_with_its_records():
    class Failing:
        def decide(self, readings):
            diagnose("about to fail")
            raise FileNotFoundError("weights.npy")

    with gathering() as records, pytest.raises(FileNotFoundError, match="weights"):
        rows(SHORT.replace(detector=Failing()), workers=2)
    assert "about to fail" in [record["event"] for record in records]


@pytest.mark.slow
@pytest.mark.parametrize("deaths", [1, 99])
def test_a_dead_worker_is_replaced_but_not_for_ever(deaths):
    parent, graves = os.getpid(), Path("graves").resolve()
    graves.mkdir()

    class Mortal:
        def start(self, setup):
            self.is_frail = setup.molecules == 450

        def transmit(self, amounts):
            if self.is_frail and os.getpid() != parent and len(list(graves.iterdir())) < deaths:
                (graves / str(os.getpid())).touch()
                os._exit(1)
            return amounts // 2

    def table(workers):
        scenario = SHORT.replace(channel=Mortal(), detector=ml.FixedDetector(counts=200))
        grid = {"link.molecules": [400, 450, 410, 420, 430]}
        return ml.sweep(scenario, grid, workers=workers).rows

    with gathering() as records, warnings.catch_warnings(action="error"):
        if deaths == 1:
            assert table(2) == table(1)
        else:
            with pytest.raises(ml.RunError, match="workers were lost"):
                table(2)
    assert [record["event"] for record in records].count("workers restarted") == min(deaths, 2)


@pytest.fixture(scope="module")
def threaded_cluster(tmp_path_factory):
    import distributed

    file = str(tmp_path_factory.mktemp("dask") / "cluster.json")
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *loopback, "--scheduler-file", file],
            stderr=subprocess.DEVNULL,
        )
        for arguments in (["scheduler", "--port", "0"], ["worker", "--no-nanny", "--nthreads", "4"])
    ]
    try:
        with distributed.Client(scheduler_file=file, timeout=200, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=200)
            yield client.scheduler.address
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_threads_of_a_dask_worker_do_not_share_their_draws(threaded_cluster):
    class Fading:
        own = np.random.default_rng(1)

        def start(self, setup):
            time.sleep(0.02)  # so that the threads would interleave
            self.gain = np.random.random() * self.own.random()  # noqa: NPY002

        def transmit(self, amounts):
            return self.gain * amounts

    scenario = SHORT.replace(channel=Fading(), detector=ml.FixedDetector(counts=60))
    with gathering() as records, pytest.warns(ml.MimolinkWarning, match="one thread each"):
        remote = rows(scenario, scheduler=threaded_cluster, replications=12)
    assert remote == rows(scenario, workers=1, replications=12)
    (joined,) = [record["worker"] for record in records if record["event"] == "worker joined"]
    assert {one["worker"] for one in records if one["event"] == "replication done"} == {joined}


@pytest.mark.filterwarnings("ignore:a Dask worker has several")
def test_a_module_that_the_workers_lack_is_named(threaded_cluster, mydet):
    with pytest.raises(ml.RunError, match=r"a worker cannot import mydet.*Install it on every"):
        rows(SHORT.replace(detector=mydet.Cut()), scheduler=threaded_cluster)
