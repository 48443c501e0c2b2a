"""Detections, objects and tracks as CSV: a header, then a row for each in each CPI."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import ClassVar, NamedTuple, Self

from testbed.radar.result import Detection, RadarObject, Result, Track
from testbed_base.atomic import replacing, write_error

# The columns, and the keys of the JSON lines. Users script against them: only ever add.
DETECTION_FIELDS = (
    "range_m",
    "velocity_mps",
    "level_db",
    "snr_db",
    "range_std_m",
    "velocity_std_mps",
    "estimator",
    "power_dbfs",
    "power_dbm",
)
_EXTENT_FIELDS = ("range_extent_m", "velocity_extent_mps")
OBJECT_FIELDS = (*DETECTION_FIELDS, *_EXTENT_FIELDS)
TRACK_FIELDS = (
    "id",
    "range_m",
    "velocity_mps",
    "level_db",
    "range_std_m",
    "velocity_std_mps",
    "age_s",
    "misses",
    *_EXTENT_FIELDS,
)


class _SummaryItems(NamedTuple):
    cpi: int
    time_s: float
    detections: tuple[Detection, ...]
    tracks: tuple[Track, ...]


class CpiSummary(_SummaryItems):
    """A result without its arrays, small enough to keep thousands of.

    Programs unpack it as four items, so `objects` stands beside them.
    """

    objects: tuple[RadarObject, ...] = ()


def summarise(result: Result | CpiSummary) -> CpiSummary:
    if isinstance(result, CpiSummary):
        return result
    summary = CpiSummary(result.cpi, result.capture.time_s, result.detections, result.tracks)
    summary.objects = result.objects
    return summary


class _Table:
    """Takes results as they come. Its file is replaced at the end, if any came or all went well."""

    _ROWS: ClassVar[str]
    _FIELDS: ClassVar[tuple[str, ...]]

    def __init__(self, path: str | Path) -> None:
        self._path = path
        self._has_results = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            temporary = stack.enter_context(replacing(self._path))
            file = stack.enter_context(temporary.open("w", encoding="utf-8", newline=""))
            self._writer = csv.writer(file)
            self._writer.writerow(("cpi", "time_s", *self._FIELDS))
            self._stack = stack.pop_all()
        return self

    def add(self, result: Result | CpiSummary) -> None:
        try:
            self._writer.writerows(self._rows(summarise(result)))
        except OSError as error:
            raise write_error(self._path, error) from None
        self._has_results = True

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if self._has_results:
            self._stack.close()  # Ctrl-C or a fault must not cost the rows so far.
        else:
            self._stack.__exit__(kind, error, traceback)

    def _rows(self, summary: CpiSummary) -> Iterator[list[object]]:
        for item in getattr(summary, self._ROWS):
            yield [summary.cpi, summary.time_s, *(getattr(item, name) for name in self._FIELDS)]


class DetectionsCsv(_Table):
    """`with DetectionsCsv(path) as table: table.add(result)`. An unknown value is left empty."""

    _ROWS, _FIELDS = "detections", DETECTION_FIELDS


class ObjectsCsv(_Table):
    """Like `DetectionsCsv`, for objects."""

    _ROWS, _FIELDS = "objects", OBJECT_FIELDS


class TracksCsv(_Table):
    """Like `DetectionsCsv`, for confirmed tracks."""

    _ROWS, _FIELDS = "tracks", TRACK_FIELDS


def save_detections(results: Iterable[Result | CpiSummary], path: str | Path) -> None:
    _fill(DetectionsCsv(path), results)


def save_objects(results: Iterable[Result | CpiSummary], path: str | Path) -> None:
    _fill(ObjectsCsv(path), results)


def save_tracks(results: Iterable[Result | CpiSummary], path: str | Path) -> None:
    _fill(TracksCsv(path), results)


def _fill(table: _Table, results: Iterable[Result | CpiSummary]) -> None:
    with table:
        for result in results:
            table.add(result)
