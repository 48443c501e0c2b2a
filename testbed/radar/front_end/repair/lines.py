"""Steady sines in a short series that has gaps."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from testbed.radar.front_end.matched_filter import phasors

_MOST_LINES = 16
# A line stands this far above the median of the bins on either side of it.
_CLEAR = 30.0
_NEIGHBOURS = np.arange(3, 15)
# Slower than this many turns, a sine is no different from a drift.
_SLOWEST = 2


def fit_lines(
    series: NDArray[np.inexact], weights: NDArray[np.floating]
) -> list[tuple[float, complex]]:
    """Find terms a exp(j w n), strongest first, as pairs (w, a). A real sine is two of them.

    Each is subtracted before the next is looked for, and so are the sidebands that gaps give it.
    """
    time = np.arange(len(series))
    window = np.hanning(len(series) + 1)[:-1] * weights
    if not window.sum():
        return []
    left = series.astype(complex)
    lines = []
    for _ in range(_MOST_LINES):
        size = np.abs(fft.fft(left * window))
        size[: _SLOWEST + 1] = size[-_SLOWEST:] = np.maximum(
            size[0], size[[_SLOWEST, -_SLOWEST]].max()
        )
        peaks = np.flatnonzero((size > np.roll(size, 1)) & (size > np.roll(size, -1)))
        peaks = peaks[np.argsort(-size[peaks])[:_MOST_LINES]]
        around = size.take(peaks[:, None] + np.append(_NEIGHBOURS, -_NEIGHBOURS), mode="wrap")
        peaks = peaks[size[peaks] ** 2 > _CLEAR * np.median(around, axis=1) ** 2]
        if not len(peaks):
            break
        step_rad = 2 * np.pi * fft.fftfreq(len(size))[peaks[0]]
        centred = time - window @ time / window.sum()
        for _ in range(3):
            # The slope of the phase that is left is the error in the frequency.
            turned = left * window * phasors(-step_rad * time)
            step_rad += ((turned @ centred) / turned.sum()).imag / (
                window @ centred**2 / window.sum()
            )
        tone = phasors(step_rad * time)
        amplitude = complex(left * window @ tone.conj() / window.sum())
        left -= amplitude * tone
        lines.append((float(step_rad), amplitude))
    return lines
