"""Planned FFTW transforms on buffers of their own, with the plans remembered between runs."""

import contextlib
import importlib
import sys
import threading
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import platformdirs
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed_base.atomic import write_atomic
from testbed_base.errors import InputError

_Scalar = TypeVar("_Scalar", bound=np.generic)

_PLANNING_LIMIT_S = 0.5
# Timing candidate plans for a larger transform would cost more than it ever saves.
_LARGEST_MEASURED = 2**19
_planner_lock = threading.Lock()


def _import_pyfftw() -> Any:
    """pyFFTW loads Dask's arrays wherever Dask is installed, which takes most of a second."""
    if "dask.array" in sys.modules:
        return importlib.import_module("pyfftw")
    sys.modules["dask.array.fft"] = None  # type: ignore[assignment]
    try:
        return importlib.import_module("pyfftw")
    finally:
        del sys.modules["dask.array.fft"]


pyfftw = _import_pyfftw()


class Transform:
    """An unnormalised DFT from `source`, which it leaves intact, to `result`."""

    def __init__(self, shape: tuple[int, ...], *, inverse: bool = False, axis: int = -1) -> None:
        self.source: Samples = pyfftw.empty_aligned(shape, np.complex64, n=64)
        self.result: Samples = pyfftw.empty_aligned(shape, np.complex64, n=64)
        effort = "FFTW_MEASURE" if self.source.size <= _LARGEST_MEASURED else "FFTW_ESTIMATE"
        plan = partial(
            pyfftw.FFTW,
            self.source,
            self.result,
            axes=(axis,),
            direction="FFTW_BACKWARD" if inverse else "FFTW_FORWARD",
            planning_timelimit=_PLANNING_LIMIT_S,
        )
        with _planner_lock:
            try:
                self._plan = plan(flags=(effort, "FFTW_WISDOM_ONLY"))
            except RuntimeError:
                # Plans differ in their rounding, so keep those of every run: a replay then gives
                # the very numbers that the live run gave.
                _load_wisdom()
                known = len(pyfftw.export_wisdom()[1])
                self._plan = plan(flags=(effort,))
                if len(pyfftw.export_wisdom()[1]) != known:
                    _load_wisdom()
                    _save_wisdom(pyfftw.export_wisdom()[1])
        self.source[...] = 0

    def run(self) -> Samples:
        self._plan.execute()
        return self.result


def aligned(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """A copy that starts on a cache line, so that no wide load straddles two."""
    copy: NDArray[_Scalar] = pyfftw.empty_aligned(values.shape, values.dtype, n=64)
    copy[...] = values
    return copy


def fast_length(at_least: int) -> int:
    """The next length of the form 2^a, 5 2^a or 3 2^a, which FFTW is quickest at."""
    power = 1 << (at_least - 1).bit_length()
    return next(n for n in (power * 5 // 8, power * 3 // 4, power) if n >= at_least)


def _wisdom_path() -> Path:
    return platformdirs.user_cache_path("fmofdm") / "fftw-wisdom"


def _load_wisdom() -> None:
    # FFTW ignores wisdom that is damaged or comes from another build.
    with contextlib.suppress(OSError):
        pyfftw.import_wisdom((b"", _wisdom_path().read_bytes(), b""))


def _save_wisdom(wisdom: bytes) -> None:
    # Only a cache: a read-only home must not stop the radar.
    with contextlib.suppress(InputError):
        write_atomic(_wisdom_path(), wisdom, make_folders=True)
