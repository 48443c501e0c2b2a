"""Anyone's capture against anyone's frame."""

import copy
import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from calibration.store import Calibrations
from drivers.radio import Capture, RadioSettings
from testbed.bench.acquisition.processing import Job, ProcessingSetup, ReceiverPool
from testbed.bench.recording.buffers import Buffers
from testbed.bench.recording.reference import read_reference
from testbed.bench.recording.source import Overrides, reprocessed
from testbed.config.schema import BenchConfig
from testbed.files import SampleFile
from testbed.files.sample_file import holds_int16, read_int16
from testbed.files.sigmf import EXTENSION
from testbed.radar.front_end.int16 import Int16Capture
from testbed_base.errors import InputError
from testbed_base.units import format_quantity
from testbed_base.warning import Code, CodedWarning

# Radios round their sample rate by a few hertz.
_SAME_RATE = 1e-5


class ForeignCapture:
    """CPIs cut from a file's contiguous runs, so that none crosses a gap or a retune."""

    def __init__(
        self,
        capture: SampleFile,
        reference: SampleFile,
        symbol_length: int,
        guard_length: int,
        overrides: Overrides,
        keep_int16: bool = False,
    ) -> None:
        self._file = capture
        self._keep_int16 = keep_int16 and holds_int16(capture)
        self._buffers = Buffers()
        self._runs = capture.runs
        self._rate_hz = _sample_rate_hz(capture, reference)
        self._carriers_hz = [
            run.carrier_hz
            or capture.carrier_hz
            or reference.carrier_hz
            or capture.require_carrier()
            for run in self._runs
        ]
        self._times_s = self._run_times_s()
        self._reference = read_reference(reference, symbol_length, guard_length)
        doubts = (*capture.warnings, *reference.warnings, *_borrowed_carrier(capture, reference))
        self._file_warnings = tuple(dict.fromkeys(doubts))
        self._override(overrides)

    def __len__(self) -> int:
        return self._starts[-1]

    def with_overrides(self, overrides: Overrides) -> "ForeignCapture":
        other = copy.copy(self)
        other._override(overrides)
        return other

    def job(self, index: int) -> Job:
        number = bisect_right(self._starts, index) - 1
        setup = self._setup_for(number)
        n_samples = self._receivers.samples_per_cpi
        offset = (index - self._starts[number]) * n_samples
        start = self._runs[number].start + offset
        time_s = self._times_s[number] + offset / self._rate_hz

        def read() -> Capture:
            if self._keep_int16 and self._receivers.settings.sync in (None, "none"):
                words = self._buffers.take(n_samples).view(np.int16)[: 2 * n_samples].reshape(-1, 2)
                read_int16(self._file, start, words)
                return Int16Capture(words, setup.settings, time_s, full_scale=self._file.full_scale)
            samples = self._file.read(start, out=self._buffers.take(n_samples))
            return Capture(samples, setup.settings, time_s)

        return Job(index, setup, read, time_s)

    def close(self) -> None:
        self._file.close()

    def _override(self, overrides: Overrides) -> None:
        config = reprocessed(BenchConfig(), overrides)
        frame_samples = self._reference.samples.size
        n_samples = frame_samples * config.receiver.frames_per_cpi
        longest = max(run.n_samples for run in self._runs)
        if longest < n_samples:
            raise InputError(
                f"{self._file.path}: is too short, with {longest:,} contiguous samples where a CPI "
                f"takes {n_samples:,}; "
                + (
                    f"lower --frames-per-cpi to {longest // frame_samples}"
                    if longest >= frame_samples
                    else "capture at least one frame, or check --datatype and --reference"
                )
            )
        self._tracker = config.tracker
        self._receivers = ReceiverPool(self._reference, self._rate_hz, config.receiver)
        self._setup: ProcessingSetup | None = None
        self._starts = [0, *accumulate(run.n_samples // n_samples for run in self._runs)]
        self.warnings = self._file_warnings
        if left_out := sum(run.n_samples % n_samples for run in self._runs):
            where = "at its end" if len(self._runs) == 1 else "before its gaps, retunes and end"
            self.warnings += (
                CodedWarning(
                    Code.FILE_CUT_OFF,
                    f"{self._file.path.name} is cut off partway through a CPI of {n_samples:,} "
                    f"samples: {left_out:,} {where} are left out",
                ),
            )

    def _setup_for(self, number: int) -> ProcessingSetup:
        # One of our own files, taken through a lower sideband.
        sign = -1 if self._runs[number].fields.get(f"{EXTENSION}:doppler_sign") == -1 else 1
        settings = RadioSettings(self._rate_hz, self._carriers_hz[number], doppler_sign=sign)
        if self._setup is None or self._setup.settings != settings:
            self._setup = ProcessingSetup(self._receivers, settings, self._tracker, Calibrations())
        return self._setup

    def _run_times_s(self) -> list[float]:
        """When each run starts: by its time stamp if it has one, else straight after the last."""
        times_s: list[float] = []
        next_s = 0.0
        epoch_s = None
        for run in self._runs:
            if run.time is not None:
                epoch_s = run.time.timestamp() - next_s if epoch_s is None else epoch_s
                next_s = max(next_s, run.time.timestamp() - epoch_s)
            times_s.append(next_s)
            next_s += run.n_samples / self._rate_hz
        return times_s


def _borrowed_carrier(capture: SampleFile, reference: SampleFile) -> list[CodedWarning]:
    """A frame may have been sent on another carrier than its file says."""
    if capture.carrier_hz or not reference.carrier_hz:
        return []
    return [
        CodedWarning(
            Code.CARRIER_BORROWED,
            f"{capture.path.name} gives no carrier, so the reference's "
            f"{format_quantity(reference.carrier_hz, 'Hz')} is used; state it with --carrier",
        )
    ]


def _sample_rate_hz(capture: SampleFile, reference: SampleFile) -> float:
    rate_hz = capture.require_sample_rate()
    if not math.isclose(reference.sample_rate_hz or rate_hz, rate_hz, rel_tol=_SAME_RATE):
        raise InputError(
            f"the capture's sample rate is {format_quantity(rate_hz, 'Hz')} but the reference's is "
            f"{format_quantity(reference.require_sample_rate(), 'Hz')}; resample one of them, or "
            "give the true rate of both with --sample-rate"
        )
    return rate_hz
