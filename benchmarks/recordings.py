"""`decode` with its defaults: on other groups' recordings, synthetic traces, and no signal.

From the checkout: python -m benchmarks.recordings [PART ...]
The parts are real FOLDER, hard FOLDER, synthetic, packets and noise.
FOLDER holds the recordings that docs/recordings.md describes.
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import mimolink as ml
from tests.support.collisions import COLLISIONS, collide
from tests.support.traces import CONDITIONS, HOSTILE, PULSES, Trace

FIRST_SEED = 80_000
HARD_SETS = {"two-75ms": 0.075, "two-62ms": 0.062, "four-sparse": 0.125, "four-fork": 0.125}
ADDED_NOISE = 15
"""In the converter's counts."""


def summary(result: ml.Decoding | None) -> str:
    if result is None:
        return "no lock"
    warned = ", warned" * bool(result.warnings)
    return f"{result.errors} in {result.scored} (estimated {result.estimated_ber:.1%}{warned})"


def report_warnings(results: list[ml.Decoding | None]) -> None:
    found = [result for result in results if result]
    bad = [bool(result.warnings) for result in found if result.ber > 0.05]
    clean = [not result.warnings for result in found if not result.errors]
    print(
        f"Of {len(results)}, {len(found)} locked. {sum(bad)} of the {len(bad)} with over 5% errors "
        f"carry a warning, and {sum(clean)} of the {len(clean)} with no error carry none.",
        flush=True,
    )


