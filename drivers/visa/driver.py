"""The description of a vector generator with an analyser: `radio.driver = "visa"`."""

from drivers.description import Equipment, RadioDriver, RadioKeys
from drivers.radio import Radio


class VisaDriver(RadioDriver[RadioKeys]):
    title = "generator and analyser"
    summary = "is a vector generator with an analyser"
    needs_uri = False
    made_of = ("generator", "analyser")
    rank = 3

    def open_among(self, keys: RadioKeys, equipment: Equipment) -> Radio:
        from drivers.visa.radio import InstrumentRadio

        generator, analyser = (equipment.instruments[role] for role in self.made_of)
        full_scale_dbm = equipment.tables["generator"].full_scale_dbm
        return InstrumentRadio(generator, analyser, full_scale_dbm, keys.reconnect_s)
