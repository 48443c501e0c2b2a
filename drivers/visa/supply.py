"""DC supplies. The order in which rails come up is `drivers.amplifier`'s."""

from contextlib import suppress

from drivers.amplifier import RailReading
from drivers.visa.instrument import Instrument, LinkError, RefusedError, operation
from drivers.visa.settings import InstrumentSettings
from testbed_base.errors import DeviceError

_MOST_CHANNELS = 8


class Supply(Instrument):
    """Channels count from 1."""

    kind = "supply"

    def __init__(self, settings: InstrumentSettings) -> None:
        super().__init__("supply", settings)

    @operation
    def set_voltage(self, channel: int, voltage_v: float) -> None:
        self._send("voltage", channel=channel, voltage_v=voltage_v)

    @operation
    def set_current_limit(self, channel: int, current_a: float) -> None:
        self._send("current_limit", channel=channel, current_a=current_a)

    def switch(self, channel: int, on: bool) -> None:
        try:
            self._switch(channel, on)
        except LinkError:
            if not on:
                self._send_unheard("off", channel=channel)
            raise

    @operation
    def is_on(self, channel: int) -> bool:
        return self._flag("read_output", channel=channel) and not self._master_is_off()

    @operation
    def measure(self, channel: int) -> RailReading:
        return RailReading(
            self._number("read_voltage", channel=channel),
            self._number("read_current", channel=channel),
        )

    @operation
    def _switch(self, channel: int, on: bool) -> None:
        if on and self._master_is_off():
            # The master switch would also light every channel that someone left selected.
            with suppress(RefusedError):  # Raised past the last channel.
                for other in range(1, _MOST_CHANNELS + 1):
                    self._send("off", channel=other)
        word = "on" if on else "off"
        self._send(word, channel=channel)
        if self.is_on(channel) != on:
            raise DeviceError(f"{self.name} did not turn channel {channel} {word}; see its screen")

    def _master_is_off(self) -> bool:
        return bool(self._profile.lines("read_master")) and not self._flag("read_master")
