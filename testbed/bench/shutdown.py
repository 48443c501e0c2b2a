"""Makes sure that open devices are closed, however the program ends."""

import atexit
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Protocol

from testbed_base.cleanup import attempt_all
from testbed_base.errors import DeviceError

# Windows has no SIGHUP, and only it has SIGBREAK.
ENDING_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]
# How long the main thread gets to close its own devices after one of those.
_UNWINDING_S = 5.0


class Closable(Protocol):
    def close(self) -> None: ...


_open: list[Closable] = []


def close_at_exit(devices: Closable) -> None:
    """Until `forget`. This reference also keeps devices that the program has dropped."""
    _open.append(devices)
    exit_on_signals()
    # Exit handlers run last in, first out, and ours must come before pyvisa closes its sessions.
    atexit.unregister(_close_and_tell)
    atexit.register(_close_and_tell)


def forget(devices: Closable) -> None:
    with suppress(ValueError):
        _open.remove(devices)


def still_open() -> tuple[Closable, ...]:
    return tuple(_open)


def close_all() -> None:
    with uninterrupted():
        attempt_all(devices.close for devices in still_open())


def exit_on_signals() -> None:
    """Make SIGTERM and its kin raise `SystemExit`, as Ctrl-C raises `KeyboardInterrupt`.

    Only the main thread can do so. A handler of the program's own is kept, as is `nohup`.
    """
    if threading.current_thread() is threading.main_thread():
        for number in ENDING_SIGNALS:
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _exit)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block ends, so that no power-down is cut short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []

    def hold(number: int, frame: FrameType | None) -> None:
        if not held:
            with suppress(OSError):
                os.write(2, b"waiting for the devices to turn off\n")
        held.append(number)

    handlers = {
        number: signal.signal(number, hold)
        for number in (signal.SIGINT, *ENDING_SIGNALS)
        if signal.getsignal(number) not in (None, signal.SIG_IGN)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


def _exit(number: int, frame: FrameType | None) -> None:
    if _open:
        # Exit handlers wait for the program's other threads, which may never end.
        threading.Thread(target=_close_after_main_thread, name="shutdown").start()
    sys.exit(128 + number)


def _close_after_main_thread() -> None:
    threading.main_thread().join(_UNWINDING_S)
    _close_and_tell()


def _close_and_tell() -> None:
    try:
        close_all()
    except DeviceError as error:
        print(f"error: {error}", file=sys.stderr)
