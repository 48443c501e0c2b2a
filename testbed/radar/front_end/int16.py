"""Samples that are still a file's 16-bit words.

The matched filter converts them as it drops each guard, which halves what crosses the memory bus.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Capture, Samples


@dataclass(frozen=True, eq=False)
class Int16Capture(Capture):
    """A capture of I and Q words, shape (n_samples, 2). It never leaves `fmofdm process`."""

    samples: NDArray[np.int16]  # type: ignore[assignment]
    full_scale: float = 1.0


AnySamples = Samples | Int16Capture


def as_complex(samples: AnySamples) -> Samples:
    """Samples at full scale 1.0, without a copy if they already are."""
    if isinstance(samples, Int16Capture):
        return (samples.samples * np.float32(1 / samples.full_scale)).view(np.complex64).ravel()
    return np.ascontiguousarray(samples, np.complex64)
