"""The statistics of FM-OFDM's phase, and the spectrum that follows from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from testbed_base.arrays import Indices, Real
from testbed_base.errors import InputError


@dataclass(frozen=True)
class FmOfdm:
    """What the closed forms depend on: m, N, Na and k0. The defaults are the paper's Table I."""

    modulation_index: float = 0.0744
    symbol_length: int = 2048
    active_subcarriers: int = 128
    first_subcarrier: int = 1

    def __post_init__(self) -> None:
        if not self.modulation_index > 0 or self.first_subcarrier < 1:
            raise InputError("modulation_index and first_subcarrier must be above 0")
        if self.active_subcarriers < 2 or self.active_subcarriers % 2:
            raise InputError("active_subcarriers must be even and 2 or more")
        if 2 * self.subcarriers[-1] >= self.symbol_length:
            raise InputError("the subcarriers do not fit; use fewer, or a longer symbol_length")

    @property
    def subcarriers(self) -> Indices:
        """The positive half of the active set."""
        return self.first_subcarrier + np.arange(self.active_subcarriers // 2)


def subcarrier_variances(waveform: FmOfdm, lags: ArrayLike) -> Real:
    """Each mirror pair's share of the phase variance: shape (*lags.shape, Na / 2)."""
    omega = np.pi * waveform.subcarriers / waveform.symbol_length
    gain = np.sin(np.multiply.outer(np.asarray(lags), omega)) ** 2 / np.sin(omega) ** 2
    return (2 * np.pi * waveform.modulation_index) ** 2 * gain / len(omega)


def phase_variance(waveform: FmOfdm, lags: ArrayLike) -> Real:
    """D(p) = (2 pi m)^2 mean_k[sin^2(pi k p / N) / sin^2(pi k / N)], in rad^2."""
    return subcarrier_variances(waveform, lags).sum(axis=-1)


def phase_variance_plateau(waveform: FmOfdm) -> float:
    """The level that D(p) swings about at long lags, where sin^2 averages a half."""
    omega = np.pi * waveform.subcarriers / waveform.symbol_length
    return float((2 * np.pi * waveform.modulation_index) ** 2 * np.mean(0.5 / np.sin(omega) ** 2))


def wrap_probability(modulation_index: ArrayLike) -> Real:
    """2 Q(1 / 2m): the chance that one phase step exceeds half a turn."""
    return erfc(0.5 / np.asarray(modulation_index) / np.sqrt(2))


def equivalent_bandwidth(modulation_index: float) -> float:
    """Be = 2 sqrt(pi) m, the noise bandwidth of a Gaussian spectrum."""
    return float(2 * np.sqrt(np.pi) * modulation_index)


def numerical_b99(waveform: FmOfdm) -> float:
    """B99 from the autocorrelation exp(-D / 2) itself, with no series expansion."""
    lags = np.arange(1, waveform.symbol_length // 2)
    correlation = np.exp(-phase_variance(waveform, lags) / 2)
    low, high = 0.0, 1.0
    for _ in range(40):
        width = (low + high) / 2
        inside = width * (1 + 2 * correlation @ np.sinc(width * lags))
        low, high = (width, high) if inside < 0.99 else (low, width)
    return width
