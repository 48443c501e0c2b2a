"""What all SCPI instruments share: identity, the error queue, and recovery from a bad link."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from threading import RLock
from typing import ClassVar, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from drivers.visa.connection import ExchangeError, VisaConnection, check_address
from drivers.visa.numbers import parse_numbers
from drivers.visa.profile import Identity, Kind, Profile, built_in_profile, load_profile
from drivers.visa.settings import ROLE_NAMES, InstrumentSettings, Role
from testbed_base.errors import DeviceError, InputError

T = TypeVar("T")
P = ParamSpec("P")
Self = TypeVar("Self", bound="Instrument")

# SCPI's infinities are 9.9e37 and its not-a-number is 9.91e37, give or take float32's rounding.
_NOT_A_READING = 9e37
_LONGEST_ERROR_QUEUE = 50
OUT_OF_RANGE = -222
_NO_SUCH_FEATURE = (-113, -241)
_SLOWEST_BYTES_PER_S = 500e3
# Changing mode or loading a waveform gets this many more time-outs.
_SLOW_COMMAND_FACTOR = 5
_RETRY_S = 0.2


class LinkError(DeviceError):
    """The instrument cannot be reached, or what it sent made no sense."""


class RefusedError(DeviceError):
    """The instrument put an entry in its error queue."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


def operation(method: Callable[Concatenate[Self, P], T]) -> Callable[Concatenate[Self, P], T]:
    """Make a method whole: connected, locked, and begun again if an old connection has died."""

    @wraps(method)
    def whole(self: Self, /, *args: P.args, **kwargs: P.kwargs) -> T:
        with self._lock:
            if self._busy:
                return method(self, *args, **kwargs)
            self._busy = True
            try:
                if self._connection:
                    with suppress(LinkError):
                        return method(self, *args, **kwargs)
                self._connect()
                return method(self, *args, **kwargs)
            except DeviceError as error:
                self.fault = str(error)
                raise
            finally:
                self._busy = False

    return whole


