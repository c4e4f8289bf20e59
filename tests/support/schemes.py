"""Every modulation with its table written out, and a link in plain NumPy to check them against."""

import numpy as np

import mimolink as ml

TWO_SPECIES = [{"name": "A"}, {"name": "B"}]


class Staircase:
    """A user's modulation: only a table."""

    amounts = ((0, 1), (1, 0), (1, 1), (2, 0))


class Alternating:
    """A user's modulation with state: every other 1 is a tenth weaker."""

    amounts = (0, 1)

    def start(self, link):
        self.full, self.ones = link.molecules, np.zeros(link.streams, int)
        return self

    def modulate(self, symbols):
        seen = self.ones + np.cumsum(symbols, axis=0)
        self.ones = seen[-1]
        return symbols * np.where(seen % 2, self.full, self.full * 9 // 10)


def _shaped(values, slots=1, nozzles=1, species=1):
    return np.reshape(np.array(values, float), (-1, slots, nozzles, species))


_SPACE_TIME = [[[1, 0], [0, 0]], [[0, 1], [0, 0]], [[0, 0], [1, 0]], [[0, 0], [0, 1]]]
MODULATIONS = {
    "bcsk": ("bcsk", _shaped([0, 1])),
    "csk": ("csk", _shaped([0, 1 / 3, 2 / 3, 1])),
    "csk-8": ({"kind": "csk", "order": 8}, _shaped(np.arange(8) / 7)),
    "ppm-2": ({"kind": "ppm", "order": 2}, _shaped([[1, 0], [0, 1]], slots=2)),
    "ppm": ("ppm", _shaped(np.eye(4), slots=4)),
    "mosk": ("mosk", _shaped([[1, 0], [0, 1]], species=2)),
    "ssk": ("ssk", _shaped([[1, 0], [0, 1]], nozzles=2)),
    "repetition": ("repetition", _shaped([[0, 0], [1, 1]], nozzles=2)),
    "table": ({"kind": "table", "amounts": _SPACE_TIME}, _shaped(_SPACE_TIME, 2, 2)),
    "own": (Staircase(), _shaped(Staircase.amounts, slots=2) / 2),
}
"""By name: the scenario's section, and the shares [symbol, slot, nozzle, species]."""
EQUAL_RELEASES = ("ppm-2", "ppm", "mosk", "ssk", "table")


def over_taps(taps, *, name="bcsk", noise=0, seed=1, **sections):
    """A link over taps [lag, receiver, transmitter]."""
    section, shares = MODULATIONS[name]
    link = {"symbol_time": 0.5, "molecules": 4200, "bits": 600} | sections.pop("link", {})
    if link.keys() & {"message", "sequence"}:
        del link["bits"]
    return ml.Scenario(
        **{
            "seed": seed,
            "medium": {"diffusion": 50},
            "geometry": {"antennas": len(taps[0]), "distance": 2, "radius": 4}
            | ({"separation": 2} if len(taps[0]) > 1 else {}),
            "link": link,
            "channel": {"kind": "taps", "taps": taps},
            "receiver": {"noise": noise},
            "modulation": section,
            "species": TWO_SPECIES if shares.shape[3] > 1 else None,
        }
        | sections
    )


def gray_bits(symbols, order):
    """[symbol] to [symbol, bit]"""
    width = order.bit_length() - 1
    labels = [[int(digit) for digit in format(s ^ (s >> 1), f"0{width}b")] for s in range(order)]
    return np.array(labels)[symbols]


def plain_link(amounts, taps, noise, count, rng):
    """Symbols [symbol, stream], and their readings [symbol, slot, receiver, species]."""
    sent = rng.integers(len(amounts), size=(count, np.shape(taps)[2] // amounts.shape[2]))
    return sent, plain_readings(amounts, taps, noise, sent, rng)


def plain_readings(amounts, taps, noise, sent, rng):
    _, length, _, species = amounts.shape
    lags, receivers, transmitters = np.shape(taps)
    released = amounts[sent].transpose(0, 2, 1, 3, 4).reshape(-1, transmitters, species)
    readings = rng.normal(0, noise, (len(released) + lags, receivers, species))
    for source in range(transmitters):
        chances = np.array(taps)[:, :, source].ravel()
        arrived = rng.multinomial(released[:, source], [*chances, 1 - chances.sum()])[..., :-1]
        for lag in range(lags):
            part = arrived[:, :, lag * receivers : (lag + 1) * receivers]
            readings[lag : lag + len(released)] += part.transpose(0, 2, 1)
    return readings[: len(released)].reshape(len(sent), length, receivers, species)
