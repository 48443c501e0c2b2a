"""DC supplies. The order in which rails come up is `drivers.amplifier`'s."""

import math
from contextlib import suppress

from drivers.rails import RailReading
from drivers.visa.instrument import Instrument, operation
from drivers.visa.known_state import Scope
from drivers.visa.link import LinkError, RefusedError
from drivers.visa.numbers import parse_status
from drivers.visa.settings import InstrumentSettings, Role
from testbed_base.errors import DeviceError, InputError

_MOST_CHANNELS = 8
# A protection must lie this far above a setting. Every model's own range allows that much.
_TRIP_MARGIN, _LARGEST_TRIP_MARGIN_V = 0.09, 0.45


class Supply(Instrument):
    """Channels count from 1. Voltages are magnitudes, also on an output that is negative.

    Where one switch serves all outputs, a channel is on while it is above 0 V.
    """

    kind = "supply"

    def __init__(self, settings: InstrumentSettings, role: Role = "supply") -> None:
        super().__init__(role, settings)
        self._voltages_v: dict[int, float] = {}
        self._prepared: dict[int, dict[str, float]] = {}
        self._may_be_on: set[int] = set()

    @operation
    def check_output(self, channel: int, voltage_v: float, current_a: float) -> None:
        """Refuse what this model cannot give. A negative voltage may come from either polarity."""
        outputs = dict(enumerate(self._limits, 1))
        able = [
            number
            for number, (most_v, most_a) in outputs.items()
            if (abs(most_v) if voltage_v < 0 else most_v) >= abs(voltage_v) and most_a >= current_a
        ]
        if not outputs or channel in able:
            return
        has = f"which has no output {channel}"
        if channel in outputs:
            has = "whose output {} ends at {:g} V and {:g} A".format(channel, *outputs[channel])
        remedy = f"wire it to output {' or '.join(map(str, able))}" if able else "use another"
        raise InputError(
            f"{self.name} is {self.identity}, {has}, so it cannot give {abs(voltage_v):g} V with a "
            f"limit of {current_a:g} A; {remedy}, and correct [amplifier.bias]"
        )

    @operation
    def inspect(self, *channels: int) -> list[str]:
        """Name what ties these channels to others, or delays them. It only reads."""
        names = [
            name
            for channel in filter(self._exists, channels)
            for name in self._state.leftovers(
                self._profile.settings("switching", channel=channel), self._select_channel(channel)
            )
        ]
        return list(dict.fromkeys(names))

    @operation
    def isolate(self, channel: int) -> None:
        """Make a channel follow no other, and switch without delay. It may be live."""
        if self._exists(channel):
            self._may_be_on.add(channel)
            scope = self._select_channel(channel)
            self._state.hold(self._profile.settings("switching", channel=channel), scope)

    @operation
    def prepare(self, channel: int, voltage_v: float, current_a: float) -> None:
        """Set a channel that is off, with nothing left that could move or trip it."""
        trip_v = voltage_v + min(_TRIP_MARGIN * voltage_v, _LARGEST_TRIP_MARGIN_V)
        self._prepared[channel] = values = {
            "channel": channel,
            "trip_v": round(self._sign(channel) * trip_v, 2),
            "trip_a": math.ceil(100 * (1 + _TRIP_MARGIN) * current_a + 1) / 100,
        }
        self._state.hold(self._profile.settings("output", **values), self._select_channel(channel))
        self.set_current_limit(channel, current_a)
        self.set_voltage(channel, voltage_v)

    @operation
    def set_voltage(self, channel: int, voltage_v: float) -> None:
        self._voltages_v[channel] = voltage_v
        if not self._profile.one_switch or self.is_on(channel):
            self._send_voltage(channel, voltage_v)

    @operation
    def set_current_limit(self, channel: int, current_a: float) -> None:
        self._send("current_limit", channel=channel, current_a=current_a)

    def switch(self, channel: int, on: bool) -> None:
        try:
            self._switch(channel, on)
        except LinkError:
            if not on:
                with self._lock:
                    self._link.send_unheard("off", channel=channel)
            raise

    @operation
    def is_on(self, channel: int) -> bool:
        profile = self._profile
        if not self._exists(channel):
            return False
        if profile.output_bits:
            status = self._ask("read_output", parse_status, channel=channel)
            selected = bool(status & profile.output_bits[channel - 1])
        elif profile.one_switch:
            selected = self._number("read_output", channel=channel) != 0
        else:
            selected = self._flag("read_output", channel=channel)
        if not (on := selected and not self._master_is_off()):
            self._may_be_on.discard(channel)
        return on

    @operation
    def measure(self, channel: int) -> RailReading:
        voltage_v = self._number("read_voltage", channel=channel)
        current_a = self._number("read_current", channel=channel)
        if self._sign(channel) < 0:
            return RailReading(abs(voltage_v), abs(current_a))
        return RailReading(voltage_v, current_a)

    @property
    def _may_restore(self) -> bool:
        return not self._may_be_on

    def _wrong_values(self) -> list[str]:
        faults = []
        for channel, values in self._prepared.items():
            scope = self._select_channel(channel)
            for group in ("switching", "output"):
                faults += self._state.faults(self._profile.settings(group, **values), scope)
        return list(dict.fromkeys(faults))

    @operation
    def _switch(self, channel: int, on: bool) -> None:
        if not (on or self._exists(channel)):
            return
        channels = range(1, (len(self._limits) or _MOST_CHANNELS) + 1)
        if on and self._master_is_off():
            # The master switch would also light every channel that someone left selected.
            with suppress(RefusedError):  # Raised past the last channel.
                for other in channels:
                    self._send("off", channel=other)
        self._may_be_on.add(channel)
        word = "on" if on else "off"
        self._send(word, channel=channel)
        if self._profile.one_switch and on:
            self._send_voltage(channel, self._voltages_v.get(channel, 0.0))
        if self.is_on(channel) != on:
            raise DeviceError(f"{self.name} did not turn channel {channel} {word}; see its screen")
        if self._profile.one_switch and not any(map(self.is_on, channels)):
            self._send("all_off")

    def _send_voltage(self, channel: int, voltage_v: float) -> None:
        self._send("voltage", channel=channel, voltage_v=self._sign(channel) * voltage_v)

    def _select_channel(self, channel: int) -> Scope:
        return self._select(self._profile.lines("voltage", channel=channel, voltage_v=0))

    def _exists(self, channel: int) -> bool:
        return channel <= len(self._limits or self._profile.output_bits or range(channel))

    def _sign(self, channel: int) -> float:
        outputs = self._limits
        return math.copysign(1, outputs[channel - 1][0]) if channel <= len(outputs) else 1.0

    def _master_is_off(self) -> bool:
        return bool(self._profile.lines("read_master")) and not self._flag("read_master")
