"""The link on a radio that is already set: measuring it, and sending bytes through it."""

from dataclasses import dataclass, field

import numpy as np

from drivers.radio import Capture, Radio
from testbed.link.demodulators import require_data
from testbed.link.message import capture_length, message_frame, read_message, split_message
from testbed.link.reception import Reception, demodulate
from testbed.waveform.frame import Frame
from testbed_base.warning import CodedWarning

_ATTEMPTS = 3


@dataclass
class LinkTrial:
    """Receptions so far. RF is on from the first call; muting the radio is the caller's job."""

    radio: Radio
    frame: Frame
    bits: int = 0
    bit_errors: int = 0
    frames: int = 0
    latest: Reception | None = None
    # A dict keeps each warning once, in order.
    warnings: dict[CodedWarning, None] = field(default_factory=dict)
    _squared_evm: float = 0.0

    def __post_init__(self) -> None:
        require_data(self.frame)  # Before RF comes on.

    @property
    def evm_percent(self) -> float:
        return float(np.sqrt(self._squared_evm / self.frames))

    def measure(self, frames: int) -> None:
        """Send the seeded frame and compare `frames` captures with it."""
        self.radio.transmit(self.frame.samples.ravel())
        for _ in range(frames):
            self._capture(self.frame)

    def send(self, data: bytes) -> bytes | None:
        """Carry `data` a frame at a time. None if one of them never passes its checksum."""
        received = []
        for part in split_message(self.frame, data):
            sent = message_frame(self.frame, part)
            self.radio.transmit(sent.samples.ravel())
            for _ in range(_ATTEMPTS):
                message = read_message(self._capture(sent).samples, self.frame)
                # A late buffer would hold the part before, with a good checksum of its own.
                if message.checksum_ok and message.data == part:
                    received.append(message.data)
                    break
            else:
                return None
        return b"".join(received)

    def _capture(self, sent: Frame) -> Capture:
        capture = self.radio.capture(capture_length(sent))
        self.latest = reception = demodulate(capture.samples, sent, sent.settings.symbols)
        self.frames += 1
        self.bits += reception.bits
        self.bit_errors += reception.bit_errors
        self._squared_evm += reception.evm_percent**2
        self.warnings |= dict.fromkeys([*capture.warnings, *reception.warnings])
        return capture
