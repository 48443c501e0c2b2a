"""The `[waveform]` table of a bench file: the common keys, and those of every waveform."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import StringConstraints, model_validator

from testbed.waveform.description import WAVEFORMS
from testbed.waveform.keys import WaveformKeys
from testbed_base.registry import NAME_PATTERN

# A stored file may name a waveform that is not installed here; a setting may not.
WaveformKind = Annotated[str, StringConstraints(pattern=f"^{NAME_PATTERN}$")]
if TYPE_CHECKING:
    InstalledKind = str
else:
    InstalledKind = WAVEFORMS.names


@WAVEFORMS.table("kind")
class WaveformSettings(WaveformKeys):
    """What one frame looks like."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        """Left to the chosen waveform's own keys."""
        return self
