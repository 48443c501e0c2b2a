"""Emulated Rigol and Siglent analysers, which sweep and have no IQ capture."""

from typing import Any

from sim_backend.scpi.analyser import (
    AT_75_OHM_DB,
    DBUV_DB,
    HOLD_DB,
    VIDEO_DB,
    AnalyserInput,
    EmulatedAnalyser,
)
from sim_backend.scpi.syntax import boolean, choice, clipped, integer, number


class _SweptAnalyser(EmulatedAnalyser):
    takes_compound_lines = False
    _filter_slices = 64  # Their traces are summed, which shows a coarse filter's steps.

    def __init__(self, identity: str, connected: AnalyserInput, points: int) -> None:
        super().__init__(identity, connected)
        self.withdraw(":SWE:POIN")
        self.values["points"] = self._presets["points"] = points
        self.setting(
            "[:SENSe]:POWer[:RF]:ATTenuation:AUTO", "auto_attenuation", boolean, True, False
        )
        self.options(
            (":UNIT:POWer", "DBM", "DBUV", DBUV_DB),
            ("[:SENSe]:POWer[:RF]:GAIN[:STATe]", False, True, -1.0),
            (":TRIGger[:SEQuence]:SOURce", "IMMediate", "EXTernal|VIDeo", "waits"),
            (":TRACe#:MODE", "WRITe", "MAXHold|MINHold|VIEW", HOLD_DB),
        )
        self.options(("[:SENSe]:CORRection:CSET:ALL[:STATe]", False, True, 6.0), kept=True)

    @property
    def _attenuation_db(self) -> float:
        automatic_db = max(0.0, self.values["reference_dbm"] + 10)
        return automatic_db if self.values["auto_attenuation"] else 30.0

    @property
    def _detector(self) -> str:
        raise NotImplementedError

    def _change(self, **values: object) -> None:
        if values.get("auto_sweep_time"):
            values["sweep_s"] = self._presets["sweep_s"]
        elif "sweep_s" in values:
            values.setdefault("auto_sweep_time", False)
        super()._change(**values)

    def _measure(self) -> tuple[dict[str, Any], float]:
        return self._swept(self._detector, []), self.values["sweep_s"]


class RigolAnalyser(_SweptAnalyser):
    """A DSA875 without the measurement option. A text trace comes inside a block's header."""

    def __init__(self, connected: AnalyserInput) -> None:
        super().__init__("Rigol Technologies,DSA875,DSA8D000000000,00.01.08", connected, 601)
        hertz, scale = number(0, 7.5e9, "HZ"), ":DISPlay:WINdow:TRACe:Y:SCALe"
        detectors = choice("POSitive", "NEGative", "NORMal", "SAMPle", "RMS", "VAVerage")
        self.setting("[:SENSe]:FREQuency:CENTer", "centre_hz", hertz, 3.75e9, 1e9)
        self.setting("[:SENSe]:FREQuency:SPAN", "span_hz", hertz, 7.5e9)
        self.setting("[:SENSe]:SWEep:POINts", "points", integer(101, 3001), 601, 101)
        self.setting("[:SENSe]:BANDwidth[:RESolution]", "rbw_hz", number(10, 1e6, "HZ"), 1e6)
        self.setting(f"{scale}:RLEVel", "reference_dbm", number(-100, 20, "DBM"), 0.0)
        self.setting("[:SENSe]:DETector[:FUNCtion]", "detector", detectors, "POS", "SAMP")
        self.options((":INPut:IMPedance", 50.0, 75.0, AT_75_OHM_DB))
        self.declare(":TRACe[:DATA]?", self._trace, choice("TRACE1"))
        self.declare(":CONFigure?", lambda: "OFF")
        self.setting("[:SENSe]:SWEep:COUNt", "sweeps", integer(1, 9999), 1, 10)
        self.options(
            (":CALCulate:NTData[:STATe]", False, True, -20.0),
            (":CALCulate:MARKer:TRACking:STATe", False, True, "detunes"),
            ("[:SENSe]:BANDwidth:EMIFilter:STATe", False, True, -1.5),
            (":DISPlay:WINdow:TRACe:X[:SCALe]:SPACing", "LINear", "LOGarithmic", "detunes"),
        )

    @property
    def _detector(self) -> str:
        kinds = {"RMS": "power", "VAV": "voltage", "SAMP": "log", "NEG": "trough"}
        return kinds.get(self.values["detector"], "peak")

    def _trace(self, _: str) -> bytes | str:
        reply = self._reply("trace")
        if isinstance(reply, bytes):
            return reply
        text = " " + reply.replace(",", ", ")
        return f"#9{len(text):09d}{text}"


class SiglentAnalyser(_SweptAnalyser):
    """An SSA3075X Plus. It has no error queue, and stops at the end of a range in silence."""

    def __init__(self, connected: AnalyserInput) -> None:
        identity = "Siglent Technologies,SSA3075X Plus,SSA3P0000000,3.2.2.5.0"
        super().__init__(identity, connected, 751)
        self.withdraw(":SYST:ERR", ":BAND", ":BAND:AUTO", ":BAND:VID", ":BAND:VID:AUTO")
        del self._effects["[:SENSe]:BANDwidth:VIDeo:AUTO"]
        detectors = choice("POSitive", "NEGative", "NORMAL", "SAMPle", "AVERage")
        averages = choice("LOGPower", "POWer", "VOLTage")
        self.setting("[:SENSe]:FREQuency:CENTer", "centre_hz", clipped(0, 7.5e9, "HZ"), 3.75e9, 1e9)
        self.setting("[:SENSe]:FREQuency:SPAN", "span_hz", clipped(0, 7.5e9, "HZ"), 7.5e9)
        self.setting("[:SENSe]:BWIDth[:RESolution]", "rbw_hz", clipped(1, 1e6, "HZ"), 1e6)
        self.setting("[:SENSe]:BWIDth[:RESolution]:AUTO", "auto_rbw", boolean, True)
        self.setting("[:SENSe]:DETector:TRACe#[:FUNCtion]", "detector", detectors, "POS", "SAMP")
        self.setting("[:SENSe]:AVERage:TYPE", "average", averages, "LOGP", "VOLT")
        self.setting("[:SENSe]:SWEep:COUNt", "sweeps", integer(1, 9999), 1, 10)
        self.declare("[:SENSe]:SWEep:POINts?", lambda: self.values["points"])
        self.options(
            (":INSTrument[:SELect]", "SA", "MA", "waits"),
            ("[:SENSe]:BWIDth:VIDeo:AUTO", True, False, VIDEO_DB),
            ("[:SENSe]:FILTer:TYPE", "GAUSS", "EMI", -1.5),
            ("[:SENSe]:CORRection:IMPedance[:INPut][:MAGNitude]", 50.0, 75.0, AT_75_OHM_DB),
        )
        self.declare(":TRACe[:DATA]?", self._trace, integer(1, 1))

    @property
    def _detector(self) -> str:
        averaged = {"POW": "power", "VOLT": "voltage", "LOGP": "log"}[self.values["average"]]
        kinds = {"AVER": averaged, "SAMP": "log", "NEG": "trough"}
        return kinds.get(self.values["detector"], "peak")

    def _wait_and_answer(self) -> int | None:
        return 1  # At once, though the sweep goes on.

    def _trace(self, _: int) -> bytes | str:
        if self.values["format"] == "REAL":  # With no header.
            return bytes(self._result("trace").astype("<f8").tobytes())
        return f"{self._reply('trace')!s},"
