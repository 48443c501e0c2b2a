"""Serves an emulated Pluto to libiio, with faults on demand."""

import socket
from collections.abc import Callable
from typing import Literal

import numpy as np

from sim_backend.chain import SimChain, Source
from sim_backend.channel import load_kernel
from sim_backend.faults import Faults
from sim_backend.iiod.model import PlutoModel
from sim_backend.iiod.past import give_past
from sim_backend.iiod.protocol import Conversation
from sim_backend.iiod.refusal import EBUSY, EINVAL
from sim_backend.iiod.unit import Unit
from sim_backend.loopback import HOST, LoopbackServer
from sim_backend.scene import Scene

FaultKind = Literal["refuse", "busy", "silence", "late", "drop", "short"]

_LONGEST_LINE = 1024
_REFUSALS = {"refuse": EINVAL, "busy": EBUSY}
# The unit is told half of the client's time-out, so a late reply takes twice that time-out.
_LATENESS = 4
# libiio waits 5 s for the first reply on a new socket, whatever it has been told.
_FIRST_LATENESS_S = 6.0


class IiodServer(Faults[FaultKind], LoopbackServer):
    """Listens on 127.0.0.1 from now until `close`.

    Of the faults, "refuse" and "busy" answer with an error; "silence" never answers on that socket
    again; "late" acts but answers after the client's time-out; "drop" cuts every socket; "short"
    sends half of a buffer.

    Args:
        past_seed: Starts the unit as some earlier program left it, not as it boots.

    Attributes:
        unit: The emulated Pluto's state.
        uri: What to give libiio.
        on_burst: Is given the level in dBm and the frequency of each transmit calibration.
    """

    def __init__(
        self,
        chain: SimChain,
        model: PlutoModel | None = None,
        port: int = 0,
        past_seed: int | None = None,
    ) -> None:
        Faults.__init__(self)
        load_kernel()
        _rehearse(chain.scene)
        self.on_burst: Callable[[float, float], None] | None = None
        self.unit = Unit(chain, model or PlutoModel(), self._burst)
        if past_seed is not None:
            give_past(self.unit, past_seed)
            self.unit.bursts_hz.clear()
        LoopbackServer.__init__(self, self._converse, port)
        self.uri = f"ip:{HOST}:{self.port}"

    def _burst(self, level_dbm: float, carrier_hz: float) -> None:
        if self.on_burst:
            self.on_burst(level_dbm, carrier_hz)

    def _converse(self, client: socket.socket) -> None:
        fault: FaultKind | None = None
        first = True

        def send(data: bytes) -> None:
            nonlocal first
            if fault == "late":
                delay_s = _FIRST_LATENESS_S if first else _LATENESS * self.unit.timeout_s
                self.closing.wait(delay_s)
            first = False
            client.sendall(data)

        with client.makefile("rb") as reader:
            conversation = Conversation(self.unit, reader, send)
            try:
                while (raw := reader.readline(_LONGEST_LINE)).endswith(b"\n"):
                    line = raw.decode("latin-1").strip()
                    if not line:
                        continue
                    if line == "EXIT":
                        return
                    fault = self._fault_for(line)
                    if fault == "drop":
                        self.drop_links()
                        return
                    if fault == "silence":
                        while reader.read1():
                            pass
                        return
                    conversation.answer(line, _REFUSALS.get(fault or ""), short=fault == "short")
            finally:
                conversation.end()


def _rehearse(scene: Scene) -> None:
    """Import and compile what this scene needs, or the first capture could outlast a time-out."""
    chain, rate_hz, carrier_hz = SimChain(scene), 30.72e6, 2.45e9
    chain.source = Source(np.ones(64, np.complex64), rate_hz, carrier_hz, full_scale_dbm=-30)
    chain.digitise(chain.receive(1024, rate_hz, carrier_hz)[0], 0)
