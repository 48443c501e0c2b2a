"""The canceller's loops over a whole capture. Callers check every bound: compiled code does not."""

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed_base.arrays import Single
from testbed_base.compiled import compiled

ECHO_TAPS = 8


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
