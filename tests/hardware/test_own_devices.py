"""Users' nozzles and sensors, and the wall clock. Slots are short, and sprays may be very late."""

import io
import itertools
import math
import runpy
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

import mimolink as ml
from mimolink._cli.rig_link import run_watched
from mimolink._events.writer import LogWriter
from mimolink._files.bundled import bundled_files
from mimolink._modem.timing.start_timing import StartSignalSlicer
from mimolink._recordings.raw_samples import read_samples
from tests.support.lockstep import LockstepBench, Software, run_on, virtual_rig

SLOT = 0.4
QUICK = ml.load(
    "yonsei-siso",
    link={"sequence": "1101", "symbol_time": SLOT},
    channel={"spray_time": 0.05},
    rig={"lateness": SLOT / 2},
)
SPRAYS = 4


class Lamp:
    """A nozzle whose vapour fades in a fifth of a slot."""

    def __init__(self, seconds=None):
        self.calls, self.sprays, self.seconds = [], [], seconds
        self.all_sprayed = threading.Event()

    def open(self):
        self.calls.append("open")
        self.stopped = threading.Event()

    def spray(self, seconds):
        self.sprays.append(time.perf_counter())
        if len(self.sprays) == SPRAYS:
            self.all_sprayed.set()
        self.stopped.wait(self.seconds or seconds)

    def stop(self):
        self.calls.append("stop")
        self.stopped.set()

    def close(self):
        self.calls.append("close")

    def level(self, now):
        return 2e-9 + sum(1e-9 * math.exp((at - now) * 5 / SLOT) for at in self.sprays if at < now)


class Eye:
    def __init__(self, lamp):
        self.lamp = lamp

    def read(self):
        return self.lamp.level(time.perf_counter())


class Card(Eye):
    rate = 400

    def open(self):
        self.begun, self.given = time.perf_counter(), 0

    def read(self):
        first, self.given = self.given, int((time.perf_counter() - self.begun) * self.rate)
        return np.array([self.lamp.level(self.begun + n / 400) for n in range(first, self.given)])


class Stamping(Eye):
    def read(self):
        return time.time(), super().read()


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Eye, Card, Stamping])
def test_a_link_runs_on_own_devices_and_is_recorded_and_replayed(kind):
    lamp = Lamp()
    result = ml.run(QUICK.replace(rig={"nozzles": [lamp], "sensors": [kind(lamp)]}), out="run")
    assert (result.bits, result.errors, len(lamp.sprays)) == (4, 0, SPRAYS)
    assert lamp.calls == ["open", "stop", "close"]
    assert f"your own Lamp and your own {kind.__name__}" in repr(result)
    assert ml.replay("run").to_dict() == result.to_dict()
    with pytest.raises(ml.InputError, match="a user's own Lamp, which a log cannot hold"):
        ml.load("run")
    assert ml.load("run", rig=None).rig is None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mimolink.MimolinkWarning")
def test_only_simulated_nozzles_add_their_vapour_to_a_real_sensor():
    class Still:
        def read(self):
            return 0.35

    scenario = ml.load("yonsei", link={"sequence": ["0", "0"], "symbol_time": 1})
    rig = {"nozzles": [Lamp(), "simulated"], "sensors": [Still(), Still()], "lateness": 0.5}

    def enough(arrays):
        raise EOFError

    with pytest.raises(EOFError):
        ml.run(scenario.replace(rig=rig), out="run", observers=[enough])
    beside, facing = (np.ptp(one.values) for one in read_samples(Path("run/samples.csv")))
    assert facing > 1
    assert beside < 0.6 * facing


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["raises", "hangs", "answers nonsense", "ctrl-c"])
def test_whatever_ends_a_run_a_spray_under_way_is_stopped_and_the_samples_are_kept(fault):
    lamp, release = Lamp(seconds=60), threading.Event()

    class Failing(Eye):
        def read(self):
            if not lamp.sprays:
                return super().read()
            if fault == "hangs":
                release.wait(3)
                return None
            if fault == "answers nonsense":
                return "1.2 V"
            raise KeyboardInterrupt if fault == "ctrl-c" else ZeroDivisionError

    errors = {"raises": ZeroDivisionError, "hangs": ml.RunError, "ctrl-c": KeyboardInterrupt}
    scenario = QUICK.replace(rig={"nozzles": [lamp], "sensors": [Failing(lamp)]})
    with pytest.raises(errors.get(fault, ml.InputError), match=r"sensor 0 \(Failing\)"):
        ml.run(scenario, out="run")
    assert (lamp.calls[1], lamp.calls[-1], len(lamp.sprays)) == ("stop", "close", 1)
    assert len(read_samples(Path("run/samples.csv"))[0].times) > 10
    assert len(list(ml.read_log("run").where(kind="release", bit=1))) >= 1


