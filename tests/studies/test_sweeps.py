import csv
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import filelock
import numpy as np
import psutil
import pytest
from scipy import stats

import mimolink as ml
from mimolink._studies.sweeps.rates_figure import draw_sweep
from tests.support.statistics import assert_covers

SAMPLE = Path(__file__).parents[1] / "samples" / "sweep-v1"
SHORT = ml.load("paper", link={"bits": 20_000})
GRID = {"link.molecules": [200, 300], "detector.kind": ["adaptive", "zf-ex", "fixed"]}
LONG = ["sweep", "paper", "--vary", "link.molecules=300,500", "--replications", "60"]


class Threshold:
    def __init__(self, counts):
        self.counts = counts

    def decide(self, readings):
        return readings.values >= self.counts


def table(folder):
    with Path(folder, "results.csv").open() as file:
        return list(csv.DictReader(file))


def saved_runs(folder):
    path = Path(folder, "runs.jsonl")
    return path.read_text().count("\n") if path.exists() else 0


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def start(*arguments):
    return subprocess.Popen([sys.executable, "-m", "mimolink", *arguments])


@pytest.fixture(scope="module")
def unbroken():
    return ml.sweep("paper", {"link.molecules": [300, 500]}, replications=60, workers=1).rows


def test_a_point_is_the_run_of_its_scenario_and_detectors_share_the_draws():
    rows = ml.sweep(SHORT, GRID, workers=1).rows
    alone = ml.run(SHORT.replace(link={"molecules": 300}), log=False)
    assert dict(list(rows[4].items())[:7]) == {
        **{"link.molecules": 300, "detector.kind": "zf-ex", "bits": 40_000},
        **{"errors": alone.errors, "ber": alone.ber},
        **dict(zip(["ber_low", "ber_high"], alone.ber_interval, strict=True)),
    }
    replicated = ml.sweep(SHORT, GRID, replications=3, workers=1).rows
    assert replicated[3]["errors"] == replicated[4]["errors"] != 3 * alone.errors
    assert replicated[4]["bits"] == 120_000


@pytest.mark.slow
def test_workers_change_nothing_even_under_a_budget_and_take_local_classes():
    class Local(Threshold):
        pass

    vary = {"detector": {"mine": Local(120), "paper's": "zf-ex"}, "link.molecules": [400, 500]}
    options = {"replications": 30, "max_errors": 400}
    rows = ml.sweep(SHORT, vary, workers=1, **options).rows
    assert ml.sweep(SHORT, vary, workers=2, **options).rows == rows
    assert [row["detector"] for row in rows] == ["mine", "mine", "paper's", "paper's"]
    assert all(400 <= row["errors"] < 420 for row in rows)


def test_budgets_stop_a_point_within_a_run_or_after_several():
    def row(scenario, **budget):
        return ml.sweep(scenario, {"seed": [1]}, workers=1, **budget).rows[0]

    early = row(SHORT.replace(link={"bits": 10**7}), max_errors=1000)
    assert 1000 <= early["errors"] < 1100
    assert early["bits"] < 10**6
    assert 100_000 <= row(SHORT, max_bits=100_000)["bits"] < 100_100
    assert row(SHORT, max_bits=10**6, replications=2)["bits"] == 80_000


def test_no_errors_give_an_upper_bound():
    row = ml.sweep(SHORT, {"link.symbol_time": ["500 ms"]}, workers=1).rows[0]
    assert (row["link.symbol_time"], row["errors"], row["ber_low"]) == (0.5, 0, 0)
    assert row["ber_high"] == pytest.approx(3.689 / 40_000, rel=1e-3)


@pytest.mark.slow
def test_the_interval_sees_scatter_between_replications():
    class Moody:
        """Each run has its own gain, as after a short pilot."""

        def start(self, setup):
            self.gain = np.random.default_rng(setup.seed).uniform(0.2, 0.3)

        def transmit(self, amounts):
            return self.gain * amounts

    scenario = ml.load("paper", channel=Moody(), detector=Threshold(110), link={"bits": 2000})
    # A 1 reads 500 × gain with noise of 10, and a 0 is never mistaken.
    truth = np.mean(stats.norm.cdf((110 - 500 * np.linspace(0.2, 0.3, 10_001)) / 10)) / 2
    rows = ml.sweep(scenario, {"seed": range(1000, 1150)}, replications=12, workers=1).rows
    assert_covers(rows, truth)


def test_the_command_writes_the_table_and_the_figure(cli):
    vary = ["--vary", "medium.flow=[0,0,0],[-9, 0, 0]", "--vary", "link.symbol_time=60 ms,0.08"]
    base = ["sweep", "paper", "--set", "channel.kind=exact", "--workers", "1", *vary]
    rows = cli(*base, "--max-bits", "2e4", "--out", "s", "--json").json["rows"]
    keys = ["medium.flow", "link.symbol_time"]
    assert list(table("s")[0])[:7] == [*keys, "bits", "errors", "ber", "ber_low", "ber_high"]
    assert [float(row["ber"]) for row in table("s")] == [row["ber"] for row in rows]
    assert [row["link.symbol_time"] for row in rows] == [0.06, 0.08] * 2
    assert {row["bits"] for row in rows} == {20_000}
    assert Path("s/results.png").read_bytes().startswith(b"\x89PNG")
    assert Path("s/results.pdf").read_bytes().startswith(b"%PDF")
    assert ml.read_sweep("s").to_frame().ber.tolist() == [row["ber"] for row in rows]
    fewer = cli(*base, "--max-errors", "5", "--out", "t", "--json").json["rows"]
    assert fewer[0]["bits"] < 10**6


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_table_and_leaves_no_workers(cli, unbroken):
    process = start(*LONG, "--out", "s", "--workers", "2")
    wait_until(lambda: saved_runs("s") >= 5)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    kept = Path("s/runs.jsonl").read_text()
    assert kept.count("\n") < 120
    wait_until(lambda: all(_gone(worker) for worker in workers))
    with pytest.raises(ml.InputError, match="unfinished"):
        ml.read_sweep("s")
    # One line is torn, and one is damaged so that it still reads as JSON.
    Path("s/runs.jsonl").write_text(kept.replace('"errors":[', '"errors":[9', 1)[:-30])
    assert cli(*LONG, "--out", "s", "--workers", "1", "--json").json["rows"] == unbroken
    assert saved_runs("s") == 122


