"""Checks a file's name before the work whose outcome it is to hold."""

import os
from collections.abc import Sequence
from pathlib import Path

from testbed_base.atomic import check_folder
from testbed_base.errors import InputError


def file_format(path: str | Path, formats: Sequence[str]) -> str:
    """The one of `formats` that the name ends in, in any letter case."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in formats:
        endings = " or ".join(f".{name}" for name in formats)
        raise InputError(f"{path}: its ending names no format that fits; end it in {endings}")
    return suffix


def check_writable(path: str | Path, *, make_folders: bool = False) -> None:
    target = Path(path).expanduser().absolute()
    if target.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    if not make_folders:
        check_folder(path)
    nearest = next(place for place in (target, *target.parents) if place.exists())
    if not os.access(nearest, os.W_OK) or not (nearest == target or nearest.is_dir()):
        raise InputError(f"{path}: cannot be written there; choose another place")
