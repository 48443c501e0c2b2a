"""The `[radio]` table of a bench file."""

from typing import Literal

from pydantic import Field

from drivers.section import Section


class RadioSection(Section):
    """Which radio to use, and how to set it."""

    driver: Literal["sim", "pluto"] = Field(default="sim", description="The kind of radio")
    uri: str | None = Field(default=None, description='A Pluto\'s address: "ip:..." or "usb:..."')
    sample_rate_hz: float = Field(default=245.76e6, gt=0, description="Transmit and receive")
    carrier_hz: float = Field(default=28e9, gt=0, description="In the air, after any converter")
    tx_gain_db: float = Field(default=-30.0, le=0, description="0 is the radio's loudest")
    max_tx_gain_db: float = Field(default=-10.0, le=0, description="Nothing transmits above this")
    rx_gain_db: float = Field(default=20.0, description="Manual receive gain")
