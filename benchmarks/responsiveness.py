"""How soon the largest legal jobs give an estimate, and how soon they stop after Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time

BILLION = "run starter --set link.molecules=1e9"
POINTS = ",".join(map(str, range(100, 416)))
JOBS = {
    "A long run": "run paper --set link.bits=1e10",
    "Viterbi, memory 6": "run paper --set detector.kind=viterbi --set detector.memory=6",
    "1e9 molecules, particles": f"{BILLION} --set channel.kind=particle",
    "1e9 molecules, the exact tail": f"{BILLION} --set channel.tail=exact",
    "The same, binomial": f"{BILLION} --set channel.tail=exact --set channel.sampling=binomial",
    "128 tabletop antennas, 3,600 s": "run yonsei --set geometry.antennas=128 "
    "--set link.symbol_time=3600",
    "64 antennas, 1e7 slots of memory": "run starter --set geometry.antennas=64 "
    "--set channel.memory=1e7 --set link.bits=2e7",
    "99,856 points × 1e6 replications": f"sweep paper --vary link.molecules={POINTS} "
    f"--vary seed={POINTS} --replications 1000000",
    "A sweep of two long runs": "sweep paper --vary seed=1,2 --set link.bits=1e10",
}


def measure(arguments: str, folder: str, seconds: float) -> tuple[float, float, str]:
    """The wait for an estimate, the wait for the exit, and the last estimate."""
    command = [sys.executable, "-m", "mimolink", *arguments.split(), "--out", f"{folder}/out"]
    settings = {**os.environ, "MIMOLINK_CACHE": folder}
    begun, estimates = time.monotonic(), []
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=settings) as process:
        alarm = threading.Timer(seconds, process.send_signal, [signal.SIGINT])
        alarm.start()
        for line in process.stderr:
            if "left" in line:
                estimates.append((time.monotonic() - begun, line.strip()))
        alarm.cancel()
    assert process.returncode == 130, line
    first, last = (estimates[0][0], estimates[-1][1]) if estimates else (float("nan"), "none")
    return first, time.monotonic() - begun - seconds, last


def main(seconds: float = 8.0, only: str = "") -> None:
    for name, arguments in JOBS.items():
        if only in name:
            with tempfile.TemporaryDirectory() as folder:
                first, stop, last = measure(arguments, folder, seconds)
            print(f"{name:34} estimate {first:4.1f} s, stop {stop:4.1f} s  {last}", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 8.0, *sys.argv[2:])
