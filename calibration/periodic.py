"""Exact operations on one period of a repeating signal."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_Complex = TypeVar("_Complex", bound=np.complexfloating)


def resample(period: NDArray[_Complex], length: int) -> NDArray[_Complex]:
    """The same period in `length` samples, through an ideal low-pass filter."""
    if length == len(period):
        return period
    spectrum = np.fft.fft(period, norm="forward")
    shared = min(length, len(period))
    negative = shared // 2
    resized = np.zeros(length, np.result_type(period, np.complex64))
    resized[: shared - negative] = spectrum[: shared - negative]
    resized[length - negative :] = spectrum[len(period) - negative :]
    return np.fft.ifft(resized, norm="forward").astype(resized.dtype, copy=False)
