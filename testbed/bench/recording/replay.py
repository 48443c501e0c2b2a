"""Stored captures through the same loop as live ones."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import Self

from drivers.radio import Capture, RadioSettings, Samples
from testbed.bench.acquisition.control import Acquisition
from testbed.bench.acquisition.loop import Loop
from testbed.bench.acquisition.processing import Job
from testbed.bench.recording.foreign import ForeignCapture
from testbed.bench.recording.reader import Recording
from testbed.bench.recording.source import Overrides, StoredCpis
from testbed.files import SampleFile
from testbed.radar.result import Result
from testbed_base.errors import InputError
from testbed_base.warning import Warnings


class Replay(Acquisition):
    """A recording, or anyone's capture, to play, step or scrub through. It is also a `Radio`.

    A run plays from `position` to the end, and a result's `cpi` is its index. Wherever a
    `receiver` is taken, it holds keys of [receiver] to replace, as in {"kind": "paper"}; keys of
    [tracker], and "calibration.apply", are written in full.
    """

    _KEEPS_INT16 = False

    def __init__(self, cpis: StoredCpis) -> None:
        super().__init__()
        cpis.job(0)  # Settings that no receiver can follow are refused now.
        self._cpis = cpis
        self._position_lock = threading.RLock()
        self._position = 0
        self._sought = 0
        self._jumped = False

    @classmethod
    def open(cls, folder: str | Path, receiver: Overrides | None = None) -> Self:
        """Open a recording, with the settings and the calibration that it was made under."""
        return cls(Recording(Path(folder).expanduser(), receiver or {}))

    @classmethod
    def open_capture(
        cls,
        capture: SampleFile,
        reference: SampleFile,
        symbol_length: int,
        guard_length: int,
        receiver: Overrides | None = None,
    ) -> Self:
        """Open any capture of the repeating frame `reference`. Closing this closes `capture`."""
        grid = (symbol_length, guard_length)
        return cls(ForeignCapture(capture, reference, *grid, receiver or {}, cls._KEEPS_INT16))

    def __len__(self) -> int:
        return len(self._cpis)

    @property
    def warnings(self) -> Warnings:
        """Doubts about the files as a whole. The first and the last CPI carry them too."""
        return self._cpis.warnings

    @property
    def position(self) -> int:
        """The CPI that is read next. During a run that is a few ahead of the results."""
        return self._position

    def seek(self, index: int) -> None:
        """Go to a CPI, running or not. Tracks start afresh unless it was the next anyway."""
        with self._position_lock:
            if not -len(self) <= index < len(self):
                raise InputError(f"there is no CPI {index}; choose from 0 to {len(self) - 1}")
            index %= len(self)
            self._jumped |= index != self._position
            self._position = self._sought = index

    def result_at(self, index: int) -> Result:
        """Stop any run and process one CPI. Negative indices count from the end."""
        self.stop()
        with self._control, self._position_lock:
            self.seek(index)
            job = self._require_job()
            return self._tracking.complete(job, job.process())

    def set_receiver(self, receiver: Overrides) -> None:
        """Process the same samples otherwise from now on. This replaces earlier overrides."""
        with self._position_lock:
            self._check_open()
            cpis = self._cpis.with_overrides(receiver)
            position = self._position * len(cpis) // len(self)
            cpis.job(min(position, len(cpis) - 1))
            self._cpis, self._position, self._sought, self._jumped = cpis, position, position, True

    def configure(self, wanted: RadioSettings) -> RadioSettings:
        """The next capture's settings, whatever is wanted."""
        with self._position_lock:
            return self._cpis.job(min(self._position, len(self) - 1)).setup.settings

    def transmit(self, samples: Samples) -> None:
        """Nothing is sent: the captures answer the frame that was sent when they were taken."""

    def capture(self, n_samples: int) -> Capture:
        """The start of the next CPI's raw capture."""
        with self._position_lock:
            job = self._require_job()
            if n_samples > (stored := job.setup.receivers.samples_per_cpi):
                self._position -= 1
                raise InputError(f"this capture has {stored:,} samples; ask for no more")
        capture = job.read()
        return replace(capture, samples=capture.samples[:n_samples])

    def mute(self) -> None:
        """There is no RF to turn off."""

    @property
    def _is_real_time(self) -> bool:
        return False

    def _begin(self) -> None:
        self._sought = self._position

    def _next_job(self, count: int) -> Job | None:
        with self._position_lock:
            if self._position >= len(self._cpis):
                return None
            job = self._cpis.job(self._position)
            if self._jumped:
                job, self._jumped = job._replace(jumped=True), False
            if self.warnings and self._position in (0, len(self._cpis) - 1):
                job = _with_warnings(job, self.warnings)
            self._position += 1
            return job

    def _require_job(self) -> Job:
        self._check_open()
        job = self._next_job(0)
        if job is None:
            raise InputError(f"the replay has ended after {len(self)} CPIs; seek back")
        return job

    def _end(self, loop: Loop) -> None:
        # Give back what was read ahead, so that the next run misses nothing.
        loop.join()
        with self._position_lock:
            unseen = loop.captured - loop.processed
            self._jumped |= 0 < unseen >= self._position - self._sought
            self._position = max(self._sought, self._position - unseen)

    def _release(self) -> None:
        self._cpis.close()


def _with_warnings(job: Job, warnings: Warnings) -> Job:
    def read() -> Capture:
        capture = job.read()
        return replace(capture, warnings=(*warnings, *capture.warnings))

    return job._replace(read=read)
