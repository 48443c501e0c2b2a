"""Replaces a file in one step, so that a crash or a full disk leaves the old one whole."""

import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed_base.errors import InputError


class DiskFullError(InputError):
    """There is no room for a file."""


def write_error(path: str | Path, error: OSError) -> InputError:
    """What to tell the user about a file that could not be written."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return DiskFullError(
            f"{path}: {_disk_of(path)} is full ({error.strerror}); free some space"
        )
    return InputError(
        f"{path}: cannot be written ({error.strerror or error}); choose another place"
    )


def check_room(path: Path, n_bytes: int) -> None:
    """Refuse, before the work that it is to hold, a file that has not the rights or the space."""
    try:
        target = path.resolve()
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: is read-only; make it writable, or choose another place")
        folder = next(place for place in target.parents if place.exists())
        # Only trying shows a read-only mount, a share's own rules or a quota.
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"\0")
        disk = shutil.disk_usage(folder)
    except OSError as error:
        raise write_error(path, error) from None
    if disk.total and disk.free < n_bytes:  # Some network disks give no sizes.
        raise DiskFullError(
            f"{path}: {_disk_of(path)} is too full, with {disk.free / 1e6:.1f} MB free of the "
            f"{n_bytes / 1e6:.1f} MB that this may need; free some space, or use another disk"
        )


def _disk_of(path: str | Path) -> str:
    target = Path(os.path.realpath(Path(path).expanduser()))
    return f"the disk at {next(filter(os.path.ismount, target.parents), target.anchor)}"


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
        raise write_error(path, error) from None


def write_atomic(path: str | Path, content: str | bytes, *, make_folders: bool = False) -> None:
    """Write a whole file; text goes as UTF-8, with its line ends as they are."""
    with replacing(path, make_folders=make_folders) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
