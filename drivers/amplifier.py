"""The amplifier on the bench: its limits, and the order in which it is biased."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from threading import Event, RLock
from typing import Protocol, Self

from pydantic import Field, model_validator

from testbed_base.errors import BadKeysError, DeviceError
from testbed_base.section import Section

# A rail counts as having reached its setting within this much, plus the fraction below.
_RAIL_TOLERANCE_V = 0.05
_RAIL_TOLERANCE = 0.02
# A pinched-off drain draws less than this fraction of its quiescent current.
_LEAKAGE_FRACTION = 0.2
_OVERSHOOT = 1.5
_DISCHARGED_V = 0.5
_POLL_S = 0.02


class BiasSettings(Section):
    """The `[amplifier.bias]` table. A module with one rail needs only the drain's keys."""

    drain_channel: int = Field(default=1, ge=1, le=8, description="The supply's channel")
    drain_v: float = Field(gt=0, description="From the part's data sheet")
    drain_limit_a: float = Field(gt=0, description="The supply's current limit")
    gate_channel: int | None = Field(
        default=None, ge=1, le=8, description="For a depletion-mode part; wire it reversed"
    )
    pinch_off_v: float | None = Field(
        default=None, lt=0, description="Gate voltage at which the drain draws nothing"
    )
    quiescent_a: float | None = Field(default=None, gt=0, description="Drain current with no RF")
    max_gate_v: float = Field(default=-0.2, le=0, description="The gate is never raised above this")
    gate_step_v: float = Field(default=0.02, ge=0.001, le=0.5, description="Towards quiescent_a")
    gate_limit_a: float = Field(default=0.01, gt=0, description="The gate's current limit")
    step_s: float = Field(default=0.05, ge=0, le=10, description="Wait after each gate step")
    settle_s: float = Field(
        default=3.0, gt=0, le=60, description="Longest that a rail may take to reach its setting"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        gate = (self.gate_channel, self.pinch_off_v, self.quiescent_a)
        if None in gate and gate[:2] != (None, None):
            raise BadKeysError(
                "a gate needs all of gate_channel, pinch_off_v and quiescent_a",
                "gate_channel",
                "pinch_off_v",
                "quiescent_a",
            )
        if self.gate_channel == self.drain_channel:
            raise BadKeysError(
                "gate_channel and drain_channel must differ", "gate_channel", "drain_channel"
            )
        if (self.quiescent_a or 0) >= self.drain_limit_a:
            raise BadKeysError(
                "quiescent_a must be below drain_limit_a", "quiescent_a", "drain_limit_a"
            )
        if self.pinch_off_v is not None and self.pinch_off_v >= self.max_gate_v:
            raise BadKeysError("pinch_off_v must be below max_gate_v", "pinch_off_v", "max_gate_v")
        return self


class AmplifierSettings(Section):
    """The `[amplifier]` table: what the part on the bench may be put through."""

    max_output_dbm: float | None = Field(default=None, description="A sweep stops at this output")
    max_current_a: float | None = Field(
        default=None, gt=0, description="A sweep stops at this drain current"
    )
    max_compression_db: float = Field(
        default=6.0, gt=0, description="A sweep stops when the gain has fallen by this much"
    )
    input_loss_db: float = Field(
        default=0.0, description="From where transmit power is calibrated to the amplifier's input"
    )
    bias: BiasSettings | None = Field(default=None, description="Left out: it is powered by hand")


@dataclass(frozen=True)
class RailReading:
    """What a supply's channel really delivers."""

    voltage_v: float
    current_a: float

    @property
    def power_w(self) -> float:
        return self.voltage_v * self.current_a


class CurrentLimitError(DeviceError):
    """The supply has lowered the drain's voltage to hold its current limit."""


class _CutShortError(Exception):
    """Another thread wants the bias down."""


class Rails(Protocol):
    """A supply of several channels, each of which gives a positive voltage."""

    name: str

    def set_voltage(self, channel: int, voltage_v: float) -> None: ...

    def set_current_limit(self, channel: int, current_a: float) -> None: ...

    def switch(self, channel: int, on: bool) -> None: ...

    def is_on(self, channel: int) -> bool: ...

    def measure(self, channel: int) -> RailReading: ...


class Bias:
    """Brings an amplifier's rails up and down, with RF off.

    A depletion-mode transistor conducts fully at 0 V on its gate, so the drain is never on unless
    the gate is. The gate's channel is wired reversed: a larger setting is more negative.
    """

    def __init__(self, supply: Rails, settings: BiasSettings) -> None:
        self._supply = supply
        self._settings = settings
        self._lock = RLock()
        self._going_down = Event()
        self._known_down = False
        self.is_up = False
        self.may_be_on = False

    def up(self) -> bool:
        """Bias the part. False if `down` cut it short. After a failure, call `down`."""
        with self._lock:
            if not self.is_up:
                self._known_down, self.may_be_on = False, True
                with suppress(_CutShortError):
                    self._raise()
                    self.is_up = True
            return self.is_up

    def down(self) -> None:
        """Take the rails down from whatever state they are in. Cuts short an `up` under way."""
        self._going_down.set()
        with self._lock:
            self._going_down.clear()
            self.is_up = False
            try:
                if not self._known_down:
                    self._lower()
                self._known_down, self.may_be_on = True, False
            except DeviceError as error:
                raise DeviceError(
                    f"{error}. The amplifier may still be powered: switch its drain off by hand, "
                    "and only then its gate"
                ) from error

    def measure(self) -> RailReading:
        """The drain's measured voltage and current."""
        bias = self._settings
        reading = self._supply.measure(bias.drain_channel)
        # At its limit a supply lowers the voltage and reports no error.
        if self.is_up and not _reached(reading, bias.drain_v):
            limited = reading.current_a > 0.9 * bias.drain_limit_a
            raise (CurrentLimitError if limited else DeviceError)(
                f"{self._supply.name} gives the drain {reading.voltage_v:.3g} V at "
                f"{reading.current_a:.3g} A, not {bias.drain_v:g} V; "
                + (
                    "it is at amplifier.bias.drain_limit_a, so lower the drive"
                    if limited
                    else "see whether its output was switched off or has tripped"
                )
            )
        return reading

    def _raise(self) -> None:
        supply, bias = self._supply, self._settings
        self._lower()  # A crash may have left the rails anywhere.
        supply.set_current_limit(bias.drain_channel, bias.drain_limit_a)
        supply.set_voltage(bias.drain_channel, bias.drain_v)
        if bias.gate_channel and bias.pinch_off_v:
            supply.set_current_limit(bias.gate_channel, bias.gate_limit_a)
            supply.set_voltage(bias.gate_channel, -bias.pinch_off_v)
            supply.switch(bias.gate_channel, True)
            self._await_rail("gate", bias.gate_channel, -bias.pinch_off_v)
        supply.switch(bias.drain_channel, True)
        self._await_rail("drain", bias.drain_channel, bias.drain_v)
        if bias.gate_channel and bias.pinch_off_v and bias.quiescent_a:
            self._open_gate(bias.gate_channel, bias.pinch_off_v, bias.quiescent_a)

    def _lower(self) -> None:
        supply, bias = self._supply, self._settings
        try:
            if bias.gate_channel and bias.pinch_off_v and supply.is_on(bias.gate_channel):
                supply.set_voltage(bias.gate_channel, -bias.pinch_off_v)
        finally:
            supply.switch(bias.drain_channel, False)
        if bias.gate_channel and supply.is_on(bias.gate_channel):
            left = self._settled(bias.drain_channel, _discharged, time.sleep)
            if not _discharged(left):
                raise DeviceError(
                    f"{supply.name} still has {left.voltage_v:.3g} V on the drain, "
                    "so the gate was left at pinch-off"
                )
            supply.switch(bias.gate_channel, False)

    def _await_rail(self, rail: str, channel: int, voltage_v: float) -> None:
        reading = self._settled(channel, lambda now: _reached(now, voltage_v), self._pause)
        if not _reached(reading, voltage_v):
            raise DeviceError(
                f"{self._supply.name} gives the {rail} {reading.voltage_v:.3g} V at "
                f"{reading.current_a:.3g} A, not {voltage_v:g} V; look for a short on channel "
                f"{channel}, and check the wiring and amplifier.bias.{rail}_limit_a"
            )

    def _settled(
        self, channel: int, is_right: Callable[[RailReading], bool], pause: Callable[[float], None]
    ) -> RailReading:
        """The first reading that is right, or one taken after all of `settle_s`."""
        deadline = time.monotonic() + self._settings.settle_s
        while time.monotonic() < deadline:
            if is_right(reading := self._supply.measure(channel)):
                return reading
            pause(_POLL_S)
        return self._supply.measure(channel)

    def _open_gate(self, channel: int, gate_v: float, quiescent_a: float) -> None:
        supply, bias = self._supply, self._settings

        def fault(finding: str, remedy: str) -> DeviceError:
            return DeviceError(
                f"{supply.name} reads {current_a:.3g} A on the drain with the gate at "
                f"{gate_v:.3g} V, {finding}; {remedy}"
            )

        current_a = supply.measure(bias.drain_channel).current_a
        if current_a > _LEAKAGE_FRACTION * quiescent_a:
            raise fault("so it is not pinched off", "check the gate's polarity and pinch_off_v")
        while current_a < quiescent_a:
            if gate_v >= bias.max_gate_v:
                raise fault("short of quiescent_a", "check that the amplifier is connected")
            gate_v = min(round(gate_v + bias.gate_step_v, 6), bias.max_gate_v)
            supply.set_voltage(channel, abs(gate_v))
            self._pause(bias.step_s)
            current_a = supply.measure(bias.drain_channel).current_a
        if current_a > _OVERSHOOT * quiescent_a:
            raise fault("far past quiescent_a", "lower amplifier.bias.gate_step_v")

    def _pause(self, duration_s: float) -> None:
        if self._going_down.wait(duration_s):
            raise _CutShortError


def _reached(reading: RailReading, voltage_v: float) -> bool:
    return abs(reading.voltage_v - voltage_v) <= _RAIL_TOLERANCE_V + _RAIL_TOLERANCE * voltage_v


def _discharged(reading: RailReading) -> bool:
    return abs(reading.voltage_v) <= _DISCHARGED_V
