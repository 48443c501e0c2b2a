"""A vector generator and an analyser's IQ capture, as one `Radio`."""

import math
import time
from dataclasses import replace
from threading import RLock

import numpy as np

from drivers.radio import Capture, RadioSettings, Samples
from drivers.visa.analyser import USABLE_FRACTION, Analyser
from drivers.visa.generator import Generator
from drivers.visa.instrument import persist
from drivers.visa.link import OUT_OF_RANGE, RefusedError
from testbed_base.cleanup import attempt_all
from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import Code, CodedWarning

_RX_GAIN_LIMITS_DB = (-30.0, 100.0)
_PROBE_SAMPLES = 1024


class InstrumentRadio:
    """Full scale, in dBm, is `full_scale_dbm + tx_gain_db` going out and `-rx_gain_db` coming in.

    Args:
        reconnect_s: How long a capture goes on trying while the analyser cannot be reached.
    """

    def __init__(
        self, generator: Generator, analyser: Analyser, full_scale_dbm: float, reconnect_s: float
    ) -> None:
        self._generator = generator
        self._analyser = analyser
        self._full_scale_dbm = full_scale_dbm
        self._reconnect_s = reconnect_s
        self._lock = RLock()
        self._settings: RadioSettings | None = None
        self._loaded: Samples | None = None
        self._mean_dbfs = 0.0
        self._closed = False

    def configure(self, wanted: RadioSettings) -> RadioSettings:
        _check(wanted)
        with self._lock:
            self._check_open()
            before = self._settings
            try:
                return self._apply(wanted)
            except (RefusedError, InputError) as error:
                if isinstance(error, RefusedError) and error.code != OUT_OF_RANGE:
                    raise
                # Only the instruments know their limits, so part of it may have been applied.
                if before:
                    self._apply(before)
                raise InputError(str(error)) from error

    def transmit(self, samples: Samples) -> None:
        with self._lock:
            settings = self._configured()
            mean_power = float(np.mean(np.abs(samples) ** 2)) if samples.size else math.nan
            if not math.isfinite(mean_power):
                raise InputError("the samples to transmit are empty or not finite")
            if mean_power == 0:  # A generator levels whatever it plays, so silence is "off".
                self._generator.off()
                return
            if self._loaded is None or not np.array_equal(samples, self._loaded):
                self._loaded = None
                self._generator.load(samples, settings.sample_rate_hz)
                self._loaded, self._mean_dbfs = samples.copy(), 10 * math.log10(mean_power)
            self._set_level(settings)
            self._generator.on()

    def capture(self, n_samples: int) -> Capture:
        settings = self._configured()
        if n_samples < 1:
            raise InputError(f"cannot capture {n_samples} samples")
        reference_dbm = -settings.rx_gain_db
        connections = self._analyser.connections

        def record() -> tuple[float, Samples, bool]:
            self._check_open()
            return time.monotonic(), *self._analyser.record(
                settings.carrier_hz, settings.sample_rate_hz, n_samples, reference_dbm
            )

        time_s, samples, overloaded = persist(record, self._reconnect_s)
        parts = samples.view(np.float32)
        parts *= 10 ** (-reference_dbm / 20)
        np.clip(parts, -1, 1, out=parts)
        warning = CodedWarning(
            Code.CLIPPED,
            f"{self._analyser.name} is overloaded; try radio.rx_gain_db = "
            f"{settings.rx_gain_db - 10:g}",
        )
        gaps = int(self._analyser.connections != connections)
        return Capture(samples, settings, time_s, gaps, (warning,) if overloaded else ())

    def mute(self) -> None:
        self._generator.off()

    def close(self) -> None:
        self._closed = True
        attempt_all([self._generator.close, self._analyser.release])

    def _apply(self, wanted: RadioSettings) -> RadioSettings:
        before = self._settings
        self._analyser.signal_bandwidth_hz = wanted.occupied_bandwidth_hz
        self._analyser.prepare_iq(
            wanted.carrier_hz, wanted.sample_rate_hz, _PROBE_SAMPLES, -wanted.rx_gain_db
        )
        if not before or before.sample_rate_hz != wanted.sample_rate_hz:
            self._generator.off()
            self._loaded = None
        self._set_level(wanted)
        carrier_hz = self._generator.set_frequency(wanted.carrier_hz)
        self._settings = replace(wanted, carrier_hz=carrier_hz, doppler_sign=1)
        return self._settings

    def _set_level(self, settings: RadioSettings) -> None:
        self._generator.set_level(self._full_scale_dbm + settings.tx_gain_db + self._mean_dbfs)

    def _check_open(self) -> None:
        if self._closed:
            raise DeviceError("the generator and the analyser have been closed; open them again")

    def _configured(self) -> RadioSettings:
        self._check_open()
        if not self._settings:
            raise InputError("configure the radio before using it")
        return self._settings


def _check(wanted: RadioSettings) -> None:
    if not (0 < wanted.sample_rate_hz < math.inf and 0 < wanted.carrier_hz < math.inf):
        raise InputError("radio.sample_rate_hz and radio.carrier_hz must be positive")
    if not -math.inf < wanted.tx_gain_db <= 0:
        raise InputError(
            "radio.tx_gain_db cannot be above 0; raise instruments.generator.full_scale_dbm"
        )
    low, high = _RX_GAIN_LIMITS_DB
    if not low <= wanted.rx_gain_db <= high:
        raise InputError(
            f"radio.rx_gain_db must be from {low:g} to {high:g}: "
            "the analyser's reference level is minus that many dBm"
        )
    if (wanted.occupied_bandwidth_hz or 0) > USABLE_FRACTION * wanted.sample_rate_hz:
        raise InputError(
            f"an analyser passes only {USABLE_FRACTION:.0%} of its sample rate; "
            "lower waveform.bandwidth_hz or raise radio.sample_rate_hz"
        )
