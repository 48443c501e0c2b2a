"""Occupied bandwidth: measured, predicted from FM-OFDM's index, and the bounds on that index.

Bandwidths here are fractions of the sample rate.
"""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from testbed_base.errors import InputError

# Standard deviations that leave 0.5 % in each tail, and the paper's Gram-Charlier constant C.
_ETA = NormalDist().inv_cdf(0.995)
_TAIL_CORRECTION = (_ETA**2 - 3) / 18


def measure_b99(samples: NDArray[np.complexfloating]) -> float:
    """Width of the band that leaves 0.5 % of a repeating frame's power on each side."""
    power = np.fft.fftshift(np.abs(np.fft.fft(samples.ravel())) ** 2)
    cumulative = np.concatenate([[0.0], np.cumsum(power, dtype=np.float64)])
    tails = np.array([0.005, 0.995]) * cumulative[-1]
    low, high = np.interp(tails, cumulative, np.arange(cumulative.size))
    return float(high - low) / power.size


def predict_b99(modulation_index: float, symbol_length: int, active_subcarriers: int) -> float:
    """FM-OFDM's B99 = 2 eta m (1 + C zeta^2), with zeta = Na / (4 m N). Good for zeta up to 1."""
    zeta = active_subcarriers / (4 * modulation_index * symbol_length)
    return 2 * _ETA * modulation_index * (1 + _TAIL_CORRECTION * zeta**2)


def index_for_b99(b99: float, symbol_length: int, active_subcarriers: int) -> float:
    """The FM-OFDM index that occupies `b99`: the inverse of `predict_b99`."""
    uncorrected = b99 / (2 * _ETA)
    narrowest = 2 * np.sqrt(_TAIL_CORRECTION) * active_subcarriers / (4 * symbol_length)
    if uncorrected < narrowest:
        raise InputError(
            f"a bandwidth of {b99:.3g} of the sample rate is too narrow for {active_subcarriers} "
            f"active_subcarriers, which need {2 * _ETA * narrowest:.3g}; "
            "raise waveform.bandwidth_hz or lower waveform.active_subcarriers"
        )
    return float(uncorrected / 2 * (1 + np.sqrt(1 - (narrowest / uncorrected) ** 2)))


def aliasing_index_bound() -> float:
    """The index at which B99 reaches the sample rate."""
    return 1 / (2 * _ETA)


def wrap_index_bound(symbol_length: int) -> float:
    """The index at which one phase step in a symbol exceeds half a turn, on average."""
    return 1 / (2 * NormalDist().inv_cdf(1 - 1 / (2 * symbol_length)))
