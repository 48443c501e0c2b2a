"""The conversation with one instrument: who it is, its error queue, and replies that never come."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from drivers.visa.connection import ExchangeError, SilenceError, VisaConnection, check_address
from drivers.visa.profile import (
    PLAIN_SCPI,
    Identity,
    Kind,
    Profile,
    built_in_profile,
    built_in_profiles,
    load_profile,
)
from drivers.visa.settings import InstrumentSettings
from testbed_base.errors import DeviceError, InputError

T = TypeVar("T")

OUT_OF_RANGE = -222
_LONGEST_ERROR_QUEUE = 50
# Changing mode or loading a waveform gets this many more time-outs.
_SLOW_COMMAND_FACTOR = 5
# For a question that the instrument may not know. A later reply is still used.
_BRIEF_S = 0.3
# For learning whether anything is there that speaks in some way.
_GREETING_S = 2.0


class LinkError(DeviceError):
    """The instrument cannot be reached, or what it sent made no sense."""


class RefusedError(DeviceError):
    """The instrument put an entry in its error queue."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class InstrumentLink:
    """Drops its connection after any failure, so no late reply is ever read. For one thread.

    Attributes:
        table: The bench file's, for messages.
        identity: None until it has answered.
    """

    def __init__(self, kind: Kind, name: str, table: str, settings: InstrumentSettings) -> None:
        self.name = name
        self.table = table
        self.identity: Identity | None = None
        self._kind: Kind = kind
        self._settings = settings
        self._connection: VisaConnection | None = None
        self._profile: Profile | None = None
        self._identity_reply = ""
        self._joins_queries = True

    @property
    def profile(self) -> Profile:
        assert self._profile
        return self._profile

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    def check_settings(self) -> str:
        """Check the address and any profile, contacting nothing. Returns the address."""
        address = check_address(self._settings.address, f"{self.table}.address")
        if self._settings.profile and not self._profile:
            self._profile = load_profile(self._kind, self._settings.profile)
        return address

    def connect(self) -> None:
        try:
            reply, identity = self._greet()
            if self.identity and identity != self.identity:
                raise DeviceError(
                    f"{self.name} was {self.identity} {self.identity.serial} and is now "
                    f"{identity} {identity.serial}; check {self.table}.address and start again"
                )
            self._profile = self._profile or self._choose_profile(identity)
            self.identity, self._identity_reply = identity, reply
            with self.exchange("*IDN?") as connection:
                connection.speak(self.profile.framing, self.profile.command_gap_s)
            for line in self.profile.lines("clear"):
                self.offer(line)  # The queue may hold entries from before our time.
        except BaseException:
            self.disconnect()
            raise

    def disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def answers(self) -> bool:
        """Whether it is still there, found without waiting out the time-out."""
        with suppress(DeviceError):
            if not self._connection:
                self._open(self.profile)
            return self._ask_identity(self.profile, _GREETING_S)[1] == self.identity
        return False

    @contextmanager
    def exchange(self, command: str) -> Iterator[VisaConnection]:
        assert self._connection
        try:
            yield self._connection
        except BaseException as error:  # After Ctrl-C too, a reply may still be on its way.
            self.disconnect()
            if isinstance(error, ExchangeError):
                raise self._link_error(f"{error} (at {command})") from error
            raise

    def send(self, line: str) -> None:
        slow = any(part in line for part in self.profile.slow_commands)
        self.check_errors(line, [line], slow * _SLOW_COMMAND_FACTOR * self._settings.timeout_s)

    def offer(self, line: str) -> None:
        """Send a command that this model may not have."""
        with suppress(RefusedError):
            self.send(line)

    def send_unheard(self, name: str, **values: float) -> None:
        """A last resort for turning off: an instrument that does not answer may still obey."""
        with suppress(DeviceError):
            if self._profile and not self._connection:
                self._open(self._profile)
                with self.exchange(name) as connection:
                    connection.write(self._profile.lines(name, **values))
                self.disconnect()

    def ask(self, line: str, parse: Callable[[str], T], extra_s: float = 0.0) -> T:
        with self.exchange(line) as connection:
            reply = connection.query([line], extra_s)
            try:
                return parse(reply)
            except (ValueError, KeyError):
                raise ExchangeError(f"gave the senseless reply {reply[:60]!r}") from None

    def probe(self, line: str) -> str | None:
        """Ask what this model may not know. None if it does not.

        A bad query gets no reply, so a good one goes before it on the line where that is allowed.
        """
        lead = self.profile.lines("read_error")[:1] if self.profile.compound_queries else []
        if lead and self._joins_queries:
            both = self._ask_briefly(f"{lead[0]};:{line.lstrip(':')}")
            self._joins_queries = both is not None
            if match := re.fullmatch(r'(?:[^;"]|"[^"]*")*;(.*)', both or ""):
                return match[1].strip()
            self._drop_errors(line)
            if self._joins_queries:
                return None
        if (reply := self._ask_briefly(line)) is None:
            self._drop_errors(line)
        return reply

    def check_errors(
        self, command: str, first: list[str] | None = None, extra_s: float = 0.0
    ) -> None:
        """Empty the error queue, since a rejected setting gives no other sign."""
        lines = first or []
        question = self.profile.lines("read_error")
        entries: list[tuple[int, str]] = []
        with self.exchange(command) as connection:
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
                f"{self.table}.profile"
            )
            raise RefusedError(f"{self.name} answered {command} with {text}; {remedy}", number)

    def _ask_briefly(self, line: str) -> str | None:
        """None after a silence. The identity then marks where a late reply would have ended."""
        with self.exchange(line) as connection:
            with suppress(SilenceError):
                return connection.query_briefly(line, _BRIEF_S)
            reply = connection.query(self.profile.lines("identify"))
            if not reply.endswith(self._identity_reply):
                connection.query([])
            # With no terminator, the two come as one.
            return reply.removesuffix(self._identity_reply) or None

    def _drop_errors(self, line: str) -> None:
        with suppress(RefusedError):
            self.check_errors(line)

    def _greet(self) -> tuple[str, Identity]:
        """Opening a socket succeeds even where nothing listens: only a question shows that."""
        is_serial = self.check_settings().upper().startswith("ASRL")
        if self._profile:
            self._open(self._profile)
            return self._ask_identity(self._profile)
        # These come first on a serial port, since each letter of *IDN? is a command to a Windfreak.
        unlike_scpi = [p for p in built_in_profiles(self._kind).values() if p.identity_pattern]
        failure: LinkError | None = None
        for way in [*unlike_scpi, PLAIN_SCPI] if is_serial else [PLAIN_SCPI, *unlike_scpi]:
            self._open(way)
            try:
                return self._ask_identity(way, None if way is PLAIN_SCPI else _GREETING_S)
            except LinkError as error:
                failure = error if way is PLAIN_SCPI else failure
            if is_serial and way is not PLAIN_SCPI:
                self._open(PLAIN_SCPI)
                with suppress(LinkError), self.exchange("*IDN?") as connection:
                    connection.query_briefly("", _BRIEF_S)  # Ends the line that it has half of.
                self.disconnect()
        assert failure
        raise failure

    def _ask_identity(self, way: Profile, limit_s: float | None = None) -> tuple[str, Identity]:
        (question,) = way.lines("identify")[-1:] or ["*IDN?"]
        with self.exchange(question) as connection:
            reply = connection.query_unframed(question, limit_s)
            for profile in (way, *built_in_profiles(self._kind).values()):
                if identity := Identity.parse(reply, profile.identity_pattern):
                    return reply, identity
            raise ExchangeError(f"gave {reply[:60]!r} as its identity")

    def _choose_profile(self, identity: Identity) -> Profile:
        if profile := built_in_profile(self._kind, identity):
            return profile
        known = built_in_profiles(self._kind)
        kin = [name for name, p in known.items() if re.search(p.maker, identity.maker, re.I)]
        hint = f', perhaps only based_on = "{kin[0]}" if its manual agrees' if kin else ""
        raise InputError(
            f"{self.name} is {identity}, an unknown model whose commands are not built in; write "
            f"a small profile (docs/instruments.md{hint}) and name it in {self.table}.profile"
        )

    def _open(self, way: Profile) -> None:
        settings = self._settings
        try:
            self._connection = VisaConnection(
                self.check_settings(), settings.visa_library, settings.timeout_s
            )
        except ExchangeError as error:
            raise self._link_error(str(error)) from error
        self._connection.speak(way.framing, way.command_gap_s)

    def _link_error(self, what: str) -> LinkError:
        return LinkError(
            f"{self.name} {what}; check its power, its cable and {self.table}.address, "
            "and that no other program is using it"
        )
