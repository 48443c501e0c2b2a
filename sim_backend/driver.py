"""The simulator's description: `radio.driver = "sim"`."""

from drivers.description import Equipment, RadioDriver, RadioKeys
from drivers.radio import Radio


class SimDriver(RadioDriver[RadioKeys]):
    title = "simulator"
    summary = "simulates the whole bench"
    needs_uri = False
    simulated = True
    rank = 1

    def open_among(self, keys: RadioKeys, equipment: Equipment) -> Radio:
        from sim_backend.radio import SimRadio

        return SimRadio(equipment.chain)
