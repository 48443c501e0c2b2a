"""Raises the drive from far below, a step at a time, while every reading bears the last out."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from calibration.amplifier.limits import Level, reason_to_stop
from calibration.metrics import db, mean_power, papr_db
from drivers.amplifier_settings import AmplifierSettings
from drivers.radio import Samples
from testbed.routines.drive import checks
from testbed.routines.drive.gauges import Gauge
from testbed.routines.drive.input_level import input_level
from testbed.routines.drive.reading import DriveReading, GaugeLevel, confirmed
from testbed.routines.measurement import MeasurementSession
from testbed_base.cleanup import attempt_all
from testbed_base.errors import DeviceError, InputError

_BELOW_DB = 30.0
_HIGHEST_BEGINNING_DB = -60.0
_STRIDE_DB = 6.0
_LEAST_STRIDE_DB = 3.0
# A stride is taken only if one this much longer would also keep the limits.
_STRIDE_MARGIN = 1.5
_LINEAR_SLOPE = 0.9
_FINEST_STEP_DB = 1.0
# An instrument that need not be connected, and reads this much less, only hears leakage.
_UNCONNECTED_DB = 30.0


class LimitReached(Exception):
    """A limit in [amplifier] forbids the next step. It is no fault: RF stays as it was."""


class CheckedDrive:
    """Any `DeviceError` turns RF and the bias off, and is raised again by every later call.

    Args:
        gauges: The most trusted first.
        step_db: The step that is taken whole or not at all. A longer rise is divided.
    """

    def __init__(
        self,
        session: MeasurementSession,
        gauges: Sequence[Gauge],
        limits: AmplifierSettings,
        step_db: float = _FINEST_STEP_DB,
    ) -> None:
        self._session, self._gauges, self._limits = session, list(gauges), limits
        self._expected = limits
        self._step_db = max(step_db, _FINEST_STEP_DB)
        self._samples: Samples | None = None
        self._mean_db = self._papr_db = self._asked_db = 0.0
        self._readings: list[DriveReading] = []
        self._prepared = False
        self._idle_a = 0.0
        self._fault: DeviceError | None = None

    def put(
        self, samples: Samples, tx_gain_db: float, settle_s: float = 0.0, variant: bool = False
    ) -> DriveReading:
        """Send `samples` at a gain, and read the output. Raises `LimitReached` on the way there.

        The array that is on the air goes on from its last drive. Any other begins far below.

        Args:
            variant: The samples are the last ones, slightly changed, as by a predistorter that is
                learning. They begin only one stride below the last mean drive.
        """
        with self.off_on_fault():
            if self._samples is not None:
                self._check_still_on()
            if samples is not self._samples:
                self._begin(samples, tx_gain_db, variant)
            while (gain_db := self._next_gain_db(tx_gain_db)) < tx_gain_db:
                self._set(samples, gain_db)
            return self._set(samples, tx_gain_db, settle_s)

    def rest(self) -> None:
        """Mute, and leave the bias on. The next `put` begins again from below."""
        self._samples = None
        self._session.devices.radio.mute()

    def no_signal(self, names: Sequence[str], remedy: str = "") -> DeviceError:
        """The error for instruments that hear nothing. Call it while RF is still on."""
        now = self._readings[-1]
        finding = (
            f"no signal reaches the {' or the '.join(names)} at a tx_gain_db of "
            f"{now.tx_gain_db:g} ({now})"
        )
        if faults := self._session.devices.state_faults():
            return DeviceError(f"{finding}: {'; '.join(faults)}")
        entries = " and ".join(gauge.entry for gauge in self._gauges if gauge.name in names)
        for name in now.heard_dbm:
            remedy += f"; or else {now.levels[name].entry} is too high"
        return DeviceError(
            f"{finding}; check that it is connected, through no more than {entries}, and that the "
            f"amplifier is powered{remedy}"
        )

    @contextmanager
    def off_on_fault(self) -> Iterator[None]:
        """Also for a caller's own readings and checks while RF is on."""
        if self._fault:
            raise self._fault
        try:
            yield
        except DeviceError as error:
            self._fault = error
            attempt_all([self._session.devices.off], after=error)

    def _begin(self, samples: Samples, tx_gain_db: float, variant: bool) -> None:
        self._mean_db, self._papr_db = db(mean_power(samples)), papr_db(samples)
        lowest_db = min(tx_gain_db - _BELOW_DB, _HIGHEST_BEGINNING_DB)
        self._expected = self._limits
        if variant and self._readings:
            # It may begin in compression, where the data sheet's gain does not hold.
            self._expected = self._limits.model_copy(update={"gain_db": None})
            lowest_db = min(tx_gain_db, self._readings[-1].drive_db - self._mean_db) - _STRIDE_DB
        if not self._prepared:
            self._prepare(np.zeros_like(samples), lowest_db, tx_gain_db)
        self._readings, self._samples = [], samples
        self._read(samples, self._send_quietest(samples, lowest_db, tx_gain_db))

    def _prepare(self, silence: Samples, lowest_db: float, highest_db: float) -> None:
        for gauge in list(self._gauges):
            with self._optional(gauge):
                gauge.prepare()
        self._send_quietest(silence, lowest_db, highest_db)
        most_dbm = math.inf if self._limits.max_output_dbm is None else self._limits.max_output_dbm
        for gauge in list(self._gauges):
            with self._optional(gauge):
                floor_db = gauge.take_floor(silence)
                if gauge.needed and gauge.loss_db is not None and floor_db > most_dbm:
                    raise DeviceError(
                        f"with no drive the {gauge.name} puts the output at {floor_db:.1f} dBm, "
                        f"past amplifier.max_output_dbm; check {gauge.entry}, and look for an "
                        "oscillation or a converter's LO leakage"
                    )
        if bias := self._session.devices.bias:
            self._idle_a = float(np.median([bias.measure().current_a for _ in range(3)]))
        self._prepared = True

    def _send_quietest(self, samples: Samples, gain_db: float, highest_db: float) -> float:
        """Send at a gain or, if the radio cannot go so low, at the nearest that it can."""
        while True:
            try:
                self._asked_db = gain_db
                return self._session.transmit(samples, gain_db)
            except InputError:
                if gain_db >= highest_db:
                    raise
                gain_db = min(gain_db + _LEAST_STRIDE_DB, highest_db)

    def _next_gain_db(self, target_db: float) -> float:
        left_db = target_db - self._asked_db
        if left_db <= 0:
            return target_db
        levels = self._levels()
        # Compression is only seen once it is there, so a stride must not go far past its limit.
        gentle = self._limits.max_compression_db < _LEAST_STRIDE_DB
        stride_db = min(_LEAST_STRIDE_DB if gentle else _STRIDE_DB, left_db)
        while stride_db > self._step_db and _is_linear(levels):
            if not reason_to_stop(levels, _STRIDE_MARGIN * stride_db, self._limits):
                break
            stride_db /= 2
        else:
            stride_db = min(self._step_db + 1e-9, left_db)
            self._check_step(levels, stride_db)
        return target_db if stride_db >= left_db else self._asked_db + stride_db

    def _check_step(self, levels: Sequence[Level], step_db: float) -> None:
        if not (reason := reason_to_stop(levels, step_db, self._limits)):
            return
        others = self._limits.model_copy(update={"max_output_dbm": None})
        entries = [level.entry for level in self._readings[-1].levels.values() if level.absolute]
        if len(entries) == 1 and reason != reason_to_stop(levels, step_db, others):
            reason += f", if {entries[0]} is right"
        raise LimitReached(reason)

    def _levels(self) -> list[Level]:
        """By the instrument that has heard the longest. Until one has, the gain counts as flat."""

        def level(reading: DriveReading, output_db: float) -> Level:
            current_a = reading.drain.current_a if reading.drain else None
            highest_dbm = -math.inf if reading.highest_dbm is None else reading.highest_dbm
            return Level(reading.tx_gain_db, output_db, current_a, highest_dbm)

        curves = [
            [level(old, old.levels[name].signal_db) for old in self._readings if name in old.heard]
            for name in self._readings[-1].heard
        ]
        flat = [level(old, old.tx_gain_db) for old in self._readings[-2:]]
        return max([*curves, flat], key=len)

    def _set(self, samples: Samples, gain_db: float, settle_s: float = 0.0) -> DriveReading:
        session = self._session
        self._check_still_on()
        self._asked_db, chosen_db = gain_db, session.transmit(samples, gain_db)
        session.guide.cancel.wait(settle_s)
        session.guide.check()
        return self._read(samples, chosen_db)

    def _read(self, samples: Samples, gain_db: float) -> DriveReading:
        last = self._readings[-1] if self._readings else None
        for gauge in self._gauges:
            if last and gauge.name in last.levels:
                mean_db = last.levels[gauge.name].total_db + max(gain_db - last.tx_gain_db, 0)
                gauge.expect(mean_db + self._papr_db)
            else:
                gauge.expect(-math.inf)
        earlier = [old for old in self._readings if old.tx_gain_db < gain_db]
        again = [old for old in self._readings if old.tx_gain_db == gain_db]
        now = confirmed(
            lambda: self._read_once(samples, gain_db),
            lambda reading: reading.continues(earlier) or any(map(reading.repeats, again)),
            DriveReading.repeats,
        )
        self._readings = [*earlier, now]
        needed = [gauge.name for gauge in self._gauges if gauge.needed]
        if names := checks.silenced(now, earlier):
            raise self.no_signal(names)
        if needed and checks.driven_unheard(now, self._idle_a, self._expected):
            doubt = f"; or else {checks.INPUT_LEVEL} is overstated"
            raise self.no_signal(needed, "" if now.input_dbm is None else doubt)
        if cause := checks.contradiction(now, earlier, self._expected):
            raise DeviceError(cause)
        return now

    def _read_once(self, samples: Samples, gain_db: float) -> DriveReading:
        """The supply comes first: at its current limit, or tripped, it explains all the rest."""
        bias = self._session.devices.bias
        drain = bias.measure() if bias else None
        levels: dict[str, GaugeLevel] = {}
        for gauge in list(self._gauges):
            with self._optional(gauge):
                level = gauge.level(samples)
                first_db = next(iter(levels.values()), level).total_db
                if gauge.needed or (level.heard and level.total_db > first_db - _UNCONNECTED_DB):
                    levels[gauge.name] = level
        peak_dbm, _ = input_level(self._session, gain_db)
        input_dbm = None if peak_dbm is None else peak_dbm + self._mean_db
        drive_db = gain_db + self._mean_db
        return DriveReading(gain_db, drive_db, input_dbm, levels, drain)

    def _check_still_on(self) -> None:
        devices = self._session.devices
        if devices.bias:
            devices.bias.measure()
        if not devices.rf_on:
            self._session.guide.check()
            raise DeviceError("RF was turned off during the measurement; start it again")

    @contextmanager
    def _optional(self, gauge: Gauge) -> Iterator[None]:
        """Do without an instrument that is not needed, once it fails."""
        try:
            yield
        except (DeviceError, InputError):
            if gauge.needed:
                raise
            self._gauges.remove(gauge)


def _is_linear(levels: Sequence[Level]) -> bool:
    before, last = levels[-2:][0], levels[-1]
    rise_db, step_db = last.output_db - before.output_db, last.tx_gain_db - before.tx_gain_db
    return rise_db >= _LINEAR_SLOPE * step_db
