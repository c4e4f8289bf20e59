"""The live commands: over pyserial against `rig emulate` in real time, and in lockstep."""

import contextlib
import io
import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import serial
from rich.console import Console

import mimolink as ml
from mimolink._base.background import BackgroundWorker
from mimolink._hardware.protocol import LineReader
from mimolink._recordings.raw_samples import read_samples
from tests.support.lockstep import LockstepBench, Software, virtual_rig

MODEL = Path(__file__).parents[1] / "samples" / "tabletop-model-v1.toml"
QUICK = [f"--set=channel.model={MODEL}", "--set=channel.spray_time=0.1"]
QUICK += ["--set=link.symbol_time=1.2", "--set=rig.lateness=0.6"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


@contextlib.contextmanager
def started(*arguments):
    command = [sys.executable, "-c", "from mimolink._cli.main import main; main()"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *map(str, arguments)], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def emulator():
    with started("rig", "emulate", "yonsei", *QUICK) as process:
        process.ports = json.loads(process.stdout.readline())
        process.transmitter = ["--transmitter", process.ports["transmitter"]]
        process.sensors = [f"--sensor={port}" for port in process.ports["sensors"]]
        yield process


@pytest.fixture
def bench(monkeypatch):
    bench = LockstepBench(virtual_rig(Software(), ml.load("yonsei")))
    monkeypatch.setattr("mimolink._hardware.binding.Bench", lambda: bench)
    return bench


@pytest.mark.slow
def test_a_run_decodes_against_the_emulator_in_real_time(cli, emulator):
    ports = [f"--set=rig.{key}={json.dumps(value)}" for key, value in emulator.ports.items()]
    began = time.monotonic()
    result = cli("run", "yonsei", *QUICK, *ports, "--set=link.message=HI", "--json").json
    assert time.monotonic() - began > 12 * 1.2
    assert (result["message"], result["slots"]) == ("HI", 12)
    assert cli("replay", result["folder"], "--json").json["message"] == "HI"


@pytest.mark.slow
def test_a_transmitter_and_a_receiver_in_separate_processes(cli, emulator):
    with started("rig", "receive", "yonsei", *QUICK, *emulator.sensors, "--json") as receiver:
        assert receiver.stderr.readline().startswith("Listening (emulated boards)")
        sent = cli("rig", "transmit", "yonsei", "ok", *QUICK, *emulator.transmitter, "--json")
        assert sent.json["slots"] == 12
        assert json.loads(receiver.communicate(timeout=60)[0])["message"] == "OK"


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(
    ("victim", "status", "message"), [("run", 130, "Stopped."), ("emulator", 1, "was unplugged")]
)
def test_a_signal_ends_a_run_with_its_samples_on_disk(emulator, victim, status, message):
    boards = [*emulator.transmitter, *emulator.sensors]
    with started("rig", "send", "yonsei", "HELLO", *QUICK, *boards, "--out", "run") as run:
        assert run.stderr.readline().startswith("Sending")
        time.sleep(1.5)
        # SIGTERM takes Ctrl-C's path, and unlike SIGINT is not ignored in a background job.
        (run if victim == "run" else emulator).send_signal(signal.SIGTERM)
        said = run.communicate(timeout=30)[1]
    assert (run.returncode, message in said, "Traceback" in said) == (status, True, False), said
    assert min(len(samples.times) for samples in read_samples(Path("run/samples.csv"))) > 20
    if victim == "emulator":
        assert (emulator.wait(30), emulator.stdout.read()) == (0, "")


@pytest.mark.slow
@posix_only
def test_a_device_path_works_and_each_port_takes_one_host(cli, emulator):
    import tty

    assert all(port.startswith("socket://127.0.0.1:") for port in emulator.ports["sensors"])
    near, far = os.openpty()
    tty.setraw(far)
    url = emulator.ports["sensors"][1]
    link, done = socket.create_connection(("127.0.0.1", int(url.split(":")[2]))), threading.Event()

    def carry():
        while not done.is_set():
            for ready in select.select([near, link], [], [], 0.05)[0]:
                if ready is link:
                    os.write(near, link.recv(4096))
                else:
                    link.sendall(os.read(near, 4096))

    carrier = threading.Thread(target=carry)
    carrier.start()
    try:
        found = cli("rig", "check", os.ttyname(far), "--seconds", 1, "--json").json
        assert found["rig"] == {"sensors": ["simulated", os.ttyname(far)]}
        with serial.Serial(os.ttyname(far), exclusive=True):
            assert "another program has it" in cli("rig", "check", os.ttyname(far)).err
        if Path("/proc/self/fd").is_dir():
            steal = "import os, select\nwhile select.select([0], [], []): os.read(0, 99)"
            with subprocess.Popen([sys.executable, "-c", steal], stdin=far) as thief:
                said = cli("rig", "check", os.ttyname(far), "--seconds", 1).err
                thief.kill()
            assert "Another program has the port open: close " in said
            assert f"(process {thief.pid})" in said
        assert "nother program has" in cli("rig", "check", url).err
    finally:
        done.set()
        carrier.join()
        link.close()
        os.close(near)
        os.close(far)
    with serial.serial_for_url(url, timeout=30) as again:
        assert LineReader().feed(again.readline())[0][:2] == ["BOOT", "0"]


def test_ports_that_cannot_be_had_are_explained(cli, tmp_path):
    assert "no such port" in cli("rig", "check", tmp_path / "ttyACM9").err
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        number = taken.getsockname()[1]
        assert "nothing answers" in cli("rig", "check", f"socket://127.0.0.1:{number}").err
        taken.listen()
        outcome = cli("rig", "emulate", "yonsei", "--port", number)
    assert (outcome.status, f"cannot serve on port {number}" in outcome.err) == (1, True)
    assert cli("rig", "emulate", "paper").status == 2


@pytest.mark.slow
def test_the_terminal_shows_voltages_bits_and_letters_as_they_come(cli, bench, monkeypatch):
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=True, force_interactive=True, width=60, height=20)
    monkeypatch.setattr("mimolink._cli.rig_view.Console", lambda stderr: console)
    monkeypatch.setattr("mimolink._hardware.binding._COLLECT_EVERY", 1.0)
    # Simulated time outruns the drawing thread, which would skip most frames.
    monkeypatch.setattr(
        "mimolink._cli.rig_view.BackgroundWorker", lambda threaded: BackgroundWorker(False)
    )
    boards = ("--transmitter", "tx", "--sensor", "rx0", "--sensor", "rx1")
    assert "YONSEI" in cli("rig", "send", "yonsei", *boards).out
    frames = screen.getvalue().split("Sending (emulated boards)")
    assert len(frames) > 88
    assert "Text      YO\x1b" in frames[50]
    assert "█" in frames[50]
    assert "Read 0    1010101001101000000000" in frames[-1]
    assert "Text      YONSEI" in frames[-1]


