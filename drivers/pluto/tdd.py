"""The FPGA's TDD engine, which can start every receive buffer with the transmit frame.

It is driven over the radio's own connection: `adi.tddn` would open a second one, and keeps the
channels of earlier connections alive in a list that its instances share.

Channel 1 gates the receive DMA, which starts only while it is high. From firmware 0.39 on, channel
2 gates the transmit DMA likewise; in 0.38 it resets the transmit path while it is high. A channel
rests at the polarity that it had when the engine was last enabled, which cannot be read back.
"""

import re
from typing import Any

_LABEL = "iio-axi-tdd-0"
_RX_CHANNEL, _TX_CHANNEL = _DMA_CHANNELS = ("channel1", "channel2")
_PULSE_COUNTS = 10
_FIRST_TO_GATE_BOTH = 39


class TddEngine:
    """Attributes:
    gates_both: Whether it can start both DMAs. Another maker's firmware is taken to.
    """

    def __init__(self, device: Any, firmware: str) -> None:
        self._device = device
        version = re.match(r"v?0\.(\d\d)(?![.\d])", firmware)
        self._is_stock = version is not None
        self.gates_both = version is None or int(version[1]) >= _FIRST_TO_GATE_BOTH
        self._at_rest = False

    @classmethod
    def find(cls, context: Any) -> "TddEngine | None":
        device = context.find_device(_LABEL)
        needed = {"enable", "frame_length_ms", "frame_length_raw", "sync_soft"}
        usable = device and needed <= set(device.attrs)
        if usable and all(device.find_channel(name, True) for name in _DMA_CHANNELS):
            return cls(device, context.attrs.get("fw_version", ""))
        return None

    @property
    def is_enabled(self) -> bool:
        return bool(float(self._device.attrs["enable"].value))

    def arm(self, frame_samples: int, sample_rate_hz: float) -> None:
        """Pulse both DMAs once a frame, from the next `trigger` on."""
        self._at_rest = False
        self._write(enable=0, startup_delay_ms=0, burst_count=0)
        # A count may be a fraction of a sample, and milliseconds alone would round the frame.
        self._write(frame_length_ms=f"{1e3 * frame_samples / sample_rate_hz:.6f}")
        counts = float(self._device.attrs["frame_length_raw"].value)
        self._write(frame_length_raw=max(1, round(counts / frame_samples)) * frame_samples)
        for name in _DMA_CHANNELS:
            self._write(name, on_raw=0, off_raw=_PULSE_COUNTS, polarity=0, enable=1)
        self._write(sync_external=1, enable=1)

    def trigger(self) -> None:
        self._write(sync_soft=1)

    def rest(self) -> None:
        """Let both DMAs run freely, as after boot, whoever used the engine last."""
        if not self._at_rest and (self._is_stock or self._has_been_used()):
            self._write(enable=0, sync_external=0)
            for name, high in ((_RX_CHANNEL, True), (_TX_CHANNEL, self.gates_both)):
                self._write(name, on_raw=0, off_raw=0, polarity=int(high), enable=0)
            self._write(enable=1)
            self._write(enable=0)
        self._at_rest = True

    def _has_been_used(self) -> bool:
        """Where the wiring is only a guess, an engine that is as it booted is best left so."""
        return self.is_enabled or bool(float(self._device.attrs["frame_length_raw"].value))

    def _write(self, channel: str = "", /, **values: object) -> None:
        attributes = (self._device.find_channel(channel, True) if channel else self._device).attrs
        for name, value in values.items():
            if name in attributes:
                attributes[name].value = str(value)
