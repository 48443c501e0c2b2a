"""The base of every table in a bench file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen, validated settings. A field's name carries its unit; `Field` has its range and help.

    Forgiving input (letter case, "2.45 GHz") is the bench-file reader's job, not a section's.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def unread_keys(self) -> frozenset[str]:
        """Keys that this table accepts for another radio or waveform than the one it names."""
        return frozenset()
