"""From QAM points, shape (symbols, subcarriers), to symbols, shape (symbols, N), in float64."""

import numpy as np

from testbed_base.arrays import Complex, Indices, Real


def real_message(points: Complex, subcarriers: Indices, symbol_length: int) -> Real:
    """The real OFDM signal of unit variance, sqrt(N / Na) x[n], from its positive subcarriers."""
    spectrum = np.zeros((len(points), symbol_length // 2 + 1), complex)
    spectrum[:, subcarriers] = points
    return np.fft.irfft(spectrum, symbol_length, norm="forward") / np.sqrt(2 * len(subcarriers))


def fm_phase_rad(message: Real, modulation_index: float) -> Real:
    """FM-OFDM: the message sets the phase step."""
    return 2 * np.pi * modulation_index * np.cumsum(message, axis=-1)


def ce_phase_rad(message: Real, modulation_index: float) -> Real:
    """CE-OFDM: the message sets the phase itself."""
    return 2 * np.pi * modulation_index * message


def linear_symbols(points: Complex, subcarriers: Indices, symbol_length: int) -> Complex:
    """CP-OFDM symbols of unit mean power, without their prefix. Subcarriers are signed."""
    spectrum = np.zeros((len(points), symbol_length), complex)
    spectrum[:, subcarriers] = points
    return np.fft.ifft(spectrum, norm="forward") / np.sqrt(len(subcarriers))


def continuous_symbols(phase_rad: Real, guard_length: int) -> Complex:
    """Unit-envelope symbols, each turned so that its prefix starts where the last symbol ended.

    A repeating frame must also meet its own start. The phase left over there is shared equally
    among the turns, so that every prefix stays an exact copy.
    """
    before_prefix_rad = phase_rad[:, (-guard_length - 1) % phase_rad.shape[1]]
    steps_rad = np.roll(phase_rad[:, -1], 1) - before_prefix_rad
    leftover_rad = np.angle(np.exp(1j * steps_rad.sum()))
    turns_rad = np.cumsum(steps_rad - leftover_rad / len(steps_rad))
    return np.exp(1j * (phase_rad + (turns_rad - turns_rad[0])[:, None]))


def add_prefix(symbols: Complex, guard_length: int) -> Complex:
    """Shape (symbols, N) to (symbols, Ng + N)."""
    return np.concatenate([symbols[:, symbols.shape[1] - guard_length :], symbols], axis=1)
