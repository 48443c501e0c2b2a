"""What differs between models of one kind of instrument: its commands and a few quirks."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from pathlib import Path
from string import Formatter
from typing import Any, Literal

from pydantic import Field, ValidationError

from drivers.visa.state_setting import StateSetting
from testbed_base.errors import InputError
from testbed_base.section import Section
from testbed_base.textfile import read_toml

Kind = Literal["generator", "analyser", "power_meter", "supply"]
Commands = str | tuple[str, ...]
Framing = Literal["lines", "bare-commands", "bare"]
Limits = tuple[tuple[float, float], ...]

_VERSION = "1"
_ESSENTIAL = ("off", "level", "voltage", "current_limit")
_COMMON: dict[str, Commands] = {"identify": "*IDN?", "clear": "*CLS", "read_error": "SYST:ERR?"}
_STATE_VALUES = ("channel", "trip_v", "trip_a")
# A remark in brackets after a model's name keeps its commands, and voids its limits.
_REMARK = r"( \(.*\))?"


@dataclass(frozen=True)
class Identity:
    """The reply to *IDN?."""

    maker: str
    model: str
    serial: str
    firmware: str

    @classmethod
    def parse(cls, reply: str, pattern: str = "") -> "Identity | None":
        """None if the reply is something else. Some firmware fields hold a comma of their own.

        Args:
            pattern: For a reply without commas: a regular expression that names the fields.
        """
        if match := pattern and re.match(pattern, reply):
            found = match.groupdict("")
            return cls(*(found.get(key, "") for key in ("maker", "model", "serial", "firmware")))
        fields = [field.strip() for field in reply.split(",", 3)]
        return cls(*fields) if len(fields) == 4 and fields[0][:1].isalpha() else None

    def __str__(self) -> str:
        return f"{self.maker} {self.model}"


class _Value(float):
    def __format__(self, spec: str) -> str:
        # Six digits, the default, would be a step of 100 kHz at 28 GHz.
        return super().__format__(spec or ".14g")


class Profile(Section):
    """One family's commands. Each is a line or several, with values in braces; "" sends nothing.

    docs/instruments.md explains each key. `source` is empty in a user's profile.
    """

    maker: str = ""
    model: str = ""
    limits: dict[str, Limits] = Field(default_factory=dict)
    source: str = ""
    commands: dict[str, Commands]
    state: dict[str, dict[str, StateSetting]] = Field(default_factory=dict)
    selectors: tuple[str, ...] = ()

    framing: Framing = "lines"
    identity_pattern: str = ""
    command_gap_s: float = Field(default=0.0, ge=0, le=10)
    compound_queries: bool = True
    slow_commands: tuple[str, ...] = ()
    busy_mask: int = 0
    data_format: Literal["float32-little-endian", "float32-big-endian", "ascii"] = "ascii"
    block_terminated: bool = True

    aclr_order: tuple[int, int, int] = (0, 1, 2)
    overload_mask: int = 0
    iq_volts: Literal["rms", "peak"] = "rms"
    trace_points: int | None = Field(default=None, ge=2)
    widest_rbw_hz: float = Field(default=1e8, ge=1)
    highest_reference_dbm: float = 30.0
    early_completion: bool = False

    waveform_format: Literal["int16-big-endian", "int16-little-endian", "wv"] = "int16-big-endian"
    waveform_peak: float = Field(default=1.0, gt=0, le=1)
    shortest_waveform: int = Field(default=1, ge=1, le=2**20)
    waveform_multiple: int = Field(default=1, ge=1, le=1024)
    frequency_unit_hz: float = Field(default=1.0, gt=0)
    frequency_step_hz: float = Field(default=1.0, gt=0)

    output_bits: tuple[int, ...] = ()
    one_switch: bool = False

    def lines(self, name: str, **values: float) -> list[str]:
        return [_filled(line, values) for line in _lines(self.commands.get(name, ""))]

    def settings(self, group: str, **values: float) -> Iterator[tuple[str, StateSetting]]:
        """One group of `state` with its values filled in, each under its name in words."""
        for name, setting in self.state.get(group, {}).items():
            concerned = not setting.channels or values.get("channel") in setting.channels
            if concerned and (setting.set or setting.ask):
                texts = {key: _filled(getattr(setting, key), values) for key in ("set", "ask")}
                yield name.replace("_", " "), setting.model_copy(update=texts)

    def claims(self, identity: Identity) -> bool:
        models = "|".join(filter(None, [self.model, *self.limits]))
        return bool(
            re.search(self.maker, identity.maker, re.I)
            and re.fullmatch(f"(?:{models}){_REMARK}", identity.model, re.I)
        )

    def limits_of(self, identity: Identity) -> Limits:
        """A supply's volts and amperes by output, or a sensor's band in Hz. Empty if unknown."""
        for model, limits in self.limits.items():
            if re.fullmatch(model, identity.model, re.I):
                return limits
        return ()


PLAIN_SCPI = Profile(commands=_COMMON)


@cache
def built_in_profiles(kind: Kind) -> dict[str, Profile]:
    tables = tomllib.loads((files(__package__) / "profiles" / f"{kind}.toml").read_text("utf-8"))

    def build(name: str) -> Profile:
        table = {"model": "", "limits": {}} | tables[name]
        base = table.pop("based_on", None)
        return _derive(build(base) if base else PLAIN_SCPI, table)

    return {name: build(name) for name in tables}


def built_in_profile(kind: Kind, identity: Identity) -> Profile | None:
    return next((p for p in built_in_profiles(kind).values() if p.claims(identity)), None)


def load_profile(kind: Kind, path: Path) -> Profile:
    """Read a user's profile: the name of a built-in one, and what differs from it."""
    table = read_toml(path)
    if (version := str(table.pop("version", _VERSION))) != _VERSION:
        raise InputError(
            f"{path} has version {version}, and this program reads {_VERSION}; upgrade it"
        )
    known = built_in_profiles(kind)
    base = str(table.pop("based_on", "")).lower()
    if base not in known:
        raise InputError(f"{path} needs based_on, which is one of: {', '.join(known)}")
    try:
        profile = _derive(_without_replaced_state(known[base], table), table | {"source": ""})
        for pattern in (profile.identity_pattern, *profile.limits):
            re.compile(pattern)
    except ValidationError as error:
        problem = error.errors()[0]
        depth = 4 if problem["loc"][0] == "state" else 2
        key = ".".join(map(str, problem["loc"][:depth]))
        raise InputError(f"{path}: {key}: {problem['msg'].lower()}") from error
    except re.error as error:
        raise InputError(f"{path}: {error.pattern!r} is not a regular expression") from error
    if mistake := next(_mistakes(kind, profile), None):
        raise InputError(f"{path}: {mistake}")
    return profile


