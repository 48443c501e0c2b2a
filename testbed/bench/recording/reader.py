"""Reads a folder that the recorder wrote, holding the metadata of one part at a time."""

import copy
import weakref
from bisect import bisect_right
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from calibration.store import Calibrations
from drivers.radio import Capture, RadioSettings
from testbed.bench.acquisition.processing import (
    Job,
    ProcessingSetup,
    ReceiverPool,
    ReferenceFrame,
    pool_for,
)
from testbed.bench.recording.buffers import Buffers
from testbed.bench.recording.format import (
    META_SUFFIX,
    CaptureEntry,
    FrameHeader,
    NewerFormatError,
    PartHeader,
    check_version,
    recording_files,
)
from testbed.bench.recording.reference import read_reference
from testbed.bench.recording.source import Overrides, reprocessed
from testbed.bench.recording.stored_settings import absent_plugins, stored_config
from testbed.config.schema import BenchConfig
from testbed.files import open_capture
from testbed.waveform.description import WAVEFORMS
from testbed.waveform.frame import Frame, make_frame
from testbed_base.errors import InputError
from testbed_base.warning import Code, CodedWarning, Warnings, coded


class _Part:
    """One open file of captures. It closes when the last job that reads from it has gone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = open_capture(path)
        weakref.finalize(self, self.file.close)
        check_version(self.file.metadata, path)
        if FrameHeader.describes(self.file.metadata):
            raise InputError(f"{path}: is a transmitted frame; name it with --reference")
        self.header = PartHeader.read(self.file.metadata, path)
        self.entries: list[CaptureEntry] = []
        # Captures under the same settings share one dictionary.
        self.tables: list[dict[str, Any]] = []
        tables = self.header.bench
        for segment in self.file.segments:
            entry = CaptureEntry.read(segment.fields, path)
            tables = tables | entry.changes if entry.changes else tables
            if segment.n_samples >= self.header.samples_per_capture:
                self.entries.append(entry)
                self.tables.append(tables)

    @property
    def warnings(self) -> Warnings:
        if self.file.warnings or self.file.n_samples == self.n_whole_samples:
            return self.file.warnings
        return (
            CodedWarning(
                Code.FILE_CUT_OFF,
                f"{self.path.stem} ends in a capture that was cut off, which is left out",
            ),
        )

    @property
    def n_whole_samples(self) -> int:
        return len(self.entries) * self.header.samples_per_capture


class _Summary(NamedTuple):
    path: Path
    n_captures: int
    frames_per_capture: int


class Recording:
    """The CPIs of a recording, each with the settings and calibration that it was taken under."""

    def __init__(self, path: Path, overrides: Overrides) -> None:
        self._parts: list[_Summary] = []
        self._buffers = Buffers()
        self._part: _Part | None = None
        self._frame: tuple[str, ReferenceFrame, Frame | None] | None = None
        self._receivers: ReceiverPool | None = None
        self._setup: tuple[object, ProcessingSetup] | None = None
        self.warnings = self._survey(path)
        self._override(overrides)

    def __len__(self) -> int:
        return self._starts[-1]

    def with_overrides(self, overrides: Overrides) -> "Recording":
        other = copy.copy(self)
        other._override(overrides)
        return other

    def job(self, index: int) -> Job:
        number = bisect_right(self._starts, index) - 1
        part = self._open_part(self._parts[number].path)
        position, piece = divmod(index - self._starts[number], self._pieces[number])
        if position >= len(part.entries):
            raise InputError(f"{part.path}: has been cut short since it was opened; open it again")
        entry = part.entries[position]
        setup = self._setup_for(part, position)
        n_samples = setup.receivers.samples_per_cpi
        if n_samples * self._pieces[number] > part.header.samples_per_capture:
            raise InputError(f"{part.path}: its captures do not fit its frame; restore the files")
        start = entry.sample_start + piece * n_samples
        time_s = entry.time_s + piece * n_samples / setup.settings.sample_rate_hz

        warnings = coded(entry.warnings, entry.warning_codes)

        def read() -> Capture:
            samples = part.file.read(start, out=self._buffers.take(n_samples))
            gaps = 0 if piece else entry.gaps
            return Capture(samples, setup.settings, time_s, gaps, warnings)

        return Job(index, setup, read, time_s)

    def close(self) -> None:
        self._part = None

    def _survey(self, path: Path) -> Warnings:
        """Count each part's captures. One damaged part does not cost the others."""
        warnings: list[CodedWarning] = []
        errors: list[InputError] = []
        for part_path in _part_paths(path):
            try:
                part = self._open_part(part_path)
                frames = stored_config(part.header.bench, part_path).receiver.frames_per_cpi
            except NewerFormatError:
                raise
            except InputError as error:
                errors.append(error)
                warnings.append(
                    CodedWarning(Code.FILE_DAMAGED, f"{part_path.stem} is left out: {error}")
                )
                continue
            warnings += part.warnings
            warnings += [each for each in absent_plugins(part.header.bench) if each not in warnings]
            if part.entries:
                self._parts.append(_Summary(part.path, len(part.entries), frames))
        if not self._parts:
            raise (
                errors[0]
                if errors
                else InputError(
                    f"{path}: the recording ended before its first CPI was whole; record again"
                )
            )
        return tuple(warnings)

    def _override(self, overrides: Overrides) -> None:
        self._overrides = dict(overrides)
        self._setup = None
        wanted = reprocessed(BenchConfig(), overrides).receiver
        is_given = "frames_per_cpi" in wanted.model_fields_set
        self._pieces = [
            part.frames_per_capture // wanted.frames_per_cpi if is_given else 1
            for part in self._parts
        ]
        if 0 in self._pieces:
            raise InputError(
                f"a CPI of {wanted.frames_per_cpi} frames would cross the gap between two "
                "captures; for this recording keep frames_per_cpi at "
                f"{min(part.frames_per_capture for part in self._parts)} or less"
            )
        counts = (part.n_captures * n for part, n in zip(self._parts, self._pieces, strict=True))
        self._starts = [0, *accumulate(counts)]

    def _open_part(self, path: Path) -> _Part:
        if self._part is None or self._part.path != path:
            self._part = _Part(path)
        return self._part

    def _setup_for(self, part: _Part, position: int) -> ProcessingSetup:
        entry, tables = part.entries[position], part.tables[position]
        settings = RadioSettings(
            part.header.sample_rate_hz,
            entry.carrier_hz,
            entry.tx_gain_db,
            entry.rx_gain_db,
            entry.occupied_bandwidth_hz,
            entry.doppler_sign,
        )
        key = (part.path, tables, settings)
        if self._setup is not None and self._setup[0] == key:
            return self._setup[1]

        recorded = stored_config(tables, part.path)
        config = reprocessed(recorded, self._overrides)
        receiver = config.receiver.model_copy(
            update={"sync": config.receiver.sync or recorded.receiver.sync}
        )
        reference, frame = self._frame_of(part, config)
        self._receivers = pool_for(reference, settings.sample_rate_hz, receiver, self._receivers)
        calibrations = Calibrations()
        if config.calibration.apply:
            calibrations = Calibrations.from_json(part.header.calibration)
        setup = ProcessingSetup(
            self._receivers, settings, config.tracker, calibrations, frame, config
        )
        self._setup = key, setup
        return setup

    def _frame_of(self, part: _Part, config: BenchConfig) -> tuple[ReferenceFrame, Frame | None]:
        name = part.header.frame
        if self._frame is None or self._frame[0] != name:
            path = part.path.with_name(name + META_SUFFIX)
            with open_capture(path) as file:
                check_version(file.metadata, path)
                header = FrameHeader.read(file.metadata, path)
                rate_hz = file.require_sample_rate()
                reference = read_reference(file, header.symbol_length, header.guard_length)
            reference.samples.flags.writeable = False
            frame = _rebuilt_frame(config, rate_hz, reference)
            self._frame = name, reference, frame
        return self._frame[1:]


def _part_paths(path: Path) -> list[Path]:
    """All the parts of a folder, or the one part that a file is."""
    if not path.is_dir():
        return [path]
    try:
        files = recording_files(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its rights") from None
    stems = dict.fromkeys(file.stem for file in files if file.stem.startswith("capture"))
    if not stems:
        raise InputError(
            f"{path}: holds no recorded captures; name a folder written by fmofdm run --record, "
            "or a capture file and its --reference"
        )
    return [path / (stem + META_SUFFIX) for stem in stems]


def _rebuilt_frame(config: BenchConfig, rate_hz: float, reference: ReferenceFrame) -> Frame | None:
    """The frame with its data, for the link. Only the stored samples serve the radar."""
    if not WAVEFORMS[config.waveform.kind].seeded:
        return None
    with suppress(InputError):
        frame = make_frame(config.waveform, rate_hz)
        stored = reference.samples
        if frame.samples.shape == stored.shape and np.allclose(frame.samples, stored, atol=1e-4):
            return replace(frame, samples=stored)
    return None
