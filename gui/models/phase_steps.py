"""One detection seen up close: its phase increments from symbol to symbol."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.radar.dsp.doppler import Series, phase_increments_rad
from testbed.radar.map_reading import cell_size
from testbed.radar.result import Detection, Result

_MOST_TONES = 6


@dataclass(frozen=True, eq=False)
class PhaseSteps:
    """The echo's phase increments from symbol to symbol, and the one that its velocity implies."""

    time_s: NDArray[np.float64]
    measured_rad: NDArray[np.floating]
    fitted_rad: float
    doppler_hz: float


def phase_steps(result: Result, detection: Detection) -> PhaseSteps | None:
    """None where the CPI has one symbol."""
    if detection.velocity_mps is None or len(result.echoes) < 2:
        return None
    series = result.echoes[:, np.abs(result.range_m - detection.range_m).argmin()]
    # The map's velocity axis spans one turn of phase per symbol.
    span_mps = len(result.velocity_mps) * cell_size(result)[1]
    turns = detection.velocity_mps / span_mps
    others = [(other.velocity_mps or 0.0) / span_mps for other in result.detections]
    measured_rad = phase_increments_rad(_alone(series, turns, others))
    time_s = np.arange(1, len(series), dtype=np.float64) * result.symbol_period_s
    return PhaseSteps(time_s, measured_rad, 2 * np.pi * turns, turns / result.symbol_period_s)


def _alone(series: Series, turns: float, others: Sequence[float]) -> Series:
    """Take out the tones of other paths, such as a wall that shares the range cell."""
    tones = [turns]
    for other in others:
        if len(tones) < _MOST_TONES and all(abs(other - t) * len(series) > 0.5 for t in tones):
            tones.append(other)
    basis = np.exp(2j * np.pi * np.outer(np.arange(len(series)), tones))
    gains = np.linalg.lstsq(basis, np.nan_to_num(series), rcond=None)[0]
    return series - basis[:, 1:] @ gains[1:]
