"""What every emulated instrument has: a table of commands, an error queue and a status."""

import re
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from io import BufferedIOBase
from threading import RLock
from typing import Any

import numpy as np

from sim_backend.scpi.syntax import (
    Command,
    Parser,
    ScpiError,
    ScpiMessage,
    boolean,
    choice,
    commands,
    format_value,
    header_pattern,
    number,
    read_message,
)

NOT_A_NUMBER = 9.91e37
INFINITY = 9.9e37

_ERROR_QUEUE_LENGTH = 20
_OPERATION_COMPLETE, _EXECUTION_ERROR, _COMMAND_ERROR = 1, 16, 32
_ERROR_AVAILABLE = 4
# How likely a last user is to have changed any one setting.
LEFTOVER_CHANCE = 0.3


# A setting's notation, its preset, what a last user may leave, and what that does: a change of
# level in dB, or a word that the subclass looks for. Keywords are as in "CW|FIXed".
Option = tuple[str, bool | float | str, bool | float | str, float | str]


@dataclass(frozen=True)
class _Entry:
    pattern: re.Pattern[str]
    is_query: bool
    parsers: tuple[Parser, ...]
    optional: int
    action: Callable[..., object]


class EmulatedInstrument:
    """Obeys what a subclass declares, and nothing else.

    Attributes:
        values: The declared settings, by name.
        waits: Whether sweeps and zeroing take as long as on a real instrument.
        overloaded: Makes every measurement read as SCPI's infinity.
        error_db: Added to every reading.
        watch: Called after every change of what it puts out.
    """

    takes_compound_lines = True
    reply_end = b"\n"

    def __init__(self, identity: str) -> None:
        self.identity = identity
        self.values: dict[str, Any] = {}
        self.waits = False
        self.overloaded = False
        self.error_db = 0.0
        self.watch: Callable[[], None] = lambda: None
        self._glitches_db: dict[int, float] = {}
        self._readings = 0
        self._leftovers: dict[str, Sequence[object]] = {}
        self._keysight = identity.startswith(("Keysight", "Agilent", "HEWLETT"))
        self._effects: dict[str, tuple[Sequence[object], float | str]] = {}
        self._deaf_until_s = 0.0
        self._lock = RLock()
        self._entries: list[_Entry] = []
        self._presets: dict[str, Any] = {}
        self._errors: deque[ScpiError] = deque()
        self._events = 0
        self._busy_until_s = 0.0
        self._announce_completion = False
        self.declare("*IDN?", lambda: self.identity)
        self.declare("*RST", self._reset)
        self.declare("*CLS", self._clear)
        self.declare("*WAI", self._wait)
        self.declare("*OPC", lambda: setattr(self, "_announce_completion", True))
        self.declare("*OPC?", self._wait_and_answer)
        self.declare("*ESR?", self._read_events)
        self.declare("*STB?", lambda: _ERROR_AVAILABLE if self._errors else 0)
        self.declare(":SYSTem:ERRor[:NEXT]?", self._next_error)

    @property
    def is_on(self) -> bool:
        """Whether it is putting out any RF or DC."""
        return False

    def read(self, stream: BufferedIOBase) -> ScpiMessage | None:
        """The next message, or None at the end."""
        return read_message(stream)

    def go_deaf(self, duration_s: float) -> None:
        """Leave every message waiting for a time, as an analyser does while it aligns itself."""
        self._deaf_until_s = time.monotonic() + duration_s

    def execute(self, message: ScpiMessage) -> bytes | None:
        """The reply with its line feed. A setting has none, and neither has a bad query."""
        replies: list[bytes] = []
        if (deaf_s := self._deaf_until_s - time.monotonic()) > 0:
            time.sleep(deaf_s)
        with self._lock:
            try:
                if ";" in message.text and not self.takes_compound_lines:
                    raise ScpiError(-102)
                for command in commands(message):
                    if (reply := self._obey(command)) is not None:
                        replies.append(reply)
            except ScpiError as error:
                self.complain(error)
        return b";".join(replies) + self.reply_end if replies else None

    def complain(self, error: ScpiError) -> None:
        with self._lock:
            self._events |= _COMMAND_ERROR if error.is_command_error else _EXECUTION_ERROR
            if len(self._errors) < _ERROR_QUEUE_LENGTH:
                self._errors.append(error)
            else:
                self._errors[-1] = ScpiError(-350)

    def declare(
        self, notation: str, action: Callable[..., object], *parsers: Parser, optional: int = 0
    ) -> None:
        """Add a command, or with "?" a query. The last `optional` arguments may be left out.

        It takes the place of an earlier one.
        """
        pattern = header_pattern(notation.removesuffix("?"))
        self._entries.insert(0, _Entry(pattern, notation.endswith("?"), parsers, optional, action))

    def withdraw(self, *headers: str) -> None:
        """Take away commands, as in ":SYST:ERR", that this model lacks, with their queries."""
        self._entries = [e for e in self._entries if not any(map(e.pattern.fullmatch, headers))]

    def setting(
        self, notation: str, name: str, parser: Parser, preset: object, *left: object
    ) -> None:
        """Add a value that can be set and read back, and which *RST returns to `preset`.

        Args:
            left: What a last user may have made of it.
        """
        self.values[name] = self._presets[name] = preset
        self._leftovers[name] = left
        self.declare(notation, lambda value: self._change(**{name: value}), parser)
        self.declare(f"{notation}?", lambda: self._query(name))

    def options(self, *rows: Option, kept: bool = False) -> None:
        """Add settings that are harmless at their presets, each named by its notation.

        Args:
            kept: They outlast *RST.
        """
        for notation, preset, left, effect in rows:
            parser: Parser = boolean if isinstance(preset, bool) else number(-1e12, 1e12)
            values: list[object] = [preset, left]
            if isinstance(preset, str):
                parser = choice(*preset.split("|"), *str(left).split("|"))
                values = [parser(str(keywords).split("|")[0]) for keywords in values]
            self.setting(notation, notation, parser, *values)
            harmless = [*map(parser, preset.split("|"))] if isinstance(preset, str) else [preset]
            self._effects[notation] = harmless, effect
            if kept:
                del self._presets[notation]

    @property
    def effects(self) -> list[float | str]:
        """Those of the options that are not at their presets."""
        return [
            effect
            for name, (harmless, effect) in self._effects.items()
            if self.values[name] not in harmless
        ]

    @property
    def _effects_db(self) -> float:
        return sum(effect for effect in self.effects if not isinstance(effect, str))

    def leave_used(self, rng: np.random.Generator) -> None:
        """Take on some of the settings that a last user could leave, and an old error."""
        for name, left in self._leftovers.items():
            if left and rng.random() < LEFTOVER_CHANCE:
                self._change(**{name: left[int(rng.integers(len(left)))]})
        if rng.random() < LEFTOVER_CHANCE:
            self.complain(ScpiError(-113))

    def glitch(self, error_db: float, after: int = 0) -> None:
        """Make one reading wrong, once `after` more have been right."""
        self._glitches_db[self._readings + after] = error_db

    def _next_error_db(self) -> float:
        """How far off the reading now being taken is."""
        self._readings += 1
        return self.error_db + self._glitches_db.pop(self._readings - 1, 0.0)

    def _query(self, name: str) -> object:
        return self.values[name]

    def _change(self, **values: object) -> None:
        self.values.update(values)

    def _reset(self) -> None:
        self._change(**self._presets)

    def _start_operation(self, duration_s: float) -> None:
        self._busy_until_s = time.monotonic() + (duration_s if self.waits else 0)

    @property
    def _is_busy(self) -> bool:
        return time.monotonic() < self._busy_until_s

    def _obey(self, command: Command) -> bytes | None:
        for entry in self._entries:
            if entry.is_query == command.is_query and entry.pattern.fullmatch(command.header):
                break
        else:
            raise ScpiError(-113)
        if len(command.arguments) > len(entry.parsers):
            raise ScpiError(-108)
        if len(command.arguments) < len(entry.parsers) - entry.optional:
            raise ScpiError(-109)
        try:
            pairs = zip(entry.parsers, command.arguments, strict=False)
            result = entry.action(*(parse(argument) for parse, argument in pairs))
        except ScpiError as error:
            if error.is_command_error:
                raise
            self.complain(error)
            return None
        if not command.is_query or result is None:
            return None
        return result if isinstance(result, bytes) else format_value(result).encode("latin-1")

    def _clear(self) -> None:
        self._errors.clear()
        self._events = 0

    def _wait(self) -> None:
        while self._is_busy:
            time.sleep(max(0.0, self._busy_until_s - time.monotonic()))

    def _wait_and_answer(self) -> int | None:
        self._wait()
        return 1

    def _read_events(self) -> int:
        events, self._events = self._events, 0
        if self._announce_completion and not self._is_busy:
            self._announce_completion = False
            events |= _OPERATION_COMPLETE
        return events

    def _next_error(self) -> str:
        if not self._errors:
            return '+0,"No error"' if self._keysight else '0,"No error"'
        error = self._errors.popleft()
        return f'{error.code},"{error}"'
