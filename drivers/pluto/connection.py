"""Keeps a link to a Pluto: makes it again after a fault, and turns RF off whatever its state."""

import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from drivers.pluto import faults
from drivers.pluto.chatter import hushed
from drivers.pluto.faults import Mismatch
from drivers.pluto.link import Link
from drivers.pluto.options import PlutoOptions
from drivers.pluto.state import Found
from testbed_base.errors import DeviceError, InputError

T = TypeVar("T")

_FIRST_PAUSE_S = 0.02
_LONGEST_PAUSE_S = 0.5
# Closing the buffer alone would leave the DDS and the LO running.
_QUIETING = (Link.attenuate, Link.power_down, Link.stop_dds, Link.stop_frame)
_MAY_BE_ON = "RF may still be on: unplug the Pluto, or run `fmofdm off` once it answers"


class PlutoConnection:
    """Connects when it is first used.

    Attributes:
        lock: Held for every use of the link but the wait for samples.
        quiet: Whether RF is known to be off. Whoever changes that clears it.
        closing: Set it to end another thread's retries.
        survived: What last went wrong in the latest `run`, if anything.
    """

    def __init__(self, uri: str, options: PlutoOptions) -> None:
        self.lock = threading.RLock()
        self.quiet = False
        self.closing = threading.Event()
        self.survived: OSError | None = None
        self._uri = uri
        self._options = options
        self._link: Link | None = None
        self._reachable = False
        self._give_up_at_s: float | None = None
        self._outage: str | None = None
        self._found: Found = {}

    @property
    def is_linked(self) -> bool:
        return self._link is not None

    def check_open(self) -> None:
        if self.closing.is_set():
            raise self._closed()

    def once(self, operation: Callable[[], T]) -> T:
        """For opening: there is no second try, and a failure writes nothing."""
        try:
            return self._attempt(operation)
        except (OSError, Mismatch) as error:
            raise DeviceError(f"cannot open the Pluto at {self._uri}: {_explain(error)}") from None

    def link(self) -> Link:
        """The open link, or a new one."""
        with self.lock:
            if self._link is None:
                self._reachable = False
                self._link = Link(self._uri, self._options, self._found)
                self._reachable = True
            return self._link

    @hushed()
    def drop(self) -> None:
        with self.lock:
            link, self._link = self._link, None
            if link:
                link.release()

    def run(self, doing: str, operation: Callable[[], T]) -> T:
        """Try `operation` until it works or the time for reconnecting is up; then turn RF off."""
        self.survived = None
        try:
            return self._persist(operation, self.closing)
        except (OSError, Mismatch) as error:
            if self.closing.is_set():
                raise self._closed() from None
            if self._reachable:
                self.try_turning_off()
            state = "RF is off" if self.quiet else _MAY_BE_ON
            message = f"the Pluto at {self._uri} failed while {doing}: {_explain(error)}. {state}"
            self._outage = None if self.quiet else message
            raise DeviceError(message) from error

    def try_turning_off(self) -> None:
        """One try, which does not wait for a unit that is away."""
        with suppress(OSError, Mismatch):
            self._attempt(self._quieten)

    def close(self) -> None:
        """Turn RF off, put back what was changed and let go."""
        self.closing.set()
        try:
            self.turn_off()
            with self.lock, suppress(OSError, Mismatch):
                if self._found:
                    self._attempt(lambda: self.link().put_back())
        finally:
            self.drop()

    def turn_off(self) -> None:
        with self.lock:
            if self.quiet:
                return
        try:
            self._persist(self._quieten, threading.Event())
        except (OSError, Mismatch) as error:
            # One outage gets one wording, so that the user is told of it once.
            raise DeviceError(
                self._outage
                or f"the Pluto at {self._uri} failed while turning RF off: {_explain(error)}. "
                f"{_MAY_BE_ON}"
            ) from None

    def _closed(self) -> DeviceError:
        return DeviceError(f"the Pluto at {self._uri} has been closed")

    def _persist(self, operation: Callable[[], T], stop: threading.Event) -> T:
        """An outage has one deadline, which the shut-down that follows it shares."""
        pause_s = _FIRST_PAUSE_S
        while True:
            try:
                result = self._attempt(operation)
            except OSError as error:
                # After a lost link, the unit stays busy until it notices the dead socket.
                if self._give_up_at_s is None and not faults.may_pass(error):
                    raise
                self.survived = error
                give_up_at_s = self._give_up_at_s or time.monotonic() + self._options.reconnect_s
                self._give_up_at_s = give_up_at_s
                if time.monotonic() >= give_up_at_s or stop.wait(pause_s):
                    raise
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            else:
                self._give_up_at_s = self._outage = None
                return result

    @hushed()
    def _attempt(self, operation: Callable[[], T]) -> T:
        try:
            return operation()
        except BaseException as error:
            # The traceback holds buffers and contexts, which must not be left to the collector.
            traceback.clear_frames(error.__traceback__)
            if isinstance(error, OSError):
                # A reply that comes late would be taken as the answer to the next question.
                if faults.may_pass(error) and not isinstance(error, faults.ShortRead):
                    self.drop()
            elif isinstance(error, Exception) and not isinstance(
                error, Mismatch | InputError | DeviceError
            ):
                # pyadi-iio raises a bare Exception, KeyError and the like for what a unit lacks.
                raise Mismatch(f"pyadi-iio cannot drive it ({error!r})") from None
            raise

    def _quieten(self) -> None:
        """Each step gets its chance even if another fails, and on a new link if the old is dead."""
        with self.lock:
            failures: list[OSError] = []
            steps, second_chance = list(_QUIETING), self._link is not None
            while steps:
                step = steps.pop(0)
                on_link = partial(step, self.link())
                try:
                    self._attempt(on_link)
                except OSError as error:
                    if second_chance and faults.may_pass(error):
                        steps.insert(0, step)
                        second_chance = False
                    else:
                        failures.append(error)
            if failures:
                raise failures[0]
            self.quiet = True


def _explain(error: OSError | Mismatch) -> str:
    if isinstance(error, OSError):
        return faults.explain(error)
    return f"{error}; check that it is a Pluto and that no other program is using it, or restart it"
