"""BPSK and Gray-coded square QAM, of unit mean power."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]

# BPSK lies on the diagonal, as in 5G.
_DIAGONAL = complex(1, 1) / np.sqrt(2)


def bits_per_symbol(order: int) -> int:
    return order.bit_length() - 1


def seeded_bits(seed: int, count: int) -> Bits:
    """Bits that are the same everywhere: NumPy fixes PCG64's raw stream, not its distributions."""
    words = np.random.PCG64(seed).random_raw(-(-count // 64)).astype("<u8")
    return np.unpackbits(words.view(np.uint8))[:count]


def map_bits(bits: Bits, order: int) -> NDArray[np.complex128]:
    """Turn bits, shape (n * log2(order),), into n points; each point's first half sets I."""
    if order == 2:
        return (2.0 * bits - 1) * _DIAGONAL
    axis_bits = bits_per_symbol(order) // 2
    binary = np.bitwise_xor.accumulate(bits.reshape(-1, 2, axis_bits), axis=-1)
    levels = 2.0 * (binary @ (1 << np.arange(axis_bits)[::-1])) - (2**axis_bits - 1)
    return (levels[:, 0] + 1j * levels[:, 1]) / _rms_level(order)


def demap_points(points: NDArray[np.complexfloating], order: int) -> Bits:
    """The bits of the nearest constellation points, flattened: the inverse of `map_bits`."""
    if order == 2:
        return (points.real + points.imag > 0).astype(np.uint8).ravel()
    axis_bits = bits_per_symbol(order) // 2
    top = 2**axis_bits - 1
    levels = np.stack([points.real.ravel(), points.imag.ravel()], axis=-1) * _rms_level(order)
    index = np.clip(np.rint((levels + top) / 2), 0, top).astype(np.int64)
    gray = index ^ (index >> 1)
    return ((gray[..., None] >> np.arange(axis_bits)[::-1]) & 1).astype(np.uint8).ravel()


def _rms_level(order: int) -> float:
    return float(np.sqrt(2 * (order - 1) / 3))
