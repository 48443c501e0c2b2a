"""A bench file's devices, emulated on 127.0.0.1."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers.visa.settings import AnalyserSettings, Instruments, VectorGeneratorSettings
from sim_backend.bench import SimBench
from sim_backend.chain import TX_FULL_SCALE_DBM, SimChain
from testbed.config.schema import BenchConfig

if TYPE_CHECKING:
    from sim_backend.iiod.server import IiodServer

# What a stock Pluto is sure to manage.
_PLUTO_RATES_HZ = (1e6, 61.44e6)
_PLUTO_TUNING_HZ = (325e6, 3.8e9)
_PLUTO_BANDWIDTH_HZ = 18e6


@dataclass(frozen=True)
class Emulation:
    """Running emulators, and a `config` that points at them."""

    config: BenchConfig
    bench: SimBench
    pluto: "IiodServer | None"

    @property
    def chain(self) -> SimChain:
        return self.bench.chain


@contextmanager
def emulate(config: BenchConfig) -> Iterator[Emulation]:
    """Serve a bench on ports that the system picks. Its own addresses are never contacted.

    A simulated radio becomes a Pluto if one could do its work, else a generator and an analyser.
    """
    driver = config.radio.driver
    if driver == "sim":
        driver = "pluto" if _suits_a_pluto(config) else "visa"
    tables = config.instruments
    if driver == "visa":
        generator = tables.generator or VectorGeneratorSettings(full_scale_dbm=TX_FULL_SCALE_DBM)
        pair = {"generator": generator, "analyser": tables.analyser or AnalyserSettings()}
        tables = tables.model_copy(update=pair)
    radio = config.radio.model_copy(update={"driver": driver, "uri": None})
    bench, served = serve_instruments(
        config.model_copy(update={"radio": radio, "instruments": tables})
    )
    with closing(bench), ExitStack() as stack:
        pluto = None
        if driver == "pluto":
            from sim_backend.iiod.server import IiodServer

            pluto = stack.enter_context(IiodServer(bench.chain, config.emulator.pluto))
            served = served.model_copy(
                update={"radio": radio.model_copy(update={"uri": pluto.uri})}
            )
        yield Emulation(served, bench, pluto)


def serve_instruments(config: BenchConfig) -> tuple[SimBench, BenchConfig]:
    """Start the simulated bench, and give the same settings with its instruments' addresses."""
    tables = config.instruments
    if config.radio.driver != "visa":
        tables = tables.model_copy(update={"generator": None})
    bench = SimBench(
        config.scene,
        config.radio.carrier_hz,
        config.converter,
        tables,
        config.amplifier.bias if config.amplifier else None,
        analyser_receives=config.radio.driver == "visa",
    )
    # A user's profile and VISA library are for the real instrument.
    changes = {"profile": None, "visa_library": "@py"}
    served = {
        role: table.model_copy(update=changes | {"address": bench.servers[role].address})
        for role, table in tables.named().items()
    }
    return bench, config.model_copy(update={"instruments": Instruments.model_validate(served)})


def _suits_a_pluto(config: BenchConfig) -> bool:
    radio = config.radio
    tuning_hz = config.converter.if_hz if config.converter else radio.carrier_hz
    return (
        config.instruments.generator is None
        and _PLUTO_RATES_HZ[0] <= radio.sample_rate_hz <= _PLUTO_RATES_HZ[1]
        and _PLUTO_TUNING_HZ[0] <= tuning_hz <= _PLUTO_TUNING_HZ[1]
        and (config.waveform.bandwidth_hz or 0) <= _PLUTO_BANDWIDTH_HZ
    )
