"""Saves a bench, changing as little as it can of a file that is already there."""

import tomllib
from collections.abc import MutableMapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel, TypeAdapter
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable, Item, Table

from testbed.config.annotations import default_of, entry_of, fields_of, item_of
from testbed.config.coercion import tidy
from testbed.config.keys import folded
from testbed.config.load import PRESETS, config_from_tables
from testbed.config.render import render_config, toml_value
from testbed.config.schema import BenchConfig
from testbed_base.atomic import write_atomic
from testbed_base.errors import InputError
from testbed_base.textfile import MAX_TOML_BYTES, read_text

__all__ = ["config_tables", "render_config", "save_config"]


def config_tables(config: BenchConfig) -> dict[str, Any]:
    """Every setting as JSON data, which `config_from_tables` reads back equal."""
    return config.model_dump(mode="json")


def save_config(config: BenchConfig, path: str | Path) -> None:
    """Write a bench file. One that is there keeps its comments, order and spellings."""
    path = Path(path).expanduser()
    folder = path.absolute().parent
    if folder == PRESETS:
        raise InputError(f"{path}: is a preset; save under another name")
    write_atomic(path, _edited(config, path, folder) or render_config(config, folder=folder))


def _edited(config: BenchConfig, path: Path, folder: Path) -> str | None:
    """The file's text with the new values in it; None where there is no TOML to build on."""
    if not path.is_file():
        return None
    try:
        document = tomlkit.parse(read_text(path, MAX_TOML_BYTES).rstrip("\n") + "\n")
        if not document.as_string().strip():
            return None
        _update_table(document, config, folder)
        text = document.as_string()
        return text if config_from_tables(tomllib.loads(text), "", folder) == config else None
    except (ValueError, TOMLKitError):
        return None


def _update_table(table: MutableMapping[str, Any], section: BaseModel, folder: Path) -> None:
    fields = fields_of(type(section))
    spellings = {folded(given): given for given in table}
    for name, field in fields.items():
        value, default = getattr(section, name), default_of(field)
        given = spellings.pop(folded(name), None)
        # An unset key is left out, unless leaving it out would bring back a default.
        implied = value is None and (default is None or _is_implied(section, name))
        if given is not None and implied:
            del table[given]
        elif given is not None:
            _update_value(table, given, value, field.annotation, folder)
        elif not implied and (value != default or field.is_required()):
            _add(table, name, _new_item(value, field.annotation, folder, table))
    for unknown in spellings.values():
        del table[unknown]


def _add(table: MutableMapping[str, Any], name: str, item: Any) -> None:
    tail = _take_tail(table)
    if isinstance(table, Table) and table.is_super_table():
        # It had no header of its own, and would copy the comment of its first inner table.
        table.trivia.comment = table.trivia.comment_ws = ""
    table[name] = item
    _put_tail(table, tail)


def _take_tail(table: Any) -> list[Item]:
    """Remove the blank lines and comments that end a table: they introduce the next one."""
    tail: list[Item] = []
    while isinstance(table, Table) and table.value.body and table.value.body[-1][0] is None:
        tail.insert(0, table.value.body.pop()[1])
    return tail


def _put_tail(table: Any, tail: list[Item]) -> None:
    for item in tail:
        table.value.append(None, item)


def _is_implied(section: BaseModel, name: str) -> bool:
    others = {other: value for other, value in section if other != name}
    try:
        return type(section).model_validate(others) == section
    except ValueError:
        return False


def _update_value(
    table: MutableMapping[str, Any], given: str, value: Any, annotation: Any, folder: Path
) -> None:
    old = table[given]
    if _reads_as(old, value, annotation, given, folder):
        return
    if isinstance(value, BaseModel) and isinstance(old, MutableMapping):
        _update_table(old, value, folder)
    elif isinstance(old, AoT) and value and fields_of(item_of(annotation)):
        _update_list(old, value, item_of(annotation), folder)
    elif isinstance(old, MutableMapping) and value and entry_of(annotation):
        for name in [name for name in old if name not in value]:
            del old[name]
        for name, entry in value.items():
            if name in old:
                _update_value(old, name, entry, entry_of(annotation), folder)
            else:
                old[name] = _new_item(entry, entry_of(annotation), folder, old)
    else:
        if isinstance(old, AoT | MutableMapping):
            del table[given]  # A plain value must go above the tables, not in this one's place.
        table[given] = _new_item(value, annotation, folder, table)


def _update_list(tables: AoT, sections: Sequence[BaseModel], item: Any, folder: Path) -> None:
    def remove(index: int) -> None:
        tail = _take_tail(tables[index])
        del tables[index]
        if index:
            _take_tail(tables[index - 1])
            _put_tail(tables[index - 1], tail)
        else:
            introduction = "".join(line.as_string() for line in tail).lstrip("\n")
            tables[0].trivia.indent = introduction + tables[0].trivia.indent

    # A removed item takes its own comments with it, not those of the last one.
    for index, section in enumerate(sections):
        while len(tables) > len(sections):
            if _reads_as(tables[index], section, item, "", folder):
                break
            remove(index)
    while len(tables) > len(sections):
        remove(len(tables) - 1)
    for index, section in enumerate(sections):
        if index < len(tables):
            _update_table(tables[index], section, folder)
        else:
            tail = _take_tail(tables[-1])
            tables.append(_new_item(section, item, folder, tables))
            _put_tail(tables[-1], tail)


def _reads_as(old: Any, value: Any, annotation: Any, name: str, folder: Path) -> bool:
    plain = old.unwrap() if hasattr(old, "unwrap") else old
    try:
        tidied = tidy(plain, annotation, (name.lower().replace("-", "_"),), folder)
        return TypeAdapter(annotation).validate_python(tidied) == value
    except ValueError:
        return False


def _new_item(value: Any, annotation: Any, folder: Path, parent: Any) -> Any:
    if not isinstance(parent, InlineTable):
        if isinstance(value, BaseModel):
            table = tomlkit.table()
            _update_table(table, value, folder)
            return table
        if isinstance(value, tuple | list) and value and isinstance(value[0], BaseModel):
            return AoT([_new_item(each, None, folder, None) for each in value])
    return tomlkit.value(toml_value(value, annotation, folder))
