"""Other people's transmitters, as the receiver hears them: bursts of noise, and steady tones."""

from collections.abc import Iterator

import numpy as np

from calibration.metrics import amplitude
from drivers.radio import Samples
from sim_backend.impairments import shift_frequency
from sim_backend.scene import Bursts, Scene


def add_interference(
    samples: Samples,
    sample_rate_hz: float,
    carrier_hz: float,
    path_mw: float,
    scene: Scene,
    rng: np.random.Generator,
) -> Samples:
    """Add, in place, whatever lies within the sampled band. A cable lets none of it in.

    Args:
        path_mw: The power of a path at 0 dB, which the levels are against.
    """
    if scene.cable:
        return samples
    for tone in scene.tones:
        cycles = tone.offset_from(carrier_hz) / sample_rate_hz
        if abs(cycles) < 0.5:
            steady = np.full_like(samples, np.sqrt(path_mw) * amplitude(tone.level_db))
            samples += shift_frequency(steady, cycles, rng.random())
    for bursts in scene.bursts:
        width = bursts.width_hz / sample_rate_hz
        centre = bursts.offset_from(carrier_hz) / sample_rate_hz
        if abs(centre) - width / 2 < 0.5:
            density = path_mw * amplitude(bursts.level_db) ** 2 / width
            for span in _spans(bursts, len(samples), sample_rate_hz, rng):
                samples[span] += _band_noise(span.stop - span.start, centre, width, density, rng)
    return samples


def _spans(
    bursts: Bursts, n_samples: int, sample_rate_hz: float, rng: np.random.Generator
) -> Iterator[slice]:
    """Even odds on each length, and exponential pauses. The traffic began before the capture."""
    lengths = np.array([bursts.min_length_s, bursts.max_length_s]) * sample_rate_hz
    mean_pause = lengths.mean() * (1 / bursts.duty - 1)
    end = -(10 + rng.random()) * lengths.mean() / bursts.duty
    while (start := end + rng.exponential(mean_pause)) < n_samples:
        end = start + rng.uniform(*lengths)
        first, last = max(round(start), 0), min(round(end), n_samples)
        if first < last:
            yield slice(first, last)


def _band_noise(
    length: int, centre: float, width: float, density: float, rng: np.random.Generator
) -> Samples:
    """Gaussian noise that is flat over a band, given in cycles a sample, and nothing outside it."""
    from scipy import fft

    size = fft.next_fast_len(max(length, 256))
    inside = np.abs(fft.fftfreq(size) - centre) <= max(width, 1 / size) / 2
    spectrum = np.zeros(size, np.complex64)
    spectrum[inside] = rng.standard_normal(2 * int(inside.sum()), np.float32).view(np.complex64)
    spectrum *= np.float32(np.sqrt(density * min(width * size, 1) / 2))
    return np.asarray(fft.ifft(spectrum, norm="ortho")[:length])
