"""Emulated average power sensors."""

import math
from collections.abc import Callable

import numpy as np

from sim_backend.scpi.instrument import INFINITY, EmulatedInstrument
from sim_backend.scpi.syntax import (
    ScpiError,
    boolean,
    choice,
    format_block,
    integer,
    number,
    string,
)

_LARGEST_W = 0.4
_NOISE_W = 4e-11
# What it reads with no input, until it is zeroed.
_DRIFT_W = 1e-10
# How far the reading is off when the sensor is told the wrong frequency, or is beyond its band.
_RESPONSE_DB_PER_HZ = 0.03e-9
_ROLL_OFF_DB_PER_HZ = 0.5e-9
_READING_S = 0.02
_ZEROING_S = 6.0
_MEASURING = 16

# Gives all the power at the sensor in milliwatts, and the frequency of most of it.
Sense = Callable[[], tuple[float, float]]


class EmulatedPowerMeter(EmulatedInstrument):
    """A Keysight U2000 or U2040X, or a Rohde & Schwarz NRP. Beyond its band it just reads low."""

    def __init__(self, identity: str, highest_hz: float, sense: Sense) -> None:
        super().__init__(identity)
        self._highest_hz = highest_hz
        self._sense = sense
        self._rng = np.random.default_rng(0)
        self._zero_error_w = _DRIFT_W
        self._result_w: float | None = None
        average, correction = "[:SENSe#]:AVERage", "[:SENSe#]:CORRection"
        offset = f"{correction}:" + ("GAIN2" if self._keysight else "OFFSet")
        units = choice("DBM", "W")
        self.setting("[:SENSe#]:FREQuency", "frequency_hz", number(1e3, 1e12, "HZ"), 50e6, 2.4e9)
        self.setting(f"{average}:COUNt", "averages", integer(1, 1024), 4, 1024)
        self.setting(f"{average}:COUNt:AUTO", "auto_averages", boolean, True, False)
        self.setting(f"{average}[:STATe]", "averaging", boolean, True, False)
        self.setting(offset, "offset_db", number(-100, 100, "DB"), 0.0, -10.0, 20.0)
        self.setting(f"{offset}:STATe", "offset_on", boolean, False, True)
        self.setting(":UNIT#:POWer", "unit", units, "DBM" if self._keysight else "W", "DBM", "W")
        self.setting(":INITiate#:CONTinuous", "continuous", boolean, self._keysight, True)
        self.setting(":TRIGger#:COUNt", "count", integer(1, 200), 1, 10)
        self.declare(":INITiate#[:IMMediate]", self._measure)
        self.declare(":FETCh#[:SCALar][:POWer]?", self._fetch)
        self.declare(":CALibration#:ZERO:AUTO", self._zero, choice("ONCE"))
        self.options(
            (":TRIGger#:SOURce", "IMMediate", "EXTernal|BUS|HOLD", "waits"),
            (f"{correction}:DCYCle:STATe", False, True, 10.0),
            (":FORMat[:READings][:DATA]", "ASCii", "REAL", "binary"),
        )
        if self._keysight:
            self.declare(":READ#?", self._read)
            self.options(
                ("[:SENSe#]:MRATe", "NORMal|DOUBle", "FAST", 0.2),
                ("[:SENSe#]:DETector:FUNCtion", "AVERage", "NORMal", 1.0),
                ("[:SENSe#]:POWer:AC:RANGe:AUTO", True, False, -3.0),
                (":CALCulate#:GAIN:STATe", False, True, -6.0),
                (":CALCulate#:RELative:STATe", False, True, 27.0),
            )
            self.options((f"{correction}:CSET2:STATe", False, True, -4.0), kept=True)
        else:
            self.setting(f"{average}:TCONtrol", "filter", choice("MOVing", "REPeat"), "REP", "MOV")
            self.declare("[:SENSe#]:FUNCtion", self._select_function, string)
            self.options(("[:SENSe#]:SGAMma:CORRection:STATe", False, True, 0.8))
            self.options((f"{correction}:SPDevice:STATe", False, True, -10.0), kept=True)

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
        if "waits" in self.effects:
            self._result_w = None
            return
        power_mw, frequency_hz = self._sense()
        error_db = _RESPONSE_DB_PER_HZ * (self.values["frequency_hz"] - frequency_hz)
        error_db -= _ROLL_OFF_DB_PER_HZ * max(0.0, frequency_hz - self._highest_hz)
        error_db += self._next_error_db() + self._effects_db
        averages = self.values["averages"] if self.values["averaging"] else 1
        noise_w = _NOISE_W * self._rng.standard_normal() / math.sqrt(averages)
        self._result_w = 1e-3 * power_mw * 10 ** (error_db / 10) + self._zero_error_w + noise_w
        self._start_operation(_READING_S * averages)

    def _read(self) -> object:
        self._measure()
        return self._fetch()

    def _fetch(self) -> object:
        if self.values["continuous"]:
            self._measure()
        readings = (self._reading(),) * self.values["count"]
        if "binary" in self.effects:
            return format_block(np.array(readings, ">f8").tobytes())
        return readings

    def _reading(self) -> float:
        if self._result_w is None:
            raise ScpiError(-230)
        self._wait()
        if self.overloaded or self._result_w > _LARGEST_W:
            return INFINITY
        power_w = self._result_w * 10 ** (self.values["offset_on"] * self.values["offset_db"] / 10)
        if self.values["unit"] == "W":
            return float(power_w)
        return 10 * math.log10(power_w) + 30 if power_w > 0 else -INFINITY


class EmulatedNrpZ(EmulatedPowerMeter):
    """It knows only watts, has no *OPC?, and answers 1 for OFF and 2 for ON."""

    takes_compound_lines = False

    def __init__(self, identity: str, highest_hz: float, sense: Sense) -> None:
        super().__init__(identity, highest_hz, sense)
        self.withdraw("*OPC", ":UNIT:POW")
        del self._leftovers["unit"]
        self._polls_left = 0
        self.declare(":STATus:OPERation:CONDition?", self._condition)

    def _query(self, name: str) -> object:
        value = self.values[name]
        numbered = {"MOV": 1, "REP": 2, "IMM": 2, "EXT": 8, "ASC": 1, "REAL": 2}
        return 1 + value if isinstance(value, bool) else numbered.get(value, value)

    def _measure(self) -> None:
        super()._measure()
        self._polls_left = 1

    def _condition(self) -> int:
        busy, self._polls_left = self._polls_left or self._is_busy, 0
        return _MEASURING * bool(busy)

    def _fetch(self) -> object:
        if self._polls_left:
            raise ScpiError(-230)
        return self._reading(), 0.0, 0.0
