"""The matched filter's mean response to one path: the reference's autocorrelation."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from testbed.radar.interpolation import PHASES

Real = NDArray[np.float64]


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
        self._envelope = maximum_filter1d(fine_power, int(PHASES * max(2.0, self.width)) | 1)
        near = np.abs(self._fine_lags) < 16 * self.width
        self.noise_lags = float(fine_power[near].sum() / PHASES)

    def responses(self, delays: Real, lags: NDArray[np.int64]) -> NDArray[np.complex128]:
        """rho(lag - delay) and its first two derivatives by delay, shape (3, paths, lags)."""
        steps = np.rint(delays * PHASES).astype(int)
        whole, phase = np.divmod(steps, PHASES)
        nearest = self._table[:, phase[:, None], lags + (self._reach - whole)[:, None]]
        rest = (delays - steps / PHASES)[:, None]
        nearest[0] += rest * (nearest[1] + rest / 2 * nearest[2])
        nearest[1] += rest * nearest[2]
        return nearest

    def envelope(self, offsets: Real) -> Real:
        """The most power that a path of power 1 puts at about `offsets` samples from itself."""
        return np.interp(offsets, self._fine_lags, self._envelope)

    def main_lobe(self, offsets: Real) -> Real:
        """The power of a peak as wide as this one, with no sidelobes."""
        return np.exp(-((offsets / self.width) ** 2))
