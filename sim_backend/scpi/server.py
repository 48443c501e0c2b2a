"""Serves one emulated instrument on a raw socket, with faults on demand."""

import select
import socket
from collections import deque
from typing import Literal

from sim_backend.faults import Faults
from sim_backend.loopback import HOST, LoopbackServer
from sim_backend.scpi.instrument import EmulatedInstrument
from sim_backend.scpi.syntax import ScpiError

FaultKind = Literal["refuse", "busy", "silence", "late", "trickle", "short", "garble", "drop"]

_LOG_LENGTH = 10_000
_TRICKLE_S = 0.05
_QUICK_ACK = getattr(socket, "TCP_QUICKACK", 0)


class ScpiServer(Faults[FaultKind], LoopbackServer):
    """Listens from now until `close`. Clients share the instrument's state and error queue.

    Of the faults, "refuse" queues an error in place of acting; "silence" ignores the command;
    "busy" serves nothing more on that socket, as if another client held the instrument; "drop"
    cuts the socket. "late", "trickle", "short" and "garble" act, and spoil the reply: a late one
    comes just in time to be taken for the answer to the next question.

    Attributes:
        address: What to give pyvisa.
        log: The latest messages, without their binary blocks.
    """

    def __init__(self, instrument: EmulatedInstrument, port: int = 0) -> None:
        Faults.__init__(self)
        self.instrument = instrument
        self.log: deque[str] = deque(maxlen=_LOG_LENGTH)
        LoopbackServer.__init__(self, self._converse, port)
        self.address = f"TCPIP::{HOST}::{self.port}::SOCKET"

    def _converse(self, client: socket.socket) -> None:
        with client.makefile("rb") as reader:
            while message := self.instrument.read(reader):
                if _QUICK_ACK:  # A client's next command waits for this one's acknowledgement.
                    client.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, 1)
                self.log.append(message.text)
                fault = self._fault_for(message.text)
                if fault == "drop":
                    return
                if fault == "busy":
                    self.closing.wait()
                    return
                if fault == "refuse":
                    self.instrument.complain(ScpiError(-221))
                elif fault != "silence" and (reply := self.instrument.execute(message)):
                    self._reply(client, reply, fault)

    def _reply(self, client: socket.socket, reply: bytes, fault: FaultKind | None) -> None:
        if fault == "late":
            select.select([client], [], [])
        while fault == "trickle" and not self.closing.wait(_TRICKLE_S):
            client.sendall(b" ")
        if fault == "short":
            reply = reply[: len(reply) // 2]
        client.sendall(b"\xb5\xff?\n" if fault == "garble" else reply)
