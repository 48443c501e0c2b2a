"""Slow changes in the radio's gain and phase, common to every path: flicker, spurs, drift, hum."""

import math

import numpy as np
from numpy.typing import NDArray

from calibration.metrics import amplitude
from drivers.radio import Samples
from sim_backend.scene import Scene

# The gain is worked out at knots and joined by lines, which follow a sine to within -46 dB.
_KNOTS_A_CYCLE = 32
_WIDEST_STEP = 32


def add_wander(
    samples: Samples, sample_rate_hz: float, scene: Scene, rng: np.random.Generator
) -> Samples:
    """Multiply by g(t) exp(j phi(t)), in place."""
    flickers = scene.phase_flicker_hz and scene.phase_noise_deg
    if not (flickers or scene.spurs or scene.gain_drift_db or scene.hum_depth):
        return samples
    from sim_backend.kernels import multiply_by_lines

    fastest_hz = max([scene.hum_hz, *(spur.offset_hz for spur in scene.spurs)])
    step = int(np.clip(sample_rate_hz / (_KNOTS_A_CYCLE * fastest_hz), 1, _WIDEST_STEP))
    time_s = np.arange(len(samples) // step + 2) * step / sample_rate_hz

    def sine(frequency_hz: float) -> NDArray[np.float64]:
        return np.sin(2 * np.pi * (frequency_hz * time_s + rng.random()))

    gain = 10 ** (scene.gain_drift_db / 20 * np.exp(-time_s / scene.gain_drift_s))
    gain *= 1 + scene.hum_depth * sine(scene.hum_hz)
    phase_rad = sum(2 * amplitude(spur.level_dbc) * sine(spur.offset_hz) for spur in scene.spurs)
    if flickers:
        phase_rad += _flicker_rad(len(time_s), sample_rate_hz / step, scene, rng)
    multiply_by_lines(samples, (gain * np.exp(1j * phase_rad)).astype(np.complex64), step)
    return samples


def _flicker_rad(
    count: int, rate_hz: float, scene: Scene, rng: np.random.Generator
) -> NDArray[np.float64]:
    """The density of the broad phase noise, times corner / f."""
    # Twice as long as it need be, so that its end is not its start.
    size = 2 ** math.ceil(math.log2(2 * count))
    frequency_hz = np.fft.rfftfreq(size, 1 / rate_hz)[1:]
    bandwidth_hz = scene.phase_noise_bandwidth_hz
    flat = math.radians(scene.phase_noise_deg) ** 2 / (np.pi * bandwidth_hz)
    density = (
        flat / (1 + (frequency_hz / bandwidth_hz) ** 2) * scene.phase_flicker_hz / frequency_hz
    )
    spectrum = rng.standard_normal(size).view(complex) * np.sqrt(density * rate_hz / 2)
    return np.fft.irfft(np.append(0, spectrum), norm="ortho")[:count]
