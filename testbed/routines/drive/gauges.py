"""The instruments that can tell an amplifier's output, each referred to its output port."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from calibration.entries import LossPath, PowerCalibration
from calibration.metrics import db, mean_power
from calibration.spectrum import Aclr
from drivers.radio import Samples
from drivers.visa.analyser import OverloadError
from drivers.visa.instrument import NoReadingError
from testbed.routines.drive.reading import GaugeLevel
from testbed.routines.measurement import ClippedError, MeasurementSession

T = TypeVar("T")

LONG_CAPTURE_SAMPLES = 2**16
_FEWEST_SYMBOLS = 4
# A steady floor is subtracted, so it may be nearer than one that is a sensor's noise.
_OVER_STEADY_FLOOR_DB = 10.0
_OVER_NOISY_FLOOR_DB = 20.0
_STEADY_DB = 1.0
_BEST_SENSOR_DBM = -70.0
# Below this, rounding to 12 bits can change a level.
_BEST_RECEIVER_DBFS = -63.0
_REFERENCE_STEP_DB = 5.0
_REFERENCE_LIMITS_DBM = (-40.0, 30.0)
_HEADROOM_DB = 3.0
# A channel this many times the B99 takes in a saturated amplifier's regrowth.
_CHANNEL_OVER_B99 = 3.0


def capture_length(sent: Samples) -> int:
    """One period of `sent`. Of a long one of shape (n_symbols, n), a part is enough."""
    if sent.ndim == 1:
        return sent.size
    return max(min(sent.size, LONG_CAPTURE_SAMPLES), _FEWEST_SYMBOLS * sent.shape[1])


class Gauge:
    """One instrument on the output.

    Attributes:
        needed: False for one that may not be connected. It counts only while it hears the signal.
        loss_db: Added to its readings. None where they stay relative.
        entry: Where that loss was given.
    """

    name: str
    _FLOOR_READINGS = 3
    _LEAST_DB = -math.inf

    def __init__(
        self, session: MeasurementSession, needed: bool, loss_db: float | None, entry: str
    ) -> None:
        self._session, self.needed, self.loss_db, self.entry = session, needed, loss_db, entry
        self._floor_db = self._threshold_db = -math.inf

    def prepare(self) -> None:
        """With RF and the bias off."""

    def take_floor(self, silence: Samples) -> float:
        """With the bias and the LO on, and no drive. Gives the floor at the amplifier's output."""
        self.expect(-math.inf)
        # The lowest and the highest are passed over: either may be a glitch.
        readings_db = sorted(
            _twice_if_need_be(lambda: self._read(silence)) for _ in range(self._FLOOR_READINGS)
        )
        self._floor_db = readings_db[-2]
        steady = self._floor_db - readings_db[1] <= _STEADY_DB
        margin_db = _OVER_STEADY_FLOOR_DB if steady else _OVER_NOISY_FLOOR_DB
        self._threshold_db = max(self._floor_db + margin_db, self._LEAST_DB)
        return self._floor_db + (self.loss_db or 0)

    def expect(self, peak_db: float) -> None:
        """The highest peak at the amplifier's output that the next readings should meet."""

    def level(self, sent: Samples) -> GaugeLevel:
        total_db = _twice_if_need_be(lambda: self._read(sent))
        signal_db = db(10 ** (total_db / 10) - 10 ** (self._floor_db / 10))
        levels_db = total_db, signal_db, self._threshold_db
        at_port = (level_db + (self.loss_db or 0) for level_db in levels_db)
        return GaugeLevel(self.entry, self.loss_db is not None, *at_port)

    def _read(self, sent: Samples) -> float:
        raise NotImplementedError


class MeterGauge(Gauge):
    name = "power meter"
    # A zeroed sensor reads less than nothing half of the time.
    _FLOOR_READINGS = 12
    _LEAST_DB = _BEST_SENSOR_DBM

    def __init__(self, session: MeasurementSession, needed: bool = True) -> None:
        meter, table = session.devices.power_meter, session.config.instruments.power_meter
        assert meter and table
        key = "instruments.power_meter.loss_db"
        super().__init__(session, needed, *_loss(session, "meter", key, table.loss_db))
        self._meter = meter

    def prepare(self) -> None:
        self._meter.check_frequency(self._session.settings.carrier_hz)
        self._meter.zero()

    def _read(self, sent: Samples) -> float:
        return self._meter.read_dbm(self._session.settings.carrier_hz)


