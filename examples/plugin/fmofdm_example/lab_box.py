"""A radio: an imaginary box that is driven over XML-RPC, and its emulator."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from threading import Thread
from typing import Any
from xmlrpc.client import Fault, ServerProxy
from xmlrpc.server import SimpleXMLRPCServer

import numpy as np
from pydantic import Field

from testbed import plugins


class LabBoxKeys(plugins.RadioKeys):
    connector: int = Field(default=1, ge=1, le=2, description="Which pair of sockets is used")


class LabBox:
    def __init__(self, keys: LabBoxKeys) -> None:
        self._uri = str(keys.uri)
        self.mute()  # The last program may have left it on.
        self.serial = self._call("select", keys.connector)

    def configure(self, wanted: plugins.RadioSettings) -> plugins.RadioSettings:
        self._settings = plugins.RadioSettings(**self._call("configure", asdict(wanted)))
        return self._settings

    def transmit(self, samples: plugins.Samples) -> None:
        self._call("transmit", samples.astype("<c8").tobytes())

    def capture(self, n_samples: int) -> plugins.Capture:
        time_s = time.monotonic()
        samples = np.frombuffer(self._call("capture", n_samples).data, "<c8").copy()
        return plugins.Capture(samples, self._settings, time_s)

    def mute(self) -> None:
        self._call("mute")

    def close(self) -> None:
        self.mute()

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            # A connection for each call, so that any thread may mute during a capture.
            with ServerProxy(self._uri, allow_none=True) as box:
                return getattr(box, method)(*arguments)
        except (OSError, Fault) as error:
            raise plugins.DeviceError(
                f"the lab box at {self._uri} failed ({error}); check its power and radio.uri"
            ) from error


class LabBoxDriver(plugins.RadioDriver[LabBoxKeys]):
    title = "lab box"
    summary = "is the example's box"
    keys = LabBoxKeys

    def open(self, keys: LabBoxKeys) -> LabBox:
        return LabBox(keys)


class LabBoxServer(SimpleXMLRPCServer):
    def __init__(self, radio: plugins.Radio) -> None:
        super().__init__(("127.0.0.1", 0), logRequests=False, allow_none=True)
        self.uri = f"http://127.0.0.1:{self.server_address[1]}"
        self.funcs = {
            "select": lambda connector: f"emulated-{connector}",
            "configure": lambda wanted: asdict(radio.configure(plugins.RadioSettings(**wanted))),
            "transmit": lambda frame: radio.transmit(np.frombuffer(frame.data, "<c8")),
            "capture": lambda count: radio.capture(count).samples.astype("<c8").tobytes(),
            "mute": radio.mute,
        }


class LabBoxEmulator(plugins.RadioEmulator):
    @contextmanager
    def serve(self, radio: plugins.Radio) -> Iterator[LabBoxServer]:
        with LabBoxServer(radio) as server:
            Thread(target=server.serve_forever, daemon=True).start()
            try:
                yield server
            finally:
                server.shutdown()
