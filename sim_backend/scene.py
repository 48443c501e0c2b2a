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
    "dc_offset_dbfs", "iq_gain_db", "iq_phase_deg", "iq_skew_s", "tx_iq_gain_db",
    "tx_iq_phase_deg",
}  # fmt: skip

Decibels = Annotated[float, Field(ge=-200, le=200)]
Metres = Annotated[float, Field(ge=0, le=1e7)]
LevelRange = Annotated[
    float | None,
    Field(
        gt=0,
        le=1e7,
        description="level_db holds at this range, and falls 40 dB a decade. Left out: at any",
    ),
]


class Target(Section):
    """A point reflector at constant speed. It turns round at its limits, between captures."""

    range_m: Metres = Field(description="Range at the start of the run")
    velocity_mps: float = Field(
        default=0.0, ge=-1e5, le=1e5, description="Positive towards the radar"
    )
    level_db: Decibels = Field(default=0.0, description="Echo power against a path at 0 dB")
    level_at_m: LevelRange = None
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
    level_at_m: LevelRange = None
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


class Tone(Section):
    """Somebody else's steady carrier."""

    level_db: Decibels = Field(default=-25.0, description="Its power against a path at 0 dB")
    offset_hz: float = Field(default=0.0, description="Its centre, from base_hz")
    base_hz: float | None = Field(
        default=None, gt=0, description="At the radio's input. Left out: wherever that is tuned"
    )

    def offset_from(self, tuned_hz: float) -> float:
        return (self.base_hz or tuned_hz) - tuned_hz + self.offset_hz


class Bursts(Tone):
    """Somebody else's packets, as noise that fills a band. The defaults are Wi-Fi's."""

    level_db: Decibels = Field(default=-10.0, description="While on, against a path at 0 dB")
    width_hz: float = Field(default=17e6, gt=0, description="The band that they fill")
    duty: float = Field(default=0.15, ge=1e-6, le=1, description="The share of the time they take")
    min_length_s: float = Field(default=0.1e-3, ge=1e-6, le=10, description="The shortest")
    max_length_s: float = Field(default=1.5e-3, ge=1e-6, le=10, description="The longest")

    @model_validator(mode="after")
    def _check_lengths(self) -> "Bursts":
        if self.max_length_s < self.min_length_s:
            raise ValueError(
                f"max_length_s {self.max_length_s:g} is below min_length_s {self.min_length_s:g}"
            )
        return self


class Spur(Section):
    """A sine in the synthesisers' phase, which puts a line on each side of every path."""

    offset_hz: float = Field(gt=0, description="The sine's frequency")
    level_dbc: float = Field(ge=-200, le=-10, description="Each line against its path")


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
    phase_flicker_hz: float = Field(
        default=0.0, ge=0, le=1e9, description="Below here, phase noise rises by 10 dB a decade"
    )
    spurs: tuple[Spur, ...] = Field(default=(), max_length=100, description="Phase spurs")
    clock_offset_ppm: float = Field(
        default=0.0,
        ge=-200,
        le=200,
        description="The transmitter's crystal less the receiver's: carrier and sample clock",
    )
    gain_drift_db: float = Field(
        default=0.0, ge=-20, le=20, description="The gain's error as a capture starts"
    )
    gain_drift_s: float = Field(default=6.5e-3, gt=0, description="The time constant of its decay")
    hum_depth: float = Field(default=0.0, ge=0, le=0.5, description="The gain's peak swing, of 1")
    hum_hz: float = Field(default=100.0, gt=0, description="The frequency of that swing")
    bursts: tuple[Bursts, ...] = Field(default=(), max_length=100, description="Such as Wi-Fi")
    tones: tuple[Tone, ...] = Field(default=(), max_length=100, description="Steady carriers")
    compression_db: float = Field(
        default=0.0, ge=0, le=4, description="The gain that the receiver loses at full scale"
    )
    dc_notch_hz: float = Field(
        default=0.0, ge=0, le=1e9, description="The corner of the receiver's notch at DC"
    )
    dc_offset_dbfs: Decibels | None = Field(default=None, description="At the converter")
    iq_gain_db: float = Field(default=0.0, ge=-20, le=20, description="Q's gain against I's")
    iq_phase_deg: float = Field(default=0.0, ge=-45, le=45, description="Q's error from 90 deg")
    iq_skew_s: float = Field(
        default=0.0, ge=-1e-6, le=1e-6, description="Q's delay: an image that grows with frequency"
    )
    tx_iq_gain_db: float = Field(default=0.0, ge=-20, le=20, description="On transmission")
    tx_iq_phase_deg: float = Field(default=0.0, ge=-45, le=45, description="On transmission")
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
