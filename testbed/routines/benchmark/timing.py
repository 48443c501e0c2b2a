"""Clocks: interleaved rounds in this process, and whole commands in another."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import psutil

from testbed_base.errors import DeviceError

FMOFDM = (sys.executable, "-m", "testbed.cli")
_MEMORY_EVERY_LINES = 10


def seconds_each(work: Callable[[], object], repeats: int) -> float:
    """The mean time of a call, after one that warms the caches."""
    work()
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - start) / repeats


def interleave(
    first: Callable[[], float], second: Callable[[], float], rounds: int
) -> tuple[float, float, float]:
    """Take two timings in turn, so that a busy spell hits both.

    Returns:
        The median of their ratios, and the median of each.
    """
    firsts, seconds = np.array([(first(), second()) for _ in range(rounds)]).T
    return float(np.median(firsts / seconds)), float(np.median(firsts)), float(np.median(seconds))


@dataclass(frozen=True)
class Watched:
    """A command's run: when each line came, from its launch, and its memory along the way.

    The memory is that of its processes added up, so what they share counts more than once.
    """

    line_times_s: list[float]
    memory_mb: list[float]
    total_s: float
    last_line: bytes

    def seconds_a_line(self, skip: int) -> float:
        times_s = self.line_times_s[skip:]
        return (times_s[-1] - times_s[0]) / (len(times_s) - 1)


def watch(command: Sequence[object]) -> Watched:
    words = [str(word) for word in command]
    times_s: list[float] = []
    memory_mb: list[float] = []
    line = b""
    start = time.perf_counter()
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(words, stdout=subprocess.PIPE, stderr=errors) as child,
    ):
        assert child.stdout is not None
        processes = [psutil.Process(child.pid)]
        for line in child.stdout:  # noqa: B007 (the last one is kept)
            times_s.append(time.perf_counter() - start)
            if len(times_s) % _MEMORY_EVERY_LINES == 1:
                with contextlib.suppress(psutil.Error):
                    if len(memory_mb) == 1:  # Any workers have been forked by now.
                        processes += processes[0].children()
                    memory_mb.append(sum(each.memory_info().rss for each in processes) / 1e6)
        if child.wait():
            errors.seek(0)
            reason = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise DeviceError(reason.removeprefix("error: ") or f"{words} failed")
    # A process that has ended but is not yet reaped reads as 0.
    return Watched(times_s, list(filter(None, memory_mb)), time.perf_counter() - start, line)