def _gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_though_a_worker_is_killed(unbroken):
    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        return subprocess.Popen([*command, "--no-dashboard"], stderr=subprocess.DEVNULL)

    import distributed

    loopback = ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "cluster.json"]
    cluster = [dask("scheduler", "--port", "0", *loopback)]
    cluster += [dask("worker", "--no-nanny", "--nthreads", "1", *loopback) for _ in range(2)]
    try:
        with distributed.Client(scheduler_file="cluster.json", timeout=200) as client:
            client.wait_for_workers(2, timeout=200)
            cluster.append(start(*LONG, "--out", "s", "--scheduler", client.scheduler.address))
            wait_until(lambda: saved_runs("s") >= 10)
            cluster[1].kill()
            assert saved_runs("s") < 120
            assert cluster[-1].wait(240) == 0
            assert len(client.nthreads()) == 1
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert ml.read_sweep("s").rows == unbroken


def test_a_folder_of_another_sweep_is_refused():
    def sweep(scenario=SHORT, values=(300,), **options):
        return ml.sweep(scenario, {"link.molecules": values}, out="s", workers=1, **options)

    own = SHORT.replace(detector=Threshold(80))
    sweep(own)
    before = table("s")
    edited = type("Threshold", (Threshold,), {"decide": lambda self, readings: readings.values > 1})
    for other, what in (
        ({"scenario": own, "values": [301]}, "varied keys"),
        ({"scenario": own, "replications": 2}, "budget"),
        ({"scenario": own.replace(seed=2)}, "scenario"),
        ({"scenario": own.replace(detector=Threshold(81))}, "own components"),
        ({"scenario": own.replace(detector=edited(80))}, "own components"),
    ):
        with pytest.raises(ml.InputError, match=f"different sweep.*{what}"):
            sweep(**other)
    with filelock.FileLock("s/.lock"), pytest.raises(ml.InputError, match="another sweep is run"):
        sweep(own)
    sweep(SHORT.replace(detector=Threshold(80)))
    assert (table("s"), saved_runs("s")) == (before, 1)


def test_someones_own_results_are_not_overwritten():
    Path("s").mkdir()
    Path("s/results.csv").write_text("mine")
    with pytest.raises(ml.InputError, match="of its own"):
        ml.sweep(SHORT, GRID, out="s")
    assert Path("s/results.csv").read_text() == "mine"


def test_a_version_1_folder_opens_and_needs_no_more_work():
    shutil.copytree(SAMPLE, "s")
    stored = ml.read_sweep("s").rows
    scenario = ml.load("paper", link={"bits": 200})
    again = ml.sweep(scenario, {"link.molecules": [100, 200]}, replications=2, out="s", workers=1)
    assert [row["errors"] for row in again.rows] == [row["errors"] for row in stored]
    assert saved_runs("s") == 4
    manifest = json.loads(Path("s/sweep.json").read_text())
    Path("s/sweep.json").write_text(json.dumps({**manifest, "version": 3}))
    with pytest.raises(ml.InputError, match="Upgrade"):
        ml.read_sweep("s")


def test_labels_stay_text_in_the_table_and_the_figure():
    names = {"=1+1": "fixed", r"$\nope$": "zf-ex"}
    result = ml.sweep(SHORT, {"detector": names}, out="s", workers=1)
    assert [row["detector"] for row in table("s")] == ["'=1+1", r"$\nope$"]
    axes = draw_sweep(result.keys, result.rows).axes[0]
    assert axes.get_xticklabels()[1].get_text() == r"\$\nope\$"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--vary", "link.molecule=1,2"], "Did you mean 'molecules'"),
        (["--vary", "link.molecules=100,-1"], "at link.molecules=-1"),
        (["--vary", "link.molecules=100,100"], "comes twice"),
        (["--vary", "link.molecules="], "no values"),
        (["--vary", "seed=1", "--vary", "seed=2"], "names seed twice"),
        (["--vary", "seed=1", "--replications", "0"], "replications is 0"),
        (["--vary", "seed=1", "--max-bits", "1e17"], "limit is 1,000,000"),
        (["--vary", "seed=1", "--workers", "0"], "workers is 0"),
        (["--vary", "seed=1", "--workers", "2", "--scheduler", "x"], "own workers"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(cli, arguments, complaint):
    outcome = cli("sweep", "paper", "--out", "s", *arguments)
    assert (outcome.status, Path("s").exists()) == (2, False)
    assert complaint in outcome.err


def test_too_large_a_grid_is_refused_at_once():
    with pytest.raises(ml.InputError, match="limit is 100,000"):
        ml.sweep(SHORT, {"seed": range(10**12), "link.molecules": [1, 2]})
