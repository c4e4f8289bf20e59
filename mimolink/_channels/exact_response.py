"""The exact channel response, with each solved decade of time kept on disk.

A cache file is complete or absent, because it is renamed into place, and whoever solves a decade
gets the same numbers. So processes need no lock: at worst two of them do the same work.
"""

import contextlib
import hashlib
import os
import time
from collections.abc import Mapping

import numpy as np

from mimolink._base import limits
from mimolink._base.arrays import Array, Floats
from mimolink._base.blas import one_blas_thread
from mimolink._base.diagnostics import diagnose
from mimolink._base.errors import RunError
from mimolink._base.progress import progress_bar
from mimolink._base.version import __version__
from mimolink._files.cache import cache_folder, mark_used, trim
from mimolink._files.output import replacing
from mimolink._physics.scene import Scene
from mimolink._physics.solver.inversion import ConvergenceError, exact_curves, solve_decade
from mimolink._physics.solver.pieces import Exponentials, Piece, Table
from mimolink._physics.solver.response import Solvable

__all__ = ["ConvergenceError", "exact_fractions", "exact_response"]

_CACHE_VERSION = 8
"""Raise it with any change to the solver's numbers or to the files' contents."""


def exact_fractions(scene: Scene, times: Floats, product: int | None = None) -> Floats:
    """F_ij(t) as [time, receiver, transmitter], for any times from 0 to inf."""
    return exact_response(scene, times, product=product)[0]


def exact_response(
    scene: Scene, times: Floats, progress: bool = False, product: int | None = None
) -> tuple[Floats, Floats]:
    """The fractions, and the estimated error at each time."""
    # The matrices are small, and with one thread their sums round the same way everywhere.
    with one_blas_thread(), progress_bar("Solving", progress):
        return exact_curves(scene, times, _cached_decade, product=product)


def _cached_decade(problem: Solvable, number: int) -> Piece:
    """The solution over one decade of time, from the cache or else solved and stored."""
    inputs = (_CACHE_VERSION, __version__, problem.key, number)
    key = hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]
    path = cache_folder() / "exact" / f"{key}.npz"
    # The archive's checksums catch damage, which can then raise nearly anything.
    with (
        contextlib.suppress(Exception),
        path.open("rb") as file,
        np.load(file, allow_pickle=False) as kept,
    ):
        if kept["key"] == key:
            decade = _piece_in(kept)
            mark_used(path)
            return decade
    reason = "damaged" if os.path.exists(path) else "absent"  # noqa: PTH110
    diagnose("cache miss", cache="exact solutions", decade=number, reason=reason)
    begun = time.perf_counter()
    decade = solve_decade(problem, number)
    seconds = round(time.perf_counter() - begun, 3)
    diagnose("decade solved", decade=number, seconds=seconds, error=float(decade.error))
    try:
        with replacing(path) as scratch:
            np.savez(scratch, key=key, **vars(decade))
    except RunError as failure:
        diagnose("solution not cached", reason=str(failure))
    trim(path.parent, limits.CACHE_BYTES)
    return decade


def _piece_in(kept: Mapping[str, Array]) -> Piece:
    if "edges" in kept:
        return Table(kept["edges"], kept["coefficients"], float(kept["error"]))
    return Exponentials(kept["rates"], kept["weights"], float(kept["error"]))
