"""Follows targets from CPI to CPI, and gives each a lasting identity."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, count
from math import inf, isfinite, sqrt
from typing import NamedTuple

from testbed.radar.result import Detection, RadarObject, Track
from testbed.radar.tracking.kalman import KalmanState
from testbed.radar.tracking.settings import TrackerSettings

# Only the strongest are followed, so that a flood of false alarms cannot stall the radar.
_MAX_DETECTIONS = 64
# Squared Mahalanobis distance; a true detection lies beyond it once in 20,000.
_GATE = 20.0
# A detection's deviations count only noise. Real targets also glint, by this much of a cell.
_GLINT_CELLS = 0.05
# Two targets closer than this give one detection.
_UNRESOLVED_CELLS = 1.5
_UNKNOWN_SPEED_MPS = 30.0
_LEVEL_SPREAD_DB = 3.0
_LEVEL_SMOOTHING = 0.3


class _Plot(NamedTuple):
    measured: KalmanState
    level_db: float
    extents: tuple[float, float]


@dataclass(slots=True, eq=False)
class _Target:
    """A track, tentative while its id is 0. CPIs spent `blended` with another are not its fault."""

    state: KalmanState
    level_db: float
    extents: tuple[float, float]
    born_s: float
    seen_s: float
    id: int = 0
    hits: int = 1
    cpis: int = 1
    misses: int = 0
    blended: int = 0


class Tracker:
    """Kalman filters with M-of-N confirmation. The resolutions are the receiver's cell sizes."""

    def __init__(
        self,
        settings: TrackerSettings,
        range_resolution_m: float,
        velocity_resolution_mps: float | None,
    ) -> None:
        self._settings = settings
        self._range_cell_m = range_resolution_m
        self._velocity_cell_mps = velocity_resolution_mps or 0.0
        self._targets: list[_Target] = []
        self._time_s = -inf
        self._ids = count(1)

    def update(self, detections: Sequence[Detection], time_s: float) -> tuple[Track, ...]:
        """Take one CPI's objects or detections, and return the confirmed tracks in order of id.

        `time_s` is the capture's own time, so gaps are bridged. If it goes back, as when a
        replay is rewound, tracking starts afresh.
        """
        self._predict(time_s)
        plots = self._plots(detections)
        blended = self._set_aside_blends(plots)
        for confirmed in (True, False):
            waiting = [t for t in self._targets if bool(t.id) == confirmed and t not in blended]
            self._associate(waiting, plots)
            plots = [plot for plot in plots if not self._is_limb(plot, confirmed_only=True)]
        for plot in plots:
            if not self._is_limb(plot, confirmed_only=False):
                self._targets.append(_Target(*plot, time_s, time_s))
        self._confirm_and_drop()
        return tuple(self._report(t) for t in sorted(self._targets, key=lambda t: t.id) if t.id)

    def _predict(self, time_s: float) -> None:
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        oldest_s = time_s - self._settings.max_gap_s if elapsed_s >= 0 else inf
        self._targets = [target for target in self._targets if target.seen_s >= oldest_s]
        for target in self._targets:
            target.state.predict(elapsed_s, self._settings.acceleration_mps2**2)
            target.cpis += 1
            target.misses += 1

    def _plots(self, detections: Sequence[Detection]) -> list[_Plot]:
        """The detections worth following, strongest first."""
        range_glint = (_GLINT_CELLS * self._range_cell_m) ** 2
        velocity_glint = (_GLINT_CELLS * self._velocity_cell_mps) ** 2 + 1e-6
        plots = []
        for detection in detections:
            velocity_mps, std_mps = detection.velocity_mps, detection.velocity_std_mps or 0.0
            static = detection.estimator == "static" or (
                velocity_mps is not None and velocity_mps**2 < 9 * std_mps**2 + velocity_glint
            )
            measured = KalmanState(
                detection.range_m,
                velocity_mps or 0.0,
                detection.range_std_m**2 + range_glint,
                _UNKNOWN_SPEED_MPS**2 if velocity_mps is None else std_mps**2 + velocity_glint,
                has_velocity=velocity_mps is not None,
            )
            finite = isfinite(measured.range_variance + measured.velocity_variance)
            if finite and (self._settings.track_static or not static):
                plots.append(_Plot(measured, detection.level_db, _extents(detection)))
        plots.sort(key=lambda plot: -plot.level_db)
        return plots[:_MAX_DETECTIONS]

    def _set_aside_blends(self, plots: list[_Plot]) -> set[_Target]:
        """Let two crossing tracks coast while they give one detection, which is neither's."""
        blended: set[_Target] = set()
        reach_m = _UNRESOLVED_CELLS * self._range_cell_m
        for one, other in combinations([target for target in self._targets if target.id], 2):
            if abs(one.state.range_m - other.state.range_m) > reach_m:
                continue
            closing_mps = abs(one.state.velocity_mps - other.state.velocity_mps)
            if closing_mps * self._settings.max_gap_s < 2 * reach_m:
                continue  # They would not part in time.
            between = [
                plot
                for plot in plots
                if self._unresolved(plot.measured, one.state)
                or self._unresolved(plot.measured, other.state)
            ]
            if len(between) <= 1:
                plots[:] = [plot for plot in plots if plot not in between]
                blended |= {one, other}
        for target in blended:
            target.blended += 1
        return blended

    def _unresolved(self, measured: KalmanState, state: KalmanState) -> bool:
        return abs(measured.range_m - state.range_m) < _UNRESOLVED_CELLS * self._range_cell_m and (
            not measured.has_velocity
            or abs(measured.velocity_mps - state.velocity_mps)
            < _UNRESOLVED_CELLS * self._velocity_cell_mps
        )

    def _associate(self, targets: list[_Target], plots: list[_Plot]) -> None:
        """Pair off the likeliest first, and take the paired out of `plots`.

        Level counts too: it keeps a walker's track on the torso.
        """
        pairs = []
        for target in targets:
            for index, plot in enumerate(plots):
                distance, log_spread = target.state.mismatch(plot.measured)
                if distance < _GATE:
                    level = ((plot.level_db - target.level_db) / _LEVEL_SPREAD_DB) ** 2
                    pairs.append((distance + log_spread + level, index, target))
        pairs.sort(key=lambda pair: pair[0])
        taken = set()
        for _, index, target in pairs:
            if target.misses and index not in taken:
                taken.add(index)
                target.state.correct(plots[index].measured)
                target.level_db += _LEVEL_SMOOTHING * (plots[index].level_db - target.level_db)
                target.extents = plots[index].extents
                target.seen_s = self._time_s
                target.hits += 1
                target.misses = target.blended = 0
        plots[:] = [plot for index, plot in enumerate(plots) if index not in taken]

    def _is_limb(self, plot: _Plot, *, confirmed_only: bool) -> bool:
        """Whether a spare detection is a weaker part of a moving body that has a track."""
        measured = plot.measured
        for target in self._targets:
            state = target.state
            if plot.level_db > target.level_db - _LEVEL_SPREAD_DB or (
                confirmed_only and not target.id
            ):
                continue
            if (
                abs(measured.range_m - state.range_m)
                <= self._settings.extent_m + 3 * sqrt(measured.range_variance)
                and abs(measured.velocity_mps - state.velocity_mps) <= self._settings.limb_speed_mps
                and abs(state.velocity_mps) > _GLINT_CELLS * self._velocity_cell_mps
            ):
                return True
        return False

    def _confirm_and_drop(self) -> None:
        settings = self._settings
        spare_cpis = settings.confirm_cpis - settings.confirm_hits
        for target in self._targets:
            if not target.id and target.hits >= settings.confirm_hits:
                target.id = next(self._ids)
        self._targets = [
            target
            for target in self._targets
            if (
                target.misses - target.blended <= settings.max_misses
                if target.id
                else target.cpis - target.hits <= spare_cpis
            )
            # Nothing coasts on through the antenna.
            and not (target.misses and target.state.range_m < -self._range_cell_m)
        ]

    def _report(self, target: _Target) -> Track:
        state = target.state
        return Track(
            target.id,
            state.range_m,
            state.velocity_mps,
            sqrt(state.range_variance),
            sqrt(state.velocity_variance),
            target.level_db,
            self._time_s,
            self._time_s - target.born_s,
            target.misses,
            *target.extents,
        )


def _extents(found: Detection) -> tuple[float, float]:
    if isinstance(found, RadarObject):
        return found.range_extent_m, found.velocity_extent_mps
    return 0.0, 0.0
