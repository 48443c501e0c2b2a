"""Average power sensors."""

import math

from drivers.visa.instrument import Instrument, operation
from drivers.visa.numbers import parse_numbers
from drivers.visa.settings import PowerMeterSettings
from testbed_base.errors import InputError

_FLOOR_W = 1e-13
_ZEROING_S = 30.0
_SLOWEST_READING_S = 0.1
_FREQUENCY_TOLERANCE = 1e-3


class PowerMeter(Instrument):
    """A sensor is broadband: it counts a converter's image and LO leakage too."""

    kind = "power_meter"

    def __init__(self, settings: PowerMeterSettings) -> None:
        super().__init__("power_meter", settings)
        self._averages = settings.averages
        self._frequency_hz: float | None = None

    @operation
    def check_frequency(self, frequency_hz: float) -> None:
        """Refuse one outside the sensor's band, where many give a wrong reading and no error."""
        if limits := self._limits:
            ((low_hz, high_hz),) = limits[:1]
        else:
            low_hz, high_hz = 0.0, self._optional_number("read_highest_frequency") or math.inf
        if not low_hz <= frequency_hz <= high_hz:
            raise InputError(
                f"{self.name} is {self.identity}, which measures from {low_hz / 1e6:g} MHz to "
                f"{high_hz / 1e9:g} GHz and not at {frequency_hz / 1e9:.6g} GHz; "
                f"use another sensor, or remove [{self._table}]"
            )

    @operation
    def zero(self) -> None:
        """Take whatever is at the sensor now as no power, so RF must be off."""
        self._hold("always")
        self._complete("zero", _ZEROING_S)

    @operation
    def read_dbm(self, frequency_hz: float) -> float:
        """Mean power at the sensor. Noise can make it negative, which reads as -100 dBm."""
        if frequency_hz != self._frequency_hz:
            self.check_frequency(frequency_hz)
        self._set_up("set_up", frequency_hz=frequency_hz, averages=self._averages)
        self._frequency_hz = frequency_hz
        self._complete("measure", _SLOWEST_READING_S * self._averages)
        # Some add figures of their own after the power.
        power_w = self._valid(self._ask("read_power", parse_numbers)[:1])[0]
        return 10 * math.log10(max(power_w, _FLOOR_W)) + 30

    def _wrong_values(self) -> list[str]:
        ours_hz = self._frequency_hz
        found_hz = self._optional_number("read_frequency") if ours_hz else None
        if ours_hz and found_hz and abs(found_hz / ours_hz - 1) > _FREQUENCY_TOLERANCE:
            return [f"{self.name} is set to {found_hz / 1e9:.6g} GHz, not {ours_hz / 1e9:.6g}"]
        return []
