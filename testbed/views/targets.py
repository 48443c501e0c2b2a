"""Detections as the window shows them: paired with tracks, picked by a click, seen up close."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.radar.doppler import Series, phase_increments_rad
from testbed.radar.result import Detection, Result

# How far apart, in cells of the map, a detection and a track or a click may be and still match.
_MATCH_CELLS = 3.0
_MOST_TONES = 6


@dataclass(frozen=True)
class Target:
    detection: Detection
    track_id: int | None


@dataclass(frozen=True, eq=False)
class PhaseSteps:
    """The echo's phase increments from symbol to symbol, and the one that its velocity implies."""

    time_s: NDArray[np.float64]
    measured_rad: NDArray[np.floating]
    fitted_rad: float
    doppler_hz: float


def cell_size(result: Result) -> tuple[float, float]:
    """One cell of the map, in metres and in m/s."""
    range_m, velocity_mps = (
        float(axis[1] - axis[0]) if len(axis) > 1 else 1.0
        for axis in (result.range_m, result.velocity_mps)
    )
    return range_m, velocity_mps


def nearest_detection(
    result: Result, range_m: float, velocity_mps: float, reach: tuple[float, float] | None = None
) -> Detection | None:
    """The detection closest to a place, if any is within `reach` (m, m/s): a few cells."""
    cell_m, cell_mps = cell_size(result)
    reach_m, reach_mps = reach or (_MATCH_CELLS * cell_m, _MATCH_CELLS * cell_mps)

    def distance(detection: Detection) -> float:
        return math.hypot(
            (detection.range_m - range_m) / reach_m,
            ((detection.velocity_mps or 0.0) - velocity_mps) / reach_mps,
        )

    best = min(result.detections, key=distance, default=None)
    return best if best is not None and distance(best) <= 1 else None


def list_targets(result: Result) -> list[Target]:
    """Every detection, nearest first, with the track that it fed."""
    track_ids = {
        nearest_detection(result, track.range_m, track.velocity_mps or 0.0): track.id
        for track in reversed(result.tracks)
        if not track.misses
    }
    by_range = sorted(result.detections, key=lambda detection: detection.range_m)
    return [Target(detection, track_ids.get(detection)) for detection in by_range]


def range_profile_db(result: Result) -> NDArray[np.float32]:
    """The strongest cell at each range."""
    return result.power_db.max(axis=0)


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


def automatic_levels_db(result: Result) -> tuple[float, float]:
    """A colour range from the noise floor to the strongest cell."""
    top_db = float(result.power_db.max())
    if not (math.isfinite(top_db) and math.isfinite(result.noise_db)):
        return -80.0, 0.0
    return min(max(result.noise_db, top_db - 140), top_db - 20), top_db
