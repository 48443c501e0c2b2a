"""Values of a correlation between its samples, by a Kaiser-windowed sinc."""

import numpy as np
from numpy.typing import NDArray

HALF_WIDTH = 12
# Lags kept on both sides of the gate, so that a path at its edge can be interpolated.
MARGIN_LAGS = HALF_WIDTH + 4
PHASES = 32
_KAISER_BETA = 8.0
_TAPS = np.arange(-HALF_WIDTH, HALF_WIDTH + 1)


def _weights(offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    """Shape (offsets, taps): weights that give the value `offsets` past the middle tap."""
    distance = _TAPS - offsets[:, None]
    inside = np.clip(1 - (distance / (HALF_WIDTH + 1)) ** 2, 0, None)
    return np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA)


def _slope_weights(offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    return (_weights(offsets + 1e-4) - _weights(offsets - 1e-4)) / 2e-4


_FRACTIONS = np.arange(PHASES) / PHASES
# Shape (2, PHASES, taps): the value at each fraction of a sample, and the slope there.
# Compiled code holds a copy: after a change here, touch fit_kernels.py to renew its cache.
VALUE_AND_SLOPE = np.array([_weights(_FRACTIONS), _slope_weights(_FRACTIONS)], np.float32)

_SEARCH_STEPS = 8
_SEARCH_OFFSETS = np.linspace(-1.0, 1.0, 2 * _SEARCH_STEPS + 1, dtype=np.float64)
_SEARCH_WEIGHTS = np.ascontiguousarray(_weights(_SEARCH_OFFSETS).T, np.complex64)
_SLOPES = _slope_weights(np.arange(-PHASES, PHASES + 1) / PHASES).astype(np.complex64)


def refine_peak(patch: NDArray[np.complex64]) -> tuple[float, NDArray[np.complex64]]:
    """Find where the mean power peaks, within a sample of the middle column.

    Args:
        patch: Shape (symbols, 2 * HALF_WIDTH + 1).

    Returns:
        The peak's offset in samples, and each symbol's value there.
    """
    fine = _SEARCH_WEIGHTS.T @ patch.T
    power = np.vecdot(fine, fine).real.tolist()
    best = power.index(max(power[1:-1]), 1)
    before, middle, after = power[best - 1 : best + 2]
    between = (after - before) / (2 * max(2 * middle - before - after, 1e-30))
    return (best + min(max(between, -0.5), 0.5)) / _SEARCH_STEPS - 1, fine[best]


def slope_at(patch: NDArray[np.complex64], offset: float) -> NDArray[np.complex64]:
    """Each symbol's derivative by lag, at an offset that `refine_peak` gave."""
    return np.asarray(patch @ _SLOPES[round((offset + 1) * PHASES)])


def parabola_vertex(
    before: NDArray[np.floating], middle: NDArray[np.floating], after: NDArray[np.floating]
) -> NDArray[np.floating]:
    """The offset, within half a step, of the top of the parabola through three even points."""
    curvature = np.maximum(2 * middle - before - after, 1e-30)
    return np.minimum(np.maximum((after - before) / (2 * curvature), -0.5), 0.5)
