"""The `[tracker]` table of a bench file."""

from pydantic import Field, model_validator

from testbed_base.errors import BadKeysError
from testbed_base.section import Section


class TrackerSettings(Section):
    """How detections become tracks."""

    confirm_hits: int = Field(default=3, ge=1, description="M: detections that confirm a track")
    confirm_cpis: int = Field(default=5, ge=1, description="N: CPIs in which M must come")
    max_misses: int = Field(
        default=8, ge=0, description="CPIs in a row that a confirmed track may go unseen"
    )
    max_gap_s: float = Field(
        default=10.0, gt=0, description="A track unseen for longer than this is dropped"
    )
    acceleration_mps2: float = Field(
        default=3.0, gt=0, description="How much a target's velocity may change in a second"
    )
    extent_m: float = Field(
        default=1.0, ge=0, description="Depth of one body, such as a walker with limbs"
    )
    limb_speed_mps: float = Field(
        default=4.0, ge=0, description="How far a body's parts may differ from it in velocity"
    )
    track_static: bool = Field(default=False, description="Also start tracks on static paths")

    @model_validator(mode="after")
    def _check_confirmation(self) -> "TrackerSettings":
        if self.confirm_hits > self.confirm_cpis:
            raise BadKeysError(
                f"confirm_hits {self.confirm_hits} cannot come in confirm_cpis "
                f"{self.confirm_cpis}; lower the first or raise BadKeysError second",
                "confirm_hits",
                "confirm_cpis",
            )
        return self
