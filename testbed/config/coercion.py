"""Turns settings as people write them into the exact values that the sections take."""

import os
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path, PureWindowsPath
from typing import Any

from pydantic import BaseModel

from testbed.config.annotations import (
    child_of,
    choices_of,
    entry_of,
    fields_of,
    is_optional,
    item_of,
    members,
)
from testbed.config.errors import SettingError
from testbed.config.keys import Steps, dotted, folded, nearest, proper_name
from testbed_base.errors import InputError
from testbed_base.textfile import excerpt
from testbed_base.units import parse_quantity, unit_of

_UNSET = ("", "none", "null")
_FLAGS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, str | Path):
        return f'"{excerpt(str(value))}"'
    return excerpt(f"{value:.12g}" if isinstance(value, float) else str(value).lower())


def means_unset(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip().casefold() in _UNSET)


def tidy(value: Any, annotation: Any, steps: Steps, folder: Path) -> Any:
    """`value` as plain data of the type `annotation`, with paths starting at `folder`."""
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    choices = choices_of(annotation)
    if isinstance(value, str):
        for choice in choices:
            if isinstance(choice, str) and folded(choice) == folded(value):
                return choice
    if is_optional(annotation) and means_unset(value):
        return None
    if isinstance(value, Mapping) and (fields_of(annotation) or entry_of(annotation)):
        return _table(value, annotation, steps, folder)
    if item := item_of(annotation):
        # [scene.targets] for [[scene.targets]] can only mean a list of one.
        items = value if isinstance(value, list | tuple) else [] if means_unset(value) else [value]
        return [tidy(each, item, (*steps, index), folder) for index, each in enumerate(items)]
    name = next((step for step in reversed(steps) if isinstance(step, str)), "")
    try:
        return _scalar(value, annotation, unit_of(name), folder)
    except InputError as error:
        raise SettingError(dotted(steps), str(error)) from None


def _table(values: Mapping[str, Any], annotation: Any, steps: Steps, folder: Path) -> Any:
    table = {}
    for given, value in values.items():
        name = proper_name(str(given), annotation, steps)
        if name in table:
            raise SettingError(dotted((*steps, name)), "is given twice; keep one")
        table[name] = tidy(value, child_of(annotation, name), (*steps, name), folder)
    return table


def _scalar(value: Any, annotation: Any, unit: str, folder: Path) -> Any:
    types, choices = members(annotation), choices_of(annotation)
    is_text = isinstance(value, str)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if Any in types:
        return value
    if bool in types and str(value).strip().casefold() in _FLAGS:
        return _FLAGS[str(value).strip().casefold()]
    if Path in types and (is_text or isinstance(value, Path)):
        return _path(str(value), folder)
    if str in types and is_text:
        return value.strip()
    if float in types and (is_text or is_number):
        return parse_quantity(str(value), unit)
    if int in types and (is_text or is_number):
        return _whole_number(value, unit)
    if str in types and is_number:
        return str(value)
    for choice in choices:
        if (is_text or is_number) and str(choice) == str(value).strip().removesuffix(".0"):
            return choice
    raise InputError(f"{shown(value)} is not allowed; {_what_it_takes(value, annotation)}")


def _what_it_takes(value: Any, annotation: Any) -> str:
    types = members(annotation)
    if choices := [str(choice) for choice in choices_of(annotation)]:
        match = isinstance(value, str) and nearest(value, choices)
        return f"use one of {', '.join(choices)}" + (f" (did you mean {match}?)" if match else "")
    if fields := fields_of(annotation):
        return f"this is one table, with keys such as {next(iter(fields))}"
    if entry_of(annotation):
        return "this is a table"
    if bool in types:
        return "use true or false"
    return "give a number" if float in types or int in types else "give text in quotes"


def _whole_number(value: Any, unit: str) -> int:
    text = str(value).strip()
    if isinstance(value, Integral) or (text.isdecimal() and len(text) < 100):
        return int(value)  # A seed may have more digits than a float holds.
    number = parse_quantity(text, unit)
    if not number.is_integer():
        raise InputError(f"{shown(value)} is not a whole number; round it")
    return int(number)


def _path(text: str, folder: Path) -> Path:
    if not text.strip():
        raise InputError("is empty; name a file")
    if any(character < " " for character in text):
        raise InputError(
            f"{shown(text)} holds a control character; put a path with backslashes in single quotes"
        )
    text = os.path.expanduser(text.strip())  # noqa: PTH111 (Path's raises for a name like ~x.s2p)
    if not PureWindowsPath(text).drive and not os.path.lexists(folder / text):
        text = text.replace("\\", "/")  # The bench file may have been written on Windows.
    path = (folder / text).absolute()
    # Only the file system knows where ".." leads from a linked folder.
    return Path(os.path.realpath(path)) if ".." in path.parts else path
