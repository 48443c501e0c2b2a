"""The inner loops of the path fit.

A path's response has three terms, t^n exp(j 2 pi cycles t) times the n-th derivative of the pulse
by delay. It is probed with four: t^m exp(j 2 pi cycles t) times the value (k = 0) or the slope
(k = 1) of the output at its delay.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.kernels import compiled
from testbed.radar.paths import Complex, Real


@compiled
def fill_slow(cycles: Real, remove_mean: bool, slow: Complex) -> None:
    """slow[n, i, u] = t^n exp(j 2 pi cycles[i] t)."""
    rows = slow.shape[2]
    for path in range(cycles.size):
        step = cmath.exp(2j * math.pi * cycles[path] / rows)
        tone = cmath.exp(-1j * math.pi * cycles[path] * (rows - 1) / rows)
        for row in range(rows):
            time = (row - (rows - 1) / 2) / rows
            slow[0, path, row] = tone
            slow[1, path, row] = tone * time
            slow[2, path, row] = tone * (time * time)
            tone *= step
        for order in range(3 if remove_mean else 0):
            mean = 0j
            for row in range(rows):
                mean += slow[order, path, row]
            mean *= 1 / rows
            for row in range(rows):
                slow[order, path, row] -= mean


@compiled
def fill_fast(table: Complex, first_column: int, delays: Real, fast: Complex) -> None:
    """fast[n, i] is the pulse's n-th derivative at delays[i], by a series from the table."""
    phases = table.shape[1]
    for path in range(delays.size):
        steps = math.floor(delays[path] * phases + 0.5)
        rest = delays[path] - steps / phases
        phase, first = steps % phases, first_column - steps // phases
        for lag in range(fast.shape[2]):
            slope, curve = table[1, phase, first + lag], table[2, phase, first + lag]
            fast[0, path, lag] = table[0, phase, first + lag] + rest * (slope + rest / 2 * curve)
            fast[1, path, lag] = slope + rest * curve
            fast[2, path, lag] = curve


@compiled
def probe(
    echoes: Samples,
    slow: Complex,
    fast: Complex,
    columns: NDArray[np.int64],
    weights: NDArray[np.float32],
    migration: Real,
    gram: Complex,
    response: Complex,
    seen: Complex,
) -> None:
    """What each probe (m, k, i) reads, into arrays that start as zeros.

    Args:
        columns: Where each path's interpolation weights, shape (2, paths, taps), begin.
        gram: Shape (2, 2, paths, 2, 2, paths): from each probe's own shape.
        response: Shape (2, 2, paths, paths): from each whole path of amplitude 1.
        seen: Shape (2, 2, paths): from the echoes.
    """
    count, rows, n_taps = slow.shape[1], slow.shape[2], weights.shape[2]
    in_time, in_delay = np.empty((2, 3), np.complex128), np.empty((2, 3), np.complex128)
    for i in range(count):
        for row in range(rows):
            cells = echoes[row][columns[i] :]
            value = slope = np.complex64(0)
            for tap in range(n_taps):
                value += weights[0, i, tap] * cells[tap]
                slope += weights[1, i, tap] * cells[tap]
            for m in range(2):
                tone = slow[m, i, row].conjugate() * (1 / rows)
                seen[m, 0, i] += tone * value
                seen[m, 1, i] += tone * slope
        for j in range(count):
            for m in range(2):
                for n in range(3):
                    total = 0j
                    for row in range(rows):
                        total += slow[m, i, row].conjugate() * slow[n, j, row]
                    in_time[m, n] = total * (1 / rows)
                    total = 0j
                    for tap in range(n_taps):
                        total += weights[m, i, tap] * fast[n, j, columns[i] + tap]
                    in_delay[m, n] = total
            for m in range(2):
                for k in range(2):
                    term = 1.0
                    for n in range(3):
                        response[m, k, i, j] += term * in_time[m, n] * in_delay[k, n]
                        term *= migration[j] / (n + 1)
                    for n in range(2):
                        for order in range(2):
                            gram[m, k, i, n, order, j] = in_time[m, n] * in_delay[k, order]


@compiled
def normal_equations(
    gram: Complex,
    response: Complex,
    seen: Complex,
    amplitude: Complex,
    normal: Real,
    gradient: Real,
) -> None:
    """Gauss-Newton's matrix, (5 paths, 5 paths), and its right side.

    The five unknowns of a path are its amplitude's two parts, cycles, delay and migration. The
    derivative by each is one probe's shape times a factor.
    """
    count = amplitude.size
    time_order, delay_order = (0, 0, 1, 0, 1), (0, 0, 0, 1, 1)
    factor = np.empty(5 * count, np.complex128)
    for i in range(count):
        factor[i], factor[count + i] = 1, 1j
        factor[2 * count + i] = 2j * math.pi * amplitude[i]
        factor[3 * count + i] = factor[4 * count + i] = amplitude[i]
    for row in range(5 * count):
        m, k, i = time_order[row // count], delay_order[row // count], row % count
        misfit = seen[m, k, i]
        for j in range(count):
            misfit -= response[m, k, i, j] * amplitude[j]
        gradient[row] = (factor[row].conjugate() * misfit).real
        for column in range(5 * count):
            n, order = time_order[column // count], delay_order[column // count]
            entry = gram[m, k, i, n, order, column % count]
            normal[row, column] = (factor[row].conjugate() * entry * factor[column]).real
