"""Progress on standard error, shown only once a job has proved to be long."""

import contextlib
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

from mimolink._base.console import print_line
from mimolink._base.errors import interruptible

Progress = Callable[[float, float], None]
"""Called with the work done and the work in all."""

Item = TypeVar("Item")

_PATIENCE = 1.0
_SECONDS_BETWEEN_LINES = 5.0
_TICK = 0.1
_MARKS = 3000
_UNITS = (("s", 1), ("min", 60), ("h", 3600), ("days", 86400), ("years", 31_557_600))


class _Task:
    def __init__(self, label: str) -> None:
        self.label, self.begun = label, time.monotonic()
        self.share = 0.0
        self.span = (0.0, 1.0)
        """Where the step in hand begins, and its size, as shares of the task."""
        self._marks = deque([(self.begun, 0.0)], maxlen=_MARKS)
        self._compilations: list[float] = []
        """When each of those under way began. One kernel may need another."""
        self._compiled_at = -math.inf

    def note_compiling(self, has_begun: bool) -> None:
        if has_begun:
            self._compilations.append(time.monotonic())
        elif self._compilations:
            lost = (time.monotonic() - self._compilations[0]) * (len(self._compilations) == 1)
            self._marks = deque([(at + lost, share) for at, share in self._marks], maxlen=_MARKS)
            self._compiled_at = time.monotonic()
            self._compilations.pop()

    def report(self, done: float, total: float) -> None:
        now, share = time.monotonic(), min(done / total, 1.0)
        if share > self.share:
            self.share = share
            if len(self._marks) == 1 or now - self._marks[-1][0] >= _TICK:
                self._marks.append((now, share))

    @property
    def seconds_left(self) -> float | None:
        """From the pace of the later half, because the earlier holds loading and logging."""
        marks, share = list(self._marks), self.share
        # Just after compiling, too few slots have gone by to show the pace.
        if not share or self._compilations or time.monotonic() - self._compiled_at < _PATIENCE:
            return None
        earlier = [mark for mark in marks if mark[1] < share]
        then, share_then = earlier[len(earlier) // 2]
        return (time.monotonic() - then) * (1 - share) / (share - share_then)

    def __str__(self) -> str:
        if (left := self.seconds_left) is None:
            cause = ", compiling on first use" * bool(self._compilations)
            return f"{self.label}: {_duration(time.monotonic() - self.begun)} so far{cause}"
        return f"{self.label}: {self.share:.0%}, about {_duration(left)} left"


def _duration(seconds: float) -> str:
    name, size = [unit for unit in _UNITS if max(seconds, 2) >= 2 * unit[1]][-1]
    return f"{max(seconds / size, 1):,.0f} {name}"


class _Display(threading.Thread):
    """A bar on a terminal, and a plain line now and then anywhere else.

    It draws from a thread of its own, so that a long compiled call does not silence it.
    """

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.tasks: list[_Task] = []
        self._stream, self._begun = sys.stderr, time.monotonic()
        self._over = threading.Event()
        self._bar: Any = None
        self._printed_at = -math.inf
        self._estimates: dict[str, float] = {}

    def run(self) -> None:
        while not self._over.wait(_TICK):
            if task := self._most_telling():
                self._draw(task) if self._stream.isatty() else self._print(task)
        if self._bar is not None:
            self._bar.stop()

    def close(self) -> None:
        self._over.set()
        self.join()

    def _most_telling(self) -> _Task | None:
        """The outermost task that has an estimate, or else the innermost."""
        tasks = list(self.tasks)
        estimated = [task for task in tasks if task.seconds_left is not None]
        patience = _PATIENCE if estimated else _SECONDS_BETWEEN_LINES / 2
        if not tasks or time.monotonic() - self._begun < patience:
            return None
        return estimated[0] if estimated else tasks[-1]

    def _print(self, task: _Task) -> None:
        left, told = task.seconds_left, self._estimates.get(task.label, math.inf)
        is_news = left is not None and not told / 3 - 10 < left < 3 * told + 10
        if time.monotonic() - self._printed_at >= (
            _PATIENCE if is_news else _SECONDS_BETWEEN_LINES
        ):
            self._printed_at = time.monotonic()
            self._estimates |= {} if left is None else {task.label: left}
            print_line(str(task), self._stream)

    def _draw(self, task: _Task) -> None:
        if self._bar is None:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.BarColumn(),
                progress.TextColumn("{task.description}", markup=False),
                console=console.Console(stderr=True),
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
            )
            self._bar.add_task("", total=1.0)
            self._bar.start()
        shown = {"description": str(task), "completed": task.share}
        self._bar.update(self._bar.task_ids[0], **shown, refresh=True)


class _Relay(_Display):
    def __init__(self, listener: Callable[[float], None]) -> None:
        super().__init__()
        self._listener = listener

    def run(self) -> None:
        while not self._over.wait(_PATIENCE / 2):
            for task in self.tasks[:1]:
                self._listener(task.share)


_display: ContextVar[_Display | None] = ContextVar("progress_display", default=None)


@contextlib.contextmanager
def progress_bar(label: str, shown: bool = False) -> Iterator[Progress]:
    """A task that is shown if asked for, or if it is part of one that is being shown.

    Its progress comes from the function yielded, or from any `step` and `steps` inside it.
    """
    with contextlib.ExitStack() as stack:
        display, task = _display.get(), _Task(label)
        if display is None and shown:
            display = stack.enter_context(_displayed(_Display()))
        if display is not None:
            display.tasks.append(task)
            stack.callback(display.tasks.remove, task)
        with interruptible():
            yield task.report


@contextlib.contextmanager
def progress_sent_to(listener: Callable[[float], None]) -> Iterator[None]:
    """A task whose share done goes to `listener` now and then, as from a worker to its sweep."""
    with _displayed(_Relay(listener)), progress_bar(""):
        yield


@contextlib.contextmanager
def _displayed(display: _Display) -> Iterator[_Display]:
    token = _display.set(display)
    display.start()
    try:
        yield display
    finally:
        _display.reset(token)
        display.close()


def note_compiling(has_begun: bool) -> None:
    """Time spent compiling says nothing of a task's pace, and is left out of its estimate."""
    display = _display.get()
    for task in list(display.tasks) if display else ():
        task.note_compiling(has_begun)


def step(begin: float, size: float, total: float) -> contextlib.AbstractContextManager[None]:
    """Marks the work that takes the step around it from `begin` to `begin + size`, of `total`."""
    display = _display.get()
    if display is None or not display.tasks:
        return contextlib.nullcontext()
    return _within(display.tasks[-1], min(begin / total, 1.0), size / total)


def steps(items: Collection[Item]) -> Iterable[Item]:
    """The items, each an equal part of the step around them."""

    def marked() -> Iterator[Item]:
        for done, item in enumerate(items):
            with step(done, 1, len(items)):
                yield item

    return items if _display.get() is None or len(items) < 2 else marked()


@contextlib.contextmanager
def _within(task: _Task, begin: float, size: float) -> Iterator[None]:
    outer = task.span
    task.span = (outer[0] + outer[1] * begin, outer[1] * size)
    task.report(task.span[0], 1.0)
    try:
        yield
    finally:
        task.span = outer
