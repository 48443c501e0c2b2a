"""Steps the drive for each waveform, saving every point, and picks up where a sweep stopped."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from calibration.amplifier.limits import reason_to_stop
from calibration.metrics import papr_at_db, papr_db
from drivers.amplifier import AmplifierSettings, CurrentLimitError
from drivers.visa.analyser import OverloadError
from testbed.config.schema import BenchConfig
from testbed.export.paths import check_writable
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
from testbed.routines.sweep.station import Station
from testbed.routines.sweep.summary import Summary
from testbed.waveform.frame import Frame
from testbed.waveform.settings import WaveformKind
from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import codes_of

_DEFAULT_SPAN_DB = 30.0
_OVERSAMPLING = 4
_NO_SIGNAL_EVM_PERCENT = 100.0
# A step cut short by the transmit limit is not taken if less than this share of it is left.
_SHORTEST_STEP = 0.25
_CALIBRATIONS_USED = ("drive", "input loss", "meter loss", "analyser loss", "through loss")


def run_sweep(
    config: BenchConfig,
    folder: str | Path,
    guide: Guide | None = None,
    on_point: Callable[[Point], None] = lambda point: None,
) -> Summary:
    """Sweep into a folder, or go on with the sweep that is in it, and write the report there.

    `on_point` is called for the points already in the folder too, before the new ones.
    """
    folder = Path(folder).expanduser()
    _check(config, folder)
    earlier = Record.load(folder / RECORD_NAME) if (folder / RECORD_NAME).exists() else None
    with measuring(config, guide or Guide()) as session:
        sweep = _Sweep(session, folder, earlier, on_point)
        sweep.run()
    return write_report(sweep.record, folder)


def _check(config: BenchConfig, folder: Path) -> None:
    check_writable(folder / RECORD_NAME, make_folders=True)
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

        stale = session.calibrations.stale(session.conditions)
        used = (*_CALIBRATIONS_USED, *(() if config.instruments.analyser else ("receive power",)))
        warnings = (*session.calibrations.warnings, *(stale[n] for n in used if n in stale))
        fresh = Record(
            method=self._station.method(),
            min_aclr_db=config.sweep.min_aclr_db,
            max_evm_percent=config.sweep.max_evm_percent,
            warnings=warnings,
            warning_codes=codes_of(warnings),
        )
        self.record = (
            fresh if earlier is None or not earlier.points else self._resumed(earlier, fresh)
        )

    def run(self) -> None:
        for point in self.record.points:
            self._on_point(point)
        if any(self._reason_to_stop(kind) is None for kind in self._frames):
            self._station.connect()
        for kind, frame in self._frames.items():
            while (reason := self._reason_to_stop(kind)) is None:
                self._step(frame)
            self._save(ends=self.record.ends | {kind: reason})

    def _step(self, frame: Frame) -> None:
        session, kind = self._session, frame.settings.kind
        gain_db = session.transmit(frame.samples, self._next_gain_db(kind))
        session.guide.cancel.wait(session.config.sweep.settle_s)
        session.guide.check()
        earlier = self.record.points_of(kind)
        if earlier and gain_db <= earlier[-1].tx_gain_db:
            raise InputError(
                f"the radio cannot step its gain by {session.config.sweep.step_db:g} dB; "
                "raise sweep.step_db"
            )
        try:
            point, samples = self._station.measure(frame, gain_db)
        except (ClippedError, CurrentLimitError, OverloadError) as error:
            session.devices.radio.mute()
            if not earlier:
                raise
            ends = self.record.ends | {kind: str(error)}
            self._save(ends=ends, faulted=(*self.record.faulted, kind))
            return

        if not earlier and (point.evm_percent or 0) > _NO_SIGNAL_EVM_PERCENT:
            raise DeviceError(
                f"the capture holds no {kind.upper()} at the first drive, a tx_gain_db of "
                f"{gain_db:g}; check the connections and the amplifier's supply, or raise "
                "sweep.start_tx_gain_db"
            )
        if not earlier:
            self._begin(frame)
        save_samples(samples, samples_path(self._folder, kind, gain_db))
        unfinished = {key: reason for key, reason in self.record.ends.items() if key != kind}
        self._save(points=(*self.record.points, point), ends=unfinished)
        self._on_point(point)
        done = len(self.record.points)
        text = f"{kind.upper()} at a tx_gain_db of {gain_db:g}"
        session.guide.report(Step(done, done + self._most_steps_left(), text))

    def _begin(self, frame: Frame) -> None:
        kind = frame.settings.kind
        signal = SentWaveform(
            b99_hz=frame.b99_hz,
            samples=frame.samples.size,
            papr_db=papr_db(frame.samples),
            oversampled_papr_db=papr_db(frame.samples, _OVERSAMPLING),
            rare_papr_db=papr_at_db(frame.samples, 1e-4, _OVERSAMPLING),
        )
        states = self._session.devices.states()
        instruments = {state.name: state.identity for state in states if state.identity}
        self._save(signals=self.record.signals | {kind: signal}, instruments=instruments)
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
        then, present = (
            {**record.method.model_dump(exclude={"settings", "gaps"}), **record.method.settings}
            for record in (earlier, fresh)
        )
        if differing := [key for key in then | present if then.get(key) != present.get(key)]:
            key = differing[0]
            raise InputError(
                f"{self._folder} holds a sweep made another way ({key} was {then.get(key)} and is "
                f"{present.get(key)}); name another folder, or restore that to resume it"
            )
        return earlier.changed(min_aclr_db=fresh.min_aclr_db, max_evm_percent=fresh.max_evm_percent)
