"""What all instruments share: named commands, a known state, and recovery from a bad link."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from itertools import takewhile
from threading import RLock
from typing import ClassVar, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from drivers.visa.connection import SilenceError
from drivers.visa.known_state import KnownState, Scope
from drivers.visa.link import InstrumentLink, LinkError, RefusedError
from drivers.visa.numbers import parse_number, parse_switch
from drivers.visa.profile import Identity, Kind, Limits, Profile
from drivers.visa.settings import ROLE_NAMES, InstrumentSettings, Role
from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import Code, CodedWarning

T = TypeVar("T")
P = ParamSpec("P")
Self = TypeVar("Self", bound="Instrument")

# SCPI's infinities are 9.9e37 and its not-a-number is 9.91e37, give or take float32's rounding.
_NOT_A_READING = 9e37
_NO_SUCH_FEATURE = (-113, -241)
SLOWEST_BYTES_PER_S = 500e3
_RETRY_S = 0.2
_POLL_S = 0.02


class NoReadingError(DeviceError):
    """The instrument sent SCPI's infinity or its not-a-number."""


def operation(method: Callable[Concatenate[Self, P], T]) -> Callable[Concatenate[Self, P], T]:
    """Make a method whole: connected, locked, and begun again if an old connection has died."""

    @wraps(method)
    def whole(self: Self, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._perform(lambda: method(self, *args, **kwargs))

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
    """Connects at first use, and again after any failure.

    Attributes:
        name: For messages.
        fault: The last failure, until it next connects.
        connections: How many have been made.
        patience_s: How long it is waited for when it has gone deaf or off the network.
    """

    kind: ClassVar[Kind]
    # These switch off features that only some models of a family have.
    _optional_commands: ClassVar[tuple[str, ...]] = ()

    def __init__(self, role: Role, settings: InstrumentSettings) -> None:
        self.name = f"the {ROLE_NAMES[role]} at {settings.address}"
        self.address = settings.address
        self.fault: str | None = None
        self.connections = 0
        self.patience_s = 0.0
        self._table = f"instruments.{role}"
        self._timeout_s = settings.timeout_s
        self._link = InstrumentLink(self.kind, self.name, self._table, settings)
        self._state = KnownState(self._link, self._before_change)
        self._lock = RLock()
        self._busy = False
        self._held: set[tuple[Scope, str]] = set()
        self._scope: Scope = ()
        self._set_up_lines: list[str] = []

    @property
    def identity(self) -> Identity | None:
        """None until it has answered."""
        return self._link.identity

    def check_settings(self) -> str:
        """Check the address and any profile, contacting nothing. Returns the address."""
        return self._link.check_settings()

    @operation
    def identify(self) -> Identity:
        assert self.identity
        return self.identity

    @operation
    def inspect(self) -> list[str]:
        """Name the last user's settings that a run would change. It only reads."""
        return self._state.leftovers(self._profile.settings("always"), ("as found",))

    @operation
    def state_faults(self) -> list[str]:
        """Read back the settings that we rely on, and tell in words of each that has changed."""
        groups = sorted(group for scope, group in self._held if scope == self._scope)
        faults = [
            fault
            for group in groups
            for fault in self._state.faults(self._profile.settings(group), self._scope)
        ]
        if faults := faults + self._wrong_values():
            self._forget_set_up()
        return faults

    def disconnect(self) -> None:
        """Drop the connection and leave the instrument as it is."""
        self.patience_s = 0.0
        with self._lock:
            self._link.disconnect()

    def release(self) -> None:
        """Put back the settings that we changed, if that is safe, and disconnect."""
        self.patience_s = 0.0
        with self._lock:
            with suppress(DeviceError):
                if self._may_restore and not self._state.is_as_found and self._link.answers():
                    self._state.restore()
                for line in self._profile.lines("local") if self._link.is_connected else ():
                    self._link.offer(line)
            if left := self._state.changed:
                text = f"{self.name} was not put back as it was found: {'; '.join(left)}"
                logging.getLogger(__name__).warning(CodedWarning(Code.NOT_PUT_BACK, text))
            self._state.forget()
            self._link.disconnect()

    @property
    def _may_restore(self) -> bool:
        return True

    def _before_change(self, fault: str) -> None:
        """Called before a wrong setting is corrected."""

    def _wrong_values(self) -> list[str]:
        """For `state_faults`: the frequencies and levels that are not as we set them."""
        return []

    @property
    def _profile(self) -> Profile:
        return self._link.profile

    @property
    def _limits(self) -> Limits:
        return self._profile.limits_of(self.identify())

    def _perform(self, action: Callable[[], T]) -> T:
        started_s = time.monotonic()
        while True:
            with self._lock:
                if self._busy:
                    return action()
                self._busy = True
                try:
                    return self._attempt(action)
                except DeviceError as error:
                    self.fault = str(error)
                    was_there = self.identity or isinstance(error.__cause__, SilenceError)
                    in_time = time.monotonic() - started_s < self.patience_s
                    if not (isinstance(error, LinkError) and was_there and in_time):
                        raise
                finally:
                    self._busy = False
            time.sleep(_RETRY_S)

    def _attempt(self, action: Callable[[], T]) -> T:
        if self._link.is_connected:
            with suppress(LinkError):
                return action()
        self._forget_set_up()
        self._link.connect()
        self.connections += 1
        self.fault = None
        return action()

    def _forget_set_up(self) -> None:
        self._held.clear()
        self._set_up_lines = []

    def _send(self, name: str, **values: float) -> None:
        for line in self._profile.lines(name, **values):
            self._link.send(line)

    def _select(self, lines: list[str]) -> Scope:
        """Send those leading lines that choose a mode or a channel, and return them."""
        scope = tuple(takewhile(lambda line: line.startswith(self._profile.selectors), lines))
        for line in scope:
            self._state.remember(line, ())
            self._link.send(line)
        return scope

    def _hold(self, group: str) -> None:
        """Make one group of the profile's `state` right, once for each mode and connection."""
        if (self._scope, group) not in self._held:
            self._state.hold(self._profile.settings(group), self._scope)
            self._held.add((self._scope, group))

    def _adjust(self, name: str, **values: float) -> None:
        """Send a command from a known state, and such that `release` undoes it."""
        lines = self._profile.lines(name, **values)
        scope = self._select(lines)
        self._scope = scope or self._scope
        self._hold("always")
        for line in lines[len(scope) :]:
            self._state.remember(line, self._scope)
        for line in lines[len(scope) :]:
            try:
                self._link.send(line)
            except RefusedError as error:
                if not (name in self._optional_commands and error.code in _NO_SUCH_FEATURE):
                    raise
        self._hold(name)

    def _set_up(self, name: str, **values: float) -> bool:
        """Send a measurement's commands, unless they were the last sent. True if they were sent."""
        lines = self._profile.lines(name, **values)
        if not lines:
            raise InputError(f"the profile of {self.name} has no commands for {name}")
        if lines == self._set_up_lines:
            return False
        self._set_up_lines = []
        self._adjust(name, **values)
        self._set_up_lines = lines
        return True

    def _query_line(self, name: str, **values: float) -> str:
        """Send the lines that prepare a question, such as a choice of channel, and return it."""
        lines = self._profile.lines(name, **values)
        if not lines:
            raise InputError(f"the profile of {self.name} has no command for {name}")
        for line in lines[:-1]:
            self._link.send(line)
        return lines[-1]

    def _ask(
        self, name: str, parse: Callable[[str], T], extra_s: float = 0.0, **values: float
    ) -> T:
        return self._link.ask(self._query_line(name, **values), parse, extra_s)

    def _complete(self, name: str, duration_s: float) -> None:
        """Start something and wait for its end: by *OPC?, or else by polling a status bit."""
        if not self._profile.lines("read_busy"):
            self._ask(name, lambda reply: {1: True}[int(reply)], duration_s)
            self._link.check_errors(self._profile.lines(name)[-1])
            return
        self._send(name)
        deadline = time.monotonic() + duration_s + self._timeout_s
        while int(self._number("read_busy")) & self._profile.busy_mask:
            if time.monotonic() > deadline:
                raise DeviceError(f"{self.name} is still busy with {name}; unplug it and retry")
            time.sleep(_POLL_S)

    def _flag(self, name: str, **values: float) -> bool:
        return self._ask(name, parse_switch, 0.0, **values)

    def _number(self, name: str, **values: float) -> float:
        return float(self._valid(np.array(self._ask(name, parse_number, 0.0, **values))))

    def _optional_number(self, name: str) -> float | None:
        """None if the profile or this model lacks the query."""
        if self._profile.lines(name):
            with suppress(ValueError):
                return parse_number(self._state.read(self._query_line(name), self._scope) or "")
        return None

    def _valid(self, values: NDArray[np.floating]) -> NDArray[np.floating]:
        with np.errstate(invalid="ignore"):
            if not np.all(np.abs(values) < _NOT_A_READING):
                raise NoReadingError(
                    f"{self.name} gave an overload reading in place of a number; "
                    "lower the level at its input, or add attenuation"
                )
        return values