def persist(action: Callable[[], T], patience_s: float) -> T:
    """Repeat `action` while the link is down, for a time."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            return action()
        except LinkError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(_RETRY_S)


class Instrument:
    """Connects at first use, and again after any failure, so no late reply is ever read.

    Attributes:
        name: For messages.
        identity: None until it has answered.
        fault: The last failure, until it next connects.
        connections: How many have been made.
    """

    kind: ClassVar[Kind]

    def __init__(self, role: Role, settings: InstrumentSettings) -> None:
        self.name = f"the {ROLE_NAMES[role]} at {settings.address}"
        self.address = settings.address
        self.identity: Identity | None = None
        self.fault: str | None = None
        self.connections = 0
        self._table = f"instruments.{role}"
        self._link = settings
        self._lock = RLock()
        self._busy = False
        self._connection: VisaConnection | None = None
        self._known_profile: Profile | None = None
        self._set_up_lines: list[str] = []

    def check_settings(self) -> str:
        """Check the address and any profile, contacting nothing. Returns the address."""
        address = check_address(self.address, f"{self._table}.address")
        if self._link.profile and not self._known_profile:
            self._known_profile = load_profile(self.kind, self._link.profile)
        return address

    @operation
    def identify(self) -> Identity:
        assert self.identity
        return self.identity

    def disconnect(self) -> None:
        """Drop the connection and leave the instrument as it is."""
        with self._lock:
            connection, self._connection = self._connection, None
            self._set_up_lines = []
            if connection:
                connection.close()

    @property
    def _profile(self) -> Profile:
        assert self._known_profile
        return self._known_profile

    def _connect(self) -> None:
        self._open()
        try:
            # Opening a socket succeeds even where nothing listens: only a question shows that.
            with self._exchange("*IDN?") as connection:
                reply = connection.query(["*IDN?"])
                if not (identity := Identity.parse(reply)):
                    raise ExchangeError(f"gave {reply[:60]!r} as its identity")
            if self.identity and identity != self.identity:
                raise DeviceError(
                    f"{self.name} was {self.identity} {self.identity.serial} and is now "
                    f"{identity} {identity.serial}; check {self._table}.address and start again"
                )
            profile = self._known_profile or built_in_profile(self.kind, identity)
            if not profile:
                raise InputError(
                    f"{self.name} is {identity}, whose commands are not built in; write them in "
                    f"a small profile (docs/instruments.md) and name it in {self._table}.profile"
                )
            self.identity, self._known_profile = identity, profile
            with suppress(RefusedError):  # Entries from before our time.
                self._send("clear")
        except BaseException:
            self.disconnect()
            raise
        self.connections += 1
        self.fault = None

    def _open(self) -> None:
        address = self.check_settings()
        try:
            self._connection = VisaConnection(
                address, self._link.visa_library, self._link.timeout_s
            )
        except ExchangeError as error:
            raise self._link_error(str(error)) from error

    @contextmanager
    def _exchange(self, command: str) -> Iterator[VisaConnection]:
        assert self._connection
        try:
            yield self._connection
        except BaseException as error:  # After Ctrl-C too, a reply may still be on its way.
            self.disconnect()
            if isinstance(error, ExchangeError):
                raise self._link_error(f"{error} (at {command})") from error
            raise

    def _link_error(self, what: str) -> LinkError:
        return LinkError(
            f"{self.name} {what}; check its power, its cable and {self._table}.address, "
            "and that no other program is using it"
        )

    def _send(self, name: str, **values: float) -> None:
        for line in self._profile.lines(name, **values):
            self._send_line(line)

    def _set_up(self, name: str, **values: float) -> bool:
        """Send a measurement's commands, unless they were the last sent. True if they were sent."""
        lines = self._profile.lines(name, **values)
        if not lines:
            raise InputError(f"the profile of {self.name} has no commands for {name}")
        if lines == self._set_up_lines:
            return False
        self._set_up_lines = []
        self._send(name, **values)
        self._set_up_lines = lines
        return True

    def _send_line(self, line: str) -> None:
        slow = any(part in line for part in self._profile.slow_commands)
        self._check_errors(line, [line], slow * _SLOW_COMMAND_FACTOR * self._link.timeout_s)

    def _send_if_supported(self, name: str) -> None:
        """For switching off a feature that only some models of a family have."""
        for line in self._profile.lines(name):
            try:
                self._send_line(line)
            except RefusedError as error:
                if error.code not in _NO_SUCH_FEATURE:
                    raise

    def _send_unheard(self, name: str, **values: float) -> None:
        """A last resort for turning off: an instrument that does not answer may still obey."""
        with self._lock, suppress(DeviceError):
            if self._known_profile and not self._connection:
                self._open()
                with self._exchange(name) as connection:
                    connection.write(self._profile.lines(name, **values))
                self.disconnect()

    def _upload(self, name: str, content: bytes) -> None:
        start = self._query_line(name)
        transfer_s = len(content) / _SLOWEST_BYTES_PER_S
        with self._exchange(start) as connection:
            connection.write_block(start, content, transfer_s)
        self._check_errors(start, extra_s=transfer_s)

    def _check_errors(
        self, command: str, first: list[str] | None = None, extra_s: float = 0.0
    ) -> None:
        """Empty the error queue, since a rejected setting gives no other sign."""
        lines = first or []
        question = self._profile.lines("read_error")
        entries: list[tuple[int, str]] = []
        with self._exchange(command) as connection:
            if lines and not question:
                connection.write(lines)
            while question and len(entries) < _LONGEST_ERROR_QUEUE:
                reply = connection.query(lines + question, extra_s)
                if not (code := re.match(r"[+-]?\d{1,6}(?=\s*,|\s|$)", reply)):
                    raise ExchangeError(f"gave {reply[:60]!r} from its error queue")
                if int(code[0]) == 0:
                    break
                entries.append((int(code[0]), reply[:200]))
                lines = []
        if entries:
            number, text = entries[0]
            remedy = (
                "that value is beyond this model, so change the bench file"
                if number == OUT_OF_RANGE
                else f"see its screen, and if this model needs another command, give that in "
                f"{self._table}.profile"
            )
            raise RefusedError(f"{self.name} answered {command} with {text}; {remedy}", number)

    def _query_line(self, name: str, **values: float) -> str:
        """Send the lines that prepare a question, such as a choice of channel, and return it."""
        lines = self._profile.lines(name, **values)
        if not lines:
            raise InputError(f"the profile of {self.name} has no command for {name}")
        for line in lines[:-1]:
            self._send_line(line)
        return lines[-1]

    def _ask(
        self, name: str, parse: Callable[[str], T], extra_s: float = 0.0, **values: float
    ) -> T:
        line = self._query_line(name, **values)
        with self._exchange(line) as connection:
            reply = connection.query([line], extra_s)
            try:
                return parse(reply)
            except (ValueError, KeyError):
                raise ExchangeError(f"gave the senseless reply {reply[:60]!r}") from None

    def _complete(self, name: str, duration_s: float) -> None:
        """Start something that ends in *OPC?, which answers only when it is done."""
        self._ask(name, lambda reply: {1: True}[int(reply)], duration_s)
        self._check_errors(self._profile.lines(name)[-1])

    def _flag(self, name: str, **values: float) -> bool:
        states = {"1": True, "ON": True, "0": False, "OFF": False}
        return self._ask(name, lambda reply: states[reply.upper().lstrip("+")], 0.0, **values)

    def _number(self, name: str, **values: float) -> float:
        return float(self._valid(self._ask(name, parse_numbers, 0.0, **values)[:1])[0])

    def _array(self, name: str, expected: int) -> NDArray[np.floating]:
        """At least `expected` values, in the profile's data format."""
        data_format = self._profile.data_format
        values: NDArray[np.floating]
        if data_format == "ascii":
            values = self._ask(name, parse_numbers, 16 * expected / _SLOWEST_BYTES_PER_S)
        else:
            line = self._query_line(name)
            with self._exchange(line) as connection:
                content = connection.query_block(
                    line, self._profile.block_terminated, 4 * expected / _SLOWEST_BYTES_PER_S
                )
            order = "<" if data_format == "float32-little-endian" else ">"
            values = np.frombuffer(content, f"{order}f4", len(content) // 4)
        if len(values) < expected:
            raise DeviceError(
                f"{self.name} sent {len(values)} values, not {expected}; ask for fewer, "
                "or see whether its settings were changed by hand"
            )
        return values

    def _valid(self, values: NDArray[np.floating]) -> NDArray[np.floating]:
        with np.errstate(invalid="ignore"):
            if not np.all(np.abs(values) < _NOT_A_READING):
                raise DeviceError(
                    f"{self.name} gave an overload reading in place of a number; "
                    "lower the level at its input, or add attenuation"
                )
        return values
