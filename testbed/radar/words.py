"""Samples that are still a file's 16-bit words.

The matched filter converts them as it drops each guard, which halves what crosses the memory bus.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Capture, Samples

# Shape (n_samples, 2): I and Q.
Words = NDArray[np.int16]
AnySamples = NDArray[np.complex64 | np.int16]


@dataclass(frozen=True, eq=False)
class WordCapture(Capture):
    """A capture of words. It never leaves `fmofdm process`."""

    samples: Words  # type: ignore[assignment]
    full_scale: float = 1.0


def as_complex(samples: AnySamples) -> Samples:
    """Complex samples of the same size, without a copy if they already are."""
    if samples.dtype == np.int16:
        return samples.astype(np.float32).view(np.complex64).ravel()
    return np.ascontiguousarray(samples, np.complex64)
