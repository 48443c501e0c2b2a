"""An emulated Keysight X-series analyser, in which each measurement has settings of its own."""

import math
from functools import partial
from typing import Any

import numpy as np

from sim_backend.scpi.analyser import (
    AT_75_OHM_DB,
    DBUV_DB,
    HERTZ,
    HOLD_DB,
    NO_SIGNAL_DB,
    SAMPLE_RATE,
    SECONDS,
    VIDEO_DB,
    AnalyserInput,
    EmulatedAnalyser,
)
from sim_backend.scpi.syntax import ScpiError, boolean, choice, number

_MEASUREMENTS = {"SAN": "SANalyzer", "CHP": "CHPower", "ACP": "ACPower", "WAV": "WAVeform"}
_OFFSETS = 6
_UNUSED = -999.0
_LARGEST_MIXER_DBM = -5.0
_ADC_OVER_RANGE = 16
_OWN_EFFECTS_DB = {"SAN": {"holds": HOLD_DB}, "CHP": {"filters": -0.3}}


class KeysightAnalyser(EmulatedAnalyser):
    """An N9030B."""

    def __init__(self, connected: AnalyserInput) -> None:
        super().__init__("Keysight Technologies,N9030B,MY00000000,A.24.57", connected)
        sense = "[:SENSe]"
        detectors = choice("NORMal", "AVERage", "POSitive", "NEGative", "SAMPle")
        references = choice("INTernal", "EXTernal", "SENSe")
        self.values["measurement"] = self._presets["measurement"] = "SAN"
        self.setting(":INSTrument[:SELect]", "mode", choice("SA", "BASIC"), "SA", "BASIC")
        self.setting(":FORMat:BORDer", "order", choice("NORMal", "SWAPped"), "NORM", "SWAP")
        self.setting(f"{sense}:POWer[:RF]:ATTenuation", "attenuation_db", number(0, 70, "DB"), 10.0)
        self.setting(f"{sense}:DETector:TRACe#", "detector", detectors, "NORM")
        self.setting(f"{sense}:AVERage:TYPE", "average", choice("RMS", "LOG", "SCALar"), "LOG")
        self.setting(f"{sense}:ROSCillator:SOURce:TYPE", "locked", references, "SENS")
        self.setting(f"{sense}:WAVeform:SRATe", "sample_rate_hz", SAMPLE_RATE, 100e3)
        self.setting(f"{sense}:CHPower:BANDwidth:INTegration", "CHP_hz", HERTZ, 2e6)
        self.setting(f"{sense}:ACPower:CARRier#:LIST:BANDwidth[:INTegration]", "ACP_hz", HERTZ, 2e6)
        for notation, name, parser, preset in (
            ("[:FREQuency]", "offsets_hz", number(0, 44e9, "HZ"), 3e6),
            (":BANDwidth[:INTegration]", "offset_widths_hz", HERTZ, 2e6),
            (":STATe", "offsets_on", boolean, True),
        ):
            self.values[name] = self._presets[name] = (preset,) * _OFFSETS
            header = f"{sense}:ACPower:OFFSet#[:OUTer]:LIST{notation}"
            self.declare(
                header,
                partial(self._set_list, name),
                *[parser] * _OFFSETS,
                optional=_OFFSETS - 1,
            )
            self.declare(f"{header}?", partial(self._query, name))
        for name, keyword in _MEASUREMENTS.items():
            self.declare(f":CONFigure:{keyword}[:NDEFault]", partial(self._configure, name))
            result = keyword + ("0" if name == "WAV" else "#")
            self.declare(f":FETCh:{result}?", partial(self._fetch, name))
            self.declare(f":READ:{result}?", partial(self._read, name))
            trigger = ":TRIGger[:SEQuence]" if name == "SAN" else f":TRIGger:{keyword}"
            self.options((f"{trigger}:SOURce", "IMMediate", "EXTernal|VIDeo", f"{name} waits"))
            if name != "SAN":
                self.setting(f"{sense}:{keyword}:SWEep:TIME", f"{name}_s", SECONDS, 0.002)
                self.setting(
                    f"{sense}:{keyword}:AVERage[:STATe]", f"{name}_on", boolean, name != "WAV"
                )
            if name in ("CHP", "ACP"):
                self.setting(f"{sense}:{keyword}:FREQuency:SPAN", f"{name}_span_hz", HERTZ, 8e6)
        self.declare(":CONFigure?", lambda: self.values["measurement"])
        self.declare(f"{sense}:WAVeform:DIF:BANDwidth?", lambda: self._passband_hz)
        self.setting(f"{sense}:POWer[:RF]:ATTenuation:AUTO", "auto_attenuation", boolean, True)
        self.options(
            (":UNIT:POWer", "DBM", "DBUV", DBUV_DB),
            (f"{sense}:POWer[:RF]:GAIN[:STATe]", False, True, -1.0),
            (f"{sense}:SWEep:EGATe[:STATe]", False, True, "waits"),
            (":TRACe#:TYPE", "WRITe", "MAXHold|MINHold|AVERage", "holds"),
            (":TRACe#:UPDate[:STATe]", True, False, "holds"),
            (":CALCulate:NTData[:STATe]", False, True, "holds"),
            (f"{sense}:ACPower:CARRier#:COUNt", 1.0, 2.0, "carriers"),
            (f"{sense}:CHPower:FILTer[:RRC][:STATe]", False, True, "filters"),
        )
        self.options(
            (f"{sense}:FEED", "RF", "AREFerence", NO_SIGNAL_DB),
            (f"{sense}:CORRection:SA[:RF]:GAIN", 0.0, -30.0, 30.0),
            (f"{sense}:CORRection:CSET:ALL[:STATe]", False, True, 6.0),
            (f"{sense}:CORRection:IMPedance[:INPut][:MAGNitude]", 50.0, 75.0, AT_75_OHM_DB),
            kept=True,
        )
        self.declare(
            ":STATus:QUEStionable:INTegrity:CONDition?",
            lambda: (
                _ADC_OVER_RANGE * self._is_overloaded(_LARGEST_MIXER_DBM + self._attenuation_db)
            ),
        )

    @property
    def _attenuation_db(self) -> float:
        return float(self.values["attenuation_db"])

    @property
    def _byte_order(self) -> str:
        return ">" if self.values["order"] == "NORM" else "<"

    @property
    def effects(self) -> list[float | str]:
        """Some options belong to one measurement."""
        measurement = self.values["measurement"]
        own: dict[float | str, float | str] = {f"{measurement} waits": "waits"}
        own |= _OWN_EFFECTS_DB.get(measurement, {}).items()
        shared = [own.get(effect, effect) for effect in super().effects]
        # Video filtering spoils only a swept trace.
        return [effect for effect in shared if effect != VIDEO_DB or measurement == "SAN"]

    def _change(self, **values: object) -> None:
        if values.get("mode", self.values["mode"]) != self.values["mode"]:
            values.setdefault("measurement", "SAN" if values["mode"] == "SA" else "WAV")
        super()._change(**values)

    def _set_list(self, name: str, *first: object) -> None:
        self.values[name] = first + self.values[name][len(first) :]

    def _configure(self, measurement: str) -> None:
        if (measurement == "WAV") != (self.values["mode"] == "BASIC"):
            raise ScpiError(-113)
        self.values["measurement"] = measurement

    def _measure(self) -> tuple[dict[str, Any], float]:
        state = self.values
        measurement = state["measurement"]
        if measurement == "WAV":
            return self._recorded(math.floor(state["WAV_s"] * state["sample_rate_hz"]) + 1, 2.0)
        if measurement == "SAN":
            averaged = {"RMS": "power", "LOG": "log", "SCAL": "voltage"}[state["average"]]
            detectors = {"NORM": "peak", "POS": "peak", "NEG": "trough"}
            return self._swept(detectors.get(state["detector"], averaged), []), state["sweep_s"]
        channels = [(0.0, state[f"{measurement}_hz"])]
        for offset_hz, width_hz in zip(state["offsets_hz"], state["offset_widths_hz"], strict=True):
            channels += [(-offset_hz, width_hz), (offset_hz, width_hz)]
        return self._swept("power", channels), state[f"{measurement}_s"]

    def _read(self, measurement: str) -> bytes | str:
        self._configure(measurement)
        self._sweep()
        self._wait()
        return self._fetch(measurement)

    def _fetch(self, measurement: str) -> bytes | str:
        if measurement != self.values["measurement"]:
            raise ScpiError(-221)
        if measurement == "WAV":
            return self._encode(self._result("iq").view(np.float32))
        if measurement == "SAN":
            pairs = np.stack([self._result("frequencies"), self._result("trace")], axis=1)
            return self._encode(pairs.ravel())
        if not (channels := self._result("channels")):
            raise ScpiError(-230)
        main_dbm, *others_dbm = channels
        if measurement == "CHP":
            return self._encode([main_dbm, main_dbm - 10 * math.log10(self.values["CHP_hz"])])
        offsets_on = self.values["offsets_on"]
        if not any(offsets_on[1:]) and "carriers" not in self.effects:
            return self._encode([main_dbm, others_dbm[0] - main_dbm, others_dbm[1] - main_dbm])
        results = [0.0, main_dbm, 0.0, main_dbm]
        for index, level_dbm in enumerate(others_dbm):
            results += (
                [level_dbm - main_dbm, level_dbm] if offsets_on[index // 2] else [_UNUSED] * 2
            )
        return self._encode(results)
