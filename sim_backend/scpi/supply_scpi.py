"""Emulated supplies that speak SCPI: Keysight, Rohde & Schwarz, Rigol and Keithley."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from sim_backend.scpi.supply import EmulatedSupply, Ratings, volts
from sim_backend.scpi.syntax import Argument, Parser, ScpiError, boolean, choice, integer, number

_LOW_TRIP_V = 2.5
_DELAY_S = 0.3


class KeysightSupply(EmulatedSupply):
    """An E36312A. Its commands may end in a channel, and its coupling outlasts *RST."""

    def __init__(self, identity: str, ratings: Ratings) -> None:
        super().__init__(identity, ratings)
        self._declare_selection()
        self._declare_levels()
        seconds, protection = number(0, 3600, "S"), "[:SOURce]:VOLTage:PROTection"
        self._channel_setting(":OUTPut[:STATe]", "selected", boolean)
        self._channel_setting(":OUTPut[:STATe]:DELay:RISE", "rise_s", seconds, _DELAY_S)
        self._channel_setting(":OUTPut[:STATe]:DELay:FALL", "fall_s", seconds, _DELAY_S)
        self._channel_setting(f"{protection}[:LEVel]", "trip_v", volts, _LOW_TRIP_V)
        self._channel_setting("[:SOURce]:CURRent:PROTection:STATe", "fused", boolean, True)
        self._keyword("[:SOURce]:VOLTage:MODE", "programmed", "FIXed", "LIST")
        self._keyword("[:SOURce]:VOLTage:SENSe:SOURce", "senses_remotely", "INTernal", "EXTernal")
        self._declare_for_channel(f"{protection}:TRIPped?", partial(self._get, "tripped"))
        self._declare_for_channel(
            ":OUTPut:PROTection:CLEar", lambda n: self._set("tripped", n, False)
        )
        self._left["tripped"] = True
        self.setting(":OUTPut:TRACk[:STATe]", "tracking", boolean, False, True)
        self.setting(":OUTPut:PAIR", "pair", choice("OFF", "PARallel", "SERies"), "OFF", "SER")
        names = [f"CH{channel}" for channel in self.channels]
        coupling, parser = ":OUTPut[:STATe]:COUPle:CHANnel", choice("NONE", "ALL", *names)
        self.setting(coupling, "coupled", parser, ("NONE",), ("ALL",), ("CH1", "CH2"))
        del self._presets["coupled"]
        self.declare(
            coupling,
            lambda *given: self._change(coupled=given),
            *[parser] * len(names),
            optional=len(names) - 1,
        )

    def _keyword(self, notation: str, name: str, off: str, on: str) -> None:
        parse = choice(off, on)
        self._channel_setting(notation, name, lambda given: parse(given) == parse(on), True)
        self._declare_for_channel(
            f"{notation}?", lambda n: parse(on if self._get(name, n) else off)
        )

    def _declare_for_channel(
        self, notation: str, action: Callable[..., object], *parsers: Parser
    ) -> None:
        def act(*arguments: object) -> object:
            channel = arguments[len(parsers) :] or (self.values["channel"],)
            return action(*channel, *arguments[: len(parsers)])

        self.declare(notation, act, *parsers, self._channel_list, optional=1)

    def _channel_list(self, argument: Argument) -> int:
        if isinstance(argument, bytes) or not (match := re.fullmatch(r"\(@(.*)\)", argument)):
            raise ScpiError(-104)
        return integer(1, len(self.channels))(match[1])

    def _switched_with(self, channel: int) -> Sequence[int]:
        names = self.values["coupled"]
        coupled = [n for n in self.channels if "ALL" in names or f"CH{n}" in names]
        paired = self.values["pair"] != "OFF" and channel in (2, 3)
        return coupled if channel in coupled else (2, 3) if paired else [channel]

    def _set_with(self, channel: int) -> Sequence[int]:
        tied = self.values["tracking"] or self.values["pair"] != "OFF"
        return (2, 3) if tied and channel in (2, 3) else [channel]


class KeysightE3631a(EmulatedSupply):
    """One switch serves its three outputs, of which the third is negative."""

    has_master = True

    def __init__(self, identity: str, ratings: Ratings) -> None:
        super().__init__(identity, ratings)
        self._declare_selection()
        self._declare_levels()
        for channel in (*self.channels.values(), *self._fresh.values()):
            channel.selected = True
        self.declare(":OUTPut[:STATe]", self._set_master, boolean)
        self.declare(":OUTPut[:STATe]?", lambda: self._master)
        self.setting(":OUTPut:TRACk[:STATe]", "tracking", boolean, False, True)

    def _set_with(self, channel: int) -> Sequence[int]:
        return (2, 3) if self.values["tracking"] and channel in (2, 3) else [channel]


class RohdeSchwarzSupply(EmulatedSupply):
    """An HMP, or an HMC804x, which has other words for its switches and more ways to program."""

    has_master = True

    def __init__(self, identity: str, ratings: Ratings) -> None:
        super().__init__(identity, ratings)
        self._declare_selection()
        self._declare_levels()
        protection = "[:SOURce]:VOLTage:PROTection"
        self._channel_setting(f"{protection}[:LEVel]", "trip_v", volts, _LOW_TRIP_V)
        self._channel_setting(":FUSE[:STATe]", "fused", boolean, True)
        self._declare_for_channel(f"{protection}:TRIPped?", partial(self._get, "tripped"))
        self._declare_for_channel(f"{protection}:CLEar", lambda n: self._set("tripped", n, False))
        self._left |= {"tripped": True, "programmed": True}
        self._channel_setting(":OUTPut[:STATe]", "selected", boolean, True)
        self._declare_for_channel(":OUTPut[:STATe]", self._switch, boolean)
        if "HMC" in identity:
            select, master = ":OUTPut:CHANnel[:STATe]", ":OUTPut:MASTer[:STATe]"
            self._channel_setting(":ARBitrary[:STATe]", "programmed", boolean)
        else:
            select, master = ":OUTPut:SELect", ":OUTPut:GENeral"
            channels = integer(1, len(self.channels))
            self.declare(":ARBitrary:STOP", lambda n: self._set("programmed", n, False), channels)
        self._channel_setting(select, "selected", boolean)
        self.declare(master, self._set_master, boolean)
        self.declare(f"{master}?", lambda: self._master)

    def _switch(self, channel: int, on: bool) -> None:
        self._set("selected", channel, on)
        if on:
            self._set_master(True)


class RigolSupply(EmulatedSupply):
    """A DP832 or a DP831. It answers in words, and takes one command on a line."""

    takes_compound_lines = False

    def __init__(self, identity: str, ratings: Ratings) -> None:
        super().__init__(identity, ratings)
        self._pair = (2, 3) if "DP831" in identity else (1, 2)
        self._declare_selection()
        self._declare_levels()
        self._channel_setting(":OUTPut[:STATe]", "selected", boolean)
        self._channel_setting("[:SOURce]:VOLTage:PROTection[:LEVel]", "trip_v", volts, _LOW_TRIP_V)
        self._channel_setting("[:SOURce]:CURRent:PROTection:STATe", "fused", boolean, True)
        self._channel_setting(":TIMEr[:STATe]", "programmed", boolean, True)
        self._left["tripped"] = True
        self.setting(":SYSTem:ONOFFSync", "together", boolean, False, True)
        self.options((":DELAY[:STATe]", False, False, 0.0), (":MONItor[:STATe]", False, False, 0.0))
        self._declare_for_channel(":OUTPut:SENSe?", lambda _: "NONE")
        self._declare_for_channel(":OUTPut:TRACk", self._track, boolean)
        self._declare_for_channel(":OUTPut:TRACk?", lambda n: self._tracks(n, "NONE"))
        for leader in self._pair:
            self.values[f"tracks {leader}"] = False
            self._leftovers[f"tracks {leader}"] = [True]
        for kind in ("OVP", "OCP"):
            self._declare_for_channel(
                f":OUTPut:{kind}:QUES?", lambda n: "YES" if self.channels[n].tripped else "NO"
            )
            self._declare_for_channel(
                f":OUTPut:{kind}:CLEAR", lambda n: self._set("tripped", n, False)
            )

    def _declare_for_channel(
        self, notation: str, action: Callable[..., object], *parsers: Parser
    ) -> None:
        """A command may name its channel first."""
        names = choice(*(f"CH{channel}" for channel in self.channels))

        def act(*given: Argument) -> object:
            named = len(given) > len(parsers)
            channel = int(names(given[0])[2:]) if named else self.values["channel"]
            pairs = zip(parsers, given[named:], strict=True)
            result = action(channel, *(parse(argument) for parse, argument in pairs))
            return ("OFF", "ON")[result] if isinstance(result, bool) else result

        self.declare(notation, act, *[lambda given: given] * (len(parsers) + 1), optional=1)

    def _tracks(self, channel: int, otherwise: object = False) -> object:
        return self.values.get(f"tracks {channel}", otherwise)

    def _track(self, channel: int, on: bool) -> None:
        if channel not in self._pair:
            raise ScpiError(-224)
        self.values[f"tracks {channel}"] = on

    def _set_with(self, channel: int) -> Sequence[int]:
        return self._pair if self._tracks(channel) else [channel]

    def _switched_with(self, channel: int) -> Sequence[int]:
        return self._set_with(channel) if self.values["together"] else [channel]


class KeithleySupply(EmulatedSupply):
    """A 2230 or a 2231A. OUTP switches every output, and none obeys until SYST:REM."""

    def __init__(self, identity: str, ratings: Ratings) -> None:
        super().__init__(identity, ratings)
        self._declare_selection()
        self._declare_levels()
        self._remote = False
        self.declare(":SYSTem:REMote", lambda: setattr(self, "_remote", True))
        self.declare(":SYSTem:LOCal", lambda: setattr(self, "_remote", False))
        self._channel_setting("[:SOURce]:CHANnel:OUTPut[:STATe]", "selected", boolean)
        self._channel_setting("[:SOURce]:OUTPut:TIMer[:STATe]", "programmed", boolean, True)
        enable = "[:SOURce]:OUTPut:ENABle"
        self._channel_setting(enable, "tripped", lambda given: not boolean(given), True)
        self._declare_for_channel(f"{enable}?", lambda n: not self.channels[n].tripped)
        self.declare("[:SOURce]:OUTPut[:STATe][:ALL]", self._switch_all, boolean)
        modes = {"OFF": "NONE", "SERies": "Series", "PARAllel": "Parallel", "TRACk": "Track"}
        self.values["combined"], self._leftovers["combined"] = "NONE", [*modes.values()][1:]
        self.declare(":INSTrument:COMBine?", lambda: self.values["combined"])
        for keyword, mode in modes.items():
            self.declare(f":INSTrument:COMBine:{keyword}", partial(self._change, combined=mode))

    def _set(self, name: str, channel: int, value: float) -> None:
        if not self._remote:
            raise ScpiError(-221)
        super()._set(name, channel, value)

    def _switch_all(self, on: bool) -> None:
        for channel in self.channels:
            self._set("selected", channel, on)

    def _set_with(self, channel: int) -> Sequence[int]:
        return (1, 2) if self.values["combined"] != "NONE" and channel < 3 else [channel]

    def _switched_with(self, channel: int) -> Sequence[int]:
        return [channel] if self.values["combined"] == "Track" else self._set_with(channel)
