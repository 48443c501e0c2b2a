"""An emulated analogue signal generator, which is also the base of the vector ones."""

from sim_backend.scpi.instrument import EmulatedInstrument, Option
from sim_backend.scpi.syntax import Argument, boolean, choice, number

_LEVELS_DBM = (-135.0, 20.0)
_DBUV_DB = 107.0
_DETUNING_HZ = 1e9
# With its levelling loop open, unless it has searched for the level.
_UNLEVELLED_DB = 1.5


class EmulatedSource(EmulatedInstrument):
    """Anything that can be the LO."""

    @property
    def output_hz(self) -> float:
        raise NotImplementedError

    @property
    def output_dbm(self) -> float:
        raise NotImplementedError

    def _change(self, **values: object) -> None:
        super()._change(**values)
        self._radiate()

    def _radiate(self) -> None:
        self.watch()


class EmulatedGenerator(EmulatedSource):
    """A Keysight MXG or a Rohde & Schwarz SMB, or with `has_channels` the RF half of a VXG.

    `values` holds what is on its display, which includes any offset and multiplier.

    Attributes:
        reference_connected: Whether there is 10 MHz at its rear input.
    """

    def __init__(self, identity: str, highest_hz: float = 40e9, has_channels: bool = False) -> None:
        super().__init__(identity)
        self.reference_connected = True
        source = "[:SOURce#][:RF#]" if has_channels else "[:SOURce#]"
        output = f"{source}:OUTPut" if has_channels else ":OUTPut#"
        power, frequency = f"{source}:POWer", f"{source}:FREQuency"
        level = f"{power}[:LEVel][:IMMediate]"
        hertz = number(9e3, highest_hz, "HZ")
        self.setting(f"{frequency}[:CW|:FIXed]", "frequency_hz", hertz, 1e9, 2.4e9)
        self.setting(f"{frequency}:OFFSet", "offset_hz", number(-2e11, 2e11, "HZ"), 0.0, 1e8)
        self.setting(f"{frequency}:MULTiplier", "multiplier", number(0.001, 1000), 1.0, 4.0)
        self.setting(f"{level}[:AMPLitude]", "level_dbm", self._level, -110.0, -40.0, 10.0)
        self.declare(f"{level}[:AMPLitude]?", lambda: self.values["level_dbm"] + self._unit_db)
        self.setting(f"{level}:OFFSet", "offset_db", number(-200, 200, "DB"), 0.0, -20.0, 10.0)
        self.setting(":UNIT:POWer", "unit", choice("DBM", "DBUV"), "DBM", "DBUV")
        self.setting(f"{output}[:STATe]", "output", boolean, False, True)
        self.options(
            (f"{power}:MODE", "FIXed|CW", "LIST|SWEep", 12.0),
            (f"{frequency}:MODE", "CW|FIXed", "LIST|SWEep", "detunes"),
            (f"{source}:AM#:STATe", False, True, 0.5),
            (f"{source}:FM#:STATe", False, True, "distorts"),
            (f"{source}:PM#:STATe", False, True, "distorts"),
            (f"{source}:PULM:STATe", False, True, -10.0),
        )
        self.options((f"{source}:CORRection[:STATe]", False, True, 6.0), kept=True)
        reference = "[:SOURce#]:ROSCillator"
        if self._keysight:
            self.setting(f"{output}:MODulation[:STATe]", "modulation", boolean, True, False)
            self.setting(f"{power}:ALC[:STATe]", "levelled", boolean, True, False)
            self.setting(f"{power}:ALC:SEARch", "searches", boolean, True, False)
            self.options(*_keysight_options(power, frequency))
        else:
            self.setting(f"{power}:LIMit[:AMPLitude]", "limit_dbm", number(-145, 30, "DBM"), 30.0)
            del self._presets["limit_dbm"]
            self.setting(f"{reference}:EXTernal:FREQuency", "reference", choice("10MHZ"), "10MHZ")
            self.options(
                (f"{power}:ALC[:STATe]", "AUTO|ON", "OFF", _UNLEVELLED_DB),
                (f"{power}:SPC:STATe", False, True, 15.0),
                (f"{output}:AMODe", "AUTO", "FIXed", 8.0),
            )
        if self._keysight and not has_channels:
            self.setting(f"{reference}:SOURce:AUTO", "sense", boolean, True)
            self.declare(
                f"{reference}:SOURce?",
                lambda: "EXT" if self.values["sense"] and self.reference_connected else "INT",
            )
        else:
            self.setting(f"{reference}:SOURce", "locked", choice("INTernal", "EXTernal"), "INT")

    @property
    def is_on(self) -> bool:
        return bool(self.values["output"])

    @property
    def output_hz(self) -> float:
        state = self.values
        detuning_hz = _DETUNING_HZ * ("detunes" in self.effects)
        return float(state["frequency_hz"] - state["offset_hz"]) / state["multiplier"] + detuning_hz

    @property
    def output_dbm(self) -> float:
        state = self.values
        level_dbm = state["level_dbm"] - state["offset_db"] + self._effects_db
        if self._keysight and not (state["levelled"] or state["searches"]):
            level_dbm += _UNLEVELLED_DB
        return float(min(level_dbm, state.get("limit_dbm", _LEVELS_DBM[1]), _LEVELS_DBM[1]))

    @property
    def _unit_db(self) -> float:
        return _DBUV_DB if self.values["unit"] == "DBUV" else 0.0

    def _level(self, argument: Argument) -> float:
        unit_db = 0.0 if str(argument).upper().endswith("DBM") else self._unit_db
        low, high = (limit + unit_db + self.values["offset_db"] for limit in _LEVELS_DBM)
        return number(low, high, "DBM")(argument) - unit_db

    def _change(self, **values: object) -> None:
        # A new offset changes the display, and leaves the output as it is.
        if values.keys() == {"offset_db"} and isinstance(offset_db := values["offset_db"], float):
            values["level_dbm"] = self.values["level_dbm"] + offset_db - self.values["offset_db"]
        super()._change(**values)


def _keysight_options(power: str, frequency: str) -> list[Option]:
    return [
        (f"{power}:REFerence:STATe", False, True, 10.0),
        (f"{power}:ATTenuation:AUTO", True, False, 8.0),
        (f"{power}:ALC:SOURce", "INTernal", "DIODe", 15.0),
        (f"{frequency}:REFerence:STATe", False, True, "detunes"),
    ]
