"""Writes settings as TOML text, with each key's description as its comment."""

import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel

from testbed.config.annotations import choices_of, default_of, entry_of, fields_of, item_of
from testbed.config.keys import Key, describe
from testbed.config.schema import BenchConfig
from testbed_base.section import Section
from testbed_base.units import engineering

_WIDTH = 100
_COMMENT_COLUMN = 30


def toml_value(value: Any, annotation: Any = None, folder: Path | None = None) -> str:
    """One value. A path inside `folder` is written from there, so that both can move together."""
    if value is None:
        return '""' if "none" in choices_of(annotation) else '"none"'
    if isinstance(value, Path):
        inside = folder is not None and value.is_relative_to(folder)
        path = value.relative_to(folder) if folder and inside else value.absolute()
        return toml_value(path.as_posix())
    if isinstance(value, float):
        digits, power = engineering(value)
        plain = repr(float(value)).removesuffix(".0").replace("e-0", "e-")
        return f"{digits}e{power}" if abs(value) >= 1e4 else plain
    if isinstance(value, BaseModel):
        value = {name: each for name, each in value if name in value.model_fields_set}
    if isinstance(value, Mapping):
        pairs = (f"{toml_key(k)} = {toml_value(v, None, folder)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(toml_value(each, None, folder) for each in value)}]"
    return tomlkit.item(value).as_string()


def toml_key(name: str) -> str:
    return tomlkit.key(name).as_string()


def render_config(config: BenchConfig, *, heading: str = "", folder: Path | None = None) -> str:
    """A whole bench file. Keys and tables that are unset appear commented out."""
    lines = [f"# {line}".rstrip() for line in heading.splitlines()]
    lines += _table(config, BenchConfig, "", folder, explained=True)
    return "\n".join(lines).strip("\n") + "\n"


def _table(
    section: Section | None, annotation: Any, prefix: str, folder: Path | None, explained: bool
) -> Iterator[str]:
    """A table's keys, then its inner tables. With no `section`, an example that is switched off."""
    nested: list[str] = []
    for name, field in fields_of(annotation if section is None else type(section)).items():
        key = describe(prefix + name, field)
        value = default_of(field) if section is None else getattr(section, name)
        holds_tables = key.kind == "tables" or fields_of(entry_of(field.annotation))
        emptied = section is not None and not value and bool(key.default)
        if (fields_of(field.annotation) or holds_tables) and not emptied:
            inner = None if section is None else value
            nested += _inner_tables(inner, field.annotation, key, folder, explained)
        elif section is None or (value == key.default and _is_idle(section, name, value)):
            example = "" if value is None else toml_value(value, field.annotation, folder)
            yield from _line(f"# {name} = {example}".rstrip(), _help(key)) if explained else ()
        elif explained or value != key.default or name in section.model_fields_set:
            setting = f"{name} = {toml_value(value, field.annotation, folder)}"
            yield from _line(setting, _help(key) if explained else "")
    yield from nested


def _is_idle(section: Section, name: str, value: Any) -> bool:
    """Another radio's key is left out, so that the file opens where that one is not installed."""
    return value is None or name in section.unread_keys()


def _inner_tables(
    value: Any, annotation: Any, key: Key, folder: Path | None, explained: bool
) -> Iterator[str]:
    if item := item_of(annotation):
        tables = [(f"[[{key.name}]]", key.name, item, each) for each in value or [None]]
    elif entry := entry_of(annotation):
        named = {f"{key.name}.{toml_key(k)}": each for k, each in (value or {"NAME": None}).items()}
        tables = [(f"[{name}]", name, entry, each) for name, each in named.items()]
    else:
        tables = [(f"[{key.name}]", key.name, annotation, value)]
    for index, (header, name, table, section) in enumerate(tables):
        explain = explained and index == 0
        if section is None and not explain:
            continue
        yield ""
        yield from _line(f"# {header}" if section is None else header, key.description * explain)
        yield from _table(section, table, f"{name}.", folder, explain)


def _help(key: Key) -> str:
    if len(key.choices) < 2:
        return key.description
    return f"{key.description.rstrip('.')} ({' | '.join(map(str, key.choices))})".strip()


def _line(statement: str, comment: str) -> list[str]:
    beside = f"{statement:<{_COMMENT_COLUMN - 2}}  # {comment}"
    if comment and len(beside) <= _WIDTH:
        return [beside]
    return [*(f"# {line}" for line in textwrap.wrap(comment, _WIDTH - 2)), statement]
