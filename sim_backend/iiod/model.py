"""Which kind of Pluto to emulate."""

from typing import Literal

from pydantic import Field

from testbed_base.section import Section


class PlutoModel(Section):
    """The ways in which units differ. The defaults are a stock unit on current firmware."""

    chip: Literal["ad9363a", "ad9364"] = Field(
        default="ad9363a", description="ad9364 is a unit switched to the wider tuning range"
    )
    firmware: Literal["0.38", "0.39", "tezuka"] = Field(
        default="0.39", description="0.38 wires the TDD engine otherwise; tezuka never recalibrates"
    )
    channels: int = Field(default=1, ge=1, le=2, description="2 halves the highest sample rate")
    tdd: bool = Field(default=True, description="Whether the firmware has the TDD engine")
    minimal: bool = Field(default=False, description="Only the attributes that pyadi-iio needs")
    first_device: int = Field(default=0, ge=0, description="The number of its first IIO device")
    analogue_filters: bool = Field(
        default=False, description="Shape the signal as its baseband filters would"
    )
