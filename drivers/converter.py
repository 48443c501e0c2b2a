"""An up- and down-converter on one LO, in front of another radio."""

from dataclasses import dataclass, replace
from typing import Literal, Protocol

from pydantic import Field

from drivers.radio import Capture, Radio, RadioSettings, Samples
from testbed_base.cleanup import attempt_all
from testbed_base.errors import BadKeysError, InputError
from testbed_base.section import Section

# A hand-set LO may be this far from the plan, as a fraction: a rounded entry.
_HAND_SET_TOLERANCE = 1e-5


class ConverterSettings(Section):
    """The `[converter]` table: RF = lo_multiplier * LO + IF, or - IF on the lower sideband."""

    if_hz: float = Field(default=3e9, gt=0, description="What the radio itself is tuned to")
    lo_multiplier: int = Field(default=1, ge=1, le=64, description="Inside the converter")
    sideband: Literal["upper", "lower"] = Field(
        default="upper", description="The one that the converter's filter or hybrid keeps"
    )
    lo_hz: float | None = Field(
        default=None, gt=0, description="What the LO is set to by hand, with no [instruments.lo]"
    )
    lo_power_dbm: float = Field(default=0.0, ge=-60, le=25, description="For [instruments.lo]")
    min_lo_hz: float | None = Field(default=None, gt=0, description="The LO input's lower limit")
    max_lo_hz: float | None = Field(default=None, gt=0, description="The LO input's upper limit")

    @property
    def sign(self) -> int:
        return 1 if self.sideband == "upper" else -1


@dataclass(frozen=True)
class FrequencyPlan:
    """Where everything lies. `lo_hz` is at the converter's input, before its multiplier."""

    rf_hz: float
    if_hz: float
    lo_hz: float
    image_hz: float

    def __str__(self) -> str:
        return (
            f"RF {_ghz(self.rf_hz)}, IF {_ghz(self.if_hz)}, LO {_ghz(self.lo_hz)}, "
            f"image at {_ghz(self.image_hz)}"
        )


def plan_frequencies(converter: ConverterSettings, carrier_hz: float) -> FrequencyPlan:
    """Work out the LO that puts the IF on `carrier_hz`, and refuse a plan that cannot work."""
    mixing_hz = carrier_hz - converter.sign * converter.if_hz
    if min(carrier_hz, mixing_hz) <= converter.if_hz:
        raise InputError(
            f"converter.if_hz ({_ghz(converter.if_hz)}) is too high for a carrier of "
            f"{_ghz(carrier_hz)}; radio.carrier_hz is the frequency in the air, after the converter"
        )
    lo_hz = mixing_hz / converter.lo_multiplier
    need = f"{_ghz(carrier_hz)} on the {converter.sideband} sideband needs an LO of {_ghz(lo_hz)}"
    for key, beyond in (
        ("min_lo_hz", lo_hz < (converter.min_lo_hz or 0)),
        ("max_lo_hz", lo_hz > (converter.max_lo_hz or lo_hz)),
    ):
        if beyond:
            raise InputError(
                f"{need}, beyond converter.{key} ({_ghz(getattr(converter, key))}); "
                "change converter.if_hz, sideband or lo_multiplier"
            )
    if converter.lo_hz is not None:
        if abs(converter.lo_hz / lo_hz - 1) > _HAND_SET_TOLERANCE:
            raise InputError(
                f"{need}, but converter.lo_hz is {_ghz(converter.lo_hz)}; "
                "set the LO to that, or correct converter.if_hz, sideband or lo_multiplier"
            )
        lo_hz = converter.lo_hz
    return FrequencyPlan(
        carrier_hz, converter.if_hz, lo_hz, mixing_hz - converter.sign * converter.if_hz
    )


class Oscillator(Protocol):
    """An LO under remote control."""

    def tune(self, frequency_hz: float, level_dbm: float) -> float:
        """Set both, leaving the output as it is, and return the frequency as read back."""

    def on(self) -> None: ...

    def off(self) -> None: ...

    def close(self) -> None: ...


class ConvertedRadio:
    """A `Radio` whose carrier is that in the air. With no `lo`, the user sets the LO by hand."""

    def __init__(self, radio: Radio, converter: ConverterSettings, lo: Oscillator | None) -> None:
        self._radio = radio
        self._converter = converter
        self._lo = lo
        self._lo_hz = 0.0

    def configure(self, wanted: RadioSettings) -> RadioSettings:
        plan = plan_frequencies(self._converter, wanted.carrier_hz)
        try:
            chosen = self._radio.configure(replace(wanted, carrier_hz=plan.if_hz))
        except BadKeysError as error:
            if "carrier_hz" not in error.keys:
                raise
            raise InputError(f"{error} (behind a converter, change converter.if_hz)") from error
        level_dbm = self._converter.lo_power_dbm
        self._lo_hz = self._lo.tune(plan.lo_hz, level_dbm) if self._lo else plan.lo_hz
        return self._in_the_air(chosen)

    def transmit(self, samples: Samples) -> None:
        if self._lo:
            self._lo.on()
        self._radio.transmit(samples)

    def capture(self, n_samples: int) -> Capture:
        capture = self._radio.capture(n_samples)
        return replace(capture, settings=self._in_the_air(capture.settings))

    def mute(self) -> None:
        # The LO goes off too, since it leaks through a mixer that has no drive.
        attempt_all([self._radio.mute, *([self._lo.off] if self._lo else [])])

    def close(self) -> None:
        attempt_all([self._radio.close, *([self._lo.close] if self._lo else [])])

    def _in_the_air(self, at_if: RadioSettings) -> RadioSettings:
        # A lower sideband inverts the spectrum on each leg: the waveform returns as it was sent,
        # but the Doppler shift, which was added in between, is reversed.
        sign = self._converter.sign
        return replace(
            at_if,
            carrier_hz=self._converter.lo_multiplier * self._lo_hz + sign * at_if.carrier_hz,
            doppler_sign=sign * at_if.doppler_sign,
        )


def _ghz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e9:.10g} GHz"
