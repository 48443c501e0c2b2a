"""Replaces a file in one step, so that a crash or a full disk leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed_base.errors import InputError


def check_folder(path: str | Path) -> None:
    """Refuse a file whose folder is missing."""
    if not Path(path).expanduser().parent.exists():
        raise InputError(f"{path}: its folder does not exist; check the name, or make the folder")


@contextmanager
def replacing(path: str | Path, *, make_folders: bool = False) -> Iterator[Path]:
    """Yield a name to write to, with the same suffix. It becomes `path` if all goes well.

    A link is written through, and a file keeps its permissions.

    Args:
        make_folders: For a place of our own. In a user's path, a missing folder may be a slip.
    """
    try:
        named = Path(path).expanduser()
        if named.is_dir():
            raise InputError(f"{path}: is a folder; name a file to write")
        if named.exists() and not named.is_file():
            yield named  # A pipe or a device, such as /dev/null, must not be replaced.
            return
        target = Path(os.path.realpath(named))
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: is read-only; choose another name")
        if make_folders:
            target.parent.mkdir(parents=True, exist_ok=True)
        check_folder(path)
        temporary = target.with_name(f".fmofdm-{secrets.token_hex(6)}{named.suffix}")
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            with suppress(OSError):  # There may be no old file, and FAT has no permissions.
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); choose another place"
        ) from None


def write_atomic(path: str | Path, content: str | bytes, *, make_folders: bool = False) -> None:
    """Write a whole file; text goes as UTF-8, with its line ends as they are."""
    with replacing(path, make_folders=make_folders) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
