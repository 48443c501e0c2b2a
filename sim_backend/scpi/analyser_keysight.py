"""An emulated Keysight X-series analyser, in which each measurement has settings of its own."""

import math
from functools import partial
from typing import Any

import numpy as np

from sim_backend.scpi.analyser import HERTZ, SAMPLE_RATE, SECONDS, AnalyserInput, EmulatedAnalyser
from sim_backend.scpi.syntax import ScpiError, boolean, choice, number

_MEASUREMENTS = {"SAN": "SANalyzer", "CHP": "CHPower", "ACP": "ACPower", "WAV": "WAVeform"}
_OFFSETS = 6
_UNUSED = -999.0
_LARGEST_MIXER_DBM = -5.0
_ADC_OVER_RANGE = 16


class KeysightAnalyser(EmulatedAnalyser):
    """An N9030B."""

    def __init__(self, connected: AnalyserInput) -> None:
        super().__init__("keysight", "Keysight Technologies,N9030B,MY00000000,A.24.57", connected)
        sense = "[:SENSe]"
        detectors = choice("NORMal", "AVERage", "POSitive", "NEGative", "SAMPle")
        references = choice("INTernal", "EXTernal", "SENSe")
        self.values["measurement"] = self._presets["measurement"] = "SAN"
        self.setting(":INSTrument[:SELect]", "mode", choice("SA", "BASIC"), "SA")
        self.setting(":FORMat:BORDer", "order", choice("NORMal", "SWAPped"), "NORM")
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
            self.declare(
                f"{sense}:ACPower:OFFSet#[:OUTer]:LIST{notation}",
                partial(self._set_list, name),
                *[parser] * _OFFSETS,
                optional=_OFFSETS - 1,
            )
        for name, keyword in _MEASUREMENTS.items():
            self.declare(f":CONFigure:{keyword}", partial(self._configure, name))
            result = keyword + ("0" if name == "WAV" else "#")
            self.declare(f":FETCh:{result}?", partial(self._fetch, name))
            self.declare(f":READ:{result}?", partial(self._read, name))
            if name != "SAN":
                self.setting(f"{sense}:{keyword}:SWEep:TIME", f"{name}_s", SECONDS, 0.002)
                self.setting(f"{sense}:{keyword}:AVERage[:STATe]", f"{name}_on", boolean, True)
            if name in ("CHP", "ACP"):
                self.setting(f"{sense}:{keyword}:FREQuency:SPAN", f"{name}_span_hz", HERTZ, 8e6)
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
        if not any(offsets_on[1:]):
            return self._encode([main_dbm, others_dbm[0] - main_dbm, others_dbm[1] - main_dbm])
        results = [0.0, main_dbm, 0.0, main_dbm]
        for index, level_dbm in enumerate(others_dbm):
            results += (
                [level_dbm - main_dbm, level_dbm] if offsets_on[index // 2] else [_UNUSED] * 2
            )
        return self._encode(results)
