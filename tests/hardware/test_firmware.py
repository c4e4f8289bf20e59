"""The compiled sketches, in lockstep with the real driver and agents."""

import shutil

import pytest

import mimolink as ml
from mimolink._files.bundled import bundled_folder
from tests.hardware.test_contract import Probe
from tests.support.lockstep import LockstepBench, Software, run_on, virtual_rig
from tests.support.simavr import require_tools, try_building


@pytest.mark.slow
def test_yonsei_comes_out_of_the_compiled_firmware(firmware, tmp_path):
    scenario = ml.load("yonsei")
    bench = LockstepBench(virtual_rig(firmware, scenario))
    result = run_on(bench, scenario, out="run")
    assert (result.message, result.errors, result.slots) == ("YONSEI", 0, 22)

    # The start signal, then Y N E and O S I in ITA2.
    for nozzle, bits in enumerate(["10 10101 00110 10000", "10 00011 10100 01100"]):
        due = [4 * slot for slot, bit in enumerate(bits.replace(" ", "")) if bit == "1"]
        seen = [spray[1:] for spray in bench.sprays if spray[0] == nozzle]
        assert [time - bench.sprays[0][1] for time, _ in seen] == pytest.approx(due, abs=0.02)
        assert [length for _, length in seen] == pytest.approx([0.25] * len(due), abs=0.002)
    assert ml.replay("run").message == "YONSEI"


@pytest.mark.slow
def test_a_lockstep_run_repeats_byte_for_byte(firmware, tmp_path):
    scenario = ml.load("yonsei").replace(link={"sequence": "1001", "symbol_time": 1})
    for folder in ("first", "second"):
        run_on(LockstepBench(virtual_rig(firmware, scenario)), scenario, out=folder)
    first, second = ((tmp_path / name / "samples.csv").read_bytes() for name in ("first", "second"))
    assert first == second
    assert first.count(b"\n") > 500


def test_a_hung_transmitter_still_ends_its_pulse_and_then_reboots(firmware):
    probe = Probe(firmware.transmitter())
    probe.ask("ARM")
    probe.fire(0, 100)
    probe.chip.hang()
    probe.wait(0.5)
    assert probe.pulses(0) == pytest.approx([0.1], abs=0.0011)
    assert len(probe.of_kind("BOOT")) == 2


def test_both_sketches_carry_the_same_protocol_header():
    headers = [path.read_bytes() for path in bundled_folder("rig").glob("*/line.h")]
    assert len(headers) == 2
    assert headers[0] == headers[1]


@pytest.mark.slow
def test_a_telegram_comes_out_of_the_compiled_firmware(firmware):
    scenario = ml.load("telegram", link={"message": "AVR"})
    result = run_on(LockstepBench(virtual_rig(firmware, scenario)), scenario, out="run")
    assert (result.message, result.check) == ("AVR", "passed")
    assert ml.replay("run").to_dict() == result.to_dict()


PRINTING_SKETCH = """
#include <avr/sleep.h>
unsigned long due = 0;
void setup() { Serial.begin(9600); Serial.println("MQ-3 logger v1.2"); }
void loop() {
  while (millis() < due) sleep_mode();
  due += 50;
  Serial.println(analogRead(A0));
}
"""


@pytest.mark.slow
def test_yonsei_comes_out_of_a_sketch_that_only_prints(firmware):
    scenario, printer = ml.load("yonsei"), firmware.sketch(PRINTING_SKETCH)
    bench = LockstepBench(virtual_rig(Software(), scenario))
    for board in bench.rig.boards[1:]:
        board.chip = printer()
    sensors = [{"port": port, "protocol": "lines"} for port in ("rx0", "rx1")]
    assert run_on(bench, scenario, {"transmitter": "tx", "sensors": sensors}).message == "YONSEI"


@pytest.mark.parametrize(
    ("board", "pins", "refusal"),
    [
        ("uno", "7, 1", "has D0 or D1"),
        ("uno", "0", "has D0 or D1"),
        ("uno", "2, 13, 4", "has D13"),
        ("uno", "7, 8, 7", "a pin twice"),
        ("uno", "20", "cannot drive"),
        ("uno", "2, 12, A0, A5", None),
        ("nano:cpu=atmega328old", "7, 8", "A Nano's old bootloader"),
        ("leonardo", "7, 8", "A Leonardo or Micro"),
        ("mega:cpu=atmega2560", "7, 8", "A Mega is not"),
        ("pro:cpu=8MHzatmega328", "7, 8", "Only the Arduino Uno R3"),
    ],
)
def test_unsafe_pins_and_boards_do_not_compile(tmp_path, board, pins, refusal):
    require_tools()
    sketch = shutil.copytree(bundled_folder("rig") / "transmitter", tmp_path / "transmitter")
    sketch /= "transmitter.ino"
    sketch.write_text(sketch.read_text().replace("{7, 8}", f"{{{pins}}}"))
    built = try_building(sketch, tmp_path / "built", f"arduino:avr:{board}")
    errors = [line for line in built.stderr.splitlines() if "error:" in line]
    assert (built.returncode == 0) == (refusal is None)
    assert refusal is None or refusal in errors[0]
