"""What the user has said about a file, and how to ask for what is still open."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from testbed_base.errors import InputError
from testbed_base.textfile import excerpt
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
