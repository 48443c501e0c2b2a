"""The `[calibration]` table of a bench file."""

from pathlib import Path

from pydantic import Field

from testbed_base.section import Section


class CalibrationSettings(Section):
    """Where this bench's calibrations are kept, and whether they are used."""

    apply: bool = Field(default=True, description="Use the calibrations stored for this bench")
    file: Path | None = Field(
        default=None, description="Left out: one file for each radio, in the user's data folder"
    )
