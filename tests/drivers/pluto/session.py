"""Short ways to drive a Pluto in a test."""

from contextlib import closing, contextmanager
from dataclasses import replace

from drivers.pluto.options import PlutoOptions
from drivers.pluto.radio import PlutoRadio
from drivers.radio import RadioSettings
from tests.sim_backend.iiod.emulated import adi_or_skip
from tests.sim_backend.signals import coherence, probe

SETTINGS = RadioSettings(30.72e6, 2.45e9, occupied_bandwidth_hz=15e6)
FRAME = probe()


def connect(server, **options):
    adi_or_skip()
    return closing(PlutoRadio(server.uri, PlutoOptions(**options)))


@contextmanager
def transmitting(server, **options):
    with connect(server, **options) as radio:
        radio.configure(SETTINGS)
        radio.transmit(FRAME)
        yield radio


def changed(**settings):
    return replace(SETTINGS, **settings)


def hears_frame(capture):
    return coherence(capture.samples, FRAME) > 0.9
