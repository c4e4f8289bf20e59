"""Time and peak memory of whole commands at one size and at ten times that size."""

import os
import tempfile
from pathlib import Path

from job_cost import Cost, cost_of

RUN = "run paper --no-log"
FULL = f"{RUN} --set channel.kind=exact --set channel.memory=full"
LOGGED = "run paper --log-slots all --set link.bits={0} --out log{0} --overwrite"
JOBS = (
    ("bits per transmitter", 5_000_000, RUN + " --set link.bits={}"),
    ("the same, full memory", 5_000_000, FULL + " --set link.bits={}"),
    ("molecules, full memory", 5000, FULL + " --set link.molecules={}"),
    ("slots of memory", 1000, RUN + " --set channel.memory={}"),
    ("antennas, 5,000 slots", 4, FULL + " --set link.bits=5000 --set geometry.antennas={}"),
    ("slots of particles", 20_000, FULL + " --set channel.kind=particle --set link.bits={}"),
    ("molecules in the theory", 50_000, "theory paper --set link.molecules={}"),
    ("logged slots", 105_000, LOGGED),
    ("filtering that log", 105_000, "log log{} --errors"),
    ("summarising it", 105_000, "log log{}"),
    ("exporting it", 105_000, "log log{0} --csv {0}.csv"),
    ("its page", 105_000, "log log{0} --html {0}.html"),
)


def compare(name: str, size: int, usual: Cost, tenfold: Cost) -> None:
    ratio = tenfold.seconds / usual.seconds
    print(f"{name:26}{size:11,}{usual}   ×10:{tenfold}   time ×{ratio:.1f}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MIMOLINK_CACHE"] = folder  # so that no earlier solution is found
        for warm_up in (
            FULL,
            f"{RUN} --set channel.kind=particle --set link.bits=9",
            "theory paper",
        ):
            cost_of(warm_up, folder)
        print(f"{'start-up':26}{'':>11}{cost_of(RUN + ' --set link.bits=1', folder)}")
        for name, size, command in JOBS:
            usual, tenfold = (cost_of(command.format(n), folder) for n in (size, 10 * size))
            compare(name, size, usual, tenfold)
        size = Path(folder, "log1050000", "events.jsonl").stat().st_size
        print(f"The larger log has {size / 1e9:.2f} GB.")
        few, many = (
            cost_of(
                f"sweep paper --set link.bits=100 --vary seed={','.join(map(str, range(points)))} "
                f"--out sweep{points}",
                folder,
            )
            for points in (300, 3000)
        )
        compare("sweep points", 300, few, many)


if __name__ == "__main__":
    main()
