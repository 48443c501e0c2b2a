"""What FM-OFDM and CE-OFDM share: a real OFDM signal in the phase, and the discriminator."""

from collections.abc import Callable

import numpy as np

from drivers.radio import Samples
from testbed.waveform import modulators
from testbed.waveform.description import Modulated, seeded_points
from testbed.waveform.kinds.ofdm import OfdmKeys
from testbed_base.arrays import Complex, Indices, Real


def positive_subcarriers(keys: OfdmKeys) -> Indices:
    return keys.first_subcarrier + np.arange(keys.active_subcarriers // 2)


def angle_modulated(
    to_phase_rad: Callable[[Real, float], Real],
    keys: OfdmKeys,
    index: float,
    points: Complex | None,
) -> Modulated:
    subcarriers = positive_subcarriers(keys)
    points = seeded_points(keys, len(subcarriers)) if points is None else points
    message = modulators.real_message(points, subcarriers, keys.symbol_length)
    symbols = modulators.continuous_symbols(to_phase_rad(message, index), keys.guard_length)
    samples = modulators.add_prefix(symbols, keys.guard_length).astype(np.complex64)
    return Modulated(samples, subcarriers, points, index)


def symbol_steps_rad(windows: Samples) -> np.ndarray:
    """Each symbol's N phase steps, from windows of N + 1 samples."""
    steps_rad = discriminate(windows)
    _undo_slips(steps_rad)
    return steps_rad


def discriminate(samples: Samples) -> np.ndarray:
    """The phase steps arg(z[n] z*[n-1]) along the last axis, in radians: one fewer than samples."""
    return np.angle(samples[..., 1:] * samples[..., :-1].conj())


def _undo_slips(steps_rad: np.ndarray) -> None:
    """A symbol's phase ends where it began, so steps that add up to a turn hold a slip.

    Noise makes one where it drags the signal round the origin, in about two steps. Left in, a
    single slip costs CE-OFDM its whole symbol.
    """
    turns = np.rint(steps_rad.sum(axis=1) / (2 * np.pi))
    for row in np.flatnonzero(np.abs(turns) == 1):
        pairs_rad = turns[row] * (steps_rad[row, :-1] + steps_rad[row, 1:])
        if pairs_rad[at := pairs_rad.argmax()] > np.pi:
            steps_rad[row, at : at + 2] -= turns[row] * np.pi
