"""Power spectra, and the channel measurements made on them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calibration.metrics import Signal, db
from testbed_base.arrays import Real
from testbed_base.errors import InputError

_SEGMENTS_AT_ONCE = 256


@dataclass(frozen=True)
class Aclr:
    """Power in the channel over power in each neighbour, so larger is cleaner."""

    lower_db: float
    upper_db: float

    @property
    def worst_db(self) -> float:
        return min(self.lower_db, self.upper_db)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Linear power per bin, summing to the mean power, on a rising and evenly spaced axis."""

    frequency_hz: Real
    power: Real

    def channel_power(self, centre_hz: float, bandwidth_hz: float) -> float:
        """Linear power in a rectangular channel. Bins on its edges count in part."""
        spacing_hz = self.frequency_hz[1] - self.frequency_hz[0]
        inside_hz = bandwidth_hz / 2 - np.abs(self.frequency_hz - centre_hz)
        return float(self.power @ np.clip(inside_hz / spacing_hz + 0.5, 0, 1))

    def aclr(self, bandwidth_hz: float, offset_hz: float) -> Aclr:
        """ACLR of the channel at 0 Hz against equally wide ones at `offset_hz` either side."""
        span_hz = len(self.power) * (self.frequency_hz[1] - self.frequency_hz[0])
        needed_hz = 2 * offset_hz + bandwidth_hz
        if needed_hz > span_hz * (1 + 1e-9):
            raise InputError(
                f"ACLR of this channel needs a span of {needed_hz / 1e6:.4g} MHz, and the samples "
                f"cover {span_hz / 1e6:.4g} MHz; raise the sample rate or narrow the channel"
            )
        lower_db, channel_db, upper_db = (
            db(self.channel_power(side * offset_hz, bandwidth_hz)) for side in (-1, 0, 1)
        )
        return Aclr(channel_db - lower_db, channel_db - upper_db)


def spectrum(samples: Signal, sample_rate_hz: float, points: int = 2048) -> Spectrum:
    """Welch's estimate: Hann window, half overlap, no detrending."""
    samples = samples.ravel()
    points = min(points, len(samples))
    window = np.sin(np.pi * np.arange(points) / points) ** 2
    segments = sliding_window_view(samples, points)[:: max(points // 2, 1)]
    power = np.zeros(points)
    for start in range(0, len(segments), _SEGMENTS_AT_ONCE):
        bins = np.fft.fft(segments[start : start + _SEGMENTS_AT_ONCE] * window)
        power += np.sum(bins.real**2 + bins.imag**2, axis=0)
    power /= len(segments) * points * (window @ window)
    frequency_hz = (np.arange(points, dtype=np.float64) - points // 2) * (sample_rate_hz / points)
    return Spectrum(frequency_hz, np.fft.fftshift(power))
