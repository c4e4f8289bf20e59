"""What the engine knows of each molecule, and the random draws from its own stream."""

import math
from typing import Any, TypeAlias

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._compiled.draws import STRIDE, scramble, standard_normal
from mimolink._compiled.lanes import inlined

Record: TypeAlias = Any
"""In signatures: one row of a structured array. Compiled code changes it in place."""

FREE, UNRELEASED, BOUND, ABSORBED, GONE, BINDING, UNBINDING, SPLITTING = range(8)
"""A molecule's states. In the last three it waits for `events.settle`."""
FILL = -1
"""The `source` and the `slot` of a molecule that was there before the run."""

MOLECULE = np.dtype(
    [
        # In µm. If it is bound or unreleased, where it would be had its body never moved.
        *[(axis, np.float64) for axis in "xyz"],
        # When its place and state hold. If that is in the future, nothing can see it until then.
        ("clock", np.float64),
        ("stream", np.uint64),
        # Under a flow function: its velocity in this step, and the function's last value.
        *[(f"v{axis}", np.float32) for axis in "xyz"],
        ("last_flow", np.float32, 3),
        # Its origin: the slot and the transmitter of its release, and its place among all released.
        ("slot", np.int32),
        ("number", np.int32),
        ("source", np.int16),
        # The surface that it is on, or the reaction by which it is about to split.
        ("site", np.int16),
        ("species", np.uint8),
        ("state", np.uint8),
    ],
    align=True,
)


def vectors(molecules: np.ndarray, first_field: str) -> np.ndarray:
    """Three fields in a row, as a view [molecule, xyz]."""
    column = molecules[first_field]
    strides = (column.strides[0], column.itemsize)
    return np.lib.stride_tricks.as_strided(column, (len(column), 3), strides)


@inlined
def next_word(owner: Record) -> np.uint64:
    owner.stream += STRIDE
    return np.uint64(scramble(owner.stream))


@inlined
def next_uniform(owner: Record) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(next_word(owner) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def next_exponential(owner: Record) -> float:
    return -math.log(next_uniform(owner))


@inlined
def next_normal(owner: Record, ziggurat: Floats) -> float:
    return float(standard_normal(next_word(owner), ziggurat))
