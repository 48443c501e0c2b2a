"""FM-OFDM's ambiguity function and its sidelobes, against the peak."""

import numpy as np
from numpy.typing import ArrayLike

from testbed.theory.spectrum import (
    FmOfdm,
    equivalent_bandwidth,
    phase_variance,
    subcarrier_variances,
)
from testbed.waveform.bandwidth import predict_b99
from testbed_base.arrays import Complex, Real


def mean_ambiguity(waveform: FmOfdm, lags: ArrayLike, doppler: ArrayLike) -> Complex:
    """E[A(p, nu)] / N: exp(-D / 2) times a Dirichlet kernel. At lag 0 it holds for any data.

    `lags` and `doppler`, in cycles a sample, broadcast against each other.
    """
    length = waveform.symbol_length
    cycles = (np.asarray(doppler) + 0.5) % 1 - 0.5
    kernel = np.exp(1j * np.pi * cycles * (length - 1)) * np.sinc(cycles * length) / np.sinc(cycles)
    return np.exp(-phase_variance(waveform, lags) / 2) * kernel


def approximate_sidelobe_level(waveform: FmOfdm, lags: ArrayLike) -> Real:
    """rho^2 exp(-D) + rho (1 - exp(-D)) / (B99 T), with rho the overlap of the two symbols.

    As in the paper it counts B99 rather than Be, so its far floor is 1.6 dB low.
    """
    length = waveform.symbol_length
    overlap = np.maximum(1 - np.abs(lags) / length, 0)
    coherent = np.exp(-phase_variance(waveform, lags))
    cells = length * predict_b99(waveform.modulation_index, length, waveform.active_subcarriers)
    return overlap**2 * coherent + overlap * (1 - coherent) / cells


def exact_sidelobe_level(waveform: FmOfdm, lags: ArrayLike, circular: bool = False) -> Real:
    """The zero-Doppler cut's mean power for Gaussian phase increments.

    That is sum_t (rho N - |t|) exp(C(t) - D) / N^2, with C the increments' covariance. A
    `circular` correlation, as behind a cyclic prefix, overlaps fully at every lag.
    """
    length = waveform.symbol_length
    shares = np.zeros((*np.shape(lags), length // 2 + 1))
    shares[..., waveform.subcarriers] = subcarrier_variances(waveform, lags)
    covariance = np.fft.irfft(shares, length, norm="forward") / 2
    terms = np.exp(covariance - covariance[..., :1])
    if circular:
        return terms.mean(axis=-1)
    pairs = np.maximum(length - np.abs(lags)[..., None] - np.arange(length), 0)
    return (2 * np.sum(pairs * terms, axis=-1) - pairs[..., 0]) / length**2


def sidelobe_floor(waveform: FmOfdm, symbols: ArrayLike = 1) -> Real:
    """1 / (Be T U): the far floor after coherent integration, where the plateau is well above 1."""
    cells = equivalent_bandwidth(waveform.modulation_index) * waveform.symbol_length
    return 1 / (cells * np.asarray(symbols))
