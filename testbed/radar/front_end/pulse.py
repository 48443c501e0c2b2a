"""The matched filter's mean response to one path: the reference's autocorrelation."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from testbed.radar.dsp.interpolation import PHASES
from testbed_base.arrays import Complex, Real
from testbed_base.compiled import compiled_brief


class Pulse:
    """The response at any fractional delay, and what follows from its shape.

    Attributes:
        width: In samples: the standard deviation of the Gaussian that fits its peak.
        noise_lags: How many adjacent lags share one independent value of noise.
    """

    def __init__(self, power_spectrum: Real, reach: int) -> None:
        """Tabulate lags up to `reach` either way, from a spectrum in DFT order."""
        spectrum = power_spectrum / power_spectrum.sum()
        frequency_rad = 2 * np.pi * np.fft.fftfreq(len(spectrum))
        spread_rad = np.sqrt(spectrum @ (frequency_rad - spectrum @ frequency_rad) ** 2)
        self.width = float(1 / max(spread_rad, 4 / reach))

        self._reach = reach
        lags = np.arange(-reach, reach + 1)
        slope = -1j * frequency_rad
        self._table = np.empty((3, PHASES, len(lags)), complex)
        for phase in range(PHASES):
            delayed = spectrum * np.exp(slope * phase / PHASES)
            derivatives = np.stack([delayed, delayed * slope, delayed * slope**2])
            self._table[:, phase] = np.fft.ifft(derivatives, norm="forward")[:, lags % len(slope)]

        fine_power = np.abs(self._table[0, ::-1].T.ravel()) ** 2
        self._fine_lags = (np.arange(len(fine_power)) - PHASES + 1) / PHASES - reach
        half = int(PHASES * max(1.0, self.width / 2))
        self._envelope = sliding_window_view(np.pad(fine_power, half), 2 * half + 1).max(axis=1)
        near = np.abs(self._fine_lags) < 16 * self.width
        self.noise_lags = float(fine_power[near].sum() / PHASES)

    def responses(self, delays: Real, lags: NDArray[np.int64]) -> NDArray[np.complex128]:
        """rho(lag - delay) and its first two derivatives by delay, shape (3, paths, lags)."""
        fast = np.empty((3, len(delays), len(lags)), complex)
        _fill_responses(self._table, int(lags[0]) + self._reach, delays, fast)
        return fast

    def envelope(self, offsets: Real | float) -> Real:
        """The most power that a path of power 1 puts at about `offsets` samples from itself."""
        return np.asarray(np.interp(offsets, self._fine_lags, self._envelope))

    def main_lobe(self, offsets: Real) -> Real:
        """The power of a peak as wide as this one, with no sidelobes."""
        return np.exp(-((offsets / self.width) ** 2))


@compiled_brief
def _fill_responses(table: Complex, first_column: int, delays: Real, fast: Complex) -> None:
    """fast[n, i] is the pulse's n-th derivative at delays[i], by a series from the table."""
    phases = table.shape[1]
    for path in range(delays.size):
        steps = math.floor(delays[path] * phases + 0.5)
        rest = delays[path] - steps / phases
        phase, first = steps % phases, first_column - steps // phases
        first = min(max(first, 0), table.shape[2] - fast.shape[2])
        for lag in range(fast.shape[2]):
            slope, curve = table[1, phase, first + lag], table[2, phase, first + lag]
            fast[0, path, lag] = table[0, phase, first + lag] + rest * (slope + rest / 2 * curve)
            fast[1, path, lag] = slope + rest * curve
            fast[2, path, lag] = curve
