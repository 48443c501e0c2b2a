"""The loops over a whole capture. A last block may be short. Callers check every other bound."""

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed_base.compiled import compiled

Single = NDArray[np.float32]


@compiled
def multiply_outer(samples: Samples, within: Samples, across: Samples, out: Samples) -> None:
    """out[k B + i] = samples[k B + i] within[i] across[k], where B is the size of `within`."""
    for block in range(across.size):
        source = samples[block * within.size : (block + 1) * within.size]
        target, turn = out[block * within.size :], across[block]
        for i in range(source.size):
            target[i] = source[i] * (within[i] * turn)


@compiled
def add_outer(samples: Samples, within: Samples, across: Samples) -> None:
    """samples[k B + i] += within[i] across[k]."""
    for block in range(across.size):
        target, gain = samples[block * within.size : (block + 1) * within.size], across[block]
        for i in range(target.size):
            target[i] += within[i] * gain


@compiled
def fold(
    samples: Samples, kept: NDArray[np.bool_], segment: int, total: Samples, count: Single
) -> None:
    """Add the samples of the kept segments to total[n mod its size], and count them."""
    for index in range(kept.size):
        first, last = index * segment, min((index + 1) * segment, samples.size)
        while kept[index] and first < last:
            position = first % total.size
            source = samples[first : min(last, first + total.size - position)].view(np.float32)
            sums, counts = total[position:].view(np.float32), count[position:]
            for i in range(source.size):
                sums[i] += source[i]
            for i in range(source.size // 2):
                counts[i] += 1
            first += source.size // 2


@compiled
def project(
    samples: Samples, table: Samples, period: int, block: int
) -> tuple[Samples, Single, Single]:
    """Sums over each block of r t*, |t|^2 and |r|^2, where t[n] = table[n mod period].

    The table runs on for a block beyond its period.
    """
    n_blocks = -(-samples.size // block)
    cross = np.empty(n_blocks, np.complex64)
    table_energy, energy = np.empty(n_blocks, np.float32), np.empty(n_blocks, np.float32)
    values, known = samples.view(np.float32), table.view(np.float32)
    position = 0
    for index in range(n_blocks):
        r, t = values[2 * index * block : 2 * (index + 1) * block], known[2 * position :]
        real = imag = tt = rr = np.float32(0)
        for i in range(r.size // 2):
            real += r[2 * i] * t[2 * i] + r[2 * i + 1] * t[2 * i + 1]
            imag += r[2 * i + 1] * t[2 * i] - r[2 * i] * t[2 * i + 1]
            tt += t[2 * i] * t[2 * i] + t[2 * i + 1] * t[2 * i + 1]
            rr += r[2 * i] * r[2 * i] + r[2 * i + 1] * r[2 * i + 1]
        cross[index], table_energy[index], energy[index] = complex(real, imag), tt, rr
        position += block
        while position >= period:
            position -= period
    return cross, table_energy, energy


@compiled
def scale_sum(samples: Samples, table: Samples, period: int, block: int, edges: Samples) -> None:
    """r = (r + t) g - t, with t as in `project`, and g running straight between blocks' edges."""
    position = 0
    for index in range(edges.size - 1):
        r, t = samples[index * block : (index + 1) * block], table[position:]
        slope = (edges[index + 1] - edges[index]) * np.float32(1 / block)
        excess = edges[index] - np.float32(1) + slope * np.float32(0.5)
        for i in range(r.size):
            r[i] += (r[i] + t[i]) * (excess + slope * np.float32(i))
        position += block
        while position >= period:
            position -= period


@compiled
def low_pass(period: Samples, pole: complex) -> Samples:
    """The steady output of y[n + 1] = pole y[n] + (1 - |pole|) x[n], for an x that repeats."""
    gain, state = 1 - abs(pole), 0j
    for n in range(max(0, period.size - int(10 / gain)), period.size):
        state = pole * state + gain * period[n]
    state /= 1 - pole**period.size
    out = np.empty_like(period)
    for n in range(period.size):
        out[n] = state
        state = pole * state + gain * period[n]
    return out


@compiled
def add_kept(
    samples: Samples, kept: NDArray[np.bool_], table: Samples, segment: int, out: Samples
) -> None:
    """out = t, plus the samples of the kept segments. The table is as in `project`."""
    for index in range(kept.size):
        source, target = samples[index * segment : (index + 1) * segment], out[index * segment :]
        known, share = table[index * segment % (table.size - segment) :], np.float32(kept[index])
        for i in range(source.size):
            target[i] = known[i] + share * source[i]
