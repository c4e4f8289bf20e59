"""Which receiver is each transmitter's own."""

import math

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._modem.interfaces import LinkInfo, outline_of, table_of

_CLEARLY_BETTER = 1.25
_FEWEST_MOLECULES = 0.5
"""A pulse with fewer is no signal, and gives no reason to prefer a receiver."""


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
    """Each link's nearest receiver: one of its own, unless there are too few to pair."""
    return nearest_receivers(gaps) or tuple(gaps.argmin(axis=0).tolist())


def paired_by_signal(link: LinkInfo, lag: int | None) -> tuple[int, ...] | None:
    """`link.pairs`, unless others show the pulses clearly better, as they may in a flow.

    The pairs are those with the largest product of deflections, at this lag or, if it is None or
    has no signal, at each pulse's peak.
    """
    if link.pairs is None or link.receivers == 1 or (outline := outline_of(link)) is None:
        return link.pairs
    taps = outline.through(link._longest_wait)
    species = max(len(link.species), 1)
    taps = taps.reshape(len(taps), link.receivers, species * link.samples, -1, species)
    means = link.molecules * taps[..., table_of(link).used_species].sum(axis=(2, 4))

    signal = means.max(axis=0)
    if lag is not None and lag < len(means) and means[lag].max(axis=0).min() >= _FEWEST_MOLECULES:
        signal = means[lag]
    bit_variance = link.prior * (1 - link.prior)
    arriving = (link.prior * means + bit_variance * means**2).sum(axis=(0, 2))
    added = link.samples * (link.noise**2 + link.background)
    variance = np.maximum(arriving[:, None] - bit_variance * signal**2, 0) + added + 1
    merits = np.log(np.where(signal >= _FEWEST_MOLECULES, signal / np.sqrt(variance), 1e-9))

    links = np.arange(link.transmitters)
    present = merits[list(link.pairs), links].sum()
    if merits.max(axis=0).sum() <= present + math.log(_CLEARLY_BETTER):
        return link.pairs
    best = nearest_receivers(-merits) or link.pairs
    if merits[list(best), links].sum() <= present + math.log(_CLEARLY_BETTER):
        return link.pairs
    return best


def is_paired(link: LinkInfo) -> bool:
    """A recording has no geometry, and its sensors pair off only if there is one for each."""
    return link.pairs is not None or link.transmitters == link.receivers


def own_receivers(link: LinkInfo) -> list[int]:
    """As the geometry has them, or else in order."""
    return list(link.pairs or range(link.transmitters))
