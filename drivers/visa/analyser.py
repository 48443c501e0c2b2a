"""Spectrum analysers: traces, channel power, ACLR and IQ captures."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from drivers.visa.instrument import Instrument, operation
from drivers.visa.numbers import parse_numbers
from drivers.visa.settings import AnalyserSettings
from testbed_base.errors import DeviceError, InputError

_MIXER_LEVEL_DBM = -10.0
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


@dataclass(frozen=True, eq=False)
class Trace:
    """Mean power within the resolution bandwidth, at each frequency."""

    frequency_hz: NDArray[np.float64]
    power_dbm: NDArray[np.float64]
    rbw_hz: float


@dataclass(frozen=True)
class AclrReading:
    """A channel's power, and how many dB lower each neighbour's is."""

    channel_dbm: float
    lower_db: float
    upper_db: float


class Analyser(Instrument):
    """Each result is from a new single sweep, with a detector that averages power."""

    kind = "analyser"

    def __init__(self, settings: AnalyserSettings) -> None:
        super().__init__("analyser", settings)
        self._external_reference = settings.external_reference
        self._reference_dbm = settings.reference_level_dbm

    def set_reference_level(self, level_dbm: float) -> None:
        """The highest peak to expect at the input, from the next measurement on."""
        self._reference_dbm = level_dbm

    @operation
    def trace(
        self, centre_hz: float, span_hz: float, rbw_hz: float | None = None, points: int = 1001
    ) -> Trace:
        rbw_hz = rbw_hz or _standard_rbw_hz(3 * span_hz / points)
        self._prepare("trace", centre_hz=centre_hz, span_hz=span_hz, rbw_hz=rbw_hz, points=points)
        self._sweep(self._number("read_sweep_time"))
        power_dbm = self._array("read_trace", points)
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
        self._sweep_channels("channel_power", centre_hz, bandwidth_hz, 0.0)
        return self._number("read_channel_power")

    @operation
    def aclr(self, centre_hz: float, bandwidth_hz: float, spacing_hz: float) -> AclrReading:
        """All three channels are `bandwidth_hz` wide, and their centres `spacing_hz` apart."""
        self._sweep_channels("aclr", centre_hz, bandwidth_hz, spacing_hz)
        results = self._ask("read_aclr", parse_numbers)
        order = _LONG_ACLR_ORDER if len(results) == _LONG_ACLR_LENGTH else self._profile.aclr_order
        chosen = [results[index] for index in order if 0 <= index < len(results)]
        if len(chosen) < 3 or min(chosen) <= _UNUSED_RESULT:
            raise DeviceError(f"{self.name} gave no result for an adjacent channel; see its screen")
        channel_dbm, lower_dbc, upper_dbc = map(float, self._valid(np.array(chosen)))
        return AclrReading(channel_dbm, -lower_dbc, -upper_dbc)

    def capture_iq(self, centre_hz: float, sample_rate_hz: float, n_samples: int) -> Samples:
        """Contiguous samples in the square root of milliwatts."""
        samples, overloaded = self.record(centre_hz, sample_rate_hz, n_samples, self._reference_dbm)
        if overloaded:
            raise self._overload()
        return samples

    @operation
    def prepare_iq(
        self, centre_hz: float, sample_rate_hz: float, n_samples: int, reference_dbm: float
    ) -> None:
        """Set up for `record`, and check that this analyser has the rate."""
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

    @operation
    def record(
        self, centre_hz: float, sample_rate_hz: float, n_samples: int, reference_dbm: float
    ) -> tuple[Samples, bool]:
        """As `capture_iq`, but an overload is only reported, beside the samples."""
        self.prepare_iq(centre_hz, sample_rate_hz, n_samples, reference_dbm)
        self._complete("sweep", 2 * n_samples / sample_rate_hz)
        overloaded = self._overloaded()
        volts = self._array("read_iq", 2 * n_samples)[: 2 * n_samples]
        with np.errstate(invalid="ignore"):
            if np.mean(np.abs(volts[:4096]) < _LARGEST_IQ_V) < 0.9 and volts[0] != volts[1]:
                raise self._nonsense()
        crest = 2.0 if self._profile.iq_volts == "peak" else 1.0
        scaled = self._valid(volts).astype(np.float32) * math.sqrt(1e3 / _IMPEDANCE_OHM / crest)
        return scaled.view(np.complex64), overloaded

    def _prepare(self, measurement: str, **values: float) -> bool:
        reference_dbm = values.setdefault("reference_dbm", self._reference_dbm)
        # Attenuators step by 2 dB.
        attenuation_db = max(0, 2 * math.ceil((reference_dbm - _MIXER_LEVEL_DBM) / 2))
        changed = self._set_up(measurement, attenuation_db=attenuation_db, **values)
        if changed and self._external_reference:
            self._send("external_reference")
        return changed

    def _sweep_channels(
        self, measurement: str, centre_hz: float, bandwidth_hz: float, spacing_hz: float
    ) -> None:
        self._prepare(
            measurement,
            centre_hz=centre_hz,
            bandwidth_hz=bandwidth_hz,
            spacing_hz=spacing_hz,
            span_hz=_SPAN_MARGIN * (bandwidth_hz + 2 * spacing_hz),
            rbw_hz=_standard_rbw_hz(_RBW_PER_CHANNEL * bandwidth_hz),
            duration_s=_CHANNEL_SWEEP_S,
        )
        self._sweep(_CHANNEL_SWEEP_S)

    def _sweep(self, duration_s: float) -> None:
        self._complete("sweep", 2 * max(duration_s, 0.0))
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


def _standard_rbw_hz(wanted_hz: float) -> float:
    """The nearest of 1, 3, 10, 30 Hz and so on up to 3 MHz, which every analyser has."""
    steps = [factor * 10.0**power for power in range(7) for factor in (1, 3)]
    return min(steps, key=lambda step: abs(math.log(step / wanted_hz)))
