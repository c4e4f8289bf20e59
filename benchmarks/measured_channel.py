"""Channels fitted to other groups' recordings: the errors that they predict, and the real ones.

From the checkout: python -m benchmarks.measured_channel FOLDER [SEEDS] [NAME ...]
FOLDER holds the recordings that docs/recordings.md describes. Names choose some of them.
"""

import sys
import tempfile
import time
import tomllib
import warnings
from pathlib import Path
from typing import NamedTuple

import mimolink as ml


class Run(NamedTuple):
    trace: str
    truth: str
    slot: float
    rate: float | None
    predicts: tuple[str, ...] = ()
    """The other runs of its testbed that its channel is tried on."""


RUNS = {
    "magnetic-1000": Run("magnetic/1000ms.csv", "magnetic/bits.txt", 1, None, ("magnetic-500",)),
    "magnetic-500": Run("magnetic/500ms.csv", "magnetic/bits.txt", 0.5, None, ("magnetic-1000",)),
}
for ms in (438, 612, 874):
    files = f"salt-water/{ms}ms.TXT", f"salt-water/{ms}ms.bits.txt"
    RUNS[f"salt-{ms}"] = Run(*files, ms / 1000, None, ("salt-438",) * (ms == 874))
for s in (5, 10, 20, 30):
    files = f"mass-spectrometer/BER{s}secExperimentalData.xlsx", "mass-spectrometer/bits.txt"
    RUNS[f"spectrometer-{s}"] = Run(*files, s, 1, (f"spectrometer-{s // 2}",) * (s in (10, 20)))


def frame_of(bits: str, slot: float) -> dict:
    """The first quarter is the pilot."""
    pilot = bits[: len(bits) // 4]
    return {"symbol_time": slot, "pilot": pilot, "symbols": len(bits), "truth": bits}


def predicted(channel: ml.MeasuredChannel, bits: str, slot: float, seed: int, out: Path) -> tuple:
    """The errors of `decode` on a run's samples of these bits, and of a run with random ones."""
    quarter = len(bits) // 4
    link = {"symbol_time": slot, "pilot": quarter, "bits": len(bits) - quarter}
    live = ml.run(ml.Scenario(channel=channel, link=link, seed=seed), threads=1).errors

    # An agent sends the bits as they are, with no start signal before them.
    def send(node):
        for bit in bits + "0" * 30:
            node.release([int(bit)])
            yield node.read()

    link = {"symbol_time": slot, "bits": len(bits) + 30}
    sender = ml.Agent(send, transmitters=[0], receivers=[0])
    ml.run(
        ml.Scenario(channel=channel, link=link, agents=[sender], seed=seed), out=out, overwrite=True
    )
    try:
        return ml.decode(out / "samples.csv", **frame_of(bits, slot)).errors, live
    except ml.RunError:
        return "no lock", live


def report(name: str, folder: Path, seeds: int, scratch: Path) -> None:
    run = RUNS[name]
    bits = (folder / run.truth).read_text().strip()
    decoded = ml.decode(folder / run.trace, rate=run.rate, **frame_of(bits, run.slot))
    began = time.process_time()
    channel = decoded.save_channel(scratch / f"{name}.toml")
    seconds = time.process_time() - began
    saved = tomllib.loads((scratch / f"{name}.toml").read_text())
    origin = saved["origin"]
    print(
        f"{name}: {seconds:.0f} s, {origin['explained'][0]:.0%} explained, terms "
        f"{origin['departures'][0]}; {origin['check']}; {saved['recording'].get('caveats', '')}",
        flush=True,
    )
    for target in (name, *run.predicts):
        bits = (folder / RUNS[target].truth).read_text().strip()
        slot = RUNS[target].slot
        both = [predicted(channel, bits, slot, seed, scratch / "run") for seed in range(seeds)]
        hindsight, live = zip(*both, strict=True)
        print(f"  as {target}: decode {hindsight}, run {live}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.MimolinkWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[3:] or RUNS:
            report(name, Path(sys.argv[1]), int((sys.argv[2:] or [5])[0]), Path(scratch))
