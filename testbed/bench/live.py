"""A live bench: its devices, its settings and its recording."""

import math
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from drivers.radio import RadioSettings
from testbed.bench.acquisition.control import Acquisition, Status
from testbed.bench.acquisition.loop import Loop
from testbed.bench.acquisition.processing import Job, ProcessingSetup, ReferenceFrame, pool_for
from testbed.bench.corrections.apply import stored_calibrations
from testbed.bench.devices import Devices, open_devices
from testbed.bench.output_limit import check_output_limit
from testbed.config.bands import check_bands
from testbed.config.load import load_config, split_override, with_overrides
from testbed.config.schema import BenchConfig
from testbed.radar.geometry import Coverage
from testbed.waveform.frame import Frame, make_frame
from testbed_base.errors import DeviceError, InputError

if TYPE_CHECKING:
    from testbed.bench.recording.recorder import Recorder

# The keys of [radio] that an open radio can follow. The others say which radio it is.
_TUNABLE = {"sample_rate_hz", "carrier_hz", "tx_gain_db", "max_tx_gain_db", "rx_gain_db"}
# A radio that rounds the sample rate by less than this still sends the frame that was asked for.
_RATE_ROUNDING = 1e-4


class Bench(Acquisition):
    """The devices of a bench file, opened and set. RF is on only during a run."""

    def __init__(self, config: BenchConfig) -> None:
        super().__init__()
        # Held for a capture or a change of settings, so that no capture straddles a change.
        self._radio_lock = threading.Lock()
        self._rf_wanted = False
        self._recorder: Recorder | None = None
        self._connect(config)

    @classmethod
    def open(
        cls, bench: str | Path | BenchConfig = "fr2-demo", overrides: Sequence[str] = ()
    ) -> Self:
        """Open a preset, a bench file or settings. Overrides read "radio.rx_gain_db=30"."""
        if not isinstance(bench, BenchConfig):
            return cls(load_config(bench, overrides))
        return cls(with_overrides(bench, dict(map(split_override, overrides))))

    @property
    def config(self) -> BenchConfig:
        """The settings asked for."""
        return self._config

    @property
    def settings(self) -> RadioSettings:
        """What the radio really chose."""
        return self._setup.settings

    @property
    def frame(self) -> Frame:
        """What is transmitted."""
        assert self._setup.frame is not None
        return self._setup.frame

    @property
    def coverage(self) -> Coverage:
        """Resolution and reach in range and velocity."""
        return self._setup.coverage

    @property
    def devices(self) -> Devices:
        return self._devices

    @property
    def status(self) -> Status:
        status = replace(super().status, rf_on=self._devices.rf_on)
        if (recorder := self._recorder) is None:
            return status
        folder = None if recorder.closed else recorder.folder
        return replace(status, recording=folder, recorded=recorder.count)

    def set(self, changes: Mapping[str, object]) -> None:
        """Change some keys, as in {"radio.carrier_hz": "2.45 GHz"}. See `apply`."""
        with self._control:
            self.apply(with_overrides(self._config, changes))

    def apply(self, config: BenchConfig) -> None:
        """Take new settings from the next capture on, whether running or not.

        Settings that are refused change nothing. Naming other devices ends the run.
        """
        frame_for(config)  # An impossible waveform does not even interrupt the run.
        if _wiring(config) != _wiring(self._config):
            self.stop()
            with self._control:
                self._reconnect(config)
            return
        with self._control, self._radio_lock:
            self._check_open()
            try:
                self._change(config)
            except DeviceError as error:
                # The radio is in an unknown state, so its captures would be mislabelled.
                self._fault = error
                with suppress(DeviceError):
                    self.rf_off()
                raise

    def rf_off(self) -> None:
        """Turn RF and supplies off now, without waiting for a capture. This ends the run."""
        self._rf_wanted = False
        self._loop.halt()
        self._devices.off()

    def start_recording(self, folder: str | Path) -> None:
        """Record every capture from now on, over any number of runs, until `stop_recording`."""
        from testbed.bench.recording.recorder import Recorder  # Most runs can start without it.

        with self._control:
            self._check_open()
            if (current := self.status.recording) is not None:
                raise InputError(f"already recording to {current}; stop that recording first")
            self._recorder = Recorder(folder)

    def stop_recording(self) -> None:
        if self._recorder is not None:
            self._recorder.close()

    def _connect(self, config: BenchConfig) -> None:
        frame_for(config)  # An impossible waveform is refused before any device is touched.
        devices = open_devices(config)
        try:
            setup = _set_up(devices, config, None)
        except BaseException:
            with suppress(DeviceError):
                devices.close()
            raise
        self._devices, self._config, self._setup = devices, config, setup

    def _reconnect(self, config: BenchConfig) -> None:
        self._check_open()
        # Closed first, since both may name the same device.
        self._devices.close()
        try:
            self._connect(config)
        except (InputError, DeviceError):
            with suppress(InputError, DeviceError):
                self._connect(self._config)
            raise

    def _change(self, config: BenchConfig) -> None:
        devices, before = self._devices, self._setup
        try:
            if _shape(config) != _shape(self._config) and config.radio != self._config.radio:
                devices.radio.mute()  # The last frame must not go out at the next one's settings.
            setup = _set_up(devices, config, before)
            if self._rf_wanted and (_signal(setup) != _signal(before) or not devices.rf_on):
                self._transmit(setup)
            if devices.simulated and config.scene != self._config.scene:
                devices.set_scene(config.scene)
                setup = _set_up(devices, config, setup)  # The default sync depends on the scene.
        except InputError:
            if (config.waveform, config.radio) != (self._config.waveform, self._config.radio):
                _tune(devices, self._config)
                if self._rf_wanted:
                    self._transmit(before)
            raise
        self._config, self._setup = config, setup

    def _transmit(self, setup: ProcessingSetup) -> None:
        self._devices.radio.transmit(setup.receivers.reference.samples.ravel())
        if not self._rf_wanted:  # `rf_off` came while the radio was starting.
            self._devices.off()

    @property
    def _is_real_time(self) -> bool:
        return not self._devices.simulated

    def _begin(self) -> None:
        self._rf_wanted = True
        with self._radio_lock:
            # A calibration routine may have stored something new since the last run.
            self._setup = _set_up(self._devices, self._config, self._setup)
            if not self._loop.halted:
                self._transmit(self._setup)

    def _next_job(self, count: int) -> Job | None:
        with self._radio_lock:
            setup = self._setup
            if not self._rf_wanted:
                return None
            capture = self._devices.radio.capture(setup.receivers.samples_per_cpi)
            if not self._rf_wanted:  # The transmitter may have stopped halfway through it.
                return None
        if self._recorder is not None:
            self._recorder.write(capture, setup, count)
        return Job(count, setup, lambda: capture, capture.time_s)

    def _end(self, loop: Loop) -> None:
        self._rf_wanted = False
        self._devices.off()

    def _release(self) -> None:
        try:
            self._devices.close()
        finally:
            self.stop_recording()


