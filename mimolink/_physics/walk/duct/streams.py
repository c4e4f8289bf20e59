"""Which words of a molecule's stream a step uses, as offsets from the stream's state before it.

A leap takes the next word. The functions of `general.moves` take words after the state that they
are given: `first_passage_share` the first, and the moves to a hit point the second and third.
"""

import numpy as np

from mimolink._compiled.draws import STRIDE
from mimolink._compiled.lanes import Lanes, convert, inlined, load, store, where
from mimolink._physics.walk.pool import Batch

_OFFSETS = np.arange(10, dtype=np.uint64) * STRIDE

ACROSS = _OFFSETS[1]
"""Two normal numbers, and the exponential one for the wall."""
ALONG = _OFFSETS[2]
"""Two more, and the exponential one for a plane or a sphere."""
WALL_PASSAGE = _OFFSETS[2]
BODY_PASSAGE = _OFFSETS[3]
PLANE_POINT = _OFFSETS[7]
STEP = _OFFSETS[9]
"""The state after it. Its word and the one before are for the scalar code's trial at the wall."""


@inlined
def advance(batch: Batch, at: int, has_moved: Lanes, offset: np.uint64) -> None:
    """Of the streams of the lanes in a mask."""
    stream = load(batch.streams, at)
    store(batch.streams, at, stream + where(has_moved, offset, convert(0, stream)))
