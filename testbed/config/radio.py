"""The `[radio]` table of a bench file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.pluto.options import PlutoOptions
from drivers.radio import RadioSettings
from testbed_base.errors import BadKeysError


class RadioSection(PlutoOptions):
    """Which radio to use, and how to set it."""

    driver: Literal["sim", "pluto", "visa"] = Field(
        default="sim",
        description="sim simulates the whole bench; visa is a vector generator with an analyser",
    )
    uri: str | None = Field(default=None, description='A Pluto\'s address: "ip:..." or "usb:..."')
    sample_rate_hz: float = Field(default=245.76e6, gt=0, description="Transmit and receive")
    # The floor catches a figure in GHz or MHz that has lost its unit.
    carrier_hz: float = Field(default=28e9, ge=1e5, description="In the air, after any converter")
    tx_gain_db: float = Field(default=-30.0, le=0, description="0 is the radio's loudest")
    max_tx_gain_db: float = Field(default=-10.0, le=0, description="Nothing transmits above this")
    rx_gain_db: float = Field(default=20.0, description="Manual receive gain")

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        check_transmit_limit(self.tx_gain_db, self.max_tx_gain_db)
        return self

    def settings(self, occupied_bandwidth_hz: float | None = None) -> RadioSettings:
        """What to ask of the radio, for a waveform of this B99."""
        return RadioSettings(
            sample_rate_hz=self.sample_rate_hz,
            carrier_hz=self.carrier_hz,
            tx_gain_db=self.tx_gain_db,
            rx_gain_db=self.rx_gain_db,
            occupied_bandwidth_hz=occupied_bandwidth_hz,
        )


def check_transmit_limit(tx_gain_db: float, max_tx_gain_db: float) -> None:
    if not tx_gain_db <= max_tx_gain_db:  # Written so that NaN fails too.
        raise BadKeysError(
            f"a transmit gain of {tx_gain_db:g} dB is above the limit of {max_tx_gain_db:g} dB; "
            "lower radio.tx_gain_db, or raise BadKeysError.max_tx_gain_db if the bench can take it",
            "tx_gain_db",
            "max_tx_gain_db",
        )
