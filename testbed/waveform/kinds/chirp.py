"""A linear chirp in each symbol: exp(j pi b (n - N/2)^2 / N), rising through b of the rate."""

import numpy as np

from testbed.waveform import modulators
from testbed.waveform.description import Modulated, Waveform
from testbed.waveform.keys import WaveformKeys
from testbed.waveform.kinds.ofdm import match_b99, wanted_b99
from testbed_base.arrays import Complex


class ChirpWaveform(Waveform[WaveformKeys]):
    summary = "sweeps the band in each symbol, with no data"
    constant_envelope = True
    rank = 5

    def modulate(
        self, keys: WaveformKeys, sample_rate_hz: float, points: Complex | None
    ) -> Modulated:
        return match_b99(_sweeping, keys, sample_rate_hz, wanted_b99(keys, sample_rate_hz))


def _sweeping(keys: WaveformKeys, band: float) -> Modulated:
    length = keys.symbol_length
    phase_rad = np.pi * min(band, 1) * (np.arange(length) - length / 2) ** 2 / length
    phases_rad = np.tile(phase_rad, (keys.symbols, 1))
    symbols = modulators.continuous_symbols(phases_rad, keys.guard_length)
    return Modulated(modulators.add_prefix(symbols, keys.guard_length).astype(np.complex64))
