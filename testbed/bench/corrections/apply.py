"""Applies a bench's stored calibrations to a run, live or replayed."""

from dataclasses import replace

import numpy as np

from calibration.entries import PowerCalibration, RangeCalibration, ResponseCalibration
from calibration.store import Calibrations
from drivers.radio import Capture, RadioSettings
from testbed.bench.corrections.storage import conditions_of, stored_calibrations
from testbed.radar.geometry import metres_per_sample
from testbed.radar.result import Result

__all__ = ["Corrector", "stored_calibrations"]

_USED_BY_RUNS = ("range", "power", "receive power", "response", "transmit loss", "receive loss")
# A 12-bit converter's top code.
_CLIPPED = 2047 / 2048


class Corrector:
    """The calibrations that hold for one set of radio settings. Stale ones only warn.

    Attributes:
        warnings: Appended to every result.
        tx_peak_dbm: The power of a full-scale sample at the antenna, if that is known.
    """

    def __init__(self, calibrations: Calibrations, settings: RadioSettings, sync: str) -> None:
        conditions = conditions_of(settings, sync)
        stale = calibrations.stale(conditions)
        self.warnings = (*calibrations.warnings, *(stale[n] for n in _USED_BY_RUNS if n in stale))

        self._equaliser = None
        if response := calibrations.find(ResponseCalibration, "response", conditions):
            from calibration.response import Equaliser  # SciPy is slow to import

            self._equaliser = Equaliser(response, settings.sample_rate_hz)

        self._advance, self._offset_m = 0, 0.0
        if zero := calibrations.find(RangeCalibration, "range", conditions):
            self._advance = zero.advance_samples
            advanced_m = self._advance * metres_per_sample(settings.sample_rate_hz)
            self._offset_m = zero.offset_m - advanced_m

        self.tx_peak_dbm: float | None = None
        power = calibrations.find(PowerCalibration, "power", conditions)
        if power and (port_dbm := power.transmit_dbm(settings.tx_gain_db)) is not None:
            self.tx_peak_dbm = port_dbm - (calibrations.loss_db("transmit", conditions) or 0)

        self._full_scale_dbm: float | None = None
        level = calibrations.find(PowerCalibration, "receive power", conditions)
        if level and level.rx_full_scale_dbm is not None:
            feed_db = calibrations.loss_db("receive", conditions) or 0
            self._full_scale_dbm = level.rx_full_scale_dbm + feed_db

    def capture(self, raw: Capture) -> Capture:
        """What the receiver should be given. `raw` is not changed."""
        samples = raw.samples
        if self._equaliser is not None:
            # Filtering would hide clipping, silence or NaN from the receiver, which warns of them.
            peak = np.abs(np.ascontiguousarray(samples).view(np.float32)).max(initial=0)
            if 0 < peak < _CLIPPED:
                samples = self._equaliser(samples)
        if self._advance:
            samples = np.roll(samples, -self._advance)
        return raw if samples is raw.samples else replace(raw, samples=samples)

    def result(self, result: Result) -> Result:
        """Ranges from the calibrated zero, powers in dBm, and the warnings."""
        full_scale_dbm = self._full_scale_dbm
        if not self.warnings and not self._offset_m and full_scale_dbm is None:
            return result
        detections = tuple(
            replace(
                path,
                range_m=path.range_m - self._offset_m,
                power_dbm=None if full_scale_dbm is None else path.power_dbfs + full_scale_dbm,
            )
            for path in result.detections
        )
        return replace(
            result,
            detections=detections,
            range_m=result.range_m - self._offset_m,
            warnings=result.warnings + self.warnings,
        )
