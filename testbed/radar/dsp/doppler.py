"""Doppler estimators on slow-time series, shape (..., symbols).

They return the phase step from one symbol to the next, in radians: 2 pi f_D T_sym.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from testbed_base.arrays import Real

Series = NDArray[np.complexfloating]
_Number = TypeVar("_Number", float, Real)

_PERIODOGRAM_PADDING = 4
_NEWTON_STEPS = 3


def parabolic_weights(n_symbols: int) -> Real:
    """w[u] = 6 u (U - u) / (U (U^2 - 1)) for the U - 1 increments: the least-variance weights."""
    index = np.arange(1.0, n_symbols)
    return 6 * index * (n_symbols - index) / (n_symbols * (n_symbols**2 - 1))


def phase_increments_rad(series: Series) -> Real:
    """arg(y[u] y*[u - 1]), shape (..., symbols - 1)."""
    turns = series[..., 1:] * series[..., :-1].conj()
    return np.arctan2(turns.imag, turns.real, dtype=np.float64)


def differential_step_rad(series: Series, weights: Real | None = None) -> Real:
    """The paper's estimator: the weighted mean of the increments, parabolic unless told."""
    if weights is None:
        weights = parabolic_weights(series.shape[-1])
    return np.asarray(phase_increments_rad(series) @ weights)


def periodogram_step_rad(series: Series) -> Real:
    """The periodogram's peak, found on a padded grid and refined by Newton's method."""
    n_symbols = series.shape[-1]
    n_bins = _PERIODOGRAM_PADDING * n_symbols
    bin_rad = 2 * np.pi / n_bins
    step_rad = np.abs(np.fft.fft(series, n_bins)).argmax(axis=-1) * bin_rad
    time = np.arange(n_symbols) - (n_symbols - 1) / 2
    for _ in range(_NEWTON_STEPS):
        turned = series * np.exp(-1j * np.multiply.outer(step_rad, time))
        value, first, second = turned.sum(axis=-1), turned @ time, turned @ time**2
        slope = (value.conj() * first).imag
        curvature = (value.conj() * second).real - np.abs(first) ** 2
        change_rad = slope / np.where(curvature > 0, curvature, np.inf)
        step_rad = step_rad + np.clip(change_rad, -bin_rad, bin_rad)
    return np.asarray((step_rad + np.pi) % (2 * np.pi) - np.pi)


def step_variance_rad2(phase_variance_rad2: _Number, n_symbols: int) -> _Number:
    """12 sigma^2 / (U (U^2 - 1)), for white phase errors of variance sigma^2 in each symbol.

    With sigma^2 = 1 / (2 SNR) per symbol, this is the Cramer-Rao bound.
    """
    return 12 * phase_variance_rad2 / (n_symbols * (n_symbols**2 - 1.0))


def slow_time(rows: int) -> Real:
    """Each row's time t, in CPIs from the middle one."""
    return (np.arange(rows) - (rows - 1) / 2) / rows
