"""CP-OFDM: ordinary OFDM, with an empty DC bin and as many subcarriers as fill the bandwidth."""

import numpy as np

from drivers.radio import Samples
from testbed.waveform import modulators
from testbed.waveform.description import Modulated, Waveform, seeded_points
from testbed.waveform.kinds.ofdm import OfdmKeys, match_b99, wanted_b99
from testbed_base.arrays import Complex, Indices


class CpOfdmWaveform(Waveform[OfdmKeys]):
    summary = "on plain subcarriers"
    keys = OfdmKeys
    rank = 3

    def modulate(self, keys: OfdmKeys, sample_rate_hz: float, points: Complex | None) -> Modulated:
        if points is not None:
            return _with_subcarriers(keys, points.shape[1] / 2, points)
        guess = wanted_b99(keys, sample_rate_hz) / 0.99 * keys.symbol_length / 2
        return match_b99(_with_subcarriers, keys, sample_rate_hz, guess)

    def demodulate(self, keys: OfdmKeys, windows: Samples, subcarriers: Indices) -> Complex:
        from scipy import fft  # Slow to import, and the radar does without.

        return fft.fft(windows[:, 1:])[:, subcarriers]


def _with_subcarriers(keys: OfdmKeys, per_side: float, points: Complex | None = None) -> Modulated:
    count = int(np.clip(round(per_side), 1, (keys.symbol_length - 1) // 2))
    subcarriers = np.concatenate([np.arange(-count, 0), np.arange(1, count + 1)])
    points = seeded_points(keys, len(subcarriers)) if points is None else points
    symbols = modulators.linear_symbols(points, subcarriers, keys.symbol_length)
    symbols /= np.abs(symbols).max()
    samples = modulators.add_prefix(symbols, keys.guard_length).astype(np.complex64)
    return Modulated(samples, subcarriers, points)
