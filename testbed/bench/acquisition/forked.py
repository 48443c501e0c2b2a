"""The loop for a file that is played straight through, on processes in place of threads.

Half of a receiver's time is spent in Python, so threads gain little. Forked copies of this process
start at once and share its plans and tables. Each takes every nth CPI and sends back the result; a
full pipe makes it wait.
"""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from testbed.bench.acquisition.loop import Loop
from testbed.bench.acquisition.processing import Job
from testbed.bench.shutdown import ENDING_SIGNALS
from testbed.radar.result import Result
from testbed_base.errors import DeviceError, InputError

_MOST_PROCESSES = 4
_NOTHING: Any = None


def processes_to_fork() -> int:
    """0 where forking is unsafe (other systems, other threads) or there is one core."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return 0
    cores = len(os.sched_getaffinity(0))
    return min(cores, _MOST_PROCESSES) if cores > 1 else 0


@contextmanager
def _signals_blocked() -> Iterator[None]:
    """A process forked meanwhile never hears them, so only its parent answers the whole group's."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, *ENDING_SIGNALS])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class ForkedLoop(Loop):
    """Results have None for their samples, echoes and unwanted maps, which are slow to send.

    Every process asks `next_job` for every job, so it must give the same ones in each.
    """

    def __init__(
        self, next_job: Callable[[int], Job | None], frames: int | None, with_maps: bool
    ) -> None:
        super().__init__(next_job, frames)
        left_out = ("echoes",) if with_maps else ("echoes", "power_db")
        self._left_out = dict.fromkeys(left_out, _NOTHING)
        self._children: list[tuple[BaseProcess, Connection]] = []

    def start(self) -> None:
        """The work begins when the first result is asked for."""

    def join(self) -> None:
        for process, results in self._children:
            process.kill()
            process.join()
            results.close()

    def _outcomes(self) -> Iterator[tuple[Job, Result]]:
        for count, job in self._jobs(0):
            if count == 1:
                # Only now, so that what the first CPI compiled and planned is inherited.
                self._fork(job)
            self.captured += 1
            yield job, self._receive(count) if count else job.process()

    def _jobs(self, first: int) -> Iterator[tuple[int, Job]]:
        for count in itertools.count(first):
            job = None if self.halted or count == self._frames else self._next_job(count)
            if job is None:
                return
            yield count, job

    def _fork(self, second_job: Job) -> None:
        context = multiprocessing.get_context("fork")
        n_processes = max(1, processes_to_fork())
        for share in range(n_processes):
            results, sender = context.Pipe()
            arguments = (second_job, share, n_processes, results, sender)
            process = context.Process(target=self._serve, args=arguments, daemon=True)
            with _signals_blocked():
                process.start()
                self._children.append((process, results))
            sender.close()

    def _serve(
        self, second_job: Job, share: int, n_processes: int, unused: Connection, sender: Connection
    ) -> None:
        # With these ends closed, the parent's death breaks our pipe.
        for connection in (unused, *(results for _, results in self._children)):
            connection.close()
        with suppress(ConnectionError):
            try:
                for count, job in itertools.chain([(1, second_job)], self._jobs(2)):
                    if count % n_processes == share:
                        result = job.process()
                        capture = replace(result.capture, samples=_NOTHING)
                        sender.send(replace(result, capture=capture, **self._left_out))
            except InputError as error:
                sender.send(InputError(str(error)))
            except (DeviceError, OSError, MemoryError) as error:
                sender.send(error)

    def _receive(self, count: int) -> Result:
        try:
            result: Result | Exception = self._children[count % len(self._children)][1].recv()
        except (EOFError, ConnectionError):
            raise DeviceError("a worker process ended early; is memory short?") from None
        if isinstance(result, Exception):
            raise result
        return result
