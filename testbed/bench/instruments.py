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
        self.bias = Bias(self.supply, bias) if self.supply and bias else None
        self.instruments: dict[Role, Instrument] = {
            role: getattr(self, role) for role in tables.named()
        }
        self.generators = [generator for generator in (self.generator, self.lo) if generator]

    def disconnect(self) -> None:
        for instrument in self.instruments.values():
            instrument.disconnect()


def check_wiring(config: BenchConfig) -> None:
    """Refuse tables that need another one which is not there."""
    tables, converter, radio = config.instruments, config.converter, config.radio.description
    bias = config.amplifier and config.amplifier.bias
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
    ):
        if is_wrong:
            raise InputError(message)
