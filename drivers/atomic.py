"""Replaces a file in one step, so that a crash or a full disk leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers.errors import InputError


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a name to write to, with the same suffix. It becomes `path` if all goes well.

    Missing folders are made. A link is written through, and a file keeps its permissions.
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
        target.parent.mkdir(parents=True, exist_ok=True)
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


def write_atomic(path: str | Path, content: str | bytes) -> None:
    """Write a whole file; text goes as UTF-8, with its line ends as they are."""
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
