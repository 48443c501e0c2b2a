"""An emulated DC supply of three channels."""

import math
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from drivers.visa.settings import Dialect
from sim_backend.scpi.instrument import INFINITY, EmulatedInstrument
from sim_backend.scpi.syntax import Argument, Parser, ScpiError, boolean, integer, number

_FEWEST_CHANNELS = 3
_LARGEST_V, _LARGEST_A = 64.0, 10.0
_DISCHARGE_S = 0.01


@dataclass
class SupplyChannel:
    """One output. After it is switched off, its capacitors hold `held_v` for a moment."""

    voltage_v: float = 0.0
    limit_a: float = 1.0
    selected: bool = False
    held_v: float = 0.0
    held_at_s: float = 0.0


class EmulatedSupply(EmulatedInstrument):
    """An E36312A or an HMP4030, with their ranges widened.

    Attributes:
        load: The current that a channel's load would draw, given the channel's number.
    """

    def __init__(self, dialect: Dialect, channels: int = _FEWEST_CHANNELS) -> None:
        identities = {
            "keysight": "Keysight Technologies,E36312A,MY00000000,2.1.0-1.0.4-1.12",
            "rohde-schwarz": "ROHDE&SCHWARZ,HMP4030,000000,HW50020003/SW2.62",
        }
        super().__init__(dialect, identities[dialect])
        self.channels = {n + 1: SupplyChannel() for n in range(max(channels, _FEWEST_CHANNELS))}
        self.load: Callable[[int], float] = lambda channel: 0.0
        self._master = self._keysight
        self.setting(":INSTrument:NSELect", "channel", integer(1, len(self.channels)), 1)
        level = "[:LEVel][:IMMediate][:AMPLitude]"
        for notation, name, parser in (
            (f"[:SOURce]:VOLTage{level}", "voltage_v", number(0, _LARGEST_V, "V")),
            (f"[:SOURce]:CURRent{level}", "limit_a", number(0, _LARGEST_A, "A")),
        ):
            self._declare_for_channel(notation, partial(self._set, name), parser)
            self._declare_for_channel(f"{notation}?", partial(self._get, name))
        self._declare_for_channel(":OUTPut[:STATe]", self._switch, boolean)
        self._declare_for_channel(":OUTPut[:STATe]?", partial(self._get, "selected"))
        for index, quantity in enumerate(("VOLTage", "CURRent")):
            self._declare_for_channel(
                f":MEASure[:SCALar]:{quantity}[:DC]?", partial(self._measure, index)
            )
        if not self._keysight:
            self._declare_for_channel(":OUTPut:SELect", partial(self._set, "selected"), boolean)
            self.declare(":OUTPut:GENeral", self._set_master, boolean)
            self.declare(":OUTPut:GENeral?", lambda: self._master)

    @property
    def is_on(self) -> bool:
        return any(map(self.is_live, self.channels))

    def is_live(self, channel: int) -> bool:
        return self._master and self.channels[channel].selected

    def trip(self, channel: int) -> None:
        """As its protection would."""
        with self._lock:
            self._set("selected", channel, False)

    def unloaded_v(self, channel: int) -> float:
        state = self.channels[channel]
        if self.is_live(channel):
            return state.voltage_v
        return state.held_v * math.exp((state.held_at_s - time.monotonic()) / _DISCHARGE_S)

    def _declare_for_channel(
        self, notation: str, action: Callable[..., object], *parsers: Parser
    ) -> None:
        """Keysight's commands may end in a channel. Otherwise it is the one last selected."""

        def act(*arguments: object) -> object:
            channel = arguments[len(parsers) :] or (self.values["channel"],)
            return action(*channel, *arguments[: len(parsers)])

        lists = [self._channel_list] if self._keysight else []
        self.declare(notation, act, *parsers, *lists, optional=len(lists))

    def _channel_list(self, argument: Argument) -> int:
        if isinstance(argument, bytes) or not (match := re.fullmatch(r"\(@(.*)\)", argument)):
            raise ScpiError(-104)
        return integer(1, len(self.channels))(match[1])

    def _get(self, name: str, channel: int) -> object:
        return getattr(self.channels[channel], name)

    def _set(self, name: str, channel: int, value: object) -> None:
        self._hold_charge()
        setattr(self.channels[channel], name, value)
        self.watch()

    def _switch(self, channel: int, on: bool) -> None:
        self._set("selected", channel, on)
        if on:
            self._set_master(True)

    def _set_master(self, on: bool) -> None:
        self._hold_charge()
        self._master = on
        self.watch()

    def _hold_charge(self) -> None:
        for channel, state in self.channels.items():
            state.held_v, state.held_at_s = self.unloaded_v(channel), time.monotonic()

    def _reset(self) -> None:
        super()._reset()
        self._hold_charge()
        for state in self.channels.values():
            state.voltage_v, state.limit_a, state.selected = 0.0, 1.0, False
        self._set_master(self._keysight)

    def _measure(self, index: int, channel: int) -> float:
        if self.overloaded:
            return INFINITY
        voltage_v, limit_a = self.unloaded_v(channel), self.channels[channel].limit_a
        current_a = self.load(channel) if self.is_live(channel) and voltage_v else 0.0
        if current_a > limit_a:  # The voltage gives way, and no error is reported.
            voltage_v, current_a = voltage_v * limit_a / current_a, limit_a
        return round((voltage_v, current_a)[index] * 10 ** (self._next_error_db() / 20), 5)
