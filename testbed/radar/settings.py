"""The `[receiver]` table of a bench file."""

from typing import Literal

from pydantic import Field

from testbed_base.section import Section


class ReceiverSettings(Section):
    """How a capture becomes detections."""

    kind: Literal["clean", "paper"] = Field(
        default="clean", description="clean cancels strong paths; paper is the published receiver"
    )
    pfa: float = Field(
        default=1e-8,
        ge=1e-30,
        le=0.1,
        description="Chance that noise crosses the threshold in one cell of the map",
    )
    sync: Literal["leakage", "none", "remote"] | None = Field(
        default=None,
        description="leakage takes the direct path as range zero. "
        "remote does too, from a transmitter on another crystal. "
        "Left out: leakage with real radios, else none",
    )
    max_range_m: float | None = Field(
        default=None,
        gt=0,
        description="Left out: all that the guard covers; with no guard, a quarter of a symbol",
    )
    frames_per_cpi: int = Field(default=1, ge=1, description="Frames integrated into one map")
    cfar: Literal["os", "ca"] = Field(
        default="os", description="Ordered-statistic or cell-averaging noise estimate (clean)"
    )
    hide_static: bool = Field(
        default=False,
        description="Leave static paths out of the detections and, with clean, the map",
    )
    max_offset_hz: float = Field(
        default=50.0,
        ge=0,
        description="A direct path further than this from 0 Hz is doubted: it may be a mover",
    )
