"""What a receiver adds to a signal. Each function may reuse the array that it is given."""

import numpy as np

from calibration.metrics import amplitude
from drivers.radio import Samples
from sim_backend.scene import Scene
from sim_backend.transmit_path import unbalance_iq


def add_ripple(period: Samples, sample_rate_hz: float, scene: Scene) -> Samples:
    """Ripple as a mismatch makes it: H(f) = 1 + r exp(-j 2 pi f / ripple period)."""
    if not scene.ripple_db:
        return period
    ratio = amplitude(scene.ripple_db)
    period_hz = scene.ripple_period_hz or sample_rate_hz / 8
    turns = np.fft.fftfreq(len(period), 1 / sample_rate_hz) / period_hz
    response = 1 + (ratio - 1) / (ratio + 1) * np.exp(-2j * np.pi * turns)
    return np.fft.ifft(np.fft.fft(period) * response).astype(np.complex64)


def shift_frequency(samples: Samples, cycles_per_sample: float, first_turns: float) -> Samples:
    """Multiply by a tone, built from two short ones to spare a sine a sample."""
    if not (cycles_per_sample or first_turns):
        return samples
    side = int(np.sqrt(len(samples))) + 1
    turns = cycles_per_sample * np.arange(side)
    coarse = np.exp(2j * np.pi * (side * turns + first_turns)).astype(np.complex64)
    fine = np.exp(2j * np.pi * turns).astype(np.complex64)
    samples *= np.outer(coarse, fine).ravel()[: len(samples)]
    return samples


def add_phase_noise(
    samples: Samples, sample_rate_hz: float, scene: Scene, rng: np.random.Generator
) -> Samples:
    """A locked synthesiser's phase: white noise through one pole, of the scene's RMS."""
    if not scene.phase_noise_deg:
        return samples
    from scipy.signal import lfilter

    pole = np.exp(-2 * np.pi * scene.phase_noise_bandwidth_hz / sample_rate_hz)
    drive = rng.standard_normal(len(samples))
    drive[1:] *= np.sqrt(1 - pole**2)
    phase_rad = (np.radians(scene.phase_noise_deg) * lfilter([1], [1, -pole], drive)).astype("f4")
    samples *= np.cos(phase_rad) + 1j * np.sin(phase_rad)
    return samples


def add_noise(samples: Samples, power: float, rng: np.random.Generator) -> Samples:
    """White Gaussian noise, by Box and Muller's method, which NumPy does fastest."""
    if not power:
        return samples
    # Single precision would cut the tail off at a probability of 6e-8.
    radius = (1 - rng.random(len(samples))).astype(np.float32)
    np.sqrt(-np.log(radius, out=radius), out=radius)
    radius *= float(np.sqrt(power))
    angle_rad = rng.random(len(samples), np.float32)
    angle_rad *= 2 * np.pi
    samples.real += radius * np.cos(angle_rad)
    samples.imag += radius * np.sin(angle_rad)
    return samples


def compress(samples: Samples, loss_db: float) -> Samples:
    """The gain falls by loss_db |x|^2 decibels, up to full scale: third order, when it is small."""
    if loss_db:
        power = np.minimum(np.square(np.abs(samples)), 1)
        samples *= np.exp(power * np.float32(np.log(amplitude(-loss_db))))
    return samples


def skew_and_notch(samples: Samples, sample_rate_hz: float, scene: Scene) -> Samples:
    """The receiver's delay of Q against I, and its notch at DC."""
    if scene.iq_skew_s or scene.dc_notch_hz:
        from sim_backend import kernels

        kernels.skew_quadrature(samples, scene.iq_skew_s * sample_rate_hz)
        if (pole := np.exp(-2 * np.pi * scene.dc_notch_hz / sample_rate_hz)) < 1:
            kernels.block_dc(samples, pole)
    return samples


def unbalance(samples: Samples, scene: Scene) -> Samples:
    """The receiver's IQ imbalance, and its DC offset."""
    samples = unbalance_iq(samples, scene.iq_gain_db, scene.iq_phase_deg)
    if scene.dc_offset_dbfs is not None:
        samples += amplitude(scene.dc_offset_dbfs) * complex(np.exp(0.25j * np.pi))
    return samples


def quantise(samples: Samples, bits: int) -> Samples:
    """Round and clip to two's-complement words, at a full scale of 1.0."""
    if not bits:
        return samples
    full_scale = 2 ** (bits - 1)
    words = samples.view(np.float32)
    words *= full_scale
    np.clip(np.rint(words, out=words), -full_scale, full_scale - 1, out=words)
    words *= 1 / full_scale
    return samples
