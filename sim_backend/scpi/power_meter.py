"""An emulated average power sensor."""

import math
from collections.abc import Callable

import numpy as np

from drivers.visa.settings import Dialect
from sim_backend.scpi.instrument import INFINITY, EmulatedInstrument
from sim_backend.scpi.syntax import ScpiError, boolean, choice, integer, number, string

_LARGEST_W = 0.4
_NOISE_W = 4e-11
# What it reads with no input, until it is zeroed.
_DRIFT_W = 1e-10
# How far the reading is off when the sensor is told the wrong frequency.
_RESPONSE_DB_PER_HZ = 0.03e-9
_READING_S = 0.02
_ZEROING_S = 6.0


class EmulatedPowerMeter(EmulatedInstrument):
    """A U2049XA or an NRP40T.

    Args:
        sense: Gives all the power at the sensor in milliwatts, and the frequency of most of it.
    """

    def __init__(self, dialect: Dialect, sense: Callable[[], tuple[float, float]]) -> None:
        identities = {
            "keysight": "Keysight Technologies,U2049XA,MY00000000,A1.03.05",
            "rohde-schwarz": "ROHDE&SCHWARZ,NRP40T,000000,03.50.25102101",
        }
        super().__init__(dialect, identities[dialect])
        self._sense = sense
        self._rng = np.random.default_rng(0)
        self._zero_error_w = _DRIFT_W
        self._result_w: float | None = None
        average = "[:SENSe#]:AVERage"
        offset = "[:SENSe#]:CORRection:" + ("GAIN2" if self._keysight else "OFFSet")
        self.setting("[:SENSe#]:FREQuency", "frequency_hz", number(1e3, 110e9, "HZ"), 50e6)
        self.setting(f"{average}:COUNt", "averages", integer(1, 1024), 4)
        self.setting(f"{average}:COUNt:AUTO", "auto_averages", boolean, True)
        self.setting(f"{average}[:STATe]", "averaging", boolean, True)
        self.setting(offset, "offset_db", number(-100, 100, "DB"), 0.0, -10.0, 20.0)
        self.setting(f"{offset}:STATe", "offset_on", boolean, False, True)
        self.setting(":UNIT#:POWer", "unit", choice("DBM", "W"), "DBM" if self._keysight else "W")
        self.setting(":INITiate#:CONTinuous", "continuous", boolean, self._keysight)
        self.declare(":INITiate#[:IMMediate]", self._measure)
        self.declare(":FETCh#[:SCALar][:POWer]?", self._fetch)
        self.declare(":CALibration#:ZERO:AUTO", self._zero, choice("ONCE"))
        if self._keysight:
            self.declare(":READ#?", self._read)
        else:
            self.setting(f"{average}:TCONtrol", "filter", choice("MOVing", "REPeat"), "REP")
            self.declare("[:SENSe#]:FUNCtion", self._select_function, string)

    def _change(self, **values: object) -> None:
        super()._change(**values)
        if "frequency_hz" in values:
            self._result_w = None

    def _select_function(self, function: str) -> None:
        if function.upper() not in ("POW:AVG", "POWER:AVG"):
            raise ScpiError(-224)

    def _zero(self, _: str) -> None:
        self._zero_error_w = -1e-3 * self._sense()[0]
        self._start_operation(_ZEROING_S)

    def _measure(self) -> None:
        power_mw, frequency_hz = self._sense()
        error_db = _RESPONSE_DB_PER_HZ * (self.values["frequency_hz"] - frequency_hz)
        error_db += self._next_error_db()
        noise_w = _NOISE_W * self._rng.standard_normal() / math.sqrt(self.values["averages"])
        self._result_w = 1e-3 * power_mw * 10 ** (error_db / 10) + self._zero_error_w + noise_w
        self._start_operation(_READING_S * self.values["averages"])

    def _read(self) -> float:
        self._measure()
        return self._fetch()

    def _fetch(self) -> float:
        if self.values["continuous"]:
            self._measure()
        if self._result_w is None:
            raise ScpiError(-230)
        self._wait()
        if self.overloaded or self._result_w > _LARGEST_W:
            return INFINITY
        power_w = self._result_w * 10 ** (self.values["offset_on"] * self.values["offset_db"] / 10)
        if self.values["unit"] == "W":
            return power_w
        return 10 * math.log10(power_w) + 30 if power_w > 0 else -INFINITY