class AnalyserGauge(Gauge):
    """Reads the power in a wide channel, which a swept analyser can do too."""

    name = "analyser"

    def __init__(self, session: MeasurementSession, needed: bool = True) -> None:
        analyser, table = session.devices.analyser, session.config.instruments.analyser
        assert analyser and table
        key = "instruments.analyser.loss_db"
        super().__init__(session, needed, *_loss(session, "analyser", key, table.loss_db))
        self._analyser = analyser
        self._reference_dbm = table.reference_level_dbm
        analyser.signal_bandwidth_hz = session.frame.b99_hz

    def expect(self, peak_db: float) -> None:
        # A reference level far above the signal would raise the noise, and spoil ACLR and EVM.
        wanted_dbm = np.clip(peak_db - (self.loss_db or 0) + _HEADROOM_DB, *_REFERENCE_LIMITS_DBM)
        self._reference_dbm = _REFERENCE_STEP_DB * math.ceil(wanted_dbm / _REFERENCE_STEP_DB)

    def aclr(self, bandwidth_hz: float, spacing_hz: float) -> Aclr:
        carrier_hz = self._session.settings.carrier_hz
        found = self._in_range(lambda: self._analyser.aclr(carrier_hz, bandwidth_hz, spacing_hz))
        return Aclr(found.lower_db, found.upper_db)

    def capture(self, n_samples: int) -> Samples:
        settings = self._session.settings
        tuning = settings.carrier_hz, settings.sample_rate_hz
        samples = self._in_range(lambda: self._analyser.capture_iq(*tuning, n_samples))
        # A lower sideband is mirrored at the amplifier.
        return samples.conj() if settings.doppler_sign < 0 else samples

    def _read(self, sent: Samples) -> float:
        settings = self._session.settings
        width_hz = min(_CHANNEL_OVER_B99 * self._session.frame.b99_hz, settings.sample_rate_hz)
        return self._in_range(
            lambda: self._analyser.channel_power_dbm(settings.carrier_hz, width_hz)
        )

    def _in_range(self, read: Callable[[], T]) -> T:
        """Raise the reference level until the analyser is not overloaded."""
        while True:
            self._analyser.set_reference_level(self._reference_dbm)
            try:
                return read()
            except OverloadError:
                if self._reference_dbm + _REFERENCE_STEP_DB > _REFERENCE_LIMITS_DBM[1]:
                    raise
                self._reference_dbm += _REFERENCE_STEP_DB


class RadioGauge(Gauge):
    """The radio's receiver. It reads dBm once it is calibrated and the through loss is known."""

    name = "radio's receiver"
    _LEAST_DB = _BEST_RECEIVER_DBFS

    def __init__(self, session: MeasurementSession, needed: bool = True) -> None:
        level = session.calibrations.find(PowerCalibration, "receive power", session.conditions)
        full_scale_dbm, entry = None, "sweep.through_loss_db"
        if (through_db := session.through_loss_db()) is not None:
            entry = _loss(session, "through", entry, through_db)[1]
            if level and level.rx_full_scale_dbm is not None:
                full_scale_dbm = level.rx_full_scale_dbm + through_db
        super().__init__(session, needed, full_scale_dbm, entry)
        self._dc = np.complex64(0)

    def prepare(self) -> None:
        self._dc = self._session.capture(LONG_CAPTURE_SAMPLES).samples.mean()

    def capture(self, n_samples: int) -> Samples:
        return self._session.capture(n_samples).samples - self._dc

    def _read(self, sent: Samples) -> float:
        return db(mean_power(self.capture(capture_length(sent))))


def _twice_if_need_be(read: Callable[[], float]) -> float:
    """One reply that is no number, or one overload, may be a glitch too."""
    try:
        return read()
    except (NoReadingError, OverloadError, ClippedError):
        return read()


def _loss(
    session: MeasurementSession, path: LossPath, key: str, stated_db: float
) -> tuple[float, str]:
    stored_db = session.calibrations.loss_db(path, session.conditions)
    if stored_db is None:
        return stated_db, f"{key} ({stated_db:g} dB)"
    return stored_db, f"the stored {path} loss ({stored_db:.4g} dB)"
