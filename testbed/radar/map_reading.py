"""Reads a result as a person would: its cells, its levels, and each object with its track."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.radar.result import Detection, RadarObject, Result

# How far apart, in cells of the map, a detection and a track or a click may be and still match.
_MATCH_CELLS = 3.0


@dataclass(frozen=True)
class TrackedDetection:
    detection: Detection
    track_id: int | None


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
    """The object closest to a place, if any is within `reach` (m, m/s): a few cells."""
    cell_m, cell_mps = cell_size(result)
    reach_m, reach_mps = reach or (_MATCH_CELLS * cell_m, _MATCH_CELLS * cell_mps)

    def distance(detection: Detection) -> float:
        return math.hypot(
            (detection.range_m - range_m) / reach_m,
            ((detection.velocity_mps or 0.0) - velocity_mps) / reach_mps,
        )

    best = min(_objects(result), key=distance, default=None)
    return best if best is not None and distance(best) <= 1 else None


def list_targets(result: Result) -> list[TrackedDetection]:
    """Every object, nearest first, with the track that it fed."""
    track_ids = {
        nearest_detection(result, track.range_m, track.velocity_mps or 0.0): track.id
        for track in reversed(result.tracks)
        if not track.misses
    }
    by_range = sorted(_objects(result), key=lambda detection: detection.range_m)
    return [TrackedDetection(detection, track_ids.get(detection)) for detection in by_range]


def extent_text(found: Detection) -> str:
    """An object's size, or nothing for a point."""
    if not isinstance(found, RadarObject) or len(found.detections) == 1:
        return ""
    return f"{found.range_extent_m:.2f} m, {found.velocity_extent_mps:.2f} m/s"


def _objects(result: Result) -> tuple[Detection, ...]:
    """Straight from a receiver, a result has not been grouped yet."""
    return result.objects or result.detections


def range_profile_db(result: Result) -> NDArray[np.float32]:
    """The strongest cell at each range."""
    return result.power_db.max(axis=0)


def automatic_levels_db(result: Result) -> tuple[float, float]:
    """A colour range from the noise floor to the strongest cell."""
    top_db = float(result.power_db.max())
    if not (math.isfinite(top_db) and math.isfinite(result.noise_db)):
        return -80.0, 0.0
    return min(max(result.noise_db, top_db - 140), top_db - 20), top_db
