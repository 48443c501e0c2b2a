"""A bench opened for a measurement: what the calibrations and the amplifier sweep share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from calibration.entries import (
    Calibration,
    LossCalibration,
    LossPath,
    PowerCalibration,
    RangeCalibration,
    ResponseCalibration,
)
from calibration.store import Calibrations
from drivers.levels import level_warnings
from drivers.radio import Capture, Samples
from sim_backend.chain import RX_FULL_SCALE_DBM, TX_FULL_SCALE_DBM
from sim_backend.scene import Cable
from testbed.bench.corrections import storage
from testbed.bench.corrections.apply import Corrector
from testbed.bench.devices import Devices, open_devices
from testbed.config.schema import BenchConfig
from testbed.routines.guide import Guide
from testbed.waveform.frame import Frame, make_frame
from testbed.waveform.settings import WaveformKind
from testbed_base.errors import DeviceError
from testbed_base.warning import Code

EntryT = TypeVar("EntryT", RangeCalibration, PowerCalibration, ResponseCalibration, LossCalibration)

_EMPTY_ROOM: dict[str, Any] = {"targets": (), "walkers": (), "clutter": None, "cable": None}
_SIMULATED_PEAK_DBFS = -9.0


class MeasurementSession:
    """Open devices, set as the bench file says, with the calibrations already made on them.

    Attributes:
        settings: As read back.
        conditions: Those that a calibration can depend on.
    """

    def __init__(self, config: BenchConfig, devices: Devices, guide: Guide) -> None:
        self.config, self.devices, self.guide = config, devices, guide
        self.frame = make_frame(config.waveform, config.radio.sample_rate_hz)
        self._wanted = config.radio.settings(self.frame.b99_hz)
        self.settings = devices.radio.configure(self._wanted)
        self._on_air: Samples | None = None
        self.sync = config.receiver.sync or devices.default_sync
        self.conditions = storage.conditions_of(self.settings, self.sync)
        self.bench = storage.bench_of(config, devices.serial)
        self.calibrations = storage.stored_calibrations(config, devices.serial)
        response = self.calibrations.holding(self.conditions).get("response")
        self._equalising = Corrector(
            Calibrations(measured=(response,) if response else ()), self.settings, self.sync
        )

    @property
    def simulated(self) -> bool:
        return self.config.radio.description.simulated

    @property
    def real(self) -> bool:
        """False for `fmofdm emulate` as well, whose radios say so in their serial numbers."""
        return not (self.simulated or (self.devices.serial or "").startswith("emulated"))

    def frame_of(self, kind: WaveformKind, **changes: int) -> Frame:
        """Another waveform on the bench's grid, as wide as the bench's own."""
        own = self.config.waveform
        width = {"bandwidth_hz": own.bandwidth_hz or self.frame.b99_hz, "modulation_index": None}
        settings = own.model_copy(update={"kind": kind, **width, **changes})
        return make_frame(settings, self.frame.sample_rate_hz)

    def connect(self, text: str, **scene: Any) -> None:
        """With everything off, have the user make a connection. The simulator makes `scene`."""
        self.devices.off()
        if not (self.real or self.simulated):
            text += " (The emulator measures the [scene] of the bench file that it serves.)"
        self.guide.ask(text, self.real)
        if self.simulated:
            self.devices.set_scene(self.config.scene.model_copy(update=_EMPTY_ROOM | scene))

    def connect_loop(self, text: str, loudest_tx_gain_db: float, loss_db: float | None) -> float:
        """Have the transmit port cabled to the receiver. Gives the simulated cable's loss."""
        if loss_db is None:
            scene = self.config.scene
            peak_dbm = TX_FULL_SCALE_DBM + loudest_tx_gain_db - scene.tx_loss_db
            if amplifier := scene.amplifier:
                peak_dbm = min(peak_dbm + amplifier.gain_db, amplifier.psat_dbm)
            peak_dbfs = peak_dbm - scene.rx_loss_db + self.settings.rx_gain_db - RX_FULL_SCALE_DBM
            loss_db = float(round(peak_dbfs - _SIMULATED_PEAK_DBFS))
        self.connect(text, cable=Cable(loss_db=loss_db), leakage_db=None)
        return loss_db

    def transmit(self, samples: Samples, tx_gain_db: float | None = None) -> float:
        """Turn RF on, at the bench file's gain or another. Gives the gain as read back."""
        self.guide.check()
        wanted = (
            self._wanted if tx_gain_db is None else replace(self._wanted, tx_gain_db=tx_gain_db)
        )
        radio = self.devices.radio
        if samples is not self._on_air:
            radio.mute()  # The last waveform must never be sent at the next one's gain.
        chosen = radio.configure(wanted)
        if not self.devices.rf_on:
            radio.transmit(samples.ravel())
            self._on_air = samples
        return chosen.tx_gain_db

    def capture(self, n_samples: int, equalised: bool = True) -> Capture:
        """Samples fit to measure with: a clipped capture raises `ClippedError`."""
        capture = self.devices.radio.capture(n_samples)
        doubts = (*capture.warnings, *level_warnings(capture.samples, capture.settings))
        if clipping := [doubt for doubt in doubts if doubt.code == Code.CLIPPED]:
            raise ClippedError(clipping[0])
        return self._equalising.capture(capture) if equalised else capture

    def loss_db(self, path: LossPath, otherwise: float) -> float:
        """A path's loss from its Touchstone files, or else the figure in the bench file."""
        measured = self.calibrations.loss_db(path, self.conditions)
        return otherwise if measured is None else measured

    def through_loss_db(self) -> float | None:
        measured = self.calibrations.loss_db("through", self.conditions)
        return self.config.sweep.through_loss_db if measured is None else measured

    def identities(self) -> dict[str, str]:
        """The maker and model of each device. Those that connect at first use are asked now."""
        for instrument in filter(None, (self.devices.power_meter, self.devices.analyser)):
            instrument.identify()
        return {state.name: state.identity for state in self.devices.states() if state.identity}

    def store(self, entry: EntryT, *depends_on: str) -> EntryT:
        """Label a calibration with this bench and the named settings, and keep it."""
        holds_for = {key: self.conditions[key] for key in depends_on if key in self.conditions}
        labelled = entry.model_copy(update={"bench": self.bench, "holds_for": holds_for})
        stored: Calibration = labelled
        storage.store(stored, self.config, self.devices.serial)
        return labelled


class ClippedError(DeviceError):
    """The receiver was overdriven, so the capture measures the receiver and not the bench."""


@contextmanager
def measuring(
    config: BenchConfig, guide: Guide, wired_as: BenchConfig | None = None
) -> Iterator[MeasurementSession]:
    """Open the bench, and turn everything off on any way out.

    Args:
        wired_as: The devices to open, where a part is out of the circuit for this measurement.
    """
    make_frame(config.waveform, config.radio.sample_rate_hz)  # Refused before a device is touched.
    with open_devices(wired_as or config) as devices:
        guide.opened(devices)
        yield MeasurementSession(config, devices, guide)


@contextmanager
def calibrating(
    config: BenchConfig, guide: Guide, wired_as: BenchConfig | None = None
) -> Iterator[MeasurementSession]:
    """As `measuring`, once it is sure that what is measured can be stored."""
    with measuring(config, guide, wired_as) as session:
        storage.check_store(config, session.devices.serial)
        yield session
