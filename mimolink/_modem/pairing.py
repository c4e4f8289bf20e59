"""Which receiver is each transmitter's own."""

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._modem.interfaces import LinkInfo


def nearest_receivers(gaps: Floats) -> tuple[int, ...] | None:
    """A receiver of its own for each transmitter, at the least total distance."""
    receivers, transmitters = gaps.shape
    if receivers < transmitters:
        return None
    if np.all(gaps.diagonal() <= gaps.min(axis=0)):
        return tuple(range(transmitters))
    from scipy.optimize import linear_sum_assignment

    return tuple(linear_sum_assignment(gaps.T)[1].tolist())


def receivers_to_watch(gaps: Floats) -> tuple[int, ...]:
    """Each link's own receiver or, where there are too few to pair, its nearest."""
    return nearest_receivers(gaps) or tuple(gaps.argmin(axis=0).tolist())


def is_paired(link: LinkInfo) -> bool:
    """A recording has no geometry, and its sensors pair off only if there is one for each."""
    return link.pairs is not None or link.transmitters == link.receivers


def own_receivers(link: LinkInfo) -> list[int]:
    """As the geometry has them, or else in order."""
    return list(link.pairs or range(link.transmitters))
