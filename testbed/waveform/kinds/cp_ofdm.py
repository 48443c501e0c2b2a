"""CP-OFDM: ordinary OFDM, with an empty DC bin and as many subcarriers as fill the bandwidth."""

import numpy as np

from drivers.radio import Samples
from testbed.waveform.description import Modulated, Waveform, seeded_points
from testbed.waveform.kinds import linear
from testbed.waveform.kinds.linear import LinearKeys
from testbed.waveform.kinds.ofdm import match_b99, wanted_b99
from testbed_base.arrays import Complex, Indices


class CpOfdmWaveform(Waveform[LinearKeys]):
    summary = "on plain subcarriers"
    keys = LinearKeys
    rank = 3

    def modulate(
        self, keys: LinearKeys, sample_rate_hz: float, points: Complex | None
    ) -> Modulated:
        if points is not None:
            return _with_subcarriers(keys, points.shape[1] / 2, points)
        if keys.shaped:
            return _with_subcarriers(keys, linear.subcarriers_per_side(keys, sample_rate_hz))
        guess = wanted_b99(keys, sample_rate_hz) / 0.99 * keys.symbol_length / 2
        return match_b99(_with_subcarriers, keys, sample_rate_hz, guess)

    def demodulate(self, keys: LinearKeys, windows: Samples, subcarriers: Indices) -> Complex:
        return linear.subcarrier_values(windows, subcarriers)


def _with_subcarriers(
    keys: LinearKeys, per_side: float, points: Complex | None = None
) -> Modulated:
    count = int(np.clip(round(per_side), 1, (keys.symbol_length - 1) // 2))
    subcarriers = np.concatenate([np.arange(-count, 0), np.arange(1, count + 1)])
    points = seeded_points(keys, len(subcarriers)) if points is None else points
    samples = linear.linear_frame(points, subcarriers, keys, bool(keys.shaped))
    return Modulated(samples, subcarriers, points)
