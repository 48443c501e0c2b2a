"""CE-OFDM: exp(j 2 pi m x), for a real OFDM signal x of unit variance."""

import numpy as np

from drivers.radio import Samples
from testbed.waveform import bandwidth, modulators
from testbed.waveform.description import Modulated, Waveform
from testbed.waveform.kinds.angle import angle_modulated, positive_subcarriers, symbol_steps_rad
from testbed.waveform.kinds.ofdm import OfdmKeys, match_b99, wanted_b99
from testbed_base.arrays import Complex, Indices
from testbed_base.errors import InputError


class CeOfdmWaveform(Waveform[OfdmKeys]):
    summary = "in the phase"
    keys = OfdmKeys
    constant_envelope = True
    coherent = False
    rank = 2

    def modulate(self, keys: OfdmKeys, sample_rate_hz: float, points: Complex | None) -> Modulated:
        # Differentiating the phase gives the FM index that a CE index amounts to.
        rms_bin = np.sqrt(np.mean(positive_subcarriers(keys) ** 2.0))
        rms_step_rad = 2 * np.pi * rms_bin / keys.symbol_length
        if (index := keys.modulation_index) is None:
            guess = (
                wanted_b99(keys, sample_rate_hz) * bandwidth.aliasing_index_bound() / rms_step_rad
            )
            seeded = match_b99(_with_index, keys, sample_rate_hz, guess)
            assert seeded.modulation_index is not None
            return seeded if points is None else _with_index(keys, seeded.modulation_index, points)
        if index > (bound := bandwidth.aliasing_index_bound() / rms_step_rad):
            raise InputError(
                f"waveform.modulation_index {index:g} would alias; keep it below {bound:.4g}"
            )
        return _with_index(keys, index, points)

    def demodulate(self, keys: OfdmKeys, windows: Samples, subcarriers: Indices) -> Complex:
        from scipy import fft  # Slow to import, and the radar does without.

        phase_rad = np.cumsum(symbol_steps_rad(windows), axis=1, dtype=float)
        return fft.rfft(phase_rad)[:, subcarriers]


def _with_index(keys: OfdmKeys, index: float, points: Complex | None = None) -> Modulated:
    return angle_modulated(modulators.ce_phase_rad, keys, index, points)
