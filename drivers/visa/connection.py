"""One pyvisa session, on which every call ends within a known time."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from testbed_base.errors import DeviceError, InputError

T = TypeVar("T")

# How long after pyvisa's own time-out we stop waiting for it.
_GRACE_S = 0.5
_LARGEST_BLOCK_BYTES = 2**30
_CHUNK_BYTES = 2**20


class ExchangeError(Exception):
    """A call failed, and nothing more that comes on this connection can be trusted."""


def check_address(address: str | None, key: str) -> str:
    """Refuse anything but one instrument's full address, so that pyvisa never looks for one."""
    form = '"TCPIP::<host>::5025::SOCKET"'
    if not address:
        raise InputError(
            f"{key} is not set; give the instrument's VISA address, such as {form}, "
            "or try the bench without hardware with --set radio.driver=sim"
        )
    try:
        parsed = _pyvisa().rname.parse_resource_name(address)
    except ValueError:
        parsed = None
    port = getattr(parsed, "port", "1")
    if (
        parsed is None
        or re.search(r"[?*<>\s]", address)
        or not getattr(parsed, "host_address", "given")
        or not (port.isdecimal() and 0 < int(port) < 2**16)
    ):
        raise InputError(f"{key} is {address!r}, which is not a full VISA address such as {form}")
    return address


def resource_manager(library: str) -> Any:
    """Never close it: pyvisa shares one among all of a program's instruments."""
    try:
        return _pyvisa().ResourceManager(library)
    except (ValueError, OSError) as error:
        remedy = (
            "run: pip install pyvisa-py"
            if library == "@py"
            else 'install a vendor\'s VISA library, or set visa_library = "@py"'
        )
        raise DeviceError(f"the VISA library {library!r} cannot be loaded; {remedy}") from error


class VisaConnection:
    """Raises `ExchangeError`, after which it must be closed. Serves one thread at a time."""

    def __init__(self, address: str, library: str, timeout_s: float) -> None:
        manager = resource_manager(library)
        self._timeout_s = timeout_s
        self._is_socket = address.upper().endswith("::SOCKET")
        self._resource = _within(
            timeout_s,
            lambda: manager.open_resource(
                address,
                open_timeout=round(1000 * timeout_s),
                timeout=round(1000 * timeout_s),
                read_termination="\n",
                write_termination="\n",
                encoding="latin-1",
                chunk_size=_CHUNK_BYTES,
            ),
        )
        # Only a socket loses an old reply by being reopened; and there, clear() can loop for ever.
        if not self._is_socket:
            with suppress(ExchangeError):
                _within(timeout_s, self._resource.clear)

    def write(self, lines: Sequence[str]) -> None:
        self._call(0, lambda: self._write(lines))

    def query(self, lines: Sequence[str], extra_s: float = 0.0) -> str:
        """Send the lines, of which only the last asks for anything."""

        def exchange() -> str:
            self._write(lines)
            return str(self._resource.read()).strip()

        return self._call(extra_s, exchange)

    def query_block(self, line: str, terminated: bool, extra_s: float) -> bytes:
        """The content of a definite-length block. pyvisa's own reader takes "#0" as empty."""
        resource = self._resource

        def exchange() -> bytes:
            self._write([line])
            start = resource.read_bytes(2)
            if not re.fullmatch(rb"#[1-9]", start):
                raise ExchangeError(f"sent {start!r} where a binary block should start")
            count = resource.read_bytes(int(start[1:]))
            if not count.isdigit() or int(count) > _LARGEST_BLOCK_BYTES:
                raise ExchangeError(f"sent a binary block of {count!r} bytes")
            resource.read_termination = None  # The data holds line feeds.
            content = resource.read_bytes(int(count))
            resource.read_termination = "\n"
            if terminated and resource.read_raw().strip():
                raise ExchangeError("sent more than its binary block announced")
            return bytes(content)

        return self._call(extra_s, exchange)

    def write_block(self, start: str, content: bytes, extra_s: float) -> None:
        count = str(len(content))
        message = f"{start}#{len(count)}{count}".encode("ascii") + content + b"\n"

        def send() -> None:
            if self._resource.write_raw(message) < len(message):
                raise ExchangeError("took only part of a binary block")

        self._call(extra_s, send)

    def close(self) -> None:
        with suppress(ExchangeError):
            _within(_GRACE_S, self._resource.close)

    def _write(self, lines: Sequence[str]) -> None:
        # On a socket a second small write waits 40 ms for the first one's acknowledgement.
        for message in ["\n".join(lines)] if self._is_socket else lines:
            self._resource.write(message)

    def _call(self, extra_s: float, action: Callable[[], T]) -> T:
        limit_s = self._timeout_s + extra_s

        def timed() -> T:
            self._resource.timeout = round(1000 * limit_s)
            return action()

        return _within(limit_s, timed)


def _within(limit_s: float, action: Callable[[], T]) -> T:
    """Run a pyvisa call on a thread that can be abandoned.

    pyvisa-py's time-out does not end a reply that trickles in, nor a write that nobody reads.
    """
    outcome: SimpleQueue[tuple[Any, Exception | None]] = SimpleQueue()

    def work() -> None:
        try:
            outcome.put((action(), None))
        except Exception as error:  # pyvisa-py raises a bare Exception, among many others.
            outcome.put((None, error))

    try:
        Thread(target=work, name="visa", daemon=True).start()
    except RuntimeError:  # Python 3.12 starts no thread at exit, when RF must still go off.
        work()
    try:
        value, error = outcome.get(timeout=limit_s + _GRACE_S)
    except Empty:
        value, error = None, TimeoutError()
    if error is None:
        return value
    raise ExchangeError(_describe(error, limit_s)) from error


def _describe(error: Exception, limit_s: float) -> str:
    text = " ".join(str(error).split())
    timeout = _pyvisa().constants.StatusCode.error_timeout
    if isinstance(error, ExchangeError):
        return text
    if isinstance(error, TimeoutError) or getattr(error, "error_code", None) == timeout:
        return f"did not answer within {limit_s:.3g} s"
    if isinstance(error, ConnectionRefusedError):
        return "refused the connection"
    if isinstance(error, ConnectionError):
        return "dropped the connection"
    if text.startswith("could not connect") and str(int(timeout)) in text:
        return f"did not accept a connection within {limit_s:.3g} s"
    return f"cannot be reached ({text})"


def _pyvisa() -> Any:
    try:
        import pyvisa
    except ImportError as error:
        raise DeviceError("pyvisa is not installed; run: pip install pyvisa pyvisa-py") from error
    return pyvisa
