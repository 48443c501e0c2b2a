"""A bench file's devices, emulated on 127.0.0.1."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace

from drivers.visa.settings import Instruments
from sim_backend.bench import SimBench
from sim_backend.chain import SimChain
from sim_backend.description import EMULATORS, BurstingServer, RadioServer
from testbed.config.schema import BenchConfig


@dataclass(frozen=True)
class Emulation:
    """Running emulators, and a `config` that points at them."""

    config: BenchConfig
    bench: SimBench
    radio_server: RadioServer | None

    @property
    def chain(self) -> SimChain:
        return self.bench.chain


@contextmanager
def emulate(config: BenchConfig) -> Iterator[Emulation]:
    """Serve a bench on ports that the system picks. Its own addresses are never contacted.

    A simulated radio becomes the first whose emulator can do its work.
    """
    name = _stand_in(config) if config.radio.description.simulated else config.radio.driver
    emulator = EMULATORS[name]
    radio = config.radio.model_copy(update={"driver": name, "uri": None})
    tables = emulator.with_instruments(config.instruments)
    bench, served = serve_instruments(
        config.model_copy(update={"radio": radio, "instruments": tables})
    )
    with closing(bench), emulator.serve_chain(bench.chain, config.emulator) as server:
        if isinstance(server, BurstingServer):
            server.on_burst = bench.record_burst
        radio = radio.model_copy(update={"uri": server.uri if server else None})
        bench.begin_record()
        yield Emulation(served.model_copy(update={"radio": radio}), bench, server)


def serve_instruments(config: BenchConfig) -> tuple[SimBench, BenchConfig]:
    """Start the simulated bench, and give the same settings with its instruments' addresses."""
    tables = config.instruments
    made_of = config.radio.description.made_of
    if "generator" not in made_of:
        tables = tables.model_copy(update={"generator": None})
    bench = SimBench(
        config.scene,
        config.radio.carrier_hz,
        config.converter,
        tables,
        config.amplifier.bias if config.amplifier else None,
        analyser_receives="analyser" in made_of,
        limits=config.amplifier,
        flaws=config.emulator,
    )
    # A user's profile and VISA library are for the real instrument.
    changes = {"profile": None, "visa_library": "@py"}
    served = {
        role: table.model_copy(update=changes | {"address": bench.servers[role].address})
        for role, table in tables.named().items()
    }
    return bench, config.model_copy(update={"instruments": Instruments.model_validate(served)})


def _stand_in(config: BenchConfig) -> str:
    wanted = config.radio.settings(config.waveform.bandwidth_hz)
    if config.converter:
        wanted = replace(wanted, carrier_hz=config.converter.if_hz)
    return next(
        name for name, each in EMULATORS.found.items() if each.stands_in(wanted, config.instruments)
    )
