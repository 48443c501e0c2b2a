"""What is remembered from one CPI to the next: rows over time, and where each track has been."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.radar.result import Track

Levels = NDArray[np.float32]
Axis = NDArray[np.float64]

# A pause this many times the usual one is drawn as a hole, not bridged.
_GAP_INTERVALS = 8


@dataclass(frozen=True, eq=False)
class Strip:
    """Levels over time, shape (axis, times). The last column ends now; NaN is a gap."""

    level_db: Levels
    axis: Axis
    span_s: float


class Waterfall:
    """The latest rows of levels. A new axis, or time going backwards, starts it afresh."""

    def __init__(self, rows: int = 300) -> None:
        self._times_s: deque[float] = deque(maxlen=rows)
        self._rows: deque[Levels] = deque(maxlen=rows)
        self._axis: Axis = np.empty(0)

    def add(self, time_s: float, level_db: Levels, axis: Axis) -> None:
        went_back = bool(self._times_s) and time_s < self._times_s[-1]
        if went_back or not np.array_equal(axis, self._axis):
            self.clear()
            self._axis = axis
        if self._times_s and time_s == self._times_s[-1]:
            self._rows[-1] = level_db
        else:
            self._times_s.append(time_s)
            self._rows.append(level_db)

    def clear(self) -> None:
        self._times_s.clear()
        self._rows.clear()

    def strip(self, columns: int = 300) -> Strip | None:
        """The rows on an even time grid, each held until the next. None before the second row."""
        if len(self._rows) < 2:
            return None
        times_s = np.array(self._times_s)
        intervals_s = np.diff(times_s)
        # Two digits keep the axis still from one CPI to the next.
        span_s = float(f"{times_s[-1] - times_s[0] + np.median(intervals_s):.2g}")
        grid_s = times_s[-1] - span_s * (np.arange(columns)[::-1] + 0.5) / columns
        following = np.searchsorted(times_s, grid_s)
        level_db = np.array(self._rows)[following]
        usual_s = np.quantile(intervals_s, 0.9, method="lower")
        level_db[times_s[following] - grid_s > _GAP_INTERVALS * usual_s] = np.nan
        return Strip(level_db.T, self._axis, span_s)


class Trails:
    """The latest (range_m, velocity_mps) of each living track, oldest first, by its id."""

    def __init__(self, length: int = 20) -> None:
        self.points: dict[int, deque[tuple[float, float]]] = {}
        self._length = length
        self._time_s = -np.inf

    def add(self, time_s: float, tracks: Iterable[Track]) -> None:
        earlier = self.points if time_s > self._time_s else {}
        self._time_s = time_s
        self.points = {}
        for track in tracks:
            trail = earlier.get(track.id) or deque(maxlen=self._length)
            trail.append((track.range_m, track.velocity_mps or 0.0))
            self.points[track.id] = trail
