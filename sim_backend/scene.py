"""What the simulated radar looks at: the `[scene]` table of a bench file."""

from pydantic import Field

from drivers.section import Section


class Target(Section):
    """A point reflector."""

    range_m: float = Field(ge=0, description="Range at the start of the run")
    velocity_mps: float = Field(default=0.0, description="Positive towards the radar")
    level_db: float = Field(default=0.0, description="Echo power against a path at 0 dB")


class Scene(Section):
    """Reflectors and impairments. Each impairment is off unless it is given."""

    targets: tuple[Target, ...] = ()
    snr_db: float | None = Field(default=None, description="Per sample, for a path at 0 dB")
    leakage_db: float | None = Field(default=None, description="Level of the direct path")
    seed: int = Field(default=1, ge=0, description="Fixes the noise and every other random draw")
