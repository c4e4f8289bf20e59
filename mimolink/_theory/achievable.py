"""The mutual information between what was sent and what was decided."""

import math

import numpy as np

from mimolink._base.arrays import Floats, Ints

_UNSEEN_ERRORS = 3.7
"""The upper end of a 95% interval for a count of 0."""


def pointwise_information(joint: Floats) -> Floats:
    """log2 P(x, y) / P(x) P(y) from counts or chances [..., sent, decided], and 0 where none."""
    whole = joint.sum(axis=(-2, -1), keepdims=True)
    apart = joint.sum(axis=-1, keepdims=True) * joint.sum(axis=-2, keepdims=True)
    ratios = np.divide(joint * whole, apart, out=np.ones(joint.shape), where=joint > 0)
    bits: Floats = np.log2(ratios)
    return bits


def information_with_interval(confusion: Ints, burst: float = 1.0) -> tuple[float, float, float]:
    """In bits over all streams and symbols, from counts [group, stream, sent, decided].

    The estimate is that of the counts as they are. Its 95% interval comes from the scatter of the
    groups, and allows for the estimate's bias and for errors too rare to have been seen,
    which come a `burst` at a time.
    """
    confusion = confusion[confusion.any(axis=(1, 2, 3))]
    if not len(confusion):
        return 0.0, 0.0, 0.0
    joint = confusion.sum(axis=0).astype(np.float64)
    pointwise, sizes, order = pointwise_information(joint), joint.sum(axis=(1, 2)), joint.shape[1]
    by_stream, groups = (joint * pointwise).sum(axis=(1, 2)), len(confusion)
    centred = pointwise - (by_stream / np.maximum(sizes, 1))[:, None, None]
    reach = 1.96 * math.sqrt((joint * centred**2).sum())
    if groups > 1:
        from scipy.special import stdtrit

        scatter = ((confusion * centred).sum(axis=(1, 2, 3)) ** 2).sum() * groups / (groups - 1)
        reach = max(reach, float(stdtrit(groups - 1, 0.975)) * math.sqrt(scatter))
    # Each cell that is free to vary adds half a nat, and an uneven draw of symbols takes as much.
    bias, unevenness = (
        _chi_square_bits(len(joint) * freedom) for freedom in ((order - 1) ** 2, order - 1)
    )
    missed = _UNSEEN_ERRORS * burst
    unseen = missed * math.log2(math.e * (order - 1) * max(sizes.max() / missed, 1))
    found, most = max(float(by_stream.sum()), 0.0), float(sizes.sum()) * math.log2(order)
    return found, max(found - reach - bias - unseen, 0.0), min(found + reach + unevenness, most)


def _chi_square_bits(freedom: int) -> float:
    return (freedom + 2 * math.sqrt(2 * freedom)) / (2 * math.log(2))
