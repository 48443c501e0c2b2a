"""The Pluto's description: `radio.driver = "pluto"`."""

from importlib import import_module
from typing import TYPE_CHECKING

from drivers.description import RadioDriver
from drivers.pluto.library import load_adi
from drivers.pluto.options import PlutoOptions, check_uri
from drivers.radio import RadioSettings
from testbed_base.versions import versions

if TYPE_CHECKING:
    from drivers.pluto.radio import PlutoRadio


class PlutoDriver(RadioDriver[PlutoOptions]):
    title = "Pluto"
    summary = "is an ADALM-Pluto"
    keys = PlutoOptions
    library = "libiio"
    self_calibrating = True
    rank = 2

    def open(self, keys: PlutoOptions) -> "PlutoRadio":
        from drivers.pluto.radio import PlutoRadio

        return PlutoRadio(keys.uri, keys)

    def check(self, keys: PlutoOptions) -> None:
        check_uri(keys.uri)

    def examine(self, keys: PlutoOptions, wanted: RadioSettings) -> str:
        from drivers.pluto.examination import examine_pluto

        return examine_pluto(keys, wanted)

    def check_library(self) -> str:
        load_adi()
        major, minor = import_module("iio").version[:2]
        return f"{major}.{minor}, with {versions('pyadi-iio', 'pylibiio')}"
