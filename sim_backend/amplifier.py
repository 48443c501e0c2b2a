"""The simulated amplifier: the `[scene.amplifier]` table, and the function that it stands for."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from testbed_base.section import Section

if TYPE_CHECKING:
    from sim_backend.transmit_path import Amplifier


class SimulatedAmplifier(Section):
    """A model gives the shape of the compression, and these keys give its levels."""

    model: Literal["rapp", "saleh"] | Path = Field(
        default="rapp", description='"rapp", "saleh", or a file from `fmofdm pa fit -o`'
    )
    fitted: str | None = Field(
        default=None, description="Which model in that file. Left out: the one that scored best"
    )
    gain_db: float = Field(default=30.0, ge=-100, le=100, description="At small signal")
    psat_dbm: float = Field(default=20.0, ge=-100, le=100, description="The largest output")
    smoothness: float = Field(
        default=3.0, ge=0.1, le=1000, description="Rapp's p: larger is a sharper knee"
    )

    def build(self) -> "Amplifier":
        """From one oversampled period and its sample rate to the output, both in sqrt(mW)."""
        import numpy as np

        from calibration.amplifier.model_file import load_model
        from calibration.amplifier.models import Rapp, Saleh, normalised

        if isinstance(self.model, Path):
            shape = normalised(load_model(self.model, self.fitted))
        else:
            shape = normalised(
                Rapp(smoothness=self.smoothness) if self.model == "rapp" else Saleh()
            )
        saturation = 10 ** (self.psat_dbm / 20)
        drive = 10 ** (self.gain_db / 20) / saturation
        return lambda samples, sample_rate_hz: (
            saturation * shape(drive * samples, sample_rate_hz)
        ).astype(np.complex64)
