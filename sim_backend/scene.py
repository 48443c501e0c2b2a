"""What the simulated radar looks at: the `[scene]` table of a bench file."""

import hashlib
from typing import Annotated

from pydantic import Field, model_validator

from sim_backend.amplifier import SimulatedAmplifier
from testbed_base.errors import BadKeysError
from testbed_base.section import Section

MAX_REFLECTORS = 1000
# The keys that stand for the bench itself, which calibrations measure.
_HARDWARE = {
    "delay_s", "tx_loss_db", "rx_loss_db", "ripple_db", "ripple_period_hz",
    "dc_offset_dbfs", "iq_gain_db", "iq_phase_deg",
}  # fmt: skip

Decibels = Annotated[float, Field(ge=-200, le=200)]
Metres = Annotated[float, Field(ge=0, le=1e7)]


class Target(Section):
    """A point reflector at constant speed. It turns round at its limits, between captures."""

    range_m: Metres = Field(description="Range at the start of the run")
    velocity_mps: float = Field(
        default=0.0, ge=-1e5, le=1e5, description="Positive towards the radar"
    )
    level_db: Decibels = Field(default=0.0, description="Echo power against a path at 0 dB")
    min_range_m: Metres = Field(default=0.0, description="It turns away from the radar here")
    max_range_m: Metres | None = Field(default=None, description="It turns back here")

    @model_validator(mode="after")
    def _check_limits(self) -> "Target":
        _check_order(self.min_range_m, self.max_range_m)
        return self


class Walker(Target):
    """A person: a torso at `level_db`, with weaker arms and legs that swing about it."""

    velocity_mps: float = Field(default=1.4, ge=-12, le=12, description="Positive towards it")


class Clutter(Section):
    """Static reflectors at random ranges, with Rayleigh amplitudes."""

    count: int = Field(default=20, ge=0, le=MAX_REFLECTORS, description="How many")
    level_db: Decibels = Field(default=-30.0, description="The mean power of each")
    min_range_m: Metres = Field(default=2.0, description="The nearest")
    max_range_m: Metres = Field(default=60.0, description="The furthest")

    @model_validator(mode="after")
    def _check_limits(self) -> "Clutter":
        _check_order(self.min_range_m, self.max_range_m)
        return self


class Cable(Section):
    """A loopback in place of the antennas. It is the path at 0 dB, and the leakage stays."""

    length_m: Metres = Field(default=0.0, description="Its physical length")
    velocity_factor: float = Field(default=0.7, ge=0.01, le=1, description="Against light")
    loss_db: Decibels | None = Field(
        default=None, description="With its attenuators. Left out: scene.path_loss_db"
    )


class Scene(Section):
    """Reflectors and impairments. Each impairment but the converter is off unless it is given."""

    targets: tuple[Target, ...] = Field(
        default=(), max_length=MAX_REFLECTORS, description="Point reflectors, still or moving"
    )
    walkers: tuple[Walker, ...] = Field(
        default=(), max_length=MAX_REFLECTORS, description="People, with swinging limbs"
    )
    clutter: Clutter | None = Field(default=None, description="Static reflectors at random ranges")
    cable: Cable | None = Field(default=None, description="A loopback in place of the antennas")
    amplifier: SimulatedAmplifier | None = Field(
        default=None, description="The simulated power amplifier"
    )
    leakage_db: Decibels | None = Field(default=None, description="Level of the direct path")
    path_loss_db: Decibels | None = Field(
        default=None,
        description="Loss of a path at 0 dB. Left out: what suits the default gains",
    )

    snr_db: Decibels | None = Field(default=None, description="Per sample, for a path at 0 dB")
    noise_dbm: Decibels | None = Field(
        default=None, description="More noise, of a fixed power at the receiver's input"
    )
    frequency_offset_hz: float = Field(
        default=0.0, description="The transmit synthesiser less the receive one"
    )
    phase_noise_deg: float = Field(default=0.0, ge=0, le=360, description="RMS, on every path")
    phase_noise_bandwidth_hz: float = Field(
        default=100e3, gt=0, description="Phase noise is flat up to here, then falls"
    )
    dc_offset_dbfs: Decibels | None = Field(default=None, description="At the converter")
    iq_gain_db: float = Field(default=0.0, ge=-20, le=20, description="Q's gain against I's")
    iq_phase_deg: float = Field(default=0.0, ge=-45, le=45, description="Q's error from 90 deg")
    adc_bits: int = Field(
        default=12, ge=0, le=24, description="0 is a converter that neither rounds nor clips"
    )
    random_start: bool | None = Field(
        default=None,
        description="Captures start anywhere in the frame. Left out: only on an emulated radio",
    )
    start_offset_samples: float = Field(
        default=0.0, ge=-1e9, le=1e9, description="How far into the frame each capture starts"
    )

    delay_s: float = Field(
        default=0.0, ge=0, le=1e-2, description="The bench's own, on all but the leakage"
    )
    tx_loss_db: Decibels = Field(default=0.0, description="At the radio's output")
    rx_loss_db: Decibels = Field(default=0.0, description="At the radio's input")
    ripple_db: float = Field(default=0.0, ge=0, le=40, description="Peak to peak, on reception")
    ripple_period_hz: float | None = Field(
        default=None, ge=1, description="Left out: an eighth of the sample rate"
    )

    capture_interval_s: float = Field(
        default=0.01, ge=0, le=1e6, description="The clock's step from one capture to the next"
    )
    real_time: bool = Field(
        default=False, description="Follow the computer's clock instead, so that no run repeats"
    )
    seed: int = Field(default=1, ge=0, description="Fixes the noise and every other random draw")

    def hardware_serial(self) -> str:
        """A serial number that differs with the hardware, so that calibrations do not mix."""
        hardware = self.model_dump_json(include=_HARDWARE, exclude_defaults=True)
        return "emulated-" + hashlib.sha256(hardware.encode()).hexdigest()[:12]


def _check_order(min_range_m: float, max_range_m: float | None) -> None:
    if max_range_m is not None and max_range_m <= min_range_m:
        raise BadKeysError(
            f"max_range_m {max_range_m:g} must be above min_range_m {min_range_m:g}",
            "max_range_m",
            "min_range_m",
        )
