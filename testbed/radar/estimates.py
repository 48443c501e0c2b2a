"""What a detector hands back, before it is put into metres and decibels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.result import Estimator


class PathEstimate(NamedTuple):
    """One path, ordered by power. Delays are in samples, steps in radians a symbol."""

    power: float
    snr: float
    delay: float
    delay_std: float
    step_rad: float
    step_std_rad: float
    estimator: Estimator

    def is_at_rest(self, rows: int) -> bool:
        """Whether it is within a tenth of a velocity cell of 0."""
        return abs(self.step_rad) * rows < 0.1 * 2 * np.pi


@dataclass(frozen=True, eq=False)
class Leftovers:
    """What the clean receiver can tell a second repair. Powers are those of one sample.

    Attributes:
        floor: Of the white noise that would give the map's mean floor.
        mover_power: Of all the movers together.
        suspect: Whether the fit took hum or a tone for several movers.
        mover_echoes: Works out the movers' part of the capture, shape (samples,).
    """

    floor: float
    mover_power: float
    suspect: bool
    mover_echoes: Callable[[], Samples | None]


@dataclass(frozen=True, eq=False)
class DetectorOutput:
    """One CPI, over all of the reference's lags.

    Attributes:
        echoes: Shape (rows, lags).
        power: The map, shape (Doppler bins, lags).
        floor: The mean power of the map's floor.
        offset_rad: The synthesisers' offset that was removed, as a phase step.
        slip: By how many samples the static channel's delay still grows across the CPI.
    """

    paths: list[PathEstimate]
    echoes: Samples
    power: NDArray[np.float32]
    floor: float
    offset_rad: float
    leftovers: Leftovers | None = None
    slip: float = 0.0
