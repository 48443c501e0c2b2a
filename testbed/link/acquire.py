"""Finds the frame in a capture whose start and frequency offset are both unknown.

The radar's synchroniser correlates coherently, which an offset of one cycle a frame defeats.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.radio import Samples
from testbed.waveform.frame import Frame

_SEARCH_SAMPLES = 4096
_DELAY_SAMPLES = 32768
_DELAY_STEPS = 64


@dataclass(frozen=True)
class FrameTiming:
    """Where a frame starts, in samples modulo its length, and its offset in cycles a sample."""

    start: float
    offset: float


def acquire(samples: Samples, frame: Frame, known_symbols: int) -> FrameTiming:
    """Align `samples` with a repeating frame, using only its first `known_symbols`."""
    period = frame.samples.size
    lag = _product_lag(frame)
    products = _lag_products(samples[: period + lag], lag)
    match = fft.ifft(fft.fft(products, period) * _product_spectrum(frame, known_symbols))
    start = int(np.argmax(np.abs(match)))

    first, reference = _known_stretch(frame, known_symbols, start, len(samples))
    reach = 2 * lag + 4
    padded = np.pad(samples, reach)[first : first + len(reference) + 2 * reach]
    shift, offset = _search_ambiguity(padded, reference[:_SEARCH_SAMPLES], reach)
    received = padded[reach + shift :][: len(reference)]
    offset += _tone_frequency(derotate(received * reference.conj(), offset))
    head = slice(_DELAY_SAMPLES)
    fraction = _fractional_delay(derotate(received[head], offset), reference[head])
    return FrameTiming((start + shift + fraction) % period, (offset + 0.5) % 1 - 0.5)


def derotate(samples: Samples, cycles_per_sample: float) -> Samples:
    """Remove a frequency offset. Two short exponentials multiply into the long one."""
    block = 512
    turn = -2j * np.pi * cycles_per_sample
    coarse = np.exp(turn * np.arange(0, len(samples), block)).astype(np.complex64)
    fine = np.exp(turn * np.arange(block)).astype(np.complex64)
    return samples * np.outer(coarse, fine).ravel()[: len(samples)]


def advance(samples: Samples, fraction: float) -> Samples:
    """The signal at times n + fraction, by band-limited interpolation."""
    size = fft.next_fast_len(len(samples) + 32)
    spectrum = derotate(fft.fft(samples, size), -fraction / size)
    spectrum[(size + 1) // 2 :] *= np.complex64(np.exp(-2j * np.pi * fraction))
    return fft.ifft(spectrum, overwrite_x=True)[: len(samples)]


def _product_lag(frame: Frame) -> int:
    """Two resolution cells: the data has turned the phase well round by then."""
    cells = round(2 * frame.sample_rate_hz / frame.b99_hz)
    return min(cells, frame.settings.symbol_length // 4)


def _lag_products(samples: Samples, lag: int) -> Samples:
    """r[n + lag] r*[n], which a frequency offset only turns by a constant."""
    products = samples[lag:] * samples[:-lag].conj()
    return products - products.mean()


@lru_cache(maxsize=4)
def _product_spectrum(frame: Frame, known_symbols: int) -> Samples:
    products = _lag_products(frame.samples[:known_symbols].ravel(), _product_lag(frame))
    return fft.fft(products, frame.samples.size).conj()


def _known_stretch(
    frame: Frame, known_symbols: int, start: int, n_samples: int
) -> tuple[int, Samples]:
    """The longest run of known samples in the capture: where it starts, and what was sent."""
    sent = frame.samples[:known_symbols].ravel()
    period = frame.samples.size
    if len(sent) == period:
        return 0, np.resize(np.roll(sent, start), n_samples)
    before, after = sent[period - start :][:n_samples], sent[: max(n_samples - start, 0)]
    if len(before) > len(after):
        return 0, before
    return (start, after) if len(after) else (0, sent[:n_samples])


def _search_ambiguity(padded: Samples, reference: Samples, reach: int) -> tuple[int, float]:
    """The whole-sample shift, up to `reach` either way, and the offset that match best."""
    shifted = np.lib.stride_tricks.sliding_window_view(padded, len(reference))[: 2 * reach + 1]
    size = 2 * _SEARCH_SAMPLES
    surface = np.abs(fft.fft(shifted * reference.conj(), size))
    row, column = np.unravel_index(np.argmax(surface), surface.shape)
    return int(row) - reach, int(column) / size


def _tone_frequency(tone: Samples) -> float:
    """Cycles a sample of a tone that the ambiguity search has brought close to zero."""
    block = max(1, min(len(tone), _SEARCH_SAMPLES) // 16)
    sums = tone[: len(tone) // block * block].reshape(-1, block).sum(axis=1, dtype=complex)
    size = fft.next_fast_len(32 * len(sums))
    return _peak_position(np.abs(fft.fft(sums, size))) / (size * block)


def _fractional_delay(received: Samples, reference: Samples) -> float:
    """The delay, within about a sample of zero, at which the two correlate best."""
    # The same taper on both keeps the cut ends from pulling the peak towards a whole sample.
    taper = np.hanning(len(reference) + 2)[1:-1].astype(np.float32)
    size = fft.next_fast_len(len(reference) + _DELAY_STEPS)
    cross = fft.fft(received * taper, size) * fft.fft(reference * taper, size).conj()
    lags = np.arange(-_DELAY_STEPS // 2, _DELAY_STEPS // 2)
    correlation = fft.ifft(cross)[lags] * (1 - (lags / lags[0]) ** 4) ** 2
    fine = fft.fftfreq(3 * _DELAY_STEPS) * 3
    return _peak_position(np.abs(np.sinc(fine[:, None] - lags) @ correlation)) / _DELAY_STEPS


def _peak_position(magnitude: NDArray[np.floating]) -> float:
    """The signed, interpolated position of the highest point of a circular array."""
    size = len(magnitude)
    peak = int(np.argmax(magnitude))
    left, middle, right = magnitude[[peak - 1, peak, (peak + 1) % size]]
    curvature = left - 2 * middle + right
    between = 0.5 * (left - right) / curvature if curvature < 0 else 0.0
    return float((peak + size // 2) % size - size // 2 + between)
