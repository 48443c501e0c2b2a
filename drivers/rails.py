"""One supply rail of an amplifier, on any supply."""

from dataclasses import dataclass
from typing import Protocol

# A rail counts as having reached its setting within this much, plus the fraction below.
_RAIL_TOLERANCE_V = 0.05
_RAIL_TOLERANCE = 0.02


@dataclass(frozen=True)
class RailReading:
    """What a supply's channel really delivers."""

    voltage_v: float
    current_a: float

    @property
    def power_w(self) -> float:
        return self.voltage_v * self.current_a


class Rails(Protocol):
    """A supply of one or more channels. `drivers.visa.supply.Supply` explains each method."""

    name: str

    def check_output(self, channel: int, voltage_v: float, current_a: float) -> None: ...

    def isolate(self, channel: int) -> None: ...

    def prepare(self, channel: int, voltage_v: float, current_a: float) -> None: ...

    def set_voltage(self, channel: int, voltage_v: float) -> None: ...

    def switch(self, channel: int, on: bool) -> None: ...

    def is_on(self, channel: int) -> bool: ...

    def measure(self, channel: int) -> RailReading: ...


@dataclass
class Rail:
    """`voltage_v` is the magnitude that it has been set to."""

    name: str
    supply: Rails
    channel: int
    voltage_v: float
    limit_a: float

    def set_voltage(self, voltage_v: float) -> None:
        self.supply.set_voltage(self.channel, voltage_v)
        self.voltage_v = voltage_v

    def measure(self) -> RailReading:
        return self.supply.measure(self.channel)

    def is_at(self, reading: RailReading) -> bool:
        tolerance_v = _RAIL_TOLERANCE_V + _RAIL_TOLERANCE * self.voltage_v
        return abs(reading.voltage_v - self.voltage_v) <= tolerance_v

    def confirmed(self) -> RailReading:
        """A reading, taken again if the first is wrong: one glitch is no fault."""
        return reading if self.is_at(reading := self.measure()) else self.measure()

    def describe(self, reading: RailReading) -> str:
        return (
            f"{self.supply.name} gives the {self.name} {reading.voltage_v:.3g} V at "
            f"{reading.current_a:.3g} A, not {self.voltage_v:g} V"
        )
