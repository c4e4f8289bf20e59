"""One transmitter's releases as a sensor sees them, on a grid of cells that is not its own."""

from dataclasses import dataclass

import numpy as np

from mimolink._base.arrays import Array, Floats

BLOCK = 8
"""Gain and timing are followed in blocks of this many slots."""
_SPAN = 64
"""The slots for which a pulse is fitted. What is left after them passes for baseline."""
_KNOT_GROWTH = 0.08
"""Knots lie a cell apart near a pulse's start, and later this share of their distance from it."""


@dataclass(eq=False)
class PulseTrain:
    """Times are in cells. The fits change it in place."""

    shares: Floats
    """[slot]: of a full release. A slot that is not yet decided has the mean."""
    edges: Floats
    """[block + 1]: where the pulse of each block's first slot is laid down."""
    gains: Floats
    """[block]"""
    knots: Floats
    """The lags between which the pulse is a straight line. It is 0 at the first and the last."""
    heights: Floats
    """[knot - 2]"""
    roughness: Floats
    """[knot - 1]: the prior variance of the pulse's change from each knot to the next."""
    drift_cost: float = 0.0
    pulse_cost: float = 0.0
    """What the freedom of the gains and edges, and of the heights, has to explain, in nats."""

    @classmethod
    def first_guess(
        cls, shares: Floats, place: float, length: float, pulse: Floats, lead: int
    ) -> "PulseTrain":
        """The true pulse may begin up to `lead` cells before this one."""
        knots = [0.0]
        while knots[-1] < lead + _SPAN * length:
            knots.append(knots[-1] + max(round(_KNOT_GROWTH * abs(knots[-1] - lead)), 1))
        heights = np.interp(np.array(knots) - lead, np.arange(len(pulse)), pulse, 0, 0)
        blocks = -(-len(shares) // BLOCK)
        slopes = np.convolve(np.diff(heights) ** 2, np.hanning(11) / 5, "same")
        return cls(
            shares=shares,
            edges=place - lead + BLOCK * length * np.arange(blocks + 1),
            gains=np.ones(blocks),
            knots=np.array(knots),
            heights=heights[1:-1],
            roughness=slopes + slopes.max() / 10,
        )

    @property
    def reach(self) -> int:
        return int(self.knots[-1]) + 1

    @property
    def span(self) -> tuple[int, int]:
        """The cells that it can touch."""
        return int(self.edges[0]) - 2, int(self.edges[-1]) + self.reach + 3

    @property
    def pulse(self) -> Floats:
        return np.interp(np.arange(self.reach), self.knots, np.pad(self.heights, 1))

    def places(self, slots: Array) -> Floats:
        """The cell, with its fraction, at which each slot's pulse begins."""
        return np.interp(slots / BLOCK, np.arange(len(self.edges)), self.edges)

    def gain_at(self, slots: Array) -> Floats:
        return np.interp(slots / BLOCK - 0.5, np.arange(len(self.gains)), self.gains)

    def impulses(self, first: int, count: int, shift: float = 0.0) -> Floats:
        """The releases in some cells, which the pulse turns into the signal."""
        low, high = np.searchsorted(self.edges, [first - 3, first + count + 3])
        slots = np.arange(max(low - 1, 0) * BLOCK, min(high * BLOCK, len(self.shares)))
        sizes = self.shares[slots] * self.gain_at(slots)
        return laid_down(self.places(slots) + shift - first, sizes, count)

    def signal(self, first: int, count: int, shift: float = 0.0) -> Floats:
        """What the train adds to `count` cells from `first`, were it `shift` cells later."""
        impulses = self.impulses(first - self.reach + 1, count + self.reach - 1, shift)
        return np.convolve(impulses, self.pulse, "valid")


def laid_down(places: Floats, sizes: Floats, count: int) -> Floats:
    """Impulses between cells, each shared among four by the weights of Lagrange's cubic."""
    whole = np.floor(places)
    x = (places - whole)[..., None]
    weights = np.concatenate(
        [x * (1 - x) * (x - 2), 3 * (x * x - 1) * (x - 2), 3 * x * (x + 1) * (2 - x), x**3 - x], -1
    )
    cells = np.clip(whole[..., None].astype(int) + np.arange(4), 0, count + 1)
    totals = np.bincount(cells.ravel(), (weights * sizes[..., None]).ravel() / 6, count + 2)
    return np.asarray(totals[1:-1], np.float64)
