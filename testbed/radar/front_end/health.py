"""Doubts that the samples themselves raise: gaps, silence, clipping."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.radio import Capture, Samples
from testbed.radar.front_end import kernels
from testbed.radar.front_end.int16 import AnySamples, Int16Capture, as_complex
from testbed_base.warning import Code, CodedWarning, Warnings

# Outside this range of peaks, float32 powers would overflow or vanish.
_SAFE_PEAKS = (1e-6, 1e6)
_FEWEST_CLIPPED = 4


@dataclass(frozen=True, eq=False)
class Health:
    """A capture made safe to process.

    Attributes:
        samples: Finite, and multiplied by `scale`.
        peak: The largest I or Q value, before scaling.
    """

    samples: AnySamples
    scale: float
    peak: float
    clipped: bool
    warnings: Warnings


def inspect(capture: Capture) -> Health:
    if isinstance(capture, Int16Capture):
        peak = max(int(capture.samples.max()), -int(capture.samples.min())) / capture.full_scale
        # Only words near a rail, all zeros or at an odd scale need a closer look.
        if _SAFE_PEAKS[0] < peak < _SAFE_PEAKS[1] and not _rail(peak):
            return Health(capture, 1.0, peak, False, ())
        return _inspect_samples(as_complex(capture))
    return _inspect_samples(as_complex(capture.samples))


def _inspect_samples(samples: Samples) -> Health:
    warnings = []
    peak = _peak(samples)
    if not math.isfinite(peak):
        finite = np.isfinite(samples)
        warnings.append(
            CodedWarning(
                Code.NOT_FINITE,
                f"{samples.size - np.count_nonzero(finite)} of {samples.size} samples are NaN or "
                "infinite and were taken as zero; check the source and the datatype",
            )
        )
        samples = np.where(finite, samples, np.complex64(0))
        peak = _peak(samples)
    elif peak == 0:
        warnings.append(
            CodedWarning(
                Code.ALL_ZEROS,
                "the capture is all zeros; check that the receiver is on and connected",
            )
        )

    n_clipped = _count_clipped(samples, peak)
    if n_clipped:
        warnings.append(
            CodedWarning(
                Code.CLIPPED,
                f"the capture is clipped ({n_clipped / (2 * samples.size):.2%} of I and Q values), "
                "which raises the floor and can add false targets; "
                "lower the receive or transmit gain",
            )
        )
    scale = 1.0
    if peak and not _SAFE_PEAKS[0] < peak < _SAFE_PEAKS[1]:
        scale = 1 / peak
        samples = (samples.astype(complex) * scale).astype(np.complex64)
    return Health(samples, scale, peak, n_clipped > 0, tuple(warnings))


def _peak(samples: Samples) -> float:
    bits = kernels.largest_magnitude_bits(samples.view(np.int32))
    return float(np.int32(bits).view(np.float32))


def _count_clipped(samples: Samples, peak: float) -> int:
    """Values piled up at a converter's rail.

    A rail is a power of two: 1.0, or 1/16 where 12 bits were stored as 16. Reaching it is not
    enough, since a constant envelope may do so cleanly: the last 1 % must hold clearly more values
    than the 2 % below it, which an unclipped envelope never does.
    """
    if not (rail := _rail(peak)):
        return 0
    values = np.abs(samples.view(np.float32))
    at_rail = int(np.count_nonzero(values >= 0.99 * rail))
    below = int(np.count_nonzero(values >= 0.97 * rail)) - at_rail
    exactly = int(np.count_nonzero(values >= 0.9994 * peak))
    piled_up = at_rail > 2 * below or exactly > at_rail / 2
    return at_rail if at_rail >= _FEWEST_CLIPPED and piled_up else 0


def _rail(peak: float) -> float | None:
    rail = 2.0 ** round(math.log2(peak)) if peak else 0.0
    return rail if rail >= 1 / 16 and 0.99 * rail <= peak <= 1.01 * rail else None
