"""The estimate of the time left, on a clock of the test's own."""

import types

import numba

from mimolink._base import progress
from mimolink._compiled import jit


def test_compiling_is_named_and_is_no_part_of_the_pace(monkeypatch):
    clock = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: clock.now))
    task = progress._Task("Running")
    task.report(1, 1000)
    task.note_compiling(True)
    task.note_compiling(True)
    clock.now = 12.0
    task.note_compiling(False)
    assert str(task) == "Running: 12 s so far, compiling on first use"
    clock.now = 30.0
    task.note_compiling(False)
    assert task.seconds_left is None
    clock.now = 31.0
    task.report(101, 1000)
    assert str(task) == "Running: 10%, about 9 s left"


def test_the_compiler_says_when_it_begins_and_ends(monkeypatch):
    news = []
    monkeypatch.setattr(jit, "note_compiling", news.append)
    double = numba.njit(lambda x: 2 * x)
    assert (double(1), double(2)) == (2, 4)
    assert news == [True, False]
