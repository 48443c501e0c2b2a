"""Steady sines in a short series that has gaps."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from testbed.radar.front_end.matched_filter import phasors

_MOST_LINES = 10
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
    if window.sum() <= 0 or len(series) < 4 * _SLOWEST:
        return []
    window /= window.sum()
    lever = window * (time - window @ time)
    lever /= lever @ time + 1e-30
    left = series.astype(complex)
    size = fft.next_fast_len(len(series))
    cycles = fft.fftfreq(size, 1 / len(series))
    lines = []
    for _ in range(_MOST_LINES):
        heights = np.abs(fft.fft(left * window, size))
        is_peak = (heights > np.roll(heights, 1)) & (heights > np.roll(heights, -1))
        peaks = np.flatnonzero(is_peak & (np.abs(cycles) > _SLOWEST))
        peaks = peaks[np.argsort(-heights[peaks])[:_MOST_LINES]]
        around = heights.take(peaks[:, None] + np.append(_NEIGHBOURS, -_NEIGHBOURS), mode="wrap")
        peaks = peaks[heights[peaks] ** 2 > _CLEAR * np.median(around, axis=1) ** 2]
        if not len(peaks):
            break
        step_rad = 2 * np.pi * cycles[peaks[0]] / len(series)
        for _ in range(2):
            # The slope of the phase that is left is the error in the frequency.
            turned = left * phasors(-step_rad * time)
            step_rad += (turned @ lever / (turned @ window)).imag
        tone = phasors(step_rad * time)
        amplitude = complex(left * tone.conj() @ window)
        left -= amplitude * tone
        lines.append((float(step_rad), amplitude))
    return lines
