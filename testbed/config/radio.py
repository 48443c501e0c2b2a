"""The `[radio]` table of a bench file."""

from typing import Any, Self

from pydantic import model_validator

from drivers.description import RADIOS, RadioDriver, RadioKeys
from drivers.radio import RadioSettings
from testbed_base.errors import BadKeysError


@RADIOS.table("driver")
class RadioSection(RadioKeys):
    """Which radio to use, and how to set it."""

    @property
    def description(self) -> RadioDriver[Any]:
        return RADIOS[self.driver]

    @property
    def own_keys(self) -> RadioKeys:
        """What the description's methods take."""
        return RADIOS.keys_for(self.driver, self)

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
            "lower radio.tx_gain_db, or raise radio.max_tx_gain_db if the bench can take it",
            "tx_gain_db",
            "max_tx_gain_db",
        )
