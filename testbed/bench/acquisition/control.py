"""Starting, watching and stopping runs: what a bench and a replay have in common."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from testbed.bench.acquisition.loop import Loop
from testbed.bench.acquisition.processing import Job, Tracking
from testbed.radar.result import Result
from testbed_base.cleanup import attempt_all
from testbed_base.errors import InputError


@dataclass(frozen=True)
class Status:
    """How the current run is going, or how the last one ended.

    Attributes:
        skipped: Results that `latest` never gave out, because a newer one came first.
        gaps: Captures that the radio lost.
        rate_hz: Results a second, lately.
        recording: The folder being recorded to.
        recorded: CPIs in that recording, or in the last one.
        fault: What ended the run, if it did not end as asked.
    """

    running: bool = False
    rf_on: bool = False
    captured: int = 0
    processed: int = 0
    skipped: int = 0
    gaps: int = 0
    rate_hz: float = 0.0
    recording: Path | None = None
    recorded: int = 0
    fault: Exception | None = None


class Acquisition(ABC):
    """A source of results, one run at a time. Every method may be called from any thread."""

    def __init__(self) -> None:
        self._control = threading.RLock()
        self._loop = Loop(self._next_job)
        self._active = False
        self._closed = False
        self._background: threading.Thread | None = None
        self._latest: deque[Result] = deque()
        self._skipped = 0
        self._fault: Exception | None = None
        self._tracking = Tracking()

    def run(
        self, frames: int | None = None, *, seconds: float | None = None, paced: bool = False
    ) -> Generator[Result, None, None]:
        """Yield every result, in order. The run starts when the first is asked for.

        It ends, and RF goes off, at a limit, on a fault, on `stop` and on leaving the loop.

        Args:
            frames: Stop after this many CPIs.
            seconds: Stop capturing this long after the first result.
            paced: Keep a simulator or a replay to the wall clock, not as fast as it can go.
        """
        if frames is not None and not (frames >= 1 and frames % 1 == 0):
            raise InputError(f"frames must be a whole number, 1 or more, not {frames}")
        if seconds is not None and not seconds > 0:
            raise InputError(f"seconds must be above 0, not {seconds}")

        def every_result() -> Generator[Result, None, None]:
            with self._running(frames, seconds, paced) as results:
                yield from results

        return every_result()

    def start(
        self, on_result: Callable[[Result], object] | None = None, *, paced: bool = True
    ) -> None:
        """Run in the background, for `latest` to collect. A later fault goes to `status`.

        Args:
            on_result: Called with every result, on a thread of the run.
        """
        with self._control:
            run = ExitStack()
            results = run.enter_context(self._running(None, None, paced))
            background = threading.Thread(
                target=self._deliver, args=(run, results, on_result), name="radar", daemon=True
            )
            background.start()
            self._background = background

    def latest(self) -> Result | None:
        """The newest result of a background run, once; None if none is new. Never blocks."""
        try:
            return self._latest.pop()
        except IndexError:
            return None

    def stop(self) -> None:
        """End the run, if there is one, and turn RF off."""
        background = self._background
        self._finish(self._loop)
        if background is not None and background is not threading.current_thread():
            background.join()

    @property
    def status(self) -> Status:
        """A snapshot of rates, losses and faults. Never blocks."""
        loop, running = self._loop, self._active
        return Status(
            running=running,
            captured=loop.captured,
            processed=loop.processed,
            skipped=self._skipped,
            gaps=loop.gaps,
            rate_hz=loop.rate_hz if running else 0.0,
            fault=self._fault,
        )

    def close(self) -> None:
        """End any run and let go of devices and files. Safe to call twice."""
        self._closed = True
        attempt_all([self.stop, self._release])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        attempt_all([self.close], after=error)

    @property
    @abstractmethod
    def _is_real_time(self) -> bool:
        """Whether captures keep to the wall clock by themselves."""

    @abstractmethod
    def _begin(self) -> None:
        """Get ready for the first job of a run."""

    @abstractmethod
    def _next_job(self, count: int) -> Job | None:
        """The job that follows `count` others in this run, or None if there is no more."""

    @abstractmethod
    def _end(self, loop: Loop) -> None:
        """Undo `_begin`, even one that failed. The loop is halted, but not yet joined."""

    @abstractmethod
    def _release(self) -> None:
        """Let go of devices and files."""

    def _new_loop(self, frames: int | None, seconds: float | None, paced: bool) -> Loop:
        return Loop(self._next_job, frames, seconds, paced)

    def _check_open(self) -> None:
        if self._closed:
            raise InputError(f"this {type(self).__name__} is closed; open it again")

    @contextmanager
    def _running(
        self, frames: int | None, seconds: float | None, paced: bool
    ) -> Iterator[Iterator[Result]]:
        loop = self._new_loop(frames, seconds, paced and not self._is_real_time)
        with _always(lambda: self._finish(loop)):
            try:
                self._launch(loop)
                yield (self._tracking.complete(job, result) for job, result in loop)
            except Exception as error:
                # Set first, so that whoever sees that the run has ended also sees why.
                if loop is self._loop:
                    self._fault = error
                raise

    def _launch(self, loop: Loop) -> None:
        with self._control:
            self._check_open()
            if self._active and not self._loop.halted:
                raise InputError("a run is already under way; stop it first")
            self._finish(self._loop)
            self._latest.clear()
            self._loop, self._active, self._skipped, self._fault = loop, True, 0, None
            self._begin()
            loop.start()

    def _finish(self, loop: Loop) -> None:
        loop.halt()
        with self._control:
            if loop is self._loop and self._active:
                try:
                    attempt_all([lambda: self._end(loop), loop.join])
                finally:
                    self._active = False

    def _deliver(
        self,
        run: ExitStack,
        results: Iterator[Result],
        on_result: Callable[[Result], object] | None,
    ) -> None:
        try:
            with run:
                for result in results:
                    if on_result is not None:
                        on_result(result)
                    self._skipped += self.latest() is not None
                    self._latest.append(result)
        except Exception as error:
            self._fault = error


@contextmanager
def _always(step: Callable[[], None]) -> Iterator[None]:
    """Like `finally`, but if the step fails after a fault, the one message tells of both."""
    try:
        yield
    except BaseException as cause:
        attempt_all([step], after=cause)
    else:
        step()
