"""The emulator of `radio.driver = "visa"`: two more of the bench's emulated instruments."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from drivers.radio import RadioSettings
from drivers.visa.settings import AnalyserSettings, Instruments, VectorGeneratorSettings
from sim_backend.chain import TX_FULL_SCALE_DBM, SimChain
from sim_backend.description import RadioEmulator


class VisaEmulator(RadioEmulator):
    rank = 2

    @contextmanager
    def serve_chain(self, chain: SimChain, settings: Any) -> Iterator[None]:
        yield None

    def stands_in(self, wanted: RadioSettings, tables: Instruments) -> bool:
        return True

    def with_instruments(self, tables: Instruments) -> Instruments:
        generator = tables.generator or VectorGeneratorSettings(full_scale_dbm=TX_FULL_SCALE_DBM)
        pair = {"generator": generator, "analyser": tables.analyser or AnalyserSettings()}
        return tables.model_copy(update=pair)