def frame_for(config: BenchConfig) -> Frame:
    """The bench's frame, if it can be made and may be sent."""
    radio = config.radio
    frame = make_frame(config.waveform, radio.sample_rate_hz)
    in_the_air = replace(
        radio.settings(), doppler_sign=config.converter.sign if config.converter else 1
    )
    check_bands(radio.allowed_bands_hz, frame.samples, in_the_air)
    return frame


def _wiring(config: BenchConfig) -> object:
    radio = config.radio.model_dump(exclude=_TUNABLE)
    return radio, config.converter, config.amplifier, config.instruments


def _shape(config: BenchConfig) -> object:
    return config.waveform, config.radio.sample_rate_hz


def _signal(setup: ProcessingSetup) -> object:
    """What is on the air, gains apart."""
    return setup.frame, setup.settings.sample_rate_hz, setup.settings.carrier_hz


def _tune(devices: Devices, config: BenchConfig) -> tuple[Frame, RadioSettings]:
    frame = frame_for(config)
    devices.set_transmit_limit(config.radio.max_tx_gain_db)
    settings = devices.radio.configure(config.radio.settings(frame.b99_hz))
    if not math.isclose(settings.sample_rate_hz, frame.sample_rate_hz, rel_tol=_RATE_ROUNDING):
        frame = make_frame(config.waveform, settings.sample_rate_hz)
    return frame, settings


def _set_up(
    devices: Devices, config: BenchConfig, before: ProcessingSetup | None
) -> ProcessingSetup:
    """Set the radio and build the processing for `config`, keeping what `before` shares with it."""
    calibrations = stored_calibrations(config, devices.serial)
    if config.amplifier and calibrations:  # Before the gain is set, since RF may be on.
        check_output_limit(config, calibrations, frame_for(config).samples)
    old = before.config if before else None
    same = old and (old.waveform, old.radio) == (config.waveform, config.radio)
    if before and same and before.frame and before.frame.waveform.seeded:  # A file may change.
        frame, settings = before.frame, before.settings
    else:
        frame, settings = _tune(devices, config)
    receivers = pool_for(
        ReferenceFrame(frame.samples, config.waveform.guard_length),
        settings.sample_rate_hz,
        config.receiver.model_copy(update={"sync": config.receiver.sync or devices.default_sync}),
        before.receivers if before else None,
    )
    return ProcessingSetup(receivers, settings, config.tracker, calibrations, frame, config)
