"""The simulated amplifier as its supply sees it."""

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
        self, supply: EmulatedSupply, bias: BiasSettings, swing: Callable[[], float]
    ) -> None:
        self._supply = supply
        self._bias = bias
        self._swing = swing
        self._quiescent_a = bias.quiescent_a or _IDLE_FRACTION * bias.drain_limit_a
        self.destroyed = False
        supply.load = self._current_a
        supply.watch = self._watch

    def gain_factor(self) -> float:
        """1 when it is biased, else 0."""
        drain = self._bias.drain_channel
        powered = self._supply.is_live(drain) and self._supply.unloaded_v(drain) > 0
        return float(powered and not self.destroyed and self._idle_a() > self._quiescent_a / 2)

    def _gate_fraction(self) -> float:
        bias = self._bias
        if not (bias.gate_channel and bias.pinch_off_v):
            return _QUIESCENT
        live = self._supply.is_live(bias.gate_channel)
        return live * self._supply.unloaded_v(bias.gate_channel) / -bias.pinch_off_v

    def _idle_a(self) -> float:
        opening = max(0.0, _THRESHOLD - self._gate_fraction()) / (_THRESHOLD - _QUIESCENT)
        return self._quiescent_a * opening**2

    def _current_a(self, channel: int) -> float:
        if channel != self._bias.drain_channel:
            return 0.0
        # In class B the current follows the output's amplitude, not its power.
        driven_a = self._swing() / (_CLASS_B_EFFICIENCY * self._bias.drain_v)
        return math.hypot(self._idle_a(), driven_a)

    def _watch(self) -> None:
        drain_v = self._supply.unloaded_v(self._bias.drain_channel)
        self.destroyed |= drain_v > _DANGEROUS_DRAIN_V and self._gate_fraction() == 0
