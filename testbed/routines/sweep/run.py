"""Steps the drive for each waveform, saving every point, and picks up where a sweep stopped."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from calibration.amplifier.limits import follows_drive, reason_to_stop
from calibration.metrics import papr_at_db, papr_db
from drivers.amplifier import CurrentLimitError
from drivers.amplifier_settings import AmplifierSettings
from drivers.visa.analyser import OverloadError
from testbed.config.schema import BenchConfig
from testbed.routines.drive.checked import LimitReached
from testbed.routines.drive.gauges import capture_length
from testbed.routines.guide import Guide, Step
from testbed.routines.measurement import ClippedError, MeasurementSession, measuring
from testbed.routines.sweep.record import (
    CAPTURES_FOLDER,
    RECORD_NAME,
    Point,
    Record,
    SentWaveform,
    samples_path,
    save_samples,
)
from testbed.routines.sweep.report import REPORT_NAMES, save_points, write_report
from testbed.routines.sweep.resume import difference, setup_of
from testbed.routines.sweep.station import Station
from testbed.routines.sweep.summary import Summary
from testbed.waveform.frame import Frame
from testbed.waveform.settings import WaveformKind
from testbed_base.atomic import DiskFullError, check_room
from testbed_base.errors import DeviceError, InputError
from testbed_base.locking import locked
from testbed_base.warning import Code, CodedWarning, codes_of

_DEFAULT_SPAN_DB = 30.0
_OVERSAMPLING = 4
_NO_SIGNAL_EVM_PERCENT = 100.0
# A step cut short by the transmit limit is not taken if less than this share of it is left.
_SHORTEST_STEP = 0.25
_CALIBRATIONS_USED = ("drive", "input loss", "meter loss", "analyser loss", "through loss")
# How far a stored point may be from a new reading of it, since an amplifier drifts as it warms.
_RESUMED_DB = 0.5
_REPORT_BYTES = 5 * 2**20
_SAMPLE_BYTES = 8
# More drive would only meet these again, so they end a waveform for good.
_OVERLOADS = (ClippedError, CurrentLimitError, OverloadError)


class SweepFaultError(DeviceError):
    """A fault or a protection ended a sweep. Its points are kept, and reported in `summary`."""

    def __init__(self, message: str, summary: Summary) -> None:
        super().__init__(message)
        self.summary = summary


def run_sweep(
    config: BenchConfig,
    folder: str | Path,
    guide: Guide | None = None,
    on_point: Callable[[Point], None] = lambda point: None,
) -> Summary:
    """Sweep into a folder, or go on with the sweep that is in it, and write the report there.

    It returns only if every waveform ended at a limit that was set for it.
    `on_point` is called for the points already in the folder too, before the new ones.
    """
    folder = Path(folder).expanduser()
    path = folder / RECORD_NAME
    _check(config, folder)
    with locked(path, f"another sweep is running in {folder}; wait for it, or name another folder"):
        earlier = Record.load(path) if path.exists() else None
        sweep = None
        try:
            with measuring(config, guide or Guide()) as session:
                sweep = _Sweep(session, folder, earlier, on_point)
                sweep.run()
        except (DeviceError, DiskFullError) as error:
            if sweep is None:
                raise
            if sweep.record.points and not isinstance(error, DiskFullError):
                with suppress(InputError):  # The fault matters more than a report does.
                    raise SweepFaultError(str(error), sweep.report_fault(error)) from error
            raise DeviceError(str(error)) from error
        return write_report(sweep.record, folder)


def _check(config: BenchConfig, folder: Path) -> None:
    check_room(folder / RECORD_NAME, _REPORT_BYTES)
    ours = [name for name in (*REPORT_NAMES, CAPTURES_FOLDER) if (folder / name).exists()]
    if ours and not (folder / RECORD_NAME).exists():
        raise InputError(f"{folder} has a {ours[0]} but no sweep to resume; name another folder")
    if _start_db(config) >= config.radio.max_tx_gain_db:
        raise InputError(
            f"sweep.start_tx_gain_db ({_start_db(config):g}) leaves no room below "
            f"radio.max_tx_gain_db ({config.radio.max_tx_gain_db:g}); lower it"
        )


def _start_db(config: BenchConfig) -> float:
    start_db = config.sweep.start_tx_gain_db
    return config.radio.max_tx_gain_db - _DEFAULT_SPAN_DB if start_db is None else start_db


class _Sweep:
    def __init__(
        self,
        session: MeasurementSession,
        folder: Path,
        earlier: Record | None,
        on_point: Callable[[Point], None],
    ) -> None:
        config = session.config
        self._session, self._folder, self._on_point = session, folder, on_point
        self._station = Station(session)
        self._limits = config.amplifier or AmplifierSettings()
        self._check_limits_are_measurable()
        self._frames = {kind: session.frame_of(kind) for kind in config.sweep.waveforms}
        self._under_way: WaveformKind | None = None

        stale = session.calibrations.stale(session.conditions)
        used = (*_CALIBRATIONS_USED, *(() if config.instruments.analyser else ("receive power",)))
        warnings = (*session.calibrations.warnings, *(stale[n] for n in used if n in stale))
        self.record = Record(
            method=self._station.method(),
            setup=setup_of(session),
            instruments=session.identities(),
            min_aclr_db=config.sweep.min_aclr_db,
            max_evm_percent=config.sweep.max_evm_percent,
            warnings=warnings,
            warning_codes=codes_of(warnings),
        )
        if earlier and earlier.points:
            self.record = self._resumed(earlier, self.record)
        longest = max(capture_length(frame.samples) for frame in self._frames.values())
        inputs = sum(2 * frame.samples.size for frame in self._frames.values())
        n_bytes = _SAMPLE_BYTES * (inputs + longest * self._most_steps_left())
        check_room(folder / CAPTURES_FOLDER / RECORD_NAME, _REPORT_BYTES + n_bytes)

    def run(self) -> None:
        for point in self.record.points:
            self._on_point(point)
        if unfinished := [kind for kind in self._frames if self._reason_to_stop(kind) is None]:
            self._station.connect()
            # The first point shows a change of gain or loss, and the last one of saturation.
            for point in (*self.record.points[:1], *self.record.points_of(unfinished[0])[1:][-1:]):
                self._check_unchanged(point)
            self.record = self.record.changed(setup=setup_of(self._session))
        for kind, frame in self._frames.items():
            self._under_way = kind
            try:
                while (reason := self._reason_to_stop(kind)) is None:
                    self._step(frame)
            except LimitReached as limit:
                reason = str(limit)
                if not self.record.points_of(kind):
                    raise DeviceError(
                        f"{kind.upper()} cannot reach its first drive, since below that {reason}; "
                        "lower sweep.start_tx_gain_db"
                    ) from None
            self._under_way = None
            self._save(ends=self.record.ends | {kind: reason})
        if ended := [kind for kind in self._frames if kind in self.record.faulted]:
            raise DeviceError(f"{ended[0].upper()} had been ended: {self.record.ends[ended[0]]}")

    def report_fault(self, error: Exception) -> Summary:
        kind, record = self._under_way, self.record
        if kind and record.points_of(kind):
            faulted = (*record.faulted, kind) if isinstance(error, _OVERLOADS) else record.faulted
            self.record = record.changed(ends=record.ends | {kind: str(error)}, faulted=faulted)
        self._save(fault=str(error))
        return write_report(self.record, self._folder)

    def _step(self, frame: Frame) -> None:
        session, kind = self._session, frame.settings.kind
        earlier = self.record.points_of(kind)
        gain_db = wanted_db = self._next_gain_db(kind)
        if not earlier:
            gain_db = self._station.first_gain_db(frame.samples, wanted_db)
        if gain_db > wanted_db:
            self._warn(
                Code.WEAK_SIGNAL,
                f"{kind.upper()} begins at a tx_gain_db of {gain_db:g}, since below that an "
                "instrument was in its noise",
            )
        point, samples = self._station.measure(frame, gain_db, earlier)
        if earlier and point.tx_gain_db <= earlier[-1].tx_gain_db:
            raise InputError(
                f"the radio cannot step its gain by {session.config.sweep.step_db:g} dB; "
                "raise sweep.step_db"
            )
        if not follows_drive([each.level for each in (*earlier, point)]):
            raise DeviceError(
                f"the output of {kind.upper()} does not follow the drive: the amplifier is already "
                "saturated at the first one; lower sweep.start_tx_gain_db, in another folder"
            )
        if not earlier:
            self._begin(frame, point)
        unfinished = {key: reason for key, reason in self.record.ends.items() if key != kind}
        save_samples(samples, samples_path(self._folder, kind, point.tx_gain_db))
        self._save(points=(*self.record.points, point), ends=unfinished)
        self._on_point(point)
        done = len(self.record.points)
        text = f"{kind.upper()} at a tx_gain_db of {point.tx_gain_db:g}"
        session.guide.report(Step(done, done + self._most_steps_left(), text))

    def _begin(self, frame: Frame, first: Point) -> None:
        kind = frame.settings.kind
        if (first.evm_percent or 0) > _NO_SIGNAL_EVM_PERCENT:
            raise DeviceError(
                f"the capture holds a signal, but not the {kind.upper()} that is sent; look for "
                "another transmitter, an oscillation, or a converter's wrong sideband"
            )
        if len(first.readings_dbm) == 1:
            self._warn(
                Code.UNCHECKED_LEVEL,
                f"every output level, and the output limit, rests on {self._station.loss_entry}, "
                "which no second instrument checked",
            )
        signal = SentWaveform(
            b99_hz=frame.b99_hz,
            samples=frame.samples.size,
            papr_db=papr_db(frame.samples),
            oversampled_papr_db=papr_db(frame.samples, _OVERSAMPLING),
            rare_papr_db=papr_at_db(frame.samples, 1e-4, _OVERSAMPLING),
        )
        self._save(signals=self.record.signals | {kind: signal})
        # Twice over, so that a capture that starts anywhere lies within it, for `fmofdm pa fit`.
        save_samples(np.tile(frame.samples.ravel(), 2), samples_path(self._folder, kind, None))

    def _next_gain_db(self, kind: WaveformKind) -> float:
        config, points = self._session.config, self.record.points_of(kind)
        if not points:
            return _start_db(config)
        return min(points[-1].tx_gain_db + config.sweep.step_db, config.radio.max_tx_gain_db)

    def _reason_to_stop(self, kind: WaveformKind) -> str | None:
        """From the readings alone, so that a sweep goes on once a limit has been raised."""
        config, points = self._session.config, self.record.points_of(kind)
        if kind in self.record.faulted:
            return self.record.ends[kind]
        if not points:
            return None
        step_db = self._next_gain_db(kind) - points[-1].tx_gain_db
        if step_db < _SHORTEST_STEP * config.sweep.step_db:
            return (
                f"the drive has reached radio.max_tx_gain_db ({config.radio.max_tx_gain_db:g} dB)"
            )
        return reason_to_stop([point.level for point in points], step_db, self._limits)

    def _most_steps_left(self) -> int:
        config = self._session.config
        return sum(
            1
            + round((config.radio.max_tx_gain_db - self._next_gain_db(kind)) / config.sweep.step_db)
            for kind in self._frames
            if self._reason_to_stop(kind) is None
        )

    def _save(self, **fields: object) -> None:
        self.record = self.record.changed(**fields)
        self.record.save(self._folder / RECORD_NAME, make_folders=True)
        save_points(self.record, self._folder)

    def _warn(self, code: Code, text: str) -> None:
        self.record = self.record.warned(CodedWarning(code, text))

    def _check_limits_are_measurable(self) -> None:
        """A limit that nothing watches protects nothing, so it is refused rather than ignored."""
        if self._limits.max_output_dbm is not None and not self._station.absolute:
            raise InputError(
                "nothing on this bench measures dBm, so amplifier.max_output_dbm cannot be kept; "
                "add a power meter or an analyser, or remove that key and limit the drive with "
                "radio.max_tx_gain_db"
            )
        if self._limits.max_current_a is not None and self._limits.bias is None:
            raise InputError(
                "nothing on this bench measures current, so amplifier.max_current_a cannot be "
                "kept; add [amplifier.bias] and a supply, or remove that key"
            )

    def _resumed(self, earlier: Record, fresh: Record) -> Record:
        if change := difference(earlier, fresh, self._session):
            raise self._refusal(change)
        kept = {"min_aclr_db", "max_evm_percent", "fault"}
        return earlier.changed(**{name: getattr(fresh, name) for name in kept})

    def _check_unchanged(self, point: Point) -> None:
        """Read a stored point again: no file tells of a moved cable, or another part."""
        frame = self._frames.get(point.waveform) or self._session.frame_of(point.waveform)
        where = f"{point.waveform.upper()} at a tx_gain_db of {point.tx_gain_db:g}"
        try:
            change_db = self._station.output_db(frame.samples, point.tx_gain_db) - point.output_db
        except LimitReached as limit:
            raise self._refusal(f"{where} cannot be reached now, since {limit}") from None
        if abs(change_db) > _RESUMED_DB:
            raise self._refusal(f"the output of {where} has changed by {change_db:+.1f} dB")

    def _refusal(self, change: str) -> InputError:
        return InputError(
            f"{self._folder} holds a sweep made another way ({change}); name another folder, or "
            "restore that to resume it"
        )
