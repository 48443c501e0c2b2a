"""The drivers that a bench file names, before anything is connected."""

from drivers.amplifier import Bias
from drivers.visa.analyser import Analyser
from drivers.visa.generator import Generator
from drivers.visa.instrument import Instrument
from drivers.visa.power_meter import PowerMeter
from drivers.visa.settings import Role
from drivers.visa.supply import Supply
from testbed.config.schema import BenchConfig
from testbed_base.errors import InputError


class BenchInstruments:
    """Each attribute is None where the bench has no such thing."""

    def __init__(self, config: BenchConfig) -> None:
        tables = config.instruments
        bias = config.amplifier.bias if config.amplifier else None
        self.lo = Generator("lo", tables.lo) if tables.lo else None
        self.generator = Generator("generator", tables.generator) if tables.generator else None
        self.analyser = Analyser(tables.analyser) if tables.analyser else None
        self.power_meter = PowerMeter(tables.power_meter) if tables.power_meter else None
        self.supply = Supply(tables.supply) if tables.supply else None
        self.gate_supply = Supply(tables.gate_supply, "gate_supply") if tables.gate_supply else None
        self.bias = Bias(self.supply, bias, self.gate_supply) if self.supply and bias else None
        if self.analyser:  # It goes deaf from time to time, while it aligns itself.
            self.analyser.patience_s = config.radio.reconnect_s
        self.instruments: dict[Role, Instrument] = {
            role: getattr(self, role) for role in tables.named()
        }
        self.generators = [generator for generator in (self.generator, self.lo) if generator]

    def disconnect(self) -> None:
        for instrument in self.instruments.values():
            instrument.disconnect()

    def close(self) -> None:
        """Put back what we changed on each, and disconnect. Turning them off comes before this."""
        for instrument in self.instruments.values():
            instrument.release()


def check_wiring(config: BenchConfig) -> None:
    """Refuse tables that need another one which is not there."""
    tables, converter, radio = config.instruments, config.converter, config.radio.description
    bias = config.amplifier and config.amplifier.bias
    addresses = {table.address for table in (tables.supply, tables.gate_supply) if table}
    for is_wrong, message in (
        (
            not all(role in tables.named() for role in radio.made_of),
            f'radio.driver = "{config.radio.driver}" needs '
            + " and ".join(f"[instruments.{role}]" for role in radio.made_of)
            + "; add each, with its address",
        ),
        (
            radio.is_device and tables.generator,
            f"[instruments.generator] is not used with a {radio.title}; for a converter's LO, "
            "call it [instruments.lo]",
        ),
        (tables.lo and not converter, "[instruments.lo] has nothing to drive; add [converter]"),
        (
            tables.lo and converter and converter.lo_hz,
            "converter.lo_hz is for an LO that is set by hand; remove it or [instruments.lo]",
        ),
        (
            bias and not tables.supply,
            "[amplifier.bias] needs [instruments.supply]; remove it if you power the part by hand",
        ),
        (
            tables.supply and not bias,
            "[instruments.supply] needs [amplifier.bias], which says what is on each channel",
        ),
        (
            tables.gate_supply and not (bias and bias.gate_channel),
            "[instruments.gate_supply] needs amplifier.bias.gate_channel; remove it if the part "
            "has one rail",
        ),
        (
            tables.gate_supply and len(addresses) == 1 and None not in addresses,
            "[instruments.gate_supply] has the address of [instruments.supply]; remove it if one "
            "supply gives both rails",
        ),
        (
            bias and bias.gate_channel == bias.drain_channel and not tables.gate_supply,
            "amplifier.bias.gate_channel and drain_channel must differ, unless the gate is on a "
            "second supply, [instruments.gate_supply]",
        ),
    ):
        if is_wrong:
            raise InputError(message)
