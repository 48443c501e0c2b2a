"""The keys of `[waveform]` that every waveform has."""

from typing import Any, Literal

from pydantic import Field, model_validator

from testbed_base.errors import BadKeysError
from testbed_base.section import Section

MAX_FRAME_SAMPLES = 2**24


class WaveformKeys(Section):
    """What one frame looks like. Exactly one of `bandwidth_hz` and `modulation_index` is set."""

    kind: str = "fm-ofdm"
    symbol_length: int = Field(default=2048, ge=16, description="N: samples in a symbol")
    guard_length: int = Field(default=144, ge=0, description="Ng: samples of cyclic prefix")
    symbols: int = Field(default=112, ge=1, description="U: symbols in a frame")
    active_subcarriers: int = Field(
        default=128, ge=2, multiple_of=2, description="Na, mirror images included (FM and CE)"
    )
    first_subcarrier: int = Field(default=1, ge=1, description="k0: the lowest one (FM and CE)")
    qam_order: Literal[2, 4, 16, 64, 256] = Field(
        default=16, description="Constellation size. 2 is BPSK, and pi/2-BPSK in DFT-s-OFDM"
    )
    bandwidth_hz: float | None = Field(
        default=95.04e6, gt=0, description="B99: the band that holds 99 % of the power"
    )
    modulation_index: float | None = Field(
        default=None, gt=0, description="m, in place of a bandwidth"
    )
    seed: int = Field(default=1, ge=0, description="Fixes the frame's data")

    @model_validator(mode="before")
    @classmethod
    def _index_replaces_default_bandwidth(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("modulation_index") is not None:
            return {"bandwidth_hz": None, **values}
        return values

    @model_validator(mode="after")
    def _check_fit(self) -> "WaveformKeys":
        if (self.bandwidth_hz is None) == (self.modulation_index is None):
            raise BadKeysError(
                "give one of bandwidth_hz and modulation_index", "bandwidth_hz", "modulation_index"
            )
        if self.guard_length > self.symbol_length:
            raise BadKeysError(
                f"guard_length {self.guard_length} is longer than "
                f"symbol_length {self.symbol_length}; shorten it",
                "guard_length",
                "symbol_length",
            )
        return self

    @model_validator(mode="after")
    def _check_size(self) -> "WaveformKeys":
        n_samples = self.symbols * (self.symbol_length + self.guard_length)
        if n_samples > MAX_FRAME_SAMPLES:
            raise BadKeysError(
                f"a frame of {n_samples:,} samples is over the limit of {MAX_FRAME_SAMPLES:,}; "
                "lower symbols or symbol_length",
                "symbol_length",
                "symbols",
            )
        return self
