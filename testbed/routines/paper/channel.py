"""The paper's channel, which is circular within each symbol. Arrays are (symbols, N)."""

import numpy as np
from scipy import fft

from drivers.radio import Samples
from testbed.routines.paper.setup import TABLE_I, StudySetup
from testbed_base.arrays import Complex

# The paper's two-path scene: 100 m/s half a sample off the grid, and 91 bins further, 10 dB
# down, -60 m/s. On every grid the paths keep the phase step that they have on its small one.
TARGET_BIN = 40
INTERFERER_BINS = 91
INTERFERER_POWER = 0.1
TARGET_STEP_RAD = 100 / TABLE_I.small_grid().mps_per_step_rad
INTERFERER_STEP_RAD = -60 / TABLE_I.small_grid().mps_per_step_rad


def echo(symbols: np.ndarray, delay: float, step_rad: float = 0.0) -> Samples:
    """Each symbol delayed, with the Doppler turn within it. `rotation` gives that between them."""
    length = symbols.shape[1]
    ramp = np.exp(-2j * np.pi * fft.fftfreq(length) * delay).astype(np.complex64)
    turn = np.exp(1j * step_rad * np.arange(length) / length).astype(np.complex64)
    return fft.ifft(fft.fft(symbols.astype(np.complex64, copy=False)) * ramp) * turn


def rotation(step_rad: float, symbols: int) -> Complex:
    return np.exp(1j * step_rad * np.arange(symbols))


def noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Samples:
    """White, of unit power."""
    pairs = rng.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(0.5))
    return pairs.view(np.complex64)[..., 0]


def phasors(rng: np.random.Generator, count: int) -> Complex:
    """Evenly spaced round the circle from a random start, as a column."""
    return np.exp(2j * np.pi * (rng.random() + np.arange(count)[:, None] / count))


def unit_power(symbols: np.ndarray) -> Samples:
    """The paper compares waveforms at equal mean power; a frame comes at equal peak power."""
    return symbols / np.sqrt(np.mean(np.abs(symbols) ** 2))


def two_paths(setup: StudySetup, symbols: Samples) -> tuple[Samples, Samples]:
    """The target's and the interferer's echoes, before their `rotation`."""
    within = setup.length / (setup.length + setup.guard_length)
    delay = setup.lag(TARGET_BIN)
    target = echo(symbols, delay + 0.5, TARGET_STEP_RAD * within)
    interferer = echo(symbols, delay + setup.lag(INTERFERER_BINS), INTERFERER_STEP_RAD * within)
    return target, INTERFERER_POWER**0.5 * interferer
