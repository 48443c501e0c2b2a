"""The map of a CPI with blanked rows, without the skirts that those give each peak."""

import numpy as np

from drivers.radio import Samples
from testbed.radar.dsp.doppler import slow_time
from testbed.radar.dsp.interpolation import parabola_vertex
from testbed.radar.front_end.doppler_map import DopplerMap, Power, floor_power
from testbed.radar.front_end.matched_filter import phasors
from testbed_base.arrays import Real

_MOST_PEAKS = 6
# A weaker peak has its skirts below the floor.
_STRONG = 25.0


def bridged_power(doppler_map: DopplerMap, residual: Samples, weights: Real | None) -> Power:
    """The map, once the strongest peaks' own tones have been carried across the gaps.

    A peak's skirts would otherwise fill the cells that CFAR compares it with, and hide it.

    Args:
        residual: Shape (rows, lags), holding `weights` times each path.
    """
    power = doppler_map.power(residual)
    if weights is None:
        return power
    tops = power.max(axis=0)
    is_peak = (tops > np.roll(tops, 1)) & (tops >= np.roll(tops, -1))
    columns = np.flatnonzero(is_peak & (tops > _STRONG * floor_power(power)))
    columns = columns[np.argsort(-tops[columns])[:_MOST_PEAKS]]
    if not len(columns):
        return power
    rows = power[:, columns].argmax(axis=0)
    around = power[(rows + np.arange(-1, 2)[:, None]) % len(power), columns]
    cycles = doppler_map.cycles[rows] + parabola_vertex(*np.log(around + np.float32(1e-37)))
    tones = phasors(2 * np.pi * slow_time(len(weights))[:, None] * cycles)
    tones -= weights @ tones / len(weights)
    probes = (tones.conj() * np.hanning(len(weights))[:, None]).T
    solver = np.linalg.pinv(probes @ (tones * weights[:, None]), rtol=1e-2) @ probes
    gaps = (tones * (1 - weights)[:, None]).astype(np.complex64)
    return doppler_map.power(residual + gaps @ (solver.astype(np.complex64) @ residual))
