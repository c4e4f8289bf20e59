"""A huge replication is cut into frames, which spread and resume."""

import json
import shutil
from pathlib import Path

import pytest

import mimolink as ml
from mimolink._studies.sweeps import budget, store
from tests.support.statistics import assert_rate

SAMPLE = Path(__file__).parents[1] / "samples" / "sweep-v2"
LONG = ml.load("paper", link={"bits": 100_003})


def sweep(scenario=LONG, **options):
    return ml.sweep(scenario, {"link.molecules": [300]}, **{"workers": 1, **options}).rows


@pytest.fixture(autouse=True)
def _short_frames(monkeypatch):
    monkeypatch.setattr(store, "FIGURE_FILES", ())
    monkeypatch.setattr(budget, "LONGEST_RUN", 20_000)


@pytest.mark.slow
def test_frames_hold_every_bit_and_resume_to_the_same_table():
    (row,) = sweep(out="s", replications=2)
    assert row["bits"] == 2 * 2 * 100_003
    assert_rate(
        row["errors"], row["bits"], ml.theory(LONG.replace(link={"molecules": 300})).ber_exact
    )
    runs = Path("s/runs.jsonl").read_text().splitlines(keepends=True)
    assert len(runs) == 12
    Path("s/runs.jsonl").write_text("".join(runs[:5]))
    assert sweep(out="s", replications=2) == [row] == sweep(replications=2, workers=2)


def test_a_folder_keeps_the_frames_that_it_began_with(monkeypatch):
    shutil.copytree(SAMPLE, "s")
    stored = ml.read_sweep("s").rows
    monkeypatch.setattr(budget, "LONGEST_RUN", 50_000)
    assert sweep(out="s") == stored
    assert stored[0]["bits"] == 200_006


def test_a_sweep_begun_with_whole_replications_goes_on_so(monkeypatch):
    monkeypatch.setattr(budget, "LONGEST_RUN", 10**9)
    whole = sweep(out="s", replications=2)
    assert json.loads(Path("s/sweep.json").read_text())["version"] == 1
    Path("s/runs.jsonl").write_text(Path("s/runs.jsonl").read_text().splitlines(keepends=True)[0])
    monkeypatch.setattr(budget, "LONGEST_RUN", 20_000)
    assert sweep(out="s", replications=2) == whole


def test_cutting_a_long_memory_is_said():
    with pytest.warns(ml.MimolinkWarning, match="Interference builds up anew"):
        sweep(LONG.replace(channel={"memory": "full"}))
