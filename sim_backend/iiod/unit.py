"""An emulated Pluto: its attributes and buffers, wired to the simulated chain."""

import threading
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from calibration.metrics import db, mean_power
from drivers.radio import Samples
from sim_backend.chain import RX_FULL_SCALE_DBM, TX_FULL_SCALE_DBM, SimChain, Source
from sim_backend.iiod import attributes as at
from sim_backend.iiod import chip
from sim_backend.iiod.attributes import Node
from sim_backend.iiod.chip import Chip, Refusal
from sim_backend.iiod.model import PlutoModel
from sim_backend.impairments import quantise

BYTES_PER_SAMPLE = 4
_LARGEST_BLOCK_SAMPLES = 2**24
_POOL_SAMPLES = 2**26
_TONE_PERIOD = 1024
_AGC_AIM_DBFS = -10


@dataclass(eq=False)
class Buffer:
    """An open buffer. `blocks` holds what has been captured and not yet read."""

    device: str
    n_samples: int
    cyclic: bool
    timeout_s: float
    blocks: deque[bytes] = field(default_factory=deque)
    has_been_read: bool = False


class Unit:
    """Any thread may use it. Methods raise `Refusal` where a unit would answer with an error.

    Attributes:
        ids: Each device's name, by its id.
        loudest_tx_gain_db: The highest gain at which it has sent a client's samples.
    """

    def __init__(self, chain: SimChain, model: PlutoModel) -> None:
        self.chip = Chip(model)
        self.timeout_s = 1.0
        self.loudest_tx_gain_db = chip.QUIETEST_DB
        self.buffers: list[Buffer] = []
        names = dict.fromkeys(node.device for node in self.chip.values)
        self.ids = {f"iio:device{model.first_device + n}": name for n, name in enumerate(names)}
        self._chain = chain
        self._lock = threading.RLock()
        self._kernel_blocks = dict.fromkeys(names, 4)
        self._frame: Samples | None = None
        self._signal: tuple[object, Samples] | None = None
        self._update_source()

    @property
    def tx_gain_db(self) -> float:
        return self.chip.number(at.TX, "hardwaregain")

    @property
    def rf_on(self) -> bool:
        """Whether anything leaves it. With no samples and no tones, the LO still leaks."""
        powered = not self.chip.number(at.TX_LO, "powerdown")
        return powered and (self.tx_gain_db > chip.QUIETEST_DB or self._chain.source is not None)

    def xml(self) -> bytes:
        model = self.chip.model
        facts = {
            "hw_model": f"Emulated PlutoSDR Rev.C (Z7010-{model.chip.upper()})",
            "hw_serial": self._chain.scene.hardware_serial(),
            "fw_version": "v0.39" if model.tdd else "v0.32",
            "ad9361-phy,model": model.chip,
        }
        return at.context_xml(self.chip.values, self.ids, {} if model.minimal else facts)

    def read(self, node: Node, name: str) -> str:
        with self._lock:
            return self.chip.read(node, name)

    def write(self, node: Node, name: str, text: str) -> None:
        with self._lock:
            self.chip.write(node, name, text)
            self._update_source()

    def set_kernel_blocks(self, device: str, count: int) -> None:
        with self._lock:
            if any(buffer.device == device for buffer in self.buffers):
                raise Refusal(chip.EBUSY)
            if not 1 <= count <= 64:
                raise Refusal(chip.EINVAL)
            self._kernel_blocks[device] = count

    def open(self, device: str, n_samples: int, cyclic: bool) -> Buffer:
        with self._lock:
            if device not in (at.ADC, at.DAC) or n_samples <= 0 or n_samples % 2:
                raise Refusal(chip.EINVAL)
            if any(other.device == device and (cyclic or other.cyclic) for other in self.buffers):
                raise Refusal(chip.EBUSY)
            blocks = 1 if cyclic else self._kernel_blocks[device]
            if n_samples > _LARGEST_BLOCK_SAMPLES or n_samples * blocks > _POOL_SAMPLES:
                raise Refusal(chip.ENOMEM)
            buffer = Buffer(device, n_samples, cyclic, self.timeout_s)
            self.buffers.append(buffer)
        # Capture starts now and fills every block, however long it is until they are read.
        if device == at.ADC and not self._waiting_for_trigger():
            buffer.blocks.extend(self._capture(n_samples) for _ in range(blocks))
        return buffer

    def close(self, buffer: Buffer) -> None:
        with self._lock:
            if buffer not in self.buffers:
                return
            self.buffers.remove(buffer)
            if buffer.device == at.DAC:
                self._frame = None
                self._update_source()

    def push(self, buffer: Buffer, data: bytes) -> None:
        """Only a cyclic buffer lasts long enough to be received. The DAC takes the top 12 bits."""
        with self._lock:
            if buffer.cyclic and self._frame is not None:
                raise Refusal(chip.EBUSY)
            if buffer.cyclic:
                words = (np.frombuffer(data, "<i2") >> 4).astype(np.float32)
                self._frame = (words / 2**11).view(np.complex64)
                self._signal = None
                self._update_source()

    def pull(self, buffer: Buffer) -> bytes:
        """The oldest block. The one that was read before it is captured into again first."""
        duration_s = buffer.n_samples / self.chip.stream_rate_hz(at.RX_STREAM)
        if 0 < buffer.timeout_s < duration_s or self._waiting_for_trigger():
            raise Refusal(chip.ETIMEDOUT)
        if buffer.has_been_read or not buffer.blocks:
            buffer.blocks.append(self._capture(buffer.n_samples))
        buffer.has_been_read = self.chip.overflowed = True
        return buffer.blocks.popleft()

    def _waiting_for_trigger(self) -> bool:
        number = self.chip.number
        pulsed = self.chip.triggered and number(at.PULSES[1], "off_raw")
        return bool(number(at.ENGINE, "enable") and not pulsed)

    def _capture(self, n_samples: int) -> bytes:
        number, frame = self.chip.number, self._frame
        in_step = (
            frame is not None
            and self.chip.triggered
            and all(number(node, "enable") and number(node, "off_raw") for node in at.PULSES[1:])
            and number(at.ENGINE, "frame_length_raw") % (chip.TDD_COUNTS_PER_SAMPLE * len(frame))
            == 0
        )
        if number(at.RX_LO, "powerdown"):
            samples = np.zeros(n_samples, np.complex64)
        elif number(at.CHIP_DEBUG, "loopback") == 1:
            samples = np.resize(np.zeros(1, np.complex64) if frame is None else frame, n_samples)
        else:
            rate_hz, lo_hz = self.chip.stream_rate_hz(at.RX_STREAM), number(at.RX_LO, "frequency")
            signal, _ = self._chain.receive(n_samples, rate_hz, lo_hz, random_start=not in_step)
            samples = self._chain.digitise(signal, self._rx_gain_db(signal))
        if number(at.RX, "bb_dc_offset_tracking_en"):
            samples -= samples.mean()
        return (quantise(samples, 12).view(np.float32) * 2**11).astype("<i2").tobytes()

    def _rx_gain_db(self, signal: Samples) -> float:
        if self.chip.values[at.RX]["gain_control_mode"] == "manual":
            return self.chip.number(at.RX, "hardwaregain")
        return min(71, round(_AGC_AIM_DBFS + RX_FULL_SCALE_DBM - float(db(mean_power(signal)))))

    def _update_source(self) -> None:
        number, old = self.chip.number, self._chain.source
        samples = None if number(at.TX_LO, "powerdown") else self._baseband()
        if samples is None:
            self._chain.source = None
            return
        if self._frame is not None:
            self.loudest_tx_gain_db = max(self.loudest_tx_gain_db, self.tx_gain_db)
        tuning = (self.chip.stream_rate_hz(at.TX_STREAM), number(at.TX_LO, "frequency"))
        state = (*tuning, TX_FULL_SCALE_DBM + self.tx_gain_db)
        # The chain keeps its work for as long as the source stays the same object.
        unchanged = old and (old.sample_rate_hz, old.carrier_hz, old.full_scale_dbm) == state
        if not (old and unchanged and old.samples is samples):
            self._chain.source = Source(samples, *state)

    def _baseband(self) -> Samples | None:
        """The frame through the filters. With no frame, the DAC goes back to the DDS."""
        number, frame = self.chip.number, self._frame
        rate_hz = self.chip.stream_rate_hz(at.TX_STREAM)
        if frame is None:
            return self._tones(rate_hz)
        widths_hz = (number(at.TX, "rf_bandwidth"), number(at.RX, "rf_bandwidth"))
        key = (rate_hz, widths_hz)
        if self._signal is None or self._signal[0] != key:
            self._signal = (key, self._filtered(frame, rate_hz, widths_hz))
        return self._signal[1]

    def _filtered(self, frame: Samples, rate_hz: float, widths_hz: tuple[float, float]) -> Samples:
        """The FIR filters' delay depends on the rate. The analogue ones are third-order."""
        cycles = np.fft.fftfreq(len(frame))
        response = np.exp(-2j * np.pi * cycles * (31.75 if rate_hz <= 20e6 else 63.5))
        if self.chip.model.analogue_filters:
            for corner, width_hz in zip((1.6, 1.4), widths_hz, strict=True):
                s = 1j * cycles * rate_hz / (corner * width_hz / 2)
                response /= (s + 1) * (s**2 + s + 1)
        return np.fft.ifft(np.fft.fft(frame) * response).astype(np.complex64)

    def _tones(self, rate_hz: float) -> Samples | None:
        number = self.chip.number
        samples = np.zeros(_TONE_PERIOD, np.complex64)
        for node, axis in zip(at.TONES, (1, 1, 1j, 1j), strict=True):
            cycles = round(number(node, "frequency") / rate_hz * _TONE_PERIOD)
            turns = cycles * np.arange(_TONE_PERIOD) / _TONE_PERIOD + number(node, "phase") / 360e3
            samples += (
                axis * number(node, "raw") * number(node, "scale") * np.sin(2 * np.pi * turns)
            )
        return samples if samples.any() else None
