"""Results as files for other programs. Each file is replaced in one step."""

from testbed.export.maps import save_map
from testbed.export.picture import save_picture
from testbed.export.tables import (
    CpiSummary,
    DetectionsCsv,
    ObjectsCsv,
    TracksCsv,
    save_detections,
    save_objects,
    save_tracks,
    summarise,
)

__all__ = [
    "CpiSummary",
    "DetectionsCsv",
    "ObjectsCsv",
    "TracksCsv",
    "save_detections",
    "save_map",
    "save_objects",
    "save_picture",
    "save_tracks",
    "summarise",
]
