"""The simulator's inner loops. They have a module of their own since numba is slow to import."""

import numpy as np
from numpy.typing import NDArray

from testbed_base.compiled import compiled


@compiled
def add_echo(
    out: NDArray[np.float32],
    table: NDArray[np.float32],
    starts: NDArray[np.int64],
    weights: NDArray[np.float32],
    phasors: NDArray[np.complex128],
    steps: NDArray[np.complex128],
) -> None:
    """Add one path to `out`, shape (2, blocks, block length): the real and imaginary planes.

    Block b is an eight-tap interpolation of the signal, times phasors[b] * steps[b] ** i.

    Args:
        table: Shape (2, n): the signal's planes.
        starts: Where in `table` each tap's run of samples begins, shape (blocks, 8).
        weights: Each tap's weight, shape (blocks, 8).
    """
    length = out.shape[2]
    signal = np.empty((2, length), np.float32)
    turn_re = np.empty(length, np.float32)
    turn_im = np.empty(length, np.float32)
    for block in range(out.shape[1]):
        for plane in range(2):
            total = signal[plane]
            for i in range(length):
                total[i] = 0
            for tap in range(0, 8, 2):
                first = table[plane, starts[block, tap] :]
                second = table[plane, starts[block, tap + 1] :]
                first_weight, second_weight = weights[block, tap], weights[block, tap + 1]
                for i in range(length):
                    total[i] += first_weight * first[i] + second_weight * second[i]

        # Doubling the ramp needs no sines, and gathers only a few roundings.
        turn_re[0], turn_im[0] = phasors[block].real, phasors[block].imag
        step, known = steps[block], 1
        while known < length:
            step_re, step_im = np.float32(step.real), np.float32(step.imag)
            next_re, next_im = turn_re[known:], turn_im[known:]
            for i in range(known):
                next_re[i] = turn_re[i] * step_re - turn_im[i] * step_im
                next_im[i] = turn_re[i] * step_im + turn_im[i] * step_re
            step *= step
            known *= 2

        out_re, out_im, in_re, in_im = out[0, block], out[1, block], signal[0], signal[1]
        for i in range(length):
            out_re[i] += in_re[i] * turn_re[i] - in_im[i] * turn_im[i]
        for i in range(length):
            out_im[i] += in_re[i] * turn_im[i] + in_im[i] * turn_re[i]


@compiled
def multiply_by_lines(
    samples: NDArray[np.complex64], knots: NDArray[np.complex64], step: int
) -> None:
    """Multiply by a gain that runs straight from knots[k] to knots[k + 1] in `step` samples."""
    for knot in range(knots.size - 1):
        run = samples[knot * step : (knot + 1) * step]
        gain, slope = knots[knot], (knots[knot + 1] - knots[knot]) * np.float32(1 / step)
        for i in range(run.size):
            run[i] *= gain + slope * np.float32(i)


@compiled
def skew_quadrature(samples: NDArray[np.complex64], delay_samples: float) -> None:
    """Delay Q by a small part of a sample, to first order: Q[n] -= delay (Q[n+1] - Q[n-1]) / 2."""
    quadrature = samples.view(np.float32)[1::2]
    before = quadrature[0]
    for i in range(quadrature.size - 1):
        here = quadrature[i]
        quadrature[i] -= delay_samples / 2 * (quadrature[i + 1] - before)
        before = here


@compiled
def block_dc(samples: NDArray[np.complex64], pole: float) -> None:
    """y[n] = x[n] - m[n], m[n + 1] = m[n] + (1 - pole) y[n], as if the capture had come before."""
    mean = 0j
    for i in range(max(0, samples.size - int(12 / (1 - pole))), samples.size):
        mean += (1 - pole) * (samples[i] - mean)
    mean /= 1 - pole**samples.size
    for i in range(samples.size):
        passed = samples[i] - mean
        samples[i] = passed
        mean += (1 - pole) * passed
