"""Measures and undoes a receiver's DC offset and IQ imbalance, and the ripple across the band."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from calibration.alignment import align, nearest_peak
from calibration.entries import ResponseCalibration
from calibration.metrics import Signal, db, mean_power
from calibration.spectrum import Spectrum
from drivers.radio import Samples
from testbed_base.errors import DeviceError

PROBE_SAMPLES = 4096
# Every fourth bin from the first: none is at DC, and none is another's mirror image.
_TONE_SPACING = 4
_CREST_STEPS = 40
_PROBE_PEAK = 0.9
_LEAST_COHERENCE = 0.3
_WORST_SCATTER_DB = -30.0
# Undoing a deeper notch than this would only raise the noise in it.
_MOST_BOOST_DB = 20.0


@dataclass(frozen=True, eq=False)
class ProbeReading:
    """What one capture of the probe shows. `response` is at its tones, with a mean of 1."""

    dc: complex
    image: complex
    response: Signal


@dataclass(frozen=True)
class Probe:
    """Equal tones over `band`, a share of the sample rate, with the mirror of each left empty."""

    band: float

    @cached_property
    def bins(self) -> NDArray[np.int64]:
        edge = int(self.band * PROBE_SAMPLES / 2) // _TONE_SPACING + 1
        return 1 + _TONE_SPACING * np.arange(-edge, edge)

    @cached_property
    def samples(self) -> Samples:
        """One period. Its phases start random: a chirp's would confuse delay with frequency."""
        spectrum = np.zeros(PROBE_SAMPLES, complex)
        phase_rad = np.random.default_rng(0).uniform(0, 2 * np.pi, len(self.bins))
        for _ in range(_CREST_STEPS):
            spectrum[self.bins] = np.exp(1j * phase_rad)
            period = fft.ifft(spectrum)
            phase_rad = np.angle(fft.fft(np.exp(1j * np.angle(period)))[self.bins])
        return (period * (_PROBE_PEAK / np.abs(period).max())).astype(np.complex64)

    def read(self, capture: Samples) -> ProbeReading:
        """From three or more whole periods, starting anywhere."""
        dc = complex(capture.mean(dtype=complex))
        centred = capture.astype(complex) - dc
        # The probe's square averages to zero, so what is left is 2 image / (1 + |image|^2).
        squared = np.mean(centred**2) / (mean_power(centred) or 1.0)
        image = complex(squared / (1 + np.sqrt(max(1 - abs(squared) ** 2, 1e-6))))
        clean = balanced(capture, dc, image)
        alignment = align(self.samples, clean, periodic=True)
        if alignment.coherence < _LEAST_COHERENCE:
            raise DeviceError(
                f"only {alignment.coherence:.0%} of what the receiver hears is the test signal; "
                "check the cable, and use less attenuation or more gain"
            )
        sent, received = (
            fft.fft(
                part[: len(part) - len(part) % PROBE_SAMPLES].reshape(-1, PROBE_SAMPLES).mean(0)
            )
            for part in alignment.apply(self.samples, clean)
        )
        response = received[self.bins] / sent[self.bins]
        return ProbeReading(dc, image, response / response.mean())

    def combine(
        self, readings: Sequence[ProbeReading], waveform: Spectrum, sample_rate_hz: float
    ) -> ResponseCalibration:
        """The mean of the readings, less the gain and delay that `waveform` sees through it.

        Correcting it then moves no range and no level, so calibrations may come in any order.
        """
        response = np.mean([reading.response for reading in readings], axis=0)
        cycles = self.bins / PROBE_SAMPLES
        weight = np.interp(cycles * sample_rate_hz, waveform.frequency_hz, waveform.power)
        response *= np.exp(2j * np.pi * cycles * nearest_peak(weight * response, -cycles))
        response /= np.average(response, weights=weight)
        phase_rad = np.unwrap(np.angle(response))
        phase_rad -= 2 * np.pi * np.round(phase_rad[len(phase_rad) // 2] / (2 * np.pi))
        dc, image = np.mean([(reading.dc, reading.image) for reading in readings], axis=0)
        return ResponseCalibration(
            frequency_hz=tuple(cycles * sample_rate_hz),
            gain_db=tuple(np.round(20 * np.log10(np.abs(response)), 5)),
            phase_rad=tuple(np.round(phase_rad, 6)),
            dc=(dc.real, dc.imag),
            image=(image.real, image.imag),
        )


def check_steady(readings: Sequence[ProbeReading]) -> None:
    """Refuse two or more readings that differ too much for their mean to correct anything."""
    responses = np.array([reading.response for reading in readings])
    scatter_db = db(mean_power(responses - responses.mean(axis=0)) / (len(readings) - 1))
    if scatter_db > _WORST_SCATTER_DB:
        raise DeviceError(
            f"the response changes from capture to capture (by {scatter_db:.0f} dB after "
            "averaging); use a cable rather than antennas, and less attenuation"
        )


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
