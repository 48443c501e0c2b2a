"""The one simulated bench, behind `SimRadio` and every emulator.

source -> converter -> amplifier -> scene -> converter -> receive impairments -> 12 bits
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import monotonic
from typing import Literal

import numpy as np

from calibration.metrics import amplitude, mean_power
from drivers.radio import RadioSettings, Samples
from sim_backend import impairments
from sim_backend.channel import Channel
from sim_backend.interference import add_interference
from sim_backend.motion import SPEED_OF_LIGHT_MPS, Motion, Path, TrueTarget
from sim_backend.scene import Scene
from sim_backend.transmit_path import Amplifier, Conversion, Signal, Source, TransmitPath
from sim_backend.wander import add_wander

__all__ = ["TX_FULL_SCALE_DBM", "Conversion", "Signal", "SimChain", "Source"]

# Both at a gain of 0 dB, and roughly a Pluto's.
TX_FULL_SCALE_DBM = 7.0
RX_FULL_SCALE_DBM = -10.0
# Where a scene with no path loss peaks at the default gains: well clear of clipping and rounding.
_HEALTHY_PEAK_DBFS = -15.0
_NOISE_CREST = 3.5
_DEFAULT_DRIVE_DBM = TX_FULL_SCALE_DBM + RadioSettings.tx_gain_db

Port = Literal["radio", "amplifier_in", "amplifier_out"]


@dataclass(frozen=True)
class _Link:
    """All that holds from capture to capture while `key` stays the same."""

    key: object
    channel: Channel
    power_mw: float
    default_gain_db: float


class SimChain:
    """A transmitter, a scene and a receiver with one clock. Any thread may use it.

    Args:
        converter: Given the IF, what the mixers do at present, or None if nothing passes.
        bias: The present factor on the amplifier's output: 1 when biased, 0 when unpowered.

    Attributes:
        source: What is being transmitted; None while RF is off.
    """

    def __init__(
        self,
        scene: Scene,
        *,
        converter: Callable[[float], Conversion | None] | None = None,
        bias: Callable[[], float] | None = None,
    ) -> None:
        self.source: Source | None = None
        self._amplifier = _build_amplifier(scene)
        self._converter = converter or (lambda if_hz: Conversion(if_hz, inverted=False))
        self._bias = bias or (lambda: 1.0)
        self._lock = threading.Lock()
        self._seed(scene.seed)
        self._motion = Motion(scene)
        self._next_s = 0.0
        self._received_rate_hz = math.inf
        self._last_capture: tuple[float, float] | None = None
        self._path: TransmitPath | None = None
        self._link: _Link | None = None

    @property
    def scene(self) -> Scene:
        """Replace it at any time: unchanged targets travel on, others start at their range."""
        return self._motion.scene

    @scene.setter
    def scene(self, scene: Scene) -> None:
        with self._lock:
            if scene.amplifier != self.scene.amplifier:
                self._amplifier = _build_amplifier(scene)
            if scene.seed != self.scene.seed:
                self._seed(scene.seed)
            self._motion = Motion(scene, self._next_s, self._motion)

    def true_targets(self, time_s: float) -> tuple[TrueTarget, ...]:
        """The scene's targets, then its walkers, at a capture's `time_s`."""
        return self._motion.true_targets(time_s)

    def tap(self, port: Port) -> Signal | None:
        """The oversampled signal at a port, or None if there is none."""
        source = self.source
        if source is None:
            return None
        path = self._transmit_path(source)
        if port == "radio":
            return (path or self._unconverted(source)).radio
        return getattr(path, port) if path else None

    def receive(
        self, n_samples: int, sample_rate_hz: float, carrier_hz: float, random_start: bool = False
    ) -> tuple[Samples, float]:
        """Step the clock and return the receiver's input in sqrt(mW), with its start time.

        Args:
            carrier_hz: The receiver's own tuning, so the IF behind a converter.
            random_start: What this receiver does where the scene does not say.
        """
        source = self.source
        path = self._transmit_path(source) if source else None
        with self._lock:
            scene, rng = self.scene, self._rng
            self._received_rate_hz = sample_rate_hz
            time_s = self._step_clock(n_samples / sample_rate_hz)
            paths = self._paths(time_s)
            if path:
                self._link = self._link_for(path, sample_rate_hz)
            scale = amplitude(-self._path_loss_db(paths) - scene.rx_loss_db)
            stretch = scene.clock_offset_ppm * 1e-6
            offset_hz = scene.frequency_offset_hz + (
                source.carrier_hz - carrier_hz + stretch * source.carrier_hz if source else 0
            )
            if path and self._link and abs(offset_hz) < sample_rate_hz / 2:
                channel = self._link.channel
                anywhere = random_start if scene.random_start is None else scene.random_start
                start = int(rng.integers(channel.length)) if anywhere else 0
                advance = scene.start_offset_samples + stretch * time_s * sample_rate_hz
                samples = channel.echoes(paths, n_samples, start, advance, stretch)
                samples *= scale
                turns = (offset_hz * time_s + (rng.random() if anywhere else 0)) % 1
                samples = impairments.shift_frequency(samples, offset_hz / sample_rate_hz, turns)
                samples = impairments.add_phase_noise(samples, sample_rate_hz, scene, rng)
                samples = add_wander(samples, sample_rate_hz, scene, self._wander_rng)
            else:
                samples = np.zeros(n_samples, np.complex64)
            path_mw = self._sent_mw() * scale**2
            add_interference(samples, sample_rate_hz, carrier_hz, path_mw, scene, self._air_rng)
            return impairments.add_noise(samples, self._noise_mw(scale), rng), time_s

    def digitise(self, samples: Samples, rx_gain_db: float) -> Samples:
        """Take what `receive` gave through the receiver and its converter, to full scale 1.0."""
        scene = self.scene
        scaled = samples * amplitude(rx_gain_db - RX_FULL_SCALE_DBM)
        compressed = impairments.compress(scaled, scene.compression_db)
        filtered = impairments.skew_and_notch(compressed, self._received_rate_hz, scene)
        return impairments.quantise(impairments.unbalance(filtered, scene), scene.adc_bits)

    def _seed(self, seed: int) -> None:
        """Separate streams, so that turning one flaw on leaves the others' draws as they were."""
        self._rng = np.random.default_rng(seed)
        self._wander_rng = np.random.default_rng([seed, 2])
        self._air_rng = np.random.default_rng([seed, 3])

    def _transmit_path(self, source: Source) -> TransmitPath | None:
        # The hooks may take their owners' locks, so they are called outside ours.
        conversion = self._converter(source.carrier_hz)
        if conversion is None:
            return None
        path = replace(
            self._unconverted(source),
            conversion=conversion,
            amplifier=self._amplifier,
            bias=float(self._bias()),
        )
        cached = self._path
        self._path = path = cached if cached is not None and cached == path else path
        return path

    def _unconverted(self, source: Source) -> TransmitPath:
        direct = Conversion(source.carrier_hz, inverted=False)
        scene = self.scene
        iq_error = (scene.tx_iq_gain_db, scene.tx_iq_phase_deg)
        return TransmitPath(source, scene.tx_loss_db, direct, None, 1.0, iq_error)

    def _link_for(self, path: TransmitPath, sample_rate_hz: float) -> _Link:
        scene = self.scene
        key = (path, sample_rate_hz, scene.ripple_db, scene.ripple_period_hz)
        if self._link and self._link.key == key:
            return self._link
        period = path.looped_back(sample_rate_hz)
        carrier_hz = path.conversion.rf_hz * (-1 if path.conversion.inverted else 1)
        rippled = impairments.add_ripple(period, sample_rate_hz, scene)
        channel = Channel(rippled, sample_rate_hz, carrier_hz)
        return _Link(key, channel, mean_power(period), path.gain_db(_DEFAULT_DRIVE_DBM))

    def _step_clock(self, duration_s: float) -> float:
        time_s, wall_s = self._next_s, monotonic()
        if self.scene.real_time and self._last_capture:
            last_s, last_wall_s = self._last_capture
            time_s = max(time_s, last_s + wall_s - last_wall_s)
        self._last_capture = (time_s, wall_s)
        interval_s = 0.0 if self.scene.real_time else self.scene.capture_interval_s
        self._next_s = time_s + max(duration_s, interval_s)
        return time_s

    def _paths(self, time_s: float) -> list[Path]:
        scene = self.scene
        bench_m = scene.delay_s * SPEED_OF_LIGHT_MPS / 2
        paths = [replace(p, range_m=p.range_m + bench_m) for p in self._motion.paths(time_s)]
        if scene.leakage_db is not None:
            paths.append(Path(0.0, amplitude(scene.leakage_db)))
        return paths

    def _path_loss_db(self, paths: list[Path]) -> float:
        scene = self.scene
        if scene.cable and scene.cable.loss_db is not None:
            return scene.cable.loss_db
        if scene.path_loss_db is not None:
            return scene.path_loss_db
        peak = sum(abs(path.amplitude) for path in paths)
        if scene.snr_db is not None:
            peak += _NOISE_CREST * amplitude(-scene.snr_db)
        lossless_dbm = _DEFAULT_DRIVE_DBM + (self._link.default_gain_db if self._link else 0)
        healthy_dbm = _HEALTHY_PEAK_DBFS + RX_FULL_SCALE_DBM - RadioSettings.rx_gain_db
        return lossless_dbm + 20 * math.log10(peak or 1) - healthy_dbm

    def _sent_mw(self) -> float:
        """With RF off, noise and interference stay as they were for the last signal sent."""
        return self._link.power_mw if self._link else amplitude(_DEFAULT_DRIVE_DBM) ** 2

    def _noise_mw(self, path_scale: float) -> float:
        scene = self.scene
        noise_mw = 0.0 if scene.noise_dbm is None else amplitude(scene.noise_dbm) ** 2
        if scene.snr_db is not None:
            noise_mw += self._sent_mw() * (path_scale * amplitude(-scene.snr_db)) ** 2
        return noise_mw


def _build_amplifier(scene: Scene) -> Amplifier | None:
    return scene.amplifier.build() if scene.amplifier else None
