"""Compiles inner loops with numba. Import it late, since numba is slow to import."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def _compile(function: _Function, *, nogil: bool) -> _Function:
    """Compile on first use, and keep the machine code on disk."""
    options = {"nogil": nogil, "fastmath": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable folder for the cache.
        return cast(_Function, numba.njit(**options)(function))


def compiled(function: _Function) -> _Function:
    """For a long loop, during which other threads run."""
    return _compile(function, nogil=True)


def compiled_brief(function: _Function) -> _Function:
    """For a loop that is over sooner than another thread could take its turn and give it back."""
    return _compile(function, nogil=False)
