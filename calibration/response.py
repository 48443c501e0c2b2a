"""Measures and undoes a receiver's DC offset and IQ imbalance, and the ripple across the band."""

import numpy as np
from scipy import fft

from calibration.entries import ResponseCalibration
from drivers.radio import Samples

# Undoing a deeper notch than this would only raise the noise in it.
_MOST_BOOST_DB = 20.0


class Equaliser:
    """Undoes a measured response. It may be used from several threads."""

    def __init__(self, response: ResponseCalibration, sample_rate_hz: float) -> None:
        self._response = response
        self._sample_rate_hz = sample_rate_hz
        self._inverse = np.zeros(0, np.complex64)

    def __call__(self, samples: Samples) -> Samples:
        response = self._response
        bins = fft.fft(balanced(samples, complex(*response.dc), complex(*response.image)))
        bins *= self._inverse_for(len(bins))
        return fft.ifft(bins, overwrite_x=True)

    def _inverse_for(self, length: int) -> Samples:
        inverse = self._inverse
        if len(inverse) != length:
            response = self._response
            frequency_hz = fft.fftfreq(length, 1 / self._sample_rate_hz)
            # Beyond the measured band, one edge runs smoothly round to the other: no jump to ring.
            gain_db, phase_rad = (
                np.interp(frequency_hz, response.frequency_hz, curve, period=self._sample_rate_hz)
                for curve in (response.gain_db, response.phase_rad)
            )
            boost = 10 ** (np.minimum(-gain_db, _MOST_BOOST_DB) / 20)
            inverse = self._inverse = (boost * np.exp(-1j * phase_rad)).astype(np.complex64)
        return inverse


def balanced(samples: Samples, dc: complex, image: complex) -> Samples:
    """z, from z + image conj(z) + dc."""
    centred = samples - np.complex64(dc)
    centred -= np.complex64(image) * centred.conj()
    centred /= np.float32(1 - abs(image) ** 2)
    return centred
