"""The simulated amplifier as its supplies see it."""

import math
from collections.abc import Callable

from drivers.amplifier import BiasSettings
from sim_backend.scpi.supply import EmulatedSupply

# Gate voltages, as fractions of the pinch-off voltage in the bench file.
_THRESHOLD, _QUIESCENT = 0.7, 0.55
# A module with no stated quiescent current draws this fraction of the current limit.
_IDLE_FRACTION = 0.1
_CLASS_B_EFFICIENCY = 0.6
_DANGEROUS_DRAIN_V = 1.0


class Transistor:
    """A class AB stage on the channels that `bias` names. With a gate, it is depletion-mode.

    Args:
        swing: Gives the output's mean amplitude times the saturated amplitude, in watts.

    Attributes:
        destroyed: Whether the drain has ever had voltage while the gate had none.
    """

    def __init__(
        self,
        supply: EmulatedSupply,
        gate_supply: EmulatedSupply,
        bias: BiasSettings,
        swing: Callable[[], float],
    ) -> None:
        self._supply = supply
        self._gate_supply = gate_supply
        self._bias = bias
        self._swing = swing
        self._quiescent_a = bias.quiescent_a or _IDLE_FRACTION * bias.drain_limit_a
        self.destroyed = False
        supply.load = self._current_a

    @property
    def drain_v(self) -> float:
        return self._supply.unloaded_v(self._bias.drain_channel)

    @property
    def gate_v(self) -> float:
        """Its own leakage discharges a gate as soon as the supply lets go."""
        supply, channel = self._gate_supply, self._bias.gate_channel
        return -supply.unloaded_v(channel) if channel and supply.is_live(channel) else 0.0

    @property
    def drain_a(self) -> float:
        if not self.is_powered:
            return 0.0
        channel = self._bias.drain_channel
        return min(self._current_a(channel), self._supply.channels[channel].limit_a)

    @property
    def is_powered(self) -> bool:
        return self._supply.is_live(self._bias.drain_channel) and self.drain_v > 0

    @property
    def lacks_gate(self) -> bool:
        return self.drain_v > _DANGEROUS_DRAIN_V and self._gate_fraction() == 0

    def gain_factor(self) -> float:
        """1 when it is biased, else 0."""
        conducts = self._idle_a() > self._quiescent_a / 2
        return float(self.is_powered and not self.destroyed and conducts)

    def leave_biased(self) -> None:
        """As a program that crashed would."""
        bias = self._bias
        if bias.gate_channel and bias.pinch_off_v:
            gate_v = -_QUIESCENT * bias.pinch_off_v
            self._gate_supply.leave_on(bias.gate_channel, gate_v, bias.gate_limit_a)
        self._supply.leave_on(bias.drain_channel, bias.drain_v, bias.drain_limit_a)

    def watch(self) -> None:
        """Call it after any change of the supplies."""
        self.destroyed |= self.lacks_gate

    def _gate_fraction(self) -> float:
        pinch_off_v = self._bias.pinch_off_v
        return self.gate_v / pinch_off_v if pinch_off_v else _QUIESCENT

    def _idle_a(self) -> float:
        opening = max(0.0, _THRESHOLD - self._gate_fraction()) / (_THRESHOLD - _QUIESCENT)
        return self._quiescent_a * opening**2

    def _current_a(self, channel: int) -> float:
        if channel != self._bias.drain_channel:
            return 0.0
        # In class B the current follows the output's amplitude, not its power.
        driven_a = self._swing() / (_CLASS_B_EFFICIENCY * self._bias.drain_v)
        return math.hypot(self._idle_a(), driven_a)
