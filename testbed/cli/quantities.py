"""Flags that take a number with or without its unit."""

from typing import Any

import typer

from testbed_base.errors import InputError
from testbed_base.units import parse_quantity


def quantity_option(flag: str, unit: str, help: str, positive: bool = False) -> Any:
    """An option for a float in `unit`, which takes 2.45e9 and "2.45 GHz" alike."""

    def convert(text: Any) -> float | None:
        if text is None:
            return None
        try:
            value = parse_quantity(str(text), unit)
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None
        if positive and value <= 0:
            raise InputError(f"{flag}: {text} is too low; give more than 0")
        return value

    # As a parser, `convert` would have its message replaced by Typer's; a callback keeps it.
    metavar = unit.upper() or "NUMBER"
    return typer.Option(flag, metavar=metavar, help=help, parser=str, callback=convert)
