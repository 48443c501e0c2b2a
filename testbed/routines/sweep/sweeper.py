"""Steps the drive for each waveform, saving every point, and picks up where a sweep stopped."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from calibration.amplifier.limits import follows_drive, reason_to_stop
from drivers.amplifier import CurrentLimitError
from drivers.amplifier_settings import AmplifierSettings
from drivers.visa.analyser import OverloadError
from testbed.config.schema import BenchConfig
from testbed.config.sweep import parts_of
from testbed.routines.drive.checked import LimitReached
from testbed.routines.drive.gauges import capture_length
from testbed.routines.guide import Step
from testbed.routines.measurement import ClippedError, MeasurementSession
from testbed.routines.sweep.contender import Contender
from testbed.routines.sweep.fitting import spare_db
from testbed.routines.sweep.learning import doubts, learn_amplifier
from testbed.routines.sweep.lineup import FIRST_MARGIN_DB, contender_for, needs_model, plain_frame
from testbed.routines.sweep.operating import last_within, margins_db
from testbed.routines.sweep.record import (
    CAPTURES_FOLDER,
    RECORD_NAME,
    Point,
    Record,
    samples_path,
    save_samples,
    save_spectrum,
    spectrum_path,
)
from testbed.routines.sweep.report import save_points
from testbed.routines.sweep.resume import difference, setup_of
from testbed.routines.sweep.station import Station
from testbed.routines.sweep.trials import measure_trials
from testbed_base.atomic import check_room
from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import Code, CodedWarning, codes_of

_DEFAULT_SPAN_DB = 30.0
_LEAST_SPAN_DB = 10.0
_MOST_NARROWINGS = 2
_NO_SIGNAL_EVM_PERCENT = 100.0
# A step cut short by the transmit limit is not taken if less than this share of it is left.
_SHORTEST_STEP = 0.25
_CALIBRATIONS_USED = ("drive", "input loss", "meter loss", "analyser loss", "through loss")
# How far a stored point may be from a new reading of it, since an amplifier drifts as it warms.
_RESUMED_DB = 0.5
REPORT_BYTES = 5 * 2**20
_SAMPLE_BYTES = 8
# More drive would only meet these again, so they end a waveform for good.
_OVERLOADS = (ClippedError, CurrentLimitError, OverloadError)


def first_drive_db(config: BenchConfig) -> float:
    start_db = config.sweep.start_tx_gain_db
    return config.radio.max_tx_gain_db - _DEFAULT_SPAN_DB if start_db is None else start_db


class Sweeper:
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
        self._frames = {name: plain_frame(session, name) for name in config.sweep.waveforms}
        self._contenders: dict[str, Contender] = {}
        self._under_way: str | None = None

        stale = session.calibrations.stale(session.conditions)
        used = (*_CALIBRATIONS_USED, *(() if config.instruments.analyser else ("receive power",)))
        warnings = (*session.calibrations.warnings, *(stale[n] for n in used if n in stale))
        self.record = Record(
            method=self._station.method(),
            setup=setup_of(session),
            instruments=session.identities(),
            min_aclr_db=config.sweep.min_aclr_db,
            max_evm_percent=config.sweep.max_evm_percent,
            power_accuracy_db=config.sweep.power_accuracy_db,
            aclr_accuracy_db=config.sweep.aclr_accuracy_db,
            warnings=warnings,
            warning_codes=codes_of(warnings),
        )
        if earlier and earlier.points:
            self.record = self._resumed(earlier, self.record)
        longest = max(capture_length(frame.samples) for frame in self._frames.values())
        inputs = sum(2 * frame.samples.size for frame in self._frames.values())
        n_bytes = _SAMPLE_BYTES * (inputs + longest * self._most_steps_left())
        check_room(folder / CAPTURES_FOLDER / RECORD_NAME, REPORT_BYTES + n_bytes)

    def run(self) -> None:
        for point in self.record.points:
            self._on_point(point)
        if unfinished := [name for name in self._frames if not self._is_finished(name)]:
            self._station.connect()
            # The first point shows a change of gain or loss, and the last one of saturation.
            for point in (*self.record.points[:1], *self.record.points_of(unfinished[0])[1:][-1:]):
                self._check_unchanged(point)
            self.record = self.record.changed(setup=setup_of(self._session))
        for name in self._frames:
            self._under_way = name
            try:
                self._sweep(name)
                for _ in range(_MOST_NARROWINGS):
                    if name in unfinished and self._narrowed(name):
                        self._sweep(name)
            except LimitReached as limit:
                raise DeviceError(
                    f"{name.upper()} cannot reach its first drive, since below that {limit}; "
                    "lower sweep.start_tx_gain_db"
                ) from None
            self._under_way = None
        if ended := [kind for kind in self._frames if kind in self.record.faulted]:
            raise DeviceError(f"{ended[0].upper()} had been ended: {self.record.ends[ended[0]]}")

    def _sweep(self, name: str) -> None:
        try:
            while (reason := self._reason_to_stop(name)) is None:
                self._step(self._contender(name))
        except LimitReached as limit:
            if not self.record.points_of(name):
                raise
            reason = str(limit)
        self._save(ends=self.record.ends | {name: reason})
        if at := self._untried_point(name):
            config, record = self._session.config, self.record
            top_db, contender = config.radio.max_tx_gain_db, self._contender(name)
            others = (trial for trial in record.trials if trial.point.waveform != name)
            self._save(
                trials=(
                    *others,
                    *measure_trials(self._station, contender, at, config.sweep, top_db),
                ),
                tried=record.tried | {name: len(record.points_of(name))},
            )

    def _contender(self, name: str) -> Contender:
        """Drives the amplifier, if it has yet to be learnt."""
        session, station = self._session, self._station
        if name not in self._contenders:
            if needs_model(session, name) and self.record.predistorter is None:
                rate_hz, top_db = session.frame.sample_rate_hz, session.config.radio.max_tx_gain_db
                band = station.channel.bandwidth_hz / rate_hz
                model = learn_amplifier(station, band, first_drive_db(session.config), top_db)
                self.record = self.record.changed(predistorter=model)
            contender = contender_for(session, station.channel, self.record, name)
            if contender.predistorter:
                for doubt in doubts(
                    contender.predistorter, station.channel, contender.frame.sample_rate_hz
                ):
                    self.record = self.record.warned(doubt)
            self._contenders[name] = contender
        return self._contenders[name]

    def _is_finished(self, name: str) -> bool:
        return self._reason_to_stop(name) is not None and self._untried_point(name) is None

    def _untried_point(self, name: str) -> Point | None:
        """The last drive within the limits, if its repeats and other seeds are still to come."""
        record, points = self.record, self.record.points_of(name)
        wanted = max(self._session.config.sweep.trial_counts) > 1 and name not in record.faulted
        if not wanted or record.tried.get(name) == len(points):
            return None
        index = last_within(points, record.min_aclr_db, record.max_evm_percent)
        return None if index is None else points[index]

    def _narrowed(self, name: str) -> bool:
        """Drop the points of a constant envelope that does not comply, if it can be narrower."""
        record, waveform = self.record, self._frames[name].waveform
        if record.method.match != "limits" or not waveform.constant_envelope:
            return False
        tried = [trial.point for trial in record.trials if trial.point.waveform == name]
        short_db = max(
            -margins_db(point, record.min_aclr_db, record.max_evm_percent).get(limit, 0)
            for point in (record.points_of(name)[-1], *tried)
            for limit in ("ACLR", "mask")
        )
        if short_db <= 0 or name in record.faulted:
            return False
        channel, frame = self._station.channel, self._contender(name).frame
        # Its own data may have had more in hand than the margin, which is set by the worst seed.
        margin_db = spare_db(frame, channel, record.min_aclr_db) + short_db + FIRST_MARGIN_DB
        again = record.without(name).changed(margins_db=record.margins_db | {name: margin_db})
        narrower = contender_for(self._session, channel, again, name)
        if narrower.frame.b99_hz >= frame.b99_hz:
            return False
        self.record, self._contenders[name] = again, narrower
        return True

    def note_fault(self, error: Exception) -> None:
        kind, record = self._under_way, self.record
        if kind and record.points_of(kind):
            faulted = (*record.faulted, kind) if isinstance(error, _OVERLOADS) else record.faulted
            self.record = record.changed(ends=record.ends | {kind: str(error)}, faulted=faulted)
        self._save(fault=str(error))

    def _step(self, contender: Contender) -> None:
        session, kind = self._session, contender.name
        earlier = self.record.points_of(kind)
        gain_db = wanted_db = self._next_gain_db(kind)
        if not earlier:
            highest_db = session.config.radio.max_tx_gain_db - _LEAST_SPAN_DB
            wanted_db = max(wanted_db, min(contender.gain_span_db[0], highest_db))
            gain_db = self._station.first_gain_db(contender.sent(wanted_db), wanted_db)
        if gain_db > wanted_db:
            self._warn(
                Code.WEAK_SIGNAL,
                f"{kind.upper()} begins at a tx_gain_db of {gain_db:g}, since below that an "
                "instrument was in its noise",
            )
        point, samples = self._station.measure(
            contender.frame, gain_db, earlier, contender.sent(gain_db), parts_of(kind).dpd, kind
        )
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
            self._begin(contender, point)
        unfinished = {key: reason for key, reason in self.record.ends.items() if key != kind}
        save_samples(samples, samples_path(self._folder, kind, point.tx_gain_db))
        if self._station.trace:
            save_spectrum(self._station.trace, spectrum_path(self._folder, point))
        self._save(points=(*self.record.points, point), ends=unfinished)
        self._on_point(point)
        done = len(self.record.points)
        text = f"{kind.upper()} at a tx_gain_db of {point.tx_gain_db:g}"
        session.guide.report(Step(done, done + self._most_steps_left(), text))

    def _begin(self, contender: Contender, first: Point) -> None:
        kind = contender.name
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
        for warning in contender.frame.warnings:
            self.record = self.record.warned(warning)
        self._save(signals=self.record.signals | {kind: contender.described()})
        # Twice over, so that a capture that starts anywhere lies within it, for `fmofdm pa fit`.
        save_samples(np.tile(contender.samples.ravel(), 2), samples_path(self._folder, kind, None))

    def _next_gain_db(self, kind: str) -> float:
        config, points = self._session.config, self.record.points_of(kind)
        if not points:
            return first_drive_db(config)
        return min(points[-1].tx_gain_db + config.sweep.step_db, config.radio.max_tx_gain_db)

    def _reason_to_stop(self, kind: str) -> str | None:
        """From the readings alone, so that a sweep goes on once a limit has been raised."""
        config, points = self._session.config, self.record.points_of(kind)
        if kind in self.record.faulted:
            return self.record.ends[kind]
        if not points:
            return None
        if parts_of(kind).dpd and points[-1].tx_gain_db >= self._contender(kind).gain_span_db[1]:
            return "the predistorter has no more output to give"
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
        for name, sent in earlier.signals.items():
            if sent.digest and sent.digest != plain_frame(self._session, name).digest:
                raise self._refusal(f"the samples of {name.upper()} have changed")
        kept = {"min_aclr_db", "max_evm_percent", "power_accuracy_db", "aclr_accuracy_db", "fault"}
        return earlier.changed(**{name: getattr(fresh, name) for name in kept})

    def _check_unchanged(self, point: Point) -> None:
        """Read a stored point again: no file tells of a moved cable, or another part."""
        samples = self._contender(point.waveform).sent(point.tx_gain_db)
        where = f"{point.waveform.upper()} at a tx_gain_db of {point.tx_gain_db:g}"
        try:
            change_db = self._station.output_db(samples, point.tx_gain_db) - point.output_db
        except LimitReached as limit:
            raise self._refusal(f"{where} cannot be reached now, since {limit}") from None
        if abs(change_db) > _RESUMED_DB:
            raise self._refusal(f"the output of {where} has changed by {change_db:+.1f} dB")

    def _refusal(self, change: str) -> InputError:
        return InputError(
            f"{self._folder} holds a sweep made another way ({change}); name another folder, or "
            "restore that to resume it"
        )
