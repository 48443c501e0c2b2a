"""The inner loops of the path fit.

A path's response has three terms, t^n exp(j 2 pi cycles t) times the n-th derivative of the pulse
by delay. It is probed with four: t^m exp(j 2 pi cycles t) times the value (k = 0) or the slope
(k = 1) of the output at its delay.
"""

import cmath
import math

import numpy as np

from drivers.radio import Samples
from testbed.radar.dsp.interpolation import HALF_WIDTH, MARGIN_LAGS, PHASES, VALUE_AND_SLOPE
from testbed_base.arrays import Complex, Real
from testbed_base.compiled import compiled_brief


@compiled_brief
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


@compiled_brief
def add_paths(
    slow: Complex, fast: Complex, amplitude: Complex, migration: Real, echoes: Samples
) -> None:
    """Add each path's Taylor series in its migration to `echoes`."""
    shapes = np.empty((3, echoes.shape[1]), np.complex64)
    for path in range(amplitude.size):
        weight = amplitude[path]
        for order in range(3):
            for lag in range(echoes.shape[1]):
                shapes[order, lag] = weight * fast[order, path, lag]
            weight *= migration[path] / (order + 1)
        value, slope, curve = shapes[0], shapes[1], shapes[2]
        for row in range(echoes.shape[0]):
            first, second = np.complex64(slow[0, path, row]), np.complex64(slow[1, path, row])
            third, cells = np.complex64(slow[2, path, row]), echoes[row]
            for lag in range(cells.size):
                cells[lag] += first * value[lag] + second * slope[lag] + third * curve[lag]


@compiled_brief
def _probe(
    echoes: Samples,
    slow: Complex,
    fast: Complex,
    unknowns: Real,
    n_drifts: int,
    gram: Complex,
    response: Complex,
    seen: Complex,
) -> None:
    """What each probe (m, k, i) reads, into arrays that start as zeros.

    Args:
        gram: Shape (2, 2, paths, 2, 2, paths): from each probe's own shape.
        response: Shape (2, 2, paths, paths): from each whole path of amplitude 1.
        seen: Shape (2, 2, paths): from the echoes.
    """
    count, rows, n_taps = slow.shape[1], slow.shape[2], VALUE_AND_SLOPE.shape[2]
    in_time, in_delay = np.empty((2, 3), np.complex128), np.empty((2, 3), np.complex128)
    weights = np.empty((2, n_taps), np.float32)
    for i in range(count):
        steps = math.floor(unknowns[1, i] * PHASES + 0.5)
        first = steps // PHASES + MARGIN_LAGS - HALF_WIDTH
        first = min(max(first, 0), echoes.shape[1] - n_taps)
        drift = i - (count - n_drifts)
        for tap in range(n_taps):
            weights[0, tap] = VALUE_AND_SLOPE[max(drift, 0), steps % PHASES, tap]
            weights[1, tap] = 0 if drift >= 0 else VALUE_AND_SLOPE[1, steps % PHASES, tap]
        for row in range(rows):
            cells = echoes[row][first:]
            value = slope = np.complex64(0)
            for tap in range(n_taps):
                value += weights[0, tap] * cells[tap]
                slope += weights[1, tap] * cells[tap]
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
                        total += weights[m, tap] * fast[n, j, first + tap]
                    in_delay[m, n] = total
            for m in range(2):
                for k in range(2):
                    term = 1.0
                    for n in range(3):
                        response[m, k, i, j] += term * in_time[m, n] * in_delay[k, n]
                        term *= unknowns[2, j] / (n + 1)
                    for n in range(2):
                        for order in range(2):
                            gram[m, k, i, n, order, j] = in_time[m, n] * in_delay[k, order]


@compiled_brief
def _normal_equations(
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


@compiled_brief
def _invert(matrix: Complex | Real) -> None:
    """In place, by Gauss-Jordan. The matrices here are all but positive definite: no pivoting.

    The diagonal is first raised a hair, which two coinciding paths need.
    """
    size = matrix.shape[0]
    for index in range(size):
        matrix[index, index] += matrix[index, index] * 1e-11 + 1e-200
    for pivot in range(size):
        scale = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1
        for column in range(size):
            matrix[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]


@compiled_brief
def evaluate(
    echoes: Samples,
    slow: Complex,
    fast: Complex,
    unknowns: Real,
    priors: Real,
    n_drifts: int,
    amplitude: Complex,
    spread: Real,
    step: Real,
) -> float:
    """Solve for the amplitudes, and for the next step. Returns that step's energy.

    Args:
        unknowns: Shape (3, paths): cycles, delay and migration.
        priors: Shape (3, paths): their weights. Only migration's also pulls towards zero.
        n_drifts: So many of the last paths have their own shapes and nothing to adjust. The first
            is read from the value at its delay, and a second from the slope.
        spread: Filled, shape (4, paths): for a noise power of 1, the variances of the amplitude,
            cycles and delay, and of the amplitude if all else were known.
        step: Filled, shape (3, paths).
    """
    count = amplitude.size
    gram = np.empty((2, 2, count, 2, 2, count), np.complex128)
    response = np.zeros((2, 2, count, count), np.complex128)
    seen = np.zeros((2, 2, count), np.complex128)
    _probe(echoes, slow, fast, unknowns, n_drifts, gram, response, seen)

    unmixing = response[0, 0].copy()
    _invert(unmixing)
    for i in range(count):
        amplitude[i] = 0
        for j in range(count):
            amplitude[i] += unmixing[i, j] * seen[0, 0, j]

    normal, gradient = np.empty((5 * count, 5 * count)), np.empty(5 * count)
    _normal_equations(gram, response, seen, amplitude, normal, gradient)
    for i in range(count):
        gradient[4 * count + i] -= priors[2, i] * unknowns[2, i]
        for kind in range(3):
            normal[(2 + kind) * count + i, (2 + kind) * count + i] += priors[kind, i]
    _invert(normal)

    energy = 0.0
    for row in range(5 * count):
        change = 0.0
        for column in range(5 * count):
            change += normal[row, column] * gradient[column]
        energy += change * gradient[row]
        kind, i = row // count, row % count
        if kind >= 2:
            step[kind - 2, i] = change
        if kind == 0:
            spread[0, i] = abs(normal[row, row] + normal[count + i, count + i]) / 2
            spread[3, i] = abs(unmixing[i, i])
        elif kind in (2, 3):
            spread[kind - 1, i] = abs(normal[row, row]) / 2
    return abs(energy)
