"""The loops over a whole capture, fused so that a block is read once while it is in cache.

Callers check every bound: compiled code does not.
"""

import numpy as np
from numpy.typing import NDArray

from drivers.compiled import compiled, compiled_brief
from drivers.radio import Samples

Single = NDArray[np.float32]

ECHO_TAPS = 8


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
def subtract_echo(
    phases: Single,
    starts: NDArray[np.int64],
    taps: Single,
    within: Samples,
    across: Samples,
    out: Samples,
) -> None:
    """Take a delayed, turning copy of a signal from each row of `out`.

    Args:
        phases: The signal on its samples and halfway between them, as I and Q: shape (2, floats).
        starts: For each row, the half-sample under its first tap.
        taps: Shape (rows, ECHO_TAPS), half a sample apart.
    """
    scratch = np.empty(within.size, np.complex64)
    floats = scratch.view(np.float32)
    for row in range(across.size):
        start = starts[row]
        even = phases[start % 2][2 * (start // 2) :]
        odd = phases[(start + 1) % 2][2 * ((start + 1) // 2) :]
        h0, h1, h2, h3 = taps[row, 0], taps[row, 1], taps[row, 2], taps[row, 3]
        h4, h5, h6, h7 = taps[row, 4], taps[row, 5], taps[row, 6], taps[row, 7]
        for i in range(floats.size):
            floats[i] = (h0 * even[i] + h2 * even[i + 2] + h4 * even[i + 4] + h6 * even[i + 6]) + (
                h1 * odd[i] + h3 * odd[i + 2] + h5 * odd[i + 4] + h7 * odd[i + 6]
            )
        target, turn = out[row], across[row]
        for index in range(within.size):
            target[index] -= scratch[index] * (within[index] * turn)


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


@compiled
def subtract_static(
    spectra: Samples, powers: Single, first: int, channel: Samples, out: Samples
) -> None:
    """out[r] = spectra[r] - channel powers[first + r], where the rows of `powers` wrap round."""
    gains = channel.view(np.float32)
    for row in range(spectra.shape[0]):
        power = powers[(first + row) % powers.shape[0]]
        source, target = spectra[row].view(np.float32), out[row].view(np.float32)
        for index in range(power.size):
            target[2 * index] = source[2 * index] - gains[2 * index] * power[index]
            target[2 * index + 1] = source[2 * index + 1] - gains[2 * index + 1] * power[index]


@compiled_brief
def mean_magnitudes(echoes: Samples) -> Single:
    """Each lag's magnitude, averaged over the rows."""
    total = np.zeros(echoes.shape[1], np.float32)
    for row in range(echoes.shape[0]):
        cells = echoes[row]
        for lag in range(total.size):
            total[lag] += np.sqrt(cells[lag].real ** 2 + cells[lag].imag ** 2)
    for lag in range(total.size):
        total[lag] /= echoes.shape[0]
    return total
