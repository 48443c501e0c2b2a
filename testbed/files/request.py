"""What the user has said about a file, and how to ask for what is still open."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from testbed_base.errors import InputError
from testbed_base.textfile import excerpt
from testbed_base.units import parse_quantity
from testbed_base.warning import Code, CodedWarning


@dataclass(frozen=True)
class Request:
    """The arguments of `open_capture` that a format's reader needs, and the doubts it has had."""

    path: Path
    datatype: str | None
    channel: int | None
    variable: str | None
    symbol_samples: int | None
    flag_prefix: str
    warnings: list[CodedWarning] = field(default_factory=list)

    def flag(self, name: str) -> str:
        return self.flag_prefix + name

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}")

    def warn(self, code: Code, doubt: str) -> None:
        self.warnings.append(CodedWarning(code, doubt).about(self.path.name))

    def channel_of(self, n_channels: int) -> int:
        if self.channel is None and n_channels == 1:
            return 0
        if self.channel is not None and 0 <= self.channel < n_channels:
            return self.channel
        if n_channels == 1:
            raise self.error(f"has one channel, numbered 0; leave out {self.flag('channel')}")
        raise self.error(
            f"has {n_channels} channels; choose one with {self.flag('channel')}, "
            f"from 0 to {n_channels - 1}"
        )

    def without_channel(self) -> "Request":
        """For the rest of the reading, once the channel has been picked."""
        return replace(self, channel=None)

    def one_of(self, names: Collection[str], things: str) -> str:
        """The name that the user chose, or the only one."""
        if self.variable in names:
            return str(self.variable)
        if self.variable is None and len(names) == 1:
            return next(iter(names))
        raise self.choice_needed(names, things)

    def choice_needed(self, names: Collection[str], things: str) -> InputError:
        absent = f'has no "{excerpt(self.variable)}"; it ' if self.variable else ""
        return self.error(
            f"{absent}holds the {things} {excerpt(', '.join(names), 200)}; "
            f"choose with {self.flag('variable')}"
        )

    def count(self, fields: Mapping[str, Any], key: str, default: int = 0) -> int:
        """A whole number that the file states."""
        value = fields.get(key)
        if value is None:
            return default
        if isinstance(value, str) and re.fullmatch("[0-9]{1,19}", value):
            return int(value)
        if type(value) in (int, float) and 0 <= value < 2**64 and value == int(value):
            return int(value)
        raise self.error(f"{key} is {excerpt(repr(value))}; make it a whole number, 0 or more")

    def positive(self, fields: Mapping[str, Any], key: str, unit: str) -> float | None:
        """A quantity that the file states. Zero is what recorders write for an unknown one."""
        value = fields.get(key)
        if value is None:
            return None
        try:
            number = value if isinstance(value, float) else parse_quantity(str(value), unit)
        except InputError:
            number = math.nan
        if number != 0 and not 1e-30 < number < 1e30:
            self.warn(
                Code.FILE_DAMAGED,
                f"{key} is {excerpt(repr(value))}, which cannot be; it is ignored",
            )
            return None
        return number or None

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Run a library's parser, which may raise anything at all on a damaged file."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise self.error(
                f"is damaged, cut off or not {kind} ({excerpt(str(error) or repr(error), 100)}); "
                "save or copy it again"
            ) from None
