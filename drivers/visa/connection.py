"""One pyvisa session, on which every call ends within a known time."""

import math
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from drivers.device_errors import NoLibraryError
from drivers.visa.profile import Framing
from testbed_base.errors import InputError

T = TypeVar("T")

# How long after pyvisa's own time-out we stop waiting for it.
_GRACE_S = 0.5
_LARGEST_BLOCK_BYTES = 2**30
_CHUNK_BYTES = 2**20
# A reply with no terminator has ended after this much silence. An identity may have one or not.
_QUIET_S, _IDENTITY_QUIET_S = 0.05, 0.3
_LONGEST_BARE_REPLY = 256


class ExchangeError(Exception):
    """A call failed, and nothing more that comes on this connection can be trusted."""


class SilenceError(ExchangeError):
    """Nothing came in time, but the connection itself is sound."""


def check_address(address: str | None, key: str) -> str:
    """Refuse anything but one instrument's full address, so that pyvisa never looks for one."""
    form = '"TCPIP::<host>::5025::SOCKET"'
    if not address:
        raise InputError(
            f"{key} is not set; give the instrument's VISA address, such as {form}, "
            "or try the bench without hardware with --set radio.driver=sim"
        )
    if re.fullmatch(r"RSNRP::\w+::\d+::INSTR", address, re.I):  # Only R&S's own VISA knows these.
        return address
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
        raise NoLibraryError(f"the VISA library {library!r} cannot be loaded; {remedy}") from error


class VisaConnection:
    """Raises `ExchangeError`, after which it must be closed. Serves one thread at a time."""

    def __init__(self, address: str, library: str, timeout_s: float) -> None:
        manager = resource_manager(library)
        self._timeout_s = timeout_s
        self._is_socket = address.upper().endswith("::SOCKET")
        self._is_stream = self._is_socket or address.upper().startswith("ASRL")
        self._framing: Framing = "lines"
        self._gap_s = 0.0
        self._written_at_s = -math.inf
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

    def speak(self, framing: Framing, gap_s: float) -> None:
        """Set which messages end in a line feed, and the least time from one to the next."""
        self._framing, self._gap_s = framing, gap_s

    def write(self, lines: Sequence[str]) -> None:
        self._call(len(lines) * self._gap_s, lambda: self._write(lines))

    def query(self, lines: Sequence[str], extra_s: float = 0.0) -> str:
        """Send the lines, of which only the last asks for anything."""

        def exchange() -> str:
            self._write(lines)
            bare = self._framing == "bare"
            return self._read_until_quiet(_QUIET_S) if bare else str(self._resource.read()).strip()

        return self._call(extra_s + len(lines) * self._gap_s, exchange)

    def query_briefly(self, line: str, limit_s: float) -> str:
        """Give up early, but only where a late reply would still come: on a socket or a wire."""
        return self.query([line], min(0.0, limit_s - self._timeout_s) if self._is_stream else 0.0)

    def query_unframed(self, line: str, limit_s: float | None) -> str:
        """For a reply of text that may or may not end in a line feed."""

        def exchange() -> str:
            self._write([line])
            return self._read_until_quiet(_IDENTITY_QUIET_S, b"\n").strip()

        extra_s = min(0.0, (limit_s or self._timeout_s) - self._timeout_s)
        return self._call(extra_s, exchange) if self._is_stream else self.query([line], extra_s)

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
        together = lines and self._is_socket and self._framing == "lines" and not self._gap_s
        for message in ["\n".join(lines)] if together else lines:
            if (rest_s := self._written_at_s + self._gap_s - time.monotonic()) > 0:
                time.sleep(rest_s)
            self._resource.write(message, termination="\n" if self._framing == "lines" else "")
            self._written_at_s = time.monotonic()

    def _read_until_quiet(self, quiet_s: float, end: bytes | None = None) -> str:
        reply = bytes(self._resource.read_bytes(1))
        self._resource.timeout = round(1000 * quiet_s)
        while reply[-1:] != end:
            if len(reply) > _LONGEST_BARE_REPLY:
                raise ExchangeError("sent a reply that does not end")
            try:
                reply += self._resource.read_bytes(1)
            except _pyvisa().VisaIOError as error:
                if not _is_timeout(error):
                    raise
                break
        # Some pad a text with zeros, but a single byte is a status.
        return (reply.rstrip(b"\0\r\n") or reply[:1] if len(reply) > 1 else reply).decode("latin-1")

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
    kind = SilenceError if _is_timeout(error) else ExchangeError
    raise kind(_describe(error, limit_s)) from error


def _is_timeout(error: Exception) -> bool:
    return bool(getattr(error, "error_code", None) == _pyvisa().constants.StatusCode.error_timeout)


def _describe(error: Exception, limit_s: float) -> str:
    text = " ".join(str(error).split())
    timeout = _pyvisa().constants.StatusCode.error_timeout
    if isinstance(error, ExchangeError):
        return text
    if isinstance(error, TimeoutError) or _is_timeout(error):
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
        raise NoLibraryError(
            "pyvisa is not installed; run: pip install pyvisa pyvisa-py"
        ) from error
    return pyvisa
