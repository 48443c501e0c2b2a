"""The range-Doppler map: a Hann-windowed transform along slow time."""

import math

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.dsp.fft import Transform
from testbed.radar.front_end.reference import Reference

Power = NDArray[np.float32]

# The Gaussian that fits the peak of a Hann window's response falls by 1.42 dB at half a cell.
_MAIN_LOBE_CELLS = 0.874
_FLOOR_SAMPLES = 1500


class DopplerMap:
    """Maps echoes, shape (rows, lags), to power, shape (bins, lags); a path of gain 1 gives 1.

    Attributes:
        cycles: Each bin's Doppler shift in turns per CPI, rising.
        noise_gain: The floor's power over that of an unwindowed sum.
    """

    def __init__(self, reference: Reference) -> None:
        self._rows = rows = reference.rows
        # A whole number of frames, so that multiples of the frame rate fall on bins.
        self.bins = reference.symbols * reference.frames_per_cpi
        self.zero_bin = self.bins // 2
        self.cycles = (np.arange(self.bins) - self.zero_bin) * rows / self.bins
        window = np.hanning(rows + 2)[1:-1]
        window /= window.sum()
        self.noise_gain = float(rows * window @ window)
        centring = np.exp(2j * np.pi * np.arange(rows) * self.zero_bin / self.bins)
        n_lags = len(reference.lags)
        self._window = np.repeat((window * centring).astype(np.complex64)[:, None], n_lags, axis=1)
        self._transform = Transform((self.bins, n_lags), axis=0)

    def power(self, echoes: Samples) -> Power:
        np.multiply(echoes, self._window, out=self._transform.source[: self._rows])
        power = np.abs(self._transform.run())
        return np.square(power, out=power)

    def separation(self, cycles: NDArray[np.float64]) -> NDArray[np.float64]:
        """The size of Doppler differences, the short way round."""
        return np.abs((cycles + self._rows / 2) % self._rows - self._rows / 2)

    def main_lobe(self, cycles: NDArray[np.float64]) -> NDArray[np.float64]:
        """The power of a peak as wide as the window's, with no sidelobes."""
        return np.exp(-((self.separation(cycles) / _MAIN_LOBE_CELLS) ** 2))


def floor_power(values: NDArray[np.floating] | Samples) -> float:
    """The mean of exponentially distributed powers, from their median, which peaks barely move.

    Complex values are amplitudes, and real ones powers.
    """
    stride = max(1, values.size // _FLOOR_SAMPLES)
    while math.gcd(stride, values.shape[-1]) > 1:
        stride += 1
    cells = np.abs(values.ravel()[::stride])
    cells.partition(len(cells) // 2)
    median = float(cells[len(cells) // 2])
    return (median**2 if values.dtype.kind == "c" else median) / math.log(2)
