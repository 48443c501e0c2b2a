"""Signal generators: a plain carrier for an LO, or a waveform from memory."""

import math

import numpy as np

from drivers import wv_file
from drivers.device_errors import NoLibraryError, StateError
from drivers.radio import Samples
from drivers.visa.instrument import SLOWEST_BYTES_PER_S, Instrument, operation
from drivers.visa.link import LinkError
from drivers.visa.settings import GeneratorSettings, Role
from testbed_base.errors import DeviceError, InputError

_LEVEL_TOLERANCE_DB = 0.06


class Generator(Instrument):
    """A signal generator.

    Attributes:
        is_on: None where that is not known, as before the first command or after a failed one.
    """

    kind = "generator"
    _optional_commands = ("carrier_only",)

    def __init__(self, role: Role, settings: GeneratorSettings) -> None:
        super().__init__(role, settings)
        self._external_reference = settings.external_reference
        self.is_on: bool | None = None
        self._settings: dict[str, float] = {}

    @operation
    def tune(self, frequency_hz: float, level_dbm: float) -> float:
        """Set a plain carrier, leaving the output as it is. Returns the frequency as read back."""
        self._adjust("carrier_only")
        self.set_level(level_dbm)
        return self.set_frequency(frequency_hz)

    @operation
    def set_frequency(self, frequency_hz: float) -> float:
        if self._external_reference:
            self._adjust("external_reference")
            if self._profile.lines("read_reference") and "EXT" not in self._ask(
                "read_reference", str.upper
            ):
                raise DeviceError(
                    f"{self.name} is not on its external reference; connect 10 MHz to it, "
                    f"or set {self._table}.external_reference = false"
                )
        self._adjust("frequency", frequency_hz=frequency_hz, frequency_mhz=frequency_hz / 1e6)
        return self._confirm("frequency", frequency_hz)

    @operation
    def set_level(self, level_dbm: float) -> float:
        """Set the mean power, which is what a level means with a waveform too."""
        level_dbm = round(level_dbm, 2)
        # It may be guarding something, so it is never raised. Nor does the level's reply show it.
        limit_dbm = self._optional_number("read_level_limit")
        if limit_dbm is not None and level_dbm > limit_dbm:
            raise StateError(
                f"{self.name} has a level limit of {limit_dbm:g} dBm, and {level_dbm:g} dBm is "
                "wanted; lower the drive, or raise the limit at its front panel"
            )
        self._adjust("level", level_dbm=level_dbm)
        return self._confirm("level", level_dbm)

    @operation
    def load(self, samples: Samples, sample_rate_hz: float) -> None:
        """Turn the output off and play `samples` round and round. Only their shape matters."""
        profile = self._profile
        repeats = profile.waveform_multiple // math.gcd(len(samples), profile.waveform_multiple)
        repeats *= math.ceil(profile.shortest_waveform / (repeats * len(samples)))
        shape = np.tile(samples / np.abs(samples).max(), repeats).astype(np.complex64)
        shape *= profile.waveform_peak  # Between its samples a waveform peaks higher.
        if profile.waveform_format == "wv":
            content = wv_file.encode(shape, sample_rate_hz)
        else:
            order = ">" if profile.waveform_format == "int16-big-endian" else "<"
            counts = np.rint(shape.view(np.float32) * wv_file.FULL_SCALE)
            content = counts.astype(f"{order}i2").tobytes()
        self._switch(False)
        self._adjust("stop_waveform")
        for line in profile.lines("delete_waveform"):
            self._link.offer(line)
        self._upload(content)
        self._held.discard((self._scope, "play"))  # Choosing a file can change those settings.
        self._adjust("play", sample_rate_hz=sample_rate_hz)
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
            except NoLibraryError:
                raise
            except DeviceError as error:
                if isinstance(error, LinkError):
                    self._link.send_unheard("off")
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
            self.release()

    @property
    def _may_restore(self) -> bool:
        return self.is_on is False

    def _before_change(self, fault: str) -> None:
        """Correcting a setting can raise the level, so the output goes off first."""
        was_ours = self.is_on
        if self.is_on is not False:
            self._switch(False)
        if was_ours:
            raise StateError(f"{fault}. It was changed during the run, so RF has been turned off")

    def _wrong_values(self) -> list[str]:
        faults = [fault for item in self._settings.items() if (fault := self._read_back(*item)[1])]
        if self.is_on and not self.read_output():
            faults.append(f"{self.name} has turned its output off")
        elif self.is_on:
            faults += self._state.faults(self._profile.settings("on"), self._scope)
        return faults

    @operation
    def _switch(self, on: bool) -> None:
        self.is_on = None
        word = "on" if on else "off"
        self._send(word)
        if self.read_output() != on:
            raise DeviceError(f"{self.name} did not turn its output {word}; see its screen")
        self.is_on = on
        if on and (faults := self._state.faults(self._profile.settings("on"), self._scope)):
            self._switch(False)
            raise StateError(f"{faults[0]}; check its reference, and its frequency and level")

    def _upload(self, content: bytes) -> None:
        start = self._query_line("upload")
        transfer_s = len(content) / SLOWEST_BYTES_PER_S
        with self._link.exchange(start) as connection:
            connection.write_block(start, content, transfer_s)
        self._link.check_errors(start, extra_s=transfer_s)

    def _confirm(self, name: str, wanted: float) -> float:
        # Some models clip a value to their range, and say nothing.
        chosen, fault = self._read_back(name, wanted)
        if fault:
            raise DeviceError(
                f"{fault}; keep the bench file within its range and any limit set on it"
            )
        self._settings[name] = wanted
        return chosen

    def _read_back(self, name: str, wanted: float) -> tuple[float, str]:
        """The level or the frequency, and what is wrong with it, if anything."""
        profile = self._profile
        unit, scale, tolerance = "dBm", 1.0, _LEVEL_TOLERANCE_DB
        if name == "frequency":
            unit, scale, tolerance = "Hz", profile.frequency_unit_hz, profile.frequency_step_hz
        chosen = scale * self._number(f"read_{name}")
        fault = f"{self.name} set its {name} to {chosen:.12g} {unit} when asked for {wanted:.12g}"
        return chosen, fault if abs(chosen - wanted) > tolerance else ""
