"""The TDD engine of firmware 0.39, which starts every receive buffer with the transmit frame.

It is driven over the radio's own connection: `adi.tddn` would open a second one, and keeps the
channels of earlier connections alive in a list that its instances share.
"""

from typing import Any

_LABEL = "iio-axi-tdd-0"
_DMA_CHANNELS = ("channel1", "channel2")
_PULSE_COUNTS = 10


class TddEngine:
    def __init__(self, device: Any) -> None:
        self._device = device

    @classmethod
    def find(cls, context: Any) -> "TddEngine | None":
        device = context.find_device(_LABEL)
        needed = {"enable", "frame_length_ms", "frame_length_raw", "sync_soft"}
        usable = device and needed <= set(device.attrs)
        if usable and all(device.find_channel(name, True) for name in _DMA_CHANNELS):
            return cls(device)
        return None

    def arm(self, frame_samples: int, sample_rate_hz: float) -> None:
        """Pulse both DMAs once a frame, from the next `trigger` on."""
        self._write(enable=0, startup_delay_ms=0, burst_count=0)
        # A count may be a fraction of a sample, and milliseconds alone would round the frame.
        self._write(frame_length_ms=f"{1e3 * frame_samples / sample_rate_hz:.6f}")
        counts = float(self._device.attrs["frame_length_raw"].value)
        self._write(frame_length_raw=max(1, round(counts / frame_samples)) * frame_samples)
        self._set_pulses(_PULSE_COUNTS)
        self._write(sync_external=1, enable=1)

    def trigger(self) -> None:
        self._write(sync_soft=1)

    def stop(self) -> None:
        """An engine that is left on, by anyone, holds up the next program's buffers."""
        if self._device.attrs["enable"].value.strip() == "0":
            return
        self._write(enable=0)
        self._set_pulses(0)
        # The outputs take their new settings only when the engine is enabled.
        self._write(enable=1)
        self._write(enable=0)

    def _set_pulses(self, counts: int) -> None:
        for name in _DMA_CHANNELS:
            channel = self._device.find_channel(name, True)
            _write(channel.attrs, {"on_raw": 0, "off_raw": counts, "polarity": 0, "enable": 1})

    def _write(self, **values: object) -> None:
        _write(self._device.attrs, values)


def _write(attributes: dict[str, Any], values: dict[str, object]) -> None:
    for name, value in values.items():
        if name in attributes:
            attributes[name].value = str(value)
