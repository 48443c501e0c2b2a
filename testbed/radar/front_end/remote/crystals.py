"""Measures how far the transmitter's carrier and sample clock are from the receiver's.

The capture is r[n] = x((1 + e) n) exp(j 2 pi f n), where x is what one crystal would have given.
"""

import math
from dataclasses import dataclass

import numpy as np

from drivers.radio import RadioSettings, Samples
from testbed.radar.dsp.fft import fast_length
from testbed.radar.dsp.interpolation import HALF_WIDTH, refine_peak
from testbed.radar.front_end.reference import Reference
from testbed.radar.front_end.remote.offset_search import CarrierLock
from testbed_base.arrays import Real

# Two stock crystals of 25 ppm that have drifted apart with temperature, and room to spare.
_LARGEST_CLOCK_OFFSET = 120e-6
_SEGMENT_SAMPLES = 2**13
_SEGMENT_COUNTS = (8, 32)
_CONSISTENT_SIGMAS = 4.0


@dataclass(frozen=True)
class CrystalOffsets:
    """The transmitter against the receiver; both are positive where it runs fast.

    Attributes:
        cycles_per_sample: The carrier's offset f.
        clock: The sample clock's fractional offset e.
        start: The sample at which a frame begins, at the middle of the capture.
    """

    cycles_per_sample: float
    clock: float
    start: int


def measure_crystals(
    reference: Reference, samples: Samples, lock: CarrierLock, settings: RadioSettings
) -> CrystalOffsets:
    """Follow the locked path's delay through the capture."""
    clock, clock_std, start = _clock(reference, samples, lock)
    # One crystal moves both by the same share, and the carrier shows it far more finely. A
    # converter or a nominal carrier breaks that rule, so it holds only until contradicted.
    predicted = lock.cycles_per_sample * settings.sample_rate_hz / settings.carrier_hz
    if abs(predicted - clock) < _CONSISTENT_SIGMAS * clock_std:
        clock = predicted if abs(predicted) < _LARGEST_CLOCK_OFFSET else 0.0
    return CrystalOffsets(lock.cycles_per_sample, clock, start)


def _clock(reference: Reference, samples: Samples, lock: CarrierLock) -> tuple[float, float, int]:
    """The slope of the path's delay against time, negated; its deviation; and the start."""
    near = 2 + round(reference.pulse.width / 2)
    slip = math.ceil(_LARGEST_CLOCK_OFFSET * len(samples))
    reach = slip + near + HALF_WIDTH + 1
    times, correlations, powers = _segments(reference, samples, lock, reach)

    # The straight line through the lock that gathers the most power, in half-sample steps.
    slopes = np.linspace(-slip, slip, 4 * slip + 1) / len(samples)
    rows = np.arange(len(times))
    lines = reach + np.rint(slopes[:, None] * times).astype(int)
    weighted = np.abs(correlations) ** 2 / powers[:, None]
    line = lines[weighted[rows, lines + np.arange(-1, 2)[:, None, None]].sum(axis=(0, 2)).argmax()]
    around = line[:, None] + np.arange(-near, near + 1)
    columns = around[rows, weighted[rows[:, None], around].argmax(axis=1)]
    delays = [
        column + refine_peak(row[None, column - HALF_WIDTH : column + HALF_WIDTH + 1])[0]
        for row, column in zip(correlations, columns.tolist(), strict=True)
    ]
    weights = np.sqrt(weighted[rows, columns] / weighted.max() + 1e-12)
    (slope, at_lock), covariance = np.polyfit(times, delays, 1, w=weights, cov=True)
    at_middle = at_lock + slope * (len(samples) / 2 - lock.at_sample) - reach
    return -float(slope), math.sqrt(covariance[0, 0]), lock.start + round(at_middle)


def _segments(
    reference: Reference, samples: Samples, lock: CarrierLock, reach: int
) -> tuple[Real, Samples, Real]:
    """Correlate segments spread over the capture with the frame, `reach` lags either way.

    Returns:
        Each one's time from the lock, its correlation, and its own power.
    """
    period, (fewest, most) = reference.period, _SEGMENT_COUNTS
    length = max(min(max(_SEGMENT_SAMPLES, period), len(samples) // fewest), 1)
    if length > period:
        length -= length % period  # Whole symbols, each of which holds the whole band.
    count = min(len(samples) // length, most)
    firsts = np.linspace(0, len(samples) // length - 1, count).round().astype(int) * length
    segments = samples[firsts[:, None] + np.arange(length)]
    segments -= segments.mean()
    segments *= np.exp(-2j * np.pi * lock.cycles_per_sample * np.arange(length))
    size = fast_length(length + 2 * reach)
    indices = firsts[:, None] - lock.start + np.arange(-reach, size - reach)
    pieces = reference.template.take(indices, mode="wrap")
    products = np.fft.fft(segments, size) * np.fft.fft(pieces).conj()
    correlations = np.fft.ifft(products).take(np.arange(-2 * reach, 1), axis=1, mode="wrap")
    powers = np.mean(np.abs(segments) ** 2, axis=1, dtype=float) + 1e-300
    return firsts + (length - 1) / 2 - lock.at_sample, correlations.astype(np.complex64), powers
