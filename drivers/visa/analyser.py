"""Spectrum analysers: traces, channel power, ACLR and IQ captures."""

import math
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from drivers.visa.instrument import SLOWEST_BYTES_PER_S, Instrument, operation
from drivers.visa.numbers import parse_numbers
from drivers.visa.settings import AnalyserSettings
from drivers.visa.trace import Trace, standard_rbw_hz
from testbed_base.errors import DeviceError, InputError

# An analyser's IQ filter is flat over this fraction of its sample rate, if its hardware allows.
USABLE_FRACTION = 0.8
# FM-OFDM's skirts carry data: for its EVM, a capture must be this much wider than its B99.
_SKIRT_FACTOR = 1.5
_MIXER_LEVEL_DBM = -10.0
_TUNING_TOLERANCE = 1e-6
# Long enough for an RMS detector to average many frames at each point.
_CHANNEL_SWEEP_S = 0.1
_SPAN_MARGIN = 1.1
_RBW_PER_CHANNEL = 0.01
_IMPEDANCE_OHM = 50.0
_LARGEST_IQ_V = 100.0
_TRACE_LIMITS_DBM = (-400.0, 100.0)
# With more than one offset, Keysight lists 28 results: see `aclr`.
_LONG_ACLR_LENGTH = 28
_LONG_ACLR_ORDER = (1, 4, 6)
_UNUSED_RESULT = -999.0


class OverloadError(DeviceError):
    """The input was too strong for the reference level."""


@dataclass(frozen=True)
class AclrReading:
    """A channel's power, and how many dB lower each neighbour's is."""

    channel_dbm: float
    lower_db: float
    upper_db: float


