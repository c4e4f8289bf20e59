"""How every kernel is compiled."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from mimolink._base.errors import InputError
from mimolink._base.progress import note_compiling
from mimolink._compiled.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _Compilations(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        note_compiling(True)

    def on_end(self, _: object) -> None:
        note_compiling(False)


event.register("numba:compile", _Compilations())


def jit(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` that releases the GIL, divides as NumPy does, and caches where it can."""

    def compile_lazily(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return cast(Function, _refuse)
        compiled = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
        with contextlib.suppress(RuntimeError):  # no writable folder for a cache
            compiled._cache = KernelCache(function)
        return cast(Function, compiled)

    return compile_lazily


def _refuse(*arguments: Any, **options: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and mimolink's kernels are vector code that runs only when "
        "compiled. Unset that environment variable."
    )
