"""Where a frame's first pulse begins, and its slot.

The paper's receiver measures a rise on the raw samples. Timing recovery measures a step of either
sign on detrended means. Both then place it here.
"""

import numpy as np

from mimolink._base.arrays import Floats

GUARD = 0.2
"""A slot begins this share of t_s before its pulse's onset, since sprays arrive early or late."""
ONSET = 0.25
"""A pulse begins where it has risen by this share of its height."""


def crossings(rises: Floats, height: float) -> tuple[int, int]:
    """The last point under the onset before the top, or -1, and the first at or over it."""
    is_under = rises < ONSET * height
    under = np.flatnonzero(is_under[: int(np.argmax(rises))])
    return int(under[-1]) if len(under) else -1, int(np.argmin(is_under))
