"""Groups a CPI's detections into objects: a real one spans several cells, and gives several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from testbed.radar.result import Detection, RadarObject
from testbed.radar.tracking.settings import TrackerSettings

# Only the strongest are grouped, so that a flood of false alarms cannot stall the radar.
_MOST_GROUPED = 128
_TOUCHING_CELLS = 1.5
_LIMB_BELOW_DB = 3.0
# A limb accelerates, so its fitted range is out by more than its deviation says.
_LIMB_ERROR_CELLS = 0.15
# A fitted point leaves only the floor at its range. Its SNR is then its height on the map, or more.
_NOT_A_POINT_DB = 6.0
# A rigid object's scatterers: this many, no further apart than these cells and body depths.
_FEWEST_IN_A_ROW = 3
_ROW_GAP_CELLS = 2.0
_ROW_GAP_DEPTHS = 3.0

# Indices into the detections, strongest first.
_Group = list[int]


def group_detections(
    detections: Sequence[Detection],
    noise_db: float,
    settings: TrackerSettings,
    range_resolution_m: float,
    velocity_resolution_mps: float,
) -> tuple[RadarObject, ...]:
    """Each detection belongs to exactly one object. Both come strongest first."""
    grouping = _Grouping(
        detections, noise_db, settings, range_resolution_m, velocity_resolution_mps
    )
    count = min(len(detections), _MOST_GROUPED)
    groups = grouping.rows(grouping.bodies(count))
    groups += [[index] for index in range(count, len(detections))]
    objects = [_object(detections, group) for group in groups]
    return tuple(sorted(objects, key=lambda found: -found.level_db))


@dataclass(frozen=True)
class _Grouping:
    paths: Sequence[Detection]
    noise_db: float
    settings: TrackerSettings
    cell_m: float
    cell_mps: float

    def bodies(self, count: int) -> list[_Group]:
        """Give each detection to the strongest body that it could be a part of."""
        bodies: list[_Group] = []
        for index in range(count):
            body = next((body for body in bodies if self._is_part(self.paths[index], body)), None)
            if body is None:
                bodies.append([index])
            else:
                body.append(index)
        return [
            group
            for body in bodies
            for group in ([body[:1], body[1:]] if self._is_two_points(body) else [body])
        ]

    def rows(self, bodies: list[_Group]) -> list[_Group]:
        """Join bodies that move as one in a close row, as the parts of a vehicle do."""
        groups = [body for body in bodies if not self._moves(self.paths[body[0]])]
        moving = [body for body in bodies if self._moves(self.paths[body[0]])]
        gap_m = min(_ROW_GAP_CELLS * self.cell_m, _ROW_GAP_DEPTHS * self.settings.extent_m)
        gap_mps = min(self.cell_mps, self.settings.limb_speed_mps)
        rows: list[list[_Group]] = []
        for body in sorted(moving, key=lambda body: self.paths[body[0]].range_m):
            lead = self.paths[body[0]]
            behind = (row for row in rows if _near(self.paths[row[-1][0]], lead, gap_m, gap_mps))
            if (row := next(behind, None)) is None:
                rows.append([body])
            else:
                row.append(body)
        for row in rows:
            joined = sorted(index for body in row for index in body)
            groups += [joined] if len(row) >= _FEWEST_IN_A_ROW else row
        return groups

    def _is_part(self, path: Detection, body: _Group) -> bool:
        """Within the body's size, and either a weaker limb or touching one of its parts."""
        lead, settings = self.paths[body[0]], self.settings
        depth_m = settings.extent_m + 3 * path.range_std_m + _LIMB_ERROR_CELLS * self.cell_m
        if not _near(path, lead, depth_m, settings.limb_speed_mps):
            return False
        if self._moves(path) != self._moves(lead):
            return False
        # A limb may stand still, but does not go back.
        is_limb = path.level_db < lead.level_db - _LIMB_BELOW_DB and self._moves(lead)
        if is_limb and _velocity_mps(path) * _velocity_mps(lead) > 0:
            return True
        reach = _TOUCHING_CELLS * self.cell_m, _TOUCHING_CELLS * self.cell_mps
        return any(_near(path, self.paths[index], *reach) for index in body)

    def _is_two_points(self, body: _Group) -> bool:
        """Two resolved paths that explain all there is at their range are two targets."""
        if len(body) != 2:
            return False
        lead, other = (self.paths[index] for index in body)
        is_point = lead.snr_db > lead.level_db - self.noise_db - _NOT_A_POINT_DB
        return is_point and not _near(lead, other, self.cell_m / 2, self.cell_mps)

    def _moves(self, path: Detection) -> bool:
        return abs(_velocity_mps(path)) > 0.1 * self.cell_mps


def _velocity_mps(path: Detection) -> float:
    return path.velocity_mps or 0.0


def _near(one: Detection, other: Detection, reach_m: float, reach_mps: float) -> bool:
    return (
        abs(one.range_m - other.range_m) < reach_m
        and abs(_velocity_mps(one) - _velocity_mps(other)) < reach_mps
    )


def _object(detections: Sequence[Detection], group: _Group) -> RadarObject:
    lead = detections[group[0]]
    fields: dict[str, Any] = vars(lead) | {"detections": tuple(group)}
    if len(group) == 1:
        return RadarObject(**fields)
    parts = [detections[index] for index in group]
    powers = [10 ** ((part.level_db - lead.level_db) / 10) for part in parts]
    for name in ("level_db", "power_dbfs", "power_dbm"):
        if fields[name] is not None:
            fields[name] += 10 * math.log10(sum(powers))
    for axis, unit in (("range", "m"), ("velocity", "mps")):
        if fields[f"{axis}_{unit}"] is None:
            continue
        values = [getattr(part, f"{axis}_{unit}") for part in parts]
        centre = _mean(values, powers)
        # As the parts fade in turn, the centre wanders by about half their spread.
        glint = math.sqrt(_mean([(value - centre) ** 2 for value in values], powers)) / 2
        fields[f"{axis}_{unit}"] = centre
        fields[f"{axis}_std_{unit}"] = math.hypot(fields[f"{axis}_std_{unit}"], glint)
        fields[f"{axis}_extent_{unit}"] = max(values) - min(values)
    return RadarObject(**fields)


def _mean(values: list[float], weights: list[float]) -> float:
    return sum(value * weight for value, weight in zip(values, weights, strict=True)) / sum(weights)
