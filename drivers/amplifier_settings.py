"""The `[amplifier]` tables of a bench file."""

from typing import Self

from pydantic import Field, model_validator

from testbed_base.errors import BadKeysError
from testbed_base.section import Section


class BiasSettings(Section):
    """The `[amplifier.bias]` table. A module with one rail needs only the drain's keys."""

    drain_channel: int = Field(default=1, ge=1, le=8, description="The supply's channel")
    drain_v: float = Field(gt=0, description="From the part's data sheet")
    drain_limit_a: float = Field(gt=0, description="The supply's current limit")
    gate_channel: int | None = Field(
        default=None, ge=1, le=8, description="For a depletion-mode part; wire it reversed"
    )
    pinch_off_v: float | None = Field(
        default=None, lt=0, description="Gate voltage at which the drain draws nothing"
    )
    quiescent_a: float | None = Field(default=None, gt=0, description="Drain current with no RF")
    max_gate_v: float = Field(default=-0.2, le=0, description="The gate is never raised above this")
    gate_step_v: float = Field(default=0.02, ge=0.001, le=0.5, description="Towards quiescent_a")
    gate_limit_a: float = Field(default=0.01, gt=0, description="The gate's current limit")
    step_s: float = Field(default=0.05, ge=0, le=10, description="Wait after each gate step")
    settle_s: float = Field(
        default=3.0, gt=0, le=60, description="Longest that a rail may take to reach its setting"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        gate = (self.gate_channel, self.pinch_off_v, self.quiescent_a)
        if None in gate and gate[:2] != (None, None):
            raise BadKeysError(
                "a gate needs all of gate_channel, pinch_off_v and quiescent_a",
                "gate_channel",
                "pinch_off_v",
                "quiescent_a",
            )
        if (self.quiescent_a or 0) >= self.drain_limit_a:
            raise BadKeysError(
                "quiescent_a must be below drain_limit_a", "quiescent_a", "drain_limit_a"
            )
        if self.pinch_off_v is not None and self.pinch_off_v >= self.max_gate_v:
            raise BadKeysError("pinch_off_v must be below max_gate_v", "pinch_off_v", "max_gate_v")
        return self


class AmplifierSettings(Section):
    """The `[amplifier]` table: what the part on the bench may be put through."""

    max_output_dbm: float | None = Field(default=None, description="A sweep stops at this output")
    max_current_a: float | None = Field(
        default=None, gt=0, description="A sweep stops at this drain current"
    )
    max_compression_db: float = Field(
        default=6.0, gt=0, description="A sweep stops when the gain has fallen by this much"
    )
    gain_db: float | None = Field(
        default=None,
        description="Small-signal, from the data sheet; one measured 3 dB from it stops a sweep",
    )
    input_loss_db: float = Field(
        default=0.0, description="From where transmit power is calibrated to the amplifier's input"
    )
    bias: BiasSettings | None = Field(default=None, description="Left out: it is powered by hand")
