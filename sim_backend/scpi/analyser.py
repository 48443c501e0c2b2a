"""What the emulated spectrum analysers share: sweeps, traces and IQ records."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from sim_backend.chain import Signal
from sim_backend.scpi.instrument import INFINITY, NOT_A_NUMBER, EmulatedInstrument
from sim_backend.scpi.spectrum import LineSpectrum
from sim_backend.scpi.syntax import ScpiError, boolean, choice, format_block, integer, number
from testbed_base.arrays import Real

HERTZ = number(1, 44e9, "HZ")
SECONDS = number(1e-7, 4000, "S")
SAMPLE_RATE = number(100, 1.25e9, "HZ")
LONGEST_RECORD = 2**24

_NOISE_DBM_PER_HZ = -150.0
_IMPEDANCE_OHM = 50.0
_USABLE_FRACTION = 0.8
_FREQUENCY_OFFSET_HZ = 1e9
# Of a level in dBuV over one in dBm, and of a 75 ohm input's reading.
DBUV_DB, AT_75_OHM_DB = 107.0, -1.76
NO_SIGNAL_DB = -150.0
# Of a trace that holds its maxima.
HOLD_DB = 7.0
# A narrow video filter averages the logarithm of a signal that looks like noise.
VIDEO_DB = -2.5


@dataclass(frozen=True)
class AnalyserInput:
    """What is connected to an analyser.

    Attributes:
        signal: What a sweep sees, before `loss_db`.
        record: Takes a count, a rate, a centre frequency and the analyser's own noise in mW, and
            gives samples in sqrt(mW).
    """

    signal: Callable[[], Signal | None]
    loss_db: float
    record: Callable[[int, float, float, float], Samples]


class EmulatedAnalyser(EmulatedInstrument):
    """Results are those of the last completed sweep, whatever has changed since.

    Of an option's effects, "waits" for a trigger that never comes, "detunes" and "mirrors".

    Attributes:
        iq_bandwidth_hz: The most that its hardware passes, at any sample rate.
    """

    iq_bandwidth_hz = math.inf
    _filter_slices = 8

    def __init__(self, identity: str, connected: AnalyserInput) -> None:
        super().__init__(identity)
        self._connected = connected
        self._finished: dict[str, Any] = {}
        self._under_way: dict[str, Any] = {}
        self.setting("[:SENSe]:FREQuency:CENTer", "centre_hz", HERTZ, 13.25e9, 1e9)
        self.setting("[:SENSe]:FREQuency:SPAN", "span_hz", HERTZ, 26.5e9)
        self.setting("[:SENSe]:SWEep:POINts", "points", integer(101, 100001), 1001)
        self.setting("[:SENSe]:SWEep:TIME", "sweep_s", SECONDS, 0.02)
        self.setting("[:SENSe]:SWEep:TIME:AUTO", "auto_sweep_time", boolean, True)
        self.setting("[:SENSe]:BANDwidth[:RESolution]", "rbw_hz", number(1, 8e6, "HZ"), 3e6)
        self.setting("[:SENSe]:BANDwidth:VIDeo", "vbw_hz", number(1, 50e6, "HZ"), 3e6)
        reference = ":DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:RLEVel"
        self.setting(reference, "reference_dbm", number(-130, 30, "DBM"), 0.0)
        self.setting(":INITiate:CONTinuous", "continuous", boolean, True, False)
        self.values["format"] = self._presets["format"] = "ASC"
        self._leftovers["format"] = ["REAL"]
        self.declare(
            ":FORMat[:TRACe][:DATA]",
            lambda name, bits=None: self._change(format=name),
            choice("ASCii", "REAL"),
            integer(32, 32),
            optional=1,
        )
        self.declare(
            ":FORMat[:TRACe][:DATA]?",
            lambda: "REAL,32" if self.values["format"] == "REAL" else "ASC",
        )
        self.setting("[:SENSe]:BANDwidth[:RESolution]:AUTO", "auto_rbw", boolean, True)
        self.options(
            (f"{reference}:OFFSet", 0.0, 20.0, 20.0),
            ("[:SENSe]:FREQuency:OFFSet", 0.0, _FREQUENCY_OFFSET_HZ, "detunes"),
            ("[:SENSe]:BANDwidth:VIDeo:AUTO", True, False, VIDEO_DB),
        )
        self.declare(":INITiate[:IMMediate]", self._sweep)
        self.declare(":TRACe[:DATA]?", lambda _: self._reply("trace"), choice("TRACE1"))
        self.values["marker"] = self._presets["marker"] = None
        self.declare(":CALCulate:MARKer#:MAXimum[:PEAK]", self._mark_peak)
        self.declare(":CALCulate:MARKer#:X?", lambda: self._at_marker("frequencies"))
        self.declare(":CALCulate:MARKer#:Y?", lambda: self._at_marker("trace"))

    def _measure(self) -> tuple[dict[str, Any], float]:
        """One sweep's results by name, and how long it takes."""
        raise NotImplementedError

    @property
    def _attenuation_db(self) -> float:
        raise NotImplementedError

    @property
    def _byte_order(self) -> str:
        return "<"

    def _sweep(self) -> None:
        self._collect()
        self._under_way, duration_s = self._measure()
        self._start_operation(duration_s)

    def _wait_and_answer(self) -> int | None:
        return None if "waits" in self.effects else super()._wait_and_answer()

    @property
    def _tuned_hz(self) -> float:
        return float(self.values["centre_hz"]) - _FREQUENCY_OFFSET_HZ * ("detunes" in self.effects)

    @property
    def _passband_hz(self) -> float:
        return float(min(self.iq_bandwidth_hz, _USABLE_FRACTION * self.values["sample_rate_hz"]))

    def _collect(self) -> None:
        if not self._is_busy:
            self._finished = self._under_way

    def _result(self, name: str) -> Any:
        self._collect()
        if self.values["continuous"]:  # The sweep on show began before the question came.
            if name not in self._finished:
                self._finished = self._measure()[0]
            self._under_way = self._measure()[0]
        if name not in self._finished:
            raise ScpiError(-230)
        return self._finished[name]

    def _reply(self, name: str) -> bytes | str:
        return self._encode(self._result(name))

    def _encode(self, values: Sequence[float] | NDArray[np.floating]) -> bytes | str:
        values = np.full(len(values), INFINITY) if self.overloaded else np.asarray(values)
        if self.values["format"] == "ASC":
            return ",".join(f"{value:.11E}" for value in values.tolist())
        return format_block(values.astype(f"{self._byte_order}f4").tobytes())

    def _is_overloaded(self, largest_dbm: float) -> bool:
        self._collect()
        return self._finished.get("peak_mw", 0.0) > 10 ** (largest_dbm / 10)

    def _mark_peak(self) -> None:
        self.values["marker"] = int(np.argmax(self._result("trace")))

    def _at_marker(self, name: str) -> float:
        values, index = self._result(name), self.values["marker"]
        return NOT_A_NUMBER if index is None or index >= len(values) else float(values[index])

    def _swept(self, detector: str, channels: Sequence[tuple[float, float]]) -> dict[str, Any]:
        """A trace, and the power in some channels, each an offset and a bandwidth."""
        state, connected = self.values, self._connected
        signal = connected.signal()
        loss_db = connected.loss_db - self._next_error_db() - self._effects_db
        spectrum = LineSpectrum(signal, loss_db, _NOISE_DBM_PER_HZ + self._attenuation_db)
        centre_hz = self._tuned_hz
        frequency_hz: Real = centre_hz + state["span_hz"] * np.linspace(-0.5, 0.5, state["points"])
        peak = float(np.abs(signal.samples).max()) if signal else 0.0
        return {
            "peak_mw": peak**2 * 10 ** (-connected.loss_db / 10),
            "frequencies": frequency_hz,
            "trace": spectrum.trace_dbm(
                frequency_hz, state["rbw_hz"], detector, self._filter_slices
            ),
            "channels": [
                spectrum.channel_dbm(centre_hz + offset_hz, bandwidth_hz, detector)
                for offset_hz, bandwidth_hz in channels
            ],
        }

    def _recorded(self, n_samples: int, crest: float) -> tuple[dict[str, Any], float]:
        """An IQ record in volts, whose squares are `crest` times the mean square."""
        if n_samples > LONGEST_RECORD:
            raise ScpiError(-222)
        rate_hz = self.values["sample_rate_hz"]
        noise_mw = rate_hz * 10 ** ((_NOISE_DBM_PER_HZ + self._attenuation_db) / 10)
        samples = self._connected.record(n_samples, rate_hz, self._tuned_hz, noise_mw)
        if self._passband_hz < _USABLE_FRACTION * rate_hz:
            passed = np.abs(np.fft.fftfreq(n_samples, 1 / rate_hz)) <= self._passband_hz / 2
            samples = np.fft.ifft(np.fft.fft(samples) * passed).astype(np.complex64)
        if "mirrors" in self.effects:
            samples = samples.conj()
        scale = crest * 10 ** ((self._next_error_db() + self._effects_db) / 10)
        volts = samples * np.float32(np.sqrt(1e-3 * _IMPEDANCE_OHM * scale))
        return {"peak_mw": float(np.abs(samples).max()) ** 2, "iq": volts}, n_samples / rate_hz
