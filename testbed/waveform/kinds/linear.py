"""What CP-OFDM and DFT-s-OFDM share: plain subcarriers, and a transmitter's window and filter."""

import numpy as np
from pydantic import Field

from drivers.radio import Samples
from testbed.waveform import modulators
from testbed.waveform.kinds.ofdm import OfdmKeys, wanted_b99
from testbed_base.arrays import Complex, Indices

_FADED_SHARE_OF_GUARD = 0.25
# The next channel begins 1.10 times as far out as the last subcarrier, as in 5G FR2.
_STOP_OVER_EDGE = 1.09


class LinearKeys(OfdmKeys):
    shaped: bool | None = Field(
        default=None,
        description="Window and filter the symbols, as a real transmitter does. "
        "Left out: DFT-s-OFDM is, and CP-OFDM is not",
    )


def subcarriers_per_side(keys: LinearKeys, sample_rate_hz: float) -> int:
    """As many as give the wanted B99: a flat spectrum holds 99 % of its power in 99 % of it."""
    count = int(wanted_b99(keys, sample_rate_hz) / 0.99 * keys.symbol_length / 2 + 1e-6)
    return int(np.clip(count, 1, (keys.symbol_length - 1) // 2))


def linear_frame(values: Complex, subcarriers: Indices, keys: LinearKeys, shaped: bool) -> Samples:
    """From subcarriers' values, shape (symbols, subcarriers), to a frame with a peak of 1."""
    symbols = modulators.linear_symbols(values, subcarriers, keys.symbol_length)
    samples = modulators.add_prefix(symbols, keys.guard_length)
    if shaped:
        _cross_fade(samples, symbols, int(_FADED_SHARE_OF_GUARD * keys.guard_length))
        samples = _channel_filtered(samples, np.abs(subcarriers).max(), keys.symbol_length)
    return (samples / np.abs(samples).max()).astype(np.complex64)


def subcarrier_values(windows: Samples, subcarriers: Indices) -> Complex:
    from scipy import fft  # Slow to import, and the radar does without.

    return fft.fft(windows[:, 1:])[:, subcarriers]


def _cross_fade(samples: Complex, symbols: Complex, length: int) -> None:
    """Weighted overlap and add: each symbol runs on, fading, into the start of the next prefix."""
    rising = np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(length, 1)) ** 2
    samples[:, :length] *= rising
    samples[:, :length] += np.roll(symbols[:, :length], 1, axis=0) * (1 - rising)


def _channel_filtered(samples: Complex, outermost: int, symbol_length: int) -> Complex:
    """A raised cosine from just past the outermost subcarrier to just short of the next channel."""
    passed = outermost + 0.5
    stopped = max(_STOP_OVER_EDGE * outermost, passed + 0.5)
    bins = np.abs(np.fft.fftfreq(samples.size)) * symbol_length
    response = np.cos(np.pi / 2 * np.clip((bins - passed) / (stopped - passed), 0, 1)) ** 2
    return np.fft.ifft(np.fft.fft(samples.ravel()) * response).reshape(samples.shape)
