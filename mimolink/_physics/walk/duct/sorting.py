"""Lanes put in order, so that each set of them makes one kind of move."""

import numpy as np

from mimolink._base.arrays import Array
from mimolink._compiled.lanes import WIDTH, count_bits, highest_bit, inlined
from mimolink._physics.walk.duct import rows
from mimolink._physics.walk.launcher import POOL
from mimolink._physics.walk.pool import Batch

_ONE = np.uint64(1)
_PLACES = rows.LAYOUT.places * POOL
_CLOCKS = rows.LAYOUT.clocks * POOL


@inlined
def gather_marked_lanes(batch: Batch, active: int) -> int:
    """Swap the marked lanes to the front, and clear the marks. Gives where the others begin.

    That is at the nearest end of a set, so a few lanes are left on the wrong side.
    """
    marks = batch.stopped
    marked = 0
    for word in range(POOL // 64):
        marked += count_bits(marks[word] & _lanes_below(active, word))
    spare = WIDTH - 1 if marked == active else WIDTH // 2
    border = (marked + spare) // WIDTH * WIDTH

    front_word = -1
    unmarked = np.uint64(0)
    for word in range(border // 64, POOL // 64):
        misplaced = marks[word] & _lanes_below(active, word) & ~_lanes_below(border, word)
        while misplaced:
            while not unmarked and 64 * (front_word + 1) < border:
                front_word += 1
                unmarked = ~marks[front_word] & _lanes_below(border, front_word)
            if not unmarked:
                break
            back = highest_bit(misplaced)
            front = highest_bit(unmarked)
            misplaced ^= _ONE << np.uint64(back)
            unmarked ^= _ONE << np.uint64(front)
            _swap_lanes(batch, 64 * word + back, 64 * front_word + front)
    marks[:] = 0
    return border


@inlined
def _lanes_below(end: int, word: int) -> np.uint64:
    """Their bits in one word of the marks."""
    count = max(end - 64 * word, 0)
    if count >= 64:
        return ~np.uint64(0)
    return (_ONE << np.uint64(count)) - _ONE


@inlined
def _swap_lanes(batch: Batch, first: int, second: int) -> None:
    """With what has been planned for them."""
    _swap(batch.places, _PLACES, first, second)
    _swap(batch.clocks, _CLOCKS, first, second)
    _swap(batch.indices, 3 * POOL, first, second)
    _swap(batch.streams, POOL, first, second)
    _swap(batch.scratch, rows.DURATION, first, second)


@inlined
def _swap(array: Array, end: int, first: int, second: int) -> None:
    """In each row before `end`."""
    for row in range(0, end, POOL):
        here = np.uint64(row + first)  # unsigned, so that numba does not test for a negative index
        there = np.uint64(row + second)
        array[here], array[there] = array[there], array[here]
