"""The emulator of `radio.driver = "pluto"`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from drivers.radio import RadioSettings
from drivers.visa.settings import Instruments
from sim_backend.chain import SimChain
from sim_backend.description import RadioEmulator
from sim_backend.iiod.server import IiodServer

# What a stock Pluto is sure to manage.
_RATES_HZ = (1e6, 61.44e6)
_TUNING_HZ = (325e6, 3.8e9)
_BANDWIDTH_HZ = 18e6


class PlutoEmulator(RadioEmulator):
    rank = 1

    @contextmanager
    def serve_chain(self, chain: SimChain, settings: Any) -> Iterator[IiodServer]:
        with IiodServer(chain, settings.pluto, past_seed=settings.leftover_seed) as server:
            yield server

    def stands_in(self, wanted: RadioSettings, tables: Instruments) -> bool:
        return (
            tables.generator is None
            and _RATES_HZ[0] <= wanted.sample_rate_hz <= _RATES_HZ[1]
            and _TUNING_HZ[0] <= wanted.carrier_hz <= _TUNING_HZ[1]
            and (wanted.occupied_bandwidth_hz or 0) <= _BANDWIDTH_HZ
        )
