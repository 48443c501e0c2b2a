"""The four kinds of calibration, as they are stored."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calibration.stored import now
from testbed_base.section import Section

Conditions = Mapping[str, float | str | None]
LossPath = Literal["input", "meter", "analyser", "through", "transmit", "receive"]

# Radios round what they are asked for, and waveforms of one nominal bandwidth differ a little.
_TOLERANCE = {"occupied_bandwidth_hz": 0.05}
_ROUNDING = 1e-6
# A filter's ripple and a cable's mismatch die away within this many of the band's delay cells.
_LATE_CELLS = 10
_FAINT_ECHO_DB = -35.0
_PADDING = 8


class Entry(Section):
    """One measurement.

    Attributes:
        bench: Which devices it was made on.
        holds_for: The settings, as read back, that it depends on.
    """

    date: datetime = Field(default_factory=now)
    bench: dict[str, str] = Field(default_factory=dict)
    holds_for: dict[str, float | str] = Field(default_factory=dict)

    def changes(self, conditions: Conditions) -> list[str]:
        """How the settings have moved since. Empty while it holds."""
        return [
            f"{key} was {_shown(then)} and is {_shown(present)}"
            for key, then in self.holds_for.items()
            if (present := conditions.get(key)) is not None and not _same(key, then, present)
        ]


class RangeCalibration(Entry):
    """How much further away than they are things appear.

    Attributes:
        advance_samples: The part of a delay too long for the map that is taken off each capture.
    """

    kind: Literal["range"] = "range"
    delay_samples: float
    offset_m: float
    advance_samples: int = Field(default=0, ge=0)
    scatter_samples: float = Field(ge=0, description="Standard deviation from capture to capture")
    standard: str = Field(description="The cable or reflector")

    @property
    def name(self) -> str:
        return self.kind

    def summary(self) -> str:
        return (
            f"the bench adds {self.offset_m:.3f} m ({self.delay_samples:.3f} samples, scatter "
            f"{self.scatter_samples:.3f}), from {self.standard}"
        )


class PowerCalibration(Entry):
    """Transmit settings and received levels in dBm.

    Attributes:
        kind: "drive" where the meter stood in for the amplifier, so `tx_dbm` is its input.
        tx_dbm: The power of a full-scale constant envelope at each of `tx_gain_db`.
        rx_full_scale_dbm: The power at the receive port that reads 0 dBFS.
    """

    kind: Literal["power", "drive"] = "power"
    tx_gain_db: tuple[float, ...]
    tx_dbm: tuple[float, ...]
    rx_full_scale_dbm: float | None = None

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        _require_curve(self.tx_gain_db, self.tx_dbm)
        return self

    @property
    def name(self) -> str:
        return self.kind if self.rx_full_scale_dbm is None else "receive power"

    def transmit_dbm(self, tx_gain_db: float) -> float | None:
        """None outside the settings that were measured."""
        if not self.tx_gain_db[0] - 1e-6 <= tx_gain_db <= self.tx_gain_db[-1] + 1e-6:
            return None
        return float(np.interp(tx_gain_db, self.tx_gain_db, self.tx_dbm))

    def summary(self) -> str:
        text = (
            f"tx_gain_db {self.tx_gain_db[0]:g} to {self.tx_gain_db[-1]:g} gives "
            f"{self.tx_dbm[0]:.2f} to {self.tx_dbm[-1]:.2f} dBm"
        )
        if self.rx_full_scale_dbm is None:
            return text
        return f"{text}; the receiver's full scale is {self.rx_full_scale_dbm:.2f} dBm"


class ResponseCalibration(Entry):
    """The receiver sees z + image * conj(z) + dc, where z has passed through the response.

    The response has no mean gain, phase or delay: those belong to the other calibrations.
    Complex values are (real, imaginary).
    """

    kind: Literal["response"] = "response"
    frequency_hz: tuple[float, ...]
    gain_db: tuple[float, ...]
    phase_rad: tuple[float, ...]
    dc: tuple[float, float]
    image: tuple[float, float]

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if abs(complex(*self.image)) >= 1:
            raise ValueError("the image must be weaker than the signal")
        _require_curve(self.frequency_hz, self.gain_db, self.phase_rad)
        return self

    @property
    def name(self) -> str:
        return self.kind

    @property
    def imbalance(self) -> tuple[float, float]:
        """The gain of Q over I in dB, and its phase error in degrees."""
        image = complex(*self.image)
        ratio = (1 - image) / (1 + image)
        return 20 * math.log10(abs(ratio)), math.degrees(np.angle(ratio))

    @property
    def doubt(self) -> str | None:
        """Tells of an echo that is too late for a short cable to have made."""
        response = 10 ** (np.array(self.gain_db) / 20) * np.exp(1j * np.array(self.phase_rad))
        count, band_hz = len(response), np.ptp(self.frequency_hz)
        echoes = np.abs(np.fft.ifft(response * np.hanning(count), _PADDING * count))
        first = _LATE_CELLS * _PADDING
        late = echoes[first : len(echoes) // 2]
        if not late.size or late.max() <= 10 ** (_FAINT_ECHO_DB / 20) * echoes.max():
            return None
        delay_s = (first + late.argmax()) / len(echoes) * (count - 1) / band_hz
        return (
            f"it holds an echo {20 * math.log10(echoes.max() / late.max()):.0f} dB down and "
            f"{delay_s * 1e9:.0f} ns late, too late for a short cable. If the antennas were on, "
            "correcting it erases that wall and gives each mover ghosts: measure again without them"
        )

    def summary(self) -> str:
        gain_db, phase_deg = self.imbalance
        dc_dbfs = 20 * math.log10(max(abs(complex(*self.dc)), 1e-9))
        return (
            f"ripple {np.ptp(self.gain_db):.2f} dB and {np.degrees(np.ptp(self.phase_rad)):.1f} "
            f"deg peak to peak over {np.ptp(self.frequency_hz) / 1e6:.4g} MHz; DC {dc_dbfs:.1f} "
            f"dBFS; IQ imbalance {gain_db:.2f} dB and {phase_deg:.2f} deg"
        ) + (f". But {doubt}" if (doubt := self.doubt) else "")


class LossCalibration(Entry):
    """The transmission of the cables and attenuators in one path, from Touchstone files."""

    kind: Literal["loss"] = "loss"
    path: LossPath
    files: tuple[str, ...]
    s21_db: float

    @property
    def name(self) -> str:
        return f"{self.path} loss"

    def summary(self) -> str:
        return f"S21 {self.s21_db:.3f} dB, from {', '.join(self.files)}"


Calibration = Annotated[
    RangeCalibration | PowerCalibration | ResponseCalibration | LossCalibration,
    Field(discriminator="kind"),
]


def _require_curve(axis: tuple[float, ...], *values: tuple[float, ...]) -> None:
    if not axis or any(len(column) != len(axis) for column in values) or any(np.diff(axis) <= 0):
        raise ValueError("a curve needs a rising axis, and one value for each point of it")


def _same(key: str, then: float | str, present: float | str) -> bool:
    if isinstance(then, str) or isinstance(present, str):
        return then == present
    return math.isclose(then, present, rel_tol=_TOLERANCE.get(key, _ROUNDING), abs_tol=1e-9)


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.9g}"
