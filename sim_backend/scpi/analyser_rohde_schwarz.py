"""An emulated Rohde & Schwarz analyser, whose channel measurements are made on its trace."""

from typing import Any

import numpy as np

from sim_backend.scpi.analyser import (
    AT_75_OHM_DB,
    DBUV_DB,
    HERTZ,
    HOLD_DB,
    LONGEST_RECORD,
    NO_SIGNAL_DB,
    SAMPLE_RATE,
    VIDEO_DB,
    AnalyserInput,
    EmulatedAnalyser,
)
from sim_backend.scpi.instrument import NOT_A_NUMBER
from sim_backend.scpi.syntax import ScpiError, boolean, choice, integer, number, string

_DETECTORS = {
    "APE": "peak",
    "POS": "peak",
    "NEG": "trough",
    "SAMP": "log",
    "AVER": "voltage",
    "RMS": "power",
}
_HEADROOM_DB = 2.0
_IF_OVERLOAD = 4
_BASE_BANDWIDTH_HZ = 80e6


class RohdeSchwarzAnalyser(EmulatedAnalyser):
    """An FSVA3044, or an FSW-43 with the 80 MHz option. Binary data is always little-endian."""

    def __init__(self, connected: AnalyserInput, model: str = "FSVA3044") -> None:
        super().__init__(f"Rohde&Schwarz,{model},1330.5000K44/000000,1.50SP1", connected)
        if model == "FSW-43":
            self.iq_bandwidth_hz = _BASE_BANDWIDTH_HZ
        self._channel_names: set[str] = set()
        modes = choice("SANalyzer", "IQ")
        functions = choice("CPOWer", "ACPower")
        detectors = choice("APEak", "POSitive", "NEGative", "SAMPle", "AVERage", "RMS")
        channel = "[:SENSe]:POWer:ACHannel"
        power = ":CALCulate:MARKer:FUNCtion:POWer"
        self.setting(":INSTrument[:SELect]", "mode", modes, "SAN", "IQ")
        self.declare(":INSTrument:CREate[:NEW]", self._create, modes, string)
        self.setting(":INPut:ATTenuation", "attenuation_db", number(0, 75, "DB"), 10.0)
        self.setting(":INPut:ATTenuation:AUTO", "auto_attenuation", boolean, True)
        self.setting("[:SENSe]:DETector#[:FUNCtion]", "detector", detectors, "APE")
        self.setting("[:SENSe]:ROSCillator:SOURce", "locked", choice("INTernal", "EXTernal"), "INT")
        self.setting(f"{power}[:STATe]", "function_on", boolean, False)
        self.setting(f"{power}:SELect", "function", functions, "CPOW")
        self.declare(f"{power}:RESult?", self._power_result, functions)
        self.setting(f"{channel}:ACPairs", "pairs", integer(0, 1), 1)
        self.setting(f"{channel}:BANDwidth[:CHANnel#]", "channel_hz", HERTZ, 14e3)
        self.setting(f"{channel}:BANDwidth:ACHannel", "adjacent_hz", HERTZ, 14e3)
        self.setting(f"{channel}:SPACing[:ACHannel]", "spacing_hz", HERTZ, 14e3)
        self.setting(f"{channel}:MODE", "relative", choice("ABSolute", "RELative"), "REL", "ABS")
        self.setting(":TRACe:IQ:SRATe", "sample_rate_hz", SAMPLE_RATE, 32e6)
        self.setting(":TRACe:IQ:RLENgth", "record_length", integer(1, LONGEST_RECORD), 1001)
        self.setting(":TRACe:IQ:DATA:FORMat", "layout", choice("IQBLock", "IQPair"), "IQBL")
        self.declare(":TRACe:IQ:BWIDth?", lambda: self._passband_hz)
        self.options(
            (":INPut:SELect", "RF", "FIQ", NO_SIGNAL_DB),
            (":INPut:IMPedance", 50.0, 75.0, AT_75_OHM_DB),
            (":INPut:GAIN:STATe", False, True, -1.0),
            (":CALCulate:UNIT:POWer", "DBM", "DBUV", DBUV_DB),
            (":TRIGger[:SEQuence]:SOURce", "IMMediate", "EXTernal|IFPower", "waits"),
            ("[:SENSe]:SWEep:EGATe", False, True, "waits"),
            ("[:SENSe]:SWAPiq", False, True, "mirrors"),
            (":TRACe:IQ:WBANd[:STATe]", True, False, "narrows"),
            (":DISPlay[:WINDow#]:TRACe#:MODE", "WRITe", "MAXHold|AVERage|VIEW", "holds"),
            (":CALCulate:MATH:STATe", False, True, "holds"),
            (f"{power}:RESult:PHZ", False, True, "per hertz"),
            (f"{channel}:TXCHannel:COUNt", 1.0, 2.0, "carriers"),
        )
        self.options(("[:SENSe]:CORRection:TRANsducer[:STATe]", False, True, 9.0), kept=True)
        self.declare(
            "[:SENSe]:CORRection:TRANsducer:ACTive?",
            lambda: "'HORN'" if self.values["[:SENSe]:CORRection:TRANsducer[:STATe]"] else "''",
        )
        self.declare(":TRACe:IQ:DATA:MEMory?", self._iq_result)
        self.declare(":TRACe[:DATA]:X?", lambda _: self._reply("frequencies"), choice("TRACE1"))
        self.declare(
            ":STATus:QUEStionable:POWer:CONDition?",
            lambda: _IF_OVERLOAD * self._is_overloaded(self.values["reference_dbm"] + _HEADROOM_DB),
        )

    @property
    def _attenuation_db(self) -> float:
        if self.values["auto_attenuation"]:
            return max(0.0, self.values["reference_dbm"] + 10)
        return float(self.values["attenuation_db"])

    @property
    def effects(self) -> list[float | str]:
        effects = super().effects
        if self.values["mode"] == "IQ":
            return [effect for effect in effects if effect != VIDEO_DB]
        return [HOLD_DB if effect == "holds" else effect for effect in effects]

    @property
    def _passband_hz(self) -> float:
        passband_hz = super()._passband_hz
        return min(passband_hz, _BASE_BANDWIDTH_HZ) if "narrows" in self.effects else passband_hz

    def _change(self, **values: object) -> None:
        if values.keys() & {"sample_rate_hz", "record_length"} and (
            values.get("mode", self.values["mode"]) == "SAN" and len(values) == 1
        ):
            raise ScpiError(-221)
        if "function" in values:
            values.setdefault("function_on", True)
        if "attenuation_db" in values:
            values.setdefault("auto_attenuation", False)
        super()._change(**values)

    def _reset(self) -> None:
        self._channel_names.clear()
        super()._reset()

    def _create(self, mode: str, name: str) -> None:
        if name in self._channel_names:
            raise ScpiError(-200)
        self._channel_names.add(name)
        self._change(mode=mode)

    def _measure(self) -> tuple[dict[str, Any], float]:
        state = self.values
        if state["mode"] == "IQ":
            return self._recorded(state["record_length"], 1.0)
        sides = [(side * state["spacing_hz"], state["adjacent_hz"]) for side in (-1, 1)]
        channels = [(0.0, state["channel_hz"]), *sides]
        results = self._swept(_DETECTORS[state["detector"]], channels)
        for index, (offset_hz, width_hz) in enumerate(channels):
            if 2 * abs(offset_hz) + width_hz > state["span_hz"]:
                results["channels"][index] = NOT_A_NUMBER
        return results, state["sweep_s"]

    def _power_result(self, function: str) -> bytes | str:
        state = self.values
        if not state["function_on"] or function != state["function"]:
            raise ScpiError(-221)
        main_dbm, *sides_dbm = self._result("channels")
        density_db = 10 * np.log10(state["channel_hz"]) * ("per hertz" in self.effects)
        # Several carriers are each listed, and then their total.
        carriers = [main_dbm - density_db] * (3 if "carriers" in self.effects else 1)
        if function == "CPOW" or not state["pairs"]:
            return self._encode(carriers[:1])
        reference_dbm = main_dbm if state["relative"] == "REL" else 0.0
        return self._encode([*carriers, *(side_dbm - reference_dbm for side_dbm in sides_dbm)])

    def _iq_result(self) -> bytes | str:
        volts = self._result("iq")
        if self.values["layout"] == "IQP":
            return self._encode(volts.view(np.float32))
        return self._encode(np.concatenate([volts.real, volts.imag]))
