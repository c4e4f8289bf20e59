"""One scenario on every mix of boards and simulation, by changing only [rig]."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import mimolink as ml
from mimolink._hardware.inspection import check_board
from mimolink._hardware.overlay import Overlay
from mimolink._modem.interfaces import Samples
from mimolink._recordings.raw_samples import read_samples
from mimolink._tabletop.tabletop_file import load_tabletop_model
from tests.support.lockstep import LockstepBench, Software, run_on, virtual_rig


@pytest.fixture
def bench():
    return LockstepBench(virtual_rig(Software(), ml.load("yonsei")))


def statistics(result):
    return [event["statistic"] for event in result.events.where(kind="decision")]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the nozzles are simulated")
@pytest.mark.parametrize(
    ("rig", "origin"),
    [
        ({"transmitter": "tx", "sensors": ["rx0", "rx1"]}, ""),
        ({"transmitter": "tx"}, ", with simulated sensor 0 and sensor 1"),
        ({"sensors": ["rx0", "rx1"]}, ", with simulated nozzles"),
        ({"transmitter": "tx", "sensors": ["simulated", "rx1"]}, ", with simulated sensor 0"),
        ({"sensors": ["rx0"]}, ", with simulated nozzles and sensor 1"),
    ],
)
def test_yonsei_decodes_in_every_binding_much_as_it_does_in_simulation(bench, rig, origin):
    result = run_on(bench, ml.load("yonsei"), rig, out="run")
    assert (result.message, result.slots) == ("YONSEI", 22)
    assert result._origin == "emulated boards" + origin
    assert len(bench.sprays) == (14 if "transmitter" in rig else 0)
    assert statistics(result) == pytest.approx(statistics(ml.run("yonsei")), abs=0.02)
    assert statistics(ml.replay("run")) == statistics(result)


@pytest.mark.filterwarnings("ignore:The receiver found no signal")
def test_a_real_sensor_is_really_read_and_simulated_vapour_on_it_is_declared(bench):
    scenario = ml.load("yonsei").replace(link={"sequence": "00"})
    chip = bench.rig.boards[1].chip
    run = chip.run
    chip.run = lambda seconds, received, volts: run(seconds, received, 4.9)
    with pytest.warns(ml.MimolinkWarning, match="vapour is added"):
        run_on(bench, scenario, {"sensors": ["rx0"]}, out="run")
    stuck, simulated = read_samples(Path("run/samples.csv"))
    assert stuck.values.min() > 4.89
    assert simulated.values.min() < 0.5


def test_an_overlay_adds_concentrations_not_volts_and_waits_for_the_simulation():
    model = load_tabletop_model("mq3")
    overlay, times = Overlay(model), np.arange(5.0)
    real = Samples(times, np.full(5, 2.5))
    early = overlay.mix(real, Samples(times[:2], np.full(2, model.sensor.rest)))
    late = overlay.mix(Samples(times[:0], times[:0]), Samples(times[2:], np.full(3, 2.5)))
    assert early.values == pytest.approx([2.5, 2.5])
    # 2.5 V is one unit of concentration, and clean air is 0.0208 of one.
    assert late.values == pytest.approx([5 / (1 + 1.9792**-0.665)] * 3, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("start", [7.3, 61.9])
def test_the_receiver_alone_finds_a_frame_that_it_knows_nothing_about(bench, start):
    for nozzle, bits in enumerate(["10101010011010000", "10000111010001100"]):
        for slot in np.flatnonzero(np.array(list(bits)) == "1"):
            time = start + 4 * slot
            bench.at(time, lambda n=nozzle, t=time: bench.rig._table.spray(n, t, 0.25))
    scenario = ml.load("yonsei").replace(link={"message": "A"})
    result = run_on(bench, scenario, side="receiver", payload_known=False, out="run")
    assert (result.message, result.bits) == ("YONSEI", 0)
    assert not bench.cables["tx"].is_open
    replayed = ml.replay("run")
    assert (replayed.message, replayed.bits) == ("YONSEI", 0)


@pytest.mark.slow
def test_sensor_boards_without_jumpers_are_used_in_order_with_a_warning(bench):
    bench.rig.boards[2].chip = Software().sensor(0)
    with pytest.warns(ml.MimolinkWarning, match="jumpers"):
        assert run_on(bench, ml.load("yonsei")).message == "YONSEI"


@pytest.mark.parametrize(
    ("changes", "rig", "side", "message"),
    [
        ({"link": {"symbol_time": 0.5}}, None, "both", "spray_time to 0.125 or less"),
        ({"geometry": {"antennas": 3}}, {"transmitter": "tx"}, "both", "has 3 nozzles"),
        ({"geometry": {"antennas": 1}}, None, "both", "names 2 ports"),
        ({}, {"transmitter": "tx", "lateness": 3}, "both", "over half a slot"),
        ({}, {"sensors": ["rx0"]}, "transmitter", "needs its port"),
        ({}, {"sensors": ["rx0"]}, "receiver", "needs 2 ports"),
    ],
)
def test_what_cannot_work_is_refused_before_any_spray(bench, changes, rig, side, message):
    with pytest.raises(ml.InputError, match=message):
        run_on(bench, ml.load("yonsei").replace(**changes), rig, side)
    assert not bench.sprays


def test_ports_are_read_as_people_type_them():
    rig = ml.Rig(transmitter=" com3 ", sensors="[Simulated, SOCKET://127.0.0.1:5000]")
    assert (rig.transmitter, rig.sensors) == ("COM3", ("simulated", "socket://127.0.0.1:5000"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transmitter": "COM3", "sensors": ["com3"]}, "named twice"),
        ({"transmitter": 3}, "not a port"),
        ({"transmitter": "spy://COM3?file=notes.txt"}, "one kind of URL"),
        ({"sensor": ["COM3"]}, "Did you mean 'sensors'"),
    ],
)
def test_bad_ports_are_refused(keys, message):
    with pytest.raises(ml.InputError, match=message):
        ml.Rig(**keys)


def test_a_check_measures_each_board(chips):
    bench = LockstepBench(virtual_rig(chips, ml.load("yonsei-siso")))
    sensor = check_board("rx0", bench, seconds=3, spray=True)
    assert (sensor["sensor"], sensor["problems"], sensor["lost"]) == (0, [], 0)
    assert sensor["emulated"] == isinstance(chips, Software)
    assert sensor["rate"] == pytest.approx(50, abs=0.3)
    assert sensor["skew"] is None
    assert sensor["volts"] == pytest.approx(0.35, abs=0.15)
    assert check_board("tx", bench, seconds=0.1, spray=False)["nozzles"] == 2
    assert not bench.sprays


def test_a_long_check_measures_the_clock(bench):
    skews = [check_board(port, bench, seconds=30, spray=False)["skew"] for port in ("rx0", "rx1")]
    assert skews == pytest.approx([2e-3, -2e-3], abs=0.005 / 15)  # a poll, in half of the time


def test_a_check_sprays_only_when_asked_and_names_a_dead_sensor(bench):
    check_board("tx", bench, seconds=0.1, spray=True)
    assert [(nozzle, round(length, 2)) for nozzle, _, length in bench.sprays] == [
        (0, 0.1),
        (1, 0.1),
    ]
    chip = bench.rig.boards[1].chip
    run = chip.run
    chip.run = lambda seconds, received, volts: run(seconds, received, 0.0)
    assert "reads 0 V" in check_board("rx0", bench, seconds=1, spray=False)["problems"][0]


@pytest.mark.parametrize("millivolts", [50, 670])
def test_a_check_fails_an_open_pin(bench, millivolts):
    chip, rng = bench.rig.boards[1].chip, np.random.default_rng(1)
    run = chip.run
    chip.run = lambda seconds, heard, _: run(seconds, heard, rng.normal(2, millivolts / 1e3))
    assert (
        "as an open pin would" in check_board("rx0", bench, seconds=3, spray=False)["problems"][0]
    )


def test_a_check_names_the_clones_that_it_leaves_out(cli, monkeypatch):
    ports = [
        SimpleNamespace(device=f"ttyUSB{vid}", description="", serial_number=None, vid=vid)
        for vid in (0x1A86, 0x0403, None)
    ]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    assert "ttyUSB1027 (FTDI), ttyUSB6790 (CH340). Name its port" in cli("rig", "check").err
    assert "perhaps (CH340)" in cli("rig", "list").out
