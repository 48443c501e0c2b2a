"""Exact operations on one period of a repeating signal."""

import numpy as np

from drivers.radio import Samples


def resample(period: Samples, length: int) -> Samples:
    """The same period in `length` samples, through an ideal low-pass filter."""
    if length == len(period):
        return period
    spectrum = np.fft.fft(period, norm="forward")
    shared = min(length, len(period))
    bins = np.arange(shared) - shared // 2
    resized = np.zeros(length, np.complex64)
    resized[bins] = spectrum[bins]
    return np.fft.ifft(resized, norm="forward").astype(np.complex64, copy=False)