@pytest.mark.parametrize("source", ["prompt", "standard input"])
def test_text_can_be_typed_or_piped(cli, bench, monkeypatch, source):
    typed = io.TextIOWrapper(io.BytesIO(b"e\r\n"))
    monkeypatch.setattr(typed, "isatty", lambda: True, raising=False)
    monkeypatch.setattr("sys.stdin", typed)
    text = ["-"] if source == "standard input" else []
    assert cli("rig", "transmit", "yonsei", *text, "--transmitter", "tx").status == 0
    assert [nozzle for nozzle, *_ in bench.sprays] == [0, 1, 0]  # the start signal, and 10000


def test_a_receiver_gives_up_when_told_to(cli, bench):
    outcome = cli("rig", "receive", "yonsei", "--sensor", "rx0", "--sensor", "rx1", "--wait", 20)
    assert (outcome.status, "no frame began within 20 s" in outcome.err) == (1, True)
    assert 20 < bench.now() < 40


@pytest.mark.slow
def test_a_tracking_receiver_is_given_the_time_that_it_needs_to_lock(cli, bench):
    sensors = ("--sensor", "rx0", "--sensor", "rx1", "--set", "link.symbol_time=1")
    cli("rig", "receive", "yonsei", *sensors, "--set", "link.pilot=16", "--wait", 5)
    assert bench.now() > 5 + 16 + 30


@pytest.mark.parametrize(
    "command",
    [
        ["send", "yonsei", "E", "--transmitter", "tx"],
        ["transmit", "yonsei", "E", "--transmitter", "tx"],
        ["receive", "yonsei", "--sensor", "rx0", "--sensor", "rx1", "--wait", 0],
    ],
    ids=lambda command: command[0],
)
def test_an_earlier_run_is_replaced_only_when_asked(cli, bench, command):
    earlier = Path("run/result.json")
    earlier.parent.mkdir()
    earlier.write_text("earlier")
    assert (cli("rig", *command, "--out", "run").status, earlier.read_text()) == (2, "earlier")
    cli("rig", *command, "--out", "run", "--overwrite")
    assert json.loads(earlier.read_text())["version"] == 1


def test_an_own_detector_may_serve_a_rig_that_no_built_in_threshold_can(bench):
    class OneSensor:
        def decide(self, readings):
            return (readings.values > 0.04)[:, [0, 0]]

    geometry = {
        "transmitters": [["90 cm", 0, 0], ["90 cm", "1 cm", 0]],
        "receivers": [{"center": [0, 0, 0], "radius": "1 cm"}],
    }
    changes = {"geometry": geometry, "link": {"sequence": ["10", "10"]}, "detector": OneSensor()}
    result = ml.run(ml.load("yonsei", rig={"transmitter": "tx"}, **changes))
    assert (result.bits, result.errors) == (4, 0)
