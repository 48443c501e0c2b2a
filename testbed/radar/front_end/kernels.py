"""The loops over a whole capture, fused so that a block is read once while it is in cache.

Callers check every bound: compiled code does not.
"""

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed_base.compiled import compiled, compiled_brief


@compiled
def largest_magnitude_bits(bits: NDArray[np.int32]) -> int:
    """Floats without their sign order like integers, with infinity and NaN above all others."""
    largest = np.int32(0)
    for index in range(bits.size):
        largest = max(largest, np.int32(bits[index] & 0x7FFFFFFF))
    return int(largest)


@compiled
def load_scaled(
    values: NDArray[np.int16 | np.float32],
    first: int,
    period: int,
    window: int,
    scale: np.float32,
    out: Samples,
) -> None:
    """out[r, n] = scale samples[first + r period + n], from their interleaved I and Q values."""
    for row in range(out.shape[0]):
        source, target = values[2 * (first + row * period) :], out[row].view(np.float32)
        for index in range(2 * window):
            target[index] = np.float32(source[index]) * scale


@compiled
def load_turned(
    samples: Samples, first: int, period: int, within: Samples, across: Samples, out: Samples
) -> None:
    """out[r, n] = samples[first + r period + n] within[n] across[r]."""
    for row in range(across.size):
        source, target, turn = samples[first + row * period :], out[row], across[row]
        for index in range(within.size):
            target[index] = source[index] * (within[index] * turn)


@compiled
def multiply_and_sum(
    spectra: Samples, filters: Samples, advance: Samples, out: Samples, total: Samples
) -> None:
    """out[r] = spectra[r] filters[r] advance, for the rows of `filters`; each adds to `total`."""
    for row in range(filters.shape[0]):
        spectrum, matched, target = spectra[row], filters[row], out[row]
        for index in range(advance.size):
            product = spectrum[index] * matched[index] * advance[index]
            target[index] = product
            total[index] += product


@compiled_brief
def keep_lags(correlation: Samples, n_negative: int, out: Samples) -> None:
    """Copy the lags from -n_negative on."""
    for row in range(out.shape[0]):
        source, target = correlation[row], out[row]
        negative, positive = source[source.size - n_negative :], target[n_negative:]
        for index in range(n_negative):
            target[index] = negative[index]
        for index in range(positive.size):
            positive[index] = source[index]
