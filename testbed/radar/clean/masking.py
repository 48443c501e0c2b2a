"""Where a peak is better explained as part of a stronger one."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from testbed.radar.clean.paths import Paths
from testbed.radar.front_end.doppler_map import DopplerMap
from testbed.radar.front_end.pulse import Pulse

# No real path is exactly a point: filters and the target's own size leave a little beside each.
# What is this far below a path, inside a peak somewhat wider than its own, belongs to it.
_MISFIT = 10 ** (-20 / 10)
_MOVER_WIDENING = 1.25
_STATIC_WIDENING = 1.5
_SIDELOBE_MARGIN = 4.0
_MOST_INFLATION = 2.5


class SidelobeMask:
    """Tests on peaks and fitted paths. Static ones have no Doppler axis: `doppler_map` is None."""

    def __init__(self, pulse: Pulse, doppler_map: DopplerMap | None) -> None:
        self._pulse, self._map = pulse, doppler_map
        # A pulse with a sharp tip, such as a code's triangle, is wider than its tip's Gaussian.
        shoulders = max(pulse.noise_lags / (np.sqrt(np.pi) * pulse.width), 1.0)
        self._static_widening = _STATIC_WIDENING * shoulders

    def strength(self, paths: Paths) -> NDArray[np.float64]:
        """Each path's power, less what the static channel absorbs of a mover."""
        if self._map is None:
            return paths.power
        return paths.power * (1 - np.sinc(paths.cycles) ** 2)

    def in_sidelobes(self, peaks: Paths) -> NDArray[np.bool_]:
        """Which peaks, sorted strongest first, may be sidelobes of the ones before them."""
        spill = self._pulse.envelope(peaks.delay[:, None] - peaks.delay)
        if self._map is not None:
            # An unwindowed response, since a mover's absorbed mean leaves a hole at 0 Hz.
            cycles = self._map.separation(peaks.cycles[:, None] - peaks.cycles)
            spill /= np.maximum(np.pi * (cycles - 2), 1) ** 2
        power = peaks.power
        return np.asarray(_SIDELOBE_MARGIN * (spill * _earlier(len(peaks))) @ power > power)

    def in_main_lobes(self, peaks: Paths, paths: Paths) -> NDArray[np.bool_]:
        """Which peaks are within the misfit of one of `paths`."""
        offsets = peaks.delay[:, None] - paths.delay
        if self._map is None:
            spill = self._pulse.main_lobe(offsets / self._static_widening)
        else:
            spill = self._pulse.main_lobe(offsets / _MOVER_WIDENING)
            spill *= self._map.main_lobe(peaks.cycles[:, None] - paths.cycles)
        return np.asarray(_MISFIT * spill @ self.strength(paths) > peaks.power)

    def coincide(self, paths: Paths, others: Paths) -> NDArray[np.bool_]:
        """Which pairs, shape (paths, others), are too close for a fit to tell apart."""
        overlap = self._pulse.main_lobe(paths.delay[:, None] - others.delay)
        if self._map is not None:
            overlap *= self._map.main_lobe(paths.cycles[:, None] - others.cycles)
        return np.asarray(overlap > 1 - 1 / _MOST_INFLATION)

    def entangled(self, paths: Paths, evidence: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which paths, in the order found, the fit cannot tell from earlier ones."""
        later = np.asarray((self.coincide(paths, paths) & _earlier(len(paths))).any(axis=1))
        if self._map is None and not later.any():
            # A crowd of static paths can fit a distorted pulse with large amplitudes that cancel.
            later[np.flatnonzero(paths.power > _MOST_INFLATION * evidence)[-1:]] = True
            later[0] = False
        return later


@cache
def _earlier(count: int) -> NDArray[np.bool_]:
    return np.tri(count, k=-1, dtype=bool)