def test_a_nozzle_that_is_still_busy_stops_the_run():
    with pytest.raises(ml.RunError, match=r"past rig\.lateness, and was not made"):
        ml.run(QUICK.replace(rig={"nozzles": [Lamp(seconds=3 * SLOT)]}), out="run")


@pytest.mark.slow
@pytest.mark.parametrize("held_up", ["terminal", "log", "search", "observer"])
def test_nothing_that_is_held_up_delays_a_spray(held_up, monkeypatch):
    """Each stays blocked until the last spray has been made, and a late one would end the run."""
    lamp, waits = Lamp(), []

    def hold():
        if lamp.sprays:
            waits.append(lamp.all_sprayed.wait(30))

    def held(method):
        return lambda *arguments: hold() or method(*arguments)

    class Screen(io.StringIO):
        write = held(io.StringIO.write) if held_up == "terminal" else io.StringIO.write

    console = Console(file=Screen(), force_terminal=True, force_interactive=True)
    monkeypatch.setattr("mimolink._cli.rig_view.Console", lambda stderr: console)
    if held_up in ("log", "search"):
        owner, name = (
            (LogWriter, "write_stretches") if held_up == "log" else (StartSignalSlicer, "push")
        )
        monkeypatch.setattr(owner, name, held(getattr(owner, name)))
    scenario = QUICK.replace(rig={"nozzles": [lamp], "sensors": [Eye(lamp)]})
    if held_up == "observer":
        result = ml.run(scenario, observers=[lambda arrays: hold()])
    else:
        result = run_watched(scenario, "both", "send", Path("run"), False)
    assert waits
    assert all(waits)
    assert (result.bits, result.errors) == (4, 0)


@pytest.mark.slow
def test_an_agents_spray_goes_before_the_search_for_the_frame(monkeypatch):
    order, push = [], StartSignalSlicer.push

    def beacon(node):
        for _ in range(4):
            yield node.read()
            order.append("agent")

    def noting(slicer, samples):
        order.append("search")
        return push(slicer, samples)

    scenario = ml.load("yonsei", link={"message": "E"}, agents=[ml.Agent(beacon, [1], [1])])
    monkeypatch.setattr("mimolink._scenario.assembly._rehearse", lambda scenario: None)
    monkeypatch.setattr(StartSignalSlicer, "push", noting)
    run_on(LockstepBench(virtual_rig(Software(), scenario)), scenario)
    assert order[:4] == ["agent", "search", "agent", "search"]


@pytest.mark.slow
def test_the_contract_check_passes_good_devices_and_sprays_only_when_asked():
    lamp = Lamp()
    assert ml.check_device(lamp) == {}
    assert (lamp.calls, lamp.sprays) == (["open", "stop", "close"] * 2, [])
    assert ml.check_device(lamp, spray=True).keys() == {"spray_seconds", "stop_seconds"}
    assert ml.check_device(Card(Lamp()), seconds=1)["rate"] == pytest.approx(400, rel=0.1)


def device(**methods):
    return type("Device", (), {name: staticmethod(does) for name, does in methods.items()})()


def stuck():
    raise OSError("stuck")


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (device(spray=print), "no method stop"),
        (Lamp, "is a class"),
        (device(spray=time.sleep, stop=tuple), "Have stop.. end a spray"),
        (device(spray=float, stop=stuck), "stop.. raised OSError"),
        (device(read=lambda: [[1, 2], [3, 4]]), "Each channel is a sensor of its own"),
        (device(read=lambda: (time.time() * 1000, 1.0)), "Give times in seconds"),
        (device(read=lambda ticks=itertools.count(): (next(ticks) / 1e3, 1.0)), "keep pace"),  # noqa: B008
    ],
)
def test_the_contract_check_names_what_is_wrong(broken, message):
    with pytest.raises(ml.InputError, match=message):
        ml.check_device(broken, seconds=1, spray=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the nozzles are simulated")
@pytest.mark.parametrize("name", ["syringe_pump", "daq_sensor"])
def test_the_bundled_examples_run_dry(name):
    result = runpy.run_path(str(bundled_files("scenarios", ".py")[name]))["result"]
    assert (result.bits, result.errors) == (1, 0)
