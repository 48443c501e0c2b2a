"""The `[instruments.*]` tables of a bench file."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from testbed_base.section import Section

Role = Literal["lo", "generator", "analyser", "power_meter", "supply", "gate_supply"]
Dialect = Literal[
    "keysight", "rohde-schwarz", "rigol", "siglent", "korad", "aim-tti", "keithley", "windfreak"
]

ROLE_NAMES: dict[Role, str] = {
    "lo": "LO generator",
    "generator": "vector generator",
    "analyser": "analyser",
    "power_meter": "power meter",
    "supply": "supply",
    "gate_supply": "gate supply",
}


class InstrumentSettings(Section):
    """Where an instrument is, and how to talk to it."""

    address: str | None = Field(
        default=None, description='A VISA address, such as "TCPIP::<host>::5025::SOCKET"'
    )
    timeout_s: float = Field(
        default=5.0, ge=0.05, le=600, description="For one reply; sweeps and transfers get more"
    )
    profile: Path | None = Field(
        default=None, description="A TOML file of commands, for a model that is not built in"
    )
    visa_library: str = Field(
        default="@py", description='"@py" is pyvisa-py; "@ivi" is an installed vendor library'
    )
    emulate_as: Dialect = Field(default="keysight", description="The dialect that its emulator has")
    emulate_model: str | None = Field(
        default=None, description='A model of that maker, such as "E3631A", with its real limits'
    )


class GeneratorSettings(InstrumentSettings):
    """A signal generator."""

    external_reference: bool = Field(default=False, description="Lock to 10 MHz at its rear input")


class VectorGeneratorSettings(GeneratorSettings):
    """The transmitting half of the `visa` radio."""

    full_scale_dbm: float = Field(
        default=0.0, ge=-100, le=30, description="Peak output at a radio.tx_gain_db of 0"
    )


class AnalyserSettings(InstrumentSettings):
    """A spectrum analyser, which is also the receiving half of the `visa` radio."""

    external_reference: bool = Field(default=False, description="Lock to 10 MHz at its rear input")
    reference_level_dbm: float = Field(
        default=10.0, ge=-100, le=30, description="Highest peak expected in a spectrum measurement"
    )
    loss_db: float = Field(default=0.0, ge=0, description="From the amplifier's output to here")


class PowerMeterSettings(InstrumentSettings):
    """An average power sensor."""

    averages: int = Field(default=16, ge=1, le=1024, description="Readings in one result")
    loss_db: float = Field(default=0.0, ge=0, description="From the amplifier's output to here")


class Instruments(Section):
    """The instruments on the bench. There is none unless its table is given."""

    lo: GeneratorSettings | None = Field(default=None, description="The converter's LO")
    generator: VectorGeneratorSettings | None = Field(default=None, description="Plays the frame")
    analyser: AnalyserSettings | None = Field(default=None, description="Spectra and IQ captures")
    power_meter: PowerMeterSettings | None = Field(default=None, description="Output power")
    supply: InstrumentSettings | None = Field(default=None, description="Biases the amplifier")
    gate_supply: InstrumentSettings | None = Field(
        default=None, description="Has amplifier.bias.gate_channel, if the other supply has not"
    )

    def named(self) -> dict[Role, InstrumentSettings]:
        """The tables that are given."""
        return {role: table for role in ROLE_NAMES if (table := getattr(self, role)) is not None}
