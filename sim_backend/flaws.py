"""How a simulated bench differs from what its file says."""

from typing import Literal

from pydantic import Field

from testbed_base.section import Section


class GlitchSettings(Section):
    """The `[emulator.glitch]` table: one reading that is wrong."""

    instrument: Literal["power_meter", "analyser", "supply"] = Field(description="Whose reading")
    reading: int = Field(default=1, ge=1, description="Which of its readings, from 1")
    error_db: float = Field(ge=-200, le=200, description="How far off that reading is")


class BenchFlaws(Section):
    """The keys of `[emulator]` that make a bench less than perfect."""

    leftover_seed: int | None = Field(
        default=None, ge=0, description="Starts each device as some last user left it"
    )
    true_meter_loss_db: float | None = Field(
        default=None, ge=0, description="The real loss, if instruments.power_meter.loss_db is wrong"
    )
    true_analyser_loss_db: float | None = Field(
        default=None, ge=0, description="The real loss, if instruments.analyser.loss_db is wrong"
    )
    meter_error_db: float = Field(
        default=0.0, ge=-20, le=20, description="Added to each of the power meter's readings"
    )
    analyser_error_db: float = Field(
        default=0.0, ge=-20, le=20, description="Added to each of the analyser's readings"
    )
    glitch: GlitchSettings | None = Field(default=None, description="One reading that is wrong")