def _without_replaced_state(base: Profile, table: dict[str, Any]) -> Profile:
    """What is checked after a command may not suit its replacement, such as another channel's."""
    commands = table.get("commands")
    replaced = commands if isinstance(commands, dict) else {}
    state = {group: each for group, each in base.state.items() if group not in replaced}
    return base.model_copy(update={"state": state})


def _mistakes(kind: Kind, profile: Profile) -> Iterator[str]:
    known = built_in_profiles(kind).values()
    names = {name for other in known for name in other.commands}
    for name, commands in profile.commands.items():
        models = [line for other in known for line in _lines(other.commands.get(name, ""))]
        if name not in names:
            yield f"commands.{name} {_unknown(name, names)}"
        elif name in _ESSENTIAL and not _lines(commands):
            yield f"commands.{name} cannot be empty, since the bench would not be safe without it"
        elif problem := _problem(_lines(commands), _values(models)):
            yield f"commands.{name} {problem}"
    groups = {group for other in known for group in other.state}
    for group, settings in profile.state.items():
        if group not in groups:
            yield f"state.{group} {_unknown(group, groups)}"
        allowed = _STATE_VALUES[: 3 if group == "output" else 1] if kind == "supply" else ()
        for name, setting in settings.items():
            if problem := _problem(setting.texts, set(allowed)):
                yield f"state.{group}.{name} {problem}"


def _unknown(name: str, names: set[str]) -> str:
    return f"is unknown; did you mean {get_close_matches(name, names, 1, 0)[0]}?"


def _problem(lines: list[str], allowed: set[str]) -> str | None:
    if not all(line.isascii() and line.isprintable() for line in lines):
        return "must be plain ASCII on one line; give several commands as a list"
    try:
        if unknown := _values(lines) - allowed:
            usable = ", ".join(f"{{{name}}}" for name in sorted(allowed)) or "no value"
            return f"cannot use {{{min(unknown)}}}; it may use: {usable}"
        for line in lines:
            _filled(line, dict.fromkeys(allowed, 1.0))
    except (ValueError, KeyError, IndexError):
        return "has a brace with no partner, or a format that is not a number's"
    return None


def _values(lines: list[str]) -> set[str]:
    parts = (part for line in lines for part in Formatter().parse(line))
    return {name for _, name, _, _ in parts if name is not None}


def _filled(line: str, values: dict[str, float]) -> str:
    return line.format(**{key: _Value(value) for key, value in values.items()})


def _lines(commands: Commands) -> list[str]:
    return [line for line in ([commands] if isinstance(commands, str) else commands) if line]


def _derive(base: Profile, changes: dict[str, Any]) -> Profile:
    table = base.model_dump()
    merged = {key: _merged(table[key], changes.get(key, {})) for key in ("commands", "state")}
    return Profile.model_validate(table | changes | merged)


def _merged(old: Any, new: Any, depth: int = 2) -> Any:
    if not (depth and isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value, depth - 1) for key, value in new.items()}