class Analyser(Instrument):
    """Each result is from a new single sweep, with a detector that averages power.

    Attributes:
        signal_bandwidth_hz: The B99 of what is to be captured. If it is not known, an IQ capture
            needs all of the band that its sample rate allows.
    """

    kind = "analyser"

    def __init__(self, settings: AnalyserSettings) -> None:
        super().__init__("analyser", settings)
        self._external_reference = settings.external_reference
        self._reference_dbm = settings.reference_level_dbm
        self._centre_hz: float | None = None
        self._iq_bandwidth_hz = math.inf
        self.signal_bandwidth_hz: float | None = None

    @property
    def has_iq(self) -> bool:
        """Whether it can capture samples. A swept analyser still gives channel power and ACLR."""
        self.identify()
        return bool(self._profile.commands.get("iq"))

    def set_reference_level(self, level_dbm: float) -> None:
        """The highest peak to expect at the input, from the next measurement on."""
        self._reference_dbm = level_dbm

    @operation
    def trace(
        self, centre_hz: float, span_hz: float, rbw_hz: float | None = None, points: int = 1001
    ) -> Trace:
        """A model with a fixed number of points gives that many."""
        points = self._profile.trace_points or points
        rbw_hz = rbw_hz or standard_rbw_hz(3 * span_hz / points)
        rbw_hz = min(rbw_hz, self._profile.widest_rbw_hz)
        self._prepare("trace", centre_hz=centre_hz, span_hz=span_hz, rbw_hz=rbw_hz, points=points)
        duration_s = self._number("read_sweep_time")
        if duration_s < _CHANNEL_SWEEP_S and self._profile.commands.get("sweep_time"):
            self._adjust("sweep_time", duration_s=_CHANNEL_SWEEP_S)
            duration_s = self._number("read_sweep_time")
        self._sweep(duration_s)
        power_dbm = self._array("read_trace", points)
        if len(power_dbm) != points and self._profile.source:
            raise self._wrong_count(len(power_dbm), points)
        low, high = _TRACE_LIMITS_DBM
        with np.errstate(invalid="ignore"):
            plausible = (power_dbm > low) & (power_dbm < high) & (np.abs(power_dbm) > 1e-20)
        if plausible.mean() < 0.9:
            raise self._nonsense()
        half_hz = self._number("read_span") / 2
        return Trace(
            self._number("read_centre") + np.linspace(-half_hz, half_hz, len(power_dbm)),
            self._valid(power_dbm).astype(np.float64),
            self._number("read_rbw"),
        )

    @operation
    def channel_power_dbm(self, centre_hz: float, bandwidth_hz: float) -> float:
        if not self._profile.commands.get("channel_power"):
            trace = self._channel_trace(centre_hz, bandwidth_hz, 0.0)
            return trace.channel_dbm(centre_hz, bandwidth_hz)
        self._sweep_channels("channel_power", centre_hz, bandwidth_hz, 0.0)
        # Keysight adds the density.
        return float(self._valid(self._numbers("read_channel_power", 1, 2)[:1])[0])

    @operation
    def aclr(self, centre_hz: float, bandwidth_hz: float, spacing_hz: float) -> AclrReading:
        """All three channels are `bandwidth_hz` wide, and their centres `spacing_hz` apart."""
        if not self._profile.commands.get("aclr"):
            trace = self._channel_trace(centre_hz, bandwidth_hz, spacing_hz)
            main, lower, upper = (
                trace.channel_dbm(centre_hz + side * spacing_hz, bandwidth_hz)
                for side in (0, -1, 1)
            )
            return AclrReading(main, main - lower, main - upper)
        self._sweep_channels("aclr", centre_hz, bandwidth_hz, spacing_hz)
        results = self._numbers("read_aclr", max(self._profile.aclr_order) + 1, _LONG_ACLR_LENGTH)
        order = _LONG_ACLR_ORDER if len(results) == _LONG_ACLR_LENGTH else self._profile.aclr_order
        chosen = [results[index] for index in order if 0 <= index < len(results)]
        if len(chosen) < 3 or min(chosen) <= _UNUSED_RESULT:
            raise DeviceError(f"{self.name} gave no result for an adjacent channel; see its screen")
        channel_dbm, lower_dbc, upper_dbc = map(float, self._valid(np.array(chosen)))
        return AclrReading(channel_dbm, -lower_dbc, -upper_dbc)

    def capture_iq(self, centre_hz: float, sample_rate_hz: float, n_samples: int) -> Samples:
        """Contiguous samples in the square root of milliwatts, with the signal's skirts whole."""
        samples, overloaded = self.record(centre_hz, sample_rate_hz, n_samples, self._reference_dbm)
        self._check_iq_bandwidth(sample_rate_hz, _SKIRT_FACTOR)
        if overloaded:
            raise self._overload()
        return samples

    @operation
    def prepare_iq(
        self, centre_hz: float, sample_rate_hz: float, n_samples: int, reference_dbm: float
    ) -> None:
        """Set up for `record`, and check that this analyser has the rate and the bandwidth."""
        if not self.has_iq:
            raise InputError(
                f"{self.name} is {self.identity}, which sweeps but has no IQ capture; "
                "use it beside a radio, such as a Pluto, which takes the captures"
            )
        if self._prepare(
            "iq",
            centre_hz=centre_hz,
            sample_rate_hz=sample_rate_hz,
            samples=n_samples,
            duration_s=(n_samples + 1) / sample_rate_hz,  # One to spare, whichever way it rounds.
            reference_dbm=reference_dbm,
        ):
            chosen_hz = self._number("read_sample_rate")
            if not math.isclose(chosen_hz, sample_rate_hz, rel_tol=1e-9):
                self._set_up_lines = []
                raise InputError(
                    f"{self.name} samples at {chosen_hz / 1e6:.10g} MS/s when asked for "
                    f"{sample_rate_hz / 1e6:.10g}; set radio.sample_rate_hz to a rate that it has"
                )
            self._iq_bandwidth_hz = self._optional_number("read_iq_bandwidth") or math.inf
        self._check_iq_bandwidth(sample_rate_hz, 1.0)

    @operation
    def record(
        self, centre_hz: float, sample_rate_hz: float, n_samples: int, reference_dbm: float
    ) -> tuple[Samples, bool]:
        """As `capture_iq`, but an overload is only reported, beside the samples."""
        self.prepare_iq(centre_hz, sample_rate_hz, n_samples, reference_dbm)
        self._complete("sweep", 2 * n_samples / sample_rate_hz)
        overloaded = self._overloaded()
        volts = self._array("read_iq", 2 * n_samples)
        if len(volts) % 2:
            raise self._wrong_count(len(volts), 2 * n_samples)
        volts = volts[: 2 * n_samples]
        with np.errstate(invalid="ignore"):
            if np.mean(np.abs(volts[:4096]) < _LARGEST_IQ_V) < 0.9 and volts[0] != volts[1]:
                raise self._nonsense()
        crest = 2.0 if self._profile.iq_volts == "peak" else 1.0
        scaled = self._valid(volts).astype(np.float32) * math.sqrt(1e3 / _IMPEDANCE_OHM / crest)
        return scaled.view(np.complex64), overloaded

    def _prepare(self, measurement: str, **values: float) -> bool:
        reference_dbm = values["reference_dbm"] = min(
            values.get("reference_dbm", self._reference_dbm), self._profile.highest_reference_dbm
        )
        # Attenuators step by 2 dB.
        attenuation_db = max(0, 2 * math.ceil((reference_dbm - _MIXER_LEVEL_DBM) / 2))
        changed = self._set_up(measurement, attenuation_db=attenuation_db, **values)
        if measurement != "iq":
            self._hold("swept")
        if changed and self._external_reference:
            self._adjust("external_reference")
        self._centre_hz = values["centre_hz"]
        if changed and (faults := self._wrong_values()):  # Some stop at their range's end, unasked.
            self._set_up_lines = []
            raise InputError(f"{faults[0]}; keep the bench file within its range")
        return changed

    def _wrong_values(self) -> list[str]:
        ours_hz = self._centre_hz
        found_hz = self._optional_number("read_centre") if ours_hz else None
        if ours_hz and found_hz is not None and abs(found_hz / ours_hz - 1) > _TUNING_TOLERANCE:
            return [f"{self.name} is tuned to {found_hz / 1e9:.9g} GHz, not {ours_hz / 1e9:.9g}"]
        return []

    def _check_iq_bandwidth(self, sample_rate_hz: float, factor: float) -> None:
        signal_hz = self.signal_bandwidth_hz or math.inf
        needed_hz = min(factor * signal_hz, USABLE_FRACTION * sample_rate_hz)
        if self._iq_bandwidth_hz < 0.99 * needed_hz:
            raise InputError(
                f"{self.name} has an IQ bandwidth of {self._iq_bandwidth_hz / 1e6:.4g} MHz at "
                f"{sample_rate_hz / 1e6:.10g} MS/s, and this signal needs {needed_hz / 1e6:.4g} "
                "MHz; lower waveform.bandwidth_hz, or use an analyser with a wider option"
            )

    def _array(self, name: str, expected: int) -> NDArray[np.floating]:
        """At least `expected` values, in the profile's data format."""
        data_format = self._profile.data_format
        values: NDArray[np.floating]
        if data_format == "ascii":
            values = self._ask(name, parse_numbers, 16 * expected / SLOWEST_BYTES_PER_S)
        else:
            line = self._query_line(name)
            with self._link.exchange(line) as connection:
                content = connection.query_block(
                    line, self._profile.block_terminated, 4 * expected / SLOWEST_BYTES_PER_S
                )
            order = "<" if data_format == "float32-little-endian" else ">"
            values = np.frombuffer(content, f"{order}f4", len(content) // 4)
        if len(values) < expected:
            raise self._wrong_count(len(values), expected)
        return values

    def _channel_trace(self, centre_hz: float, bandwidth_hz: float, spacing_hz: float) -> Trace:
        width_hz = bandwidth_hz + 2 * spacing_hz
        span_hz = _SPAN_MARGIN * width_hz
        # A filter narrower than the points' spacing would miss what lies between them.
        step_hz = span_hz / (self._profile.trace_points or 1001)
        rbw_hz = standard_rbw_hz(max(_RBW_PER_CHANNEL * bandwidth_hz, 1.8 * step_hz))
        trace = self.trace(centre_hz, span_hz, rbw_hz)
        if (swept_hz := np.ptp(trace.frequency_hz)) < width_hz:
            raise InputError(
                f"{self.name} swept {swept_hz / 1e6:.4g} MHz of the {width_hz / 1e6:.4g} MHz that "
                "the channels need; keep the bench file within its range"
            )
        # These have no overload flag, and their mixer takes the whole signal at once.
        reference_dbm = min(self._reference_dbm, self._profile.highest_reference_dbm)
        if trace.channel_dbm(centre_hz, span_hz) > reference_dbm:
            raise self._overload()
        return trace

    def _numbers(self, name: str, *counts: int) -> NDArray[np.floating]:
        """A reply of as many values as one of `counts`. A user's profile may allow more."""
        values = self._ask(name, parse_numbers)
        if len(values) not in counts and (self._profile.source or len(values) < min(counts)):
            raise self._wrong_count(len(values), counts[0])
        return values

    def _wrong_count(self, count: int, expected: int) -> DeviceError:
        self._forget_set_up()
        return DeviceError(
            f"{self.name} sent {count} values, not {expected}; ask for fewer, "
            "or see whether its settings were changed by hand"
        )

    def _sweep_channels(
        self, measurement: str, centre_hz: float, bandwidth_hz: float, spacing_hz: float
    ) -> None:
        self._prepare(
            measurement,
            centre_hz=centre_hz,
            bandwidth_hz=bandwidth_hz,
            spacing_hz=spacing_hz,
            span_hz=_SPAN_MARGIN * (bandwidth_hz + 2 * spacing_hz),
            rbw_hz=standard_rbw_hz(_RBW_PER_CHANNEL * bandwidth_hz),
            duration_s=_CHANNEL_SWEEP_S,
        )
        self._sweep(_CHANNEL_SWEEP_S)

    def _sweep(self, duration_s: float) -> None:
        end_s = time.monotonic() + duration_s
        self._complete("sweep", 2 * max(duration_s, 0.0))
        if self._profile.early_completion:
            time.sleep(max(0.0, end_s + duration_s / 2 - time.monotonic()))
        if self._overloaded():
            raise self._overload()

    def _overloaded(self) -> bool:
        return bool(
            self._profile.lines("read_overload")
            and int(self._number("read_overload")) & self._profile.overload_mask
        )

    def _overload(self) -> OverloadError:
        return OverloadError(
            f"{self.name} is overloaded at a reference level of {self._reference_dbm:g} dBm; "
            f"add attenuation, or raise {self._table}.reference_level_dbm"
        )

    def _nonsense(self) -> DeviceError:
        return DeviceError(
            f"{self.name} sent impossible values; if it is not overloaded, they are in the other "
            f"byte order, so set data_format in {self._table}.profile"
        )
