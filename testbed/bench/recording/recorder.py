"""Writes a live run's captures to a folder, with all that is needed to process them again."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from drivers.radio import Capture, Samples
from testbed.bench.acquisition.processing import ProcessingSetup
from testbed.bench.recording.format import (
    CaptureEntry,
    PartHeader,
    file_stem,
    global_fields,
    recording_files,
)
from testbed.bench.recording.frame_file import write_frame
from testbed.bench.recording.part_writer import PartWriter
from testbed.config.save import config_tables
from testbed_base.atomic import check_room
from testbed_base.errors import DeviceError, InputError
from testbed_base.locking import lock_path, locked
from testbed_base.warning import codes_of

# A reader holds one part's metadata at a time, so this bounds its memory.
MAX_PART_CAPTURES = 1000
# FAT32 takes files of twice this.
_MAX_PART_BYTES = 2**31
# With this scale, any SigMF reader gets our samples back exactly.
_INTEGER_FULL_SCALE = 2**15
# A run's length is not known when it starts. Less than this would hold hardly a capture.
_LEAST_ROOM_BYTES = 2**20
_TAKEN = "another recording began in the same folder"


class Recorder:
    """A recording in progress. When `write` returns, its capture would survive a SIGKILL.

    Captures go into numbered parts. A part has one sample rate, frame, capture length, datatype
    and calibration; a change of any of them starts the next.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser()
        _claim(self.folder)
        self.count = 0
        self.closed = False
        self._lock = threading.RLock()
        self._part: PartWriter | None = None
        self._part_layout: object = None
        self._part_is_integer = False
        self._n_parts = 0
        self._frame_names: dict[object, str] = {}
        self._setup: ProcessingSetup | None = None
        self._tables: dict[str, Any] = {}
        self._epoch_s = 0.0
        self._last_end_s = 0.0

    def write(self, capture: Capture, setup: ProcessingSetup, cpi: int) -> None:
        """Add a capture, unless closed. A failure closes the recording and is a DeviceError."""
        with self._lock:
            if self.closed:
                return
            try:
                self._write(capture, setup, cpi)
            except (OSError, InputError) as error:
                self.close()
                reason = error.strerror if isinstance(error, OSError) else None
                raise DeviceError(
                    f"the recording in {self.folder} stopped after {self.count} CPIs, which are "
                    f"safe: {reason or str(error).partition('; ')[0]}; "
                    "free some space or record to another disk"
                ) from error
            self.count += 1

    def close(self) -> None:
        with self._lock:
            self.closed = True
            # All that a failure here costs is the checksum: the part is valid already.
            with suppress(OSError, InputError):
                self._close_part()

    def _write(self, capture: Capture, setup: ProcessingSetup, cpi: int) -> None:
        changes = self._changed_tables(setup)
        settings = capture.settings
        layout = (setup.frame, settings.sample_rate_hz, capture.samples.size, setup.calibrations)
        part = self._part
        fits = (
            part is not None
            and layout == self._part_layout
            and len(part) < MAX_PART_CAPTURES
            and part.n_bytes < _MAX_PART_BYTES
        )
        integers = None if fits and not self._part_is_integer else _as_integers(capture.samples)
        if part is None or not fits or (self._part_is_integer and integers is None):
            part = self._start_part(capture, setup, integers is not None)
            self._part_layout, changes = layout, {}
        entry = CaptureEntry(
            sample_start=len(part) * capture.samples.size,
            carrier_hz=settings.carrier_hz,
            datetime=self._utc(capture, cpi),
            cpi=cpi,
            time_s=capture.time_s,
            tx_gain_db=settings.tx_gain_db,
            rx_gain_db=settings.rx_gain_db,
            occupied_bandwidth_hz=settings.occupied_bandwidth_hz,
            doppler_sign=settings.doppler_sign,
            gaps=capture.gaps,
            warnings=capture.warnings,
            warning_codes=codes_of(capture.warnings),
            changes=changes or None,
        )
        samples = np.ascontiguousarray(capture.samples, "<c8") if integers is None else integers
        part.append(samples, entry.to_json())

    def _changed_tables(self, setup: ProcessingSetup) -> dict[str, Any]:
        """The bench file's tables that differ from the last capture's; None for one now absent."""
        if setup is self._setup:
            return {}
        assert setup.config is not None
        before = self._tables
        # The receiver's table as resolved, so that a replay never depends on a later default.
        tables = config_tables(
            setup.config.model_copy(update={"receiver": setup.receivers.settings})
        )
        self._setup, self._tables = setup, tables
        return {
            name: tables.get(name)
            for name in before | tables
            if tables.get(name) != before.get(name)
        }

    def _start_part(self, capture: Capture, setup: ProcessingSetup, is_integer: bool) -> PartWriter:
        self._close_part()
        header = PartHeader(
            sample_rate_hz=capture.settings.sample_rate_hz,
            samples_per_capture=capture.samples.size,
            frame=self._frame_name(setup),
            bench=self._tables,
            calibration=setup.calibrations.to_json(),
            full_scale=_INTEGER_FULL_SCALE if is_integer else None,
        )
        fields = global_fields(
            "ci16_le" if is_integer else "cf32_le",
            capture.settings.sample_rate_hz,
            f"Radar captures of {header.frame}, not contiguous with each other",
            header,
        )
        self._part = PartWriter(self.folder / file_stem("capture", self._n_parts), fields)
        self._part_is_integer = is_integer
        self._n_parts += 1
        return self._part

    def _close_part(self) -> None:
        part, self._part = self._part, None
        if part is not None:
            part.close()

    def _frame_name(self, setup: ProcessingSetup) -> str:
        frame = setup.frame
        assert frame is not None
        key = (frame.settings, frame.sample_rate_hz, frame.digest)
        if key not in self._frame_names:
            name = file_stem("frame", len(self._frame_names))
            with nullcontext() if self._frame_names else _taking(self.folder / name):
                write_frame(frame, self.folder / name, setup.settings.carrier_hz)
            self._frame_names[key] = name
        return self._frame_names[key]

    def _utc(self, capture: Capture, cpi: int) -> str:
        """The radio's clock, set against the computer's at the start of each run."""
        duration_s = capture.samples.size / capture.settings.sample_rate_hz
        if cpi == 0 or self.count == 0:
            # A simulator's clock can run ahead of the computer's; time must still rise.
            start_s = max(time.time() - duration_s, self._last_end_s + duration_s)
            self._epoch_s = start_s - capture.time_s
        self._last_end_s = self._epoch_s + capture.time_s + duration_s
        stamp = datetime.fromtimestamp(self._epoch_s + capture.time_s, UTC)
        return stamp.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def _claim(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, and a recording is a folder; name a new folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if recording_files(folder):
            raise InputError(
                f"{folder}: already holds a recording, which is never overwritten; "
                "name a new folder"
            )
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be recorded to ({error.strerror}); name another folder"
        ) from None
    check_room(folder / file_stem("capture", 0), _LEAST_ROOM_BYTES)


@contextmanager
def _taking(first_file: Path) -> Iterator[None]:
    """Let only one recorder write a folder's first file, which then keeps all others out."""
    try:
        with locked(first_file, _TAKEN):
            if recording_files(first_file.parent):
                raise InputError(_TAKEN)
            yield
    finally:
        with suppress(OSError):
            if recording_files(first_file.parent):
                lock_path(first_file).unlink()


def _as_integers(samples: Samples) -> np.ndarray | None:
    """I and Q as int16, in half the space, if that loses nothing: so it is for any converter."""
    with np.errstate(invalid="ignore", over="ignore"):
        scaled = np.ascontiguousarray(samples).view(np.float32) * np.float32(_INTEGER_FULL_SCALE)
        integers = scaled.astype("<i2")
    return integers if np.array_equal(integers, scaled) else None
