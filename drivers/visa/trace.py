"""A spectrum analyser's trace."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# A Gaussian filter's noise bandwidth over its RBW.
_NOISE_BANDWIDTH = 1.065


@dataclass(frozen=True, eq=False)
class Trace:
    """Mean power within the resolution bandwidth, at each frequency."""

    frequency_hz: NDArray[np.float64]
    power_dbm: NDArray[np.float64]
    rbw_hz: float

    def channel_dbm(self, centre_hz: float, bandwidth_hz: float) -> float:
        """The sum of mW over the channel, times point spacing over noise bandwidth."""
        step_hz = self.frequency_hz[1] - self.frequency_hz[0]
        inside = (bandwidth_hz / 2 - np.abs(self.frequency_hz - centre_hz)) / step_hz + 0.5
        total_mw = np.clip(inside, 0, 1) @ 10 ** (self.power_dbm / 10)
        return 10 * math.log10(total_mw * step_hz / (_NOISE_BANDWIDTH * self.rbw_hz))


def standard_rbw_hz(wanted_hz: float) -> float:
    """The nearest of 1, 3, 10, 30 Hz and so on up to 3 MHz."""
    steps = [factor * 10.0**power for power in range(7) for factor in (1, 3)]
    return min(steps, key=lambda step: abs(math.log(step / wanted_hz)))
