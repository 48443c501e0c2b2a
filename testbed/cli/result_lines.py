"""A result as a line of JSON, or as text."""

from dataclasses import asdict
from typing import Any

from testbed.bench.acquisition.control import Status
from testbed.export.tables import DETECTION_FIELDS, OBJECT_FIELDS, TRACK_FIELDS
from testbed.radar.map_reading import extent_text, list_targets
from testbed.radar.result import Detection, Result
from testbed_base.warning import warning_fields

HEADINGS = (
    f"{'Range (m)':>9} {'+/-':>6}  {'Velocity (m/s)':>14} {'+/-':>6}  "
    f"{'Level (dB)':>10}  {'SNR (dB)':>8}  {'Track':>5}  {'Estimator':<12}  Extent"
)

_OBJECT_KEYS = (*OBJECT_FIELDS, "detections")


def json_object(result: Result) -> dict[str, Any]:
    line = {
        "cpi": result.cpi,
        "detections": [_fields(found, DETECTION_FIELDS) for found in result.detections],
        **warning_fields(result.warnings),
        "tracks": [{key: getattr(track, key) for key in TRACK_FIELDS} for track in result.tracks],
        "objects": [_fields(found, _OBJECT_KEYS) for found in result.objects],
        "time_s": result.capture.time_s,
        "gaps": result.capture.gaps,
        "noise_db": result.noise_db,
        "peak_dbfs": result.peak_dbfs,
        "clipped": result.clipped,
        "frequency_offset_hz": result.frequency_offset_hz,
        "clock_offset_ppm": result.clock_offset_ppm,
        "interference": asdict(result.interference),
    }
    if result.tx_peak_dbm is not None:
        line["tx_peak_dbm"] = result.tx_peak_dbm
    return line


def _fields(found: Detection, keys: tuple[str, ...]) -> dict[str, Any]:
    absent = "power_dbm" if found.power_dbm is None else None
    return {key: getattr(found, key) for key in keys if key != absent}


def detection_rows(result: Result) -> list[str]:
    """One for each object, to go under `HEADINGS`, nearest first."""
    return [_row(target.detection, target.track_id) for target in list_targets(result)]


def _row(path: Detection, track_id: int | None) -> str:
    return (
        f"{path.range_m:z9.2f} {path.range_std_m:6.3f}  "
        f"{_optional(path.velocity_mps, 'z.2f'):>14} {_optional(path.velocity_std_mps, '.3f'):>6}  "
        f"{path.level_db:z10.1f}  {path.snr_db:8.1f}  {track_id or '':>5}  "
        f"{path.estimator or '-':<12}  {extent_text(path)}"
    ).rstrip()


def _optional(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def counts_line(status: Status, not_shown: int) -> str:
    """How many CPIs there have been, and every kind of loss."""
    plural = "" if status.processed == 1 else "s"
    parts = [f"{status.processed} CPI{plural}", f"{status.gaps} lost"]
    if not_shown:
        parts.append(f"{not_shown} not shown")
    if status.recorded:
        parts.append(f"{status.recorded} recorded")
    return ", ".join(parts)
