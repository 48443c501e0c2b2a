"""FM-OFDM: exp(j 2 pi m sum(x)), for a real OFDM signal x of unit variance."""

import numpy as np

from drivers.radio import Samples
from testbed.waveform import bandwidth, modulators
from testbed.waveform.description import Modulated, Waveform
from testbed.waveform.kinds.angle import angle_modulated, symbol_steps_rad
from testbed.waveform.kinds.ofdm import OfdmKeys, wanted_b99
from testbed_base.arrays import Complex, Indices
from testbed_base.errors import InputError


class FmOfdmWaveform(Waveform[OfdmKeys]):
    summary = "puts the data in the phase step"
    keys = OfdmKeys
    constant_envelope = True
    coherent = False
    rank = 1

    def modulate(self, keys: OfdmKeys, sample_rate_hz: float, points: Complex | None) -> Modulated:
        index = keys.modulation_index or bandwidth.index_for_b99(
            wanted_b99(keys, sample_rate_hz), keys.symbol_length, keys.active_subcarriers
        )
        _check_index(index, keys, sample_rate_hz)
        return angle_modulated(modulators.fm_phase_rad, keys, index, points)

    def demodulate(self, keys: OfdmKeys, windows: Samples, subcarriers: Indices) -> Complex:
        from scipy import fft  # Slow to import, and the radar does without.

        steps_rad = symbol_steps_rad(windows)
        if keys.guard_length == 0:
            # The first step then also holds the share of phase that closes the frame's seam.
            steps_rad[:, 0] -= np.angle(np.sum(windows[:, -1] * windows[:, 0].conj()))
        return fft.rfft(steps_rad)[:, subcarriers]


def _check_index(index: float, keys: OfdmKeys, sample_rate_hz: float) -> None:
    bound, reason = min(
        (bandwidth.aliasing_index_bound(), "the spectrum aliases"),
        (bandwidth.wrap_index_bound(keys.symbol_length), "phase steps wrap"),
    )
    if index > bound:
        widest = bandwidth.predict_b99(bound, keys.symbol_length, keys.active_subcarriers)
        raise InputError(
            f"a modulation index of {index:.4g} is above {bound:.4g}, beyond which {reason}; keep "
            f"waveform.modulation_index below that, or waveform.bandwidth_hz below "
            f"{widest * sample_rate_hz / 1e6:.4g} MHz"
        )
