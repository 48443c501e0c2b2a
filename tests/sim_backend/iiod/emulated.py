"""An emulated Pluto for a test, and a client that is not our driver."""

import time
from contextlib import contextmanager

import pytest

from drivers.pluto.library import load_adi
from sim_backend.chain import SimChain
from sim_backend.iiod.model import PlutoModel
from sim_backend.iiod.server import IiodServer
from sim_backend.scene import Scene
from testbed_base.errors import DeviceError


def adi_or_skip():
    try:
        return load_adi()
    except DeviceError as error:
        pytest.skip(str(error))


def serve(scene=None, past_seed=None, **model):
    chain = SimChain(scene or Scene(leakage_db=0, snr_db=30))
    return IiodServer(chain, PlutoModel(**model), past_seed=past_seed)


@contextmanager
def plain_pluto(server):
    """`adi.Pluto`, as anyone's script would use it."""
    sdr = adi_or_skip().Pluto(server.uri)
    try:
        yield sdr
    finally:
        sdr.rx_destroy_buffer()
        sdr.tx_destroy_buffer()
        sdr.close()


def eventually(condition):
    """The server learns of a closed socket in a thread of its own."""
    deadline_s = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline_s:
        time.sleep(0.005)
    return condition()
