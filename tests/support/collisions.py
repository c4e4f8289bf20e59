"""Synthetic colliding packets at one sensor, made without any of mimolink's models."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from tests.support.traces import FINE, PULSES

CODES = ["10010101011010", "01011010101010", "10100110100110", "01100101101001"]
SPARSE_CODES = ["11100000100000", "10101000010000"]


def as_text(digits):
    return "".join(map(str, digits))


@dataclass(frozen=True)
class Sender:
    """Times are in nominal slots, and sizes in heights of one pulse."""

    start: float
    words: tuple[str, ...] = ("0110", "1001")
    bits: int = 60
    preamble: str | int = 48
    """Its slots, or how many to draw at random, in pairs."""
    pulse: str = "diffusion"
    size: float = 1.0
    stretch: float = 1.0
    is_sent: bool = True
    width: float = 1.0
    """By which the pulse is stretched."""
    jolt: float = 0.0
    """The height of a spike at the pump's stroke, where the waveform is at its mean."""
    travel: float = 0.0
    """From that spike to the pulse."""

    def but(self, **changes):
        return replace(self, **changes)


def coded(number, start, **changes):
    """With a spreading code for a 0, and its complement for a 1."""
    words = (CODES[number], CODES[number].translate(str.maketrans("01", "10")))
    return Sender(start, words, **changes)


def on_testbed(code, start, **changes):
    """As on the salt-water testbed: a slow pulse, and a preamble that is the code in long runs."""
    words = (code, code.translate(str.maketrans("01", "10")))
    preamble = "".join(16 * digit for digit in code)
    return Sender(start, words, 60, preamble, "slow-rise").but(**changes)


def collide(senders, *, noise=0.05, per_slot=8, drift=0.0, step=0.0, saturation=0.0, seed=0):
    """The trace as (times, values), the packets' descriptions, and each one's bits."""
    rng, packets, truths, sent = np.random.default_rng(seed), [], [], []
    for sender in senders:
        width, preamble = len(sender.words).bit_length() - 1, sender.preamble
        if isinstance(preamble, int):
            top = int(max("".join(sender.words)))
            preamble = as_text(top * np.repeat([1, *rng.integers(0, 2, preamble // 2 - 1)], 2))
        symbols = rng.integers(0, len(sender.words), sender.bits // width)
        packets.append({"preamble": preamble, "words": list(sender.words), "bits": sender.bits})
        truths.append("".join(f"{s ^ (s >> 1):0{width}b}" for s in symbols))
        sent.append(np.array(list(preamble + "".join(sender.words[s] for s in symbols)), float))
    end = max(s.start + s.stretch * len(slots) for s, slots in zip(senders, sent, strict=True)) + 15
    signal = np.zeros(int(end * FINE))
    jolts = np.zeros(len(signal))
    for sender, slots in zip(senders, sent, strict=True):
        doses, starts = np.zeros(len(signal)), sender.start + sender.stretch * np.arange(len(slots))
        sizes = slots / slots.max() * np.exp(0.04 * rng.normal(size=len(slots)))
        doses[np.rint(starts * FINE).astype(int)] = sender.is_sent * sender.size * sizes
        pulse = PULSES[sender.pulse](np.arange(150 * FINE) / FINE / sender.width)
        signal += fftconvolve(doses, pulse / pulse.max())[: len(signal)]
        if sender.jolt:
            strokes = np.roll(doses, -round(sender.travel * FINE))
            jolts += fftconvolve(strokes, sender.jolt * np.hanning(0.8 * FINE))[: len(signal)]
    if jolts.any():  # they grow with what is in the tube, which no linear model has
        signal += jolts * (0.3 + 0.7 * signal / signal.mean())
    times = np.arange(0, end, 1 / per_slot)
    values = np.interp(times, np.arange(len(signal)) / FINE, signal)
    values = values / (1 + saturation * np.abs(values))
    values += drift * np.sin(times / 60) + step * (times > 0.6 * end)
    return (times, 300 + 50 * (values + noise * rng.normal(size=len(times)))), packets, truths


_ON_OFF, _LEVELS = ("0", "1"), ("0", "1", "2", "3")
COLLISIONS = {
    "one, with an 8-slot preamble": ([Sender(9.3, preamble="11110000")], {}),
    "two, with 8-slot preambles": (
        [Sender(9.3, preamble="11110000"), Sender(90.6, ("0011", "1100"), preamble="11101110")],
        {},
    ),
    "two on-off": (
        [Sender(6, _ON_OFF, 150, 64, "puff"), Sender(70.4, _ON_OFF, 150, 64, size=0.6)],
        {},
    ),
    "three on-off": (
        [
            Sender(6, _ON_OFF, 200, 64, "puff"),
            Sender(50.4, _ON_OFF, 200, 64, size=0.7),
            Sender(120.7, _ON_OFF, 200, 64, "puff", 0.8),
        ],
        {},
    ),
    "two at the same moment": ([coded(0, 8, bits=30), coded(1, 8, bits=30, pulse="bell")], {}),
    "one preamble for both": (
        [coded(n, 150 - 140.5 * n, bits=30, preamble="1111000011001100" * 2) for n in range(2)],
        {},
    ),
    "words of 4, 14 and 3 slots": (
        [Sender(80.5), coded(0, 5, bits=24, pulse="slow-rise"), Sender(141.2, ("100", "001"))],
        {},
    ),
    "four words, and four levels": (
        [
            Sender(7, ("1000", "0100", "0010", "0001"), 100),
            Sender(60.5, _LEVELS, 200, pulse="puff"),
        ],
        {"noise": 0.02},
    ),
    "clocks 2% fast and 3% slow": (
        [Sender(5, stretch=0.98), coded(1, 77.7, bits=24, stretch=1.03)],
        {},
    ),
    "one a fifth of the other": ([Sender(5), coded(1, 77.7, bits=24, size=0.2)], {}),
    "inverted, drifting, saturating": (
        [Sender(5, size=-1), coded(1, 77.7, bits=24, size=-0.7, pulse="slow-square")],
        {"drift": 1.5, "saturation": 0.1},
    ),
    "one sample a slot": ([Sender(5), coded(1, 77, bits=24)], {"per_slot": 1}),
    "baseline steps": ([Sender(5), coded(1, 77.7, bits=24)], {"step": 2.0}),
    "noise of 80%": ([Sender(5), coded(1, 77.7, bits=24)], {"noise": 0.8}),
    "strokes that show long before their pulses": (
        [
            on_testbed(CODES[1], 40, width=4, jolt=0.7, travel=10),
            on_testbed(CODES[3], 280.3, width=4, jolt=0.7, travel=21),
        ],
        {"noise": 0.3, "per_slot": 3},
    ),
    "sparse codes in a saturating tube": (
        [
            on_testbed(code, 30 + 240 * n, bits=30, width=2, jolt=0.5, travel=8 + 4 * n)
            for n, code in enumerate(SPARSE_CODES)
        ],
        {"noise": 0.1, "per_slot": 3, "saturation": 0.05},
    ),
    "one of three is missing": (
        [Sender(5), coded(2, 40, bits=24, is_sent=False), coded(1, 77.7, bits=24)],
        {},
    ),
    "an on-off one is missing": (
        [Sender(6, _ON_OFF, 150, 32, is_sent=False), Sender(30.4, _ON_OFF, 150, 32)],
        {},
    ),
}
