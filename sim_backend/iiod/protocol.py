"""iiod's text protocol, as libiio 0.x speaks it: one conversation on one socket."""

from collections.abc import Callable
from typing import BinaryIO

from sim_backend.iiod import attributes as at
from sim_backend.iiod.attributes import Node
from sim_backend.iiod.refusal import EBADF, EINVAL, ENODEV, Refusal
from sim_backend.iiod.unit import BYTES_PER_SAMPLE, Buffer, Unit

_LONGEST_VALUE = 4096
_IQ_MASK = "00000003"
_CHUNK_BYTES = 2**20


class Conversation:
    """Answers commands, reading any data that follows them from `reader`."""

    def __init__(self, unit: Unit, reader: BinaryIO, send: Callable[[bytes], None]) -> None:
        self._unit = unit
        self._reader = reader
        self._send = send
        self._buffer: Buffer | None = None

    def answer(self, line: str, refusal: int | None = None, short: bool = False) -> None:
        """Carry out one command, or refuse it with an error number. `short` halves a read."""
        words = line.split()
        try:
            # A value follows its command at once, so it is taken off the wire in any case.
            value = self._read_value(words[-1]) if words[0] == "WRITE" else b""
            if refusal:
                raise Refusal(refusal)
            self._carry_out(words, value, short)
        except Refusal as error:
            self._status(-error.args[0])

    def end(self) -> None:
        """A dropped socket frees its buffer."""
        buffer, self._buffer = self._buffer, None
        if buffer:
            self._unit.close(buffer)

    def _carry_out(self, words: list[str], value: bytes, short: bool) -> None:
        unit = self._unit
        match words:
            case ["PRINT"]:
                self._block(unit.xml())
            case ["VERSION"]:
                self._send(b"0.25.v0.25  \n")
            case ["TIMEOUT", milliseconds]:
                unit.timeout_s = _count(milliseconds) / 1000
                self._status(0)
            case ["READ", device, *where, name]:
                self._block(unit.read(self._node(device, where), name).encode() + b"\0")
            case ["WRITE", device, *where, name, _]:
                text = value.decode("latin-1").rstrip("\0")
                unit.write(self._node(device, where), name, text)
                self._status(len(value))
            case ["SET", device, "BUFFERS_COUNT", count]:
                unit.set_kernel_blocks(self._device(device), _count(count))
                self._status(0)
            case ["OPEN", device, samples, mask, *cyclic] if cyclic in ([], ["CYCLIC"]):
                if self._buffer or mask != _IQ_MASK:
                    raise Refusal(EINVAL)
                self._buffer = unit.open(self._device(device), _count(samples), bool(cyclic))
                self._status(0)
            case ["WRITEBUF", device, size]:
                buffer = self._open_buffer(device, at.DAC, _count(size))
                self._status(0)
                unit.push(buffer, self._read(_count(size)))
                self._status(_count(size))
            case ["READBUF", device, size]:
                buffer = self._open_buffer(device, at.ADC, _count(size))
                self._send_samples(unit.pull(buffer)[: _count(size)], short)
            case ["CLOSE", device]:
                if not self._buffer or self._buffer.device != self._device(device):
                    raise Refusal(EBADF)
                self.end()
                self._status(0)
            case _:
                raise Refusal(EINVAL)

    def _device(self, device_id: str) -> str:
        if device_id not in self._unit.ids:
            raise Refusal(ENODEV)
        return self._unit.ids[device_id]

    def _node(self, device_id: str, where: list[str]) -> Node:
        if len(where) > 2:
            raise Refusal(EINVAL)
        return Node(self._device(device_id), *where)

    def _open_buffer(self, device_id: str, device: str, size: int) -> Buffer:
        buffer = self._buffer
        if not buffer or not buffer.device == device == self._device(device_id):
            raise Refusal(EBADF)
        if not 0 < size <= buffer.n_samples * BYTES_PER_SAMPLE or size % BYTES_PER_SAMPLE:
            raise Refusal(EINVAL)
        return buffer

    def _read_value(self, size: str) -> bytes:
        if _count(size) > _LONGEST_VALUE:
            self._status(-EINVAL)
            raise ConnectionAbortedError("the value is too long to pass over")
        return self._read(_count(size))

    def _read(self, size: int) -> bytes:
        data = self._reader.read(size)
        if len(data) < size:
            raise ConnectionAbortedError("the client went away")
        return data

    def _send_samples(self, data: bytes, short: bool) -> None:
        """Only the first chunk has the mask, and a length of 0 ends a read early."""
        if short:
            data = data[: len(data) // 2 // BYTES_PER_SAMPLE * BYTES_PER_SAMPLE]
        for start in range(0, len(data), _CHUNK_BYTES):
            chunk = data[start : start + _CHUNK_BYTES]
            mask = "" if start else f"{_IQ_MASK}\n"
            self._send(f"{len(chunk)}\n{mask}".encode() + chunk)
        if short:
            self._status(0)

    def _block(self, data: bytes) -> None:
        self._send(b"%d\n%s\n" % (len(data), data))

    def _status(self, number: int) -> None:
        self._send(b"%d\n" % number)


def _count(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) <= 12):
        raise Refusal(EINVAL)
    return int(word)
