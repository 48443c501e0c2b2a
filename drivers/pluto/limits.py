"""What a Pluto can do. The unit's own word counts; without it, the widest that any unit allows."""

import errno
import math
from dataclasses import dataclass, replace

from drivers.radio import RadioSettings
from testbed_base.errors import BadKeysError, InputError

Span = tuple[float, float]

# Larger buffers fail on some firmware, and with the TDD engine.
MAX_BUFFER_SAMPLES = 2**22
TX_GAIN_DB: Span = (-89.75, 0.0)
SAMPLE_RATE_HZ: Span = (521e3, 61.44e6)
TWO_CHANNEL_RATE_HZ = 30.72e6
AD9363_LO_HZ: Span = (325e6, 3.8e9)
AD9364_LO_HZ: Span = (70e6, 6e9)
AD9363_BANDWIDTH_HZ = 20e6
AD9364_BANDWIDTH_HZ = 40e6
_TX_STEP_DB = 0.25


@dataclass(frozen=True)
class Limits:
    """The limits that differ from unit to unit.

    Attributes:
        lo_hz: None where the unit does not say.
        bandwidth_hz: Of the narrower of its transmit and receive filters, at their widest.
    """

    lo_hz: Span | None = None
    bandwidth_hz: float = AD9364_BANDWIDTH_HZ
    max_rate_hz: float = SAMPLE_RATE_HZ[1]

    def check(self, wanted: RadioSettings) -> RadioSettings:
        """`wanted` in the unit's steps, with the transmit gain never rounded up."""
        check_rate(wanted.sample_rate_hz, self.max_rate_hz)
        check_carrier(wanted.carrier_hz, self.lo_hz or AD9364_LO_HZ)
        check_span("tx_gain_db", wanted.tx_gain_db, TX_GAIN_DB)
        check_span("rx_gain_db", wanted.rx_gain_db, rx_gain_span_db(wanted.carrier_hz))
        if (wanted.occupied_bandwidth_hz or 0) > self.bandwidth_hz:
            raise InputError(
                f"the waveform occupies {(wanted.occupied_bandwidth_hz or 0) / 1e6:.4g} MHz, but "
                f"this Pluto's filters pass {self.bandwidth_hz / 1e6:g} MHz; "
                "lower waveform.bandwidth_hz"
            )
        return replace(
            wanted,
            tx_gain_db=math.floor(wanted.tx_gain_db / _TX_STEP_DB) * _TX_STEP_DB,
            rx_gain_db=float(round(wanted.rx_gain_db)),
            doppler_sign=1,
        )

    def explain_refusal(self, wanted: RadioSettings, refusal: BaseException | None) -> None:
        """A unit that does not state a limit can only refuse. Raises the likely one."""
        if isinstance(refusal, OSError) and refusal.errno == errno.EINVAL:
            if refusal.filename == "sample_rate":
                check_rate(wanted.sample_rate_hz, TWO_CHANNEL_RATE_HZ)
            elif refusal.filename:
                check_carrier(wanted.carrier_hz, self.lo_hz or AD9363_LO_HZ)


def rx_gain_span_db(carrier_hz: float) -> Span:
    """The chip has one gain table for each of three bands."""
    if carrier_hz <= 1.3e9:
        return (-1, 73)
    return (-3, 71) if carrier_hz <= 4e9 else (-10, 62)


def parse_span(available: str | None) -> Span | None:
    """The ends of an IIO range, "[min step max]"."""
    try:
        low, _, high = map(float, (available or "").strip("[] \n").split())
    except ValueError:
        return None
    return (low, high) if low < high else None


def check_span(key: str, value: float, span: Span, remedy: str = "set it within that") -> None:
    if not span[0] <= value <= span[1]:
        scale, unit = (1e6, "MHz") if key.endswith("_hz") else (1, "dB")
        raise BadKeysError(
            f"radio.{key} of {value / scale:g} {unit} is outside this Pluto's "
            f"{span[0] / scale:g} to {span[1] / scale:g} {unit}; {remedy}",
            key,
        )


def check_rate(rate_hz: float, max_rate_hz: float) -> None:
    remedy = "set it within that"
    if max_rate_hz < rate_hz <= SAMPLE_RATE_HZ[1]:
        remedy += ", or switch the unit from two channels to one"
    check_span("sample_rate_hz", rate_hz, (SAMPLE_RATE_HZ[0], max_rate_hz), remedy)


def check_carrier(carrier_hz: float, span: Span) -> None:
    remedy = "set it within that, or use a [converter] and keep its IF within that"
    if AD9364_LO_HZ[0] <= carrier_hz <= AD9364_LO_HZ[1]:
        remedy += ", or switch the unit to AD9364 mode"
    check_span("carrier_hz", carrier_hz, span, remedy)


def check_buffer(n_samples: int, what: str, remedy: str) -> None:
    if not 0 < n_samples <= MAX_BUFFER_SAMPLES:
        raise InputError(
            f"{what} of {n_samples:,} samples does not fit a Pluto's buffer of 1 to "
            f"{MAX_BUFFER_SAMPLES:,}; {remedy}"
        )
