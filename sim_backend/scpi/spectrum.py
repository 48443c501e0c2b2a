"""What a swept analyser makes of a repeating signal."""

from functools import lru_cache

import numpy as np

from sim_backend.chain import Signal
from testbed_base.arrays import Real

# How far from its mean power each detector reads noise, or anything that looks like noise.
DETECTOR_BIAS_DB = {"power": 0.0, "voltage": -1.05, "log": -2.51, "peak": 7.0, "trough": -15.0}

# How much the noise floor differs from point to point, after averaging.
_GRASS = 0.1
_FILTER_REACH_RBW = 3


@lru_cache(maxsize=1)
def _lines(signal: Signal) -> tuple[Real, Real]:
    """Frequencies and powers. One signal is usually swept several times."""
    lines = np.fft.fftshift(np.fft.fft(signal.samples, norm="forward"))
    offsets_hz = np.fft.fftshift(np.fft.fftfreq(len(lines), 1 / signal.sample_rate_hz))
    return signal.carrier_hz + offsets_hz.astype(np.float64), np.abs(lines).astype(np.float64) ** 2


class LineSpectrum:
    """The signal's spectral lines, on a floor of noise."""

    def __init__(self, signal: Signal | None, loss_db: float, noise_dbm_per_hz: float) -> None:
        self._noise_mw_per_hz = 10 ** (noise_dbm_per_hz / 10)
        self._frequency_hz, power_mw = _lines(signal) if signal else (np.zeros(1), np.zeros(1))
        power_mw = power_mw * 10 ** (-loss_db / 10)
        self._below_mw = np.concatenate([[0.0], np.cumsum(power_mw)])
        self._is_carrier = bool(power_mw.max() > self._below_mw[-1] / 2)

    def channel_dbm(self, centre_hz: float, bandwidth_hz: float, detector: str) -> float:
        edges_hz = centre_hz + np.array([-0.5, 0.5]) * bandwidth_hz
        return float(self._detect(self._between(edges_hz)[0], bandwidth_hz, detector))

    def trace_dbm(self, frequency_hz: Real, rbw_hz: float, detector: str, slices: int) -> Real:
        """Through a Gaussian filter that is 3 dB down at half the RBW either side.

        The filter is a staircase of `slices` steps to each RBW.
        """
        reach = _FILTER_REACH_RBW * slices
        offsets = np.arange(-reach, reach + 1) / slices
        edges = np.append(offsets, offsets[-1] + 1 / slices) - 0.5 / slices
        response = 0.5 ** ((2 * offsets) ** 2)
        signal_mw = self._between(frequency_hz[:, None] + rbw_hz * edges) @ response
        grass = 1 + _GRASS * np.random.default_rng(0).uniform(-1, 1, len(frequency_hz))
        return self._detect(signal_mw, grass * rbw_hz * response.sum() / slices, detector)

    def _between(self, edges_hz: Real) -> Real:
        return np.diff(self._below_mw[np.searchsorted(self._frequency_hz, edges_hz)])

    def _detect(self, signal_mw: Real, noise_bandwidth_hz: Real | float, detector: str) -> Real:
        bias = 10 ** (DETECTOR_BIAS_DB[detector] / 10)
        noise_mw = self._noise_mw_per_hz * noise_bandwidth_hz
        return 10 * np.log10(signal_mw * (1 if self._is_carrier else bias) + noise_mw * bias)
