"""Interference and radios' flaws in float64, independently of the simulator.

Each function gives an `impair` for `tests.scenes.received`. Frequencies are in cycles a sample, and
levels are against a path at 0 dB.
"""

import numpy as np
from scipy import signal


def chain(*flaws):
    def impair(samples):
        for flaw in flaws:
            samples = flaw(samples)
        return samples

    return impair


def _noise(rng, size):
    return rng.standard_normal(2 * size).view(complex) / np.sqrt(2)


def _cycles(frequency, size, phase_rad=0.0):
    return np.exp(1j * (2 * np.pi * frequency * np.arange(size) + phase_rad))


def bursts(rng, spans, level_db, width=0.55, centre=0.0):
    """Filtered noise over `spans`, which are pairs of shares of the capture."""

    def impair(samples):
        size, taps = len(samples), signal.firwin(63, width)
        for begin, end in spans:
            span = slice(int(begin * size), int(end * size))
            length = len(samples[span])
            burst = signal.fftconvolve(_noise(rng, length + 62), taps, "valid")
            burst *= 10 ** (level_db / 20) / np.linalg.norm(taps) * _cycles(centre, length)
            samples[span] += burst
        return samples

    return impair


def spread(rng, count, duty):
    """`count` spans that fill `duty` of a capture and do not overlap."""
    begins = (np.arange(count) + rng.uniform(0, 1 - duty, count)) / count
    return np.column_stack([begins, begins + duty / count])


def tone(frequency, level_db, sweep=0.0):
    """A carrier whose frequency moves by `sweep` across the capture."""

    def impair(samples):
        chirp_rad = np.pi * sweep * len(samples) * np.linspace(-0.5, 0.5, len(samples)) ** 2
        return samples + 10 ** (level_db / 20) * _cycles(frequency, len(samples), chirp_rad)

    return impair


def phase_noise(rng, rms_deg, bandwidth):
    def impair(samples):
        phase = signal.lfilter(*signal.butter(2, 2 * bandwidth), rng.standard_normal(len(samples)))
        return samples * np.exp(1j * np.radians(rms_deg) * phase / phase.std())

    return impair


def hum(frequency, depth):
    """A real depth swings the gain, and an imaginary one the phase."""
    return lambda samples: samples * np.exp(depth * _cycles(frequency, len(samples), 1.0).real)


def notch(time_constant):
    def impair(samples):
        twice = signal.lfilter([1, -1], [1, 1 / time_constant - 1], np.tile(samples, 2))
        return twice[len(samples) :]

    return impair


def image(level_db):
    """An IQ image that varies with frequency."""
    taps = 10 ** (level_db / 20) * np.array([0.3j, 0.9, -0.3j])
    return lambda samples: samples + np.convolve(samples.conj(), taps, "same")


def compression(share):
    return lambda samples: samples * (1 - share * np.abs(samples) ** 2)


def clipping(limit):
    return lambda samples: np.clip(samples.view(float), -limit, limit).view(complex)
