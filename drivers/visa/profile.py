"""What differs between models of one kind of instrument: its commands and a few quirks."""

import re
import tomllib
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from pathlib import Path
from string import Formatter
from typing import Any, Literal

from pydantic import Field, ValidationError

from testbed_base.errors import InputError
from testbed_base.section import Section
from testbed_base.textfile import read_toml

Kind = Literal["generator", "analyser", "power_meter", "supply"]
Commands = str | tuple[str, ...]

_VERSION = "1"
_ESSENTIAL = ("off", "level", "voltage", "current_limit")
_COMMON: dict[str, Commands] = {"clear": "*CLS", "read_error": "SYST:ERR?"}


@dataclass(frozen=True)
class Identity:
    """The reply to *IDN?."""

    maker: str
    model: str
    serial: str
    firmware: str

    @classmethod
    def parse(cls, reply: str) -> "Identity | None":
        """None if the reply is something else. Some firmware fields hold a comma of their own."""
        fields = [field.strip() for field in reply.split(",", 3)]
        return cls(*fields) if len(fields) == 4 and fields[0][:1].isalpha() else None

    def __str__(self) -> str:
        return f"{self.maker} {self.model}"


class Profile(Section):
    """One model's commands. Each is a line or several, with values in braces; "" sends nothing."""

    maker: str = ""
    model: str = ""
    commands: dict[str, Commands]
    slow_commands: tuple[str, ...] = ()
    data_format: Literal["float32-little-endian", "float32-big-endian", "ascii"] = "ascii"
    block_terminated: bool = True
    aclr_order: tuple[int, int, int] = (0, 1, 2)
    overload_mask: int = 0
    iq_volts: Literal["rms", "peak"] = "rms"
    waveform_format: Literal["int16-big-endian", "int16-little-endian", "wv"] = "int16-big-endian"
    shortest_waveform: int = Field(default=1, ge=1, le=2**20)
    waveform_multiple: int = Field(default=1, ge=1, le=1024)

    def lines(self, name: str, **values: float) -> list[str]:
        # Six digits, the default, would be a step of 100 kHz at 28 GHz.
        text = {key: f"{value:.14g}" for key, value in values.items()}
        return [line.format(**text) for line in _lines(self.commands.get(name, ""))]


def built_in_profile(kind: Kind, identity: Identity) -> Profile | None:
    for profile in _built_in(kind).values():
        if re.search(profile.maker, identity.maker, re.I) and re.match(
            profile.model, identity.model, re.I
        ):
            return profile
    return None


def load_profile(kind: Kind, path: Path) -> Profile:
    """Read a user's profile: the name of a built-in one, and what differs from it."""
    table = read_toml(path)
    if (version := str(table.pop("version", _VERSION))) != _VERSION:
        raise InputError(
            f"{path} has version {version}, and this program reads {_VERSION}; upgrade it"
        )
    known = _built_in(kind)
    base = str(table.pop("based_on", "")).lower()
    if base not in known:
        raise InputError(f"{path} needs based_on, which is one of: {', '.join(known)}")
    try:
        profile = _derive(known[base], table)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"][:2]))
        raise InputError(f"{path}: {key}: {problem['msg'].lower()}") from error
    for name, commands in profile.commands.items():
        if problem_text := _problem(kind, name, _lines(commands)):
            raise InputError(f"{path}: commands.{name} {problem_text}")
    return profile


def _problem(kind: Kind, name: str, lines: list[str]) -> str | None:
    models = [p.commands[name] for p in _built_in(kind).values() if name in p.commands]
    if not models:
        names = {known for p in _built_in(kind).values() for known in p.commands}
        return f"is unknown; did you mean {get_close_matches(name, names, 1, 0)[0]}?"
    if not all(line.isascii() and line.isprintable() for line in lines):
        return "must be plain ASCII on one line; give several commands as a list"
    if name in _ESSENTIAL and not lines:
        return "cannot be empty, since the bench would not be safe without it"
    allowed = {value for commands in models for value in _values(_lines(commands))}
    try:
        unknown = _values(lines) - allowed
    except ValueError:
        return "has a brace with no partner"
    if unknown:
        return f"cannot use {min(unknown)}; it may use: {', '.join(sorted(allowed)) or 'no value'}"
    return None


def _values(lines: list[str]) -> set[str]:
    return {
        f"{{{name}{'!' + conversion if conversion else ''}{':' + spec if spec else ''}}}"
        for line in lines
        for _, name, spec, conversion in Formatter().parse(line)
        if name is not None
    }


def _lines(commands: Commands) -> list[str]:
    return [line for line in ([commands] if isinstance(commands, str) else commands) if line]


def _derive(base: Profile, changes: dict[str, Any]) -> Profile:
    commands = changes.get("commands", {})
    if isinstance(commands, dict):
        commands = base.commands | commands
    return Profile.model_validate(base.model_dump() | changes | {"commands": commands})


@cache
def _built_in(kind: Kind) -> dict[str, Profile]:
    tables = tomllib.loads((files(__package__) / "profiles" / f"{kind}.toml").read_text("utf-8"))

    def build(name: str) -> Profile:
        table = dict(tables[name])
        base = table.pop("based_on", None)
        return _derive(build(base) if base else Profile(commands=_COMMON), table)

    return {name: build(name) for name in tables}
