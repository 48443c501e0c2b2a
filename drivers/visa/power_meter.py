"""Average power sensors."""

import math

from drivers.visa.instrument import Instrument, operation
from drivers.visa.settings import PowerMeterSettings

_FLOOR_W = 1e-13
_ZEROING_S = 30.0
_SLOWEST_READING_S = 0.1


class PowerMeter(Instrument):
    """A sensor is broadband: it counts a converter's image and LO leakage too."""

    kind = "power_meter"

    def __init__(self, settings: PowerMeterSettings) -> None:
        super().__init__("power_meter", settings)
        self._averages = settings.averages

    @operation
    def zero(self) -> None:
        """Take whatever is at the sensor now as no power, so RF must be off."""
        self._complete("zero", _ZEROING_S)

    @operation
    def read_dbm(self, frequency_hz: float) -> float:
        """Mean power at the sensor. Noise can make it negative, which reads as -100 dBm."""
        self._set_up("set_up", frequency_hz=frequency_hz, averages=self._averages)
        self._complete("measure", _SLOWEST_READING_S * self._averages)
        return 10 * math.log10(max(self._number("read_power"), _FLOOR_W)) + 30
