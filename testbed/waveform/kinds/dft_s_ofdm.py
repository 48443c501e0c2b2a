"""DFT-s-OFDM: each symbol's M points go through an M-point DFT, onto M adjacent subcarriers.

That makes it a single carrier, with lower peaks than OFDM's. BPSK is sent as pi/2-BPSK: every
other point is turned by a quarter, so that the envelope never passes through zero between two.
"""

import numpy as np

from drivers.radio import Samples
from testbed.waveform.description import Modulated, Waveform, seeded_points
from testbed.waveform.kinds import linear
from testbed.waveform.kinds.linear import LinearKeys
from testbed_base.arrays import Complex, Indices


class DftSpreadOfdmWaveform(Waveform[LinearKeys]):
    summary = "on one carrier"
    keys = LinearKeys
    precoded = True
    rank = 4

    def modulate(
        self, keys: LinearKeys, sample_rate_hz: float, points: Complex | None
    ) -> Modulated:
        count = linear.subcarriers_per_side(keys, sample_rate_hz)
        subcarriers = np.arange(-count, count)
        points = seeded_points(keys, len(subcarriers)) if points is None else points
        values = self.precode(keys, points)
        samples = linear.linear_frame(values, subcarriers, keys, keys.shaped is not False)
        return Modulated(samples, subcarriers, points)

    def demodulate(self, keys: LinearKeys, windows: Samples, subcarriers: Indices) -> Complex:
        return linear.subcarrier_values(windows, subcarriers)

    def precode(self, keys: LinearKeys, points: Complex) -> Complex:
        # As in 5G, the DFT's bin 0 goes on the lowest subcarrier.
        return np.fft.fft(points * _turns(keys, points), norm="ortho")

    def decode(self, keys: LinearKeys, values: Complex) -> Complex:
        return np.fft.ifft(values, norm="ortho") * _turns(keys, values).conj()


def _turns(keys: LinearKeys, points: Complex) -> Complex:
    return np.resize([1, 1j if keys.qam_order == 2 else 1 + 0j], points.shape[1])
