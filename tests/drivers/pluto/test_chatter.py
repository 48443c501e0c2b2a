import os
import sys

import pytest

from drivers.pluto.chatter import hushed
from testbed_base.errors import DeviceError
from tests.drivers.pluto.session import transmitting
from tests.sim_backend.iiod.emulated import adi_or_skip


@pytest.mark.skipif(sys.platform == "win32", reason="libiio's lines show there")
def test_only_libiio_is_hushed_and_only_while_the_driver_uses_it(server, capfd):
    server.inject("drop", "READBUF")
    with pytest.raises(DeviceError), transmitting(server, reconnect_s=0) as radio:
        radio.capture(2048)
    with hushed():
        os.write(2, b"ours")
    assert capfd.readouterr().err == "ours"

    server.inject("drop", "PRINT")
    with pytest.raises(Exception, match="No device"):
        adi_or_skip().Pluto(server.uri)
    assert "ERROR" in capfd.readouterr().err
