"""Keeps two processes from writing one store. A lock ends with its process, however that ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from testbed_base.atomic import write_error
from testbed_base.errors import InputError


def lock_path(path: Path) -> Path:
    """A hidden file beside the real one, so that every link to that shares the lock."""
    target = path.resolve()
    return target.with_name(f".{target.name}.lock")


@contextmanager
def locked(path: Path, busy: str, wait_s: float = 0.0) -> Iterator[None]:
    """Hold `path` against other processes and threads, or raise `InputError(busy)`."""
    lock = FileLock(lock_path(path), timeout=wait_s)
    try:
        lock_path(path).parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(busy) from None
    except OSError as error:
        raise write_error(path, error) from None
    try:
        yield
    finally:
        lock.release()
