"""Crest-factor reduction, by clipping and filtering."""

import numpy as np

from calibration.metrics import Signal, amplitude, mean_power, oversample
from calibration.periodic import resample

_ROUNDS = 4
_OVERSAMPLING = 2


def clipped(samples: Signal, most: float) -> Signal:
    """With every amplitude above `most` brought down to it, and every phase kept."""
    return samples * (most / np.maximum(np.abs(samples), most))


def reduce_crest(samples: Signal, level_db: float, band: float) -> Signal:
    """One period of a repeating signal with lower peaks, in the same shape and with a peak of 1.

    Each round takes off what exceeds the level, filtered to the band. So the cost is all in EVM:
    the spectrum outside the band stays as it was.

    Args:
        level_db: Where to clip, above the mean power. The peaks regrow by a decibel or so.
        band: The width that the clipping's error may occupy, as a share of the sample rate.
    """
    fine = oversample(samples, _OVERSAMPLING)
    inside = np.abs(np.fft.fftfreq(fine.size)) * _OVERSAMPLING <= band / 2
    for _ in range(_ROUNDS):
        excess = fine - clipped(fine, amplitude(level_db) * mean_power(fine) ** 0.5)
        fine = fine - np.fft.ifft(np.fft.fft(excess) * inside)
    reduced = resample(fine, samples.size).reshape(samples.shape)
    return reduced / np.abs(reduced).max()
