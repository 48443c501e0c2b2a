"""The order in which the amplifier on the bench is biased, and the watch on its rails."""

import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event, RLock, Thread

from drivers.amplifier_settings import AmplifierSettings, BiasSettings
from drivers.device_errors import NoLibraryError, StateError
from drivers.rails import Rail, RailReading, Rails
from testbed_base.cleanup import attempt_all
from testbed_base.errors import DeviceError

__all__ = [
    "AmplifierSettings",
    "Bias",
    "BiasSettings",
    "CurrentLimitError",
    "GateError",
    "RailReading",
    "Rails",
]

# A pinched-off drain draws less than this fraction of its quiescent current.
_LEAKAGE_FRACTION = 0.2
_OVERSHOOT = 1.5
_AT_LIMIT = 0.9
_DISCHARGED_V = 0.5
_POLL_S = 0.02
_WATCH_S = 0.5


class CurrentLimitError(DeviceError):
    """The supply has lowered the drain's voltage to hold its current limit."""


class GateError(DeviceError):
    """The gate lost its voltage. RF and the drain have been turned off, and stay off."""


class _CutShortError(Exception):
    """Another thread wants the bias down."""


class Bias:
    """Brings an amplifier's rails up and down, with RF off, and watches the gate in between.

    A depletion-mode transistor conducts fully at 0 V on its gate, so the drain is never on unless
    the gate is. A positive channel is wired reversed to the gate: more is more negative.

    Args:
        gate_supply: If the gate's channel is not on `supply`.

    Attributes:
        mute_rf: Called when the gate is lost, perhaps on the watching thread.
    """

    def __init__(
        self, supply: Rails, settings: BiasSettings, gate_supply: Rails | None = None
    ) -> None:
        self._settings = bias = settings
        self._drain = Rail("drain", supply, bias.drain_channel, bias.drain_v, bias.drain_limit_a)
        self._pinch_off_v = -(bias.pinch_off_v or 0)
        self._gate: Rail | None = None
        if bias.gate_channel:
            self._gate = Rail(
                "gate", gate_supply or supply, bias.gate_channel, 0.0, bias.gate_limit_a
            )
        self._lock = RLock()
        self._going_down = Event()
        self._watch_over = Event()
        self._known_down = False
        self._gate_fault: str | None = None
        self.mute_rf: Callable[[], None] = lambda: None
        self.is_up = False
        self.may_be_on = False

    def check_supplies(self) -> None:
        """Refuse a rail that its supply's model cannot give. Changes nothing."""
        drain, gate = self._drain, self._gate
        drain.supply.check_output(drain.channel, drain.voltage_v, drain.limit_a)
        if gate:
            gate.supply.check_output(gate.channel, -self._pinch_off_v, gate.limit_a)

    def check(self) -> None:
        """Raise `GateError` if the gate has ever been lost. Asks no instrument."""
        if self._gate_fault:
            raise GateError(self._gate_fault)

    def up(self) -> bool:
        """Bias the part. False if `down` cut it short. After a failure, call `down`."""
        with self._lock:
            self.check()
            if not self.is_up:
                self.check_supplies()
                self._known_down, self.may_be_on = False, True
                with suppress(_CutShortError):
                    self._raise()
                    self.is_up = True
                    self._watch_over = over = Event()
                    if self._gate:
                        Thread(target=self._watch, args=[over], name="gate", daemon=True).start()
            return self.is_up

    def down(self, afresh: bool = False) -> None:
        """Take the rails down from whatever state they are in. Cuts short an `up` under way.

        Args:
            afresh: Even if we have done so, and until the drain reads as discharged.
        """
        self._going_down.set()
        with self._lock:
            self._going_down.clear()
            self._watch_over.set()
            self.is_up = False
            try:
                if afresh or not self._known_down:
                    self._lower(afresh)
                self._known_down, self.may_be_on = True, False
            except NoLibraryError:
                raise
            except DeviceError as error:
                raise DeviceError(
                    f"{error}. The amplifier may still be powered: switch its drain off by hand, "
                    "and only then its gate"
                ) from error

    def measure(self) -> RailReading:
        """The drain's measured voltage and current, once the gate has been seen to be right."""
        drain, over = self._drain, self._watch_over
        if not self.is_up:
            self.check()
            return drain.measure()
        self._check_gate(over)
        reading = drain.confirmed()
        if not drain.is_at(reading):
            self._check_gate(over)
            self.check()
            # At its limit a supply lowers the voltage and reports no error.
            if reading.current_a > _AT_LIMIT * drain.limit_a:
                raise CurrentLimitError(
                    f"{drain.describe(reading)}; it is at amplifier.bias.drain_limit_a, "
                    "so lower the drive"
                )
            if not over.is_set():
                raise DeviceError(
                    f"{drain.describe(reading)}; see whether its output was switched off or has "
                    "tripped"
                )
        return reading

    def _watch(self, over: Event) -> None:
        while not over.wait(_WATCH_S):
            with suppress(DeviceError):  # The program's own next call meets it too.
                self._check_gate(over)

    def _check_gate(self, over: Event | None = None) -> None:
        """`over` is set once the rails are meant to move."""
        if self._gate and (loss := self._loss_of(self._gate)) and not (over and over.is_set()):
            self._gate_fault = (
                f"{loss}. RF and the drain stay off; check the gate's supply, its wiring and the "
                "amplifier before opening the bench again"
            )
            attempt_all([self.mute_rf, self.down], after=GateError(self._gate_fault))

    def _loss_of(self, gate: Rail) -> str | None:
        """How the gate has failed, if it has."""
        try:
            reading = gate.confirmed()
        except DeviceError as error:
            if gate.supply is self._drain.supply:
                raise
            return f"the gate cannot be read, and its supply may have lost power: {error}"
        if gate.is_at(reading):
            return None
        if reading.current_a > _AT_LIMIT * gate.limit_a:
            return f"{gate.describe(reading)}: it is at amplifier.bias.gate_limit_a"
        return f"{gate.describe(reading)}: its channel {gate.channel} has tripped or is off"

    def _raise(self) -> None:
        drain, gate = self._drain, self._gate
        self._lower()  # A crash may have left the rails anywhere.
        for rail in filter(None, (drain, gate)):
            rail.supply.isolate(rail.channel)
        drain.supply.prepare(drain.channel, drain.voltage_v, drain.limit_a)
        if gate:
            gate.voltage_v = self._pinch_off_v
            gate.supply.prepare(gate.channel, gate.voltage_v, gate.limit_a)
            self._switch_on(gate)
        self._switch_on(drain)
        if gate and self._settings.quiescent_a:
            self._open_gate(gate, self._settings.quiescent_a)

    def _lower(self, to_discharged: bool = False) -> None:
        drain, gate = self._drain, self._gate
        try:
            if gate and gate.supply.is_on(gate.channel):
                gate.supply.isolate(gate.channel)
                drain.supply.isolate(drain.channel)
                gate.set_voltage(self._pinch_off_v)
        except (StateError, NoLibraryError):  # Tied rails would drop the gate with the drain.
            raise
        except BaseException as error:
            attempt_all([lambda: drain.supply.switch(drain.channel, False)], after=error)
        drain.supply.switch(drain.channel, False)
        gate_is_on = gate and gate.supply.is_on(gate.channel)
        if gate_is_on or to_discharged:
            left = self._settled(drain, _discharged, time.sleep)
            if not _discharged(left):
                raise DeviceError(
                    f"{drain.supply.name} still has {left.voltage_v:.3g} V on the drain"
                    + (", so the gate was left at pinch-off" if gate_is_on else "")
                )
        if gate and gate_is_on:
            gate.supply.switch(gate.channel, False)

    def _switch_on(self, rail: Rail) -> None:
        rail.supply.switch(rail.channel, True)
        if not rail.is_at(reading := self._settled(rail, rail.is_at, self._pause)):
            if rail is self._drain:
                self._check_gate()
            raise DeviceError(
                f"{rail.describe(reading)}; look for a short on channel {rail.channel}, and check "
                f"the wiring and amplifier.bias.{rail.name}_limit_a"
            )

    def _settled(
        self, rail: Rail, is_right: Callable[[RailReading], bool], pause: Callable[[float], None]
    ) -> RailReading:
        """The second of two right readings in a row, or one taken after all of `settle_s`."""
        deadline = time.monotonic() + self._settings.settle_s
        while time.monotonic() < deadline:
            if is_right(rail.measure()) and is_right(reading := rail.measure()):
                return reading
            pause(_POLL_S)
        return rail.measure()

    def _open_gate(self, gate: Rail, quiescent_a: float) -> None:
        drain, bias = self._drain, self._settings

        def drawn_a(doubtful_a: float) -> float:
            current_a = drain.measure().current_a
            return (
                current_a if current_a < doubtful_a else min(current_a, drain.measure().current_a)
            )

        def fault(finding: str, remedy: str) -> DeviceError:
            self._check_gate()
            return DeviceError(
                f"{drain.supply.name} reads {current_a:.3g} A on the drain with the gate at "
                f"{-gate.voltage_v:.3g} V, {finding}; {remedy}"
            )

        current_a = drawn_a(_LEAKAGE_FRACTION * quiescent_a)
        if current_a > _LEAKAGE_FRACTION * quiescent_a:
            raise fault("so it is not pinched off", "check the gate's polarity and pinch_off_v")
        while current_a < quiescent_a:
            if gate.voltage_v <= -bias.max_gate_v:
                raise fault("short of quiescent_a", "check that the amplifier is connected")
            gate.set_voltage(max(round(gate.voltage_v - bias.gate_step_v, 6), abs(bias.max_gate_v)))
            self._pause(bias.step_s)
            current_a = drawn_a(quiescent_a)
        if current_a > _OVERSHOOT * quiescent_a:
            raise fault("far past quiescent_a", "lower amplifier.bias.gate_step_v")

    def _pause(self, duration_s: float) -> None:
        if self._going_down.wait(duration_s):
            raise _CutShortError


def _discharged(reading: RailReading) -> bool:
    return abs(reading.voltage_v) <= _DISCHARGED_V
