"""The `[sweep]` table of a bench file. The limits that protect the part are in `[amplifier]`."""

from typing import Self

from pydantic import Field, model_validator

from testbed.waveform.settings import InstalledKind
from testbed_base.errors import BadKeysError
from testbed_base.section import Section


class SweepSettings(Section):
    """How `fmofdm pa sweep` steps the drive, and what its report counts as good enough."""

    waveforms: tuple[InstalledKind, ...] = Field(
        default=("fm-ofdm", "ce-ofdm", "cp-ofdm"), min_length=1, description="Swept in this order"
    )
    start_tx_gain_db: float | None = Field(
        default=None,
        le=0,
        description="Where the amplifier is still linear. Left out: 30 dB below max_tx_gain_db",
    )
    step_db: float = Field(default=1.0, ge=0.05, le=5, description="From one drive to the next")
    input_dbm: float | None = Field(
        default=None,
        description="At the amplifier's input for a full-scale carrier at a tx_gain_db of 0. "
        "Left out: from `fmofdm calibrate power --drive`",
    )
    through_loss_db: float | None = Field(
        default=None,
        description="From the transmit port, after any amplifier, to the receiver over the cable",
    )
    settle_s: float = Field(default=0.0, ge=0, le=600, description="Wait before each reading")
    channel_bandwidth_hz: float | None = Field(
        default=None, gt=0, description="ACLR's measurement bandwidth. Left out: the waveform's"
    )
    channel_spacing_hz: float | None = Field(
        default=None,
        gt=0,
        description="To the adjacent channel. Left out: 100/95.04 of that bandwidth, as in 5G FR2",
    )
    min_aclr_db: float = Field(default=28.0, ge=0, description="The report's limit on ACLR")
    max_evm_percent: float = Field(default=12.5, gt=0, description="The report's limit on EVM")

    @model_validator(mode="after")
    def _check_waveforms(self) -> Self:
        if len(set(self.waveforms)) < len(self.waveforms):
            raise BadKeysError("waveforms names one twice; list each once", "waveforms")
        return self
