"""Recordings of a channel whose numbers are known, made without any of mimolink's models."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

FINE = 0.01
LEAD = 12.0
"""Seconds: the step of the simulation, and the rest before the first release."""
FLIGHT = 1.5
WIDTH = 0.4
NOISE_TIME = 0.3


def pulse(ages):
    """It begins after the time of flight, and peaks at 1 a `WIDTH` later."""
    ages = np.maximum(ages - FLIGHT, 0) / WIDTH
    return ages * np.exp(1 - ages)


@dataclass(frozen=True)
class Tube:
    """Sizes are in heights of one pulse, which `height` turns into the sensor's unit."""

    slot: float = 1.0
    slots: int = 240
    pilot: int = 40
    links: tuple = ((1.0,),)
    """[sensor][transmitter]"""
    height: float = 50.0
    rest: float = 300.0
    step: float = 0.125
    uneven: float = 0.0
    white: float = 0.03
    turbulence: float = 0.0
    """Relative noise, with the correlation exp(−Δ/`NOISE_TIME`)."""
    size_scatter: float = 0.0
    time_scatter: float = 0.0
    gain_growth: float = 1.0
    saturation: float = 0.0
    push: float = 0.0
    """Seconds by which an injection, over its first 0.2 s, moves the earlier pulses on."""
    surge: float = 0.0
    """The share by which the signal is raised, 0.6 s after an injection."""
    carry_over: float = 0.0
    """The share by which a pulse is larger if the slot before had one."""
    seed: int = 0

    def record(self):
        """The columns, and each transmitter's bits as text."""
        rng = np.random.default_rng(self.seed)
        bits = rng.integers(0, 2, (len(self.links[0]), self.slots))
        end = LEAD + self.slots * self.slot + 15
        fine = np.arange(0, end, FINE)
        starts = LEAD + self.slot * np.arange(self.slots)
        injections = np.bincount(np.rint(starts / FINE).astype(int), bits.sum(0), len(fine))
        speeds = 1 + self.push / 0.2 * np.convolve(injections, np.ones(20))[: len(fine)]
        travelled = FINE * (np.cumsum(speeds) - speeds)
        bump = np.exp(-(((fine[:150] - 0.6) / 0.2) ** 2))
        factor = 1 + self.surge * np.convolve(injections, bump)[: len(fine)]
        trains = [self._train(own, starts, fine, travelled, rng) * factor for own in bits]

        times = np.arange(0, end - 1, self.step)
        times += self.uneven * self.step * rng.random(len(times))
        columns = {"time (s)": times}
        for number, shares in enumerate(self.links):
            signal = np.dot(shares, trains)
            signal /= 1 + self.saturation * signal
            kept = np.exp(-FINE / NOISE_TIME)
            eddies = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=len(fine)))
            values = np.interp(times, fine, signal * (1 + self.turbulence * eddies))
            values += self.white * rng.normal(size=len(times))
            columns[f"sensor {number}"] = self.rest + self.height * values
        return columns, ["".join(map(str, own)) for own in bits]

    def _train(self, bits, starts, fine, travelled, rng):
        total = np.zeros(len(fine))
        for slot in np.flatnonzero(bits):
            size = (1 + self.size_scatter * rng.normal()) * self.gain_growth ** (slot / self.slots)
            size *= 1 + self.carry_over * (slot > 0 and bits[slot - 1])
            near = slice(first := round(starts[slot] / FINE), first + 1000)
            late = self.time_scatter * rng.normal()
            total[near] += size * pulse(travelled[near] - travelled[first] - late)
        return total

    def options(self, bits):
        """For `decode`."""
        pilot = [own[: self.pilot] for own in bits]
        return {
            "symbol_time": self.slot,
            "pilot": pilot,
            "symbols": self.slots,
            "truth": bits,
            "transmitters": len(bits),
        }
