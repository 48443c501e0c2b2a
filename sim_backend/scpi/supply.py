"""What the emulated DC supplies share: outputs, the ties between them, and their protection."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sim_backend.scpi.instrument import INFINITY, LEFTOVER_CHANCE, EmulatedInstrument
from sim_backend.scpi.syntax import Argument, Parser, ScpiError, integer, number

# Each output's highest volts, negative for a negative output, and amperes.
Ratings = Sequence[tuple[float, float]]

_DISCHARGE_S = 0.01
# Of the setting: with open sense leads, and under a list or a timer.
_OPEN_SENSE, _PROGRAMMED = 1.04, 1.5


@dataclass
class SupplyChannel:
    """One output. After it is switched off, its capacitors hold `held_v` for a moment.

    Attributes:
        voltage_v: A magnitude, as are the other voltages.
        fused: It trips at its current limit.
        programmed: A list or a timer has taken it over.
    """

    most_v: float
    most_a: float
    trip_v: float
    trip_a: float = math.inf
    voltage_v: float = 0.0
    limit_a: float = 1.0
    selected: bool = False
    rise_s: float = 0.0
    fall_s: float = 0.0
    fused: bool = False
    tripped: bool = False
    programmed: bool = False
    senses_remotely: bool = False
    switched_at_s: float = -math.inf
    held_v: float = 0.0
    held_at_s: float = 0.0


class EmulatedSupply(EmulatedInstrument):
    """A subclass gives the commands.

    Attributes:
        load: The current that a channel's load would draw, given the channel's number.
    """

    has_master = False

    def __init__(self, identity: str, ratings: Ratings) -> None:
        super().__init__(identity)
        self._fresh = {
            index: SupplyChannel(most_v, most_a, 1.1 * abs(most_v))
            for index, (most_v, most_a) in enumerate(ratings, 1)
        }
        self.channels = {index: replace(channel) for index, channel in self._fresh.items()}
        self.load: Callable[[int], float] = lambda channel: 0.0
        self._master = not self.has_master
        self._left: dict[str, object] = {"voltage_v": 5.0, "limit_a": 0.002}
        self.values["channel"] = 1

    @property
    def is_on(self) -> bool:
        return any(map(self.is_live, self.channels))

    def is_live(self, channel: int) -> bool:
        if not (state := self.channels.get(channel)):
            return False
        delay_s = state.rise_s if state.selected else state.fall_s
        settled = time.monotonic() - state.switched_at_s >= delay_s
        return self._master and not state.tripped and state.selected == settled

    def unloaded_v(self, channel: int) -> float:
        if not (state := self.channels.get(channel)):
            return 0.0
        if self.is_live(channel):
            factor = _PROGRAMMED if state.programmed else _OPEN_SENSE**state.senses_remotely
            return factor * state.voltage_v
        return state.held_v * math.exp((state.held_at_s - time.monotonic()) / _DISCHARGE_S)

    def trip(self, channel: int) -> None:
        """As its protection would."""
        with self._lock:
            self._hold_charge()
            self.channels[channel].selected, self.channels[channel].tripped = False, True
            self.watch()

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        for state in self.channels.values():
            for name, value in self._left.items():
                if rng.random() < LEFTOVER_CHANCE:
                    setattr(state, name, value)

    def leave_on(self, channel: int, voltage_v: float, limit_a: float) -> None:
        """As a program that crashed would. Delays and coupling stay as they were."""
        if not (old := self.channels.get(channel)):
            return
        self.channels[channel] = replace(
            self._fresh[channel], voltage_v=voltage_v, limit_a=limit_a, selected=True
        )
        self.channels[channel].rise_s, self.channels[channel].fall_s = old.rise_s, old.fall_s
        self._master = True

    def _switched_with(self, channel: int) -> Sequence[int]:
        return [channel]

    def _set_with(self, channel: int) -> Sequence[int]:
        return [channel]

    def _declare_selection(self) -> None:
        self.setting(":INSTrument:NSELect", "channel", integer(1, len(self.channels)), 1)

    def _declare_for_channel(
        self, notation: str, action: Callable[..., object], *parsers: Parser
    ) -> None:
        """The action takes the channel first: here, the one last selected."""
        self.declare(notation, lambda *given: action(self.values["channel"], *given), *parsers)

    def _channel_setting(
        self, notation: str, name: str, parser: Parser, left: object = None
    ) -> None:
        self._declare_for_channel(notation, partial(self._set, name), parser)
        self._declare_for_channel(f"{notation}?", partial(self._get, name))
        if left is not None:
            self._left[name] = left

    def _declare_levels(self) -> None:
        level = "[:LEVel][:IMMediate][:AMPLitude]"
        self._channel_setting(f"[:SOURce]:VOLTage{level}", "voltage_v", volts)
        self._channel_setting(f"[:SOURce]:CURRent{level}", "limit_a", amperes)
        for index, quantity in enumerate(("VOLTage", "CURRent")):
            notation = f":MEASure[:SCALar]:{quantity}[:DC]?"
            self._declare_for_channel(notation, partial(self._measure, index))

    def _get(self, name: str, channel: int) -> object:
        state = self.channels[channel]
        value = getattr(state, name)
        return math.copysign(value, state.most_v) if name.endswith("_v") else value

    def _set(self, name: str, channel: int, value: float) -> None:
        state = self.channels[channel]
        if name.endswith("_v"):
            value *= math.copysign(1, state.most_v)
        most = {"voltage_v": abs(state.most_v), "limit_a": state.most_a}
        if not 0 <= value <= most.get(name, math.inf):
            raise ScpiError(-222)
        self._hold_charge()
        if name in ("rise_s", "fall_s") and self.is_live(channel) == state.selected:
            state.switched_at_s = -math.inf  # A new delay is for the next switching.
        ties = {"voltage_v": self._set_with, "selected": self._switched_with}
        for other in ties[name](channel) if name in ties else [channel]:
            if name == "selected" and self.channels[other].selected != value:
                self.channels[other].switched_at_s = time.monotonic()
            setattr(self.channels[other], name, value)
        self._settle()

    def _set_master(self, on: bool) -> None:
        self._hold_charge()
        self._master = on
        self._settle()

    def _settle(self) -> None:
        for channel, state in self.channels.items():
            if self.is_live(channel) and self.unloaded_v(channel) > state.trip_v:
                state.selected, state.tripped, state.fall_s = False, True, 0.0
        self.watch()

    def _hold_charge(self) -> None:
        for channel, state in self.channels.items():
            state.held_v, state.held_at_s = self.unloaded_v(channel), time.monotonic()

    def _reset(self) -> None:
        super()._reset()
        self._hold_charge()
        for channel, old in self.channels.items():
            fresh = self._fresh[channel]
            self.channels[channel] = replace(fresh, held_v=old.held_v, held_at_s=old.held_at_s)
        self._set_master(not self.has_master)

    def _measure(self, index: int, channel: int) -> float:
        if self.overloaded:
            return INFINITY
        state = self.channels[channel]
        voltage_v = self.unloaded_v(channel)
        current_a = self.load(channel) if self.is_live(channel) and voltage_v else 0.0
        if min(current_a, state.limit_a) > state.trip_a or (
            state.fused and current_a > state.limit_a
        ):
            self.trip(channel)
            voltage_v = current_a = 0.0
        elif current_a > state.limit_a:  # The voltage gives way, and no error is reported.
            voltage_v, current_a = voltage_v * state.limit_a / current_a, state.limit_a
        reading = (math.copysign(voltage_v, state.most_v), current_a)[index]
        return round(reading * 10 ** (self._next_error_db() / 20), 5)


def volts(argument: Argument) -> float:
    return number(-1e3, 1e3, "V")(argument)


def amperes(argument: Argument) -> float:
    return number(0, 1e3, "A")(argument)
