"""The radar's own matched filter and peak finder, fitted to the paper's isolated symbols."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from drivers.radio import Samples
from testbed.radar.dsp.interpolation import HALF_WIDTH, refine_peak
from testbed.radar.front_end.matched_filter import MatchedFilter, Synchronisation
from testbed.radar.front_end.reference import MARGIN_LAGS, Reference
from testbed.routines.paper import channel
from testbed.routines.paper.setup import StudySetup
from testbed.waveform.modulators import add_prefix
from testbed_base.arrays import Indices, Real


class Compressor:
    """Correlates symbols, shape (U, N), with a reference, at lags 0 to `last_lag` (or N / 2).

    The radar's filter works on a stream, so each symbol gets a guard that is not charged for:
    a prefix, which makes the correlation circular, or zeros, which make it aperiodic.
    """

    def __init__(
        self, reference: np.ndarray, last_lag: int | None = None, *, circular: bool = True
    ) -> None:
        self._shape = reference.shape
        self._guard = last_lag or reference.shape[1] // 2
        self._circular = circular
        blocks = Reference(
            self._guarded(reference),
            self._guard,
            self._guard,
            frames_per_cpi=1,
            starts_anywhere=False,
            ignore_dc=False,
        )
        self._filter = MatchedFilter(blocks)

    def __call__(self, received: np.ndarray) -> Samples:
        """Shape (U, last_lag + 1). The reference itself peaks at 1."""
        echoes = self._filter.correlate(self._guarded(received).ravel(), Synchronisation())
        return echoes[:, MARGIN_LAGS : MARGIN_LAGS + self._guard + 1]

    def noise(self, rng: np.random.Generator) -> Samples:
        """The output for white noise of unit power."""
        return self(channel.noise(rng, self._shape))

    def integrated_noise(self, rng: np.random.Generator, draws: int) -> Samples:
        """Up to `draws` means of `noise` over the symbols: each Doppler bin is another draw."""
        return fft.fft(self.noise(rng), axis=0, norm="forward")[:draws]

    def _guarded(self, symbols: np.ndarray) -> Samples:
        guarded = add_prefix(symbols, self._guard).astype(np.complex64, copy=False)
        if not self._circular:
            guarded[:, : self._guard] = 0
        return guarded


def autocorrelate(symbols: ArrayLike, *, circular: bool = True) -> Samples:
    """The zero-Doppler cut of each symbol along the last axis, at lags 0 to N / 2."""
    rows = np.reshape(symbols, (-1, np.shape(symbols)[-1]))
    return Compressor(rows, circular=circular)(rows).reshape(*np.shape(symbols)[:-1], -1)


def peak_lags(profiles: np.ndarray) -> Real:
    """Where each profile along the last axis peaks, to a fraction of a sample."""
    rows = profiles.reshape(-1, profiles.shape[-1])
    columns = np.abs(rows[:, HALF_WIDTH:-HALF_WIDTH]).argmax(axis=1) + HALF_WIDTH
    offsets = [
        refine_peak(row[None, column - HALF_WIDTH : column + HALF_WIDTH + 1])[0]
        for row, column in zip(rows, columns, strict=True)
    ]
    return (columns + np.array(offsets)).reshape(profiles.shape[:-1])


def inverse_filter(symbols: Samples, subcarriers: Indices | slice = slice(None)) -> Samples:
    """The reference with which correlation is division by the spectrum, on these subcarriers."""
    spectra = fft.fft(symbols.astype(complex), norm="ortho")
    inverse = np.zeros_like(spectra)
    inverse[:, subcarriers] = 1 / spectra[:, subcarriers].conj()
    return channel.unit_power(fft.ifft(inverse))


def hann_filter(symbols: Samples, subcarriers: Indices) -> Samples:
    """The reference that tapers CP-OFDM's subcarriers at the receiver."""
    taper = np.zeros(symbols.shape[1], np.float32)
    taper[subcarriers] = np.cos(np.pi / 2 * subcarriers / (subcarriers.max() + 1)) ** 2
    return fft.ifft(fft.fft(symbols) * taper)


def mean_spectrum(symbols: Samples) -> Real:
    return np.mean(np.abs(fft.fft(symbols, norm="ortho")) ** 2, axis=0)


def floor_lags(setup: StudySetup) -> slice:
    """The far sidelobes. The paper does not say which lags it averages; these give its figures."""
    return slice(setup.lag(30), setup.lag(256) + 1)
