"""Figures of whole commands, each run as a user would run it."""

import json
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from testbed.routines.benchmark import baselines
from testbed.routines.benchmark.metric import Metric
from testbed.routines.benchmark.timing import FMOFDM, interleave, seconds_each, watch
from testbed.routines.benchmark.workload import Workload

_FILE_CPIS = 400
# The second worker builds its receiver during the first lines.
_WARM_UP_CPIS = 100
_MEMORY_CPIS = 10_000
# Memory counts as flat within this, which is what the allocator varies by.
_FLAT_MB = 20


def file_to_json(work: Workload, rounds: int) -> Iterator[Metric]:
    frame = work.frame
    pair = baselines.fftw_pair((len(frame.samples), frame.settings.symbol_length))
    for kind, most_pairs in (("paper", 2), ("clean", 5)):
        command = [*FMOFDM, *work.process_arguments(_FILE_CPIS, kind)]
        ratio, cpi_s, pair_s = interleave(
            partial(_seconds_a_cpi, command), partial(seconds_each, pair, 200), rounds
        )
        yield Metric(
            f"process_{kind}",
            f"fmofdm process, ci16_le file to JSON, {kind} receiver",
            ratio,
            "FFTW pairs a CPI",
            at_most=most_pairs,
            details={
                "cpi_ms": 1e3 * cpi_s,
                "pair_ms": 1e3 * pair_s,
                "msps": frame.samples.size / cpi_s / 1e6,
            },
        )


def longer_recording(work: Workload, rounds: int) -> Iterator[Metric]:
    commands = [
        [*FMOFDM, *work.process_arguments(n_cpis, "clean")]
        for n_cpis in (_FILE_CPIS, _FILE_CPIS // 10)
    ]
    runs = [[watch(command) for command in commands] for _ in range(rounds)]
    spans_s = [[run.line_times_s[-1] - run.line_times_s[0] for run in both] for both in runs]
    long_mb, short_mb = np.median([[max(run.memory_mb) for run in both] for both in runs], axis=0)
    yield Metric(
        "ten_times_the_recording",
        "Ten times the recording, first result to last",
        float(np.median([long_s / short_s for long_s, short_s in spans_s])),
        "times the time",
        at_most=12,
    )
    yield Metric(
        "ten_times_the_recording_memory",
        "Ten times the recording, memory",
        float(long_mb - short_mb),
        "MB more",
        at_most=_FLAT_MB,
        details={"short_summed_mb": short_mb, "long_summed_mb": long_mb},
    )


def window(work: Workload, rounds: int) -> Iterator[Metric]:
    # The window lies above this package, so it measures itself.
    command = [sys.executable, "-m", "gui.measure", "--seconds", 1 + rounds]
    seen = json.loads(watch(command).last_line)
    rate, stall_ms = seen.pop("maps_per_s"), seen.pop("longest_stall_ms")
    what = "The window on fr2-demo, simulator included"
    yield Metric("window_rate", what, rate, "maps a second", at_least=30, details=seen)
    yield Metric("window_stall", "Its event loop's longest wait", stall_ms, "ms", at_most=100)


def memory(work: Workload, rounds: int) -> Iterator[Metric]:
    n_cpis = _MEMORY_CPIS if rounds > 1 else _MEMORY_CPIS // 20
    run = watch([*FMOFDM, "run", "--frames", n_cpis, "--json"])
    tenth = len(run.memory_mb) // 10
    early_mb, late_mb = np.median(
        [run.memory_mb[tenth : 2 * tenth], run.memory_mb[-tenth:]], axis=1
    )
    what = f"fmofdm run over {n_cpis:,} CPIs"
    yield Metric("memory_peak", f"{what}, peak memory", max(run.memory_mb), "MB", at_most=500)
    yield Metric(
        "memory_growth",
        f"{what}, growth from the second tenth to the last",
        float(late_mb - early_mb),
        "MB",
        at_most=_FLAT_MB,
        details={"cpi_ms": 1e3 * run.seconds_a_line(_WARM_UP_CPIS)},
    )


def start_up(work: Workload, rounds: int) -> Iterator[Metric]:
    help_s = [watch([*FMOFDM, "--help"]).total_s for _ in range(rounds + 1)]
    yield Metric("help", "fmofdm --help", float(np.median(help_s[1:])), "s", at_most=0.5)
    command = [*FMOFDM, "run", "--frames", "1", "--json"]
    first_s = [watch(command).line_times_s[0] for _ in range(rounds + 1)]
    what = "fmofdm run, to its first result with warm caches"
    yield Metric("first_result", what, float(np.median(first_s[1:])), "s", at_most=3)


def _seconds_a_cpi(command: list[object]) -> float:
    return watch(command).seconds_a_line(_WARM_UP_CPIS)
