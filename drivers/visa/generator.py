"""Signal generators: a plain carrier for an LO, or a waveform from memory."""

import math

import numpy as np

from drivers.radio import Samples
from drivers.visa.instrument import Instrument, LinkError, operation
from drivers.visa.settings import GeneratorSettings, Role
from testbed_base.errors import DeviceError, InputError

_FREQUENCY_TOLERANCE_HZ = 1.0
_LEVEL_TOLERANCE_DB = 0.06
_INT16_FULL_SCALE = 32767
# Between its samples a waveform peaks higher. Keysight's profiles make room by a command.
_WV_PEAK = 0.7


class Generator(Instrument):
    """A signal generator.

    Attributes:
        is_on: None where that is not known, as before the first command or after a failed one.
    """

    kind = "generator"

    def __init__(self, role: Role, settings: GeneratorSettings) -> None:
        super().__init__(role, settings)
        self._external_reference = settings.external_reference
        self.is_on: bool | None = None

    @operation
    def tune(self, frequency_hz: float, level_dbm: float) -> float:
        """Set a plain carrier, leaving the output as it is. Returns the frequency as read back."""
        self._send_if_supported("carrier_only")
        self.set_level(level_dbm)
        return self.set_frequency(frequency_hz)

    @operation
    def set_frequency(self, frequency_hz: float) -> float:
        if self._external_reference:
            self._send("external_reference")
            if self._profile.lines("read_reference") and "EXT" not in self._ask(
                "read_reference", str.upper
            ):
                raise DeviceError(
                    f"{self.name} is not on its external reference; connect 10 MHz to it, "
                    f"or set {self._table}.external_reference = false"
                )
        return self._set("frequency", "Hz", _FREQUENCY_TOLERANCE_HZ, frequency_hz=frequency_hz)

    @operation
    def set_level(self, level_dbm: float) -> float:
        """Set the mean power, which is what a level means with a waveform too."""
        return self._set("level", "dBm", _LEVEL_TOLERANCE_DB, level_dbm=round(level_dbm, 2))

    @operation
    def load(self, samples: Samples, sample_rate_hz: float) -> None:
        """Turn the output off and play `samples` round and round. Only their shape matters."""
        profile = self._profile
        repeats = profile.waveform_multiple // math.gcd(len(samples), profile.waveform_multiple)
        repeats *= math.ceil(profile.shortest_waveform / (repeats * len(samples)))
        shape = np.tile(samples / np.abs(samples).max(), repeats).astype(np.complex64)
        if profile.waveform_format == "wv":
            content = _wv_file(_WV_PEAK * shape, sample_rate_hz)
        else:
            content = _words(shape, ">" if profile.waveform_format == "int16-big-endian" else "<")
        self._switch(False)
        self._send("stop_waveform")
        self._upload("upload", content)
        self._send("play", sample_rate_hz=sample_rate_hz)
        chosen_hz = self._number("read_sample_rate")
        if not math.isclose(chosen_hz, sample_rate_hz, rel_tol=1e-9):
            raise InputError(
                f"{self.name} plays at {chosen_hz / 1e6:.10g} MS/s when asked for "
                f"{sample_rate_hz / 1e6:.10g}; set radio.sample_rate_hz to a rate that it has"
            )

    def on(self) -> None:
        self._switch(True)

    def off(self) -> None:
        with self._lock:
            if self.is_on is False:
                return
            try:
                self._switch(False)
            except DeviceError as error:
                if isinstance(error, LinkError):
                    self._send_unheard("off")
                raise DeviceError(
                    f"{error}. RF may still be on at {self.name}: switch it off by hand"
                ) from error

    @operation
    def read_output(self) -> bool:
        return self._flag("read_output")

    def close(self) -> None:
        try:
            self.off()
        finally:
            self.disconnect()

    @operation
    def _switch(self, on: bool) -> None:
        self.is_on = None
        word = "on" if on else "off"
        self._send(word)
        if self.read_output() != on:
            raise DeviceError(f"{self.name} did not turn its output {word}; see its screen")
        self.is_on = on

    def _set(self, name: str, unit: str, tolerance: float, **value: float) -> float:
        # Some models clip a value to their range, and say nothing.
        (wanted,) = value.values()
        self._send(name, **value)
        chosen = self._number(f"read_{name}")
        if abs(chosen - wanted) > tolerance:
            raise DeviceError(
                f"{self.name} set its {name} to {chosen:.12g} {unit} when asked for {wanted:.12g}; "
                "keep the bench file within its range and any limit set on it"
            )
        return chosen


def _words(samples: Samples, byte_order: str) -> bytes:
    return np.rint(samples.view(np.float32) * _INT16_FULL_SCALE).astype(f"{byte_order}i2").tobytes()


def _wv_file(samples: Samples, sample_rate_hz: float) -> bytes:
    """Rohde & Schwarz's format: tags in braces. The offsets are in dB below full scale."""
    power = np.abs(samples).astype(np.float64) ** 2
    words = _words(samples, "<")
    tags = (
        "{TYPE: SMU-WV,0}"
        f"{{CLOCK: {sample_rate_hz:.14g}}}"
        f"{{SAMPLES: {len(samples)}}}"
        f"{{LEVEL OFFS: {-10 * np.log10(power.mean()):.4f},{-10 * np.log10(power.max()):.4f}}}"
        f"{{WAVEFORM-{len(words) + 1}:#"
    )
    return tags.encode("ascii") + words + b"}"
