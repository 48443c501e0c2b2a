"""An emulated Pluto: its attributes and buffers, wired to the simulated chain."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from calibration.metrics import db, mean_power
from drivers.radio import Samples
from sim_backend.chain import RX_FULL_SCALE_DBM, TX_FULL_SCALE_DBM, SimChain, Source
from sim_backend.iiod import attributes as at
from sim_backend.iiod import datapath
from sim_backend.iiod.attributes import Node
from sim_backend.iiod.chip import QUIETEST_DB, Chip
from sim_backend.iiod.model import PlutoModel
from sim_backend.iiod.refusal import EBUSY, EINVAL, ENOMEM, ETIMEDOUT, Refusal
from sim_backend.impairments import quantise

BYTES_PER_SAMPLE = 4
_LARGEST_BLOCK_SAMPLES = 2**24
_POOL_SAMPLES = 2**26
_KERNEL_BLOCKS = 4
# Users see it near full drive, whatever the attenuation.
_BURST_DBM = TX_FULL_SCALE_DBM - 3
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
        bursts_hz: Where each calibration of its transmitter was made.
    """

    def __init__(
        self, chain: SimChain, model: PlutoModel, on_burst: Callable[[float, float], None]
    ) -> None:
        self.chip = Chip(model, self._burst)
        self.bursts_hz: list[float] = []
        self._on_burst = on_burst
        self.timeout_s = 1.0
        self.loudest_tx_gain_db = QUIETEST_DB
        self.buffers: list[Buffer] = []
        names = dict.fromkeys(node.device for node in self.chip.values)
        self.ids = {f"iio:device{model.first_device + n}": name for n, name in enumerate(names)}
        self._chain = chain
        self._lock = threading.RLock()
        self.kernel_blocks = dict.fromkeys(names, _KERNEL_BLOCKS)
        self._frame: Samples | None = None
        self._update_source()

    @property
    def tx_gain_db(self) -> float:
        return self.chip.number(at.TX, "hardwaregain")

    @property
    def rf_on(self) -> bool:
        """Whether anything leaves it. With no samples and no tones, the LO still leaks."""
        gain_db = max(self.tx_gain_db, self.chip.number(at.SECOND_TX, "hardwaregain", QUIETEST_DB))
        leaks = self.chip.is_running(at.TX_LO) and gain_db > QUIETEST_DB
        return leaks or self._chain.source is not None

    def reboot(self) -> None:
        """Forget every setting and buffer. Booting calibrates the transmitter too."""
        with self._lock:
            self.chip = Chip(self.chip.model, self._burst)
            self.kernel_blocks = dict.fromkeys(self.kernel_blocks, _KERNEL_BLOCKS)
            self.buffers, self._frame = [], None
            self._update_source()
            self._burst(self.chip.lo_hz(at.TX_LO))

    def xml(self) -> bytes:
        model = self.chip.model
        version = "tezuka-0.1.9" if model.firmware == "tezuka" else f"v{model.firmware}"
        facts = {
            "hw_model": f"Emulated PlutoSDR Rev.C (Z7010-{model.chip.upper()})",
            "hw_serial": self._chain.scene.hardware_serial(),
            "fw_version": version if model.tdd else "v0.32",
            "ad9361-phy,xo_correction": str(at.CRYSTAL_HZ),
            "ad9361-phy,model": model.chip,
        }
        return at.context_xml(self.chip.values, self.ids, {} if model.minimal else facts)

    def read(self, node: Node, name: str) -> str:
        with self._lock:
            return self.chip.read(node, name)

    def write(self, node: Node, name: str, text: str) -> None:
        with self._lock:
            self.chip.write(node, name, text)
            self._update_source(same_samples=name == "hardwaregain")

    def set_kernel_blocks(self, device: str, count: int) -> None:
        with self._lock:
            if any(buffer.device == device for buffer in self.buffers):
                raise Refusal(EBUSY)
            if not 1 <= count <= 64:
                raise Refusal(EINVAL)
            self.kernel_blocks[device] = count

    def open(self, device: str, n_samples: int, cyclic: bool) -> Buffer:
        with self._lock:
            if device not in (at.ADC, at.DAC) or n_samples <= 0 or n_samples % 2:
                raise Refusal(EINVAL)
            if any(other.device == device and (cyclic or other.cyclic) for other in self.buffers):
                raise Refusal(EBUSY)
            blocks = 1 if cyclic else self.kernel_blocks[device]
            if n_samples > _LARGEST_BLOCK_SAMPLES or n_samples * blocks > _POOL_SAMPLES:
                raise Refusal(ENOMEM)
            buffer = Buffer(device, n_samples, cyclic, self.timeout_s)
            self.buffers.append(buffer)
        # Capture starts now and fills every block, however long it is until they are read.
        if device == at.ADC and self.chip.engine.lets_receive:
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
                raise Refusal(EBUSY)
            if buffer.cyclic:
                words = (np.frombuffer(data, "<i2") >> 4).astype(np.float32)
                self._frame = (words / 2**11).view(np.complex64)
                self._update_source()

    def pull(self, buffer: Buffer) -> bytes:
        """The oldest block. The one that was read before it is captured into again first."""
        duration_s = buffer.n_samples / self.chip.stream_rate_hz(at.RX_STREAM)
        if 0 < buffer.timeout_s < duration_s or not self.chip.engine.lets_receive:
            raise Refusal(ETIMEDOUT)
        if buffer.has_been_read or not buffer.blocks:
            buffer.blocks.append(self._capture(buffer.n_samples))
        buffer.has_been_read = self.chip.overflowed = True
        return buffer.blocks.popleft()

    def _burst(self, carrier_hz: float) -> None:
        self.bursts_hz.append(carrier_hz)
        self._on_burst(_BURST_DBM, carrier_hz)

    def _capture(self, n_samples: int) -> bytes:
        chip, frame = self.chip, self._frame
        if not chip.is_running(at.RX_LO):
            samples = np.zeros(n_samples, np.complex64)
        elif chip.number(at.CHIP_DEBUG, "loopback") == 1:
            samples = np.resize(np.zeros(1, np.complex64) if frame is None else frame, n_samples)
        else:
            in_step = frame is not None and chip.engine.starts_with(len(frame))
            rate_hz, lo_hz = chip.stream_rate_hz(at.RX_STREAM), chip.lo_hz(at.RX_LO)
            signal, _ = self._chain.receive(n_samples, rate_hz, lo_hz, random_start=not in_step)
            samples = self._chain.digitise(signal, self._rx_gain_db(signal))
        samples = quantise(datapath.received(chip, samples), 12)
        return (samples.view(np.float32) * 2**11).astype("<i2").tobytes()

    def _rx_gain_db(self, signal: Samples) -> float:
        if self.chip.values[at.RX]["gain_control_mode"] == "manual":
            return self.chip.number(at.RX, "hardwaregain")
        return min(71, round(_AGC_AIM_DBFS + RX_FULL_SCALE_DBM - float(db(mean_power(signal)))))

    def _update_source(self, same_samples: bool = False) -> None:
        chip, old = self.chip, self._chain.source
        stalled = self._frame is not None and not chip.engine.lets_transmit
        samples = None
        if chip.is_running(at.TX_LO) and not stalled:
            samples = (
                old.samples if old and same_samples else datapath.transmitted(chip, self._frame)
            )
        if samples is None:
            self._chain.source = None
            return
        if self._frame is not None:
            self.loudest_tx_gain_db = max(self.loudest_tx_gain_db, self.tx_gain_db)
        tuning = (chip.stream_rate_hz(at.TX_STREAM), chip.lo_hz(at.TX_LO))
        state = (*tuning, TX_FULL_SCALE_DBM + self.tx_gain_db)
        # The chain keeps its work for as long as the source stays the same object.
        unchanged = old and (old.sample_rate_hz, old.carrier_hz, old.full_scale_dbm) == state
        if not (old and unchanged and np.array_equal(old.samples, samples)):
            self._chain.source = Source(samples, *state)
