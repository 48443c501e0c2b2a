"""Emulated supplies with command sets of their own and no error queue: Siglent, Aim-TTi, Korad."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from io import BufferedIOBase

from sim_backend.scpi.supply import EmulatedSupply, Ratings, amperes, volts
from sim_backend.scpi.syntax import ScpiError, ScpiMessage, boolean, choice, clipped, integer

_INDEPENDENT, _SERIES, _PARALLEL = 0, 1, 2
_RANGE_ERROR = 100
_KORAD_COMMAND = re.compile(
    r"\*IDN\?|STATUS\?|[VI]OUT1\?|[VI]SET1\?|VSET1:\d\d\.\d\d|ISET1:\d\.\d{3}|(?:OUT|OCP|OVP)[01]"
)


class SiglentSupply(EmulatedSupply):
    """An SPD3303X. Only a word in hexadecimal tells what is on, and it clips a value in silence."""

    takes_compound_lines = False

    def __init__(self, identity: str, ratings: Ratings) -> None:
        super().__init__(identity, ratings)
        self.withdraw("*CLS", "*OPC", "*RST", "*ESR", "*STB", "*WAI")
        self.declare(":SYSTem:ERRor?", lambda: "0 No Error")
        self.declare(":SYSTem:STATus?", self._status)
        self.values["mode"], self._leftovers["mode"] = _INDEPENDENT, [_SERIES, _PARALLEL]
        self.declare(":OUTPut:TRACK", lambda mode: self._change(mode=mode), integer(0, 2))
        self._left["programmed"] = True
        names = choice(*(f"CH{channel}" for channel in self.channels))
        channel = lambda given: int(names(given)[2:])  # noqa: E731
        self.declare(":OUTPut", partial(self._set, "selected"), channel, boolean)
        self.declare(":TIMEr", partial(self._set, "programmed"), channel, boolean)
        for index, quantity in enumerate(("VOLTage", "CURRent")):
            self.declare(f":MEASure:{quantity}?", partial(self._measure, index), channel)
        for n, state in self.channels.items():
            for quantity, name, most in (
                ("VOLTage", "voltage_v", state.most_v),
                ("CURRent", "limit_a", state.most_a),
            ):
                self.declare(f":CH{n}:{quantity}", partial(self._set, name, n), clipped(0, most))
                self.declare(f":CH{n}:{quantity}?", partial(self._get, name, n))

    def _status(self) -> str:
        word = {_INDEPENDENT: 4, _PARALLEL: 8, _SERIES: 12}[self.values["mode"]]
        for index, state in enumerate(self.channels.values()):
            word |= state.selected << 4 + index | state.programmed << 6 + index
        return f"0x{word:04X}"

    def _set_with(self, channel: int) -> Sequence[int]:
        return [channel] if self.values["mode"] == _INDEPENDENT else (1, 2)

    _switched_with = _set_with


class AimTtiSupply(EmulatedSupply):
    """A CPX400DP, or a PL303QMD-P, whose tracking is a knob. A reply may repeat its question."""

    reply_end = b"\r\n"

    def __init__(self, identity: str, ratings: Ratings) -> None:
        super().__init__(identity, ratings)
        self.withdraw(":SYST:ERR")
        self._execution_error = 0
        self.declare(":EER?", self._read_execution_error)
        self.declare(":LOCAL", lambda: None)
        self.declare(":TRIPRST", self._reset_trips)
        self.setting(":CONFIG", "mode", integer(0, 2), 2, 0)
        if "CPX" not in identity:
            self.withdraw(":CONFIG")
            self.declare(":CONFIG?", lambda: self.values["mode"])
            del self._leftovers["mode"]
        self._left |= {"trip_v": 2.5, "trip_a": 0.02, "tripped": True}
        for n, state in self.channels.items():
            state.trip_a = 1.1 * state.most_a
            self.declare(f":OP{n}", partial(self._set, "selected", n), boolean)
            self.declare(f":OP{n}?", partial(self._get, "selected", n))
            self.declare(f":V{n}O?", partial(self._measured, 0, n))
            self.declare(f":I{n}O?", partial(self._measured, 1, n))
            for header, echo, name, parser in (
                ("V", "V", "voltage_v", volts),
                ("I", "I", "limit_a", amperes),
                ("OVP", "VP", "trip_v", volts),
                ("OCP", "CP", "trip_a", amperes),
            ):
                self.declare(f":{header}{n}", partial(self._set, name, n), parser)
                self.declare(f":{header}{n}?", partial(self._echoed, echo, name, n))

    def complain(self, error: ScpiError) -> None:
        super().complain(error)
        if not error.is_command_error:
            self._execution_error = _RANGE_ERROR

    def _read_execution_error(self) -> int:
        error, self._execution_error = self._execution_error, 0
        return error

    def _reset_trips(self) -> None:
        for channel in self.channels:
            self._set("tripped", channel, False)

    def _measured(self, index: int, channel: int) -> str:
        return f"{self._measure(index, channel):.4f}{'VA'[index]}"

    def _echoed(self, echo: str, name: str, channel: int) -> str:
        return f"{echo}{channel} {self._get(name, channel):.3f}"

    def _set_with(self, channel: int) -> Sequence[int]:
        return (1, 2) if self.values["mode"] == 0 else [channel]


class KoradSupply(EmulatedSupply):
    """A KA3005P. Nothing has a terminator, numbers have a fixed width, and the rest is ignored."""

    def __init__(self, identity: str, ratings: Ratings) -> None:
        super().__init__(identity, ratings)
        self._left["fused"] = True

    def read(self, stream: BufferedIOBase) -> ScpiMessage | None:
        return ScpiMessage(text.decode("latin-1")) if (text := stream.read1()) else None

    def execute(self, message: ScpiMessage) -> bytes | None:
        replies = ""
        with self._lock, suppress(ScpiError):
            for command in _KORAD_COMMAND.findall(message.text):
                replies += self._act(command) or ""
        return replies.encode("latin-1") or None

    def _act(self, command: str) -> str | None:
        state = self.channels[1]
        name, _, value = command.partition(":")
        if value:
            self._set("voltage_v" if name == "VSET1" else "limit_a", 1, float(value))
        elif command.startswith("OUT"):
            state.tripped = False
            self._set("selected", 1, command == "OUT1")
        elif command.startswith("OCP"):
            state.fused = command == "OCP1"
        elif command in ("VOUT1?", "VSET1?"):
            return f"{self._measure(0, 1) if 'OUT' in command else state.voltage_v:05.2f}"
        elif command in ("IOUT1?", "ISET1?"):  # The second has a stray sixth byte.
            return f"{self._measure(1, 1):05.3f}" if "OUT" in command else f"{state.limit_a:05.3f}K"
        elif command == "STATUS?":
            return chr(1 | state.fused << 5 | state.selected << 6)
        return self.identity if command == "*IDN?" else None