def real() -> None:
    folder = Path(sys.argv[sys.argv.index("real") + 1])
    mass, salt, magnetic = (folder / n for n in ("mass-spectrometer", "salt-water", "magnetic"))
    files = [
        (mass / f"BER{s}secExperimentalData.xlsx", mass / "bits.txt", s, 1) for s in (5, 10, 20, 30)
    ]
    files += [
        (salt / f"{ms}ms.TXT", salt / f"{ms}ms.bits.txt", ms / 1000, None) for ms in (438, 612, 874)
    ]
    files += [
        (magnetic / f"{ms}ms.csv", magnetic / "bits.txt", ms / 1000, None) for ms in (1000, 500)
    ]
    results = []
    for trace, truth, symbol_time, rate in files:
        bits = truth.read_text().strip()
        options = {"pilot": bits[: len(bits) // 4], "symbols": len(bits), "truth": bits}
        viterbi, dfe, live = (
            ml.decode(trace, symbol_time=symbol_time, rate=rate, **options, **more)
            for more in ({}, {"detector": "dfe"}, {"timing": "live"})
        )
        results.append(viterbi)
        print(
            f"{trace.name}: slots of {viterbi.symbol_time:.5g} s, {summary(viterbi)}; "
            f"dfe {summary(dfe)}; live {summary(live)}",
            flush=True,
        )
    for trace in sorted(folder.glob("colliding-packets/*.TXT")):
        options = {"packets": trace.with_suffix(".toml"), "truth": trace.with_suffix(".bits.txt")}
        slot = 0.062 if "fast" in trace.name else 0.125
        results.append(ml.decode(trace, symbol_time=slot, **options))
        print(f"{trace.name}: {summary(results[-1])}", flush=True)
    report_warnings(results)


def has_slipped(bits: str, truth: str) -> bool:
    """Whether a packet has under half of its errors once it is shifted or inverted."""
    decided, sent = (np.array(list(text), int) for text in (bits, truth[: len(bits)]))
    moved = [np.roll(decided, shift) ^ flip for shift in range(-3, 4) for flip in (0, 1)]
    return min(np.sum(each != sent) for each in moved) < np.sum(decided != sent) / 2


def hard_run(trace: Path, slot: float, added_noise: float, seed: int) -> tuple[ml.Decoding, float]:
    """The result, and its BER with a lost packet counted as guessed."""
    milliseconds, counts = np.loadtxt(trace, comments="END", unpack=True)
    counts += added_noise * np.random.default_rng(seed).normal(size=len(counts))
    truths = trace.with_suffix(".bits.txt").read_text().split()
    options = {"packets": trace.with_suffix(".toml"), "truth": truths, "time_unit": "ms"}
    result = ml.decode((milliseconds, counts), symbol_time=slot, **options)
    pairs = list(zip(result.bits, truths, strict=True))
    lost = sum(len(truth) for bits, truth in pairs if not bits)
    slipped = sum(has_slipped(bits, truth) for bits, truth in pairs)
    print(f"  {trace.name}: {summary(result)}, {slipped} slipped, {lost} bits lost", flush=True)
    return result, (result.errors - lost / 2) / result.scored


def hard() -> None:
    """The testbed's hard sets as they were recorded, and with noise added to every sample."""
    folder = Path(sys.argv[sys.argv.index("hard") + 1]) / "hard-packets"
    seeds = iter(range(FIRST_SEED, 10**6))
    for added_noise in (0, ADDED_NOISE):
        results = []
        for name, slot in HARD_SETS.items():
            traces = sorted(folder.glob(f"{name}-*.TXT"))
            runs = [hard_run(trace, slot, added_noise, next(seeds)) for trace in traces]
            results += [result for result, _ in runs]
            ber = np.mean([ber for _, ber in runs])
            estimate = np.mean([result.estimated_ber for result, _ in runs])
            print(f"{name}, noise of {added_noise}: BER {ber:.2%}, estimated {estimate:.2%}")
        report_warnings(results)
        ratios = [result.estimated_ber / result.ber for result in results if result.ber > 0.05]
        print("Estimate over BER, where that is over 5%:", np.round(sorted(ratios), 2))


def attempt(trace: Trace, values=None) -> ml.Decoding | None:
    """None for no signal."""
    sensors, sent, _ = trace.make()
    columns = {"time": sensors[0].times}
    for index, sensor in enumerate(sensors):
        columns[f"sensor {index}"] = sensor.values if values is None else values
    pilot = sent[: trace.pilot] if trace.pilot > 2 else None
    options = {"symbols": trace.slots, "truth": sent, "levels": trace.levels}
    try:
        return ml.decode(columns, symbol_time=1, pilot=pilot, **options)
    except ml.RunError:
        return None


def synthetic() -> None:
    seeds = iter(range(FIRST_SEED, 10**6))
    for conditions in (CONDITIONS, HOSTILE):
        results = []
        for condition, changes in conditions.items():
            row = {pulse: attempt(Trace(pulse, seed=next(seeds), **changes)) for pulse in PULSES}
            results += row.values()
            notable = {p: summary(r) for p, r in row.items() if not r or r.errors or r.warnings}
            print(f"{condition}:", notable or "all without error or warning", flush=True)
        report_warnings(results)


def packets(trials: int = 3) -> None:
    """A packet that was not sent counts only if it is found, and one that was if it is missed."""
    counts = Counter()
    for case, (senders, conditions) in COLLISIONS.items():
        errors = []
        for seed in range(FIRST_SEED, FIRST_SEED + trials):
            trace, listed, truths = collide(senders, seed=seed, **conditions)
            truths = [bits * sender.is_sent for bits, sender in zip(truths, senders, strict=True)]
            try:
                result = ml.decode(trace, symbol_time=1, packets=listed)
            except ml.RunError:
                errors.append("no lock")
                continue
            pairs = zip(result.bits, truths, strict=True)
            wrong = sum(abs(len(a) - len(b)) + sum(map(str.__ne__, a, b)) for a, b in pairs)
            is_due = not all(truths)
            errors.append(f"{wrong}{' (warned)' * bool(result.warnings)}")
            kind = "over 5% errors" if wrong > 0.05 * len("".join(truths)) else "a few errors"
            remark = "no warning" if len(result.warnings) <= is_due else "a warning"
            counts[f"{kind if wrong else 'no error'} and {remark}"] += 1
        print(f"{case}: {', '.join(errors)}", flush=True)
    print("Apart from warnings of packets that are indeed missing:", dict(counts))


def noise(trials: int = 40) -> None:
    kinds = {
        "white": lambda white: white,
        "random walk": np.cumsum,
        "smooth": lambda white: np.convolve(white, np.hanning(30), "same"),
    }
    for pilot in (2, 12, 30):
        for kind, shaped in kinds.items():
            locks = []
            for seed in range(FIRST_SEED, FIRST_SEED + trials):
                trace = Trace(slots=60, pilot=pilot, start_signal=True, seed=seed)
                white = np.random.default_rng(seed + trials).normal(
                    size=len(trace.make()[0][0].times)
                )
                result = attempt(trace, shaped(white))
                locks += [bool(result.warnings)] if result else []
            print(
                f"{pilot} agreed bits, {kind} noise: "
                f"{len(locks)} locks in {trials}, {sum(locks)} of them with a warning",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.MimolinkWarning)
    for part in (real, hard, synthetic, packets, noise):
        if part.__name__ in sys.argv or (len(sys.argv) == 1 and part not in (real, hard)):
            part()
