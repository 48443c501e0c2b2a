"""What the user is looking at closely, followed from one CPI to the next."""

from dataclasses import dataclass

from testbed.radar.map_reading import TrackedDetection, list_targets, nearest_detection
from testbed.radar.result import Detection, Result


@dataclass
class Selection:
    """A track, an untracked detection (it has a velocity) or a bare range."""

    range_m: float
    velocity_mps: float | None = None
    track_id: int | None = None
    detection: Detection | None = None

    @classmethod
    def of(cls, target: TrackedDetection) -> "Selection":
        found = target.detection
        return cls(found.range_m, found.velocity_mps or 0.0, target.track_id, found)

    @classmethod
    def at(
        cls, result: Result, range_m: float, velocity_mps: float, reach: tuple[float, float]
    ) -> "Selection":
        """What a click at this place on the map means."""
        found = nearest_detection(result, range_m, velocity_mps, reach)
        targets = (target for target in list_targets(result) if target.detection is found)
        return next(map(cls.of, targets), cls(range_m))

    @classmethod
    def strongest_mover(cls, result: Result) -> "Selection | None":
        tracked = [target for target in list_targets(result) if target.track_id is not None]
        best = max(tracked, key=lambda target: target.detection.level_db, default=None)
        return cls.of(best) if best else None

    @property
    def name(self) -> str:
        place = f"{(self.detection or self).range_m:z.1f} m"
        return place if self.track_id is None else f"T{self.track_id} at {place}"

    def follow(self, result: Result) -> None:
        """Move with the target. If its track has ended, keep to whatever is found in its place."""
        if self.velocity_mps is None:
            return
        track = next((track for track in result.tracks if track.id == self.track_id), None)
        if track is None:
            self.track_id = None
        else:
            self.range_m, self.velocity_mps = track.range_m, track.velocity_mps or 0.0
        self.detection = nearest_detection(result, self.range_m, self.velocity_mps)
        if self.detection is not None and track is None:
            self.range_m = self.detection.range_m
            self.velocity_mps = self.detection.velocity_mps or 0.0
            ids = (t.track_id for t in list_targets(result) if t.detection is self.detection)
            self.track_id = next(ids)
