"""The simulated bench as a `Radio`."""

import threading
from dataclasses import replace

from drivers.levels import checked_frame, level_warnings
from drivers.radio import Capture, RadioSettings, Samples
from sim_backend.chain import TX_FULL_SCALE_DBM, SimChain, Source
from testbed_base.errors import DeviceError, InputError

MAX_CAPTURE_SAMPLES = 2**26
_GAIN_LIMIT_DB = 200


class SimRadio:
    """A radio with any sample rate and carrier, whose captures start with the frame."""

    def __init__(self, chain: SimChain) -> None:
        self.chain = chain
        self._settings: RadioSettings | None = None
        self._closed = False
        self._lock = threading.Lock()

    def configure(self, wanted: RadioSettings) -> RadioSettings:
        if not (wanted.sample_rate_hz > 0 and wanted.carrier_hz > 0):
            raise InputError("radio.sample_rate_hz and radio.carrier_hz must be above 0")
        if not -_GAIN_LIMIT_DB <= wanted.tx_gain_db <= 0:
            raise InputError(f"radio.tx_gain_db must lie between {-_GAIN_LIMIT_DB} and 0")
        if not abs(wanted.rx_gain_db) <= _GAIN_LIMIT_DB:
            raise InputError(f"radio.rx_gain_db must lie within {_GAIN_LIMIT_DB} dB of 0")
        with self._lock:
            self._settings = settings = replace(wanted, doppler_sign=1)
            if source := self.chain.source:
                self._send(source.samples)
        return settings

    def transmit(self, samples: Samples) -> None:
        with self._lock:
            self._send(checked_frame(samples))

    def capture(self, n_samples: int) -> Capture:
        settings = self._ready()
        if not 0 < n_samples <= MAX_CAPTURE_SAMPLES:
            raise InputError(
                f"the simulator captures 1 to {MAX_CAPTURE_SAMPLES:,} samples, not {n_samples:,}; "
                "lower receiver.frames_per_cpi"
            )
        signal, time_s = self.chain.receive(n_samples, settings.sample_rate_hz, settings.carrier_hz)
        samples = self.chain.digitise(signal, settings.rx_gain_db)
        warnings = level_warnings(samples, settings) if self.chain.scene.adc_bits else ()
        return Capture(samples, settings, time_s, warnings=warnings)

    def mute(self) -> None:
        with self._lock:
            self.chain.source = None

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self.chain.source = None

    def _send(self, samples: Samples) -> None:
        settings = self._ready()
        full_scale_dbm = TX_FULL_SCALE_DBM + settings.tx_gain_db
        self.chain.source = Source(
            samples, settings.sample_rate_hz, settings.carrier_hz, full_scale_dbm
        )

    def _ready(self) -> RadioSettings:
        if self._closed:
            raise DeviceError("the simulated radio has been closed; open it again")
        if self._settings is None:
            raise InputError("the simulated radio has no settings; call configure first")
        return self._settings
