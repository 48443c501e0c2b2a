"""The threads of one run.

Two workers take turns at the source, so that one captures while the other processes, or both
process when captures come quickly. The consumer gets their results in the order of capture. When
it falls behind, the queue fills and capturing waits: nothing is dropped here.
"""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress

from testbed.bench.acquisition.processing import Job
from testbed.radar.result import Result

_WORKERS = 2
_QUEUE_DEPTH = 4
# An endless wait would hold up Ctrl-C on Windows.
_POLL_S = 0.1
# A worker stuck on a dead link is left behind rather than waited for.
_JOIN_S = 5.0
_LONGEST_PAUSE_S = 1.0
_LONGEST_CATCH_UP_S = 0.2
_RATE_WINDOW = 32

_Outcome = Future[tuple[Job, Result]]


class Loop:
    """One run, from `start` until its source ends, a limit is reached or it is halted.

    Args:
        next_job: Gives the job for the nth CPI of the run, or None at the end. Called by one
            thread at a time.
        seconds: Counted from the first result, so that warming up takes none of them.
        paced: Hold jobs back to their own times, for a source that is faster than the real world.
    """

    def __init__(
        self,
        next_job: Callable[[int], Job | None],
        frames: int | None = None,
        seconds: float | None = None,
        paced: bool = False,
    ) -> None:
        self.captured = 0
        self.processed = 0
        self.gaps = 0
        self._next_job = next_job
        self._frames = frames
        self._seconds = math.inf if seconds is None else seconds
        self._paced = paced
        self._deadline = math.inf
        self._wall_minus_source_s = -math.inf
        self._exhausted = False
        self._halted = threading.Event()
        self._turn = threading.Lock()
        self._pending: queue.SimpleQueue[_Outcome | None] = queue.SimpleQueue()
        self._room: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._arrivals: deque[float] = deque(maxlen=_RATE_WINDOW)
        self._workers: list[threading.Thread] = []

    def start(self) -> None:
        for _ in range(_QUEUE_DEPTH):
            self._room.put(None)
        for number in range(_WORKERS):
            worker = threading.Thread(target=self._work, name=f"radar-{number}", daemon=True)
            worker.start()
            self._workers.append(worker)

    def halt(self) -> None:
        """End the run without waiting. Results that are under way are never delivered."""
        self._halted.set()
        self._room.put(None)
        self._pending.put(None)

    def join(self) -> None:
        give_up = time.monotonic() + _JOIN_S
        for worker in self._workers:
            if worker is not threading.current_thread():
                worker.join(max(0.0, give_up - time.monotonic()))

    @property
    def halted(self) -> bool:
        return self._halted.is_set()

    @property
    def rate_hz(self) -> float:
        """Results a second, lately. It sinks while none arrive."""
        arrivals = self._arrivals.copy()
        if len(arrivals) < 2 or arrivals[-1] <= arrivals[0]:
            return 0.0
        intervals = len(arrivals) - 1
        overall_s = time.perf_counter() - arrivals[0]
        return min(intervals / (arrivals[-1] - arrivals[0]), len(arrivals) / overall_s)

    def __iter__(self) -> Iterator[tuple[Job, Result]]:
        """Each job with its result. A failure is raised in its turn, after all before it."""
        for job, result in self._outcomes():
            self._arrivals.append(time.perf_counter())
            if not self.processed:
                self._deadline = self._arrivals[-1] + self._seconds
            self.processed += 1
            self.gaps += result.capture.gaps
            yield job, result

    def _outcomes(self) -> Iterator[tuple[Job, Result]]:
        while (outcome := self._next_outcome()) is not None:
            outcome.exception()  # Waits.
            if self.halted:
                return
            done = outcome.result()
            self._room.put(None)
            yield done

    def _next_outcome(self) -> _Outcome | None:
        while True:
            with suppress(queue.Empty):
                return self._pending.get(timeout=_POLL_S)

    def _work(self) -> None:
        while (taken := self._take_turn()) is not None:
            job, outcome = taken
            try:
                outcome.set_result((job, job.process()))
            except BaseException as error:
                outcome.set_exception(error)
            del taken, job, outcome  # A capture may be large, and the next turn long in coming.

    def _take_turn(self) -> tuple[Job, _Outcome] | None:
        with self._turn:
            if self._exhausted:
                return None
            self._room.get()
            outcome: _Outcome = Future()
            try:
                job = None if self._is_over() else self._next_job(self.captured)
            except BaseException as error:
                job = None
                outcome.set_exception(error)
                self._pending.put(outcome)
            if job is None:
                self._exhausted = True
                self._pending.put(None)
                return None
            self.captured += 1
            if self._paced:
                self._wait_until_due(job.time_s)
            self._pending.put(outcome)
            return job, outcome

    def _is_over(self) -> bool:
        return self.halted or self.captured == self._frames or time.perf_counter() > self._deadline

    def _wait_until_due(self, time_s: float) -> None:
        early_s = time_s + self._wall_minus_source_s - time.perf_counter()
        if early_s > 0:
            self._halted.wait(min(early_s, _LONGEST_PAUSE_S))
        if not -_LONGEST_CATCH_UP_S < early_s < _LONGEST_PAUSE_S:
            # After a long delay or a jump, go on from here rather than race to catch up.
            self._wall_minus_source_s = time.perf_counter() - time_s
